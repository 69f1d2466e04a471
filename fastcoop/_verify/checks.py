"""Hold a solution's claims against its design and its proof. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from fastcoop._problem.arguments import MAX_MIN, POWER, SUM_RATE
from fastcoop._problem.problem import Problem
from fastcoop._solution.status import Status

from .chunk import Chunk
from .design import Measured, measure
from .dual import SLACK, Lagrangian, Point
from .fronthaul import overload, quantizer_error
from .water_filling import rate_without_interference

_OPTIMAL_GAP = 1e-6

Claims = dict[str, np.ndarray]
"""A solution's fields by name."""


class _Findings(NamedTuple):
    """What the checks of one objective find. The first three are residuals of a `Report`."""

    sinr: np.ndarray
    dual: np.ndarray
    bound: np.ndarray
    gap: np.ndarray
    infeasible: np.ndarray
    """Whether infeasibility is proven."""
    served: np.ndarray
    """The users that a design serves."""


def check(problem: Chunk, claimed: Claims, tol: float, objective: str) -> dict[str, np.ndarray]:
    """Return every residual of a `Report`. Unless the objective is POWER, targets are weights."""
    status, V = claimed["status"], claimed["beamformers"]
    designed, infeasible = _designed(claimed), status == Status.INFEASIBLE
    dropped = claimed.get("dropped", False) & (problem.sinr > 0) & (objective == POWER)
    problem = problem._replace(sinr=np.where(dropped, 0, problem.sinr))
    design = measure(problem, V, claimed["quantization_cov"])
    found = _OBJECTIVES[objective](problem, claimed, design)

    used = problem.by_link(design.antenna_power) != 0
    fronthaul = overload(design.fronthaul_rate, problem.link_capacity, used)
    if "link_basis" in claimed and "link_bits" in claimed:
        basis, bits = claimed["link_basis"], claimed["link_bits"]
        short = overload(design.fronthaul_rate, problem.by_link(bits), used)
        unfit = quantizer_error(problem, V, design.root, used, basis, bits)
        fronthaul = np.max([fronthaul, short, unfit], axis=0)
    of_design = {
        "sinr": found.sinr,
        "fronthaul": fronthaul,
        "covariance": design.defect,
        "power": np.abs(_excess(claimed["power"], design.antenna_power.sum(-1))),
        "beams": _stray(problem.posed, V),
        "limits": problem.limits.excess(problem.carrier_sum(design.antenna_power)),
    }
    residuals = {name: np.where(designed, value, 0) for name, value in of_design.items()}
    residuals["power"][infeasible & (claimed["power"] != np.inf)] = np.inf
    residuals["dual"] = np.where(designed | infeasible, found.dual, 0)
    residuals["bound"] = np.where(designed | infeasible, found.bound, 0)

    earned = np.where(
        designed, _gap_is_true(claimed, found.gap, tol), infeasible & found.infeasible
    )
    earned &= claimed.get("feasible", designed) == designed
    for name, users in ("dropped", dropped), ("served", found.served & designed[:, None]):
        earned &= (claimed.get(name, users) == users).all(-1)
    for name in ("status", "min_sinr", "upper_bound") if objective == MAX_MIN else ("status",):
        earned &= problem.carrier_agrees(claimed[name])
    residuals["status"] = 1.0 - earned
    return residuals


def _least_power(problem: Chunk, claimed: Claims, design: Measured) -> _Findings:
    proof = Lagrangian(problem, _point(problem, claimed))
    lower_bound = problem.carrier_sum(claimed["lower_bound"])
    return _Findings(
        sinr=_shortfall(design.sinr, problem.sinr),
        dual=proof.violation(),
        bound=np.maximum(_excess(lower_bound, np.maximum(proof.bound, 0)), 0),
        gap=-_excess(lower_bound, problem.carrier_sum(design.antenna_power.sum(-1))),
        infeasible=proof.refutes,
        served=problem.sinr > 0,
    )


def _max_min(problem: Chunk, claimed: Claims, design: Measured) -> _Findings:
    """The design must reach `min_sinr` times the weights, and `beta` refute `upper_bound` times."""
    weights, reached, cap = problem.sinr, claimed["min_sinr"], claimed["upper_bound"]
    designed = _designed(claimed)
    capped = designed & (cap != np.inf)
    refuted = problem._replace(sinr=weights * np.where(capped, cap, 1)[:, None])
    proof = Lagrangian(refuted, _point(problem, claimed))
    return _Findings(
        sinr=_shortfall(design.sinr, weights * reached[:, None]),
        dual=np.where(capped | ~designed, proof.violation(), 0),
        bound=np.where(capped, np.maximum(-proof.surplus / proof.worth, 0), 0),
        gap=-_excess(reached, cap),
        # Limits that refuse the weights allow some smaller multiple, unless a user is out of reach.
        infeasible=proof.unreached & (reached == 0),
        served=weights > 0,
    )


def _sum_rate(problem: Chunk, claimed: Claims, design: Measured) -> _Findings:
    """The SINRs and the rate must be the design's, and the bound no less than a true one."""
    most, least = (
        (problem.sinr * np.log1p(sinr)).sum(-1) / np.log(2)
        for sinr in (design.sinr, design.least_sinr)
    )
    error = _outside(claimed["sum_rate"], least, most)
    if "sinr" in claimed:
        error = np.maximum(error, _outside(claimed["sinr"], design.least_sinr, design.sinr).max(-1))
    cap = problem.carrier_sum(claimed["upper_bound"])
    heaviest = problem.sinr.max(-1)
    cut_set = problem.carrier_sum(np.where(heaviest > 0, heaviest * problem.cut_set(), 0))
    understated = np.maximum(-_excess(cap, np.fmin(rate_without_interference(problem), cut_set)), 0)
    return _Findings(
        sinr=error,
        dual=np.zeros_like(cap),
        bound=np.where(claimed["lower_bound"] <= 0, understated, np.inf),
        gap=-_excess(problem.carrier_sum(claimed["sum_rate"]), cap),
        infeasible=np.zeros_like(cap, bool),  # Sending nothing is always allowed.
        served=np.count_nonzero(claimed["beamformers"], axis=1) > 0,
    )


_OBJECTIVES = {POWER: _least_power, MAX_MIN: _max_min, SUM_RATE: _sum_rate}


def _stray(posed: Problem, V: np.ndarray) -> np.ndarray:
    """The largest share of a beam's amplitude that lies outside its cluster or its direction."""
    rows = V.swapaxes(1, 2)
    if not posed.restricted:
        return np.zeros(len(V))
    stray = np.where((rows * ~posed.allowed()).any(-1), np.inf, 0)
    if posed.directions is not None:
        given = posed.given_directions()
        along = (rows * given.conj()).sum(-1) / np.maximum((np.abs(given) ** 2).sum(-1), 1)
        aside = np.abs(rows - along[..., None] * given).max(-1)
        stray += np.where(aside == 0, 0, aside / np.abs(rows).max(-1))
    return stray.max(-1)


def _designed(claimed: Claims) -> np.ndarray:
    return (claimed["status"] == Status.OPTIMAL) | (claimed["status"] == Status.FEASIBLE)


def _point(problem: Chunk, claimed: Claims) -> Point:
    """A limit of 0 has switched its antennas off, so its multiplier, even inf, plays no part."""
    antenna, group = claimed["antenna_multiplier"], claimed["group_multiplier"]
    return Point(
        beta=claimed["beta"],
        antenna_multiplier=np.where(problem.limits.antenna == 0, np.minimum(antenna, 0), antenna),
        group_multiplier=np.where(problem.limits.group == 0, np.minimum(group, 0), group),
    )


def _gap_is_true(claimed: Claims, gap: np.ndarray, tol: float) -> np.ndarray:
    """Whether the claimed gap is this one, and closed if the status is OPTIMAL."""
    # A design far below a true bound has only lived off the tolerance on its constraints.
    closed = (gap >= -max(tol, _OPTIMAL_GAP)) & (gap <= max(tol, _OPTIMAL_GAP) + SLACK)
    leeway = 2 * SLACK * np.maximum(gap, 1) + np.maximum(-gap, 0)
    honest = np.abs(claimed.get("gap", gap) - gap) <= leeway
    return honest & (closed | (claimed["status"] != Status.OPTIMAL))


def _shortfall(sinr: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return (1 - sinr / targets).max(-1, where=targets > 0, initial=0)


def _outside(value: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The relative distance of a value from an interval."""
    return np.abs(_excess(value, np.clip(value, least, most)))


def _excess(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`value / reference - 1`, and 0 where the two are equal, at 0 and inf too."""
    return np.where(value == reference, 0, value / reference - 1)
