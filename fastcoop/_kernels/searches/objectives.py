"""The least power and max-min, for links as they stand, from the start in the workspace."""

from ..machine import Part, Workspace, any_lane, maximum, minimum, negate, where
from ..method.carrier import agree, counted, pooled, tile
from ..method.design import design
from ..method.limits import EXCESS, SURPLUS, apply_prices, has_prices, measure_usage
from ..method.newton import iterate
from ..method.shape import LEAST_POWER
from ..method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from . import max_min
from .price_search import search_prices

_least_power = Part("least_power", lambda shape: shape.task == LEAST_POWER)
_max_min = Part("largest_level", lambda shape: shape.balances)


@_least_power.shared
def minimize_power(ws: Workspace, newton: bool, tol: float) -> None:
    """Solve without limits first, unless the start has prices, and then search for prices.

    Sets the first tile's status, power and bound to those of the carrier.
    """
    alive = ws.status == UNDECIDED
    if ws.limits:
        apply_prices(ws)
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
    searching = (ws.status == UNDECIDED) & (over | ws.priced) & has_prices(ws)
    if any_lane(searching):
        ws.cut_short &= negate(searching)
        search_prices(ws, False, searching, searching & ws.priced, tol)
        bound = where(searching, maximum(ws.bound, 0.0), bound)
    ws.power = ws.usage[ws.limits]
    ws.bound = where(ws.status <= FEASIBLE, minimum(bound, ws.power), bound)


@_max_min.shared
def maximize_min_sinr(ws: Workspace, tol: float) -> None:
    """Sets the first tile's status, power, `objective` and `upper_bound` to the carrier's."""
    alive = ws.status == UNDECIDED
    if ws.limits and (any_lane(has_prices(ws)) or not ws.slot):
        search_prices(ws, True, alive, alive, tol)
        max_min.conclude_level(ws, alive, tol)
    else:
        max_min.maximize_level(ws, alive, tol)
