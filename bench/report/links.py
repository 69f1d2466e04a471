"""Shared links, against majorise-minimise, a plain solve and the size of the network."""

from collections import defaultdict
from functools import partial
from itertools import count

import numpy as np

import fastcoop

from ..jobs import Beamformers, Design
from ..measure import race
from ..problems import equal_split, linked, shared_pairs
from ..rivals import CONIC, agree, conic
from .markdown import duration, percent, table, times

PLAIN = "an equal split, which is a plain solve"
NEAR = 1e-3
"""The relative excess of power that counts as having arrived."""


def links() -> str:
    """Six users with Rayleigh fading and a rate of 1 have four links of 4 bits and two antennas
    each. The conic solvers run majorise-minimise on the relaxation.
    """
    problem = shared_pairs()
    job = Design(problem)
    ours, power = race({0: job})[0], job().power
    rows = [["fastcoop", duration(ours), times(1), f"{power:.5f}"]]
    for solver in CONIC:
        found = conic(problem, solver, "solve_shared_links", runs=1)
        agree(power, found.power, NEAR)
        taken = duration(found.solver_time), times(found.solver_time / ours)
        rows.append([solver, *taken, f"{found.power:.5f}"])
    return table(["6 x 8", "time", "ratio", "power"], rows)


def _against_plain_solve() -> str:
    ratios, steps, excess = (defaultdict(list) for _ in range(3))
    for seed in range(9):
        problem = linked(12, 64, 4, seed=seed)
        solve = partial(fastcoop.solve, **problem, tol=1e-9)
        best = solve().power
        enough = next(n for n in count(1) if solve(max_iter=n).power <= best * (1 + NEAR))
        jobs = {
            PLAIN: Design(equal_split(problem)),
            "shared, with the least `max_iter` that is within 0.1 %": Design(
                problem, max_iter=enough, tol=1e-9
            ),
            "shared, with `tol=1e-4`": Design(problem, tol=1e-4),
            "shared, with the defaults": Design(problem),
        }
        taken = race(jobs, 7, 0.005)
        for name, job in jobs.items():
            solution = job()
            ratios[name].append(taken[name] / taken[PLAIN])
            steps[name].append(solution.iterations)
            excess[name].append(max(solution.power / best - 1, 0.0))
    rows = [
        [
            name,
            times(np.median(ratios[name])),
            f"{np.median(steps[name]):g}",
            percent(np.median(excess[name])),
            percent(max(excess[name])),
        ]
        for name in ratios
    ]
    head = ["time against a plain solve", "steps", "median excess power", "worst excess power"]
    return table(["12 x 64, 4 antennas a link, 9 draws", *head], rows)


def _against_access_points() -> str:
    jobs = {aps: Beamformers(linked(12, 4 * aps, 4, draws=4)) for aps in (16, 64, 256, 1024)}
    rows = []
    for aps, taken in race(jobs, 3).items():
        steps = jobs[aps]().iterations
        each = duration(taken / steps.sum() / aps)
        rows.append([f"{aps:,}", duration(taken / len(steps)), f"{steps.mean():.0f}", each])
    head = ["time a problem", "steps", "time a step and an access point"]
    return table(["access points of 4 antennas, for 12 users", *head], rows)


def link_steps() -> str:
    """The networks are cell-free, with a rate of 2 and links of 12 bits. The excess power is
    relative to a solve at `tol=1e-9`. The second table leaves out Q.
    """
    return f"{_against_plain_solve()}\n\n{_against_access_points()}"
