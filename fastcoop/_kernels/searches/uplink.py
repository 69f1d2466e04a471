"""The uplink's three tasks, for links as they stand.

Each ends with a design in the workspace: the powers q, the combiners U and the quantisation noise
d. `image` is then what the users would need with those combiners, so the SINRs are
`gamma * q / image`.
"""

from math import inf, log

from ..machine import (
    EPSILON,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    cols,
    fma,
    kernel,
    log1p,
    maximum,
    minimum,
    negate,
    reals,
    span,
    where,
)
from ..method import forms
from ..method.bound import forget_bound
from ..method.design import ROUNDING_GAP, SHORTFALL, WORST_EVALUATION
from ..method.limits import SURPLUS, scale_to_budget
from ..method.linearise import linearise, set_costs
from ..method.newton import iterate
from ..method.quantisation import independent_quantisation
from ..method.rows import copy, copy_where, dot
from ..method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, users
from ..method.state import FEASIBLE, INFEASIBLE, OPTIMAL, UNDECIDED
from ..method.stopping import interrupted, start_clock
from ..method.system import solve_dual
from ..method.user_limits import set_caps, uplink
from .max_min.level import PROOF_ROUNDING, step_under_caps
from .sum_rate.climb import NEGLIGIBLE, recall
from .sum_rate.search import maximize_sum_rate
from .sum_rate.water_filling import OFF

_least_power = Part("uplink_power", lambda shape: shape.uplink and shape.task == LEAST_POWER)
_max_min = Part("uplink_level", lambda shape: shape.uplink and shape.task == MAX_MIN)
_sum_rate = Part("uplink_rate", lambda shape: shape.uplink and shape.task == SUM_RATE)
_own = _least_power.storage(correction=reals(users), unused=reals(users))


@kernel
def _adopt(ws: Workspace) -> Mask:
    """Make q the design's powers. Returns whether double precision could evaluate them."""
    own, total, sound = uplink(ws), 0.0, True
    for k in range(ws.K):
        silent = (ws.noise[k] * ws.q[k] <= NEGLIGIBLE) & (ws.task == SUM_RATE)
        own.power[k] = where(silent, 0.0, minimum(ws.q[k] * ws.q0[k], own.limit[k]))
        total += own.power[k]
        sound = sound & (ws.margin[k] <= WORST_EVALUATION * ws.image[k])
    ws.power = total
    return sound & (total < inf)


@kernel
def _requantise(ws: Workspace) -> None:
    """Set d and `image` for a new q. Where that is cheaper, the combiners stay as they are."""
    K, diagonal = ws.K, ws.independent and not ws.links
    if not (diagonal or ws.takes_chords):
        linearise(ws)
        return
    set_costs(ws)
    if diagonal:
        independent_quantisation(ws)
    else:
        forms.own_gains(ws, ws.image)
    # `J q + b` counts the noise through S, which is only a tangent: swap in the truth.
    for m in range(0 if diagonal else ws.M):
        missed = ws.cost[m] + ws.d[m] - dot(ws, ws.S[m], ws.q, K + 1)
        ws.sent[m] = where(ws.r[m] > 0.0, missed, 0.0)
    for j in span(0, K, ws.cols):
        J, total = cols(j), 0.0
        for m in range(0 if diagonal else ws.M):
            total = fma(ws.sent[m], ws.Z[m, J], total)
        total = fma(total, ws.coef[J], ws.J[K, J])
        for i in range(K):
            total = fma(ws.q[i], ws.J[i, J], total)
        ws.image[J] = total


@kernel
def _meet_targets(ws: Workspace, running: Mask) -> Value:
    """Move q to the Newton point, within the limits. Returns the largest shortfall of an SINR.

    One round is enough with an exact Jacobian. Otherwise q is corrected by what the users lack.
    """
    K, own, shortfall = ws.K, _own(ws), inf
    copy_where(running, ws.newton, ws.q, K)
    while True:
        for k in range(K):
            capped = minimum(uplink(ws).limit[k] / ws.q0[k], ws.q[k])
            ws.q[k] = where(running, capped, ws.q[k])
        _requantise(ws)
        before, shortfall = shortfall, 0.0
        for k in range(K):
            own.correction[k] = own.unused[k] = ws.image[k] - ws.q[k]
            shortfall = maximum(shortfall, own.correction[k] / ws.image[k])
        running = running & (shortfall > 0.1 * SHORTFALL) & (shortfall < 0.5 * before)
        if not any_lane(running):
            return shortfall
        solve_dual(ws, own.correction, own.unused)
        for k in range(K):
            ws.q[k] = where(running, ws.q[k] + own.correction[k], ws.q[k])


@_least_power.shared
def _minimize_power(ws: Workspace, tol: float) -> None:
    """The fixed point is the least for every user at once, so the limits only allow or refuse it.

    Where the gap leaves that open, the search goes on as far as rounding lets it.
    """
    K = ws.K
    alive = running = ws.status == UNDECIDED
    if ws.links:
        copy(ws.q0, ws.noise, K)
        forget_bound(ws, alive)
    found, converged, refuted, met = False, False, False, False
    for aim in (tol, EPSILON):
        iterate(ws, running, True, aim)
        found = (running & (ws.status <= FEASIBLE)) | (found & negate(running))
        converged = converged | (ws.status == OPTIMAL)
        refuted = ws.status == INFEASIBLE
        for k in range(K):
            refuted = refuted | (ws.proof[k] * ws.q0[k] > uplink(ws).limit[k] * SURPLUS)
        met = found & (_meet_targets(ws, found & negate(refuted)) <= SHORTFALL) & _adopt(ws)
        running = running & found & negate(met | refuted | ws.cut_short)
        running = running & (ws.steps < ws.step_limit)
        if not any_lane(running):
            break
        copy_where(found, ws.point, ws.q, K)
    met = met & negate(refuted) & (ws.bound <= ws.power * (1.0 + ROUNDING_GAP))
    ws.bound = where(met, minimum(ws.bound, ws.power), ws.bound)
    close = ws.power - ws.bound <= where(converged, max(tol, ROUNDING_GAP), tol) * ws.power
    status = where(met, where(close, OPTIMAL, FEASIBLE), where(refuted, INFEASIBLE, UNDECIDED))
    ws.status = where(alive, status, ws.status)


@_max_min.shared
def _maximize_level(ws: Workspace, tol: float) -> None:
    """With a user at its cap, the optimum lies between the least and the largest `q / I(q)`."""
    alive = running = ws.status == UNDECIDED
    upper, level = inf, 0.0
    set_caps(ws)
    start_clock(ws)
    while any_lane(running):
        scale_to_budget(ws, running)
        linearise(ws)
        level, high, rounding = inf, 0.0, 0.0
        for k in range(ws.K):
            on, q, image, margin = ws.gamma[k] > 0.0, ws.q[k], ws.image[k], ws.margin[k]
            level = minimum(level, where(on, q / image, inf))
            high = maximum(high, where(on, where(image > margin, q / (image - margin), inf), 0.0))
            rounding = maximum(margin / image, rounding)
        copy_where(running & (high < upper), ws.q, ws.proof, ws.K)
        upper = where(running & (high < upper), high, upper)
        ws.steps += where(running, 1.0, 0.0)
        running = running & (upper > level * (1.0 + maximum(0.5 * tol, 4.0 * rounding)))
        stopped = running & ((ws.steps >= ws.step_limit) | interrupted(ws))
        ws.cut_short, running = ws.cut_short | stopped, running & negate(stopped)
        if any_lane(running):
            step_under_caps(ws, running, level / (1.0 + rounding), high)
    upper = upper * PROOF_ROUNDING
    sound = alive & _adopt(ws) & (level > 0.0) & (level <= upper * (1.0 + SHORTFALL))
    close = level >= upper * (1.0 - where(ws.cut_short, tol, max(tol, ROUNDING_GAP)))
    status = where(sound, where(close, OPTIMAL, FEASIBLE), UNDECIDED)
    ws.status, ws.bound = where(alive, status, ws.status), where(alive, 0.0, ws.bound)
    ws.objective = where(sound, level, 0.0)
    ws.upper_bound = where(alive, where(sound, maximum(level, upper), inf), 0.0)
    for k in range(ws.K):
        ws.proof[k] = where(sound, ws.proof[k] * SURPLUS / ws.upper_bound, 0.0)


@_sum_rate.shared
def _maximize_rate(ws: Workspace, search: bool, tol: float) -> None:
    """The bound has every user at its cap, with no interference."""
    alive = ws.status == UNDECIDED
    maximize_sum_rate(ws, search, tol)
    recall(ws, alive, True)
    for k in range(ws.K):
        on = ws.noise[k] * ws.trial[k] > NEGLIGIBLE
        ws.trial[k] = where(on, ws.trial[k], OFF / ws.noise[k])
    scale_to_budget(ws, alive)
    linearise(ws)
    sound, rate, bound = _adopt(ws), 0.0, 0.0
    for k in range(ws.K):
        sinr = where(uplink(ws).power[k] > 0.0, ws.q[k] / ws.image[k], 0.0)
        rate = fma(ws.weights[k], log1p(sinr), rate)
        bound = fma(ws.weights[k], log1p(where(ws.gamma[k] > 0.0, 1.0 / ws.noise[k], 0.0)), bound)
    ws.status = where(alive & sound & (rate >= 0.0), FEASIBLE, ws.status)
    ws.objective, ws.bound = rate / log(2.0), 0.0
    ws.upper_bound = maximum(bound * (PROOF_ROUNDING / log(2.0)), ws.objective)


@kernel
def solve_uplink(ws: Workspace, search: bool, tol: float) -> None:
    """Solve the workspace's task from `trial`, and set its outcome."""
    if ws.task == LEAST_POWER:
        _minimize_power(ws, tol)
    elif ws.task == MAX_MIN:
        _maximize_level(ws, tol)
    else:
        _maximize_rate(ws, search, tol)
