"""The speed targets of `solve`, measured."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..harness import PEAK, Harness
from ..measure import memory, race, seconds
from ..workloads import FIRST_CALL, RATES, Problem, beamforming, designing, network, paper
from .markdown import TARGET_HEAD, duration, figures, table, target, times
from .rivals import CONIC, agree, conic, yardstick


def _duel(problem: Problem, rounds: int) -> tuple[float, float]:
    """The seconds of fastcoop and of the baseline. With no rounds, the baseline runs just once."""
    ours, theirs, found = designing(problem), yardstick(problem), {}
    if rounds:
        taken = race({"ours": ours, "theirs": lambda: found.update(last=theirs())}, rounds)
    else:
        taken = {"theirs": seconds(lambda: found.update(last=theirs()))} | race({"ours": ours})
    power = ours()[0].power
    agree(power, found["last"] if np.ndim(power) else found["last"][0])
    return taken["ours"], taken["theirs"]


def _process(code: str, **env: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | env)
    return time.perf_counter() - began


def _against_rivals() -> tuple[list[list[str]], list[list[str]]]:
    """Rows of targets, and of the times behind them."""
    details = []

    def speed_up(work: str, problems: list[Problem], rounds: int, size: int = 1) -> float:
        pairs = np.array([_duel(problem, rounds) for problem in problems]) / size
        ratios = pairs[:, 1] / pairs[:, 0]
        spread = f"{times(ratios.min())} to {times(ratios.max())}" if len(ratios) > 1 else ""
        steps = np.mean([designing(problem)()[0].iterations for problem in problems])
        ratio = float(np.median(ratios))
        details.append(
            [work, *map(duration, np.median(pairs, axis=0)), times(ratio), spread, f"{steps:.1f}"]
        )
        return ratio

    batches = [speed_up(f"1,000 of 10 x 8, rate {r}", [paper(1000, r)], 7, 1000) for r in RATES]
    small = speed_up("10 x 8, rate 0.8, 9 draws", [paper(seed=n) for n in range(9)], 9)
    middle = speed_up("16 x 64, 9 draws", [network(16, 64, seed=n) for n in range(9)], 3)
    large = speed_up("40 x 400, 3 draws", [network(40, 400, seed=n) for n in range(3)], 0)
    convex = statistics.median(
        min(conic(problem, name).solver_time for name in CONIC) / race({0: designing(problem)})[0]
        for problem in (paper(seed=n) for n in range(5))
    )
    steps = np.mean([designing(paper(1000, rate))()[0].iterations for rate in RATES])
    return [
        target("batches of 10 x 8, mean over the rates", statistics.mean(batches), 20, 50),
        target("the same, mean steps", steps, 6, at_most=True, unit=""),
        target("one cell-free problem, 16 x 64", middle, 30, 100),
        target("one cell-free problem, 40 x 400", large, 100, 500),
        target("one 10 x 8 problem", small, 2, 4),
        target("the same, against the faster of SCS and Clarabel", convex, 2000),
    ], details


def _scaling() -> tuple[list[list[str]], list[list[str]]]:
    """Rows of targets, and of the time and memory behind them."""
    jobs = {f"16 x {M:,}, beamformers only": beamforming(network(16, M)) for M in (400, 4000)}
    jobs |= {f"{n:,} of 10 x 8": designing(paper(n)) for n in (1000, 10_000, 100_000)}
    taken, used = race(jobs, 9, 0.03), {name: memory(job) for name, job in jobs.items()}
    details = [
        [name, duration(taken[name]), *(f"{figures(n / 1e6)} MB" for n in (peak, peak - kept))]
        for name, (peak, kept) in used.items()
    ]
    few, many, small, middle, large = taken.values()
    peaks = [peak for peak, _ in used.values()]
    return [
        target("16 users, 400 to 4,000 antennas: time", many / few, 15, 10, True),
        target("the same: memory", peaks[1] / peaks[0], 15, 10, True),
        target("a batch of 1,000 to one of 10,000: time", middle / small, 11, at_most=True),
        target("a batch of 10,000 to one of 100,000: time", large / middle, 11, at_most=True),
    ], details


def _threads(size: int) -> list[list[str]]:
    """The gain from a second thread, beside what the machine gives a loop that shares nothing."""
    problem, loops = paper(size), [Harness(PEAK, 16, 16, "antenna") for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        jobs = [
            *(designing(problem, threads=n) for n in (1, 2)),
            lambda: [loop.run(500 * size) for loop in loops],
            lambda: list(pool.map(lambda loop: loop.run(500 * size), loops)),
        ]
        one, two, serial, paired = race(dict(enumerate(jobs)), clock=time.perf_counter).values()
    return [
        target(f"two threads against one, {size:,} of 10 x 8", one / two, 1.7),
        [
            "the same for a bare FMA loop of like length, as a control",
            times(serial / paired),
            "",
            "",
            "",
        ],
    ]


def _first_calls() -> list[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (_process(FIRST_CALL, NUMBA_CACHE_DIR=cache) for _ in range(6))
    return [
        target("first call, whole process: empty cache", cold, 30, 10, True, " s"),
        target("the same: warm cache", statistics.median(warm), 1.5, 0.7, True, " s"),
    ]


def targets() -> str:
    (ratios, duels), (growth, sizes) = _against_rivals(), _scaling()
    return "\n\n".join(
        [
            table(
                TARGET_HEAD, ratios + growth + _threads(20_000) + _threads(100_000) + _first_calls()
            ),
            table(["time a problem", "fastcoop", "baseline", "ratio", "range", "steps"], duels),
            table(["one call", "time", "peak memory", "of which not returned"], sizes),
        ]
    )
