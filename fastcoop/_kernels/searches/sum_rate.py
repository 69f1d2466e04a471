"""The weighted sum rate: climb to a stationary point in q, then switch users off and on.

By duality, q with `noise @ q` equal to the priced budget gives user k the SINR `q_k / I_k(q)`.
The design is the least-power one for those SINRs, scaled to fill the limits.
"""

import math
from math import inf

from ..machine import (
    FLAG,
    NUMBER,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    fma,
    kernel,
    log1p,
    maximum,
    negate,
    reals,
    where,
)
from ..method.carrier import counted, pooled, pooled_max, tile
from ..method.design import ACCURACY
from ..method.limits import (
    apply_prices,
    has_prices,
    scale_to_budget,
)
from ..method.linearise import linearise, retarget
from ..method.rows import copy, copy_where, inner
from ..method.shape import SUM_RATE, limits_and_total, users
from ..method.state import FEASIBLE, UNDECIDED
from ..method.stopping import interrupted, start_clock
from .powers import design_for_level, fill_the_limits, filling_scale
from .repricing import reprice, start_repricing
from .water_filling import OFF, ascend, modelled_sinr, rate_without_interference, start_ascent

_BITS = 1.0 / math.log(2.0)
_MODEL_STEPS = 2  # on each evaluation's affine map. They cost O(K²), and save evaluations.
_NEGLIGIBLE = 1e-12  # A user with a smaller share of the budget gets no beam.
_TRIAL_TOL = 1e-3  # A trial needs only to show whether it will beat the best so far.
_WORTHWHILE = 1.0 + 1e-5  # A trial must gain this much, or it has only found the same point.
_STRONG_SINR = 30.0  # If every user is this far above its interference, none is worth dropping.
_PATIENCE = 8.0  # steps with no gain, after which the prices are taken to have settled
_STEP_ACCURACY = 1e-6  # of the powers, for a step of the prices
_BOUND_ROUNDING = 1.0 + 1e-11

_part = Part("sum_rate", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(
    best=NUMBER,  # the best sum rate so far, in nats
    best_q=reals(users),  # the point evaluated for it
    best_trial=reals(users),  # and where its step went
    best_mu=reals(limits_and_total),
    holds_best=FLAG,  # whether that is the evaluation in the workspace
    carrier_q=reals(users),  # a carrier's best point, while its subcarriers search on their own
    sinr=reals(users),
)


@kernel
def _evaluate(ws: Workspace, stepping: Mask) -> tuple[Value, Value]:
    """Evaluate at `trial`, and move it uphill. Returns the sum rate before, and on the model."""
    budget = scale_to_budget(ws, stepping)
    for t in range(ws.tiles):
        linearise(tile(ws, t))
    before = after = start_ascent(ws)
    for _ in range(_MODEL_STEPS):
        after = ascend(ws, ws.status == UNDECIDED, budget, after)
    return before, after


@_part.shared
def _design(ws: Workspace, accuracy: Value) -> None:
    """Find the powers for the SINRs of the last evaluation: its step's, if the model is exact."""
    least = _NEGLIGIBLE * (ws.most + ws.charge)
    for t in range(ws.tiles):
        part = tile(ws, t)
        sinr = _own(part).sinr
        modelled_sinr(part, sinr)
        for k in range(ws.K):
            q = part.trial[k] if ws.exact_jacobian else part.q[k]
            level = sinr[k] if ws.exact_jacobian else q / part.image[k]
            part.level[k] = where(part.noise[k] * q > least, level, 0.0)
        retarget(part)
    design_for_level(ws, ws.status == UNDECIDED, accuracy)


@kernel
def tile_rate(ws: Workspace, scale: Value) -> Value:
    """One tile's sum rate in nats, if its design's power were multiplied by `scale`."""
    rate = 0.0
    for k in range(ws.K):
        heard = fma(maximum(ws.heard[k] - ws.noise[k], 0.0), scale, ws.noise[k])
        sinr = where(ws.level[k] > 0.0, ws.level[k] * ws.x[k] * scale / heard, 0.0)
        rate = fma(ws.weights[k], log1p(sinr), rate)
    return rate


@_part.shared
def _fitted_rate(ws: Workspace) -> Value:
    """The sum rate of the design in hand, once it is scaled to fill a limit."""
    scale, rate = filling_scale(ws), 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        rate += counted(part, where(part.usable & part.sound, tile_rate(part, scale), -inf))
    return pooled(ws, rate)


@_part.shared
def step_once(ws: Workspace, accuracy: Value) -> Value:
    """One step at the prices as they stand. Returns the sum rate of its design, in nats."""
    ws.status = UNDECIDED
    _evaluate(ws, True)
    _design(ws, accuracy)
    return _fitted_rate(ws)


@kernel
def _remember(ws: Workspace, better: Mask, score: Value) -> None:
    own = _own(ws)
    own.best = where(better, score, own.best)
    copy_where(better, ws.mu, own.best_mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(better, part.q, _own(part).best_q, ws.K)
        copy_where(better, part.trial, _own(part).best_trial, ws.K)


@_part.shared
def climb(ws: Workspace, running: Mask, repricing: bool, tol: float) -> None:
    """Climb from `trial` and `mu` until a step gains less than `tol`, and keep the best point."""
    own, previous, idle, highest = _own(ws), -inf, 0.0, -inf
    if repricing:
        start_repricing(ws)
    start_clock(ws)
    while any_lane(running):
        if repricing:
            apply_prices(ws)
        before, after = _evaluate(ws, running)
        ws.steps += where(running, 1.0, 0.0)
        score = after if ws.exact_jacobian else before
        if repricing:
            _design(ws, _STEP_ACCURACY)
            score = _fitted_rate(ws)
            reprice(ws, running, True, 1.0)
        better = running & ((score > own.best) | (own.best == -inf))
        own.holds_best = where(running, better & (not repricing), own.holds_best)
        _remember(ws, better, score)
        idle = where(score > highest * (1.0 + tol), 0.0, idle + 1.0)
        settled = (after - score <= tol * score) & (after - previous <= tol * after)
        running = running & negate(settled | (idle >= (_PATIENCE if repricing else 2.0)))
        previous, highest = after, maximum(score, highest)
        stopped = running & ((ws.steps >= ws.step_limit) | interrupted(ws))
        ws.cut_short, running = ws.cut_short | stopped, running & negate(stopped)
        copy_where(running, ws.next_mu, ws.mu, ws.limits)


@kernel
def _recall(ws: Workspace, wanted: Mask, stepped: bool) -> None:
    """Set `mu` and `trial` to the best point's, before or after its step."""
    copy_where(wanted, _own(ws).best_mu, ws.mu, ws.limits)
    copy_where(wanted, _own(ws).best_mu, ws.next_mu, ws.limits if stepped else 0)
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        copy_where(wanted, own.best_trial if stepped else own.best_q, tile(ws, t).trial, ws.K)


@kernel
def _toggle(ws: Workspace, k: int) -> Mask:
    """Switch user k of `trial` off or on, or for k = K leave the strongest user alone on.

    Returns whether that gives a new start.
    """
    K, q, budget = ws.K, ws.trial, inner(ws.noise, ws.trial, ws.K)
    count = highest = 0.0
    for j in range(K):
        count += where(ws.noise[j] * q[j] > _NEGLIGIBLE * budget, 1.0, 0.0)
    if k < K:
        on = ws.noise[k] * q[k] > _NEGLIGIBLE * budget
        q[k] = where(ws.gamma[k] > 0.0, where(on, OFF, 1.0 / count) * budget / ws.noise[k], 1.0)
        return (ws.gamma[k] > 0.0) & (negate(on) | (count > 1.0))
    for j in range(K):
        q[j] = where(
            ws.gamma[j] > 0.0, ws.weights[j] * log1p(budget / (ws.noise[j] * ws.floor[j])), 0.0
        )
        highest = maximum(q[j], highest)
    for j in range(K):
        chosen = q[j] == highest
        highest = where(chosen, inf, highest)
        q[j] = where(ws.gamma[j] > 0.0, where(chosen, 1.0, OFF) * budget / ws.noise[j], 1.0)
    return count > 1.0


@kernel
def _has_weak_user(ws: Workspace) -> Mask:
    """Whether a user of the last evaluation is off, or is not far above its interference."""
    weak, sinr = False, _own(ws).sinr
    modelled_sinr(ws, sinr)
    for k in range(ws.K):
        weak = weak | ((ws.gamma[k] > 0.0) & negate(sinr[k] > _STRONG_SINR))
    return weak


@_part.shared
def _search_users(ws: Workspace, running: Mask, repricing: bool, tol: float) -> None:
    """In one tile, switch each user off or on and climb again, while that gains."""
    own, K, k = _own(ws), ws.K, ws.K
    untried, running = float(K + 1), running & _has_weak_user(ws)
    while any_lane(running):
        before = own.best
        _recall(ws, running, True)
        fresh = running & _toggle(ws, k) & (ws.steps < ws.step_limit)
        climb(ws, fresh, repricing, max(tol, _TRIAL_TOL))
        better = running & (own.best > before * _WORTHWHILE)
        if any_lane(better):
            _recall(ws, better, True)
            climb(ws, better & negate(ws.cut_short) & (ws.steps < ws.step_limit), repricing, tol)
        untried = where(better, float(K + 1), untried - 1.0)
        running = running & (untried > 0.0)
        stopped = running & (ws.cut_short | (ws.steps >= ws.step_limit))
        ws.cut_short, running = ws.cut_short | stopped, running & negate(stopped)
        k = (k + 1) % (K + 1)


@kernel
def _search_subcarriers(ws: Workspace, tol: float) -> None:
    """Search each subcarrier on its own, at the carrier's prices and with its share of the budget.

    Leaves what they found in `trial`, and the carrier's best point as it was.
    """
    own, K, tiles, most, steps = _own(ws), ws.K, ws.tiles, ws.most, ws.steps
    _recall(ws, True, True)
    if ws.limits:
        apply_prices(ws)
    least = _NEGLIGIBLE * scale_to_budget(ws, True)
    best, charge, taken = own.best, ws.charge, steps
    ws.tiles, ws.pooling = 1, 0
    for t in range(tiles):
        part = tile(ws, t)
        kept, live = _own(part), part.live
        copy(kept.best_q, kept.carrier_q, K)
        copy(part.q, part.trial, K)
        copy(part.q, kept.best_trial, K)
        part.most, part.charge, part.live = inner(part.noise, part.q, K), 0.0, 1.0
        part.steps, kept.best = steps, -inf
        busy = part.most > least
        climb(part, busy, False, tol)
        _search_users(part, busy, False, tol)
        copy(kept.best_trial, part.trial, K)
        copy(kept.carrier_q, kept.best_q, K)
        part.most, part.live, taken = most, live, maximum(part.steps, taken)
    ws.tiles, ws.pooling = tiles, 1
    ws.charge, ws.steps, own.best, own.holds_best = charge, pooled_max(ws, taken), best, False
    ws.cut_short = ws.steps >= ws.step_limit


@kernel
def _conclude(ws: Workspace, alive: Mask, repricing: bool) -> None:
    """Design for the best point. If the workspace has moved on, repeating it is no new step."""
    own, K = _own(ws), ws.K
    if any_lane(alive & negate(own.holds_best)):
        _recall(ws, alive, False)
        if repricing:
            apply_prices(ws)
        for t in range(ws.tiles):
            part = tile(ws, t)
            copy(part.trial, part.q, K)
            copy(part.trial, part.point, K)
        _evaluate(ws, False)
    _design(ws, ACCURACY)
    sound = fill_the_limits(ws, alive)
    rate = _fitted_rate(ws) * _BITS
    ws.status = where(alive & sound & (rate >= 0.0), FEASIBLE, ws.status)
    ws.objective, ws.power, ws.bound = rate, ws.usage[ws.limits], 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(K):
            part.proof[k] = where(part.level[k] > 0.0, part.q[k] / part.level[k], 0.0)


@_part.shared
def maximize_sum_rate(ws: Workspace, search: bool, tol: float) -> None:
    """Sets the first tile's status, power and `objective`, in bits, to those of the carrier."""
    alive, repricing = (
        ws.status == UNDECIDED,
        any_lane(has_prices(ws)) or (ws.limits > 0 and not ws.slot),
    )
    _own(ws).best = -inf
    climb(ws, alive, repricing, tol)
    searching = alive & negate(ws.cut_short) & search
    if any_lane(searching) and ws.pooling:
        _search_subcarriers(ws, tol)
        climb(ws, negate(ws.cut_short), repricing, tol)
    elif any_lane(searching):
        _search_users(ws, searching, repricing, tol)
    _conclude(ws, alive, repricing)


@_part.shared
def bound_sum_rate(ws: Workspace) -> None:
    """Set `upper_bound`, in bits."""
    bound = rate_without_interference(ws, ws.status == FEASIBLE) * (_BITS * _BOUND_ROUNDING)
    ws.upper_bound = maximum(bound, ws.objective)


@_part.shared
def start_evenly(ws: Workspace) -> None:
    """Set one tile's `trial` so that the users share the budget by their weights."""
    for k in range(ws.K):
        ws.trial[k] = where(ws.gamma[k] > 0.0, ws.weights[k] / ws.noise[k], 1.0)
