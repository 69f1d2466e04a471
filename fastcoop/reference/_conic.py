"""Hand one carrier to a conic solver, scaled, and read back what it says."""

import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fastcoop._verify.chunk import Chunk
from fastcoop._verify.dual import Point

from ._link_model import LinkModel
from ._model import Model


class Answer(NamedTuple):
    """What the conic solver said, in the caller's units. What it did not give is None or NaN.

    Arrays have a row for each subcarrier.
    """

    solver_status: str
    solver_time: float = 0.0
    iterations: int = 0
    rounds: int = 0
    objective: float = np.nan
    rank_one_ratio: float = np.nan
    design: tuple[np.ndarray, np.ndarray] | None = None
    """The beamformers and Q."""
    point: Point | None = None
    ray: bool = False
    """Whether `point` is only a direction in which the dual is unbounded."""


class Tangent(NamedTuple):
    """Where the rates of shared links are linearised."""

    covariance: np.ndarray
    """(subcarriers, M, M), of what the antennas send."""
    overload_price: float = np.inf
    """The power that a nat too many on every link costs, as a multiple of the covariance's."""


class _Subcarrier:
    """One subcarrier's part of the program, in which each user's noise is 1.

    Users who are off, and antennas that are off or reach no user, are left out.
    """

    def __init__(self, problem: Chunk, n: int) -> None:
        self.problem, self.n = problem, n
        self.users = users = problem.sinr[n] > 0
        useful = (problem.capacity[n] > 0) & problem.H[n, users].any(0)
        self.antennas = problem.order[useful[problem.order]]
        self.sinr, self.noise = problem.sinr[n, users], problem.noise[n, users]
        self.alone = self.sinr * self.noise / problem.gain_alone()[n, users]
        self.unit = np.exp(np.log(self.alone).mean())
        """The unit of power: what a typical user would need alone."""

    def build(
        self, directions: np.ndarray | None, tangent: Tangent | None, overload: Any, solver: str
    ) -> list[Any]:
        """Make the `model` and the `targets`, and return all the constraints."""
        problem, n, antennas = self.problem, self.n, self.antennas
        entries, gain = np.ix_(self.users, antennas), self.unit / self.noise[:, None]
        H, scale = problem.H[n][entries] * np.sqrt(gain), self.alone / self.unit
        self.serving = serving = problem.posed.allowed()[n][entries]
        self.model: Model | LinkModel
        if tangent is not None:
            around = tangent.covariance[n][np.ix_(antennas, antennas)] / self.unit
            capacity, links = problem.link_capacity[n], problem.links[antennas]
            self.model = LinkModel(
                H, scale, serving, capacity, links, problem.independent, around, overload, solver
            )
        else:
            if directions is not None:
                directions = directions[n].T[entries].T
                directions = directions / np.linalg.norm(directions, axis=0)
            capacity = problem.capacity[n, antennas]
            self.model = Model(H, scale, serving, capacity, problem.independent, directions, solver)
        received, error = self.model.received, problem.error[n][entries] * gain
        if error.any():
            received = received + error @ self.model.used
        self.targets = cp.multiply(1 + 1 / self.sinr, self.model.signal) - received >= 1
        return [*self.model.constraints, self.targets]

    def used(self, rows: np.ndarray, unit: float) -> Any:
        """`rows @ antenna_power` in another unit."""
        return (self.unit / unit * rows[:, self.antennas]) @ self.model.used


def solve_conic(
    problem: Chunk,
    options: dict[str, Any],
    directions: np.ndarray | None = None,
    tangent: Tangent | None = None,
) -> Answer:
    """Solve the SDR of one carrier, with its shared links unlimited unless there is a `tangent`.

    With `directions`, of the beamformers' shape, solve the problem in the powers and Q.
    """
    N, K, M = problem.H.shape
    V, Q = np.zeros((N, M, K), complex), np.zeros((N, M, M), complex)
    beta, multipliers = np.zeros((N, K)), np.zeros(M + problem.limits.group.shape[1])
    asking = problem.sinr > 0
    unreached = asking & ~(problem.H * problem.posed.allowed()).any(-1)
    if unreached.any() or not asking.any():
        point = _point(1.0 * unreached, multipliers, M)
        if unreached.any():
            return Answer("not_called", objective=np.inf, point=point)
        return Answer("not_called", objective=0.0, rank_one_ratio=1.0, design=(V, Q), point=point)

    parts = [_Subcarrier(problem, n) for n in range(N) if asking[n].any()]
    unit = sum(part.unit for part in parts) / len(parts)
    overload, penalty = _overload(tangent, unit)
    constraints = [
        constraint
        for part in parts
        for constraint in part.build(directions, tangent, overload, options["solver"])
    ]
    # A limit on the total needs no constraint, as that is the objective.
    allowed = np.hstack([problem.limits.antenna[0], problem.limits.group[0]]) / unit
    rows = np.vstack([np.eye(M), problem.limits.members.T])
    limited = np.isfinite(allowed) & rows[:, np.hstack([part.antennas for part in parts])].any(1)
    caps = []
    if limited.any():
        caps.append(sum(part.used(rows[limited], unit) for part in parts) <= allowed[limited])
    power = cp.sum(sum(part.used(np.ones((1, M)), unit) for part in parts))
    program = cp.Problem(cp.Minimize(power + penalty), [*constraints, *caps])
    answer = _run(program, options)
    answer = answer._replace(objective=unit * answer.objective)

    if parts[0].targets.dual_value is not None:
        for part in parts:
            q = np.maximum(part.targets.dual_value, 0) * unit / part.noise
            beta[part.n, part.users] = q / part.sinr
        for cap in caps:
            multipliers[limited] = np.maximum(cap.dual_value, 0)
        answer = answer._replace(point=_point(beta, multipliers, M), ray=program.value == np.inf)
    if power.value is not None:
        ratios = []
        for part in parts:
            beams, covariance, ratio = part.model.design()
            V[part.n][np.ix_(part.antennas, part.users)] = (
                np.sqrt(part.unit) * beams * part.serving.T
            )
            Q[part.n][np.ix_(part.antennas, part.antennas)] = part.unit * covariance
            ratios.append(ratio)
        answer = answer._replace(design=(V, Q), rank_one_ratio=min(ratios))
    return answer


def _overload(tangent: Tangent | None, unit: float) -> tuple[Any, Any]:
    """The nats by which shared links may be overloaded, and what that adds to the objective."""
    if tangent is None or tangent.overload_price == np.inf:
        return 0.0, 0.0
    nats, power = cp.Variable(nonneg=True), np.einsum("nmm->", tangent.covariance).real
    return nats, tangent.overload_price * power / unit * nats


def _run(program: cp.Problem, options: dict[str, Any]) -> Answer:
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(**options)
    except cp.SolverError:
        seconds = time.perf_counter() - began - (program.compilation_time or 0)
        return Answer("solver_error", seconds, rounds=1)
    stats: Any = program.solver_stats
    seconds = stats.solve_time + (stats.setup_time or 0)
    return Answer(program.status, seconds, stats.num_iters, rounds=1, objective=program.value)


def _point(beta: np.ndarray, multipliers: np.ndarray, M: int) -> Point:
    shared = np.tile(multipliers, (len(beta), 1))
    return Point(beta, antenna_multiplier=shared[:, :M], group_multiplier=shared[:, M:])
