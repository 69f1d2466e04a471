"""The solvers that fastcoop is measured against, and the table of them side by side."""

import time
from functools import partial
from typing import Any

import numpy as np
from numba import njit

import fastcoop

from ..baseline import baseline
from ..measure import CPU, race
from ..workloads import Job, Problem, designing, paper
from .markdown import duration, table, times

CONIC = ("SCS", "Clarabel")


@njit
def _baseline_each(H: Any, sinr: Any, capacity: Any, noise: Any) -> Any:
    power = np.empty(len(H))
    for n in range(len(H)):
        power[n] = baseline(H[n], sinr, capacity, noise, 1e-9, 100_000)[0]
    return power


def yardstick(problem: Problem) -> Job:
    """The baseline, with its arrays made beforehand. A batch is looped over in compiled code."""
    H = problem["channel"]
    K, M = H.shape[-2:]
    values = [np.full(n, problem[name]) for name, n in (("sinr", K), ("capacity", M), ("noise", K))]
    if H.ndim == 3:
        return partial(_baseline_each, H, *values)
    return partial(baseline, H, *values, 1e-9, 100_000)


def conic(problem: Problem, solver: str) -> Any:
    """The SDR's solution: the quicker of two runs, by the conic solver's own time."""
    runs = []
    for _ in range(2):
        wall, cpu = time.perf_counter(), CPU()
        runs.append(fastcoop.reference.solve_sdr(**problem, solver=solver))
        # It reads the wall clock: do not charge it for the time that others had the core.
        runs[-1].solver_time *= min(1.0, (CPU() - cpu) / (time.perf_counter() - wall))
    return min(runs, key=lambda run: run.solver_time)


def agree(power: Any, other: Any) -> None:
    """Refuse to compare the times of solvers that found different optima."""
    if not np.allclose(power, other, rtol=1e-6, atol=0):
        raise RuntimeError(f"fastcoop and its rival disagree on the power: {power} and {other}")


def sinr_miss(problem: Problem, V: Any, Q: Any) -> Any:
    """The most by which a user's SINR, recomputed from a design, is under its target."""
    H = problem["channel"]
    gain = np.abs(H @ V) ** 2
    signal = np.einsum("...kk->...k", gain)
    heard = gain.sum(-1) - signal + ((H @ Q) * H.conj()).sum(-1).real + problem["noise"]
    return np.maximum(1 - signal / heard / problem["sinr"], 0).max(-1)


def side_by_side() -> str:
    seconds: dict[str, list[float]] = {}
    errors: dict[str, list[float]] = {}
    for seed in range(7):
        problem = paper(seed=seed)
        exact = fastcoop.solve(**problem, tol=1e-13)
        jobs = {
            "fastcoop": designing(problem),
            'fastcoop, `method="fixed-point"`': designing(problem, method="fixed-point"),
            "baseline": yardstick(problem),
        }
        for name, taken in race(jobs, 9, 0.005).items():
            first = jobs[name]()[0]
            seconds.setdefault(name, []).append(taken)
            errors.setdefault(name, []).append(getattr(first, "power", first) / exact.power - 1)
        for name in CONIC:
            found = conic(problem, name)
            seconds.setdefault(name, []).append(found.solver_time)
            errors.setdefault(name, []).append(found.objective / exact.power - 1)
    rows = [
        [
            name,
            duration(np.median(taken)),
            times(np.median(np.divide(taken, seconds["fastcoop"]))),
            f"{np.abs(errors[name]).max():.0e}",
        ]
        for name, taken in seconds.items()
    ]
    return table(["solver", "time", "against fastcoop", "worst error in power"], rows)
