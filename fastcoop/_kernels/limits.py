"""Power limits, and one solve at given prices for them. These kernels take one problem.

Limit m is antenna m's, and the groups' follow. With no groups, all antennas share one that has
no limit. Antenna m's price is 1 plus its own multiplier `mu` and its group's.
"""

from .codes import BOUND, CHARGE, DESIGNED, FAIR, FEASIBLE, MOST, NEWTON, OPTIMAL, POWER, STATUS
from .design import design
from .fairest import fairest, spend
from .jit import kernel
from .load import Array, prepare, restore
from .newton import iterate
from .rows import copy
from .simd import abs2
from .start import guess
from .workspace import Workspace


@kernel
def load_limits(
    ws: Workspace,
    capacity: Array,
    total: Array,
    antenna: Array,
    group: Array,
    labels: Array,
    n: int,
) -> None:
    """Load row n of the limits, and find the most total power that they allow."""
    M, allowed = ws.M, ws.usage
    i = min(n, len(group) - 1)
    for g in range(ws.limits - M):
        ws.limit[M + g], allowed[M + g] = group[i, min(g, group.shape[1] - 1)], 0.0
    i, j = min(n, len(antenna) - 1), min(n, len(capacity) - 1)
    for m in range(M):
        ws.limit[m], ws.parent[m] = antenna[i, min(m, antenna.shape[1] - 1)], float(M + labels[m])
        if capacity[j, min(m, capacity.shape[1] - 1)] > 0.0:
            allowed[M + labels[m]] += ws.limit[m]
    most = 0.0
    for i in range(M, ws.limits):
        most += min(ws.limit[i], allowed[i])
    ws.ledger[MOST] = min(most, total[min(n, len(total) - 1), 0])


@kernel
def strain(ws: Workspace, total: float) -> float:
    """The largest ratio of `usage`, or of its total, to the limit."""
    ratio = total / ws.ledger[MOST] if total > 0.0 else 0.0
    for i in range(ws.limits):
        if ws.usage[i] > 0.0:
            ratio = max(ratio, ws.usage[i] / ws.limit[i])
    return ratio


@kernel
def evaluate(ws: Workspace, task: int, warm: bool, tol: float, steps: int, deadline: float) -> bool:
    """Solve the kept problem at the prices of `mu`, from `seed` if warm. Returns if it converged.

    Sets `usage`, and makes the summary's power and bound those of the limited problem. For the
    task FAIR, `usage` spends the whole priced budget, and the design is then scaled to fit.
    """
    M, mu, usage, summary = ws.M, ws.mu, ws.usage, ws.summary
    charge = 0.0
    for i in range(ws.limits):
        usage[i] = 0.0
        charge += mu[i] * ws.limit[i] if mu[i] > 0.0 else 0.0
    for m in range(M):
        ws.w[m] = 1.0 + mu[m] + mu[int(ws.parent[m])]
    restore(ws)
    prepare(ws)
    if warm:
        copy(ws, ws.seed, ws.trial, ws.K)
    elif task == NEWTON:
        guess(ws)
    scale = 1.0
    if task == FAIR:
        converged = fairest(ws, ws.ledger[MOST] + charge, tol, steps)
        scale = (ws.ledger[MOST] + charge) / summary[POWER]
    else:
        iterate(ws, task == NEWTON, tol, steps, deadline)
        design(ws, task == NEWTON, tol)
        converged = summary[STATUS] == OPTIMAL
        summary[BOUND] -= charge * (1.0 + 1e-14)
    total = 0.0
    for m in range(M):
        usage[m] = scale * (ws.sent[m] + ws.Qmm[m])
        usage[int(ws.parent[m])] += usage[m]
        total += usage[m]
    ws.ledger[CHARGE], ws.ledger[DESIGNED] = charge, 1.0 if summary[STATUS] <= FEASIBLE else 0.0
    summary[POWER] = total
    if task == FAIR:
        spend(ws, scale / strain(ws, total), False, 0.0)
    return converged


@kernel
def need_alone(ws: Workspace) -> float:
    """The power that the users would need with no interference and no limits."""
    need = 0.0
    for k in range(ws.K):
        if ws.noise[k] > 0.0:
            gain = 0.0
            for m in range(ws.M):
                gain += abs2(ws.G[m, k]) / (1.0 + ws.r[m])
            need += ws.noise[k] * ws.gamma[k] / gain
    return need
