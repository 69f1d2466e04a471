"""What a thread or a Dask worker does with one task."""

import importlib
import statistics
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import fastcoop
from fastcoop._problem.arguments import CALLS, LIMITS, POWER
from fastcoop._problem.problem import is_shared
from fastcoop._sweep.baselines import clusters, with_precoder
from fastcoop._sweep.chunks import fingerprint
from fastcoop._sweep.network import Network
from fastcoop._sweep.plan import Arguments, Task
from fastcoop._sweep.rates import RateTally
from fastcoop._sweep.sources import Draws
from fastcoop._sweep.tally import Key, Tally
from fastcoop._system.doubts import collected

# After CVXPY the processor's caches are cold, and one short call would mostly time that.
# A single problem is solved up to this many times, for up to this many seconds.
_REPEATS, _REPEAT_SECONDS = 21, 0.01

_compiled: set[tuple[Any, ...]] = set()
# CVXPY holds the GIL for long stretches, which would be timed by any comparison beside it.
_comparing = threading.Lock()


class Outcome(NamedTuple):
    tallies: dict[Key, Tally]
    mean_gain: float  # the mean |h|² of the task's channels
    doubts: list[str]  # warnings, for the sweep's caller


def work(task: Task) -> Outcome:
    """Draw the task's channels and tally them at each of its points."""
    tallies: dict[Key, Tally] = {}
    with collected() as doubts:
        drawn = task.chunk.channels()
        channels, serving = drawn.channel, _serving(drawn, task.chunk.network)
        for index, arguments in task.points.items():
            if drawn.error is not None:
                _check_estimates(task, arguments)
                arguments = arguments | {"channel_error": drawn.error}
            arguments = arguments | serving
            precoder = arguments.pop("precoder", "optimal")
            arguments = with_precoder(precoder, channels, arguments, task.objective, task.uplink)
            if task.compare:
                found = dict(_compare(task, channels[0], arguments))
            else:
                found = {"batch": _batch(task, channels, arguments)}
            tallies |= {(method, index): tally for method, tally in found.items()}
    parts = channels.ravel().view(np.float64)
    return Outcome(tallies, float(np.einsum("i,i", parts, parts)) / channels.size, doubts)


def identify(task: Task) -> list[float]:
    """The fingerprint of the task's channels. Any warning is left to their `work`."""
    with collected():
        return fingerprint(task.chunk)


def _serving(drawn: Draws, network: Network) -> Arguments:
    if network.serving_aps is None:
        return {}
    gains = np.abs(drawn.channel) ** 2 if drawn.gains is None else drawn.gains
    wideband = network.n_subcarriers is not None
    per_ap = network.antennas_per_ap or 1
    return {"serving": clusters(gains, network.serving_aps, per_ap, wideband, network.users)}


def _check_estimates(task: Task, arguments: Arguments) -> None:
    """That a scenario function returns estimates is known only once it has been called."""
    if "channel_error" in arguments:
        raise ValueError("channel_error is given, but the source's estimates have their own")
    if task.whole_design:
        raise ValueError(
            "compare does not go with estimates: the benchmarks take an exactly known channel"
        )


def _batch(task: Task, channels: Any, arguments: Arguments) -> Tally:
    network = task.chunk.network
    kind: tuple[Any, ...] = (channels.shape, network.n_users, network.antennas_per_ap)
    kind = (*kind, task.objective, task.whole_design)
    unlimited = bool(np.isinf(arguments["capacity"]).all())  # Such links have kernels of their own.
    kind = (*kind, task.uplink, arguments["compression"], unlimited, *arguments)
    if kind not in _compiled:  # The first call of each kind may compile, so it is not timed.
        slow = is_shared(arguments.get("links")) or "users" in arguments
        brief = {"max_iter": 1} if slow else {}
        _timed(task, channels, arguments | brief)
        _compiled.add(kind)
    solution, seconds = _timed(task, channels, arguments)

    def by_draw(values: Any) -> Any:
        """A field with an axis of subcarriers after that of the draws, even if there is one."""
        return values if "wideband" in arguments else values[:, None]

    tally = Tally.of(by_draw(solution.power).sum(axis=1), by_draw(solution.gap)[:, 0], seconds)
    converged = by_draw(solution.feasible & solution.converged).all(axis=1)
    tally = replace(tally, converged=int(converged.sum()))
    if task.objective == POWER:
        return tally
    return replace(tally, rates=RateTally.of(by_draw(solution.sinr), network.n_users, task.cdf))


def _compare(task: Task, channel: Any, arguments: Arguments) -> Iterator[tuple[str, Tally]]:
    from threadpoolctl import threadpool_limits

    from fastcoop.reference import solve_fixed_directions, solve_sdr

    benchmarks: dict[str, Any] = {"sdr": solve_sdr}
    if arguments.keys().isdisjoint(LIMITS):  # It takes no power limits.
        benchmarks["fixed-directions"] = solve_fixed_directions
    # Clarabel calls SciPy's BLAS, which must be loaded before its threads can be limited.
    importlib.import_module("scipy.linalg")
    with _comparing, threadpool_limits(1):
        runs = {
            method: _timed_warm(task, channel, arguments | {"method": method})
            for method in ("newton", "fixed-point")
        }
        for name, benchmark in benchmarks.items():
            solution = benchmark(
                channel, **arguments, solver="CLARABEL", solver_options={"max_threads": 1}
            )
            runs[name] = solution, solution.solver_time
    optimum, _ = runs["newton"]
    for name, (solution, seconds) in runs.items():
        yield name, Tally.of(solution.power, solution.gap, seconds, optimum.power)


def _timed_warm(task: Task, channel: Any, arguments: Arguments) -> tuple[Any, float]:
    """Solve one problem repeatedly, and give the median time of the calls after the first."""
    solution, _ = _timed(task, channel, arguments)
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS:
        _, seconds = _timed(task, channel, arguments)
        times.append(seconds)
    return solution, statistics.median(times)


def _timed(task: Task, channel: Any, arguments: Arguments) -> tuple[Any, float]:
    """Solve on this thread, and give the seconds that it took."""
    solve = getattr(fastcoop.uplink if task.uplink else fastcoop, CALLS[task.objective])
    start = time.perf_counter()
    solution = solve(channel, **arguments, threads=1)
    if task.whole_design:
        _ = solution.beamformers, solution.quantization_cov
    return solution, time.perf_counter() - start
