"""A cheap first guess at the fixed point."""

from ..machine import Part, Workspace, abs2, cols, fma, maximum, minimum, reals
from .rows import dot
from .shape import antennas, users

_ROUNDS = 4  # More rounds do not save another step.
_HIGHEST = 1e3  # The diagonal model diverges where the true map may not, so it is cut off.

_part = Part("guess")
_own = _part.storage(load=reals(users), share=reals(users), inverse=reals(antennas))


@_part.shared
def guess(ws: Workspace) -> None:
    """Set `trial` by a few rounds of I with C taken as diagonal, each O(MK).

    An MMSE filter leaves `1 / (1 + gamma)` of a user's power as interference. The compression
    noise is driven by something between that and all of it. This saves about one step.
    """
    K, M, gain, own = ws.K, ws.M, ws.Z, _own(ws)
    load, share, inverse = own.load, own.share, own.inverse
    r = 0.0
    for m in range(M):
        r += minimum(ws.r[m], 1.0)
    r = r / float(M)
    for j in range(0, K, ws.cols):
        J = cols(j)
        left = 1.0 / (1.0 + ws.gamma[J])
        load[J] = share[J] = fma(0.5 * r, 1.0 + left, left)
        for m in range(M):
            gain[m, J] = abs2(ws.G[m, J])
    for _ in range(_ROUNDS):
        for m in range(M):
            inverse[m] = 1.0 / (1.0 + ws.r[m] + dot(ws, gain[m], load, K))
        for j in range(0, K, ws.cols):
            J = cols(j)
            total = 0.0
            for m in range(M):
                total = fma(gain[m, J], inverse[m], total)
            q = minimum(maximum(ws.gamma[J] / total, 1.0), _HIGHEST)
            ws.trial[J], load[J] = q, q * share[J]
