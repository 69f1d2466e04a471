"""`admit`, against an exhaustive search and against a plain loop."""

from itertools import product

import numpy as np

import fastcoop
from fastcoop import Status
from fastcoop.scenarios import rayleigh

from ..jobs import Design
from ..measure import race, timed
from ..problems import Problem, capped, crowd, network, paper
from .markdown import duration, percent, table

DRAWS = 200


def _crowds() -> dict[str, Problem]:
    """Families of problems in which not everyone can be served."""
    rng = np.random.default_rng(0)

    def unequal(K: int, M: int) -> Problem:
        sinr = 10 ** rng.uniform(-0.5, 1, (DRAWS, K))
        return paper() | {"channel": rayleigh(K, M, draws=DRAWS, seed=rng), "sinr": sinr}

    clustered = paper(DRAWS, 1.5)
    clustered["channel"] = 0.3 * clustered["channel"] + clustered["channel"][:, np.arange(10) % 3]
    return {
        "10 x 8, rate 1.6": paper(DRAWS, 1.6),
        "10 x 8, rate 2.5": paper(DRAWS, 2.5),
        "10 x 4, unequal targets": unequal(10, 4),
        "6 x 3, unequal targets": unequal(6, 3),
        "10 x 8, users in three clusters": clustered,
        "10 x 8, cell-free": network(10, 8, DRAWS),
        "10 x 16, cell-free, 1 W in all": network(10, 16, DRAWS) | {"max_power": 1.0},
        "8 x 6, unequal targets, antenna limits": unequal(8, 6) | {"max_antenna_power": 1.0},
    }


def _largest_sets(problem: Problem) -> np.ndarray:
    """For each draw, the most users that can be served: every subset is tried, largest first."""
    K = problem["channel"].shape[1]
    subsets = np.array(list(product((0, 1), repeat=K)))
    sinr, largest = np.broadcast_to(problem["sinr"], (DRAWS, K)), np.zeros(DRAWS, int)
    for size in range(K, 0, -1):
        left = np.flatnonzero(largest == 0)
        targets = sinr[left, None] * subsets[subsets.sum(1) == size]
        trials = {"channel": problem["channel"][left, None], "sinr": targets}
        # A subset left undecided counts as feasible, which can only lower the hit rate.
        fits = fastcoop.solve(**problem | trials).status != Status.INFEASIBLE
        largest[left[fits.any(1)]] = size
        if largest.all():
            break
    return largest


def _against_exhaustive_search() -> str:
    rows = []
    for name, problem in _crowds().items():
        job, largest = Design(problem, "admit"), _largest_sets(problem)
        crowded = largest < problem["channel"].shape[1]
        short = (largest - job().served.sum(1))[crowded]
        record = f"{largest[crowded].mean():.1f}", percent(np.mean(short == 0)), short.max()
        rows.append([name, len(short), *record, duration(race({0: job}, 3)[0] / DRAWS)])
    head = ["draws", "largest set", "`admit` finds one", "most users short", "time a problem"]
    return table(["against an exhaustive search", *head], rows)


def _plain_loop(problem: Problem) -> tuple[int, int]:
    """Drop the user of the largest `beta` until the rest fit. Gives their number and the steps."""
    on, steps = np.ones(len(problem["channel"])), 0
    while True:
        solution = fastcoop.solve(**problem | {"sinr": problem["sinr"] * on}, threads=1)
        steps += solution.iterations
        if solution.feasible:
            return int(on.sum()), steps
        on[np.argmax(np.where(on > 0, solution.beta, -np.inf))] = 0


def _against_plain_loop() -> str:
    problems = {
        "40 x 64, 50 mW an antenna": crowd(),
        "100 x 400, rate 8, 200 mW for 4 antennas": capped(
            network(100, 400, per_ap=4) | {"sinr": 255.0}, 0.2, 4
        ),
    }
    rows = []
    for name, problem in problems.items():
        served, steps = _plain_loop(problem)
        solution, taken = timed(Design(problem, "admit"))
        ours = solution.served.sum(), f"{solution.iterations:,}", duration(taken)
        rows.append([name, *ours, served, f"{steps:,}"])
    head = ["`admit` serves", "its steps", "its time", "the loop serves", "its steps"]
    return table(["against the plain loop", *head], rows)


def admission() -> str:
    """The first table counts the draws in which not everyone can be served. The plain loop calls
    `solve`, and drops the user with the largest `beta` until the rest can be served.
    """
    return _against_exhaustive_search() + "\n\n" + _against_plain_loop()
