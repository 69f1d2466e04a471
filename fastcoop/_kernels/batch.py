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
from .simd import spread, where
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
        last = min(first + ws.lanes, end) - 1
        load_channel(ws, channel, which, first, last)
        for lane in range(ws.lanes):
            n = min(first + lane, last)
            load_values(ws, lane, sinr, capacity, noise, n)
            load_prices(ws, lane, price, n)
            ws.ledger[MOST, lane] = total[min(n, len(total) - 1), 0]
        prepare(ws)
        if task == REBUILD:
            recorded = spread(ws, record, first, last, None)
            ws.summary[STATUS] = recorded[STATUS]
            for k in range(K):
                ws.q[k], ws.x[k] = recorded[HEAD + POINT * K + k], recorded[HEAD + HEARD * K + k]
            linearise(ws)
            fill(ws)
        else:
            if task == NEWTON:
                guess(ws)
            given = spread(ws, start, first, last, None)
            for k in range(K if len(start) else 0):
                ws.trial[k] = where(given[k] < CEILING * K, given[k], ws.trial[k])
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
            store_design(ws, first, last, record, V)
        if Q.size:
            store_covariance(ws, first, last, Q)
        for lane in range(last + 1 - first):
            status = ws.summary[STATUS, lane]
            failures += status != OPTIMAL and status != INFEASIBLE
        if ws.cancelled:
            break
    return failures
