"""Hold a solution's claims against its design and its proof. Arrays have one batch axis."""

import numpy as np

from fastcoop._solution.status import Status

from .chunk import Chunk
from .design import measure
from .dual import SLACK, Lagrangian, Point

_OPTIMAL_GAP = 1e-6


def check(
    problem: Chunk, claimed: dict[str, np.ndarray], tol: float, fair: bool
) -> dict[str, np.ndarray]:
    """Return every residual of a `Report`. `claimed` holds the solution's fields.

    If `fair`, the problem's targets are weights: the design must reach `min_sinr` times them,
    and the dual point must refute `upper_bound` times them.
    """
    status, lower_bound = claimed["status"], claimed["lower_bound"]
    optimal, infeasible = status == Status.OPTIMAL, status == Status.INFEASIBLE
    designed = optimal | (status == Status.FEASIBLE)

    asking = problem.sinr > 0
    dropped = claimed.get("dropped", False) & asking & (not fair)
    served = asking & ~dropped & designed[:, None]
    problem = refuted = problem._replace(sinr=np.where(dropped, 0, problem.sinr))
    if fair:
        reached, cap = claimed["min_sinr"], claimed["upper_bound"]
        capped = designed & (cap != np.inf)
        refuted = problem._replace(sinr=problem.sinr * np.where(capped, cap, 1)[:, None])
        problem = problem._replace(sinr=problem.sinr * reached[:, None])

    design = measure(problem, claimed["beamformers"], claimed["quantization_cov"])
    sinr, capacity, power = problem.sinr, problem.capacity, design.antenna_power.sum(-1)
    overload = (design.fronthaul_rate - capacity) / np.minimum(capacity, 1)
    overload = np.where(capacity > 0, overload, np.inf)
    limited = (design.antenna_power != 0) & (capacity < 1000)  # A wider link's noise underflows.
    of_design = {
        "sinr": (1 - design.sinr / sinr).max(-1, where=sinr > 0, initial=0),
        "fronthaul": overload.max(-1, where=limited, initial=0),
        "covariance": design.defect,
        "power": np.abs(_excess(claimed["power"], power)),
        "limits": problem.limits.excess(design.antenna_power),
    }
    residuals = {name: np.where(designed, value, 0) for name, value in of_design.items()}
    residuals["power"][infeasible & (claimed["power"] != np.inf)] = np.inf

    # A limit of 0 has switched its antennas off, so its multiplier plays no part in the proof.
    point = Point(
        claimed["beta"],
        np.where(problem.limits.antenna == 0, 0, claimed["antenna_multiplier"]),
        np.where(problem.limits.group == 0, 0, claimed["group_multiplier"]),
    )
    proof = Lagrangian(refuted, point)
    overstated = np.maximum(_excess(lower_bound, np.maximum(proof.bound, 0)), 0)
    residuals["dual"] = np.where(designed | infeasible, proof.violation(), 0)
    residuals["bound"] = np.where(designed | infeasible, overstated, 0)

    gap, proven = -_excess(lower_bound, power), proof.refutes
    if fair:
        # Limits that refuse the weights allow some smaller multiple, unless a user is out of reach.
        gap, proven = -_excess(reached, cap), proof.unreached & (reached == 0)
        residuals["dual"] = np.where(capped | infeasible, residuals["dual"], 0)
        residuals["bound"] = np.where(capped, np.maximum(-proof.surplus / proof.worth, 0), 0)
    # A design far below a true bound has only lived off the tolerance on its constraints.
    closed = (gap >= -max(tol, _OPTIMAL_GAP)) & (gap <= max(tol, _OPTIMAL_GAP) + SLACK)
    leeway = 2 * SLACK * np.maximum(gap, 1) + np.maximum(-gap, 0)
    honest = np.abs(claimed.get("gap", gap) - gap) <= leeway
    earned = np.where(designed, honest & (closed | ~optimal), infeasible & proven)
    earned &= claimed.get("feasible", designed) == designed
    for name, users in ("dropped", dropped), ("served", served):
        earned &= (claimed.get(name, users) == users).all(-1)
    residuals["status"] = 1.0 - earned
    return residuals


def _excess(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`value / reference - 1`, and 0 where the two are equal, at 0 and inf too."""
    return np.where(value == reference, 0, value / reference - 1)
