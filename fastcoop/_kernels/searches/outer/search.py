"""Where the ascent starts, and what is done with its result.

The *bases* are those of the shared links and the users' receivers. The problem is not convex in
them, so the answer is a local optimum. `ws.r` is throughout that of the relaxation in which those
links are unlimited. These kernels take one problem.
"""

from math import inf

from ...machine import Part, Workspace, abs2, kernel
from ...method.carrier import forget_point, tile
from ...method.limits import apply_prices, clear_prices, has_prices, spread_prices
from ...method.link_form import quantisers
from ...method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, variables
from ...method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from ...method.stopping import has_step_to_spare, interrupted, is_hurried, start_clock
from ...method.streams import streams
from ..links.bases import is_shared, split_equally, water_fill
from ..receivers.start import start_streams
from ..receivers.switching import switch_streams
from ..sum_rate.search import start_evenly
from .answer import answer, may_go_on, offer_optimum, offer_point, recall_answer
from .bounds import find_bounds, relaxation, state_bounds
from .kept import ANSWER, CURRENT, keep, kept, restore
from .moves import PATIENCE, improve, leave_under_way, prices_fell_short, step, task_under_way

_ROUGH = 1e-3  # The error in the powers that the first bases are chosen for.
_SEARCH_BUDGET = 1e6  # With no limit on the power, a design is sought at this times the bound.

_part = Part("outer_search", variables)


@_part.shared
def _ascend(ws: Workspace, task: int, enough: float) -> float:
    """Improve the bases. Returns their merit."""
    if not may_go_on(ws):
        return -inf
    kept(ws).next, answer(ws).in_hand = CURRENT, False
    return improve(ws, task, enough, answer(ws).tol, PATIENCE)


@kernel
def _conclude(ws: Workspace) -> float:
    """Design for the ascent's best point, and then see whether exact prices or rates do better."""
    merit = offer_point(ws)
    repricing = has_prices(ws) and ws.task != SUM_RATE and prices_fell_short(ws, answer(ws).tol)
    if repricing or (ws.user_size and ws.task == MAX_MIN):
        merit = max(offer_optimum(ws, False), merit)
    return merit


@_part.shared
def _start_afresh(ws: Workspace, task: int, water_filled: bool) -> None:
    """Start from even prices and an equal split, or from the bases for a design on unlimited links.

    Those bases do not depend on how a link's antennas are turned, and leave no user out.
    """
    spread_prices(ws, True)
    forget_point(ws, True)
    if ws.user_size:
        start_streams(ws, task)
    for t in range(ws.tiles if task == SUM_RATE else 0):
        start_evenly(tile(ws, t))
    if not ws.links:
        return
    start_clock(ws)
    water_filled = water_filled and has_step_to_spare(ws) and not interrupted(ws)
    split_equally(ws, water_filled)
    if water_filled:
        designed = step(ws, task, _ROUGH) > -inf
        # The links cannot carry that design, so the time limit must wait for one that they can.
        ws.cut_short &= answer(ws).merit > -inf or ws.cancelled != 0
        for t in range(ws.tiles if designed else 0):
            water_fill(tile(ws, t), 1.0)
        if not designed:
            split_equally(ws, False)


@kernel
def _drop_prices(ws: Workspace) -> None:
    if ws.limits:
        apply_prices(ws)
    clear_prices(ws, True)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.trial[k] = max(part.trial[k] / part.floor[k], 1.0)


@kernel
def _set_most(ws: Workspace, most: float) -> None:
    for t in range(ws.tiles):
        tile(ws, t).most = tile(ws, t).limit[ws.limits] = most


@kernel
def _raise_level(ws: Workspace, afresh: bool, water_filled: bool, enough: float) -> float:
    """Raise the common multiple of the targets until it is `enough`."""
    most = ws.most
    _set_most(ws, most if most < inf else _SEARCH_BUDGET * relaxation(ws).bound)
    if afresh:
        _start_afresh(ws, MAX_MIN, water_filled)
    level = _ascend(ws, MAX_MIN, enough)
    _set_most(ws, most)
    for t in range(ws.tiles):
        for k in range(ws.K):
            tile(ws, t).level[k] = 1.0
    return level


@_part.shared
def _reach_targets(ws: Workspace, warm: bool, water_filled: bool) -> None:
    """From a cold start this retraces max-min, and so reaches any SINR that it would."""
    level = _raise_level(ws, not warm, water_filled, 1.0 + answer(ws).tol)
    if (level < 1.0 and ws.cut_short) or offer_point(ws) > -inf:
        return
    if (ws.uplink or ws.user_size) and level >= 1.0:  # It is only an estimate, so go on to the end.
        _raise_level(ws, False, False, inf)
        offer_point(ws)
    if answer(ws).merit == -inf:  # Exact prices may yet do.
        offer_optimum(ws, False)


@kernel
def _least_power(ws: Workspace, warm: bool, first_design: bool) -> None:
    """The ascent needs a design to start from. Where the first bases have none, max-min finds one.

    From a cold start under limits, those bases are solved for exactly, so that the answer is never
    worse. With no limits the ascent never loses.
    """
    best = answer(ws)
    if task_under_way(ws) == MAX_MIN:
        pass
    elif not (warm or is_hurried(ws)) and (first_design or has_prices(ws)):
        offer_optimum(ws, False)
    elif _ascend(ws, LEAST_POWER, inf) == -inf:
        leave_under_way(ws, MAX_MIN if ws.cut_short else -1)
    elif _conclude(ws) > -inf:
        return
    for start in range(2 if ws.links and not warm else 1):  # the two of `_maximize`
        if best.merit == -inf and may_go_on(ws):
            _reach_targets(ws, warm, start == 0)
    if best.merit > -inf:
        _drop_prices(ws)
        keep(ws, CURRENT, True)
        before = best.merit
        for _ in range(0 if first_design else 2):
            if _ascend(ws, LEAST_POWER, inf) > -inf:
                _conclude(ws)
            if best.merit > before or not has_prices(ws) or ws.cut_short:
                break
            restore(ws, ANSWER)  # The prices did not find their way back.


@kernel
def _climb(ws: Workspace, search: bool) -> None:
    """Improve the bases. Then search among the users, and begin again if that gains."""
    while _ascend(ws, ws.task, inf) > -inf:
        _conclude(ws)
        better = answer(ws).merit * (1.0 + answer(ws).tol)
        if ws.task != SUM_RATE:
            break
        if offer_optimum(ws, search) > better:
            kept(ws).next = ANSWER
        elif not (search and ws.receivers and not ws.pooling and switch_streams(ws)):
            break


@kernel
def _maximize(ws: Workspace, warm: bool, search: bool) -> None:
    """Bases that were chosen without a user give it no reason to come back, so start afresh too."""
    if warm:
        _climb(ws, search)
    best = answer(ws).merit
    if (best == -inf or (search and ws.links)) and may_go_on(ws):
        _start_afresh(ws, ws.task, True)
        _climb(ws, search)
        if answer(ws).merit == best > -inf:
            kept(ws).next = ANSWER
    if ws.links and not warm and may_go_on(ws):
        best = answer(ws).merit
        _start_afresh(ws, ws.task, False)
        # A given beam cannot avoid a direction with no bits, so water-filled bases may hardly turn.
        if offer_optimum(ws, search) > best or ws.has_directions:
            _climb(ws, search)


@_part.shared
def search_bases(ws: Workspace, search: bool, first_design: bool, tol: float) -> None:
    """Solve the workspace's task from its bases and its start. `tol` ends the local search."""
    best, shared, warm = answer(ws), ws.receivers != 0, ws.receivers != 0 and streams(ws).warm != 0
    best.tol, best.merit, best.in_hand, kept(ws).next = tol, -inf, True, ANSWER
    for t in range(ws.tiles):
        for b in range(ws.links):
            link = quantisers(tile(ws, t))
            shared |= is_shared(tile(ws, t), b)
            for m in range(link.first[b], link.first[b + 1]):
                warm |= abs2(link.A[m, m - link.first[b]]) != 1.0
    if not shared:  # Each link is off, unlimited or an antenna's own.
        offer_optimum(ws, search)
        return
    find_bounds(ws, warm)
    if ws.status == INFEASIBLE:
        return
    if ws.task == LEAST_POWER:
        _least_power(ws, warm, first_design)
    else:
        # With twice as many antennas as streams and nothing else in the way, none need give way.
        _maximize(ws, warm, search and ws.task == SUM_RATE and not ws.reduced_from)
    recall_answer(ws)
    if kept(ws).next == ANSWER:
        leave_under_way(ws, -1)
    ws.status = FEASIBLE if best.merit > -inf else UNDECIDED
    if ws.task != SUM_RATE:
        state_bounds(ws)
