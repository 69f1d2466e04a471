"""The weighted sum rate: climb, search among the users, and design for the best point."""

import math
from math import inf

from ...machine import (
    Mask,
    Part,
    Workspace,
    any_lane,
    kernel,
    maximum,
    negate,
    reals,
    where,
)
from ...method.carrier import pooled_any, tile
from ...method.design import ACCURACY
from ...method.limits import (
    apply_prices,
    has_prices,
)
from ...method.rows import copy, copy_where
from ...method.shape import SUM_RATE, users
from ...method.state import FEASIBLE, UNDECIDED
from ..powers import fill_the_limits
from .climb import climb, design_rates, fitted_rate, recall, step_uphill, summit
from .user_search import CUT_SHORT, TRIAL_TOL, search_subcarriers, search_users
from .water_filling import rate_without_interference

_BITS = 1.0 / math.log(2.0)
_BOUND_ROUNDING = 1.0 + 1e-11

_part = Part("sum_rate", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(next_point=reals(users))


@_part.shared
def settle_rate(ws: Workspace, alive: Mask) -> None:
    """Scale the design in hand to the limits, and settle its rate and the status."""
    sound = fill_the_limits(ws, alive)
    rate = fitted_rate(ws) * _BITS
    ws.status = where(alive & sound & (rate >= 0.0), FEASIBLE, ws.status)
    ws.objective, ws.power, ws.bound = rate, ws.usage[ws.limits], 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.proof[k] = where(part.level[k] > 0.0, part.q[k] / part.level[k], 0.0)


@kernel
def _conclude(ws: Workspace, alive: Mask, repricing: bool) -> None:
    """Design for the best point. If the workspace has moved on, repeating it is no new step."""
    own, K = summit(ws), ws.K
    for t in range(ws.tiles):
        copy(tile(ws, t).trial, _own(tile(ws, t)).next_point, K)
    if any_lane(alive & negate(own.holds_best)):
        recall(ws, alive, False)
        if repricing:
            apply_prices(ws)
        for t in range(ws.tiles):
            part = tile(ws, t)
            copy(part.trial, part.q, K)
            copy(part.trial, part.point, K)
        step_uphill(ws, False, own.best_share)
    design_rates(ws, ACCURACY)
    settle_rate(ws, alive)
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(ws.cut_short, _own(part).next_point, part.trial, K)
        part.bookmark[CUT_SHORT] = where(ws.cut_short, 1.0, 0.0)


@_part.shared
def maximize_sum_rate(ws: Workspace, search: bool, tol: float) -> None:
    """Sets the first tile's status, power and `objective`, in bits, to those of the carrier."""
    alive, repricing = ws.status == UNDECIDED, any_lane(has_prices(ws))
    summit(ws).best = -inf
    # After a slot that was cut short, the first climb is rough, to leave the search some steps.
    resumed = pooled_any(ws, ws.bookmark[CUT_SHORT] > 0.0)
    rough = resumed & search
    climb(ws, alive, repricing, where(rough, max(tol, TRIAL_TOL), tol), 0.0, resumed)
    searching = alive & negate(ws.cut_short) & search
    unfinished = False
    if any_lane(searching) and ws.pooling:
        unfinished = search_subcarriers(ws, tol)
    elif any_lane(searching):
        search_users(ws, searching, repricing, tol)
        searching = searching & rough
        recall(ws, searching, True)
    climb(ws, searching, repricing, tol, 0.0, rough)
    ws.cut_short |= unfinished
    if not ws.uplink:
        _conclude(ws, alive, repricing)


@_part.shared
def bound_sum_rate(ws: Workspace) -> None:
    """Set `upper_bound`, in bits."""
    bound = rate_without_interference(ws, ws.status == FEASIBLE) * (_BITS * _BOUND_ROUNDING)
    ws.upper_bound = maximum(bound, ws.objective)


@_part.shared
def start_evenly(ws: Workspace) -> None:
    """Set one tile's `trial` so that the users share the budget by their weights, or are capped."""
    for k in range(ws.K):
        share = where(ws.capped != 0, 1.0, ws.weights[k])
        ws.trial[k] = where(ws.gamma[k] > 0.0, share / ws.noise[k], 1.0)
