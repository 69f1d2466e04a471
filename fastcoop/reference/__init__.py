"""The two benchmarks of Fan, Liu and Liu, through CVXPY. They need the extra `reference`.

They are thousands of times slower than `fastcoop.solve` and less accurate: use them to compare.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

try:
    import cvxpy
except ImportError as error:
    raise ImportError(
        "fastcoop.reference needs CVXPY: install the extra `reference`, or run `pip install cvxpy`"
    ) from error

from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import FIELDS, Solution
from fastcoop._solution.status import Status
from fastcoop._tasks.least_power import solve
from fastcoop._verify.chunk import Chunk
from fastcoop._verify.dual import Point

from ._certify import certify
from ._conic import Answer, solve_conic
from ._memory import require_room

__all__ = ["ConicSolution", "solve_fixed_directions", "solve_sdr"]

_SOLVERS = ("CLARABEL", "SCS")
_COMMON = (
    *("status", "power", "lower_bound", "iterations", "beamformers", "quantization_cov"),
    *("antenna_power", "fronthaul_rate", "sinr", *Point._fields),
)
_OWN = {"objective": float, "rank_one_ratio": float, "solver_time": float, "solver_status": "U32"}


class ConicSolution(Solution):
    """A `Solution` from a conic solver, whose `iterations` it counts."""

    objective: Any
    """The optimal value that the conic solver reported, unchecked."""
    rank_one_ratio: Any
    """The least share of a V_k's trace that its largest eigenvalue holds: 1 at rank one."""
    solver_time: Any
    """The conic solver's own time in seconds, without CVXPY's."""
    solver_status: Any
    """CVXPY's word for how the conic solver ended, unchecked; or "not_called"."""


def solve_sdr(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    compression: str = "multivariate",
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_group_power: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    solver: str = "CLARABEL",
    tol: float = 1e-3,
    solver_options: Mapping[str, Any] | None = None,
) -> ConicSolution:
    """Benchmark 1: solve the semidefinite relaxation, and extract the beamformers.

    The problem's arguments are those of `solve`.

    Args:
        solver: "CLARABEL" or "SCS".
        tol: The largest proven gap that counts as `OPTIMAL`, and the most by which a design may
            exceed a power limit. It does not steer the conic solver.
        solver_options: Settings for the conic solver, passed on through CVXPY.

    Raises:
        ValueError: For bad input, and for a size at which the program would exhaust the memory.
    """
    problem = check_problem(
        channel,
        sinr=sinr,
        sinr_db=sinr_db,
        rate=rate,
        capacity=capacity,
        noise=noise,
        compression=compression,
        max_power=max_power,
        max_antenna_power=max_antenna_power,
        max_group_power=max_group_power,
        groups=groups,
    )
    return _each(problem, False, solver, tol, solver_options)


def solve_fixed_directions(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    compression: str = "multivariate",
    solver: str = "CLARABEL",
    tol: float = 1e-3,
    solver_options: Mapping[str, Any] | None = None,
) -> ConicSolution:
    """Benchmark 2: the dual fixed point, then the convex problem in the powers and Q.

    The fixed point gives the beam directions, the bound and any proof of infeasibility.
    The arguments are those of `solve_sdr`, without the power limits.
    """
    targets: dict[str, Any] = {"sinr": sinr, "sinr_db": sinr_db, "rate": rate}
    problem = check_problem(
        channel, **targets, capacity=capacity, noise=noise, compression=compression
    )
    return _each(problem, True, solver, tol, solver_options)


def _each(
    problem: Problem, fixed: bool, solver: str, tol: float, options: Mapping[str, Any] | None
) -> ConicSolution:
    """Solve the problems one by one, and gather the fields."""
    solver = solver.upper() if isinstance(solver, str) else solver
    checks.choice("solver", solver, _SOLVERS)
    if solver not in cvxpy.installed_solvers():
        raise ImportError(f"{solver} is not installed: run `pip install {solver.lower()}`")
    require_room(problem, fixed, solver)
    tol, options = checks.tolerance(tol), {**(options or {}), "solver": solver}
    layout = {name: FIELDS[name] for name in _COMMON} | {k: ("", v) for k, v in _OWN.items()}
    fields = {
        name: np.empty((problem.size, *(problem.lengths[axis] for axis in axes)), dtype)
        for name, (axes, dtype) in layout.items()
    }
    for n in range(problem.size):
        flat = np.array([n])
        one = Chunk.of(problem, flat)
        with np.errstate(all="ignore"):
            if fixed:
                answer = _along_dual_directions(problem.take(flat), one, options)
            else:
                answer = solve_conic(one, None, options)
            found = certify(one, answer, tol)
        for name, rows in fields.items():
            rows[n : n + 1] = found[name]
    shaped = {name: rows.reshape(problem.shape + rows.shape[1:]) for name, rows in fields.items()}
    return ConicSolution(problem, **shaped)


def _along_dual_directions(problem: Problem, one: Chunk, options: dict[str, Any]) -> Answer:
    dual = solve(**problem.arguments(), method="fixed-point")
    point = Point(*(getattr(dual, name) for name in Point._fields))
    if not dual.feasible[0]:
        objective = np.inf if dual.status[0] == Status.INFEASIBLE else np.nan
        return Answer("not_called", objective=objective, point=point)
    return solve_conic(one, dual.beamformers[0], options)._replace(point=point, ray=False)
