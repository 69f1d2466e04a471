"""Derivatives of the optimal power, read from the Lagrangian at the optimum."""

from typing import Any, NamedTuple

import numpy as np

from fastcoop._launch import rebuild
from fastcoop._problem.checks import Array, refuse_conflicts


class _Derivatives(NamedTuple):
    sinr: Array
    """`(..., K)`, to each linear target. For a user who is off, the cost of starting."""
    capacity: Array
    """`(..., M)`, to each link's bits. 0 on an unlimited link, NaN on one that is off."""
    noise: Array
    """`(..., K)`, to each user's noise power."""
    channel: Array
    """`(..., K, M)`: `d/d real + 1j * d/d imag`, so that `d power = vdot(this, dH).real`."""


class Sensitivity(_Derivatives):
    """d power / d each input, with the batch axes first. NaN where there is no design.

    It unpacks into its first four fields. `channel_error` is an attribute alone.
    """

    __module__ = "fastcoop"

    channel_error: Any = None
    """`(..., K, M)`, to each entry's error variance."""


def _channel_times_covariance(solution: Any, H: Array) -> Array:
    """`H Q`, without building a large Q."""
    results, problem = solution._results, solution._problem
    if results is None or results.arrays.Q.shape[1] or "quantization_cov" in vars(solution):
        return H @ solution.quantization_cov
    if (
        problem.independent or problem.unlimited().all()
    ):  # A link of C bits makes 2**-C of its antenna's power noise.
        return H * (solution.antenna_power * np.exp2(-problem.antenna_capacity()))[..., None, :]
    return rebuild.channel_times_covariance(problem, results).reshape(H.shape)


def _gains_in_the_dual(problem: Any, q: Array, cost: Array) -> Array:
    """Each user's `|hᴴ u|² / (uᴴ C u)` for its best direction u, where `cost` includes d."""
    H, K = problem.full("channel"), q.shape[-1]
    if problem.directions is not None:
        rows = problem.given_directions()
        gains = np.abs(rows @ H.swapaxes(-1, -2)) ** 2
        costs = gains @ q[..., None] + np.abs(rows) ** 2 @ cost[..., None]
        return np.einsum("...kk->...k", gains) / np.maximum(costs[..., 0], 1e-300)
    shares, gains = problem.allowed() / cost[..., None, :], np.empty(q.shape)
    for users in range(K) if problem.restricted else [slice(None)]:
        share = shares[..., users if problem.restricted else 0, None, :]
        gram = (H * share) @ H.conj().swapaxes(-1, -2)
        coupled = np.eye(K) + np.nan_to_num(gram * q[..., None, :])
        gains[..., users] = np.einsum("...kk->...k", np.linalg.solve(coupled, gram)).real[
            ..., users
        ]
    return gains


def sensitivity(solution: Any) -> Sensitivity:
    problem = solution._problem
    refuse_conflicts({"sensitivity": True}, problem.set_up)
    H, gamma, noise = map(problem.full, ("channel", "sinr", "noise"))
    on, power = problem.antenna_capacity() > 0.0, solution.antenna_power
    error = None if problem.channel_error is None else problem.full("channel_error")
    designed = np.asarray(solution.feasible)[..., None]
    V, beta = solution.beamformers, np.where(designed, solution.beta, np.nan)
    q, own = beta * gamma, np.eye(H.shape[-2], dtype=bool)
    d, _ = solution._link_duals(solution.beta, False)

    HV, HQ = H @ V, _channel_times_covariance(solution, H)
    unwanted = noise + np.sum(np.abs(HV) ** 2, axis=-1, where=~own) + np.sum(HQ * H.conj(), -1).real
    if error is not None:
        unwanted += np.einsum("...km,...m->...k", error, power)
    weighted = np.where(own, -beta[..., None], q[..., None]) * HV
    channel = 2.0 * (q[..., None] * HQ + weighted @ V.conj().swapaxes(-1, -2))

    if not gamma.all():
        # A user who is off has no multiplier. As its target tends to 0, that is 1 / (hᴴ C⁻¹ h).
        cost = d + solution._prices()
        if error is not None:
            cost += np.einsum("...km,...k->...m", error, q)
        gain = _gains_in_the_dual(problem, q, cost)
        with np.errstate(divide="ignore"):
            beta = np.where(gamma > 0.0, beta, 1.0 / np.abs(gain))
    capacity = to_antenna = np.where(on, 0.0 - np.log(2.0) * d * power, np.nan)
    if problem.links is not None:
        capacity = np.full((*problem.shape, problem.lengths["L"]), np.nan)
        capacity[..., problem.links] = to_antenna
    slopes = Sensitivity(beta * unwanted, capacity, q, channel)
    with np.errstate(over="ignore"):  # It goes as the square of the power's unit.
        slopes.channel_error = q[..., None] * power[..., None, :]
    return slopes


def by_argument(solution: Any) -> dict[str, Array]:
    """The derivatives to the arguments that the problem has."""
    slopes, given = solution.sensitivity(), solution._problem.given()
    return slopes._asdict() | {name: own for name, own in vars(slopes).items() if name in given}
