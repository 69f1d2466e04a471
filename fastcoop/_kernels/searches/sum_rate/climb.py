"""Climb to a stationary point of the weighted sum rate, in q and in the prices.

By duality, q with `noise @ q` equal to the priced budget gives user k the SINR `q_k / I_k(q)`.
The design is the least-power one for those SINRs, scaled to fill the limits.
"""

from math import inf

from ...machine import (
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
    span,
    where,
)
from ...method.carrier import all_exact, counted, pooled, tile
from ...method.limits import (
    apply_prices,
    scale_to_budget,
)
from ...method.linearise import linearise, retarget
from ...method.rows import copy_where
from ...method.shape import SUM_RATE, limits_and_total, users
from ...method.state import UNDECIDED
from ...method.stopping import interrupted, start_clock
from ..powers import design_for_level, filling_scale
from ..prices.repricing import reprice, start_repricing
from .water_filling import ascend, modelled_sinr, start_ascent

_MODEL_STEPS = 2  # on each evaluation's affine map. They cost O(K²), and save evaluations.
NEGLIGIBLE = 1e-12  # A user with a smaller share of the budget gets no beam.
_PATIENCE = 8.0  # steps with no gain, after which a climb is taken to have settled
_LONG_PATIENCE = 30.0  # the same, while the prices still promise more than the design reaches
_STEP_ACCURACY = 1e-6  # of the powers, for a step of the prices
_HOPE = 3.0  # A trial is given up when this many more steps like its last would not win.
# Where each step gains more than `_CRAWL` of the last, the steps are lengthened.
_CRAWL, _STRETCH_GROWTH, _LONGEST_STRETCH = 0.3, 1.6, 30.0
_LEAST_STRETCHED = 0.1  # of a user's power. Only the plain step may switch a user off.

_part = Part("climb", lambda shape: shape.task == SUM_RATE)
summit = _part.storage(
    best=NUMBER,  # the best sum rate so far, in nats
    best_q=reals(users),  # the point evaluated for it
    best_trial=reals(users),  # and where its step went
    **dict.fromkeys(("best_mu", "best_next_mu"), reals(limits_and_total)),
    holds_best=FLAG,  # whether that is the evaluation in the workspace
    plain_step=reals(users),
    sinr=reals(users),
)
"""The best point that the climbs have reached."""


@kernel
def step_uphill(ws: Workspace, stepping: Mask) -> tuple[Value, Value]:
    """Evaluate at `trial`, and move it uphill. Returns the sum rate before, and on the model."""
    budget = scale_to_budget(ws, stepping)
    for t in range(ws.tiles):
        linearise(tile(ws, t))
    before = after = start_ascent(ws)
    for _ in range(_MODEL_STEPS):
        after = ascend(ws, ws.status == UNDECIDED, budget, after)
    return before, after


@kernel
def _trusts_model(ws: Workspace) -> Mask:
    """An outer search keeps only the point that was evaluated, so it cannot use that step."""
    return all_exact(ws) & (ws.variables == 0)


@_part.shared
def design_rates(ws: Workspace, accuracy: Value) -> None:
    """Find the powers for the SINRs of the last evaluation: its step's, if the model is exact."""
    least, exact = NEGLIGIBLE * (ws.most + ws.charge), _trusts_model(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        sinr = summit(part).sinr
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
def fitted_rate(ws: Workspace) -> Value:
    """The sum rate of the design in hand, once it is scaled to fill a limit."""
    scale, rate = filling_scale(ws), 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        rate += counted(part, where(part.usable & part.sound, tile_rate(part, scale), -inf))
    return pooled(ws, rate)


@kernel
def _remember(ws: Workspace, better: Mask, score: Value) -> None:
    own = summit(ws)
    own.best = where(better, score, own.best)
    copy_where(better, ws.mu, own.best_mu, ws.limits)
    copy_where(better, ws.next_mu, own.best_next_mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(better, part.q, summit(part).best_q, ws.K)
        copy_where(better, part.trial, summit(part).best_trial, ws.K)


@kernel
def _stretch(ws: Workspace, wanted: Mask, factor: Value, retreating: Mask) -> None:
    """Lengthen the step from q to `trial` by a factor, or go back to the last plain step."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        plain = summit(part).plain_step
        for j in span(0, ws.K, ws.pack):
            J = pack(j)
            trial = plain[J] = where(retreating, plain[J], part.trial[J])
            longer = maximum(fma(factor, trial - part.q[J], part.q[J]), _LEAST_STRETCHED * trial)
            part.trial[J] = where(wanted, where(retreating, trial, longer), part.trial[J])


@_part.shared
def climb(
    ws: Workspace, running: Mask, repricing: bool, tol: Value, rival: Value, resumed: Mask
) -> None:
    """Climb from `trial` and `mu` until a step gains less than `tol`, and keep the best point.

    It gives up once it is gaining too slowly to pass the sum rate `rival`. A climb that is
    `resumed` from the last slot is already near its path, so its first step's gain counts too.
    """
    ws.cut_short |= running & (ws.steps >= ws.step_limit)
    running = running & negate(ws.cut_short)
    own, exact = summit(ws), _trusts_model(ws)
    previous, highest, gain, idle, stretch = -inf, -inf, inf, 0.0, 1.0
    if repricing:
        start_repricing(ws)
    start_clock(ws)
    while any_lane(running):
        if repricing:
            apply_prices(ws)
        before, after = step_uphill(ws, running)
        ws.steps += where(running, 1.0, 0.0)
        previous = where(resumed & (previous == -inf), before, previous)
        score = where(exact, after, before)
        if repricing:
            design_rates(ws, _STEP_ACCURACY)
            score = fitted_rate(ws)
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
def recall(ws: Workspace, wanted: Mask, stepped: bool) -> None:
    """Set `mu` and `trial` to the best point's, with `trial` before or after its step."""
    copy_where(wanted, summit(ws).best_mu, ws.mu, ws.limits)
    copy_where(wanted, summit(ws).best_next_mu, ws.next_mu, ws.limits if stepped else 0)
    for t in range(ws.tiles):
        own = summit(tile(ws, t))
        copy_where(wanted, own.best_trial if stepped else own.best_q, tile(ws, t).trial, ws.K)
