"""The entry point of `solve`: a run of problems, a vector of lanes at a time."""

from math import inf

from .codes import (
    FAIR,
    HEAD,
    HEARD,
    INFEASIBLE,
    MOST,
    NEWTON,
    OPTIMAL,
    POINT,
    POWER,
    REBUILD,
    STATUS,
)
from .design import design, fill, respect
from .fairest import fairest, spend
from .jit import entry
from .linearise import linearise
from .load import Array, load_channel, load_prices, load_values, prepare
from .newton import CEILING, iterate
from .simd import where
from .start import guess
from .store import store_covariance, store_design
from .workspace import attach


@entry
def solve_batch(
    buffer: Array,
    channel: Array,
    which: Array,
    sinr: Array,
    capacity: Array,
    noise: Array,
    total: Array,
    price: Array,
    start: Array,
    record: Array,
    V: Array,
    Q: Array,
    task: int,
    tol: float,
    max_iter: int,
    begin: int,
    end: int,
) -> int:
    """Solve problems `begin` to `end`. Returns how many are neither OPTIMAL nor INFEASIBLE.

    Problem n has the channel `which[n]` and the scaled starting point `start[n]`. An empty
    `which` means channel n, an empty `start` a cold start, and an empty Q that none is wanted.
    A NaN in `start` also starts that user cold. The task REBUILD reads `record` and writes only Q.
    """
    ws = attach(buffer)
    K = ws.K
    failures = 0
    for first in range(begin, end, ws.lanes):
        count = min(ws.lanes, end - first)
        for lane in range(ws.lanes):
            n = min(first + lane, end - 1)
            load_channel(ws, lane, channel, which[n] if len(which) else n)
            load_values(ws, lane, sinr, capacity, noise, n)
            load_prices(ws, lane, price, n)
            ws.ledger[MOST, lane] = total[min(n, len(total) - 1), 0]
        prepare(ws)
        if task == REBUILD:
            for lane in range(count):
                ws.summary[STATUS, lane] = record[first + lane, STATUS]
                for k in range(K):
                    ws.q[k, lane] = record[first + lane, HEAD + POINT * K + k]
                    ws.x[k, lane] = record[first + lane, HEAD + HEARD * K + k]
            linearise(ws)
            fill(ws)
        else:
            if task == NEWTON:
                guess(ws)
            for lane in range(ws.lanes if len(start) else 0):
                for k in range(K):
                    q = start[min(first + lane, end - 1), k]
                    if 0.0 < q < CEILING * K:
                        ws.trial[k, lane] = max(q, 1.0)
            budget = ws.ledger[MOST]
            if task == FAIR:
                settled = fairest(ws, budget, tol, max_iter)
                spend(ws, budget / ws.summary[POWER], settled, tol)
            else:
                # A wider gap might straddle the limit, and decide nothing.
                aim = where(budget < inf, min(tol, 1e-9), tol)
                iterate(ws, task == NEWTON, aim, max_iter, inf)
                design(ws, task == NEWTON, tol)
                respect(ws, budget)
            store_design(ws, first, count, record, V)
        if Q.size:
            store_covariance(ws, first, count, Q)
        for lane in range(count):
            status = ws.summary[STATUS, lane]
            failures += status != OPTIMAL and status != INFEASIBLE
        if ws.cancelled:
            break
    return failures
