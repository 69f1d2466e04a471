"""The seeded problems that are timed, as `solve`'s keyword arguments, and the calls on them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastcoop
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

Problem = dict[str, Any]
Job = Callable[[], Any]

RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
FIRST_CALL = """
import fastcoop
channel = fastcoop.scenarios.rayleigh(10, 8, seed=0)
solution = fastcoop.solve(channel, rate=0.8, capacity=3.0)
solution.beamformers, solution.quantization_cov
"""


def paper(draws: int | None = None, rate: Any = 0.8, seed: int = 0) -> Problem:
    """The paper's set-up: 10 users, 8 antennas, 3 bits."""
    channel = rayleigh(10, 8, draws=draws, seed=seed)
    return {"channel": channel, "sinr": 2.0**rate - 1, "capacity": 3.0, "noise": 1.0}


def network(K: int, M: int, draws: int | None = None, seed: int = 0) -> Problem:
    """A cell-free network on raw path loss: rate 3, 3 bits."""
    channel = cell_free(K, M, draws=draws, seed=seed)
    return {"channel": channel, "sinr": 7.0, "capacity": 3.0, "noise": CELL_FREE_NOISE}


def shaped(K: int, M: int, draws: int | None = None) -> Problem:
    """Rayleigh fading and 3 bits, with targets that load any shape moderately."""
    channel = rayleigh(K, M, draws=draws, seed=0)
    return {"channel": channel, "sinr": 0.5 * min(M / K, 4), "capacity": 3.0, "noise": 1.0}


def mixture(kinds: tuple[str, ...], draws: int) -> Problem:
    """The paper's set-up, with problems of these kinds taking turns."""
    problem = paper(draws)
    # At this power the largest common SINR is within about 1e-6 of the edge of feasibility.
    edge = fastcoop.maximize_min_sinr(problem["channel"], capacity=3.0, max_power=1e7).min_sinr
    share = {"easy": 0.1, "hard": 0.9999, "infeasible": 1.2}
    return problem | {"sinr": (edge * np.resize([share[kind] for kind in kinds], draws))[:, None]}


def limited(problem: Problem, slack: float, per_group: int = 1) -> Problem:
    """Add one limit for each antenna, or each group of `per_group`.

    It lies `slack` of the way from the least feasible limit to the least that is not active.
    """
    M = problem["channel"].shape[-1]

    def at(level: Any) -> Problem:
        if per_group == 1:
            return problem | {"max_antenna_power": level}
        limits = level * np.ones(M // per_group)
        return problem | {"max_group_power": limits, "groups": np.arange(M) // per_group}

    used = fastcoop.solve(**problem).antenna_power
    used = used.reshape(*used.shape[:-1], -1, per_group).sum(-1)
    low, free = used.mean(-1, keepdims=True), used.max(-1, keepdims=True)
    high = free
    for _ in range(12):
        middle = (low + high) / 2
        fits = np.asarray(fastcoop.solve(**at(middle)).feasible)[..., None]
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return at(high + slack * (free - high))


def budgeted(problem: Problem) -> Problem:
    """The max-min problem under a total limit whose answer is this problem's."""
    budget = {"max_power": fastcoop.solve(**problem).power}
    return {name: value for name, value in problem.items() if name != "sinr"} | budget


def access_points(antennas_per_ap: int, seed: int = 0) -> Problem:
    """Cell-free max-min at 40 x 400: no compression, and 200 mW an antenna for each group."""
    return {
        "channel": cell_free(40, 400, seed=seed, antennas_per_ap=antennas_per_ap),
        "capacity": np.inf,
        "noise": CELL_FREE_NOISE,
        "max_group_power": np.full(400 // antennas_per_ap, 0.2 * antennas_per_ap),
        "groups": np.arange(400) // antennas_per_ap,
    }


def fading(K: int, M: int, slots: int, correlation: float = 0.999) -> np.ndarray:
    """A Rayleigh channel for each slot, each entry a first-order Gauss-Markov process."""
    channels = rayleigh(K, M, draws=slots, seed=0)
    channels[1:] *= math.sqrt(1 - correlation**2)
    for slot in range(1, slots):
        channels[slot] += correlation * channels[slot - 1]
    return channels


def designing(problem: Problem, function: str = "solve", threads: int = 1, **options: Any) -> Job:
    """The public call, with the beamformers and Q read."""
    call = partial(getattr(fastcoop, function), **problem, threads=threads, **options)

    def job() -> Any:
        solution = call()
        return solution, solution.beamformers, solution.quantization_cov

    return job


def beamforming(problem: Problem) -> Job:
    """The public call, with only the beamformers read."""
    return lambda: fastcoop.solve(**problem, threads=1).beamformers


def differentiating(problem: Problem) -> Job:
    """`sensitivity` on a solution that has its Q."""
    return designing(problem)()[0].sensitivity


SOLVES: dict[str, Callable[[], Job]] = {
    "10x8": lambda: designing(paper()),
    "10x8 fixed-point": lambda: designing(paper(), method="fixed-point"),
    "10x8 independent": lambda: designing(paper(), compression="independent"),
    "10x8 infeasible": lambda: designing(paper(rate=2.0)),
    "16x64": lambda: designing(network(16, 64)),
    "40x400": lambda: designing(network(40, 400)),
    "128x128": lambda: designing(shaped(128, 128)),
    "256x16": lambda: designing(shaped(256, 16)),
    "16x400 beamformers": lambda: beamforming(network(16, 400)),
    "16x4000 beamformers": lambda: beamforming(network(16, 4000)),
}
BATCHES: dict[str, Callable[[], Job]] = {
    "5 of 10x8": lambda: designing(paper(5)),
    "1000 of 10x8 rate 0.2": lambda: designing(paper(1000, 0.2)),
    "1000 of 10x8 rate 1.2": lambda: designing(paper(1000, 1.2)),
    "1000 of 10x8 mixed": lambda: designing(mixture(("easy", "hard", "infeasible"), 1000)),
    "10000 of 10x8": lambda: designing(paper(10_000)),
    "10000 of 10x8 two threads": lambda: designing(paper(10_000), threads=2),
    "64 of 16x64": lambda: designing(network(16, 64, 64)),
}
FEATURES: dict[str, Callable[[], Job]] = {
    "antenna limits mild": lambda: designing(limited(paper(), 0.5)),
    "antenna limits tight": lambda: designing(limited(paper(), 0.02)),
    "group limits": lambda: designing(limited(paper(), 0.1, 2)),
    "max-min total": lambda: designing(budgeted(paper()), "maximize_min_sinr"),
    "max-min 40x400 groups": lambda: designing(access_points(4), "maximize_min_sinr"),
    "admit 100 of 10x8": lambda: designing(paper(100, 2.0), "admit"),
    "sensitivity 10x8": lambda: differentiating(paper()),
    "sensitivity 16x64": lambda: differentiating(network(16, 64)),
}
