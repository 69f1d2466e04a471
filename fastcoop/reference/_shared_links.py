"""Majorise-minimise on the SDR, for one carrier whose antennas share links."""

from typing import Any

import numpy as np

from fastcoop._verify.chunk import Chunk

from ._certify import certify, proof_of
from ._conic import Answer, Tangent, solve_conic
from ._mend import Design, covariance_of, mend
from ._quantizers import quantizers

_OVERLOAD_PRICE = 10.0  # While there is no design: a nat too many costs this multiple of the power.
_WHITE_SHARE = 0.01  # of each antenna's power, added to a start so that no direction begins dead


def majorize_minimize(
    problem: Chunk, options: dict[str, Any], tol: float, min_gain: float, max_rounds: int
) -> dict[str, Any]:
    """Return the fields of a solution. Only the programs that seek the design count in its time."""
    relaxed = solve_conic(problem, options)
    if relaxed.design is None or proof_of(problem, relaxed).refutes.all():
        rounds, best, converged = [relaxed], relaxed, True
    else:
        rounds = [solve_conic(_split_equally(problem), options)]
        best = rounds[0]._replace(design=mend(problem, rounds[0].design, tol))
        start = covariance_of(*relaxed.design) * (1 + _WHITE_SHARE * np.eye(len(problem.links)))
        tangent, converged = Tangent(start, _OVERLOAD_PRICE), False
        while len(rounds) < max_rounds and not converged:
            if best.design is not None:
                tangent = Tangent(covariance_of(*best.design))
            answer = solve_conic(problem, options, tangent=tangent)
            rounds.append(answer)
            if answer.design is None:
                break
            design = mend(problem, answer.design, tol)
            power, before = _power(design), _power(best.design)
            converged = before < np.inf and power > before * (1 - min_gain)
            if power < before or before == np.inf:
                best = answer._replace(design=design)
            tangent = tangent._replace(covariance=covariance_of(*answer.design))
    fields = certify(problem, _in_all(best, rounds, relaxed), tol)
    basis, bits = quantizers(problem, fields["beamformers"], fields["quantization_cov"])
    converged = converged and not np.isnan(fields["power"]).any()
    return fields | {"converged": converged, "link_basis": basis, "link_bits": bits}


def _split_equally(problem: Chunk) -> Chunk:
    """The problem in which each antenna that is on has an equal share of its link's bits."""
    on, links = problem.capacity > 0, problem.links
    share = (problem.link_capacity / problem.by_link(on))[:, links]
    return problem._replace(capacity=np.where(on, share, 0))


def _power(design: Design | None) -> float:
    return np.inf if design is None else np.einsum("nmm->", covariance_of(*design)).real


def _in_all(best: Answer, rounds: list[Answer], relaxed: Answer) -> Answer:
    """The best design, with the relaxation's proof and the work of every round."""
    return best._replace(
        point=relaxed.point,
        ray=relaxed.ray,
        solver_time=sum(answer.solver_time for answer in rounds),
        iterations=sum(answer.iterations for answer in rounds),
        rounds=sum(answer.rounds for answer in rounds),
    )
