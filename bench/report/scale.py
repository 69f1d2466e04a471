"""Large networks, long batches, threads, and the wait for the first answer."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import fastcoop

from ..harness import PEAK, Harness
from ..jobs import Beamformers, Covariance, Design, FirstAnswer
from ..measure import memory, race, timed
from ..problems import network, paper, shaped
from .markdown import duration, megabytes, table, times

LARGEST = (2048, 8192)


def sizes() -> str:
    shapes = (16, 400), (16, 4000), (64, 1024), (256, 4096)
    jobs = {f"{K} x {M:,}, without Q": Beamformers(network(K, M)) for K, M in shapes}
    jobs |= {f"{n:,} of 10 x 8": Design(paper(n)) for n in (1000, 10_000, 100_000)}
    rows = []
    for name, taken in race(jobs, 3, 0.03).items():
        peak, kept = memory(jobs[name])
        rows.append([name, duration(taken), megabytes(peak), megabytes(peak - kept)])
    dense = Covariance(network(40, 400))
    reading = min(dense.seconds(3) for _ in range(5))
    return (
        table(["one call", "time", "peak memory", "of which not returned"], rows)
        + f"\n\nBuilding Q when it is first read takes {duration(reading)} at 40 x 400."
    )


def largest() -> str:
    K, M = LARGEST
    problem = shaped(K, M)
    channel = problem.pop("channel")
    make = partial(fastcoop.Solver, **problem, covariance=False)
    make(K // 64, M // 64).solve(channel[: K // 64, : M // 64])  # Load the code beforehand.
    solver, making = timed(partial(make, K, M))
    status, solving = timed(partial(solver.solve, channel))
    rows = [
        ["making a `Solver`", duration(making), "", ""],
        ["its first slot", duration(solving), solver.iterations, f"`{status.name}`"],
    ]
    return table([f"{K:,} x {M:,}, without Q", "time", "steps", "status"], rows)


def _gain_from_a_thread(size: int) -> list[str]:
    """Ours, beside what the machine gives a loop of like length that shares nothing."""
    problem, loops = paper(size), [Harness(PEAK, 16, 16, "antenna") for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        jobs = {
            "one": Design(problem, threads=1),
            "two": Design(problem, threads=2),
            "serial": lambda: [loop.run(500 * size) for loop in loops],
            "paired": lambda: list(pool.map(lambda loop: loop.run(500 * size), loops)),
        }
        taken = race(jobs, 9, clock=time.perf_counter)
    gains = taken["one"] / taken["two"], taken["serial"] / taken["paired"]
    return [f"{size:,} of 10 x 8", *map(times, gains)]


def threads() -> str:
    rows = [_gain_from_a_thread(size) for size in (20_000, 100_000)]
    return table(["two threads against one", "fastcoop", "the control"], rows)


def start() -> str:
    cold, warm = FirstAnswer(cached=False), FirstAnswer(cached=True)
    warm()
    rows = [
        ["from an empty cache", duration(cold.seconds(1))],
        ["from a warm cache", duration(statistics.median(warm.seconds(1) for _ in range(5)))],
    ]
    return table(["the first answer", "time"], rows)
