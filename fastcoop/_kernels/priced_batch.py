"""The entry point for antenna and group limits, and for admission: a problem at a time."""

from math import inf

from .admission import admit
from .codes import INFEASIBLE, OPTIMAL, STATUS, STEPS
from .jit import entry
from .limits import load_limits
from .load import Array, keep, load_channel, load_values
from .pricing import solve_priced
from .store import store_covariance, store_design
from .workspace import attach


@entry
def solve_priced_batch(
    buffer: Array,
    channel: Array,
    which: Array,
    sinr: Array,
    capacity: Array,
    noise: Array,
    total: Array,
    antenna: Array,
    group: Array,
    labels: Array,
    priority: Array,
    start: Array,
    first_mu: Array,
    record: Array,
    V: Array,
    Q: Array,
    mu: Array,
    dropped: Array,
    task: int,
    tol: float,
    max_iter: int,
    begin: int,
    end: int,
) -> int:
    """As `solve_batch`, under limits whose multipliers go from `first_mu` to `mu`.

    If `priority` is not empty, users are dropped as needed, and marked in `dropped`.
    """
    ws = attach(buffer)
    failures = 0
    for n in range(begin, end):
        load_channel(ws, channel, which, n, n)
        load_values(ws, 0, sinr, capacity, noise, n)
        load_limits(ws, capacity, total, antenna, group, labels, n)
        keep(ws)
        searched = 0.0
        if len(priority):
            searched = admit(ws, priority, n, task, max_iter)
            for k in range(ws.K):
                dropped[n, k] = ws.asked[k] > ws.kept_gamma[k]
        warm = len(start) > 0 and start[n, 0] > 0.0
        for k in range(ws.K if warm else 0):
            ws.seed[k] = start[n, k]
        for i in range(ws.limits):
            ws.mu[i] = first_mu[n, i] if warm and len(first_mu) else 0.0
        solve_priced(ws, task, warm, tol, max_iter, inf)
        ws.summary[STEPS] += searched
        store_design(ws, n, n, record, V)
        if Q.size:
            store_covariance(ws, n, n, Q)
        for i in range(ws.limits):
            mu[n, i] = ws.mu[i]
        failures += ws.summary[STATUS] != OPTIMAL and ws.summary[STATUS] != INFEASIBLE
        if ws.cancelled:
            break
    return failures
