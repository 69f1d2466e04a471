"""The chord method: move the next point on with I alone, and LU factors that are already there.

A chord costs about a third of a step. Chords only choose where the next step evaluates. The
design, the bound and the status all come from that evaluation. None come before the last step that
is allowed, so a slot of one step stays as short.

Sizes and errors are relative to q, as a root mean square. A *rate* is the factor by which a move
shrinks the error. The *curvature* is `xᵀ J q / (noise @ q)`: a bracket's width is about that
times the squared error.
"""

from math import inf

from ..machine import (
    EPSILON,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    cols,
    fma,
    inlined,
    kernel,
    magnitude,
    maximum,
    minimum,
    negate,
    now,
    reals,
    span,
    sqrt,
    where,
)
from .anderson import accelerate
from .linearise import dual_map
from .rows import copy_where, inner
from .shape import users
from .stopping import has_step_to_spare
from .system import solve_dual

_BRACKETED_CHORDS, _UNBRACKETED_CHORDS = 4.0, 12.0  # the most before one step
_SLOWEST = 0.3  # With an exact Jacobian, a step does better than chords of this rate.
_LARGEST_MOVE = 0.5  # of any user's q, relative to it
_ROUNDING = 30.0 * EPSILON  # of I alone, for each unit of `1 + gamma`
_RESERVE = 7.0  # The time of so many chords covers one more, a step and the design.

# These are fitted to Rayleigh, cell-free and indoor networks. A poor prediction costs only time.
_BRACKETED_ERROR, _UNBRACKETED_ERROR = 0.7, 0.14  # see `_accepted_error`
_STEP_RATE = 0.2  # of a bracketed step, for each unit of its size and of the curvature
_GENTLE = 0.75  # Under this curvature, that rate falls as its square.
_DRIFT_RATE = 0.8  # of the first chord on the last slot's factors, for each unit of its size
_ESTIMATE_RATE = 0.01  # No step with an estimated Jacobian is expected to do better.

_part = Part("chord", lambda shape: shape.takes_chords)
_own = _part.storage(**dict.fromkeys(("move", "growth", "relative"), reals(users)))


@inlined
def slack_share(tol: float) -> float:
    """The share of the bound that a trial point gives up, so as to lie under the fixed point."""
    return 0.5 * min(tol, 1e-3)


@inlined
def _accepted_error(bracketed: Mask, curvature: Value, tol: float) -> Value:
    """The error at which a step closes the gap."""
    return where(bracketed, _BRACKETED_ERROR * sqrt(tol / curvature), _UNBRACKETED_ERROR * tol)


@kernel
def _find_move(ws: Workspace, tol: float) -> tuple[Value, Value]:
    """Set `move` to the chord from q. Returns its size, and the curvature."""
    K, q, own = ws.K, ws.q, _own(ws)
    dual_map(ws, own.growth)
    value = inner(ws.noise, own.growth, K)
    for j in span(0, K, ws.cols):
        own.move[cols(j)] = own.growth[cols(j)] - q[cols(j)]
    solve_dual(ws, own.move, own.growth)
    magnification = inner(ws.noise, own.growth, K) / value
    drop = slack_share(tol) / magnification
    for j in span(0, K, ws.cols):
        J = cols(j)
        move = own.move[J] = where(ws.gamma[J] > 0.0, fma(-drop, own.growth[J], own.move[J]), 0.0)
        own.relative[J] = move / q[J]
    return sqrt(inner(own.relative, own.relative, K) / float(K)), magnification - 1.0


@_part.shared
def take_chords(ws: Workspace, wanted: Mask, bracketed: Mask, last_size: Value, tol: float) -> None:
    """Where `wanted`, move `trial` until the next step can close the gap, or progress is slow.

    `last_size` is that of the step that the factors belong to, or inf if they are the last slot's.
    """
    K, q, move, taken = ws.K, ws.q, _own(ws).move, 0
    began = now() if ws.deadline < inf else 0.0
    while any_lane(wanted) and began < ws.deadline and not ws.cancelled:
        copy_where(wanted, ws.trial, q, K)
        size, curvature = _find_move(ws, tol)
        # The factors of a step are off by its whole size, and its own error came from half of that.
        rate = (1.0 if taken else 2.0) * size / last_size
        rate = where(last_size < inf, rate, _DRIFT_RATE * (1.0 + curvature) * size)
        if any_lane(wanted & negate(ws.exact)):
            accelerate(ws, negate(ws.exact), q, move, taken)
        highest = 0.0
        for k in range(K):
            wanted = wanted & (magnitude(move[k]) < _LARGEST_MOVE * q[k])
            highest = maximum(ws.gamma[k], highest)
        wanted = wanted & (rate < 1.0) & (size > _ROUNDING * (1.0 + highest) * (1.0 + curvature))
        for j in span(0, K, ws.cols):
            ws.trial[cols(j)] = where(wanted, q[cols(j)] + move[cols(j)], ws.trial[cols(j)])

        taken, last_size = taken + 1, size
        wanted = wanted & (rate * size > _accepted_error(bracketed, curvature, tol))
        wanted = wanted & ((rate < _SLOWEST) | negate(ws.exact))
        wanted = wanted & (float(taken) < where(bracketed, _BRACKETED_CHORDS, _UNBRACKETED_CHORDS))
        if ws.deadline < inf:
            before, began = began, now()
            if began + _RESERVE * (began - before) > ws.deadline:
                break


@_part.shared
def chords_after_step(
    ws: Workspace, running: Mask, bracketed: Mask, rounding: Value, tol: float
) -> Mask:
    """Take chords where a few would let the next step be the last. Returns who takes that step.

    `rounding` is the relative gap that rounding alone leaves. While a neighbour needs whole steps,
    a problem waits with its chords, so that the lanes take theirs together.
    """
    K, relative = ws.K, _own(ws).relative
    for j in span(0, K, ws.cols):
        relative[cols(j)] = ws.q[cols(j)] / ws.trial[cols(j)] - 1.0
    size = sqrt(inner(relative, relative, K) / float(K))
    curvature = ws.value / inner(ws.noise, ws.J[K], K) - 1.0
    rate = _STEP_RATE * size * curvature * minimum(curvature, _GENTLE)
    rate = maximum(where(bracketed, rate, 2.0 * rate), where(ws.exact, 0.0, _ESTIMATE_RATE))
    error, accepted = rate * size, _accepted_error(bracketed, curvature, tol)
    three_chords = 8.0 * rate * rate * rate
    within_reach = error * three_chords * where(bracketed, 1.0, three_chords) < accepted
    near = ws.usable & within_reach & (size < _LARGEST_MOVE)
    wanted = running & near & (error > accepted) & (rounding < accepted) & has_step_to_spare(ws)
    if any_lane(running & negate(near)):
        return running & negate(wanted)
    take_chords(ws, wanted, bracketed, size, tol)
    return running
