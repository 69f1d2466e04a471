"""Derivatives of the optimal power, read from the Lagrangian at the optimum."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastcoop._launch import batch as _launch
from fastcoop._problem.checks import Array

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution


class Sensitivity(NamedTuple):
    """d power / d each input, with the batch axes first. NaN where there is no design."""

    sinr: Array
    """`(..., K)`, to each linear target. For a user who is off, the cost of starting."""
    capacity: Array
    """`(..., M)`, to each link's bits. 0 on an unlimited link, NaN on one that is off."""
    noise: Array
    """`(..., K)`, to each user's noise power."""
    channel: Array
    """`(..., K, M)`: `d/d real + 1j * d/d imag`, so that `d power = vdot(this, dH).real`."""


def sensitivity(solution: "Solution") -> Sensitivity:
    if not np.isnan(solution.min_sinr).all():
        raise ValueError(
            "sensitivity() is of the least power, which maximize_min_sinr does not seek: "
            "call it on solve(..., sinr=solution.sinr)"
        )
    problem = solution._problem
    H, gamma, capacity, noise = map(problem.full, ("channel", "sinr", "capacity", "noise"))
    designed = np.asarray(solution.feasible)[..., None]
    V, beta = solution.beamformers, np.where(designed, solution.beta, np.nan)
    q, own = beta * gamma, np.eye(H.shape[-2], dtype=bool)
    price = solution._prices()
    d = _launch.link_duals(problem, price, solution.beta, False)[0].reshape(capacity.shape)

    HV, HQ = H @ V, H @ solution.quantization_cov
    heard = noise + np.sum(np.abs(HV) ** 2, axis=-1, where=~own) + np.sum(HQ * H.conj(), -1).real
    weighted = np.where(own, -beta[..., None], q[..., None]) * HV
    channel = 2.0 * (q[..., None] * HQ + weighted @ V.conj().swapaxes(-1, -2))

    if not gamma.all():
        # A user who is off has no multiplier. As its target tends to 0, that is 1 / (hᴴ C⁻¹ h).
        cost = d + (price.reshape(d.shape) if price.size else 1.0)
        gram = (H * ((capacity > 0.0) / cost)[..., None, :]) @ H.conj().swapaxes(-1, -2)
        coupled = own + np.nan_to_num(gram * q[..., None, :])
        gain = np.einsum("...kk->...k", np.linalg.solve(coupled, gram)).real
        with np.errstate(divide="ignore"):
            beta = np.where(gamma > 0.0, beta, 1.0 / np.abs(gain))
    links = np.where(capacity > 0.0, 0.0 - np.log(2.0) * d * solution.antenna_power, np.nan)
    return Sensitivity(beta * heard, links, q, channel)
