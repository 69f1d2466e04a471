"""Hand one problem to a conic solver, scaled, and read back what it says."""

import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fastcoop._verify.chunk import Chunk
from fastcoop._verify.dual import Point

from ._model import Model


class Answer(NamedTuple):
    """What the conic solver said, in the caller's units. What it did not give is None or NaN."""

    solver_status: str
    solver_time: float = 0.0
    iterations: int = 0
    objective: float = np.nan
    rank_one_ratio: float = np.nan
    design: tuple[np.ndarray, np.ndarray] | None = None
    """The beamformers and Q."""
    point: Point | None = None
    ray: bool = False
    """Whether `point` is only a direction in which the dual is unbounded."""


def solve_conic(problem: Chunk, directions: np.ndarray | None, options: dict[str, Any]) -> Answer:
    """Solve the SDR, or with `directions` (M, K) the problem in the powers and Q.

    Users who are off, and antennas that are off or unheard, are left out of the program.
    """
    H, sinr, capacity, noise = (value[0] for value in problem[:4])
    K, M = H.shape
    users = sinr > 0
    antennas = (capacity > 0) & H[users].any(0)
    V, Q = np.zeros((M, K), complex), np.zeros((M, M), complex)
    beta, multipliers = np.zeros(K), np.zeros(M + problem.limits.group.size)
    unreached = users & ~H[:, antennas].any(1)
    if unreached.any() or not users.any():
        point = _point(1.0 * unreached, multipliers, M)
        if unreached.any():
            return Answer("not_called", objective=np.inf, point=point)
        return Answer("not_called", objective=0.0, rank_one_ratio=1.0, design=(V, Q), point=point)

    H, sinr, capacity, noise = H[users][:, antennas], sinr[users], capacity[antennas], noise[users]
    # Each user's noise is 1, and the unit of power is what a typical user would need alone.
    H = H / np.sqrt(noise)[:, None]
    alone = sinr / (np.abs(H) ** 2 @ -np.expm1(-capacity * np.log(2)))
    unit = np.exp(np.log(alone).mean())
    H = H * np.sqrt(unit)
    if directions is not None:
        directions = directions[antennas][:, users]
        directions = directions / np.linalg.norm(directions, axis=0)
    model = Model(H, alone / unit, capacity, problem.independent, directions, options["solver"])

    # A limit on the total needs no constraint, as that is the objective.
    allowed = np.hstack([problem.limits.antenna[0], problem.limits.group[0]]) / unit
    rows = np.vstack([np.eye(M), problem.limits.members.T])[:, antennas]
    limited = np.isfinite(allowed) & rows.any(1)
    targets = cp.multiply(1 + 1 / sinr, model.signal) - model.heard >= 1
    caps = [rows[limited] @ model.used <= allowed[limited]] if limited.any() else []
    program = cp.Problem(cp.Minimize(cp.sum(model.used)), [*model.constraints, targets, *caps])
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(**options)
    except cp.SolverError:
        return Answer("solver_error", time.perf_counter() - began - (program.compilation_time or 0))

    stats: Any = program.solver_stats
    seconds = stats.solve_time + (stats.setup_time or 0)
    answer = Answer(program.status, seconds, stats.num_iters, unit * program.value)
    if targets.dual_value is not None:
        beta[users] = np.maximum(targets.dual_value, 0) * unit / noise / sinr
        for cap in caps:
            multipliers[limited] = np.maximum(cap.dual_value, 0)
        answer = answer._replace(point=_point(beta, multipliers, M), ray=program.value == np.inf)
    if model.used.value is not None:
        beams, covariance, ratio = model.design()
        V[np.ix_(antennas, users)] = np.sqrt(unit) * beams
        Q[np.ix_(antennas, antennas)] = unit * covariance
        answer = answer._replace(design=(V, Q), rank_one_ratio=ratio)
    return answer


def _point(beta: np.ndarray, multipliers: np.ndarray, M: int) -> Point:
    return Point(beta[None], multipliers[None, :M], multipliers[None, M:])
