"""The two benchmarks of Fan, Liu and Liu, and one for shared links, through CVXPY.

They need the extra `reference`. They are thousands of times slower than `fastcoop.solve` and less
accurate: use them to compare.
"""

from collections.abc import Callable, Mapping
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
from fastcoop._problem.posing import check_problem
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import FIELDS, Solution
from fastcoop._solution.status import Status
from fastcoop._tasks.least_power import solve
from fastcoop._verify.chunk import Chunk, subcarriers_of
from fastcoop._verify.dual import Point

from ._certify import certify
from ._conic import Answer, solve_conic
from ._memory import require_room
from ._shared_links import majorize_minimize

__all__ = ["ConicSolution", "solve_fixed_directions", "solve_sdr", "solve_shared_links"]

_SOLVERS = ("CLARABEL", "SCS")
_COMMON = (
    *("status", "power", "lower_bound", "iterations", "beamformers", "quantization_cov"),
    *("antenna_power", "fronthaul_rate", "sinr", "gap", *Point._fields),
)
_OF_SHARED_LINKS = ("converged", "link_basis", "link_bits")
_OWN = {
    "objective": float,
    "rank_one_ratio": float,
    "solver_time": float,
    "solver_status": "U32",
    "rounds": np.int64,
}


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
    rounds: Any
    """How many programs the conic solver was given."""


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
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    wideband: bool = False,
    solver: str = "CLARABEL",
    tol: float = 1e-3,
    solver_options: Mapping[str, Any] | None = None,
) -> ConicSolution:
    """Benchmark 1: solve the semidefinite relaxation, and extract the beamformers.

    The problem's arguments are those of `solve`, without `directions`. No link may have several
    antennas.

    Args:
        solver: "CLARABEL" or "SCS".
        tol: The largest proven gap that counts as `OPTIMAL`, and the most by which a design may
            exceed a power limit. It does not steer the conic solver.
        solver_options: Settings for the conic solver, passed on through CVXPY.

    Raises:
        ValueError: For bad input, and for a size at which the program would exhaust the memory.
    """
    problem = check_problem(locals())
    if problem.shares_links:
        raise ValueError(
            "solve_sdr takes links of one antenna only, as the problem is otherwise not convex: "
            "call solve_shared_links"
        )
    options, tol = _options(problem, False, solver, solver_options), checks.tolerance(tol)
    return _each(problem, lambda _, one: certify(one, solve_conic(one, options), tol))


def solve_shared_links(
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
    links: ArrayLike,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    wideband: bool = False,
    min_gain: float = 1e-5,
    max_rounds: int = 200,
    solver: str = "CLARABEL",
    tol: float = 1e-3,
    solver_options: Mapping[str, Any] | None = None,
) -> ConicSolution:
    """Find a local optimum for links of several antennas, by majorise-minimise on the SDR.

    It starts from an equal split of each link's bits. Each further round solves the SDR with the
    concave part of each link's rate replaced by its tangent at the last design. The bound is that
    of unlimited shared links, and its time is not counted in `solver_time`.

    Args:
        min_gain: The search has converged when a round saves less than this share of the power.
        max_rounds: The most programs to solve. With 1, the result is the equal split.

    The other arguments are those of `solve_sdr`.
    """
    problem = check_problem(locals())
    options, tol = _options(problem, False, solver, solver_options), checks.tolerance(tol)
    max_rounds = checks.count("max_rounds", max_rounds)
    if not isinstance(min_gain, (float, int, np.floating)) or not 0 <= min_gain < 1:
        raise ValueError(f"min_gain is a share of the power, from 0 to below 1, not {min_gain!r}")
    if not problem.shares_links:
        return _each(problem, lambda _, one: certify(one, solve_conic(one, options), tol))
    return _each(problem, lambda _, one: majorize_minimize(one, options, tol, min_gain, max_rounds))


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
    The arguments are those of `solve_sdr`, without the power limits, `links`, `channel_error`,
    `serving` and `wideband`.
    """
    problem = check_problem(locals())
    options, tol = _options(problem, True, solver, solver_options), checks.tolerance(tol)

    def solve_one(flat: np.ndarray, one: Chunk) -> dict[str, Any]:
        return certify(one, _along_dual_directions(problem.take(flat), one, options), tol)

    return _each(problem, solve_one)


def _options(
    problem: Problem, fixed: bool, solver: str, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """CVXPY's options, once the solver is known to be there and the program to fit."""
    solver = solver.upper() if isinstance(solver, str) else solver
    checks.choice("solver", solver, _SOLVERS)
    if solver not in cvxpy.installed_solvers():
        raise ImportError(f"{solver} is not installed: run `pip install {solver.lower()}`")
    require_room(problem, fixed, solver)
    return {**(options or {}), "solver": solver}


def _each(
    problem: Problem, solve_one: Callable[[np.ndarray, Chunk], dict[str, Any]]
) -> ConicSolution:
    """Solve the carriers one by one, each given by its flat positions, and gather the fields."""
    names = _COMMON + _OF_SHARED_LINKS if problem.shares_links else _COMMON
    layout = {name: FIELDS[name] for name in names} | {k: ("", v) for k, v in _OWN.items()}
    fields = {
        name: np.empty((problem.size, *(problem.lengths[axis] for axis in axes)), dtype)
        for name, (axes, dtype) in layout.items()
    }
    for flat in np.arange(problem.size).reshape(-1, subcarriers_of(problem)):
        with np.errstate(all="ignore"):
            found = solve_one(flat, Chunk.of(problem, flat))
        for name, rows in fields.items():
            rows[flat] = found[name]
    shaped = {name: rows.reshape(problem.shape + rows.shape[1:]) for name, rows in fields.items()}
    return ConicSolution(problem, **shaped)


def _along_dual_directions(problem: Problem, one: Chunk, options: dict[str, Any]) -> Answer:
    dual = solve(**problem.arguments(), method="fixed-point")
    point = Point(*(getattr(dual, name) for name in Point._fields))
    if not dual.feasible[0]:
        objective = np.inf if dual.status[0] == Status.INFEASIBLE else np.nan
        return Answer("not_called", objective=objective, point=point)
    return solve_conic(one, options, dual.beamformers)._replace(point=point, ray=False)
