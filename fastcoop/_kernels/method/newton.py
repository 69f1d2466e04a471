"""Newton's method: move q to the fixed point of I, keeping a proven lower bound."""

from math import inf

from ..machine import (
    NUMBER,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    fma,
    kernel,
    magnitude,
    maximum,
    minimum,
    negate,
    reals,
    where,
)
from .balance import CEILING, balance
from .bound import bracket, certify
from .chord import chords_after_step, slack_share, take_chords
from .limits import EXCESS, SURPLUS
from .linearise import linearise
from .rows import copy_where, inner, zero
from .scaling import BELOW_ONE
from .shape import LEAST_POWER, users
from .state import FEASIBLE, INFEASIBLE, OPTIMAL, UNDECIDED
from .stopping import has_step_to_spare, interrupted, start_clock
from .system import factor, has_kept_factors, solve_dual

FIRST_SLACK = 2.0
"""The rounding margins that a trial point keeps below I, until its steps stall."""

FIRST_GROWTH = 30.0
"""How much the first balancing step raises q. Each further one squares this."""

BRACKET_TOL = 1e-10
"""The bracket proves the power while the beams are still off by the root of the gap. A caller
who asks for a smaller gap than this gets the further step that makes the beams as accurate."""

_TOWARDS_LOWER = 0.15  # The fixed point typically lies this share of the way down the bracket.
_WISHED_DROP, _LARGEST_DROP = 0.01, 0.5  # of a trial point under the Newton point, relative to it
_STALLED_CHANGE, _STALLED_RATIO = 1e-4, 0.7  # A small step that hardly shrinks is rounding.
_LARGEST_POINT = 1e15  # The paper's fixed point diverges on an infeasible problem.

_part = Part("newton")
_least_power = Part("iterate", lambda shape: shape.task == LEAST_POWER)
_own = _part.storage(
    response=reals(users),  # how far one margin of slack moves the Newton point
    slack_cost=NUMBER,  # and what that costs the bound
    drop=reals(users),  # the width of the bracket
    last=reals(users),  # the previous Newton point
)


@_part.shared
def newton_point(ws: Workspace) -> None:
    """Factor `eye - J`, and set `newton`, `value` and `usable`."""
    K, own = ws.K, _own(ws)
    positive = factor(ws, ws.J, 1.0)
    for k in range(K):
        ws.newton[k], own.response[k] = ws.J[K, k], ws.margin[k]
    solve_dual(ws, ws.newton, own.response)
    size = value = cost = 0.0
    for k in range(K):
        size += ws.newton[k]
        value = fma(ws.noise[k], ws.newton[k], value)
        cost = fma(ws.noise[k], own.response[k], cost)
    ws.usable, ws.value, own.slack_cost = positive & (size < inf), value, cost


@_least_power.shared
def examine(ws: Workspace, running: Mask, bracketing: bool, wished_gap: Value) -> Mask:
    """Evaluate at `trial`, find the Newton point, and raise the bound.

    Problems that are not running repeat their last evaluation. The bound is left as it is where
    it could not close the wished gap. Returns where it proves infeasibility by its size alone.
    """
    K, drop = ws.K, _own(ws).drop
    copy_where(running, ws.trial, ws.q, K)
    linearise(ws)
    newton_point(ws)
    size = 0.0
    for k in range(K):
        size += ws.newton[k]
    ws.usable = ws.usable & (ws.priced | (size <= CEILING * K))
    copy_where(running & ws.usable, ws.q, ws.point, K)
    if bracketing and any_lane(running & ws.usable & ws.exact):
        running = running & negate(bracket(ws, running & ws.usable & ws.exact, drop, wished_gap))
    else:
        zero(ws, drop, K)
    return certify(ws, running) if any_lane(running) else running


@_least_power.shared
def advance(ws: Workspace, wanted: Mask, slack: Value, share: Value) -> Value:
    """Where `wanted`, set `trial` just below the Newton point. Returns how far that point moved.

    The trial solves `I(q) - q = a margin`, with `a` at least `slack` and as near as is safe to
    what costs `share` of the value. So it is itself dual feasible once the steps are small.
    """
    own = _own(ws)
    change = spread = 0.0
    for k in range(ws.K):
        inverse = 1.0 / ws.newton[k]
        change = maximum(magnitude(ws.newton[k] - own.last[k]) * inverse, change)
        spread = maximum(own.response[k] * inverse, spread)
        own.last[k] = ws.newton[k]
    wish = minimum(share * ws.value / own.slack_cost, _WISHED_DROP / spread)
    a = minimum(maximum(wish, slack), _LARGEST_DROP / spread)
    for k in range(ws.K):
        trial = fma(-a, own.response[k], fma(-_TOWARDS_LOWER, own.drop[k], ws.newton[k]))
        ws.trial[k] = where(wanted, trial, ws.trial[k])
    return change


@kernel
def _fixed_point_step(ws: Workspace, wanted: Mask) -> None:
    """The paper's step, `q <- I(q)`."""
    for k in range(ws.K):
        image = maximum(fma(-FIRST_SLACK, ws.margin[k], ws.image[k]), BELOW_ONE)
        ws.trial[k] = where(wanted, minimum(image, _LARGEST_POINT), ws.trial[k])


@kernel
def _converged(ws: Workspace, tol: float, slack: Value) -> Mask:
    """Whether the gap is within the tolerance, or within what the slack for rounding leaves."""
    # A gap that straddles the limit on the total power decides nothing.
    aim = where(ws.value > ws.most, min(tol, EXCESS), tol)
    # The rounding at a point far above the Newton point says nothing of the rounding there.
    near = inner(ws.noise, ws.q, ws.K) < 2.0 * ws.value
    rounding = where(near, 1.5 * slack * _own(ws).slack_cost, 0.0)
    allowed = maximum(0.9 * aim * ws.value, rounding)
    return ws.usable & (ws.value - ws.bound <= allowed)


@_least_power.shared
def iterate(ws: Workspace, running: Mask, newton: bool, tol: float) -> None:
    """Step from `trial`, at prices of 1, until each running problem is settled or must stop.

    Leaves a status for `design` to confirm: OPTIMAL if converged, FEASIBLE if stopped with
    usable directions. The workspace is then evaluated and factored at `point`, and `trial` is
    where a further step would start. With `newton` off, the steps are the paper's. A running
    problem that is not `stepping` repeats its evaluation while it waits to take chords.
    """
    wanted, stepping, found, own = running, running, False, _own(ws)
    slack, growth, change = FIRST_SLACK, FIRST_GROWTH, inf
    bracketing = newton and tol >= BRACKET_TOL
    zero(ws, own.last, ws.K)
    if ws.kept_factors:
        warm = running & has_kept_factors(ws) & has_step_to_spare(ws)
        take_chords(ws, warm, ws.exact & bracketing, inf, tol)
    start_clock(ws)
    while any_lane(running):
        may_stop = negate(has_step_to_spare(ws)) | (ws.most < inf) | (ws.deadline < inf)
        hopeless = examine(ws, stepping, bracketing, where(may_stop, inf, tol))
        usable = ws.usable
        found = found | (stepping & usable)
        refuted = (hopeless & negate(usable)) | (ws.bound > ws.most * SURPLUS)
        converged = _converged(ws, tol, slack)
        status = where(converged, OPTIMAL, where(found, FEASIBLE, UNDECIDED))
        ws.status = where(stepping, where(refuted, INFEASIBLE, status), ws.status)
        ws.steps += where(stepping, 1.0, 0.0)

        if newton:
            moved = advance(ws, stepping & usable, slack, slack_share(tol))
            stalled = usable & (moved < _STALLED_CHANGE) & (moved >= _STALLED_RATIO * change)
            slack = where(stepping & stalled, 4.0 * slack, slack)
            change = where(stepping, moved, change)
        else:
            _fixed_point_step(ws, running)
        running = running & negate(stepping & (converged | refuted))
        lost = running & negate(usable)
        stopped = running & ((ws.steps >= ws.step_limit) | interrupted(ws))
        ws.cut_short = ws.cut_short | stopped
        stepping = running = running & negate(stopped)
        if newton and ws.takes_chords and any_lane(running & usable):
            rounding = slack * own.slack_cost / ws.value
            stepping = chords_after_step(ws, running, ws.exact & bracketing, rounding, tol)
        # The next slot of a scheduling loop goes on from here, so it needs the step too.
        if newton and any_lane(lost if ws.slot else lost & running):
            balance(ws, lost, growth)
            growth = where(lost, minimum(growth * growth, CEILING), growth)
            if not any_lane(running):
                factor(ws, ws.J, 1.0)

    zero(ws, own.drop, ws.K)
    stale = wanted & (ws.status == FEASIBLE) & negate(ws.usable)
    if any_lane(stale):
        copy_where(stale, ws.point, ws.q, ws.K)
        linearise(ws)
        newton_point(ws)
