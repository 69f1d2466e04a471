"""The public `sweep`."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._problem.problem import check_problem
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.plan import Plan
from fastcoop._sweep.result import SweepResult
from fastcoop._sweep.tally import Tally
from fastcoop._sweep.work import Key, work
from fastcoop._sweep.workers import on_dask, on_threads
from fastcoop._system.progress import Progress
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
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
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

    `source` is "rayleigh", "cell-free", a function called as those of `fastcoop.scenarios` are, or
    channels of shape `(..., K, M)`. The target, `capacity`, `n_users`, `n_antennas`, `compression`
    and the two power limits each take one value or a list to sweep. The defaults are the paper's
    experiment: 10 users, 8 antennas, 3 bits, rates 0.2 to 1.2 and 200 draws. Given channels are
    used whole, unless `draws`, `n_users` or `n_antennas` asks for the first so many. `noise` is
    one value or one for each user; it defaults to 1, and to -94 dBm in watts for the cell-free
    scenario.

    `compare` also runs Newton, the paper's Algorithm 1 and its two benchmarks (extra `reference`)
    on each of the first `compare_draws` draws. Under power limits it leaves out benchmark 2.

    The work runs on `threads` local threads, or on `client`, a `distributed.Client`. Apart from
    the times, the result is the same to the last bit on any number of threads or like workers.
    """
    swept = {"rate": rate, "sinr": sinr, "sinr_db": sinr_db, "capacity": capacity}
    swept |= {"n_users": n_users, "n_antennas": n_antennas, "compression": compression}
    swept |= {"max_power": max_power, "max_antenna_power": max_antenna_power}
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
        _require_benchmarks(plan)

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
    methods = [method for method in METHODS if (method, *points[0]) in totals]
    rows = [
        dict(zip(plan.axes, point, strict=True), method=method, **totals[method, *point].columns())
        for method, point in itertools.product(methods, points)
    ]
    return SweepResult(plan.label, plan.axes, rows)


def _require_benchmarks(plan: Plan) -> None:
    """Report a missing extra, or an SDR too large for this machine, before any work."""
    from fastcoop.reference._memory import require_room

    largest = np.ones((max(plan.axes["n_users"]), max(plan.axes["n_antennas"])))
    for point in plan.points:
        require_room(check_problem(largest, **point, borrow=True), False, "CLARABEL")
