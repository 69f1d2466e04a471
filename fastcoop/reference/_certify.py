"""Turn a conic solver's approximate answer into a design and a proof that hold exactly.

Its errors then show in the gap, and the status follows from that, not from the solver's word.
"""

from typing import Any

import numpy as np

from fastcoop._solution.status import Status
from fastcoop._verify.chunk import Chunk
from fastcoop._verify.design import measure
from fastcoop._verify.dual import INFEASIBLE_LEVEL, Lagrangian, Point

from ._conic import Answer

_RAY_STEPS = 50


def certify(problem: Chunk, answer: Answer, tol: float) -> dict[str, Any]:
    """Return the fields of a solution for one problem, each with a batch axis or a scalar."""
    proof = _proof(problem, answer)
    _, K, M = problem.H.shape
    design = None if proof.refutes[0] or answer.design is None else _design(problem, *answer.design)
    if design is not None and problem.limits.excess(measure(problem, *design).antenna_power) > tol:
        design = None
    V, Q = design or (np.full((1, M, K), np.nan + 0j), np.full((1, M, M), np.nan + 0j))
    measured = measure(problem, V, Q)
    power, bound = measured.antenna_power.sum(), max(proof.bound[0], 0.0)
    if proof.refutes[0]:
        status, power = Status.INFEASIBLE, np.inf
    elif design is None:
        status = Status.UNDECIDED
    else:
        status = Status.OPTIMAL if abs(power - bound) <= tol * power else Status.FEASIBLE
    fields = answer._asdict() | measured._asdict() | proof.point._asdict()
    return fields | {
        "status": status,
        "power": power,
        "lower_bound": bound,
        "beamformers": V,
        "quantization_cov": Q,
    }


def _design(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Add the noise that the links lack, then scale the whole until every target is met."""
    if not (np.isfinite(V).all() and np.isfinite(Q).all()):
        return None
    on = np.ix_(Q.any(0), Q.any(0))
    if problem.independent:
        Q = np.maximum(Q.real, 0) + 0j
    elif Q.any():
        values, vectors = np.linalg.eigh(Q[on])
        Q[on] = (vectors * np.maximum(values, 0)) @ vectors.conj().T
    V, Q = V[None], Q[None]
    used, bits = measure(problem, V, Q), problem.capacity
    lack = used.antenna_power * (2.0**-bits - 2.0**-used.fronthaul_rate)
    lack = np.where(lack > 0, lack / -np.expm1(-bits * np.log(2)), 0)
    Q = Q + np.diag(lack[0])

    # With everything scaled by c, a user's 1 / SINR is its interference's part plus noise's / c.
    noise_part = problem.noise / np.abs(np.einsum("nkm,nmk->nk", problem.H, V)) ** 2
    room = 1 / problem.sinr - 1 / measure(problem, V, Q).sinr + noise_part
    served = problem.sinr > 0
    if not (room[served] > 0).all():
        return None
    c = (noise_part / room).max(where=served, initial=0)
    return np.sqrt(c) * V, c * Q


def _proof(problem: Chunk, answer: Answer) -> Lagrangian:
    """The solver's dual point or ray, drawn in until it is dual feasible; or else the origin."""
    origin = Point(0 * problem.sinr, *map(np.zeros_like, problem.limits[1:3]))
    proof = Lagrangian(problem, answer.point or origin)
    if answer.ray:
        unpriced = Lagrangian(problem, origin._replace(beta=proof.point.beta))
        far = 10 * INFEASIBLE_LEVEL / unpriced.level.mean()
        proof = Lagrangian(problem, Point(*(far * part for part in proof.point)))
        for _ in range(_RAY_STEPS):
            load = proof.load()
            if (load <= 1).all():
                break
            beta = proof.point.beta / np.where(load > 1, load * (1 + 1e-6), 1)
            proof = Lagrangian(problem, proof.point._replace(beta=beta))
    # I is concave, so this much of any point is dual feasible.
    excess = (proof.level * (1 - 1 / proof.load())).max(where=proof.level > 0, initial=0)
    point = proof.point._replace(beta=proof.point.beta / (1 + excess))
    proof = Lagrangian(problem, point)
    return proof if proof.bound[0] > 0 else Lagrangian(problem, origin)
