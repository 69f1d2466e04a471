"""What every public call does with its arguments: check them, solve, and give the solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcoop._kernels.entries.job import Options
from fastcoop._launch.batch import solve_all
from fastcoop._problem.arguments import CONVEX, FIXED_POINT_FACTOR, LOCAL, POWER, SHARED_LINKS
from fastcoop._problem.checks import Array, setting
from fastcoop._problem.posing import check_problem, require_bounded
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import Solution
from fastcoop._solution.uplink import UplinkSolution
from fastcoop._tasks import shortcut


def run(objective: str, given: Mapping[str, Any], uplink: bool = False) -> Solution:
    """`given` holds a public call's arguments by name."""
    kind, result = (
        shortcut.kind_of(objective, given, uplink),
        UplinkSolution if uplink else Solution,
    )
    if kind and (solution := shortcut.solve(kind, given, result)) is not None:
        return solution
    problem = check_problem(given, objective, borrow=True, uplink=uplink)
    if objective != POWER:
        require_bounded(problem)
    options, threads = options_of(problem, given), setting("threads", given)
    if (
        kind
        and shortcut.prepare(kind, given, problem, options)
        and (solution := shortcut.solve(kind, given, result)) is not None
    ):
        return solution
    warm = _warm_parts(given.get("warm_start"), problem)
    return result._of(*solve_all(problem, options, warm, threads, given["progress"]))


def options_of(problem: Problem, given: Mapping[str, Any]) -> Options:
    """The checked settings, with the defaults for this kind of problem."""
    outer = problem.shares_links or problem.has_receivers
    defaults = LOCAL.get(SHARED_LINKS if outer else problem.objective, CONVEX)
    tol, newton = setting("tol", given), setting("method", given) == "newton"
    factor = 1 if newton else FIXED_POINT_FACTOR
    return Options(
        tol=tol or defaults.tol,
        priced_tol=tol or defaults.priced_tol,
        steps=defaults.steps * factor,
        priced_steps=defaults.priced_steps * factor,
        max_iter=setting("max_iter", given) or 0,
        newton=newton,
        search=setting("search", given),
    )


def _warm_parts(earlier: Any, problem: Problem) -> dict[str, Array] | None:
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
        rows = "receive antennas" if old.has_receivers or problem.has_receivers else "users"
        raise ValueError(
            f"warm_start has {old.channel.shape[1]} {rows} and the batch shape {old.shape}, "
            f"which does not fit {K} {rows} and the batch shape {problem.shape}"
        )
    parts = earlier._start(problem)
    return {
        name: np.broadcast_to(part, (*problem.shape, part.shape[-1])).reshape(
            problem.size, part.shape[-1]
        )
        for name, part in parts.items()
    }
