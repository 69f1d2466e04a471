"""Something to send in a slot that has no design: the last directions, scaled to fit the limits."""

from math import inf

from ...machine import Mask, Part, Workspace, any_lane, negate, where
from ...method.carrier import counted, pooled, tile
from ...method.design import ACCURACY
from ...method.limits import apply_prices
from ...method.rows import copy_where
from ...method.state import FEASIBLE, INVALID
from ..powers import design_for_level, fill_the_limits
from .level import examine_level

_HEADROOM = 100.0  # With no limit on the total power, it sends this multiple of the need alone.

_part = Part("fallback", lambda shape: shape.fallback)


@_part.shared
def fall_back(ws: Workspace) -> Mask:
    """Give the users that can be reached one common share of their targets. Returns where."""
    needy = (ws.status > FEASIBLE) & negate(ws.status == INVALID)
    if not any_lane(needy):
        return needy
    need, most = 0.0, ws.most
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(needy, part.q, part.trial, ws.K)
        for k in range(ws.K):
            part.gamma[k] = where(part.q0[k] < inf, part.gamma[k], 0.0)
            need += counted(part, part.noise[k])
    ws.most = ws.limit[ws.limits] = where(needy & (most == inf), _HEADROOM * pooled(ws, need), most)
    if ws.limits:
        apply_prices(ws)
    examine_level(ws, needy, needy, False)
    design_for_level(ws, needy, ACCURACY)
    return needy & fill_the_limits(ws, needy)
