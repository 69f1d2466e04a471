"""Turn a conic solver's approximate design for one carrier into one that holds exactly."""

import numpy as np

from fastcoop._verify.chunk import Chunk
from fastcoop._verify.design import measure

Design = tuple[np.ndarray, np.ndarray]
"""The beamformers and Q, with a row for each subcarrier."""

_NOISE_SHARES = np.geomspace(1e-15, 1, 51)  # of a shared link's covariance, added in turn


def mend(problem: Chunk, design: Design | None, tol: float) -> Design | None:
    """Add the noise that the links lack, then scale each subcarrier until its targets are met.

    Returns None if that fails, or if a power limit is then exceeded by more than `tol`.
    """
    if design is None or not all(np.isfinite(part).all() for part in design):
        return None
    V, Q = design
    Q = np.array([_nearest_covariance(each) for each in Q])
    if problem.independent:
        Q = Q * (problem.links[:, None] == problem.links)
    filled = _fill_shared_links(problem, V, _fill_single_links(problem, V, Q))
    return None if filled is None else _scale(problem, V, filled, tol)


def _scale(problem: Chunk, V: np.ndarray, Q: np.ndarray, tol: float) -> Design | None:
    # With everything scaled by c, a user's 1 / SINR is its interference's part plus noise's / c.
    noise_part = problem.noise / np.abs(np.einsum("nkm,nmk->nk", problem.H, V)) ** 2
    measured, served = measure(problem, V, Q), problem.sinr > 0
    room = 1 / problem.sinr - 1 / measured.sinr + noise_part
    if not (room[served] > 0).all():
        return None
    c = (noise_part / room).max(-1, where=served, initial=0, keepdims=True)
    if problem.limits.excess(problem.carrier_sum(c * measured.antenna_power)).max() > tol:
        return None
    return np.sqrt(c)[:, :, None] * V, c[:, :, None] * Q


def covariance_of(V: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """The covariance of what the antennas send."""
    return V @ V.conj().swapaxes(1, 2) + Q


def _nearest_covariance(Q: np.ndarray) -> np.ndarray:
    """Drop the negative eigenvalues, and leave silent antennas silent."""
    on, nearest = np.ix_(Q.any(0), Q.any(0)), np.zeros_like(Q)
    values, vectors = np.linalg.eigh(Q[on])
    nearest[on] = (vectors * np.maximum(values, 0)) @ vectors.conj().T
    return nearest


def _fill_single_links(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> np.ndarray:
    used, bits = measure(problem, V, Q), problem.capacity
    lack = used.antenna_power * (2.0**-bits - 2.0 ** -used.fronthaul_rate[:, problem.links])
    lack = np.where(lack > 0, lack / -np.expm1(-bits * np.log(2)), 0)
    return Q + lack[:, :, None] * np.eye(len(problem.links))


def _fill_shared_links(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> np.ndarray | None:
    """Noise on one link lowers its rate, and raises no other's."""
    shared = np.bincount(problem.links) > 1
    blocks = covariance_of(V, Q) * (problem.links[:, None] == problem.links)
    for share in _NOISE_SHARES:
        over = shared & (measure(problem, V, Q).fronthaul_rate > problem.link_capacity)
        if not over.any():
            return Q
        Q = Q + share * blocks * over[:, problem.links, None]
    return None
