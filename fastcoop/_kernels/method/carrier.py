"""Subcarriers that share their power limits.

Such a carrier fills several workspaces, its *tiles*, each with a subcarrier in every lane. The
first tile also holds what they share. A search loops over the tiles, and pools what must add up.
Separate problems are the case of one tile and no pooling, so one piece of code serves both.
"""

from math import inf

from ..machine import (
    Mask,
    Value,
    Workspace,
    any_lane,
    inlined,
    kernel,
    lane_max,
    lane_sum,
    maximum,
    negate,
    where,
)
from ..machine.workspace import shifted
from .state import INFEASIBLE, INVALID, UNDECIDED


@inlined
def tile(ws: Workspace, t: int) -> Workspace:
    return shifted(ws, t * ws.tile_stride)


@inlined
def counted(part: Workspace, value: Value) -> Value:
    """The value, or 0 in the spare lanes of a carrier's last tile."""
    return where(part.live > 0.0, value, 0.0)


@kernel
def pooled(ws: Workspace, value: Value) -> Value:
    """The sum over a carrier's lanes."""
    return lane_sum(value) if ws.pooling else value


@kernel
def pooled_max(ws: Workspace, value: Value) -> Value:
    return lane_max(value) if ws.pooling else value


@kernel
def pooled_any(ws: Workspace, mask: Mask) -> Mask:
    return any_lane(mask) if ws.pooling else mask


@kernel
def all_exact(ws: Workspace) -> Mask:
    """Whether the Jacobian is exact on every subcarrier."""
    estimated = False
    for t in range(ws.tiles):
        estimated = estimated | negate(tile(ws, t).exact)
    return negate(pooled_any(ws, estimated))


@kernel
def agree(ws: Workspace) -> None:
    """Give every subcarrier the status and the steps of the carrier."""
    if not ws.pooling:
        return
    worst = steps = 0.0
    refuted = cut_short = unreached = False
    for t in range(ws.tiles):
        part = tile(ws, t)
        worst, steps = maximum(part.status, worst), maximum(part.steps, steps)
        refuted |= any_lane(part.status == INFEASIBLE)
        unreached |= any_lane(part.bound == inf)
        cut_short |= any_lane(part.cut_short)
    status = lane_max(worst)
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.status = INFEASIBLE if refuted and status != INVALID else status
        part.bound = inf if unreached else part.bound
        part.steps, part.cut_short = lane_max(steps), cut_short and not refuted


@kernel
def forget_point(ws: Workspace, wanted: Mask) -> None:
    """Where `wanted`, make I(0) at prices of 1 the next point of every subcarrier."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.trial[k] = where(wanted, 1.0, part.trial[k])


@kernel
def reopen(ws: Workspace) -> None:
    """Make the problem undecided again, for another search from `trial`."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.status, part.steps, part.step_limit = UNDECIDED, ws.steps, ws.step_limit
        part.cut_short, part.deadline = False, ws.deadline
