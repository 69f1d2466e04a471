"""The least power and max-min, for links as they stand, from the start in the workspace."""

from ..machine import Mask, Part, Workspace, any_lane, kernel, maximum, minimum, negate, where
from ..method.bound import forget_bound
from ..method.carrier import agree, counted, forget_point, pooled, tile
from ..method.design import design
from ..method.limits import (
    EXCESS,
    SURPLUS,
    apply_prices,
    are_spread,
    clear_prices,
    has_prices,
    measure_usage,
    spread_prices,
)
from ..method.newton import iterate
from ..method.shape import LEAST_POWER
from ..method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from .max_min.level import conclude_level, maximize_level
from .prices.search import gap_is_closed, search_prices

_least_power = Part("least_power", lambda shape: shape.task == LEAST_POWER)
_max_min = Part("largest_level", lambda shape: shape.balances)


@kernel
def _least_power_from_start(ws: Workspace, alive: Mask, newton: bool, tol: float) -> None:
    """Solve without limits first, unless the start has prices, and then search for prices."""
    free = alive & negate(ws.priced)
    for t in range(ws.tiles if any_lane(free) else 0):
        iterate(tile(ws, t), free, newton, tol)
        design(tile(ws, t), free, newton, tol)
    agree(ws)
    over = (ws.status <= FEASIBLE) & (measure_usage(ws) > 1.0 + EXCESS)
    bound = 0.0
    for t in range(ws.tiles):
        bound += counted(tile(ws, t), tile(ws, t).bound)
    bound = pooled(ws, bound)
    ws.status = where(over, UNDECIDED, ws.status)
    ws.status = where(
        free & (ws.status == UNDECIDED) & (bound > ws.most * SURPLUS), INFEASIBLE, ws.status
    )
    searching = alive & (ws.status == UNDECIDED) & (over | ws.priced) & has_prices(ws)
    if any_lane(searching):
        ws.cut_short &= negate(searching)
        search_prices(ws, False, searching, searching & ws.priced, tol)
        bound = where(searching, maximum(ws.bound, 0.0), bound)
    ws.power = ws.usage[ws.limits]
    ws.bound = where(ws.status <= FEASIBLE, minimum(bound, ws.power), bound)


@_least_power.shared
def minimize_power(ws: Workspace, newton: bool, tol: float) -> None:
    """Sets the first tile's status, power and bound to those of the carrier.

    The prices of other limits can be so far off that the search stalls. It then starts cold.
    """
    alive = ws.status == UNDECIDED
    if any_lane(has_prices(ws)):
        apply_prices(ws)
    while True:
        warm = alive & ws.priced
        _least_power_from_start(ws, alive, newton, tol)
        alive = warm & ((ws.status == FEASIBLE) | (ws.status == UNDECIDED)) & negate(ws.cut_short)
        alive = alive & (ws.steps < ws.step_limit)
        if not any_lane(alive):
            break
        clear_prices(ws, alive)
        apply_prices(ws)
        forget_point(ws, alive)
        for t in range(ws.tiles):
            forget_bound(tile(ws, t), alive)
        ws.status = where(alive, UNDECIDED, ws.status)


@_max_min.shared
def maximize_min_sinr(ws: Workspace, tol: float) -> None:
    """Sets the first tile's status, power, `objective` and `upper_bound` to the carrier's.

    As for the least power, a warm search that stalls starts again cold.
    """
    alive = ws.status == UNDECIDED
    if any_lane(has_prices(ws)):
        warm = negate(are_spread(ws))
        search_prices(ws, True, alive, alive, tol)
        again = alive & warm & (ws.steps < ws.step_limit) & negate(ws.cut_short | gap_is_closed(ws))
        if any_lane(again):
            spread_prices(ws, again)
            forget_point(ws, again)
            search_prices(ws, True, again, again, tol)
        conclude_level(ws, alive, tol)
    else:
        maximize_level(ws, alive, tol)
