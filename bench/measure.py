"""Clocks and scales for a machine that is noisy."""

import gc
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

Name = TypeVar("Name")
Job = Callable[[], Any]
Clock = Callable[[], float]

CPU: Clock = time.perf_counter if sys.platform == "win32" else time.process_time
"""Leaves out the time in which another process has the core. Windows counts it too coarsely."""


def seconds(job: Job, calls: int = 1, clock: Clock = CPU) -> float:
    """The seconds of a call. Several are timed after one more, which refills the caches."""
    return timeit.timeit(job, job if calls > 1 else "pass", clock, calls) / calls


def timed(job: Job) -> tuple[Any, float]:
    """The result and the seconds of a single call, for a job too long to repeat."""
    began = CPU()
    result = job()
    return result, CPU() - began


def calls_in(sample: float, job: Job) -> int:
    """How many calls of the job fill this time. The first call, which may compile, is left out."""
    job()
    once = seconds(job)
    if once < sample:
        once = min(once, seconds(job), seconds(job))
    return max(1, round(sample / max(once, 1e-7)))


def race(
    jobs: Mapping[Name, Job], rounds: int = 15, sample: float = 0.01, clock: Clock = CPU
) -> dict[Name, float]:
    """Each job's seconds a call: the lower quartile over rounds in which all take turns.

    Other processes only ever add time, and taking turns gives each job the same weather.
    """
    calls = {name: calls_in(sample, job) for name, job in jobs.items()}
    samples = [[seconds(jobs[name], calls[name], clock) for name in jobs] for _ in range(rounds)]
    return dict(zip(jobs, np.quantile(samples, 0.25, axis=0, method="lower").tolist(), strict=True))


def latencies(call: Any, channels: np.ndarray) -> np.ndarray:
    """The seconds that each `call(channel)` takes, the clock's own included."""
    taken, clock = np.empty(len(channels)), time.perf_counter
    for slot, channel in enumerate(channels):
        began = clock()
        call(channel)
        taken[slot] = clock() - began
    return taken


def memory(job: Job) -> tuple[int, int]:
    """The bytes that a call allocates at its peak, workspace included, and those it returns."""
    from fastcoop._launch import workspaces  # Here, so that other versions can import the rest.

    job()
    workspaces._spares.clear()
    gc.collect()
    tracemalloc.start()
    result = job()
    held, peak = tracemalloc.get_traced_memory()
    del result
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return peak, held - left
