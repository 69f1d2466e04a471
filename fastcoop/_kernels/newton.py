"""The one driver: move q to the fixed point of I, keeping a proven lower bound."""

from math import inf

from .clock import now
from .codes import BOUND, FEASIBLE, INFEASIBLE, OPTIMAL, STATUS, STEPS, UNDECIDED
from .jit import kernel
from .linear import factor, solve_dual
from .linearise import linearise
from .perron import balance
from .simd import Value, any_lane, fma, magnitude, maximum, minimum, where
from .workspace import Workspace

CEILING = 1e11
"""No point of a larger scaled mean is tried."""

HOPELESS = 1e10
"""A dual feasible point of this scaled mean proves the problem infeasible."""


@kernel
def _certify(ws: Workspace, running: Value) -> Value:
    """Shrink q to a dual feasible point, and keep it if it raises the bound.

    Returns whether that point is large enough to prove infeasibility.
    """
    excess = value = size = 0.0
    for k in range(ws.K):
        excess = maximum(excess, ws.q[k] - (ws.image[k] - ws.margin[k]))
        value = fma(ws.noise[k], ws.q[k], value)
        size += where(ws.gamma[k] > 0.0, ws.q[k], 0.0)
    t = 1.0 / (1.0 + maximum(0.0, excess))
    for k in range(ws.K):
        t = where(ws.image[k] - ws.margin[k] < inf, t, 0.0)
    hopeless = t * size >= HOPELESS * 1.001 * ws.K
    better = running & (hopeless | (t * value > ws.summary[BOUND]))
    ws.summary[BOUND] = where(better, t * value, ws.summary[BOUND])
    for k in range(ws.K):
        ws.proof[k] = where(better, t * ws.q[k], ws.proof[k])
    return hopeless


@kernel
def _newton_point(ws: Workspace) -> tuple[Value, Value, Value]:
    """Set `sides` to the Newton point, and to how far one margin of slack moves it.

    Returns whether these directions meet the targets, the power they need, and what that
    slack costs the bound.
    """
    K, sides, zero = ws.K, ws.sides, ws.unit[0]
    usable = factor(ws, zero + 1.0, zero, ws.ones)
    for k in range(K):
        sides[0, k], sides[1, k] = ws.J[K, k], ws.margin[k]
    solve_dual(ws)
    size = power = cost = 0.0
    for k in range(K):
        size += sides[0, k]
        power = fma(ws.noise[k], sides[0, k], power)
        cost = fma(ws.noise[k], sides[1, k], cost)
    return usable & (size <= CEILING * K), power, cost


@kernel
def _advance(ws: Workspace, usable: Value, slack: Value, wish: Value) -> Value:
    """Where `usable`, set `trial` just below the Newton point. Returns how far that point moved.

    The trial solves `I(q) - q = a margin`, with `a` at least `slack` and as near to `wish` as
    moves no user by more than 1 %. So it is itself dual feasible once the steps are small.
    """
    sides = ws.sides
    change = spread = 0.0
    for k in range(ws.K):
        inverse = 1.0 / sides[0, k]
        change = maximum(magnitude(sides[0, k] - ws.last[k]) * inverse, change)
        spread = maximum(sides[1, k] * inverse, spread)
        ws.last[k] = sides[0, k]
    a = minimum(maximum(minimum(wish, 0.01 / spread), slack), 0.5 / spread)
    for k in range(ws.K):
        ws.trial[k] = where(usable, fma(-a, sides[1, k], sides[0, k]), ws.trial[k])
    return change


@kernel
def iterate(ws: Workspace, newton: bool, tol: Value, max_iter: int, deadline: float) -> None:
    """Step from `trial` until each UNDECIDED problem is settled, or a limit is reached.

    Leaves in `summary` the bound, the steps, and a status for `design` to confirm: OPTIMAL
    if converged, FEASIBLE if stopped with usable directions. The workspace is then evaluated
    and factored at `point`, and `trial` is where a further step would start. With `newton`
    off, the steps are the paper's `q <- I(q)`. `deadline` is on the clock of `now`.
    """
    K, q, summary = ws.K, ws.q, ws.summary
    running = summary[STATUS] == float(UNDECIDED)
    found = usable = False
    slack, growth, change = 2.0, 30.0, inf
    clock = now() if deadline < inf else 0.0
    for step in range(1, max_iter + 1):
        for k in range(K):
            q[k] = where(running, ws.trial[k], q[k])
        linearise(ws)
        hopeless = _certify(ws, running)
        usable, power, cost = _newton_point(ws)
        fresh = running & usable
        found = found | fresh
        for k in range(K):
            ws.point[k] = where(fresh, q[k], ws.point[k])
        # Stop at the tolerance, or at the gap that the slack for rounding leaves.
        converged = usable & (
            power - summary[BOUND] <= maximum(0.9 * tol * power, 1.5 * slack * cost)
        )
        status = where(found, float(FEASIBLE), float(UNDECIDED))
        status = where(hopeless & ~usable, float(INFEASIBLE), status)
        summary[STATUS] = where(running, where(converged, float(OPTIMAL), status), summary[STATUS])
        summary[STEPS] += where(running, 1.0, 0.0)
        running = running & ~converged & (usable | ~hopeless)

        if newton:
            before = change
            change = _advance(ws, fresh, slack, 0.5 * minimum(tol, 1e-3) * power / cost)
            stalled = usable & (change < 1e-4) & (change >= 0.7 * before)
            slack = where(stalled, 4.0 * slack, slack)
        else:
            for k in range(K):
                image = maximum(fma(-2.0, ws.margin[k], ws.image[k]), 1.0 - 1e-15)
                ws.trial[k] = where(running, minimum(image, 1e15), ws.trial[k])
        if not any_lane(running) or step == max_iter or ws.cancelled:
            break
        if deadline < inf:
            # Leave time for one more step and the design, which costs about another.
            started, clock = clock, now()
            if clock + 2.0 * (clock - started) > deadline:
                break
        lost = running & ~usable
        if newton and any_lane(lost):
            size = 0.0
            for k in range(K):
                size += q[k]
            balance(ws, lost, ws.ones, minimum(growth * size, CEILING * K))
            growth = where(lost, minimum(growth * growth, CEILING), growth)

    stale = (summary[STATUS] == float(FEASIBLE)) & ~usable
    if any_lane(stale):
        for k in range(K):
            q[k] = where(stale, ws.point[k], q[k])
        linearise(ws)
        _newton_point(ws)
