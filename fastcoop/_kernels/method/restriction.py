"""What the beams are restricted to: each user's cluster of antennas, or a given direction."""

from ..machine import (
    Part,
    Vector,
    Workspace,
    abs2,
    cols,
    complexes,
    conj,
    fma,
    indices,
    magnitude,
    reals,
    span,
    where,
)
from .shape import antennas, users

part = Part("restriction", lambda shape: shape.restricted)
restriction = part.storage(
    allowed=reals(antennas, users),  # 1 where the antenna is on, and may serve the user
    given=complexes(lambda shape: shape.M * shape.has_directions, users),  # zero elsewhere
    # From `k * M` on, user k's antennas in the order of compression. A shared link counts whole.
    members=indices(lambda shape: shape.K * shape.M),
    count=indices(users),
    reach=reals(users),  # 0 if a user's beam cannot reach it
    exposure=reals(users),  # a user's gain from every antenna, over that from its own beam
)


@part.shared
def restrict_gains(ws: Workspace, share: Vector, gain: Vector) -> None:
    """Replace each user's `gain`, which is `|h|² @ share`, by that of the beams it may have."""
    own = restriction(ws)
    for j in span(0, ws.K, ws.cols):
        J = cols(j)
        total = reach = signal = cost = 0.0
        for m in range(ws.M if ws.has_directions else 0):
            signal = fma(conj(ws.G[m, J]), own.given[m, J], signal)
            cost += abs2(own.given[m, J]) / share[m]
        for m in range(0 if ws.has_directions else ws.M):
            total = fma(abs2(ws.G[m, J]), own.allowed[m, J] * share[m], total)
            reach = fma(magnitude(ws.G[m, J]), own.allowed[m, J], reach)
        total = where(cost > 0.0, abs2(signal) / cost, total)
        own.reach[J], own.exposure[J] = (
            reach + magnitude(signal),
            where(total > 0.0, gain[J] / total, 1.0),
        )
        gain[J] = total
