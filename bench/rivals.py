"""The solvers that fastcoop is measured against, ready to be timed."""

import time
from functools import partial
from typing import Any

import numpy as np
from numba import njit
from scipy.linalg import blas, lapack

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


@njit
def _rzf_compiled(H: Any) -> Any:
    N, K, M = H.shape
    V, eye = np.empty((N, M, K), H.dtype), np.eye(K)
    for n in range(N):
        G = H[n].conj().T
        np.dot(G, np.linalg.inv(H[n] @ G + eye), V[n])
    return V


def _rzf_hermitian(H: Any) -> Any:
    """It gives Vᴴ, so that BLAS copies nothing."""
    out, eye = np.empty_like(H), np.eye(H.shape[1], dtype=H.dtype)
    for h, v in zip(H, out, strict=True):
        factor, _ = lapack.zpotrf(blas.zherk(1.0, h.T, 1.0, eye, trans=2), overwrite_a=True)
        inverse, _ = lapack.zpotri(factor, overwrite_c=True)
        blas.zhemm(1.0, inverse, h.T, c=v.T, side=1, overwrite_c=True)
    return out


def zero_forcing(problem: Problem) -> dict[str, Job]:
    """RZF through BLAS with no power control, in two ways: the quicker depends on the size.

    Each goes a problem at a time, since NumPy's batched products take up to three times as long.
    """
    ways = {"compiled": _rzf_compiled, "Hermitian": _rzf_hermitian}
    return {name: partial(way, problem["channel"]) for name, way in ways.items()}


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
