"""What a design achieves and uses, from the problem's definitions. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from .chunk import Chunk
from .fronthaul import Root, link_rates

_EPS, _TINY = np.finfo(float).eps, np.finfo(float).tiny


class Measured(NamedTuple):
    """A design's SINRs, link rates and antenna powers, and how far Q is from a covariance."""

    sinr: np.ndarray
    least_sinr: np.ndarray
    """The SINRs with the rounding of V and Q counted against them."""
    fronthaul_rate: np.ndarray
    antenna_power: np.ndarray
    defect: np.ndarray
    root: Root


def measure(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> Measured:
    """Measure the beamformers V and the covariance Q.

    Storing Q in double precision moves it by up to `rounding * diag(Q)` in the order of PSD
    matrices. That matters where the noise is shaped to cancel at a user, is nearly predictable
    from later antennas, or all but vanishes in some direction of a shared link. So the SINR and
    the rate each get that much benefit of the doubt. So does a beam that all but cancels at a user.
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
        between_links = problem.links[:, None] != problem.links
        misshapen = np.maximum(misshapen, np.abs(correlation * between_links).max((1, 2)))
    # No PSD matrix has a correlation above 1. Setting those aside keeps LAPACK's input finite.
    excess = np.abs(correlation).max((1, 2)) - 1
    correlation = np.where(excess[:, None, None] < 1, (correlation + mirror) / 2, 0)
    factor, lift = _factor(correlation, problem.order, rounding)
    root = Root(deviation, factor, 2 * rounding + lift, rounding)

    H = problem.H / np.sqrt(problem.noise)[:, :, None]
    amplitude, leak = np.abs(H @ V), rounding * np.abs(H) @ np.abs(V)
    floor = 1 + np.einsum("nkm,nm->nk", problem.error, antenna_power) / problem.noise
    unshaped = (np.abs(H * deviation[:, None]) ** 2).sum(-1)
    quantization = np.einsum("nkm,nkm->nk", H @ Q, H.conj()).real + lift[:, None] * unshaped

    def sinr(favour: int) -> np.ndarray:
        signal = np.maximum(np.einsum("nkk->nk", amplitude + favour * leak), 0) ** 2
        gain = np.maximum(amplitude - favour * leak, 0) ** 2
        unwanted = floor + gain.sum(-1, where=~np.eye(K, dtype=bool))
        return signal / (unwanted + np.maximum(quantization - favour * rounding * unshaped, 0))

    return Measured(
        sinr=sinr(1),
        least_sinr=sinr(-1),
        fronthaul_rate=link_rates(problem, V, root, antenna_power),
        antenna_power=antenna_power,
        defect=np.max([misshapen, excess, lift], axis=0),
        root=root,
    )


def _factor(A: np.ndarray, order: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """Return A's `Root.factor`, and the multiple of I that it took to make A PSD."""
    eye, backwards = np.eye(A.shape[-1]), order[::-1]
    A = A[:, backwards[:, None], backwards] + rounding * eye
    lift = np.zeros(len(A))
    try:
        factor = np.linalg.cholesky(A)
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(A)
        least, margin = values[:, 0], rounding * np.abs(values).max(-1)
        lift = np.where(least < rounding / 2, margin - least, 0)
        factor = np.linalg.cholesky(A + lift[:, None, None] * eye)
    place = np.argsort(backwards)
    return factor[:, place[:, None], place], lift
