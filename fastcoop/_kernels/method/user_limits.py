"""The uplink, in which `q * q0` is each user's power, and each user has a limit of its own.

For links as they stand, the searches keep q under its *caps* directly. The ascent of shared links
needs a smooth objective, so there the users' limits take the place of the antennas' in limits.py.
Their prices then multiply `noise`, which is what each user's q costs.
"""

from math import inf

from ..machine import Mask, Part, Vector, Workspace, maximum, minimum, reals, where
from .shape import LEAST_POWER, SUM_RATE, users

_part = Part("uplink", lambda shape: shape.uplink)
_capped = Part("caps", lambda shape: shape.uplink and shape.task != LEAST_POWER)
_priced = Part("user_prices", lambda shape: shape.uplink and shape.limits > 0)
uplink = _part.storage(
    whitening=reals(lambda shape: shape.reduced_from or shape.M),  # one over the noise's root
    limit=reals(users),  # 0 for a user who is switched off
    power=reals(users),  # of the design
)


@_capped.shared
def set_caps(ws: Workspace) -> None:
    """Make `noise * q` the share of its limit that each user takes."""
    ws.capped = 1
    for k in range(ws.K):
        limit = uplink(ws).limit[k]
        ws.noise[k] = where((limit > 0.0) & (ws.q0[k] < inf), ws.q0[k] / limit, 0.0)


@_capped.shared
def scale_to_caps(ws: Workspace, wanted: Mask) -> None:
    """Where `wanted`, set q to `trial`, scaled until a user is at its cap.

    For the sum rate, a user above its cap is first brought down to it.
    """
    most, largest = 1.0 if ws.task == SUM_RATE else inf, 0.0
    for k in range(ws.K):
        largest = maximum(minimum(ws.noise[k] * ws.trial[k], most), largest)
    for k in range(ws.K):
        q = where(ws.noise[k] > 0.0, minimum(ws.trial[k], most / ws.noise[k]) / largest, 1.0)
        ws.q[k], ws.point[k] = where(wanted, q, ws.q[k]), where(wanted, q, ws.point[k])


@_priced.shared
def price_users(ws: Workspace) -> None:
    ws.capped = 0
    for k in range(ws.K):
        ws.noise[k] = ws.q0[k] * (1.0 + ws.mu[k])


@_priced.shared
def usage_at(ws: Workspace, cost: Vector, out: Vector) -> None:
    """Set `out` to `cost * trial` for each user, and then their total."""
    total = 0.0
    for k in range(ws.K):
        out[k] = cost[k] * ws.trial[k]
        total += out[k]
    out[ws.K] = total


@_priced.shared
def scaled_level(ws: Workspace, scale: float) -> float:
    """The common SINR of `scale * trial`, on the affine map that `retarget` left."""
    level = inf
    for k in range(ws.K):
        needed = ws.J[ws.K, k] / scale
        for i in range(ws.K):
            needed += ws.J[i, k] * ws.trial[i]
        if ws.gamma[k] > 0.0:
            level = min(level, ws.level[k] * ws.trial[k] / needed)
    return level
