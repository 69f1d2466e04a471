"""One step of the primal-dual interior-point method on the limits' multipliers.

It aims at `usage + slack = limit` and `mu * slack = tau`, with the usage linearised in mu. The
barrier weight tau follows the square of the residual, and so falls as fast as Newton's method
allows. A limit that is clearly slack leaves the system, and its multiplier is exactly 0.
Powers are in units of the priced power, so that their squares cannot overflow.
"""

from math import inf
from typing import Any

from ...machine import (
    EPSILON,
    FLAG,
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
    sqrt,
    where,
)
from ...method.carrier import tile
from ...method.limits import can_bind, to_antennas, to_limits
from ...method.rows import inner
from ...method.shape import antennas, limits_and_total
from . import conjugate_gradients, exact_response, sampled_response

_CENTRING = 0.5  # The barrier's cost as a multiple of the squared residual, which the step leaves.
_FASTEST_FALL = 0.01  # of tau in one step, so that the steps on the way still give designs
_ROUNDS = 4  # of Newton's method on the linearised problem. They need no evaluation.
_TO_BOUNDARY = 0.98  # The share of the way to zero that a multiplier, a slack or q may go at once.
_CLEARLY_SLACK = 10.0  # A slack of so many times the typical step leaves the system.
_NEGLIGIBLE = 1e-10  # of the Hessian's scale: added to its diagonal, it keeps that positive.
_RADIUS, _LEAST_RADIUS = 8.0, 1.3  # Factors by which a price may change in a step: see `_trust`.

_part = Part("interior_point", lambda shape: shape.searches_prices)
_own = _part.storage(
    **dict.fromkeys(("multiplier", "slack", "usage", "limit", "step"), reals(limits_and_total)),
    **dict.fromkeys(("barrier", "stiffness", "side", "diagonal"), reals(limits_and_total)),
    scale=reals(limits_and_total),  # what the diagonal would be if power fell as 1 / w²
    free=reals(limits_and_total),  # 1 for a limit that is in the system
    per_antenna=reals(antennas),
    tau=NUMBER,
    radius=NUMBER,
    residual=NUMBER,
    unit=NUMBER,  # the inverse of the priced power
    started=FLAG,
)


def _by_hessian(exact: Any, sampled: Any) -> Any:
    return _part.dispatch("exact_derivatives", {True: exact, False: sampled})


_start_system = _by_hessian(exact_response.start, conjugate_gradients.start)
_solve_system = _by_hessian(exact_response.solve, conjugate_gradients.solve)
_predict = _by_hessian(exact_response.predict, sampled_response.predict)


@_part.shared
def restart(ws: Workspace) -> None:
    _own(ws).started = False


@kernel
def _centred(ws: Workspace, i: int, curvature: Value, tau: Value) -> Value:
    """The multiplier on the central path, if limit i's usage answered only its own price."""
    room = _own(ws).limit[i] - _own(ws).usage[i] - curvature * ws.mu[i]
    root = sqrt(fma(room, room, 4.0 * curvature * tau))
    return where(room > 0.0, 2.0 * tau / (room + root), (root - room) / (2.0 * curvature))


@kernel
def _choose_barrier(ws: Workspace, n: int, least_cost: Value, caution: Value) -> Value:
    """Set tau, for the first n limits. Returns the squared residual."""
    own, count = _own(ws), 0.0
    for i in range(n):
        count += where(can_bind(ws.limit[i]), 1.0, 0.0)
    last, residual, excess = where(own.started, own.tau, least_cost / count), 0.0, 0.0
    for i in range(n):
        binds, over = can_bind(ws.limit[i]), own.usage[i] - own.limit[i]
        move = _centred(ws, i, own.scale[i], last) - ws.mu[i]
        residual += where(binds, own.scale[i] * move * move, 0.0)
        excess += where(binds & (over > 0.0), over * over / own.scale[i], 0.0)
    # The first residual of a warm search includes the last search's barrier. Caution against that
    # would renew the barrier in every short slot, so only the excess over the limits counts there.
    risk = minimum(where(own.started, residual, excess), 1.0)
    cost = maximum(_CENTRING * residual, caution * sqrt(risk))
    cost = maximum(cost, where(own.started, _FASTEST_FALL * last * count, 0.0))
    own.tau = minimum(maximum(cost, least_cost), 1.0) / count
    return residual


@kernel
def _choose_limits(ws: Workspace, wanted: Mask, max_min: bool) -> None:
    """Say which limits are in the system, and give those that enter a multiplier and a slack."""
    own = _own(ws)
    for i in range(ws.limits + 1):
        room, pull = own.limit[i] - own.usage[i], own.scale[i] * ws.mu[i]
        clear = (room - pull > _CLEARLY_SLACK * sqrt(own.scale[i] * own.tau)) & (not max_min)
        free = can_bind(ws.limit[i]) & negate(clear) & (max_min or i < ws.limits)
        known = own.started & (own.free[i] > 0.0) & (ws.mu[i] > 0.0)
        own.diagonal[i] = fma(_NEGLIGIBLE, own.scale[i], own.diagonal[i])
        multiplier = where(known, ws.mu[i], _centred(ws, i, own.diagonal[i], own.tau))
        own.multiplier[i] = where(free, multiplier, 0.0 if i < ws.limits else 1.0)
        own.slack[i] = where(wanted & negate(known), own.tau / multiplier, own.slack[i])
        own.free[i] = where(wanted, where(free, 1.0, 0.0), own.free[i])


@kernel
def _trust(ws: Workspace, wanted: Mask, residual: Value) -> Value:
    """The factor by which a price may change: more after a step that helped, less otherwise."""
    own = _own(ws)
    wide = _RADIUS / sqrt(minimum(residual, 1.0))
    narrow = maximum(sqrt(minimum(own.radius, _RADIUS)), _LEAST_RADIUS)
    radius = where(own.started, where(residual < own.residual, wide, narrow), _RADIUS)
    own.radius, own.residual = (
        where(wanted, radius, own.radius),
        where(wanted, residual, own.residual),
    )
    return radius


@kernel
def _bend(ws: Workspace) -> None:
    """Fit the linear model to a usage that falls as 1 / w², where it is far from its limit.

    Under the limit the tangent would cut the price too far, so the secant's extra slope goes
    into `stiffness`. Over the limit it would raise it too little, so the first step enlarges the
    excess. Later steps do not, as that would look like infeasibility and raise all prices alike.
    """
    own = _own(ws)
    for i in range(ws.limits + 1):
        usage, limit = own.usage[i], own.limit[i]
        ratio = sqrt(maximum(usage / limit, EPSILON))
        secant = maximum((1.0 + ratio) / (2.0 * ratio * ratio) - 1.0, 0.0)
        own.stiffness[i] = fma(secant, own.diagonal[i], _NEGLIGIBLE * own.scale[i])
        enlarged = fma(usage - limit, 2.0 * ratio * ratio / (1.0 + ratio), limit)
        own.usage[i] = where((usage > limit) & negate(own.started), enlarged, usage)


@kernel
def _newton_round(ws: Workspace, wanted: Mask, max_min: bool) -> Mask:
    """Move the multipliers and slacks by one Newton step. Returns whether another would help."""
    n, own = ws.limits + 1, _own(ws)
    tau, multiplier, slack = own.tau, own.multiplier, own.slack
    for i in range(n):
        free, ratio = own.free[i] > 0.0, slack[i] / multiplier[i]
        own.barrier[i] = where(free, own.stiffness[i] + ratio, 0.0)
        side = (
            own.usage[i] - own.limit[i] + tau / multiplier[i] + ratio * (multiplier[i] - ws.mu[i])
        )
        own.side[i], own.step[i] = where(free, side, 0.0), multiplier[i] - ws.mu[i]
    _solve_system(ws, wanted, max_min, own.limit, own.barrier, own.side, own.step)
    fall = slack_fall = error = 0.0
    for i in range(n):
        free = own.free[i] > 0.0
        move = where(free, ws.mu[i] - multiplier[i] + own.step[i], 0.0)
        slack_move = where(free, (tau - slack[i] * move) / multiplier[i] - slack[i], 0.0)
        fall = maximum(where(free, -move / multiplier[i], 0.0), fall)
        slack_fall = maximum(where(free, -slack_move / slack[i], 0.0), slack_fall)
        error = maximum(magnitude(move * slack_move), error)
        own.step[i], own.side[i] = move, slack_move
    length = _TO_BOUNDARY / maximum(fall, _TO_BOUNDARY)
    slack_length = _TO_BOUNDARY / maximum(slack_fall, _TO_BOUNDARY)
    for i in range(n):
        multiplier[i] += where(wanted, length * own.step[i], 0.0)
        slack[i] += where(wanted, slack_length * own.side[i], 0.0)
    return wanted & ((length * slack_length < 1.0) | (error > tau))


@kernel
def _move(ws: Workspace, wanted: Mask, max_min: bool, radius: Value) -> None:
    """Set `next_mu`, and move each tile's `trial` along with it.

    The step is shortened so that no antenna's price changes by more than the factor `radius`.
    """
    n, own = ws.limits + 1, _own(ws)
    for i in range(n):
        own.step[i] = own.multiplier[i] - ws.mu[i]
    to_antennas(ws, own.step, own.per_antenna)
    rise = fall = total = 0.0
    for m in range(ws.M):
        change = own.per_antenna[m] / ws.w[m]
        rise, fall, total = maximum(change, rise), maximum(-change, fall), total + change
    length = minimum((radius - 1.0) / rise, (1.0 - 1.0 / radius) / fall)
    wanted, length = wanted & (magnitude(total) < inf), minimum(length, 1.0)
    # For max-min, only the ratios of the prices matter. The total's multiplier stays at 1.
    gauge = 1.0 / fma(length, own.step[ws.limits], 1.0)
    own.tau = own.tau * gauge
    for i in range(ws.limits):
        mu = where(length < 1.0, fma(length, own.step[i], ws.mu[i]), own.multiplier[i])
        ws.next_mu[i] = where(wanted, mu * gauge, ws.next_mu[i])
    _predict(ws, max_min, own.per_antenna)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            least = (1.0 - _TO_BOUNDARY) * part.trial[k]
            trial = maximum(fma(length, part.newton[k], part.trial[k]), least)
            part.trial[k] = where(wanted, trial * gauge, part.trial[k])


@_part.shared
def step_prices(
    ws: Workspace, wanted: Mask, max_min: bool, least_cost: Value, caution: Value
) -> Value:
    """Where `wanted`, step from the design in hand. Returns the squared relative residual.

    The barrier costs at least `least_cost` of priced power, and `caution` times the residual.
    Spoils `newton`, and the design unless the Jacobian is exact.
    """
    M, n, own = ws.M, ws.limits + 1, _own(ws)
    priced_power, tau = inner(ws.w, ws.antenna_power, M), own.tau
    # For max-min, the design is taken at the power that spends the whole priced budget.
    scale = 1.0 / priced_power
    unit = 1.0 / (ws.most + ws.charge) if max_min else scale
    own.tau = tau * (unit / own.unit)
    for m in range(M):
        own.per_antenna[m] = 2.0 * scale * ws.antenna_power[m] / ws.w[m]
    to_limits(ws, own.per_antenna, own.scale)
    for i in range(n):
        own.usage[i], own.limit[i] = ws.usage[i] * scale, ws.limit[i] * unit
        own.slack[i] = where(wanted, own.slack[i] * (unit / own.unit), own.slack[i])
    _start_system(ws, max_min, scale, own.usage, own.diagonal)
    residual = _choose_barrier(ws, n if max_min else n - 1, least_cost * unit, caution)
    radius = _trust(ws, wanted, residual)
    _bend(ws)
    _choose_limits(ws, wanted, max_min)
    unfinished = wanted
    for _ in range(_ROUNDS):
        unfinished = _newton_round(ws, unfinished, max_min)
        if not any_lane(unfinished):
            break
    _move(ws, wanted, max_min, radius)
    own.tau, own.started = where(wanted, own.tau, tau), own.started | wanted
    own.unit = where(wanted, unit, own.unit)
    return residual
