"""The arguments that say how to solve, checked and with their defaults."""

from typing import Any

import numpy as np

from fastcoop._kernels import codes
from fastcoop._launch.batch import NOTHING, Options, count_limits
from fastcoop._problem import checks as _checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import Solution

METHODS = ("newton", "fixed-point")
_MAX_ITER = (100, 100_000)  # for each method
_PRICED_SOLVES = 50  # Antenna and group limits multiply the default by this.


def check_options(
    problem: Problem, method: Any, tol: Any, max_iter: Any, threads: Any = 1, progress: Any = False
) -> Options:
    task = _checks.choice("method", method, METHODS)
    priced = problem.priced
    tol = (1e-6 if priced else 1e-9) if tol is None else _checks.tolerance(tol)
    if max_iter is None:
        max_iter = _MAX_ITER[task] * (_PRICED_SOLVES if priced else 1)
    else:
        max_iter = _checks.count("max_iter", max_iter)
    threads = None if threads is None else _checks.count("threads", threads)
    return Options(task, tol, max_iter, threads, progress)


def warm_rows(earlier: Any, problem: Problem) -> tuple[Array, Array]:
    """An earlier solution's scaled dual points and multipliers, a row for each problem."""
    if not isinstance(earlier, Solution):
        raise TypeError(f"warm_start must be an earlier Solution, not {type(earlier).__name__}")
    old, K = earlier._problem, problem.channel.shape[1]
    try:
        fits = np.broadcast_shapes(old.shape, problem.shape) == problem.shape
    except ValueError:
        fits = False
    if not fits or old.channel.shape[1] != K:
        raise ValueError(
            f"warm_start has {old.channel.shape[1]} users and the batch shape {old.shape}, "
            f"which does not fit {K} users and the batch shape {problem.shape}"
        )

    def rows(values: Array) -> Array:
        length = values.shape[-1]
        return np.broadcast_to(values, (*problem.shape, length)).reshape(-1, length).copy()

    if earlier._results is not None:
        level = np.where(earlier.min_sinr > 0.0, earlier.min_sinr, 1.0)[..., None]
        point = earlier._batched(earlier._run(codes.POINT)) / level
    else:
        point = earlier.beta * old.gain_alone()
    start = rows(np.where(np.asarray(earlier.feasible)[..., None], np.maximum(point, 1.0), np.nan))
    if not problem.limited or old.lengths != problem.lengths:
        return start, NOTHING
    mu = np.zeros((*old.shape, count_limits(old)))
    M, G = old.lengths["M"], old.lengths["G"]
    mu[..., :M], mu[..., M : M + G] = earlier.antenna_multiplier, earlier.group_multiplier
    return start, rows(mu)
