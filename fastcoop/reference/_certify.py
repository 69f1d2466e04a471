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
from ._mend import mend

_RAY_STEPS = 50


def certify(problem: Chunk, answer: Answer, tol: float) -> dict[str, Any]:
    """Return the fields of a solution for one carrier, each a scalar or with a batch axis."""
    proof = proof_of(problem, answer)
    N, K, M = problem.H.shape
    refuted = proof.refutes.all()
    design = None if refuted else mend(problem, answer.design, tol)
    V, Q = design or (np.full((N, M, K), np.nan + 0j), np.full((N, M, M), np.nan + 0j))
    measured = measure(problem, V, Q)
    power, bound = measured.antenna_power.sum(-1), max(proof.bound[0], 0.0)
    total = power.sum()
    share = power / total if total > 0 else np.full(N, 1 / N)
    if refuted:
        status, power = Status.INFEASIBLE, np.inf
    elif design is None:
        status = Status.UNDECIDED
    else:
        status = Status.OPTIMAL if abs(total - bound) <= tol * total else Status.FEASIBLE
    fields = answer._asdict() | measured._asdict() | proof.point._asdict()
    return fields | {
        "status": status,
        "power": power,
        "lower_bound": bound * share,
        "gap": np.nan if design is None else 1 - bound / total if total else 0.0,
        "objective": answer.objective * share,
        "solver_time": answer.solver_time / N,
        "beamformers": V,
        "quantization_cov": Q,
    }


def proof_of(problem: Chunk, answer: Answer) -> Lagrangian:
    """The solver's dual point or ray, drawn in until it is dual feasible; or else the origin."""
    limits = problem.limits
    origin = Point(*map(np.zeros_like, (problem.sinr, limits.antenna, limits.group)))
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
    excess = proof.level * (1 - 1 / proof.load())
    excess = excess.max(-1, where=proof.level > 0, initial=0, keepdims=True)
    proof = Lagrangian(problem, proof.point._replace(beta=proof.point.beta / (1 + excess)))
    return proof if proof.bound[0] > 0 else Lagrangian(problem, origin)
