"""Recheck a solution of the uplink from its definitions. Arrays have one batch axis."""

from typing import Any

import numpy as np

from fastcoop._problem.arguments import MAX_MIN, POWER, SUM_RATE
from fastcoop._problem.problem import Problem
from fastcoop._problem.uplink import user_limits
from fastcoop._solution.status import Status

from .checks import Claims, _designed, _excess, _gap_is_true, _outside, _shortfall, _stray
from .chunk import Chunk
from .claims import read_fields
from .dual import SLACK, Lagrangian, Point
from .fronthaul import overload

_EPS, _TINY = np.finfo(float).eps, np.finfo(float).tiny
_REQUIRED = {"status": "", "power": "", "lower_bound": ""}
_REQUIRED |= {"user_power": "K", "combiners": "KM", "quantization_cov": "MM"}
_REQUIRED_FOR = {
    POWER: {"power_floor": "K"},
    MAX_MIN: {"power_floor": "K", "min_sinr": "", "upper_bound": ""},
    SUM_RATE: {"sum_rate": "", "upper_bound": ""},
}
_OPTIONAL = {"gap": "", "sinr": "K", "served": "K", "fronthaul_rate": "L"}


def read_uplink_claims(solution: Any, problem: Problem, objective: str) -> Claims:
    present = {name: axes for name, axes in _OPTIONAL.items() if hasattr(solution, name)}
    return read_fields(solution, problem, _REQUIRED | _REQUIRED_FOR[objective] | present)


def check_uplink(
    problem: Problem, dual: Chunk, claimed: Claims, tol: float, objective: str
) -> Claims:
    """Return every residual of a `Report`. `dual` holds the problems' `dual_downlink`."""
    designed, infeasible = _designed(claimed), claimed["status"] == Status.INFEASIBLE
    limit, targets, power = user_limits(problem), dual.sinr, claimed["user_power"]
    root = np.sqrt(problem.full("noise"))
    combiners = claimed["combiners"] * root[:, None, :]
    Q = claimed["quantization_cov"] / root[:, :, None] / root[:, None, :]
    noise = 1 + np.einsum("nkm,nk->nm", dual.error, power)
    G = dual.H * np.sqrt(power)[:, :, None]
    least, most = _sinr(G, noise, Q, combiners)
    rates, defect = _link_rates(dual, G, noise, Q)
    used = (dual.link_capacity > 0) & (dual.by_link(np.ones_like(noise)) > 0)
    used |= dual.by_link(np.abs(combiners).sum(1)) != 0
    stated = np.minimum(claimed.get("fronthaul_rate", np.inf), dual.link_capacity)

    sinr = _outside(claimed.get("sinr", most), least, most).max(-1)
    proof, bound, refuted = np.zeros((3, problem.size))
    if objective == SUM_RATE:
        low, high, free = (
            (targets * np.log1p(each)).sum(-1, where=targets > 0) / np.log(2)
            for each in (least, most, dual.gain_alone() * limit)
        )
        sinr = np.maximum(sinr, _outside(claimed["sum_rate"], low, high))
        cap = np.fmin(free, targets.max(-1) * dual.cut_set())
        bound, gap = (
            -_excess(claimed["upper_bound"], cap),
            -_excess(claimed["sum_rate"], claimed["upper_bound"]),
        )
    elif objective == MAX_MIN:
        reached, cap = claimed["min_sinr"], claimed["upper_bound"]
        sinr = np.maximum(sinr, _shortfall(most, targets * reached[:, None]))
        capped = designed & (cap != np.inf)
        beyond = dual._replace(sinr=targets * np.where(capped, cap, 1)[:, None])
        point, strain, proof = _proof(beyond, claimed["power_floor"], limit, False)
        bound = np.where(capped & (point.bound < np.inf), 1 - strain, 0)
        refuted, gap = point.unreached & (reached == 0), -_excess(reached, cap)
    else:
        sinr = np.maximum(sinr, _shortfall(most, targets))
        point, strain, proof = _proof(dual, claimed["power_floor"], limit, infeasible)
        bound = _excess(claimed["lower_bound"], point.bound)
        refuted, gap = point.refutes | (strain > 1), -_excess(claimed["lower_bound"], power.sum(-1))
    if objective != POWER:
        bound = np.where(designed & ~(claimed["lower_bound"] <= 0), np.inf, bound * designed)

    of_design = {
        "sinr": sinr,
        "fronthaul": overload(rates, stated, used),
        "covariance": defect,
        "power": np.abs(_excess(claimed["power"], power.sum(-1))),
        "beams": _stray(problem, claimed["combiners"].swapaxes(1, 2)),
        "limits": np.where(power >= 0, _excess(power, limit), np.inf).max(-1, initial=0),
    }
    residuals = {name: np.where(designed, value, 0) for name, value in of_design.items()}
    residuals["power"][infeasible & (claimed["power"] != np.inf)] = np.inf
    residuals["dual"] = np.where(designed | infeasible, proof, 0)
    residuals["bound"] = np.where(designed | infeasible, np.maximum(bound, 0), 0)
    earned = np.where(designed, _gap_is_true(claimed, gap, tol), infeasible & (refuted > 0))
    earned &= (claimed.get("served", power > 0) == (power > 0)).all(-1)
    return residuals | {"status": 1.0 - earned}


def _proof(
    dual: Chunk, floor: np.ndarray, limit: np.ndarray, strict: Any
) -> tuple[Lagrangian, np.ndarray, np.ndarray]:
    """Powers at which no user can pass its target lie under those of every design that meets them.

    Returns them as a dual point, their largest share of a limit, and the largest excess over a
    target. For that they shrink by `SLACK`, but where `strict` never back under the limits.
    """
    lost = (floor == np.inf) & (dual.gain_alone() == 0)
    beta = np.where(dual.sinr > 0, np.where(lost, 1, floor / dual.sinr), 0)
    point = Lagrangian(dual, Point(beta, np.zeros(dual.capacity.shape), beta[:, :0]))
    strain = (point.q / limit).max(-1, where=point.q > 0, initial=0)
    shrink = np.where(strict & (strain > 1), np.fmin((1 - 1 / strain) / 2, SLACK), SLACK)
    admissible = ((beta >= 0) & (beta < np.inf)).all(-1)
    return point, strain, np.where(admissible, (point.load(shrink) - 1).max(-1, initial=0), np.inf)


def _sinr(
    G: np.ndarray, noise: np.ndarray, Q: np.ndarray, combiners: np.ndarray
) -> list[np.ndarray]:
    """The SINRs with the rounding of the combiners and of Q counted against them, and for them."""
    _, K, M = G.shape
    rounding, size = 4 * (M + 1) * _EPS, np.abs(combiners)
    amplitude, leak = (
        np.abs(combiners @ G.swapaxes(1, 2)),
        rounding * size @ np.abs(G).swapaxes(1, 2),
    )
    quantisation = np.einsum("nkm,nkm->nk", combiners @ Q, combiners.conj()).real
    doubt = rounding * np.einsum("nkm,nmm->nk", size**2, np.abs(Q))
    thermal, found = np.einsum("nkm,nm->nk", size**2, noise), []
    for favour in -1, 1:
        signal = np.maximum(np.einsum("nkk->nk", amplitude + favour * leak), 0) ** 2
        gain = np.maximum(amplitude - favour * leak, 0) ** 2
        unwanted = thermal + gain.sum(-1, where=~np.eye(K, dtype=bool))
        unwanted += np.maximum(quantisation - favour * doubt, 0)
        found.append(np.where(signal == 0, 0, signal / unwanted))
    return found


def _link_rates(
    dual: Chunk, G: np.ndarray, noise: np.ndarray, Q: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's bits, and how far Q is from a covariance with a block for each link.

    The quantised signals have the covariance `Bᵀ conj(B)`, for B stacked from the roots of its
    three parts. B's triangular factor then gives each one's variance, given those before it.
    """
    n, _, M = G.shape
    on, links = dual.capacity > 0, dual.links
    deviation = np.sqrt(np.maximum(np.abs(np.einsum("nmm->nm", Q)), _TINY))
    correlation = Q / deviation[:, :, None] / deviation[:, None, :]
    stray = np.where(links[:, None] == links, correlation.conj().swapaxes(1, 2), 0)
    defect = np.abs(correlation - stray).max((1, 2))
    correlation = np.where(np.isfinite(correlation), correlation, 0)
    variance = np.einsum("nmm->nm", correlation).real.copy()
    directions = np.tile(np.eye(M, dtype=complex), (n, 1, 1))
    for own in dual.shared_links().values():
        variance[:, own], directions[:, own[:, None], own] = np.linalg.eigh(
            correlation[:, own[:, None], own]
        )
    defect = np.maximum(defect, -variance.min(-1))
    # Q's rounding counts for the design: as less noise on earlier links, and more on a link's own.
    doubt = 4 * np.bincount(links)[links] * _EPS
    least, most = np.maximum(variance - doubt, 0), np.maximum(variance, 0) + doubt
    axes = (directions * deviation[:, :, None]).swapaxes(1, 2)
    root, spare = (axes * np.sqrt(each)[:, :, None] for each in (least, most - least))
    B = np.hstack([G * on[:, None, :], np.sqrt(noise)[:, None, :] * np.eye(M), root])
    B, spare = (np.where(np.isfinite(each), each, 0) for each in (B, spare))
    if not dual.independent:
        factor: Any = np.linalg.qr(B[:, :, dual.order], mode="r")
        B = factor[:, :, np.argsort(dual.order)] * (links[dual.order, None] == links)
    B = np.hstack([B, spare])
    unknown = np.linalg.norm(B, axis=1)
    for own in dual.shared_links().values():
        unknown[:, own] = np.abs(np.einsum("nmm->nm", np.linalg.qr(B[:, :, own], mode="r")))
    return dual.by_link(2 * np.log2(unknown / deviation) - np.log2(most)), defect
