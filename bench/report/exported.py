"""The latency of an exported solver in C, beside that of the same kernels under Numba."""

import numpy as np

from ..problems import SUBCARRIERS, Problem, slots, untargeted
from .markdown import duration, table, times
from .slots import BLOCKS


def _row(name: str, problem: Problem) -> list[str]:
    from ..callers import CALLERS  # Importing it loads kernels, which other sections do not need.

    loops = [caller(problem) for caller in CALLERS.values()]
    blocks = [[loop(some) for loop in loops] for some in np.split(problem["channel"], BLOCKS)]
    c, numba = np.quantile(np.hstack(blocks), [0.5, 0.99], axis=1).T
    return [name, *map(duration, [*c, *numba]), *map(times, numba / c)]


def slots_from_c() -> str:
    budgeted = untargeted(slots(10, 8, 4000)) | {"max_power": 10.0, "objective": "max-min"}
    rows = [
        _row("10 x 8", slots(10, 8, 20_000)),
        _row("16 x 64", slots(16, 64, 4000)),
        _row('10 x 8, `objective="max-min"`', budgeted),
        _row(f"{SUBCARRIERS} subcarriers of 10 x 8", slots(10, 8, 1000, SUBCARRIERS)),
    ]
    head = ["a slot", "C, median", "C, p99", "Numba, median", "Numba, p99"]
    return table([*head, "speed-up at the median", "at p99"], rows)
