"""The design for the directions in the workspace: the users' powers, and the noise they cause."""

from math import inf

from ..machine import (
    NUMBER,
    Mask,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    any_lane,
    cols,
    fma,
    inlined,
    kernel,
    magnitude,
    maximum,
    minimum,
    negate,
    reals,
    span,
    where,
)
from . import forms
from .anderson import accelerate
from .rows import dot
from .shape import LEAST_POWER, REBUILD, users
from .state import FEASIBLE, OPTIMAL, UNDECIDED
from .system import solve_primal

ROUNDING_GAP = 1e-6
"""The largest gap that counts as optimal when rounding allows no better."""

SHORTFALL = 1e-9
"""A design is accepted only if every SINR is this near its target."""

ACCURACY = 1e-11
"""What the powers are refined to, which leaves room under SHORTFALL."""

_ROUNDING = 2e-15  # No round can take the relative error below this.
# For Newton's method and for the paper's second fixed point: the most rounds, and the error under
# which a round that gains nothing is put down to rounding.
_NEWTON_ROUNDS, _NEWTON_STALL = 100, 1e-6
_FIXED_POINT_ROUNDS, _FIXED_POINT_STALL = 1_000_000, 1e-13
_DEEPEST_NULL = 1e14  # Rounding the beams fills a null that is deeper than this.
WORST_EVALUATION = 1e-3  # With a larger relative margin, the directions are not those evaluated.

_part = Part("design")
_solving = Part("powers", lambda shape: shape.task != REBUILD)
_least_power = Part("settle", lambda shape: shape.task == LEAST_POWER)
_own = _part.storage(
    correction=reals(users),
    reach=reals(users),
    unmodelled=reals(users),  # the noise that an estimated J missed in the last fill
    disagreement=NUMBER,  # between a recursive fill's two accounts of the noise received
    error=NUMBER,  # the largest relative difference between x and what is received
)


@_part.shared
def fill(ws: Workspace) -> None:
    """From x, set p, `sent`, `omega`, `Qmm`, `heard` and `priced_power`."""
    K, M, x, own = ws.K, ws.M, ws.x, _own(ws)
    for j in span(0, K, ws.cols):
        J = cols(j)
        ws.p[J] = ws.coef[J] * (x[J] * ws.level[J])
    for m in range(ws.noise_rows):
        ws.sent[m] = dot(ws, ws.Z[m], ws.p, K)
    own.disagreement = forms.backward_fill(ws)
    # Jᵀ x counts this noise through S, which may be an estimate: swap in the truth.
    for j in span(0, K, ws.cols):
        J = cols(j)
        true, counted = ws.heard_quantisation[J], 0.0
        for m in range(M if ws.has_error else 0):
            true = fma(ws.sent[m] + ws.Qmm[m], ws.error[m, J], true)
        for m in range(ws.noise_rows):
            counted = fma(ws.sent[m], ws.S[m, J], counted)
        ws.heard[J] = own.unmodelled[J] = true - counted
    for k in range(K):
        ws.heard[k] += dot(ws, ws.J[k], x, K) + ws.noise[k]
    power = 0.0
    for m in range(M):
        power = fma(ws.w[m], ws.sent[m] + ws.Qmm[m], power)
    ws.priced_power = power


@inlined
def unmodelled(ws: Workspace) -> Vector:
    """What each user received in the last fill, beyond what J accounts for."""
    return _own(ws).unmodelled


@kernel
def _representable(ws: Workspace) -> Mask:
    """Whether double precision can hold this design: its nulls, and the evaluation behind them.

    Rounding the beams moves what a user receives by `EPSILON` times the amplitude that would
    reach it if nothing cancelled.
    """
    own = _own(ws)
    for j in span(0, ws.K, ws.cols):
        total = 0.0
        for m in range(ws.M):
            total = fma(abs2(ws.G[m, cols(j)]), ws.sent[m], total)
        own.reach[cols(j)] = total
    sound = (ws.priced_power < inf) & (own.disagreement <= SHORTFALL)
    for k in range(ws.K):
        sound = sound & (own.reach[k] <= _DEEPEST_NULL * ws.heard[k]) & (ws.x[k] >= 0.0)
        sound = sound & (ws.margin[k] <= WORST_EVALUATION * ws.image[k])
    return sound


@kernel
def _measure(ws: Workspace) -> None:
    """Set `error` and `doubt`."""
    error = doubt = 0.0
    for k in range(ws.K):
        x = ws.x[k]
        residual = ws.heard[k] - x
        miss = magnitude(residual)
        error = maximum(error, where(miss < x, miss / x, where(ws.gamma[k] > 0.0, 1.0, 0.0)))
        doubt = fma(ws.q[k], residual, doubt)
    _own(ws).error, ws.doubt = error, doubt


@kernel
def _inaccurate(ws: Workspace, accuracy: Value) -> Mask:
    error, power = _own(ws).error, ws.priced_power
    short = (error > maximum(accuracy, ACCURACY)) | (magnitude(ws.doubt) > accuracy * power)
    return short & (error > _ROUNDING) & (power < inf)


@_solving.shared
def find_powers(ws: Workspace, wanted: Mask, accuracy: Value, afresh: bool, newton: bool) -> None:
    """Find the powers that meet every target, to a relative `accuracy`. Sets `sound` and `met`.

    Each round corrects x by what is received: through the LU factors, which takes one round with
    an exact Jacobian, or with `newton` off as it is, which is the paper's second fixed point.
    Unless `afresh`, it goes on from the last call. Other problems keep their x.
    """
    K, x, own = ws.K, ws.x, _own(ws)
    running, error, first = wanted, inf, min(ws.links, 1)
    if afresh:
        for k in range(K):
            # The search for bases moves in small steps, so J will miss much the same again.
            again = (magnitude(own.unmodelled[k]) < x[k]) & (ws.gamma[k] > 0.0) & (ws.links > 0)
            ws.heard[k] = ws.noise[k] + where(again, own.unmodelled[k], 0.0)
            x[k] = where(wanted, 0.0, x[k])
    else:
        running, error = wanted & _inaccurate(ws, accuracy), own.error
    rounds = _NEWTON_ROUNDS if newton else _FIXED_POINT_ROUNDS
    stall = _NEWTON_STALL if newton else _FIXED_POINT_STALL
    for taken in range(rounds if afresh or any_lane(running) else 0):
        for k in range(K):
            own.correction[k] = ws.heard[k] - x[k]
        if newton:
            solve_primal(ws, own.correction)
            if afresh and taken >= first and any_lane(negate(ws.exact)):
                accelerate(ws, negate(ws.exact), x, own.correction, taken - first)
        for k in range(K):
            x[k] = where(running, x[k] + own.correction[k], x[k])
        fill(ws)
        _measure(ws)
        before, error = error, own.error
        gaining = (error < (0.9 if newton else 1.0) * before) | (error > stall)
        running = running & gaining & _inaccurate(ws, accuracy)
        if not any_lane(running) or ws.cancelled:
            break
    ws.sound = _representable(ws)
    ws.met = ws.sound & (own.error + own.disagreement <= SHORTFALL)


@_solving.shared
def scale_design(ws: Workspace, wanted: Mask, scale: Value) -> None:
    """Where `wanted`, multiply the design's power by `scale`, and find what is then received."""
    for k in range(ws.K):
        ws.x[k] = where(wanted, ws.x[k] * scale, ws.x[k])
    fill(ws)
    ws.sound = _representable(ws)


@_least_power.shared
def design(ws: Workspace, wanted: Mask, newton: bool, tol: float) -> None:
    """Find the powers that meet every target, and settle the status that `iterate` left."""
    wanted = wanted & (ws.status <= FEASIBLE)
    find_powers(ws, wanted, min(0.05 * tol, ACCURACY), True, newton)
    power = ws.priced_power
    highest = power + magnitude(ws.doubt)
    met = ws.met & (ws.bound <= highest * (1.0 + ROUNDING_GAP))
    ws.bound = where(wanted & met, minimum(ws.bound, power), ws.bound)
    allowed = where(ws.status == OPTIMAL, max(tol, ROUNDING_GAP), tol)
    status = where(highest - ws.bound <= allowed * power, OPTIMAL, FEASIBLE)
    ws.status = where(wanted, where(met, status, UNDECIDED), ws.status)
