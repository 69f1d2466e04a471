"""Solve the convex problem for the bases as they stand, and keep the best such design."""

from math import inf

from ...machine import INTEGER, SCALAR, Part, Workspace, kernel
from ...method.bound import forget_bound
from ...method.carrier import reopen, tile
from ...method.limits import apply_prices
from ...method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, variables
from ...method.state import FEASIBLE
from ...method.streams import tune
from ..max_min.rate import maximize_min_rate
from ..objectives import maximize_min_sinr, minimize_power
from ..sum_rate.gradient import evaluate_rate
from ..sum_rate.search import maximize_sum_rate, settle_rate
from ..uplink import solve_uplink
from .kept import ANSWER, keep, restore

_TIGHT = 1e-7  # The gap of an exact solve.
_RECALLS = 3  # tries at finding the answer's powers again
_SETTLING = 8.0  # steps that take the place of the downlink's design, in which q meets its limits

_part = Part("answer", variables)
answer = _part.storage(
    tol=SCALAR,  # of the local search
    merit=SCALAR,  # its objective or minus its power, and -inf while there is no design
    in_hand=INTEGER,  # whether the workspace holds its design
)


@_part.shared
def solve_for_bases(ws: Workspace, search: bool, steps: float) -> float:
    """Returns the merit. With no `steps`, it repeats an evaluation, which is no new step."""
    cut_short, limit, tol, repeating = ws.cut_short, ws.step_limit, answer(ws).tol, steps < 1.0
    ws.step_limit = ws.steps + steps
    ws.steps -= repeating
    reopen(ws)
    tune(ws, ws.task)
    if ws.limits:
        apply_prices(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        forget_bound(part, True)
        for k in range(ws.K):
            part.level[k] = 1.0
    if ws.uplink:
        spent, ws.step_limit = ws.steps + 1.0, ws.step_limit + _SETTLING * repeating
        solve_uplink(ws, search, tol if ws.task == SUM_RATE else min(tol, _TIGHT))
        ws.steps = spent if repeating else ws.steps
    elif ws.task == LEAST_POWER:
        minimize_power(ws, True, min(tol, _TIGHT))
    elif ws.task == MAX_MIN and ws.user_size:
        maximize_min_rate(ws, min(tol, _TIGHT))
    elif ws.task == MAX_MIN:
        maximize_min_sinr(ws, min(tol, _TIGHT))
    elif repeating:
        ws.steps += 1.0
        settle_rate(ws, evaluate_rate(ws) > -inf)
    else:
        maximize_sum_rate(ws, search, tol)
    ws.step_limit, ws.cut_short = limit, cut_short or (ws.cut_short and not repeating)
    if ws.status > FEASIBLE:
        return -inf
    return -ws.power if ws.task == LEAST_POWER else ws.objective


@kernel
def may_go_on(ws: Workspace) -> bool:
    ws.cut_short |= ws.steps >= ws.step_limit
    return not ws.cut_short


@kernel
def _offer(ws: Workspace, merit: float) -> float:
    """Make the design in hand the answer, if it is the best so far."""
    best = answer(ws)
    best.in_hand = merit >= best.merit
    if best.in_hand:
        best.merit = merit
        keep(ws, ANSWER, False)
    return merit


@kernel
def offer_point(ws: Workspace) -> float:
    """Offer the design for `trial`, which has been evaluated before."""
    return _offer(ws, solve_for_bases(ws, False, 0.0))


@kernel
def offer_optimum(ws: Workspace, search: bool) -> float:
    """Offer the best design for the bases, if there are steps left."""
    if not may_go_on(ws):
        return -inf
    return _offer(ws, solve_for_bases(ws, search, ws.step_limit - ws.steps))


@kernel
def recall_answer(ws: Workspace) -> None:
    """Put the answer's design in the workspace.

    Its powers are sought from those of the last design, and from a distant one may not be found.
    """
    best = answer(ws)
    promised = best.merit - best.tol * abs(best.merit)
    for _ in range(_RECALLS if best.merit > -inf and not best.in_hand else 0):
        restore(ws, ANSWER)
        best.merit = solve_for_bases(ws, False, 0.0)
        if best.merit >= promised:
            break
