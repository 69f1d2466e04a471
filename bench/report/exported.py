"""The latency of an exported solver in C, beside that of the same kernels under Numba."""

import numpy as np

from ..problems import SUBCARRIERS, Problem, slots
from .markdown import duration, table, times
from .slots import BLOCKS


def _row(name: str, problem: Problem) -> list[str]:
    from ..callers import CALLERS  # Importing it loads kernels, which other sections do not need.

    loops = [caller(problem) for caller in CALLERS.values()]
    blocks = [[loop(some) for loop in loops] for some in np.split(problem["channel"], BLOCKS)]
    c, numba = np.quantile(np.hstack(blocks), [0.5, 0.99], axis=1).T
    return [name, *map(duration, c), *map(times, numba / c)]


def slots_from_c() -> str:
    """An [exported solver](export.md) runs the same slots. The speed-up is over a Numba loop."""
    rows = [
        _row("10 x 8", slots(10, 8, 20_000)),
        _row("carrier, 10 x 8", slots(10, 8, 1000, SUBCARRIERS)),
    ]
    return table(["a slot", "median", "99th percentile", "speed-up", "at the 99th"], rows)
