"""Power limits, max-min, admission and sensitivities, measured."""

from itertools import product

import numpy as np

import fastcoop
from fastcoop import Status
from fastcoop.scenarios import rayleigh

from ..measure import race
from ..workloads import (
    Problem,
    access_points,
    budgeted,
    designing,
    differentiating,
    limited,
    network,
    paper,
)
from .markdown import TARGET_HEAD, duration, table, target, times
from .rivals import CONIC, conic

Rows = list[list[str]]
DRAWS = 200


def _sizes() -> dict[str, Problem]:
    return {
        "10 x 8": paper(),
        "1,000 of 10 x 8": paper(1000),
        "16 x 64": network(16, 64),
        "40 x 400": network(40, 400),
    }


def _limits() -> tuple[Rows, str]:
    goals, rows = [], []
    for name, slack, per_group in (
        ("antenna limits, mild", 0.5, 1),
        ("antenna limits, nearly infeasible", 0.02, 1),
        ("limits on pairs of antennas", 0.1, 2),
    ):
        found = []
        for seed in range(3):
            problem = limited(paper(seed=seed), slack, per_group)
            job = designing(problem)
            solution, ours = job()[0], race({0: job})[0]
            if solution.status != Status.OPTIMAL:
                raise RuntimeError(f"{name}, seed {seed}: {solution}")
            mu = solution.antenna_multiplier if per_group == 1 else solution.group_multiplier
            theirs = [conic(problem, solver).solver_time for solver in CONIC]
            active = np.count_nonzero(mu > 1e-4)
            found.append([active, solution.iterations, ours, *theirs, min(theirs) / ours])
        active, steps, *taken, ratio = np.median(found, axis=0)
        rows.append([name, f"{active:g} of {len(mu)}", f"{steps:g}", *map(duration, taken)])
        goals.append(target(f"{name}: against the faster of SCS and Clarabel", ratio, 200))
    return goals, table(["10 x 8, median of 3", "active", "steps", "fastcoop", *CONIC], rows)


def _max_min() -> tuple[Rows, str]:
    goals, rows = [], []
    for name, problem in _sizes().items():
        taken = race({0: designing(problem), 1: designing(budgeted(problem), "maximize_min_sinr")})
        work = f"max-min under a total limit, against `solve`: {name}"
        goals.append(target(work, taken[1] / taken[0], 2, at_most=True))
    for size in 1, 4:
        jobs = {n: designing(access_points(size, n), "maximize_min_sinr") for n in range(5)}
        taken, found = list(race(jobs, 3).values()), [job()[0] for job in jobs.values()]
        rows.append(
            [
                f"{400 // size} access points of {size}",
                duration(np.median(taken)),
                duration(max(taken)),
                f"{np.median([each.iterations for each in found]):g}",
                f"{np.max([each.gap for each in found]):.0e}",
            ]
        )
    head = ["max-min at 40 x 400, 5 draws", "median", "slowest", "steps", "worst gap"]
    return goals, table(head, rows)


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


def _admission() -> tuple[Rows, str]:
    rows, rates = [], []
    for name, problem in _crowds().items():
        job, largest = designing(problem, "admit"), _largest_sets(problem)
        crowded = largest < problem["channel"].shape[1]
        short = (largest - job()[0].served.sum(1))[crowded]
        rates.append(100 * np.mean(short == 0))
        taken = duration(race({0: job}, 3)[0] / DRAWS)
        sizes = f"{largest[crowded].mean():.1f}", f"{rates[-1]:.1f} %", str(short.max())
        rows.append([name, str(len(short)), *sizes, taken])
    head = ["`admit`", "draws", "largest set", "found", "most users short", "time a problem"]
    goal = target("`admit` finds a largest set: the worst family", min(rates), 90, unit=" %")
    return [goal], table(head, rows)


def _sensitivity() -> tuple[Rows, str]:
    rows = []
    for name, problem in _sizes().items():
        solve, extra = race({0: designing(problem), 1: differentiating(problem)}).values()
        rows.append([name, duration(extra), times(extra / solve)])
    return [], table(["`sensitivity()`", "time", "against the solve"], rows)


def features() -> str:
    goals, tables = zip(_limits(), _max_min(), _admission(), _sensitivity(), strict=True)
    return "\n\n".join([table(TARGET_HEAD, [row for rows in goals for row in rows]), *tables])
