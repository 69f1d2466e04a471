"""What a design achieves and uses, from the problem's definitions. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from .chunk import Chunk

_EPS, _TINY = np.finfo(float).eps, np.finfo(float).tiny


class Measured(NamedTuple):
    """A design's SINRs, link rates and antenna powers, and how far Q is from a covariance."""

    sinr: np.ndarray
    fronthaul_rate: np.ndarray
    antenna_power: np.ndarray
    defect: np.ndarray


def measure(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> Measured:
    """Measure the beamformers V and the covariance Q.

    Storing Q in double precision moves it by up to `rounding * diag(Q)` in the order of PSD
    matrices. That matters where the noise is shaped to cancel at a user, or is nearly predictable
    from later antennas, so the SINR and the rate each get that much benefit of the doubt.
    """
    _, K, M = problem.H.shape
    rounding = 4 * (M + 1) * _EPS
    variance = np.abs(np.einsum("nmm->nm", Q).real)
    antenna_power = (np.abs(V) ** 2).sum(-1) + variance

    deviation = np.sqrt(np.maximum(variance, _TINY))
    correlation = Q / deviation[:, :, None] / deviation[:, None, :]
    mirror = correlation.conj().swapaxes(1, 2)
    misshapen = np.abs(correlation - mirror).max((1, 2))
    if problem.independent:
        misshapen = np.maximum(misshapen, np.abs(correlation * (1 - np.eye(M))).max((1, 2)))
    # No PSD matrix has a correlation above 1. Setting those aside keeps LAPACK's input finite.
    excess = np.abs(correlation).max((1, 2)) - 1
    correlation = np.where(excess[:, None, None] < 1, (correlation + mirror) / 2, 0)
    unexplained, lift = _schur_complements(correlation, rounding)

    H = problem.H / np.sqrt(problem.noise)[:, :, None]
    gain = np.abs(H @ V) ** 2
    signal = np.einsum("nkk->nk", gain)
    interference = gain.sum(-1, where=~np.eye(K, dtype=bool))
    quantization = np.einsum("nkm,nkm->nk", H @ Q, H.conj()).real
    quantization += (lift - rounding)[:, None] * (np.abs(H * deviation[:, None]) ** 2).sum(-1)
    achieved = signal / (interference + np.maximum(quantization, 0) + 1)

    rate = np.log2(antenna_power / deviation / deviation / unexplained)
    rate = np.where(antenna_power == 0, 0, rate)
    return Measured(achieved, rate, antenna_power, np.max([misshapen, excess, lift], axis=0))


def _schur_complements(A: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each A[m:, m:] / A[m+1:, m+1:], and the multiple of I that it took to make A PSD."""
    eye = np.eye(A.shape[-1])
    A = A[:, ::-1, ::-1] + rounding * eye
    lift = np.zeros(len(A))
    try:
        factor = np.linalg.cholesky(A)
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(A)
        least, margin = values[:, 0], rounding * np.abs(values).max(-1)
        lift = np.where(least < rounding / 2, margin - least, 0)
        factor = np.linalg.cholesky(A + lift[:, None, None] * eye)
    return np.einsum("nmm->nm", factor).real[:, ::-1] ** 2, lift
