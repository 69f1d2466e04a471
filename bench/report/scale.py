"""Large networks, long batches, threads, and the wait for the first answer."""

import statistics
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import fastcoop

from ..harness import PEAK, Harness
from ..jobs import Beamformers, Covariance, Design, FirstAnswer
from ..measure import memory, race, timed
from ..problems import network, paper, shaped
from .markdown import duration, megabytes, table, times

LARGEST = (2048, 8192)
_LARGEST_NAME = "{:,} x {:,}".format(*LARGEST)


def _making_a_solver() -> float:
    make = partial(fastcoop.Solver, rate=1.0, capacity=3.0, covariance=False)
    make(32, 128)  # Load the code beforehand.
    _, taken = timed(partial(make, *LARGEST))
    return taken


def sizes() -> str:
    """The memory is all that the call allocates. A large Q is built only when it is read."""
    shapes = (16, 400), (16, 4000), (64, 1024)
    jobs = {f"{K} x {M:,}, without Q": Beamformers(network(K, M)) for K, M in shapes}
    jobs |= {f"{n:,} of 10 x 8": Design(paper(n)) for n in (1000, 10_000, 100_000)}
    taken = race(jobs, 5, 0.03)
    name = "256 x 4,096, without Q"  # Too long to repeat.
    jobs[name] = Beamformers(network(256, 4096))
    _, taken[name] = timed(jobs[name])
    rows = []
    for name in sorted(jobs, key=lambda name: " of " in name):
        peak, kept = memory(jobs[name])
        rows.append([name, duration(taken[name]), megabytes(peak), megabytes(peak - kept)])
    dense = Covariance(network(40, 400))
    reading = min(dense.seconds(3) for _ in range(5))
    making = _making_a_solver()
    return (
        table(["one call", "time", "peak memory", "of which not returned"], rows)
        + f"\n\nBuilding Q when it is first read takes {duration(reading)} at 40 x 400. Making a"
        + f"\n`Solver` of {_LARGEST_NAME} with `covariance=False` takes {duration(making)}."
    )


def largest() -> str:
    """These have the most users or the most antennas that fastcoop accepts."""
    most_users, most_antennas = LARGEST
    rows = []
    for K, M in (most_users, most_users), (128, most_antennas), (512, most_antennas):
        Beamformers(shaped(32, 32 * M // K))()  # Load the code beforehand.
        job = Beamformers(shaped(K, M))
        tracemalloc.start()
        solution, taken = timed(job)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        if solution.status != fastcoop.Status.OPTIMAL:
            raise RuntimeError(f"{K} x {M} was not solved: {solution}")
        rows.append([f"{K:,} x {M:,}", duration(taken), solution.iterations, megabytes(peak)])
    return table(["one call", "time", "steps", "peak memory"], rows)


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
    """A virtual machine does not always get a whole second core. The control shares nothing
    between its threads, so it shows what the host gave at the time.
    """
    rows = [_gain_from_a_thread(size) for size in (20_000, 100_000)]
    return table(["two threads against one", "fastcoop", "the control"], rows)


def start() -> str:
    cold, warm = FirstAnswer(cached=False), FirstAnswer(cached=True)
    warm()
    usual = statistics.median(warm.seconds(1) for _ in range(5))
    return (
        f"A new process solves one 10 x 8 problem in {duration(cold.seconds(1))} with an empty "
        f"cache, and afterwards in {duration(usual)}."
    )
