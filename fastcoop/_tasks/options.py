"""The arguments that say how to solve, checked and with their defaults."""

import math
from typing import Any

import numpy as np

from fastcoop._kernels.entries import job
from fastcoop._kernels.entries.job import Options
from fastcoop._launch.batch import Settings
from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import SUM_RATE, Problem
from fastcoop._solution.solution import Solution

METHODS = ("newton", "fixed-point")


def check_settings(
    problem: Problem,
    method: Any,
    tol: Any,
    max_iter: Any,
    threads: Any,
    progress: Any,
    search: Any = True,
) -> Settings:
    newton, shared = checks.choice("method", method, METHODS) == 0, problem.shares_links
    if shared and not newton:
        raise ValueError(
            "method='fixed-point' does not combine with links of several antennas: "
            "the paper's algorithm is for one antenna a link"
        )
    local, priced = shared or problem.objective == SUM_RATE, problem.priced
    if tol is None:
        tol = job.SUM_RATE_TOL if local else job.PRICED_TOL if priced else job.TOL
        tol = (job.PRICED_LINK_TOL if priced else job.LINK_TOL) if shared else tol
    else:
        tol = checks.tolerance(tol)
    if max_iter is None:
        max_iter = job.STEPS if newton else job.FIXED_POINT_STEPS
        max_iter *= job.SEARCH_FACTOR if local or priced else 1
    else:
        max_iter = checks.count("max_iter", max_iter)
    threads = None if threads is None else checks.count("threads", threads)
    return Settings(Options(tol, max_iter, newton, search), threads, progress)


def slot_options(tol: Any, search: Any) -> Options:
    """A slot finds the defaults itself, as its limits may change."""
    tol = math.nan if tol is None else checks.tolerance(tol)
    return Options(tol=tol, max_iter=0, search=checks.flag("search", search))


def warm_parts(earlier: Any, problem: Problem) -> dict[str, Array] | None:
    """The parts of a start from an earlier solution, with a row for each problem."""
    if earlier is None:
        return None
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
    parts = earlier._start(problem)
    return {
        name: np.broadcast_to(part, (*problem.shape, part.shape[-1])).reshape(
            problem.size, part.shape[-1]
        )
        for name, part in parts.items()
    }
