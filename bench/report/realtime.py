"""The latency of `Solver`, slot by slot."""

import numpy as np

import fastcoop

from ..measure import latencies
from ..workloads import fading, paper
from .markdown import TARGET_HEAD, duration, table, target
from .rivals import sinr_miss, yardstick

SLOTS, BLOCK = 20_000, 500


def _size(K: int, M: int, sampled: int) -> tuple[list[list[str]], list[list[str]]]:
    """Rows of latencies and of targets. The baseline runs on `sampled` slots of each block."""
    problem = paper() | {"channel": fading(K, M, SLOTS)}
    channels, size = problem["channel"], f"{K} x {M}"
    full, single = (fastcoop.Solver(K, M, rate=0.8, capacity=3.0) for _ in range(2))
    rival = yardstick(problem | {"channel": channels[0]})
    rival()
    values = rival.args[1:]
    calls = {
        f"{size}, to the optimum": (lambda channel: full.solve(channel), BLOCK),
        f"{size}, `max_iter=1`": (lambda channel: single.solve(channel, 1), BLOCK),
        f"{size}, baseline": (lambda channel: rival.func(channel, *values), sampled),
    }
    blocks = [
        [latencies(call, channels[first : first + n]) for call, n in calls.values()]
        for first in range(0, SLOTS, BLOCK)
    ]
    taken = [np.concatenate(each) for each in zip(*blocks, strict=True)]
    rows = [
        [name, f"{len(each):,}", *map(duration, np.quantile(each, [0.5, 0.99, 0.999, 1]))]
        for name, each in zip(calls, taken, strict=True)
    ]
    rows[2][3:] = [""] * 3  # Too few slots for a tail.

    single.reset()
    optimum, excess = fastcoop.solve(**problem).power, []
    for channel, least in zip(channels, optimum, strict=True):
        single.solve(channel, 1)
        design = single.beamformers, single.quantization_cov
        met = single.feasible and sinr_miss(problem | {"channel": channel}, *design) <= 1e-8
        excess.append(100 * (single.power / least - 1) if met else np.inf)
    median, tail = np.quantile(taken[0], [0.5, 0.99])
    stepped = f"{size}, `max_iter=1`: most excess power after the first slot"
    return rows, [
        target(f"{size}: median slot against the baseline", np.median(taken[2]) / median, 6, 15),
        target(f"{size}: p99 against the median", tail / median, 2, at_most=True),
        target(stepped, max(excess[1:]), 1, at_most=True, unit=" %"),
    ]


def realtime() -> str:
    (small, goals), (large, more) = _size(10, 8, 100), _size(16, 64, 5)
    return "\n\n".join(
        [
            table(["a slot, from Python", "slots", "median", "p99", "p99.9", "max"], small + large),
            table(TARGET_HEAD, goals + more),
            "Rayleigh fading with a correlation of 0.999 between slots, rate 0.8, 3 bits, Q "
            "included. A slot with no design, or one that misses a target, would count as an "
            "infinite excess.",
        ]
    )
