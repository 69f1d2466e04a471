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
    where,
)
from ...method.carrier import tile
from ...method.design import ACCURACY
from ...method.limits import (
    apply_prices,
    has_prices,
)
from ...method.rows import copy
from ...method.shape import SUM_RATE
from ...method.state import FEASIBLE, UNDECIDED
from ..powers import fill_the_limits
from .climb import climb, design_rates, fitted_rate, recall, step_uphill, summit
from .user_search import search_subcarriers, search_users
from .water_filling import rate_without_interference

_BITS = 1.0 / math.log(2.0)
_BOUND_ROUNDING = 1.0 + 1e-11

_part = Part("sum_rate", lambda shape: shape.task == SUM_RATE)


@kernel
def _conclude(ws: Workspace, alive: Mask, repricing: bool) -> None:
    """Design for the best point. If the workspace has moved on, repeating it is no new step."""
    own, K = summit(ws), ws.K
    if any_lane(alive & negate(own.holds_best)):
        recall(ws, alive, False)
        if repricing:
            apply_prices(ws)
        for t in range(ws.tiles):
            part = tile(ws, t)
            copy(part.trial, part.q, K)
            copy(part.trial, part.point, K)
        step_uphill(ws, False)
    design_rates(ws, ACCURACY)
    sound = fill_the_limits(ws, alive)
    rate = fitted_rate(ws) * _BITS
    ws.status = where(alive & sound & (rate >= 0.0), FEASIBLE, ws.status)
    ws.objective, ws.power, ws.bound = rate, ws.usage[ws.limits], 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(K):
            part.proof[k] = where(part.level[k] > 0.0, part.q[k] / part.level[k], 0.0)


@_part.shared
def maximize_sum_rate(ws: Workspace, search: bool, tol: float) -> None:
    """Sets the first tile's status, power and `objective`, in bits, to those of the carrier."""
    alive, repricing = ws.status == UNDECIDED, any_lane(has_prices(ws))
    summit(ws).best = -inf
    climb(ws, alive, repricing, tol, 0.0)
    searching = alive & negate(ws.cut_short) & search
    if any_lane(searching) and ws.pooling:
        search_subcarriers(ws, tol)
        climb(ws, negate(ws.cut_short), repricing, tol, 0.0)
    elif any_lane(searching):
        search_users(ws, searching, repricing, tol)
    _conclude(ws, alive, repricing)


@_part.shared
def bound_sum_rate(ws: Workspace) -> None:
    """Set `upper_bound`, in bits."""
    bound = rate_without_interference(ws, ws.status == FEASIBLE) * (_BITS * _BOUND_ROUNDING)
    ws.upper_bound = maximum(bound, ws.objective)


@_part.shared
def start_evenly(ws: Workspace) -> None:
    """Set one tile's `trial` so that the users share the budget by their weights."""
    for k in range(ws.K):
        ws.trial[k] = where(ws.gamma[k] > 0.0, ws.weights[k] / ws.noise[k], 1.0)
