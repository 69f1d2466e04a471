"""The least power without limits, against the paper's algorithm and the conic solvers."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

import fastcoop

from ..jobs import Design
from ..measure import race, timed
from ..problems import RATES, Problem, network, paper, with_arrays
from ..rivals import CONIC, agree, conic, yardstick
from .markdown import duration, table, times


def solvers() -> str:
    seconds, errors = defaultdict(list), defaultdict(list)
    for seed in range(7):
        problem = paper(seed=seed)
        exact = fastcoop.solve(**problem, tol=1e-13).power
        jobs = {
            "fastcoop, with arrays": Design(with_arrays(problem)),
            "fastcoop, with plain numbers": Design(problem),
            'fastcoop, with plain numbers and `method="fixed-point"`': Design(
                problem, method="fixed-point"
            ),
        }
        powers = {name: job().power for name, job in jobs.items()}
        rival = yardstick(problem)
        powers["baseline"], *_ = rival()
        taken = race(jobs | {"baseline": rival}, 9, 0.005)
        for name in CONIC:
            found = conic(problem, name)
            taken[name], powers[name] = found.solver_time, found.objective
        for name in taken:
            seconds[name].append(taken[name])
            errors[name].append(abs(powers[name] / exact - 1))
    rows = [
        [
            name,
            duration(np.median(taken)),
            times(np.median(np.divide(taken, seconds["fastcoop, with arrays"]))),
            f"{max(errors[name]):.0e}",
        ]
        for name, taken in seconds.items()
    ]
    return table(["solver", "time", "against the first row", "worst error in power"], rows)


class Duel(NamedTuple):
    """The seconds for a problem, and our mean steps."""

    ours: float
    theirs: float
    steps: float


def _duel(problem: Problem, rounds: int) -> Duel:
    """With no rounds, the baseline runs just once."""
    ours, theirs = Design(problem), yardstick(problem)
    solution, (found, once) = ours(), timed(theirs)
    if solution.shape:
        powers = found
    else:
        powers, *_ = found
    agree(solution.power, powers)
    if rounds:
        taken = race({"ours": ours, "theirs": theirs}, rounds)
    else:
        taken = race({"ours": ours}) | {"theirs": once}
    size = np.size(powers)
    return Duel(taken["ours"] / size, taken["theirs"] / size, np.mean(solution.iterations))


def _row(name: str, duels: list[Duel], average: Any = np.median) -> list[str]:
    ratios = [duel.theirs / duel.ours for duel in duels]
    return [
        name,
        duration(average([duel.ours for duel in duels])),
        duration(average([duel.theirs for duel in duels])),
        times(average(ratios)),
        f"{times(min(ratios))} to {times(max(ratios))}" if len(duels) > 1 else "",
        f"{np.mean([duel.steps for duel in duels]):.2f}",
    ]


def baseline() -> str:
    yardstick(paper())()  # Compile it now, since the largest problems run only once.
    batches = {rate: _duel(paper(1000, rate), 7) for rate in RATES}
    rows = [
        *(_row(f"1,000 of 10 x 8, rate {rate}", [duel]) for rate, duel in batches.items()),
        _row("the mean over those rates", list(batches.values()), np.mean),
        _row("16 x 64, 9 draws", [_duel(network(16, 64, seed=n), 3) for n in range(9)]),
        _row("40 x 400, 3 draws", [_duel(network(40, 400, seed=n), 0) for n in range(3)]),
    ]
    return table(["time a problem", "fastcoop", "baseline", "speed-up", "range", "steps"], rows)
