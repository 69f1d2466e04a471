"""Links that several antennas share: solve for an equal split, move the bases, and solve again.

The problem is not convex, so the answer is a local optimum. Its bound is the optimum with those
links unlimited, and `ws.r` is that of this relaxation throughout. These kernels take one problem.
"""

from math import inf, nan

from ...machine import Part, Workspace, kernel, reals
from ...method import link_form
from ...method.bound import forget_bound
from ...method.carrier import forget_point, reopen, tile
from ...method.limits import apply_prices, clear_prices, has_prices, measure_usage, spread_prices
from ...method.link_form import quantisers
from ...method.rows import copy
from ...method.shape import (
    LEAST_POWER,
    MAX_MIN,
    SUM_RATE,
    limits_and_total,
    users,
)
from ...method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from ..objectives import maximize_min_sinr, minimize_power
from ..sum_rate.search import maximize_sum_rate
from .bases import is_shared, split_equally
from .kept_bases import KEPT, keep_tile, restore_tile
from .moves import improve, improve_with_prices, must_stop

_TIGHT = 1e-7  # The gap of the relaxation, and of the answer for the bases that it ends with.
_ROUGH = 1e-3  # The gap of the first solve, from which the bases move.
_UNHURRIED = 20  # With fewer steps allowed, none is spent on the bound.
_SEARCH_BUDGET = 1e6  # With no limit on the power, a design is sought at this times the bound.
_ROOM = 1.05  # The search for a first design goes on until the targets are exceeded by this factor.
_FINER = 0.1  # of the `tol` under limits: for a search without them, or a last try for a design
_INSIDE = 0.999  # A rough design that uses no more of any limit will fit once it is exact.
_UNPRICED_STEPS = 200.0  # A longer search without the limits hands over to one with them.
_AMPLE = 200.0  # With more steps left, the moves may use only a share of them:
_MOVES, _SEEKING_MOVES = 0.95, 0.7  # the smaller one while there is no design yet
_SILENCE = 1e-300  # The merit of a design that sends nothing, and has nothing to improve.

_part = Part("shared_links", link_form.part.needed)
_own = _part.storage(
    **KEPT,  # The start, and then the first design: the answer is never worse.
    # The relaxation's proof.
    proof=reals(users),
    proof_mu=reals(limits_and_total),
)


@kernel
def _keep(ws: Workspace, evaluated: bool) -> None:
    for t in range(ws.tiles):
        part = tile(ws, t)
        keep_tile(part, _own(part), part.point if evaluated else part.trial)


@kernel
def _go_back(ws: Workspace) -> None:
    for t in range(ws.tiles):
        part = tile(ws, t)
        restore_tile(part, _own(part), _own(part).q)


@_part.shared
def _solve(ws: Workspace, task: int, tol: float, search: bool) -> float:
    """Solve for the bases as they stand. Returns the objective or the inverse power, or 0."""
    reopen(ws)
    if ws.limits:
        apply_prices(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        forget_bound(part, True)
        for k in range(ws.K):
            part.level[k] = 1.0
    if task == LEAST_POWER:
        minimize_power(ws, True, tol)
    elif task == MAX_MIN:
        maximize_min_sinr(ws, tol)
    else:
        maximize_sum_rate(ws, search, tol)
    if ws.status > FEASIBLE:
        return 0.0
    merit = 1.0 / ws.power if task == LEAST_POWER else ws.objective
    return merit if _SILENCE < merit < inf else _SILENCE


@kernel
def _solve_again(ws: Workspace, tol: float) -> float:
    """Solve from a point that was evaluated before. With no step left, that is no new step."""
    if ws.steps >= ws.step_limit:
        ws.steps -= 1.0
    return _solve(ws, ws.task, tol if ws.task == SUM_RATE else _TIGHT, False)


@kernel
def _find_directions(ws: Workspace, bound: float, tol: float) -> bool:
    """Raise the common multiple of the targets under the total limit alone, until it passes 1."""
    most = ws.most
    clear_prices(ws, True)
    forget_point(ws, True)
    for t in range(ws.tiles):
        tile(ws, t).most = most if most < inf else _SEARCH_BUDGET * bound
    level = improve(ws, MAX_MIN, _ROOM, tol)
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.most = most
        for k in range(ws.K):
            part.level[k] = 1.0
    return level > 1.0


@kernel
def _drop_prices(ws: Workspace) -> None:
    apply_prices(ws)
    clear_prices(ws, True)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.trial[k] = max(part.trial[k] / part.floor[k], 1.0)


@kernel
def _move_bases(ws: Workspace, warm: bool, tol: float) -> None:
    """The least power is first sought without its limits, unless it started with prices."""
    priced, limit = has_prices(ws), ws.step_limit
    if priced and ws.task == LEAST_POWER and not (warm or must_stop(ws)):
        _drop_prices(ws)
        ws.step_limit = min(limit, ws.steps + _UNPRICED_STEPS)
        priced = improve(ws, LEAST_POWER, inf, _FINER * tol) == 0.0 or measure_usage(ws) > _INSIDE
        priced, ws.step_limit = priced or ws.steps >= ws.step_limit, limit
    elif not (priced or must_stop(ws)):
        improve(ws, ws.task, inf, tol)
    if priced:
        improve_with_prices(ws, ws.task, tol)


@kernel
def _split_all_equally(ws: Workspace, relaxed: bool) -> None:
    for t in range(ws.tiles):
        for b in range(ws.links):
            split_equally(tile(ws, t), b, relaxed)


@kernel
def _seek_the_edge(ws: Workspace, afresh: bool, tol: float) -> None:
    """Move the bases to where the limits allow the largest common multiple of the targets.

    If `afresh`, this retraces a cold max-min search, and so reaches any SINR that it would.
    """
    spread_prices(ws, True)
    if afresh:
        _split_all_equally(ws, False)
        forget_point(ws, True)
        _solve(ws, MAX_MIN, _ROUGH, False)
    if has_prices(ws):
        improve_with_prices(ws, MAX_MIN, _FINER * tol)
        _drop_prices(ws)
    else:
        improve(ws, MAX_MIN, _ROOM, tol)


@kernel
def _keep_proof(ws: Workspace, priced: bool) -> None:
    for i in range(ws.limits):
        _own(ws).proof_mu[i] = ws.mu[i] if priced else 0.0
    for t in range(ws.tiles):
        copy(tile(ws, t).proof, _own(tile(ws, t)).proof, ws.K)


@kernel
def _bound(ws: Workspace) -> tuple[float, float]:
    """The lower and upper bounds: those of I(0), or with steps to spare the relaxation's."""
    bound, upper_bound, limit = 0.0, inf, ws.step_limit
    for t in range(ws.tiles):
        bound += tile(ws, t).bound
    _keep_proof(ws, False)
    if ws.task == SUM_RATE or limit < _UNHURRIED or ws.deadline < inf:
        return bound, upper_bound
    _keep(ws, False)
    _split_all_equally(ws, True)
    ws.step_limit = float(int(0.5 * limit))
    _solve(ws, ws.task, _TIGHT, False)
    ws.step_limit = limit
    if ws.status <= FEASIBLE:
        bound, upper_bound = ws.bound, ws.upper_bound
        _keep_proof(ws, True)
    if ws.status != INFEASIBLE:
        _go_back(ws)
    return bound, upper_bound


@kernel
def _search(ws: Workspace, first: float, bound: float, warm: bool, tol: float) -> float:
    """From the first solve, of the merit `first`, move the bases and solve again."""
    limit, merit, stopped = ws.step_limit, 0.0, False
    _keep(ws, True)
    for attempt in range(3 if first == 0.0 and ws.most < inf else 1):
        # The moves leave some steps for the exact solve, and for the later attempts.
        left = limit - ws.steps
        share = _SEEKING_MOVES if first == 0.0 and ws.most < inf else _MOVES
        ws.step_limit = ws.steps + float(int(share * left)) if left > _AMPLE else limit
        found = True
        if attempt:
            _seek_the_edge(ws, attempt == 2, tol)
        else:
            found = first > 0.0 or (ws.task == LEAST_POWER and _find_directions(ws, bound, tol))
            if found:
                _move_bases(ws, warm and first > 0.0, tol)
        stopped, ws.step_limit = must_stop(ws), limit
        merit = _solve_again(ws, tol) if found else 0.0
        if merit > 0.0 or ws.task != LEAST_POWER or must_stop(ws):
            break
    if first > 0.0 and merit < first * (1.0 + _ROUGH):
        merit = _better_of_both(ws, merit, tol)
    ws.cut_short |= stopped
    return merit


@kernel
def _swap(ws: Workspace) -> None:
    """Exchange the bases, the prices and the point in hand with the kept ones."""
    for i in range(ws.limits):
        ws.mu[i], _own(ws).mu[i] = _own(ws).mu[i], ws.mu[i]
        ws.next_mu[i] = ws.mu[i]
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, link = _own(part), quantisers(part)
        for k in range(ws.K):
            part.trial[k], own.q[k] = own.q[k], part.point[k]
        for m in range(ws.M):
            link.r[m], own.r[m] = own.r[m], link.r[m]
            for j in range(link.link_size):
                link.A[m, j], own.A[m, j] = own.A[m, j], link.A[m, j]


@kernel
def _better_of_both(ws: Workspace, merit: float, tol: float) -> float:
    """Where the moves have gained little or nothing, finish the first solve too, and compare."""
    _swap(ws)
    first = _solve_again(ws, tol)
    if first >= merit:
        return first
    _swap(ws)
    return _solve_again(ws, tol)


@_part.shared
def design_prices(ws: Workspace, i: int) -> float:
    """Multiplier i of the design. `mu` ends as those of the bound."""
    return _own(ws).mu[i]


@_part.shared
def solve_with_links(ws: Workspace, search: bool, first_design: bool, tol: float) -> None:
    """Solve the workspace's task from its bases and its start. `tol` ends the local search."""
    task, shared = ws.task, False
    for t in range(ws.tiles):
        for b in range(ws.links):
            shared = shared or is_shared(tile(ws, t), b)
    if not shared:  # Each link is off, unlimited or an antenna's own, and the problem is convex.
        _solve(ws, task, tol if task == SUM_RATE else min(tol, _TIGHT), search)
        copy(ws.mu, _own(ws).mu, ws.limits)
        return
    warm = False
    for i in range(ws.limits):
        warm = warm or ws.mu[i] > 0.0
    bound, upper_bound = _bound(ws)
    if ws.status == INFEASIBLE:
        return
    merit = _solve(ws, task, tol if task == SUM_RATE else _ROUGH, search)
    ws.cut_short = must_stop(ws)
    if not (ws.cut_short or merit == _SILENCE or (first_design and merit > 0.0)):
        merit = _search(ws, merit, bound, warm, tol)
    ws.status = FEASIBLE if merit > 0.0 else UNDECIDED
    copy(ws.mu, _own(ws).mu, ws.limits)
    if task != SUM_RATE:
        ws.bound, ws.upper_bound = bound, upper_bound if task == MAX_MIN else nan
        copy(_own(ws).proof_mu, ws.mu, ws.limits)
        for t in range(ws.tiles):
            copy(_own(tile(ws, t)).proof, tile(ws, t).proof, ws.K)
