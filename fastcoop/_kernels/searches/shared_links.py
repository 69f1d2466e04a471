"""Links that several antennas share: alternate between solving and moving the links' bases.

The problem is not convex, so the answer is a local optimum. Its bound is the optimum with those
links unlimited, and `ws.r` is that of this relaxation throughout. These kernels take one problem.
"""

from math import inf, nan

from ..machine import Part, Workspace, complexes, kernel, reals
from ..method import link_form
from ..method.bound import forget_bound
from ..method.carrier import reopen, tile
from ..method.limits import clear_prices, spread_prices
from ..method.link_form import quantisers
from ..method.rows import copy, copy_matrix
from ..method.shape import (
    LEAST_POWER,
    MAX_MIN,
    SUM_RATE,
    antennas,
    limits_and_total,
    link_size,
    users,
)
from ..method.state import FEASIBLE, INFEASIBLE, UNDECIDED
from ..method.stopping import interrupted
from .link_bases import is_shared, move_bases, split_equally
from .objectives import maximize_min_sinr, minimize_power
from .sum_rate import maximize_sum_rate

FIRST_SHARE = 0.7
"""How far the bases move at first, as a share of the way to the best for the design in hand."""

_LARGEST_SHARE, _SHARE_GROWTH, _SHARE_CUT = 3.0, 1.3, 2.5  # It grows after a gain.
_SMALLEST_SHARE = 0.02  # If even this loses, the point is stationary.
_INNER_SHARE = 0.1  # of the last gain: the gap to which the prices are solved between two moves
_ROUGHEST = 1e-3  # of that gap, so that a gain can be told from it
_TIGHT = 1e-7  # The gap of the relaxation, and of the answer for the bases that it ends with.
_UNHURRIED = 20  # With fewer steps allowed, none is spent on the bound.
_INNER_STEPS = 40  # A move whose solve needs more has lost.
_SEARCH_BUDGET = (
    1e6  # With no limit on the power, a design is sought at this multiple of the bound.
)
_ROOM = 1.05  # The search for a first design goes on until the targets are exceeded by this factor.

_part = Part("shared_links", link_form.part.needed)
_own = _part.storage(
    # The best so far.
    A=complexes(antennas, link_size),
    r=reals(antennas),
    q=reals(users),
    mu=reals(limits_and_total),
    # The relaxation's proof.
    proof=reals(users),
    proof_mu=reals(limits_and_total),
)


@kernel
def _keep(ws: Workspace) -> None:
    copy(ws.mu, _own(ws).mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, link = _own(part), quantisers(part)
        copy_matrix(ws, link.A, own.A, ws.M, link.link_size)
        copy(link.r, own.r, ws.M)
        copy(part.q, own.q, ws.K)


@kernel
def _go_back(ws: Workspace) -> None:
    copy(_own(ws).mu, ws.mu, ws.limits)
    copy(_own(ws).mu, ws.next_mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, link = _own(part), quantisers(part)
        copy_matrix(ws, own.A, link.A, ws.M, link.link_size)
        copy(own.r, link.r, ws.M)
        copy(own.q, part.trial, ws.K)


@_part.shared
def _solve(ws: Workspace, task: int, steps: float, tol: float, search: bool) -> float:
    """Solve for the bases as they stand, in at most so many steps. Returns a merit, or 0."""
    limit = ws.step_limit
    ws.step_limit = min(limit, ws.steps + steps)
    reopen(ws)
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
    ws.step_limit = limit
    if ws.status > FEASIBLE:
        return 0.0
    return 1.0 / ws.power if task == LEAST_POWER else ws.objective


@kernel
def _must_stop(ws: Workspace) -> bool:
    return ws.steps >= ws.step_limit or interrupted(ws)


@_part.shared
def _improve(ws: Workspace, task: int, merit: float, enough: float, tol: float) -> bool:
    """Move the bases while that gains, from a design of this merit. Returns whether it converged.

    Leaves the best bases and their point in place, to be solved for once more.
    """
    share, gain = FIRST_SHARE, 1.0
    _keep(ws)
    while merit < enough and not _must_stop(ws):
        for t in range(ws.tiles):
            move_bases(tile(ws, t), share)
        # With no prices to find, one Newton step shows whether the move has gained.
        steps = _INNER_STEPS if ws.priced or (task == LEAST_POWER and ws.limits > 0) else 1.0
        gap = (
            max(min(_INNER_SHARE * gain, _ROUGHEST), _INNER_SHARE * tol)
            if steps > 1.0
            else _ROUGHEST
        )
        moved = _solve(ws, task, steps, gap, False)
        if moved > merit:
            merit, gain = moved, moved / merit - 1.0
            _keep(ws)
            if gain < tol * min(share, 1.0):
                return True
            share = min(share * _SHARE_GROWTH, _LARGEST_SHARE)
            continue
        _go_back(ws)
        share, gain = share / _SHARE_CUT, gain * _INNER_SHARE
        if share < _SMALLEST_SHARE or _must_stop(ws):
            return share < _SMALLEST_SHARE
        moved = _solve(
            ws, task, max(steps, 2.0), max(_INNER_SHARE * gap, _INNER_SHARE * tol), False
        )
        if moved >= merit:
            merit = moved
            _keep(ws)
        elif moved == 0.0:
            return True
    return merit >= enough


@kernel
def _find_design(ws: Workspace, bound: float, tol: float) -> None:
    """Raise the common multiple of the targets, by moving the bases, until it passes 1."""
    most = ws.most
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.most = part.limit[ws.limits] = most if most < inf else _SEARCH_BUDGET * bound
        for k in range(ws.K):
            part.trial[k] = 1.0
    spread_prices(ws, True)
    level = _solve(ws, MAX_MIN, _INNER_STEPS, _ROUGHEST, False)
    if level > 0.0:
        _improve(ws, MAX_MIN, level, _ROOM, tol)
        _go_back(ws)
    clear_prices(ws, True)
    ws.objective = ws.upper_bound = nan
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.most = part.limit[ws.limits] = most
        for k in range(ws.K):
            part.trial[k] = part.trial[k] / part.floor[k]


@kernel
def _relax(ws: Workspace) -> None:
    """Solve with the shared links unlimited, having kept the bases and the start."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy(part.trial, part.q, ws.K)
    _keep(ws)
    for t in range(ws.tiles):
        for b in range(quantisers(ws).links):
            split_equally(tile(ws, t), b, True)
    _solve(ws, ws.task, 0.5 * ws.step_limit, _TIGHT, False)


@kernel
def _keep_proof(ws: Workspace) -> None:
    copy(ws.mu, _own(ws).proof_mu, ws.limits)
    for t in range(ws.tiles):
        copy(tile(ws, t).proof, _own(tile(ws, t)).proof, ws.K)


@_part.shared
def design_prices(ws: Workspace, i: int) -> float:
    """Multiplier i of the design. `mu` ends as those of the bound."""
    return _own(ws).mu[i]


@_part.shared
def solve_with_links(ws: Workspace, search: bool, first_design: bool, tol: float) -> None:
    """Solve the workspace's task from its bases and its start. `tol` ends the local search."""
    task, shared = ws.task, False
    for t in range(ws.tiles):
        for b in range(quantisers(ws).links):
            shared = shared or is_shared(tile(ws, t), b)
    if not shared:
        _solve(ws, task, inf, tol if task == SUM_RATE else min(tol, _TIGHT), search)
        copy(ws.mu, _own(ws).mu, ws.limits)
        return

    # The bound: that of I(0) at no prices, or the relaxation's if there are steps to spare.
    bound, upper_bound = 0.0, inf
    for t in range(ws.tiles):
        bound += tile(ws, t).bound
    _keep_proof(ws)
    for i in range(ws.limits):
        _own(ws).proof_mu[i] = 0.0
    if task != SUM_RATE and ws.step_limit >= _UNHURRIED and ws.deadline == inf:
        _relax(ws)
        if ws.status == INFEASIBLE:
            return
        if ws.status <= FEASIBLE:
            bound, upper_bound = ws.bound, ws.upper_bound
            _keep_proof(ws)
        _go_back(ws)

    merit = _solve(ws, task, inf, _ROUGHEST if task != SUM_RATE else tol, search)
    if merit == 0.0 and task == LEAST_POWER and not _must_stop(ws):
        _find_design(ws, bound, tol)
        merit = 0.0 if _must_stop(ws) else _solve(ws, task, inf, _ROUGHEST, False)
    converged = not ws.cut_short
    if merit > 0.0 and converged and not first_design:
        converged = _improve(ws, task, merit, inf, tol)
        _go_back(ws)
        if _must_stop(ws):
            ws.steps -= 1.0  # Repeating the best evaluation is no new step.
        _solve(ws, task, inf, tol if task == SUM_RATE else _TIGHT, False)

    ws.status = FEASIBLE if ws.status <= FEASIBLE else UNDECIDED
    ws.cut_short = not converged
    copy(ws.mu, _own(ws).mu, ws.limits)
    if task != SUM_RATE:
        ws.bound, ws.upper_bound = bound, upper_bound if task == MAX_MIN else nan
        copy(_own(ws).proof_mu, ws.mu, ws.limits)
        for t in range(ws.tiles):
            copy(_own(tile(ws, t)).proof, tile(ws, t).proof, ws.K)
