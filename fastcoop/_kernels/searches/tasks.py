"""From a scaled problem to its answer: choose the start and the search."""

from math import inf

from ..machine import Part, Workspace, any_lane, kernel
from ..method.carrier import agree, tile
from ..method.guess import guess
from ..method.limits import clear_prices, spread_prices
from ..method.rows import zero
from ..method.scaling import prepare
from ..method.shape import LEAST_POWER, MAX_MIN, REBUILD, SUM_RATE
from ..method.state import UNDECIDED
from ..method.streams import take_users
from ..method.user_limits import set_caps
from .links.bases import split_equally
from .max_min.rate import maximize_min_rate
from .objectives import maximize_min_sinr, minimize_power
from .outer.bounds import cap_sum_rate
from .outer.search import search_bases
from .receivers.bounds import bound_alone
from .receivers.start import start_streams
from .sum_rate.search import bound_sum_rate, maximize_sum_rate, start_evenly
from .uplink import solve_uplink

_ANY_GAP = 0.1  # A first design is to be compared with others by its power, so not any will do.

_part = Part("tasks", lambda shape: shape.task != REBUILD)


@kernel
def prepare_tiles(ws: Workspace) -> None:
    """Scale the loaded problems, and set each tile's status."""
    for t in range(ws.tiles):
        if ws.user_size:
            take_users(tile(ws, t))
        else:
            prepare(tile(ws, t))
    if ws.user_size:
        start_streams(ws, ws.task)


@_part.shared
def start_cold(ws: Workspace, newton: bool) -> None:
    """Set `trial`, the prices and the links' bases from the problem alone."""
    agree(ws)
    clear_prices(ws, True)
    if ws.task != LEAST_POWER:
        spread_prices(ws, True)
        if ws.uplink:
            set_caps(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        zero(part, part.bookmark, ws.bookmark_length)
        if ws.task == SUM_RATE:
            start_evenly(part)
        elif ws.task == LEAST_POWER and newton:
            guess(part)
    if ws.links:
        split_equally(ws, False)


@_part.shared
def solve_task(ws: Workspace, newton: bool, search: bool, first_design: bool, tol: float) -> None:
    """Solve from the start in the workspace. The first tile's outcome is then the carrier's.

    With `first_design`, the least power may stop at any design that it finds.
    """
    if ws.task == MAX_MIN:
        ws.upper_bound = 0.0
    if not any_lane(ws.status == UNDECIDED):
        return
    if ws.variables:
        search_bases(ws, search, first_design, tol)
    elif ws.uplink:
        solve_uplink(ws, search, tol)
    elif ws.task == LEAST_POWER:
        gap = 1.0 if any_lane(ws.most < inf) else _ANY_GAP
        minimize_power(ws, newton, gap if first_design else tol)
    elif ws.task == MAX_MIN and ws.user_size:
        maximize_min_rate(ws, tol)
    elif ws.task == MAX_MIN:
        maximize_min_sinr(ws, tol)
    else:
        maximize_sum_rate(ws, search, tol)
    if ws.task == SUM_RATE:
        if ws.receivers:
            ws.upper_bound = bound_alone(ws)
        elif not ws.uplink:
            bound_sum_rate(ws)
        if ws.variables:
            cap_sum_rate(ws)
