"""The least power without limits, against the paper's algorithm, conic solvers and RZF."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

import fastcoop

from ..jobs import Beamformers, Design
from ..measure import race, timed
from ..problems import RATES, Problem, massive, network, paper, with_arrays
from ..rivals import CONIC, agree, conic, yardstick, zero_forcing
from .markdown import duration, table, times


def solvers() -> str:
    """The conic solvers get [the semidefinite relaxation](reference.md). The error in the power
    is the worst of seven draws, relative to a solve at `tol=1e-13`.
    """
    seconds, errors = defaultdict(list), defaultdict(list)
    for seed in range(7):
        problem = paper(seed=seed)
        exact = fastcoop.solve(**problem, tol=1e-13).power
        ours, rival = Design(with_arrays(problem)), yardstick(problem)
        powers = {"fastcoop": ours().power, "baseline": rival()[0]}
        taken = race({"fastcoop": ours, "baseline": rival}, 9, 0.005)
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
            times(np.median(np.divide(taken, seconds["fastcoop"]))),
            f"{max(errors[name]):.0e}",
        ]
        for name, taken in seconds.items()
    ]
    return table(["10 x 8", "time", "ratio", "error"], rows)


class Duel(NamedTuple):
    """The seconds for a problem."""

    ours: float
    theirs: float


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
    return Duel(taken["ours"] / size, taken["theirs"] / size)


def _row(name: str, duels: list[Duel], average: Any = np.median) -> list[str]:
    ratios = [duel.theirs / duel.ours for duel in duels]
    return [
        name,
        duration(average([duel.ours for duel in duels])),
        duration(average([duel.theirs for duel in duels])),
        times(average(ratios)),
        f"{times(min(ratios))} to {times(max(ratios))}",
    ]


def baseline() -> str:
    """The first row averages batches of 1,000 at rates from 0.2 to 1.2. The others are medians
    over single cell-free problems.
    """
    yardstick(paper())()  # Compile it now, since the largest problems run only once.
    rows = [
        _row("10 x 8", [_duel(paper(1000, rate), 7) for rate in RATES], np.mean),
        _row("16 x 64", [_duel(network(16, 64, seed=n), 3) for n in range(9)]),
        _row("40 x 400", [_duel(network(40, 400, seed=n), 0) for n in range(3)]),
    ]
    return table(["a problem", "fastcoop", "baseline", "speed-up", "range"], rows)


def against_rzf() -> str:
    """RZF is two products and an inverse through BLAS, with no power control. The other columns
    give the optimum's time as a multiple, for batches with Rayleigh fading and a rate of 3.
    Q is not read.
    """
    rows = []
    for K, M, draws in (16, 64, 256), (16, 256, 64), (64, 1024, 8):
        unlimited, compressed = massive(K, M, np.inf, draws), massive(K, M, 4.0, draws)
        jobs = {
            "unlimited links": Beamformers(unlimited),
            "independent, 4 bits": Beamformers(compressed, compression="independent"),
            "multivariate, 4 bits": Beamformers(compressed),
        }
        rivals = zero_forcing(unlimited)
        taken = race(jobs | rivals, 9)
        rzf = min(taken[way] for way in rivals)
        rows.append([f"{K} x {M:,}", duration(rzf / draws), *(times(taken[n] / rzf) for n in jobs)])
    return table(["a problem", "RZF", *jobs], rows)
