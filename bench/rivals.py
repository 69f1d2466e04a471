"""The solvers that fastcoop is measured against, ready to be timed."""

import time
from functools import partial
from typing import Any

import numpy as np
from numba import njit

import fastcoop

from .baseline import baseline
from .measure import CPU, Job
from .problems import Problem
from .wmmse import wmmse
from .wmmse_users import wmmse_users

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


@njit
def _wmmse_each(H: Any, weights: Any, power: float, tol: float) -> Any:
    bits, steps = np.empty(len(H)), np.empty(len(H))
    for n in range(len(H)):
        bits[n], _, steps[n] = wmmse(H[n], weights, power, tol, 5000)
    return bits, steps


@njit
def _wmmse_users_each(H: Any, N: int, power: float, tol: float) -> Any:
    bits, steps, weights = np.empty(len(H)), np.empty(len(H)), np.ones(H.shape[1] // N)
    for n in range(len(H)):
        bits[n], _, steps[n] = wmmse_users(H[n], N, weights, power, tol, 5000)
    return bits, steps


def weighted_mmse(problem: Problem, tol: float = 1e-7) -> Job:
    """WMMSE on a batch with unit noise, in compiled code. It gives the sum rates and the steps."""
    H = problem["channel"]
    if "users" in problem:
        N = np.count_nonzero(problem["users"] == 0)
        return partial(_wmmse_users_each, H, N, problem["max_power"], tol)
    return partial(_wmmse_each, H, np.ones(H.shape[1]), problem["max_power"], tol)


def _regularised_zero_forcing(H: Any) -> Any:
    G = H.conj().swapaxes(-1, -2)
    return G @ np.linalg.inv(H @ G + np.eye(H.shape[-2]))


def zero_forcing(problem: Problem) -> Job:
    """RZF through BLAS: a product, an inverse and a product, with no power control."""
    return partial(_regularised_zero_forcing, problem["channel"])


def conic(problem: Problem, solver: str, function: str = "solve_sdr", runs: int = 2) -> Any:
    """A solution from `fastcoop.reference`: the quickest run, by the conic solver's own time."""
    found = []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), CPU()
        solution = getattr(fastcoop.reference, function)(**problem, solver=solver)
        # It reads the wall clock: do not charge it for the time that others had the core.
        solution.solver_time *= min(1.0, (CPU() - cpu) / (time.perf_counter() - wall))
        found.append(solution)
    return min(found, key=lambda solution: solution.solver_time)


def agree(ours: Any, theirs: Any, rtol: float = 1e-6) -> None:
    """Refuse to compare the times of solvers that found different optima."""
    if not np.allclose(ours, theirs, rtol=rtol, atol=0):
        raise RuntimeError(f"fastcoop and its rival disagree: {ours} and {theirs}")


def sinr_miss(problem: Problem, V: Any, Q: Any) -> Any:
    """The most by which a user's SINR, recomputed from a design, is under its target."""
    H = problem["channel"]
    gain = np.abs(H @ V) ** 2
    signal = np.einsum("...kk->...k", gain)
    heard = gain.sum(-1) - signal + ((H @ Q) * H.conj()).sum(-1).real + problem["noise"]
    return np.maximum(1 - signal / heard / problem["sinr"], 0).max(-1)
