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
    magnitude,
    maximum,
    minimum,
    negate,
    pack,
    reals,
    where,
)
from ..method.carrier import all_exact, counted, pooled, pooled_max, tile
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
_PATIENCE = 8.0  # steps with no gain, after which a climb is taken to have settled
_LONG_PATIENCE = 30.0  # the same, while the prices still promise more than the design reaches
_STEP_ACCURACY = 1e-6  # of the powers, for a step of the prices
_SMALL = 64  # Up to this many channel entries, trying every pair of users costs little.
_HOPE = 3.0  # A trial is given up when this many more steps like its last would not win.
_FAVOUR = 3.0  # times the largest weight: enough to make the others give way to a user

# Where each step gains more than `_CRAWL` of the last, the steps are lengthened.
_CRAWL, _STRETCH_GROWTH, _LONGEST_STRETCH = 0.3, 1.6, 30.0
_LEAST_STRETCHED = 0.1  # of a user's power. Only the plain step may switch a user off.
_BOUND_ROUNDING = 1.0 + 1e-11

_part = Part("sum_rate", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(
    best=NUMBER,  # the best sum rate so far, in nats
    best_q=reals(users),  # the point evaluated for it
    best_trial=reals(users),  # and where its step went
    best_mu=reals(limits_and_total),
    holds_best=FLAG,  # whether that is the evaluation in the workspace
    carrier_q=reals(users),  # a carrier's best point, while its subcarriers search on their own
    plain_step=reals(users),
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
    least, exact = _NEGLIGIBLE * (ws.most + ws.charge), all_exact(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        sinr = _own(part).sinr
        modelled_sinr(part, sinr)
        for k in range(ws.K):
            q = where(exact, part.trial[k], part.q[k])
            level = where(exact, sinr[k], q / part.image[k])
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


@kernel
def _stretch(ws: Workspace, wanted: Mask, factor: Value, retreating: Mask) -> None:
    """Lengthen the step from q to `trial` by a factor, or go back to the last plain step."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        plain = _own(part).plain_step
        for j in range(0, ws.K, ws.pack):
            J = pack(j)
            trial = plain[J] = where(retreating, plain[J], part.trial[J])
            longer = maximum(fma(factor, trial - part.q[J], part.q[J]), _LEAST_STRETCHED * trial)
            part.trial[J] = where(wanted, where(retreating, trial, longer), part.trial[J])


@_part.shared
def climb(ws: Workspace, running: Mask, repricing: bool, tol: float, rival: Value) -> None:
    """Climb from `trial` and `mu` until a step gains less than `tol`, and keep the best point.

    It gives up once it is gaining too slowly to pass the sum rate `rival`.
    """
    own, exact = _own(ws), all_exact(ws)
    previous, highest, gain, idle, stretch = -inf, -inf, inf, 0.0, 1.0
    if repricing:
        start_repricing(ws)
    start_clock(ws)
    while any_lane(running):
        if repricing:
            apply_prices(ws)
        before, after = _evaluate(ws, running)
        ws.steps += where(running, 1.0, 0.0)
        score = where(exact, after, before)
        if repricing:
            _design(ws, _STEP_ACCURACY)
            score = _fitted_rate(ws)
            reprice(ws, running, True, 1.0)
        better = running & ((score > own.best) | (own.best == -inf))
        own.holds_best = where(running, better & (not repricing), own.holds_best)
        _remember(ws, better, score)

        overshot = (stretch > 1.0) & (after < previous)
        crawling, gain = after - previous > _CRAWL * gain, after - previous
        idle = where(score > highest * (1.0 + tol), 0.0, idle + 1.0)
        settled = (after - score <= tol * score) & (gain <= tol * after) & negate(overshot)
        beaten = (fma(_HOPE, magnitude(gain), after) < rival) & negate(overshot)
        promising = (rival == 0.0) & (after > highest * (1.0 + 10.0 * tol))
        stalled = idle >= where(promising, _LONG_PATIENCE, _PATIENCE)
        running = running & negate(settled | beaten | stalled)
        previous, highest = where(overshot, previous, after), maximum(score, highest)
        stopped = running & ((ws.steps >= ws.step_limit) | interrupted(ws))
        ws.cut_short, running = ws.cut_short | stopped, running & negate(stopped)
        if repricing:
            copy_where(running, ws.next_mu, ws.mu, ws.limits)
        else:
            longer = minimum(stretch * _STRETCH_GROWTH, _LONGEST_STRETCH)
            stretch = where(overshot, 1.0, where(crawling & (gain < inf), longer, stretch))
            _stretch(ws, running, stretch, overshot)


@kernel
def _recall(ws: Workspace, wanted: Mask, stepped: bool) -> None:
    """Set `mu` and `trial` to the best point's, before or after its step."""
    copy_where(wanted, _own(ws).best_mu, ws.mu, ws.limits)
    copy_where(wanted, _own(ws).best_mu, ws.next_mu, ws.limits if stepped else 0)
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        copy_where(wanted, own.best_trial if stepped else own.best_q, tile(ws, t).trial, ws.K)


@kernel
def _strongest_alone(ws: Workspace) -> None:
    """Set `trial` to the one user who would gain most from the whole budget."""
    K, q, budget, highest = ws.K, ws.trial, inner(ws.noise, ws.trial, ws.K), 0.0
    for k in range(K):
        alone = ws.weights[k] * log1p(budget / (ws.noise[k] * ws.floor[k]))
        q[k] = where(ws.gamma[k] > 0.0, alone, 0.0)
        highest = maximum(q[k], highest)
    for k in range(K):
        chosen = q[k] == highest
        highest = where(chosen, inf, highest)
        q[k] = where(ws.gamma[k] > 0.0, where(chosen, 1.0, OFF) * budget / ws.noise[k], 1.0)


@kernel
def _toggle(ws: Workspace, running: Mask, j: int, k: int, repricing: bool) -> Mask:
    """Switch users j and k of `trial` off or on, and take a step in which they must stay so.

    The others then make way, or take their place. Returns whether that gives a new start.
    """
    K, q, budget, count = ws.K, ws.trial, inner(ws.noise, ws.trial, ws.K), 0.0
    heaviest, staying, weights = 0.0, False, (ws.weights[j], ws.weights[k])
    for i in range(K):
        on = ws.noise[i] * q[i] > _NEGLIGIBLE * budget
        count, heaviest = count + where(on, 1.0, 0.0), maximum(ws.weights[i], heaviest)
        staying = staying | (negate(on) if i in (j, k) else on)
    fresh = running & staying & (ws.gamma[j] > 0.0) & (ws.gamma[k] > 0.0)
    if any_lane(fresh):
        for i in range(j, k + 1, max(k - j, 1)):
            on = ws.noise[i] * q[i] > _NEGLIGIBLE * budget
            q[i] = where(fresh, where(on, OFF, 1.0 / count) * budget / ws.noise[i], q[i])
            ws.weights[i] = where(on, 0.0, _FAVOUR * heaviest)
        if repricing:
            apply_prices(ws)
        _evaluate(ws, fresh)
        ws.weights[j], ws.weights[k] = weights
        ws.steps += where(fresh, 1.0, 0.0)
        _own(ws).holds_best = False
    return fresh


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
    """In one tile, try other sets of users and climb again, until a whole round gains nothing.

    A round has the strongest user alone, each user switched, and in a small problem each pair.
    """
    own, K = _own(ws), ws.K
    widest = K if K * ws.M <= _SMALL else 1  # one more than the largest distance in a pair
    trials = float(1 + (K * (K + 1) // 2 if widest > 1 else K))
    untried, running, j, distance = trials, running & _has_weak_user(ws), -1, 0
    while any_lane(running):
        before = own.best
        _recall(ws, running, True)
        fresh = running & (ws.steps + 1.0 < ws.step_limit)
        ws.cut_short |= running & negate(fresh)
        if j < 0:
            _strongest_alone(ws)
        else:
            fresh = _toggle(ws, fresh, j, j + distance, repricing)
        climb(ws, fresh, repricing, max(tol, _TRIAL_TOL), before)
        better = running & (own.best > before * _WORTHWHILE)
        if any_lane(better):
            _recall(ws, better, True)
            climb(
                ws, better & negate(ws.cut_short) & (ws.steps < ws.step_limit), repricing, tol, 0.0
            )
        untried = where(better, trials, untried - 1.0)
        running = running & (untried > 0.0) & negate(ws.cut_short)
        j += 1
        if j + distance == K:
            j, distance = (0, distance + 1) if distance + 1 < widest else (-1, 0)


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
        climb(part, busy, False, tol, 0.0)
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
    climb(ws, alive, repricing, tol, 0.0)
    searching = alive & negate(ws.cut_short) & search
    if any_lane(searching) and ws.pooling:
        _search_subcarriers(ws, tol)
        climb(ws, negate(ws.cut_short), repricing, tol, 0.0)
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
