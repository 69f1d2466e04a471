"""The search for prices at which the cheapest design respects the power limits."""

from math import expm1, inf, log, log1p, sqrt

from .clock import now
from .codes import (
    BOUND,
    CAP,
    CHARGE,
    FAIR,
    FEASIBLE,
    FIXED_POINT,
    INFEASIBLE,
    LEVEL,
    MOST,
    OPTIMAL,
    POWER,
    PRICED,
    STATUS,
    STEPS,
    UNDECIDED,
)
from .curvature import learn, propose
from .design import EXCESS, ROUNDING_GAP, respect
from .jit import kernel
from .limits import evaluate, need_alone, strain
from .rows import clear, copy, dot
from .simd import Matrix
from .workspace import Workspace

UNBOUNDED = 1e10
"""If some antenna has no limit, a bound this many times the users' need alone is a proof.

A hundredth of it must do once the prices are too high for the inner solve to follow.
"""

_REACH = 2.0  # The most that a log price moves in a step.
_PATIENCE = 80  # Solves with no progress before giving up.
_INNER_STEPS = 100
_UNHURRIED = 200  # With fewer steps allowed, the search may well be cut short.


@kernel
def _standing(ws: Workspace, task: int) -> tuple[bool, float]:
    """Whether the prices just evaluated gave a design within the limits, and its gap."""
    summary = ws.summary
    designed, power = summary[STATUS] <= FEASIBLE, summary[POWER]
    if task == FAIR:
        return designed, 1.0 - summary[LEVEL] / summary[CAP]
    gap = 1.0 - summary[BOUND] / power if power > 0.0 else 0.0
    return designed and strain(ws, power) <= 1.0 + EXCESS, gap


@kernel
def _dual_value(ws: Workspace, task: int, keep: float, inner: float) -> tuple[float, float]:
    """The function that the search raises, with `keep` times each limit, and its error."""
    summary, charge = ws.summary, ws.ledger[CHARGE]
    if task == FAIR:
        return -summary[CAP], max(2.0 * inner, 0.1 * (keep - 1.0)) * summary[CAP]
    priced = dot(ws, ws.w, ws.usage, ws.M)
    return priced - keep * charge, max(priced - charge - summary[BOUND], 1e-13 * priced)


@kernel
def _aim(ws: Workspace, task: int, tol: float) -> tuple[float, float]:
    """The share of each limit to aim at, and the tolerance that the inner solves then need.

    Aiming a hair low ends the search inside the limits, and costs 0.4 of the gap allowed.
    The task FAIR scales its design to fit, and aims a hair high: that keeps the prices from
    outgrowing the slack antennas' by more than the gap needs, which would drown it in rounding.
    """
    if task == FAIR:
        return 1.0 + 0.6 * min(tol, 1e-3), min(0.01 * tol, 1e-9)
    power, charge = ws.summary[POWER], ws.ledger[CHARGE]
    # Near the total limit, only a narrower gap can tell which side of it the optimum lies.
    gap = min(tol, max((ws.ledger[MOST] - ws.summary[BOUND]) / power, 0.5 * EXCESS))
    hair = gap * power / max(charge, power)
    return 1.0 - min(0.4 * hair, 0.02), min(0.01 * hair, 1e-9)


@kernel
def _accept(ws: Workspace, keep: float) -> float:
    """Move to the prices just evaluated, aiming at `keep` times each limit.

    Sets `phi`, the gradient in it and the model's weights, all relative to the priced power.
    Returns the largest logarithmic distance from what optimality asks of a limit.
    """
    M, mu, usage, gradient, weight = ws.M, ws.mu, ws.usage, ws.gradient, ws.weight
    priced = ws.ledger[PRICED] = dot(ws, ws.w, usage, M)
    distance = 0.0
    for i in range(ws.limits - 1, -1, -1):
        parent = int(ws.parent[i]) if i < M else i
        base = 1.0 + mu[parent] if i < M else 1.0
        ws.phi[i], ws.old_usage[i] = log1p(mu[i] / base), usage[i]
        gradient[i] = weight[i] = ws.own_weight[i] = 0.0
        if 0.0 < ws.limit[i] < inf:
            aim = keep * ws.limit[i]
            used, over = max(usage[i], 1e-6 * aim), (usage[i] - aim) / priced
            gradient[i] = (base + mu[i]) * over
            weight[i] = ws.own_weight[i] = (base + mu[i]) * used / priced
            if mu[i] > 0.0 or over > 0.0:
                distance = max(distance, abs(log(used / aim)))
            if i < M and weight[parent] > 0.0:
                gradient[parent] += mu[i] * over
                weight[parent] += mu[i] * used / priced
        if i < M:
            ws.old_w[i], ws.root[i] = ws.w[i], sqrt(ws.w[i] * usage[i] / priced)
    copy(ws, ws.trial, ws.seed, ws.K)
    return distance


@kernel
def _reprice(ws: Workspace, mu: Matrix) -> None:
    for i in range(ws.limits - 1, -1, -1):
        base = 1.0 + mu[int(ws.parent[i])] if i < ws.M else 1.0
        mu[i] = base * expm1(min(max(ws.phi[i] + ws.step[i], 0.0), 100.0))


@kernel
def _allowance(task: int, steps_left: int) -> int:
    return steps_left if task == FIXED_POINT else min(steps_left, _INNER_STEPS)


@kernel
def _search(
    ws: Workspace, task: int, tol: float, max_iter: int, deadline: float, clock: float
) -> None:
    """From a first design, raise the dual function by damped quasi-Newton steps.

    It is concave in `mu`, with gradient `usage - limit`. Sets the status and the steps.
    """
    summary, most, steps = ws.summary, ws.ledger[MOST], int(ws.summary[STEPS])
    vast = 0.0 if most < inf else UNBOUNDED * need_alone(ws)
    beyond = most if most < inf else 1e4 * summary[POWER]
    hopeless, hurried = max(vast, beyond), max_iter < _UNHURRIED or deadline < inf
    scale, updates, damping, distance, keep, inner = 1.0, 0, 0.2, 1.0, 1.0, 1e-9
    accepted, nearest, best, idle = -inf, inf, inf, 0
    # An earlier search that overflowed may have left NaN in the padding of these.
    clear(ws, ws.spare, 4, ws.M)
    clear(ws, ws.krylov, 4, ws.limits)
    while True:
        fits, gap = _standing(ws, task)
        if fits and gap <= tol:
            status = OPTIMAL
            break
        if summary[STATUS] > FEASIBLE:
            hopeless = max(0.01 * vast, beyond)
        if task != FAIR and summary[BOUND] > hopeless * (1.0 + 1e-12):
            status = INFEASIBLE
            break
        if fits and gap < best:
            best, idle = gap, 0 if gap < 0.9 * best else idle
            copy(ws, ws.mu, ws.best_mu, ws.limits)
            copy(ws, ws.q, ws.best_seed, ws.K)

        idle, gained = idle + 1, False
        if summary[STATUS] <= FEASIBLE:
            if accepted > -inf:
                # When progress stops for long, the model may be what is wrong: start it again.
                scale, updates = learn(ws, scale, 0 if idle == min(15 + ws.M // 2, 60) else updates)
            value, doubt = _dual_value(ws, task, keep, inner)
            gained = value >= accepted - doubt
            if gained:
                idle = 0 if value > accepted + 10.0 * doubt else idle
                # In a hurry, aim well inside the limits until some design is in hand.
                excess = strain(ws, summary[POWER]) - 1.0 if hurried and best == inf else 0.0
                keep, inner = _aim(ws, task, max(tol, excess))
                accepted, distance = _dual_value(ws, task, keep, inner)[0], _accept(ws, keep)
                if distance < 0.5 * nearest:
                    nearest, idle = distance, 0
        damping = max(0.5 * damping, 1e-3) if gained else max(4.0 * damping, 0.1)

        propose(ws, (scale, updates, damping * min(distance, 1.0) + 1e-10), _REACH)
        _reprice(ws, ws.next_mu)

        started, clock = clock, now() if deadline < inf else 0.0
        late = clock + 2.0 * (clock - started) > deadline
        if idle >= _PATIENCE or steps >= max_iter or late or ws.cancelled:
            if best < inf and not (fits and gap == best):
                # Rebuild the best design. Its directions are known, so this is no new step.
                copy(ws, ws.best_mu, ws.mu, ws.limits)
                copy(ws, ws.best_seed, ws.seed, ws.K)
                evaluate(ws, task, True, inner, 1, inf)
                fits, gap = _standing(ws, task)
            rounded = idle >= _PATIENCE and gap <= ROUNDING_GAP
            status = UNDECIDED if not fits else OPTIMAL if rounded else FEASIBLE
            break
        copy(ws, ws.next_mu, ws.mu, ws.limits)
        evaluate(ws, task, True, inner, _allowance(task, max_iter - steps), deadline)
        steps += int(summary[STEPS])
    summary[STATUS], summary[STEPS] = float(status), float(steps)


@kernel
def solve_priced(
    ws: Workspace, task: int, warm: bool, tol: float, max_iter: int, deadline: float
) -> None:
    """Solve the kept problem under its limits, from the prices `mu`, and from `seed` if warm.

    `max_iter` bounds the steps of all the inner solves together. `next_mu` is left at the prices
    from which a later solve should go on.
    """
    summary, steps, limited = ws.summary, 0, ws.ledger[MOST] < inf
    for i in range(ws.limits):
        limited |= ws.limit[i] < inf
        ws.mu[i] = ws.mu[i] if ws.mu[i] > 0.0 and 0.0 < ws.limit[i] < inf else 0.0
    clock = now() if deadline < inf else 0.0
    while True:
        inner = min(tol, 1e-9) if limited else tol
        converged = evaluate(ws, task, warm, inner, _allowance(task, max_iter - steps), deadline)
        steps += int(summary[STEPS])
        summary[STEPS] = float(steps)
        copy(ws, ws.mu, ws.next_mu, ws.limits)
        if summary[STATUS] <= FEASIBLE or ws.ledger[CHARGE] == 0.0:
            break
        # With no design at the prices given, only a solve without them can say why.
        if steps >= max_iter or (deadline < inf and now() > deadline):
            summary[STATUS] = max(summary[STATUS], float(UNDECIDED))
            return
        for i in range(ws.limits):
            ws.mu[i] = 0.0
        warm = False
    if summary[STATUS] > FEASIBLE:
        if task != FAIR:
            respect(ws, ws.ledger[MOST])
        return
    slack = task != FAIR and ws.ledger[CHARGE] == 0.0 and _standing(ws, task)[0]
    if not (slack and (converged or not limited)):
        _search(ws, task, tol, max_iter, deadline, clock)
    summary[BOUND] = max(summary[BOUND], 0.0)
    if task != FAIR and summary[STATUS] <= FEASIBLE:
        summary[BOUND] = min(summary[BOUND], summary[POWER])
