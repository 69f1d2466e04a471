"""What a thread or a Dask worker does with one task."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from fastcoop._sweep.plan import LIMITS, Task
from fastcoop._sweep.tally import Tally
from fastcoop._tasks.least_power import solve

Key = tuple[Any, ...]  # the method, then a value for each of the plan's axes

_compiled: set[tuple[Any, ...]] = set()
# CVXPY holds the GIL for long stretches, which would be timed by any comparison beside it.
_comparing = threading.Lock()


def work(task: Task) -> dict[Key, Tally]:
    """Draw the task's channels and tally them at each of its points."""
    channels = task.chunk.channels()
    tallies = {}
    for point in task.points:
        problem = point | {"noise": task.noise}
        if task.draw is None:
            solution, seconds = _timed(channels, problem, "newton", task.whole_design)
            found = {"batch": Tally.of(solution.power, solution.gap, seconds)}
        else:
            with _comparing:
                found = dict(_compare(channels[task.draw], problem))
        for method, tally in found.items():
            tallies[method, *channels.shape[1:], *point.values()] = tally
    return tallies


def _compare(channel: Any, problem: dict[str, Any]) -> Iterator[tuple[str, Tally]]:
    from fastcoop.reference import solve_fixed_directions, solve_sdr

    runs = {name: _timed(channel, problem, name, True) for name in ("newton", "fixed-point")}
    benchmarks: dict[str, Any] = {"sdr": solve_sdr}
    if problem.keys().isdisjoint(LIMITS):
        benchmarks["fixed-directions"] = solve_fixed_directions
    for name, benchmark in benchmarks.items():
        solution = benchmark(
            channel, **problem, solver="CLARABEL", solver_options={"max_threads": 1}
        )
        runs[name] = solution, solution.solver_time
    for name, (solution, seconds) in runs.items():
        yield name, Tally.of(solution.power, solution.gap, seconds, runs["newton"][0].power)


def _timed(channel: Any, problem: dict[str, Any], method: str, whole: bool) -> tuple[Any, float]:
    """Solve on this thread and time it. The first call of each kind, which compiles, is redone."""
    kind = (channel.shape, problem["compression"], *problem, method, whole)
    # After CVXPY the processor's caches are cold, so a single problem is always run twice.
    for _ in range(1 if kind in _compiled and channel.ndim > 2 else 2):
        start = time.perf_counter()
        solution = solve(channel, **problem, method=method, threads=1)
        if whole:
            _ = solution.beamformers, solution.quantization_cov
        seconds = time.perf_counter() - start
    _compiled.add(kind)
    return solution, seconds
