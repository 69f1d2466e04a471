"""Hold a solution's claims against its design and its proof. Arrays have one batch axis."""

import numpy as np

from .._solution import Status
from .design import design_residuals
from .dual import uplink_sinr
from .limits import Limits

_INFEASIBLE_LEVEL = 1e10
_OPTIMAL_GAP = 1e-6
_SLACK = 1e-8


def check(
    H: np.ndarray,
    sinr: np.ndarray,
    capacity: np.ndarray,
    noise: np.ndarray,
    limits: Limits,
    independent: bool,
    tol: float,
    claimed: dict[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """Return every residual of a `Report`. `claimed` holds the solution's fields."""
    status, lower_bound = claimed["status"], claimed["lower_bound"]
    optimal, infeasible = status == Status.OPTIMAL, status == Status.INFEASIBLE
    designed = optimal | (status == Status.FEASIBLE)

    V, Q = claimed["beamformers"], claimed["quantization_cov"]
    design, antenna_power = design_residuals(H, V, Q, sinr, capacity, noise, independent)
    power = antenna_power.sum(-1)
    design["power"] = np.abs(_excess(claimed["power"], power))
    design["limits"] = limits.excess(antenna_power)
    residuals = {name: np.where(designed, value, 0) for name, value in design.items()}
    residuals["power"][infeasible & (claimed["power"] != np.inf)] = np.inf

    dual, bound, refuted = _proof(H, sinr, capacity, noise, limits, independent, claimed)
    residuals["dual"] = np.where(designed | infeasible, dual, 0)
    overstated = np.maximum(_excess(lower_bound, np.maximum(bound, 0)), 0)
    residuals["bound"] = np.where(designed | infeasible, overstated, 0)

    gap = -_excess(lower_bound, power)
    # A design far below a true bound has only lived off the tolerance on its constraints.
    closed = (gap >= -_OPTIMAL_GAP) & (gap <= max(tol, _OPTIMAL_GAP) + _SLACK)
    honest = np.abs(claimed.get("gap", gap) - gap) <= np.where(gap < 0, -gap, 0) + 2 * _SLACK
    earned = np.where(designed, honest & (closed | ~optimal), infeasible & refuted)
    earned &= claimed.get("feasible", designed) == designed
    residuals["status"] = 1.0 - earned
    return residuals


def _proof(
    H: np.ndarray,
    sinr: np.ndarray,
    capacity: np.ndarray,
    noise: np.ndarray,
    limits: Limits,
    independent: bool,
    claimed: dict[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the dual residual, the dual objective, and whether that refutes feasibility."""
    beta, on = claimed["beta"], capacity > 0
    multipliers = claimed["antenna_multiplier"], claimed["group_multiplier"]
    signs = np.hstack([beta, *multipliers])
    admissible = ((signs >= 0) & (signs < np.inf)).all(-1)

    q, w = beta * sinr, limits.prices(*multipliers)
    r = np.where(on, 1 / np.expm1(capacity * np.log(2)), 0)
    H = H * on[:, None, :]
    G = H * np.sqrt(q)[:, :, None]
    unreached = ((q > 0) & ~H.any(-1)).any(-1)
    worth = (noise * q).sum(-1)
    bound = np.where(unreached, np.inf, worth - limits.charge(*multipliers))
    level = (np.abs(G) ** 2 / ((1 + r) * w)[:, None, :]).sum(-1) / sinr
    level = level.sum(-1, where=sinr > 0) / sinr.shape[-1]
    surplus = bound - limits.most_power(on)
    refuted = unreached | (level >= _INFEASIBLE_LEVEL * (1 - _SLACK)) | (surplus > 0)

    # Near the edge, a relative tolerance e on the dual constraints is worth e * level in the bound.
    # So they get none beyond rounding, and the slack goes to the point: it may shrink a little, but
    # never so far that a bound above the limits falls back under them.
    shrink = np.where(surplus > 0, np.minimum(surplus / worth / 2, _SLACK), _SLACK)
    uplink = uplink_sinr(G * np.sqrt(1 - shrink)[:, None, None], r, w, independent)
    dual = (uplink / sinr - 1).max(-1, where=q != 0, initial=0)
    return np.where(admissible, dual, np.inf), bound, refuted


def _excess(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`value / reference - 1`, and 0 where the two are equal, at 0 and inf too."""
    return np.where(value == reference, 0, value / reference - 1)
