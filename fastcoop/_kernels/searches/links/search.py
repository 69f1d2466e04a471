"""Links that several antennas share: improve the bases, and solve exactly for the best of them.

The problem is not convex, so the answer is a local optimum. Its bound is the cut-set bound, or the
optimum with those links unlimited, and `ws.r` is that of this relaxation throughout. These kernels
take one problem.
"""

from math import inf, nan

from ...machine import INTEGER, SCALAR, Part, Workspace, abs2, kernel, reals
from ...method import link_form
from ...method.bound import forget_bound
from ...method.carrier import forget_point, reopen, tile
from ...method.limits import apply_prices, clear_prices, has_prices, spread_prices
from ...method.link_form import quantisers
from ...method.rows import copy, inner, zero
from ...method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, limits_and_total, users
from ...method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from ...method.stopping import has_step_to_spare
from ..objectives import maximize_min_sinr, minimize_power
from ..sum_rate.search import maximize_sum_rate, start_evenly
from .bases import is_shared, split_equally, water_fill
from .cut_set import most_level, most_sum_rate
from .kept import ANSWER, CURRENT, keep, kept, restore
from .moves import improve, leave_under_way, prices_fell_short, step, task_under_way

_TIGHT = 1e-7  # The gap of an exact solve.
_ROUGH = 1e-3  # The error in the powers that the first bases are chosen for.
_UNHURRIED = 20  # With fewer steps allowed, none is spent on the bound.
_SEARCH_BUDGET = 1e6  # With no limit on the power, a design is sought at this times the bound.

_part = Part("shared_links", link_form.part.needed)
_own = _part.storage(
    tol=SCALAR,
    best=SCALAR,  # the answer's objective or minus its power, and -inf while there is no design
    in_hand=INTEGER,  # whether the workspace holds the answer's design
    # The relaxation's proof.
    proof=reals(users),
    proof_mu=reals(limits_and_total),
)


@_part.shared
def _solve(ws: Workspace, search: bool, steps: float) -> float:
    """Solve for the bases as they stand. Returns the objective or minus the power, or -inf.

    With no `steps` to take it repeats an evaluation, which is no new step, and designs for that.
    """
    cut_short, limit, repeating = ws.cut_short, ws.step_limit, steps < 1.0
    ws.step_limit = ws.steps + steps
    ws.steps -= repeating
    reopen(ws)
    if ws.limits:
        apply_prices(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        forget_bound(part, True)
        for k in range(ws.K):
            part.level[k] = 1.0
    tol = _own(ws).tol
    if ws.task == LEAST_POWER:
        minimize_power(ws, True, min(tol, _TIGHT))
    elif ws.task == MAX_MIN:
        maximize_min_sinr(ws, min(tol, _TIGHT))
    else:
        maximize_sum_rate(ws, search, tol)
    ws.step_limit, ws.cut_short = limit, cut_short or (ws.cut_short and not repeating)
    if ws.status > FEASIBLE:
        return -inf
    return -ws.power if ws.task == LEAST_POWER else ws.objective


@kernel
def _is_hurried(ws: Workspace) -> bool:
    return ws.step_limit < _UNHURRIED or ws.deadline < inf


@kernel
def _may_go_on(ws: Workspace) -> bool:
    ws.cut_short |= ws.steps >= ws.step_limit
    return not ws.cut_short


@kernel
def _offer(ws: Workspace, merit: float) -> float:
    """Make the design in hand the answer, if it is the best so far."""
    own = _own(ws)
    own.in_hand = merit >= own.best
    if own.in_hand:
        own.best = merit
        keep(ws, ANSWER, False)
    return merit


@kernel
def _solve_exactly(ws: Workspace, search: bool) -> float:
    return _offer(ws, _solve(ws, search, ws.step_limit - ws.steps)) if _may_go_on(ws) else -inf


@_part.shared
def _ascend(ws: Workspace, task: int, enough: float) -> float:
    """Improve the bases. Returns their merit."""
    if not _may_go_on(ws):
        return -inf
    kept(ws).next, _own(ws).in_hand = CURRENT, False
    return improve(ws, task, enough, _own(ws).tol)


@kernel
def _conclude(ws: Workspace) -> float:
    """Design for the ascent's best point, and then see whether exact prices do better."""
    merit = _offer(ws, _solve(ws, False, 0.0))
    if has_prices(ws) and ws.task != SUM_RATE and prices_fell_short(ws, _own(ws).tol):
        merit = max(_solve_exactly(ws, False), merit)
    return merit


@kernel
def _split_all_equally(ws: Workspace, relaxed: bool) -> None:
    for t in range(ws.tiles):
        for b in range(ws.links):
            split_equally(tile(ws, t), b, relaxed)


@_part.shared
def _start_afresh(ws: Workspace, task: int, water_filled: bool) -> None:
    """Start from even prices and an equal split, or from the bases for a design on unlimited links.

    Those bases do not depend on how a link's antennas are turned, and leave no user out.
    """
    spread_prices(ws, True)
    forget_point(ws, True)
    for t in range(ws.tiles if task == SUM_RATE else 0):
        start_evenly(tile(ws, t))
    water_filled = water_filled and has_step_to_spare(ws)
    _split_all_equally(ws, water_filled)
    if water_filled:
        designed = step(ws, task, _ROUGH) > -inf
        for t in range(ws.tiles if designed else 0):
            water_fill(tile(ws, t), 1.0)
        if not designed:
            _split_all_equally(ws, False)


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
def _reach_targets(ws: Workspace, warm: bool, bound: float) -> float:
    """Raise the common multiple of the targets until it passes 1.

    From a cold start this retraces max-min, and so reaches any SINR that it would.
    """
    most = ws.most
    _set_most(ws, most if most < inf else _SEARCH_BUDGET * bound)
    if not warm:
        _start_afresh(ws, MAX_MIN, True)
    level = _ascend(ws, MAX_MIN, 1.0 + _own(ws).tol)
    _set_most(ws, most)
    for t in range(ws.tiles):
        for k in range(ws.K):
            tile(ws, t).level[k] = 1.0
    return level


@kernel
def _least_power(ws: Workspace, warm: bool, first_design: bool, bound: float) -> None:
    own = _own(ws)
    if task_under_way(ws) != MAX_MIN:
        if warm or _is_hurried(ws) or not (first_design or has_prices(ws)):
            if _ascend(ws, LEAST_POWER, inf) == -inf:
                leave_under_way(ws, MAX_MIN if ws.cut_short else -1)
            elif _conclude(ws) > -inf:
                return
        else:
            _solve_exactly(ws, False)
    if own.best == -inf and _may_go_on(ws):
        if _reach_targets(ws, warm, bound) < 1.0 and ws.cut_short:
            return
        _drop_prices(ws)
        keep(ws, CURRENT, True)
        _solve_exactly(ws, False)
    if own.best > -inf and not first_design and _may_go_on(ws):
        _drop_prices(ws)
        if _ascend(ws, LEAST_POWER, inf) > -inf:
            _conclude(ws)


@kernel
def _climb(ws: Workspace, search: bool) -> None:
    """Improve the bases. Then search among the users, and begin again if that gains."""
    while _ascend(ws, ws.task, inf) > -inf:
        merit = _conclude(ws)
        if ws.task == SUM_RATE and _solve_exactly(ws, search) > merit * (1.0 + _own(ws).tol):
            kept(ws).next = ANSWER
        else:
            break


@kernel
def _leaves_users_out(ws: Workspace) -> bool:
    found = False
    for t in range(ws.tiles):
        for k in range(ws.K):
            found |= tile(ws, t).gamma[k] > 0.0 and tile(ws, t).level[k] == 0.0
    return found


@kernel
def _maximize(ws: Workspace, warm: bool, search: bool) -> None:
    """Bases that were chosen without a user give it no reason to come back, so start afresh too."""
    if warm:
        _climb(ws, search)
    best = _own(ws).best
    if (best == -inf or (search and _leaves_users_out(ws))) and _may_go_on(ws):
        _start_afresh(ws, ws.task, True)
        _climb(ws, search)
        if _own(ws).best == best > -inf:
            kept(ws).next = ANSWER
    if not warm and _may_go_on(ws):
        _start_afresh(ws, ws.task, False)
        _solve_exactly(ws, search)


@kernel
def _keep_proof(ws: Workspace, priced: bool) -> None:
    for i in range(ws.limits):
        _own(ws).proof_mu[i] = ws.mu[i] if priced else 0.0
    for t in range(ws.tiles):
        copy(tile(ws, t).proof, _own(tile(ws, t)).proof, ws.K)


@kernel
def _mark_unquantised(ws: Workspace, relaxed: bool) -> None:
    """With no quantiser left, the relaxation has a diagonal Q and an exact Jacobian."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.exact = relaxed and inner(part.r, part.r, ws.M) == 0.0
        part.independent = part.exact or ws.independent_compression != 0


@kernel
def _relax(ws: Workspace, warm: bool) -> tuple[float, float]:
    """The lower and upper bounds: those of I(0), or with steps to spare the relaxation's."""
    bound, upper_bound = 0.0, inf
    for t in range(ws.tiles):
        bound += tile(ws, t).bound
    _keep_proof(ws, False)
    if ws.task == SUM_RATE or _is_hurried(ws):
        return bound, upper_bound
    keep(ws, CURRENT, True)
    _split_all_equally(ws, True)
    _mark_unquantised(ws, True)
    _solve(ws, False, float(int(0.5 * ws.step_limit)))
    _mark_unquantised(ws, False)
    ws.cut_short = ws.cancelled != 0
    if ws.status <= FEASIBLE:
        bound, upper_bound = ws.bound, ws.upper_bound
        _keep_proof(ws, True)
    if ws.status != INFEASIBLE and warm:
        restore(ws, CURRENT)
    elif ws.status != INFEASIBLE:
        _split_all_equally(ws, False)
    return bound, upper_bound


@kernel
def _state_bounds(ws: Workspace, bound: float, upper_bound: float) -> None:
    """The cut-set bound needs no dual point, so where it is the better one, that is 0."""
    cut_set = most_level(ws) if ws.task == MAX_MIN else inf
    ws.bound, ws.upper_bound = bound, min(upper_bound, cut_set) if ws.task == MAX_MIN else nan
    for i in range(ws.limits):
        ws.mu[i] = 0.0 if cut_set < upper_bound else _own(ws).proof_mu[i]
    for t in range(ws.tiles):
        copy(_own(tile(ws, t)).proof, tile(ws, t).proof, ws.K)
        zero(ws, tile(ws, t).proof, ws.K if cut_set < upper_bound else 0)


@_part.shared
def bound_by_links(ws: Workspace) -> None:
    """Lower the sum rate's `upper_bound` to the cut-set bound."""
    ws.upper_bound = max(min(ws.upper_bound, most_sum_rate(ws)), ws.objective)


@_part.shared
def solve_with_links(ws: Workspace, search: bool, first_design: bool, tol: float) -> None:
    """Solve the workspace's task from its bases and its start. `tol` ends the local search."""
    own, shared, warm = _own(ws), False, False
    own.tol, own.best, own.in_hand = tol, -inf, True
    kept(ws).next = ANSWER
    for t in range(ws.tiles):
        for b in range(ws.links):
            link = quantisers(tile(ws, t))
            shared |= is_shared(tile(ws, t), b)
            for m in range(link.first[b], link.first[b + 1]):
                warm |= abs2(link.A[m, m - link.first[b]]) != 1.0
    if (
        not shared
    ):  # Each link is off, unlimited or an antenna's own, so there is nothing to choose.
        _solve_exactly(ws, search)
        return
    bound, upper_bound = _relax(ws, warm)
    if ws.task == LEAST_POWER and ws.status != INFEASIBLE and most_level(ws) < 1.0:
        ws.status, ws.bound = INFEASIBLE, inf
    if ws.status == INFEASIBLE:
        return
    if ws.task == LEAST_POWER:
        _least_power(ws, warm, first_design, bound)
    else:
        _maximize(ws, warm, search and ws.task == SUM_RATE)
    if own.best > -inf and not own.in_hand:
        restore(ws, ANSWER)
        own.best = _solve(ws, False, 0.0)
    if kept(ws).next == ANSWER:
        leave_under_way(ws, -1)
    ws.status = FEASIBLE if own.best > -inf else UNDECIDED
    if ws.task != SUM_RATE:
        _state_bounds(ws, bound, upper_bound)
