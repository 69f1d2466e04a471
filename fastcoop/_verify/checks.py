"""Hold a solution's claims against its design and its proof. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.problem import Problem
from fastcoop._solution.status import Status

from .chunk import Chunk
from .design import Measured, measure
from .dual import SLACK, Lagrangian, Point
from .fronthaul import overload, quantizer_error
from .receivers import combined, misplaced, mode_gains, power_alone, user_rates
from .water_filling import rate_without_interference

_OPTIMAL_GAP = 1e-6
_MOST_NATS = 700.0  # A higher rate's SINR overflows.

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
    beams = _stray(problem.posed, V)
    if problem.has_receivers:
        combiners = claimed.get("combiners", np.zeros((len(V), V.shape[-1], V.shape[-1])))
        design = measure(combined(problem, combiners), V, claimed["quantization_cov"])
        found = _with_receivers(problem, claimed, design, objective)
        beams[misplaced(problem, V, combiners)] = np.inf
    else:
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
        "beams": beams,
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
    if problem.has_receivers:
        earned &= status != Status.OPTIMAL
    for name in ("status", *_OF_CARRIER.get(objective, ())):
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
    """The design must reach its multiple of the weights, and `beta` refute `upper_bound` times."""
    weights, cap, of_rates = problem.sinr, claimed["upper_bound"], "min_rate" in claimed
    reached, designed = claimed["min_rate" if of_rates else "min_sinr"], _designed(claimed)
    capped = designed & (cap != np.inf)
    met, beyond = weights * reached[:, None], weights * np.where(capped, cap, 1)[:, None]
    overloaded = of_rates & problem.overloads(beyond)
    if of_rates:
        met, beyond = (np.expm1(np.minimum(np.log(2) * x, _MOST_NATS)) for x in (met, beyond))
    proof = Lagrangian(problem._replace(sinr=beyond), _point(problem, claimed))
    return _Findings(
        sinr=_shortfall(design.sinr, met),
        dual=np.where(capped | ~designed, proof.violation(), 0),
        bound=np.where(capped & ~overloaded, np.maximum(-proof.surplus / proof.worth, 0), 0),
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
    return _sum_rate_findings(problem, claimed, error, problem.gain_alone() / problem.noise)


def _sum_rate_findings(
    problem: Chunk, claimed: Claims, error: np.ndarray, gains: np.ndarray
) -> _Findings:
    cap = problem.carrier_sum(claimed["upper_bound"])
    heaviest = problem.sinr.max(-1)
    cut_set = problem.carrier_sum(np.where(heaviest > 0, heaviest * problem.cut_set(), 0))
    most = np.fmin(rate_without_interference(problem, gains), cut_set)
    return _Findings(
        sinr=error,
        dual=np.zeros_like(cap),
        bound=np.where(claimed["lower_bound"] <= 0, np.maximum(-_excess(cap, most), 0), np.inf),
        gap=-_excess(problem.carrier_sum(claimed["sum_rate"]), cap),
        infeasible=np.zeros_like(cap, bool),  # Sending nothing is always allowed.
        served=problem.by_user(np.count_nonzero(claimed["beamformers"], axis=1)) > 0,
    )


_OBJECTIVES = {POWER: _least_power, MAX_MIN: _max_min, MIN_RATE: _max_min, SUM_RATE: _sum_rate}
_OF_CARRIER = {MAX_MIN: ("min_sinr", "upper_bound"), MIN_RATE: ("min_rate", "upper_bound")}


def _with_receivers(problem: Chunk, claimed: Claims, design: Measured, objective: str) -> _Findings:
    """Rates lie between the streams' sum and the log-determinant, and bounds need no dual point."""
    weights, gains = problem.sinr, mode_gains(problem)
    most = user_rates(problem, claimed["beamformers"], claimed["quantization_cov"], design)
    least = np.minimum(problem.by_user(np.log1p(design.least_sinr)) / np.log(2), most)
    error = np.maximum(
        _outside(claimed.get("sinr", design.sinr), design.least_sinr, design.sinr),
        _outside(claimed.get("rate", most), least, most),
    ).max(-1)
    if objective == SUM_RATE:
        sums = (problem.user_sum(weights * rates) for rates in (least, most))
        error = np.maximum(error, _outside(claimed["sum_rate"], *sums))
        return _sum_rate_findings(problem, claimed, error, gains)
    if objective == POWER:
        rates = np.log1p(weights) / np.log(2)
        need = power_alone(problem, gains, rates)
        lower_bound = problem.carrier_sum(claimed["lower_bound"])
        bound = _excess(lower_bound, need)
        gap = -_excess(lower_bound, problem.carrier_sum(design.antenna_power.sum(-1)))
        infeasible = (need == np.inf) | (need > problem.most_power())
    else:
        reached, cap = claimed["min_rate"], claimed["upper_bound"]
        rates, beyond = weights * reached[:, None], np.where(weights > 0, weights * cap[:, None], 0)
        short = -_excess(power_alone(problem, gains, beyond), problem.most_power())
        bound = np.where(claimed["lower_bound"] <= 0, short, np.inf)
        bound, gap = np.where(_designed(claimed), bound, 0), -_excess(reached, cap)
        unreached = ((weights > 0) & (problem.by_user(gains) == 0)).any(-1)
        infeasible = problem.carrier_any(unreached) & (reached == 0)
    return _Findings(
        sinr=np.maximum(error, _shortfall(most, rates)),
        dual=np.zeros_like(gap),
        bound=np.maximum(bound, 0),
        gap=gap,
        infeasible=infeasible,
        served=weights > 0,
    )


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
