"""The largest common SINR for one budget of priced power, with no bisection."""

from math import inf

from .codes import BOUND, CAP, FEASIBLE, LEVEL, OPTIMAL, POWER, STATUS, STEPS, UNDECIDED
from .design import ROUNDING_GAP, design, representable
from .jit import kernel
from .linear import factor
from .linearise import linearise
from .perron import balance
from .simd import Value, any_lane, fma, maximum, minimum, pack, where
from .workspace import Workspace


@kernel
def fairest(ws: Workspace, budget: Value, tol: float, max_iter: int) -> Value:
    """Design for the largest multiple of `gamma` that `w @ antenna_power <= budget` allows.

    At any q with `noise @ q = budget`, that multiple lies between the least and the largest
    `q / I(q)`. Perron steps close the two. Sets LEVEL and CAP to them, and scales `gamma`
    by the first. Returns whether they met; `spend` finishes the design.
    """
    K, q, summary = ws.K, ws.q, ws.summary
    wanted = running = summary[STATUS] == float(UNDECIDED)
    budget = budget * (1.0 + 1e-12)  # The proof must exceed the budget, rounding and all.
    spent, cap, level = 0.0, inf, inf
    for k in range(K):
        spent = fma(ws.noise[k], ws.trial[k], spent)
    for k in range(K):
        ws.trial[k] = ws.trial[k] * (budget / spent)
    for step in range(1, max_iter + 1):
        for k in range(K):
            q[k] = where(running, ws.trial[k], q[k])
        linearise(ws)
        level, high, rounding = inf, 0.0, 0.0
        for k in range(K):
            on, image, margin = ws.gamma[k] > 0.0, ws.image[k], ws.margin[k]
            level = minimum(where(on, q[k] / (image + margin), inf), level)
            high = maximum(where(on, q[k] / maximum(image - margin, 0.0), 0.0), high)
            rounding = maximum(margin / image, rounding)
        better = running & (high < cap)
        cap = where(better, high, cap)
        for k in range(K):
            ws.proof[k] = where(better, q[k], ws.proof[k])
        summary[STEPS] += where(running, 1.0, 0.0)
        running = running & (cap > level * (1.0 + maximum(0.5 * tol, 4.0 * rounding)))
        if not any_lane(running) or step == max_iter or ws.cancelled:
            break
        balance(ws, running, ws.noise, budget)

    level = where(wanted & (level < inf), level, 1.0)
    for k in range(K):
        ws.gamma[k], ws.coef[k], ws.point[k] = ws.gamma[k] * level, ws.coef[k] * level, q[k]
    for i in range(K + 1):
        for j in range(0, K, ws.pack):
            ws.J[i, pack(j)] = ws.J[i, pack(j)] * level
    zero = ws.unit[0]
    factor(ws, zero + 1.0, zero, ws.ones)
    summary[STATUS] = where(wanted, float(FEASIBLE), summary[STATUS])
    summary[BOUND] = where(wanted, 0.0, summary[BOUND])
    design(ws, True, tol)
    summary[LEVEL], summary[CAP] = level, where(wanted, cap * (1.0 + 1e-11), 0.0)
    return ~running


@kernel
def spend(ws: Workspace, scale: Value, settled: Value, tol: float) -> None:
    """Multiply the power of `fairest`'s design by `scale`, and settle its level and status.

    Leaves `point` and x so that, with the weights as targets, they rebuild this very design,
    and the rest so that `store_design` gives the SINRs reached and the proof for CAP.
    """
    summary, x = ws.summary, ws.x
    designed = summary[STATUS] <= float(FEASIBLE)
    aimed, cap, gain = summary[LEVEL], summary[CAP], inf
    for k in range(ws.K):
        # The interference is a difference, whose rounding must count against the design.
        interference = x[k] * (1.0 + 1e-15) + ws.residual[k] - ws.noise[k]
        heard = fma(interference, scale, ws.noise[k])
        x[k], ws.p[k] = x[k] * scale, ws.p[k] * scale
        ws.residual[k], ws.last[k] = heard - x[k], heard
        gain = minimum(where(ws.gamma[k] > 0.0, x[k] / heard, inf), gain)
    power = 0.0
    for m in range(ws.M):
        ws.sent[m], ws.omega[m] = ws.sent[m] * scale, ws.omega[m] * scale
        ws.Qmm[m] = ws.Qmm[m] * scale
        power += ws.sent[m] + ws.Qmm[m]
        for j in range(0, ws.K if ws.user_form else 0, ws.pack):
            ws.C[m, pack(j)] = ws.C[m, pack(j)] * scale
    gain = where(designed, gain, 1.0)
    level = where(cap > 0.0, aimed * gain, 1.0)
    sound = representable(ws) & (level <= cap * (1.0 + 1e-9))
    for k in range(ws.K):
        x[k] = x[k] * aimed
        ws.residual[k] = ws.last[k] * level - x[k]
        ws.gamma[k], ws.proof[k] = ws.gamma[k] * gain, ws.proof[k] * (level / cap)
    close = level >= cap * (1.0 - where(settled, max(tol, ROUNDING_GAP), tol))
    status = where(close, float(OPTIMAL), float(FEASIBLE))
    summary[STATUS] = where(designed, where(sound, status, float(UNDECIDED)), summary[STATUS])
    designed = designed & sound
    summary[LEVEL], summary[POWER] = where(designed, level, 0.0), power
    summary[CAP] = where(designed, maximum(level, cap), cap)
