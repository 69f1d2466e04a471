"""The search for prices at which the best design respects antenna and group limits.

It serves the least power and max-min alike, with one evaluation for each step of the prices.
"""

from math import inf

from ...machine import (
    FLAG,
    INTEGER,
    NUMBER,
    SCALAR,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    kernel,
    magnitude,
    maximum,
    minimum,
    negate,
    reals,
    where,
)
from ...method.balance import CEILING, balance
from ...method.bound import HOPELESS, forget_bound
from ...method.carrier import counted, pooled, pooled_any, pooled_max, tile
from ...method.design import ACCURACY, ROUNDING_GAP, find_powers
from ...method.limits import EXCESS, SURPLUS, apply_prices, clear_prices, measure_usage
from ...method.newton import BRACKET_TOL, FIRST_GROWTH, FIRST_SLACK, advance, examine
from ...method.rows import copy_where, inner
from ...method.shape import LEAST_POWER, limits_and_total, users
from ...method.state import FEASIBLE, INFEASIBLE, OPTIMAL, UNDECIDED
from ...method.stopping import UNHURRIED, interrupted, is_hurried, start_clock
from ...method.system import factor
from ..max_min.level import aimed_level, cost_of_level, examine_level, fitted_level
from ..powers import design_for_level
from . import interior_point

# The state of a lane.
_STEPPING = 0.0  # Its next evaluation is a new step.
_IN_HAND = 1.0  # The workspace already holds the evaluation that it starts from.
_STALLED, _OUT_OF_STEPS = 2.0, 3.0  # The evaluation in hand is its last step.
_REPLAYING = 4.0  # It repeats its best evaluation, to leave that design. This is no new step.
_DONE = 5.0
_ABSENT = 6.0  # It takes no part in this search.

# If some antenna has no limit, a bound of HOPELESS times the users' need alone is a proof, and
# a hundredth of it must do where the search can get no further. Neither counts unless the bound
# is also far above the power without limits.
_HOPELESS_AT_STALL, _FAR_ABOVE = 1e8, 1e4

_GAP_SHARE = 0.3  # of the tolerance: for the barrier, and as much again for q's slack
_LOOSEST_AIM = 1e-6  # A wider barrier could hide a design, whatever gap the caller accepts.
_UNSETTLED = 4.5  # While q moves by more than this factor, the usage says little of the prices.
_PATIENCE = 15.0  # steps with no progress, after which rounding is taken to be the obstacle
_PROGRESS = 0.8  # A gap or residual must fall to this share of its best to count as progress.
_CAUTION = 0.2  # With no design and no time, aim inside the limits by this share of the residual.
_MOST_CAUTION = 3.0  # Under a cap on the steps, each of the first so many adds that share again.
_CHARGE_ROUNDING = 1.0 + 1e-14  # for the rounding of `mu @ limit`, which the bound subtracts

# The powers are found no more exactly than the next step can use: to this share of the squared
# residual, or of the allowed gap if that is larger.
_POWER_ACCURACY = 0.01

_part = Part("price_search", lambda shape: shape.searches_prices)
_power = Part("priced_power", lambda shape: shape.searches_prices and shape.task == LEAST_POWER)
_own = _part.storage(
    max_min=INTEGER,
    tol=SCALAR,
    # Where the last evaluation stands, for the whole carrier.
    usable=FLAG,
    hopeless=FLAG,
    fits=FLAG,  # whether its design is within the limits
    met=FLAG,  # and meets the targets to full accuracy
    power=NUMBER,
    bound=NUMBER,
    gap=NUMBER,
    model_gap=NUMBER,  # what the gap would be if q were at the fixed point
    # How the search has gone.
    state=NUMBER,
    status=NUMBER,
    final_bound=NUMBER,
    free_power=NUMBER,  # the least power without limits, once known
    seen_usable=FLAG,
    best_merit=NUMBER,
    best_bound=NUMBER,
    least_residual=NUMBER,
    idle=NUMBER,  # the steps since the last progress
    growth=NUMBER,
    accuracy=NUMBER,
    # The best evaluation so far, and where a further step would start.
    best_q=reals(users),
    best_mu=reals(limits_and_total),
    resume_q=reals(users),
)


@kernel
def _running(ws: Workspace) -> Mask:
    return _own(ws).state < _DONE


@kernel
def _stopping(ws: Workspace) -> Mask:
    return (_own(ws).state == _STALLED) | (_own(ws).state == _OUT_OF_STEPS)


@kernel
def _begin(ws: Workspace, maximin: bool, wanted: Mask, afresh: Mask, tol: float) -> None:
    own = _own(ws)
    own.state = where(wanted, where(afresh, _STEPPING, _IN_HAND), _ABSENT)
    own.max_min, own.tol, own.status, own.final_bound = maximin, tol, ws.status, ws.bound
    own.hopeless = own.seen_usable = False
    own.free_power = own.bound = own.best_bound = own.idle = 0.0
    own.best_merit = own.least_residual = inf
    # Short slots add up to one search only if each begins as accurately as the last may have ended.
    own.growth, own.accuracy = FIRST_GROWTH, _POWER_ACCURACY * min(tol, _LOOSEST_AIM)
    interior_point.restart(ws)
    start_clock(ws)


@kernel
def _full_accuracy(ws: Workspace) -> float:
    return min(0.05 * _own(ws).tol, ACCURACY)


@_power.shared
def _examine_power(ws: Workspace, stepping: Mask, accuracy: Value) -> None:
    own, hopeless = _own(ws), False
    for t in range(ws.tiles):
        part = tile(ws, t)
        forget_bound(part, stepping)
        hopeless = hopeless | examine(part, stepping, own.tol >= BRACKET_TOL, inf)
        find_powers(part, stepping & part.usable, accuracy, True, True)
    own.hopeless = pooled_any(ws, hopeless)


@kernel
def _evaluate(ws: Workspace) -> None:
    """Evaluate at the prices of `mu`, and find the powers."""
    own = _own(ws)
    stepping = (own.state == _STEPPING) | (own.state == _REPLAYING)
    if not any_lane(stepping):
        return
    ws.steps += where(own.state == _STEPPING, 1.0, 0.0)
    accuracy = _full_accuracy(ws) if ws.exact_derivatives else own.accuracy
    apply_prices(ws)
    if own.max_min:
        examine_level(ws, own.state < _ABSENT, stepping, True)
        design_for_level(ws, stepping, accuracy)
    else:
        _examine_power(ws, stepping, accuracy)


@kernel
def _take_stock(ws: Workspace) -> None:
    """Say where the evaluation and the design in the workspace stand."""
    own, strain = _own(ws), measure_usage(ws)
    usable = sound = met = True
    bound = value = doubt = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        usable, sound, met = usable & part.usable, sound & part.sound, met & part.met
        bound, value = bound + counted(part, part.bound), value + counted(part, part.value)
        doubt += counted(part, magnitude(part.doubt))
    own.usable = negate(pooled_any(ws, negate(usable)))
    own.fits = negate(pooled_any(ws, negate(usable & sound)))
    own.met = negate(pooled_any(ws, negate(met))) | (own.max_min != 0)
    own.power = power = ws.usage[ws.limits]
    if own.max_min:
        level = fitted_level(ws, 1.0 / strain)
        own.gap = 1.0 - level / ws.upper_bound
        own.model_gap = 1.0 - level / aimed_level(ws)
    else:
        highest, charge = power + pooled(ws, doubt), ws.charge * _CHARGE_ROUNDING
        own.bound = pooled(ws, bound) - charge
        own.fits &= (strain <= 1.0 + EXCESS) & (own.bound <= highest * (1.0 + ROUNDING_GAP))
        own.gap = (highest - own.bound) / power
        own.model_gap = (power - pooled(ws, value) + charge) / power


@kernel
def _check_budget(ws: Workspace) -> None:
    """Mark the lanes that may take no further step, or have stopped making progress."""
    own, out_of_steps = _own(ws), (ws.steps >= ws.step_limit) | interrupted(ws)
    state = where(out_of_steps, _OUT_OF_STEPS, where(own.idle >= _PATIENCE, _STALLED, _STEPPING))
    own.state = where(own.state <= _IN_HAND, state, own.state)


@kernel
def _refine(ws: Workspace) -> None:
    """Bring the design to full accuracy, where it may be the answer."""
    own = _own(ws)
    wanted = _running(ws) & own.fits & ((own.state > _STEPPING) | (own.gap <= own.tol))
    if any_lane(wanted) and not ws.exact_derivatives:
        for t in range(ws.tiles):
            find_powers(tile(ws, t), wanted, _full_accuracy(ws), False, True)
        _take_stock(ws)


@kernel
def _need_alone(ws: Workspace) -> Value:
    """The power that the users would need with no interference and no limits."""
    need = 0.0
    for t in range(ws.tiles):
        for k in range(ws.K):
            need += counted(tile(ws, t), tile(ws, t).noise[k])
    return pooled(ws, need)


@kernel
def _beyond(ws: Workspace, stalled: Mask) -> Value:
    """The power above which a bound at these prices proves infeasibility."""
    vast = where(stalled, _HOPELESS_AT_STALL, HOPELESS) * _need_alone(ws)
    vast = where(ws.priced, maximum(vast, _FAR_ABOVE * _own(ws).free_power), inf)
    return where(ws.most < inf, ws.most, vast)


@kernel
def _judge(ws: Workspace) -> None:
    """Set the status that the search would end with here. A proof or a replay ends it."""
    own, running, replayed = _own(ws), _running(ws), _own(ws).state == _REPLAYING
    designed = own.fits & own.met
    proven = designed & (own.gap <= own.tol)
    if not own.max_min:
        stalled = ((own.state == _STALLED) | replayed) & negate(ws.cut_short)
        own.free_power = where(own.usable & negate(ws.priced), own.power, own.free_power)
        refuted = own.bound > _beyond(ws, stalled) * SURPLUS
        refuted = refuted | (own.hopeless & negate(own.usable | ws.priced))
        optimal = proven | (stalled & (own.gap <= ROUNDING_GAP))
        status = where(designed, where(optimal, OPTIMAL, FEASIBLE), UNDECIDED)
        own.status = where(running, where(refuted, INFEASIBLE, status), own.status)
        own.final_bound = where(running, own.bound, own.final_bound)
        proven = proven | refuted
    for t in range(ws.tiles if any_lane(replayed) else 0):
        copy_where(replayed, _own(tile(ws, t)).resume_q, tile(ws, t).trial, ws.K)
    own.state = where(running & (proven | replayed), _DONE, own.state)
    ws.cut_short |= own.state == _OUT_OF_STEPS


@kernel
def _remember_if_best(ws: Workspace) -> Mask:
    """Keep the point and the prices if their design is the best so far, and note any progress."""
    own = _own(ws)
    merit = where(own.fits, maximum(own.model_gap, 0.0), inf)
    best, raised = _running(ws) & (merit <= own.best_merit), own.bound * _PROGRESS > own.best_bound
    own.idle = where(raised | (merit < _PROGRESS * own.best_merit), 0.0, own.idle + 1.0)
    own.best_merit = minimum(merit, own.best_merit)
    own.best_bound = where(raised, own.bound, own.best_bound)
    copy_where(best, ws.mu, own.best_mu, ws.limits)
    for t in range(ws.tiles):
        copy_where(best, tile(ws, t).q, _own(tile(ws, t)).best_q, ws.K)
    return best


@_power.shared
def _step_users(ws: Workspace, wanted: Mask, slack_cost: Value) -> None:
    """Set `trial` by a Newton step at these prices, or by a balancing step where that fails."""
    own = _own(ws)
    share = where(own.usable, slack_cost / inner(ws.w, ws.antenna_power, ws.M), 0.0)
    for t in range(ws.tiles):
        part = tile(ws, t)
        advance(part, wanted & part.usable, FIRST_SLACK, share)
        lost = wanted & negate(part.usable)
        if any_lane(lost):
            balance(part, lost, own.growth)
            factor(part, part.J, 1.0)
    own.growth = where(own.usable, FIRST_GROWTH, minimum(own.growth * own.growth, CEILING))
    own.seen_usable |= own.usable
    # With no design at the prices that it began with, only a search without them can say why.
    over = wanted & own.hopeless & negate(own.seen_usable)
    if any_lane(over):
        clear_prices(ws, over)
        for t in range(ws.tiles):
            part = tile(ws, t)
            for k in range(ws.K):
                part.trial[k] = where(over, part.trial[k] / part.floor[k], part.trial[k])


@kernel
def _settled(ws: Workspace) -> Mask:
    """Whether `trial` is near enough to q for the usage at q to say how the prices should move."""
    move = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            ratio = where(part.gamma[k] > 0.0, part.trial[k] / part.q[k], 1.0)
            move = maximum(maximum(ratio, 1.0 / ratio), move)
    return pooled_max(ws, move) < _UNSETTLED


@kernel
def _allowance(ws: Workspace) -> Value:
    """The priced power that the gap allows to be lost."""
    own = _own(ws)
    aim = min(own.tol, _LOOSEST_AIM)
    if own.max_min:
        return aim * cost_of_level(ws)
    # Near the total limit, only a narrower gap can tell which side of it the optimum lies.
    return minimum(maximum(ws.most - own.bound, 0.5 * EXCESS * own.power), aim * own.power)


@kernel
def _step(ws: Workspace) -> Mask:
    """Set `trial` and `next_mu`. Returns where the prices move."""
    # The next slot of a scheduling loop goes on from here, so it needs the step too.
    moving = _running(ws) if ws.slot else _own(ws).state == _STEPPING
    if not any_lane(moving):
        return moving
    own, allowance = _own(ws), _allowance(ws)
    repricing = moving & own.usable
    if not own.max_min:
        _step_users(ws, moving, _GAP_SHARE * allowance)
        # Where the limits are already out of reach at these prices, only q has to settle.
        out_of_reach = own.power * (1.0 - own.model_gap) > _beyond(ws, False) + allowance
        repricing = repricing & negate(out_of_reach)
    repricing = repricing & _settled(ws)
    error = allowance / (own.power + ws.charge)
    if any_lane(repricing):
        hurried = is_hurried(ws) | (own.tol > _LOOSEST_AIM)
        caution = _CAUTION * where(ws.step_limit < UNHURRIED, minimum(ws.steps, _MOST_CAUTION), 1.0)
        caution = where(hurried & (own.best_merit == inf), caution, 0.0)
        residual = interior_point.step_prices(
            ws, repricing, own.max_min != 0, _GAP_SHARE * allowance, caution
        )
        progress = repricing & (residual < _PROGRESS**2 * own.least_residual)
        error = where(repricing, maximum(residual, error), error)
        own.least_residual = where(progress, residual, own.least_residual)
        own.idle = where(progress, 0.0, own.idle)
    own.accuracy = _POWER_ACCURACY * minimum(error, 1.0)
    return repricing


@kernel
def _choose_next(ws: Workspace, holds_best: Mask) -> None:
    """Set the next evaluation's prices and point: the step's, or for a replay the best so far."""
    own, stopping = _own(ws), _stopping(ws)
    replaying = stopping & negate(holds_best)
    copy_where(own.state == _STEPPING, ws.next_mu, ws.mu, ws.limits)
    copy_where(replaying, own.best_mu, ws.mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(replaying, part.trial, _own(part).resume_q, ws.K)
        copy_where(replaying, _own(part).best_q, part.trial, ws.K)
    own.state = where(replaying, _REPLAYING, where(stopping, _DONE, own.state))


@kernel
def gap_is_closed(ws: Workspace) -> Mask:
    """Whether the last search ended within the tolerance, or within what rounding allows."""
    return _own(ws).fits & (_own(ws).gap <= max(_own(ws).tol, ROUNDING_GAP))


@_part.shared
def search_prices(ws: Workspace, maximin: bool, wanted: Mask, afresh: Mask, tol: float) -> None:
    """Search from `mu` and `trial`, or where not `afresh`, from the design in hand.

    Leaves the answer's evaluation and design in the workspace. For the least power it sets the
    status and the bound; `conclude_level` does that for max-min.
    """
    _begin(ws, maximin, wanted, afresh, tol)
    while any_lane(_running(ws)):
        _evaluate(ws)
        _take_stock(ws)
        _check_budget(ws)
        _refine(ws)
        _judge(ws)
        is_best = _remember_if_best(ws)
        spoiled = _step(ws) & (ws.exact_derivatives == 0)  # by sampling the Hessian
        _choose_next(ws, is_best & negate(spoiled))
    ws.status, ws.bound = _own(ws).status, _own(ws).final_bound
