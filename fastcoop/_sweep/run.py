"""The public `sweep`."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing
from importlib import import_module
from typing import Any

from numpy.typing import ArrayLike

from fastcoop._progress import Progress
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.plan import Plan
from fastcoop._sweep.result import SweepResult
from fastcoop._sweep.tally import Tally
from fastcoop._sweep.work import Key, work
from fastcoop._sweep.workers import on_dask, on_threads
from fastcoop.scenarios import _count


def sweep(
    source: str | Callable[..., ArrayLike] | ArrayLike = "rayleigh",
    *,
    rate: ArrayLike | None = None,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    capacity: ArrayLike = 3.0,
    n_users: ArrayLike | None = None,
    n_antennas: ArrayLike | None = None,
    compression: str | Sequence[str] = "multivariate",
    noise: ArrayLike | None = None,
    draws: int | None = None,
    seed: int = 0,
    compare: bool = False,
    compare_draws: int = 10,
    client: Any = None,
    threads: int | None = None,
    progress: bool = False,
) -> SweepResult:
    """Solve many channels at every point of a grid, and summarise each point.

    `source` is "rayleigh", "cell-free", a function called as those of `fastcoop.scenarios` are,
    or channels of shape `(..., K, M)`. The target, `capacity`, `n_users`, `n_antennas` and
    `compression` each take one value or a list to sweep. The defaults are the paper's experiment:
    10 users, 8 antennas, 3 bits, rates 0.2 to 1.2 and 200 draws. Given channels are used whole,
    unless `draws`, `n_users` or `n_antennas` asks for the first so many. `noise` is one value or
    one for each user; it defaults to 1, and to -94 dBm in watts for the cell-free scenario.

    `compare` also runs Newton, the paper's Algorithm 1 and its two benchmarks (extra `reference`)
    on each of the first `compare_draws` draws.

    The work runs on `threads` local threads, or on `client`, a `distributed.Client`. Apart from
    the times, the result is the same to the last bit on any number of threads or like workers.
    """
    swept = {"rate": rate, "sinr": sinr, "sinr_db": sinr_db, "capacity": capacity}
    swept |= {"n_users": n_users, "n_antennas": n_antennas, "compression": compression}
    compared = _count("compare_draws", compare_draws) if compare else 0
    plan = Plan(source, swept, noise, draws, seed, compared)
    if threads is not None:
        threads = _count("threads", threads)
    if client is not None:
        if not hasattr(client, "nthreads"):
            raise TypeError(f"client must be a distributed.Client, got {type(client).__name__}")
        if threads is not None:
            raise TypeError("give client or threads, not both: Dask's workers have their own")
    elif compare:
        import_module("fastcoop.reference")  # a missing extra is reported before any work

    totals: dict[Key, Tally] = {}
    # Comparisons come after the batches, and on one local thread, so that none slows another.
    for tasks, n, width in (
        (plan.batches(), plan.draws, threads),
        (plan.comparisons(), plan.compare_draws, 1),
    ):
        results = on_threads(work, tasks, width) if client is None else on_dask(work, tasks, client)
        with closing(results), Progress(n * plan.n_points, progress and n > 0) as bar:
            for task, tallies in results:
                for key, tally in tallies.items():
                    totals[key] = totals[key] + tally if key in totals else tally
                bar.advance(task.problems)

    points = list(itertools.product(*plan.axes.values()))
    rows = [
        dict(zip(plan.axes, point, strict=True), method=method, **totals[method, *point].columns())
        for method, point in itertools.product(METHODS if compare else ["batch"], points)
    ]
    return SweepResult(plan.label, plan.axes, rows)
