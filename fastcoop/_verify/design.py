"""What a design achieves and uses, from the problem's definitions. Arrays have one batch axis."""

import numpy as np

_EPS, _TINY = np.finfo(float).eps, np.finfo(float).tiny


def design_residuals(
    H: np.ndarray,
    V: np.ndarray,
    Q: np.ndarray,
    sinr: np.ndarray,
    capacity: np.ndarray,
    noise: np.ndarray,
    independent: bool,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the residuals `covariance`, `sinr` and `fronthaul`, and each antenna's power.

    Storing Q in double precision moves it by up to `rounding * diag(Q)` in the order of PSD
    matrices. That matters where the noise is shaped to cancel at a user, or is nearly predictable
    from later antennas, so the SINR and the rate each get that much benefit of the doubt.
    """
    _, K, M = H.shape
    rounding = 4 * (M + 1) * _EPS
    variance = np.abs(np.einsum("nmm->nm", Q).real)
    antenna_power = (np.abs(V) ** 2).sum(-1) + variance

    deviation = np.sqrt(np.maximum(variance, _TINY))
    correlation = Q / deviation[:, :, None] / deviation[:, None, :]
    mirror = correlation.conj().swapaxes(1, 2)
    misshapen = np.abs(correlation - mirror).max((1, 2))
    if independent:
        misshapen = np.maximum(misshapen, np.abs(correlation * (1 - np.eye(M))).max((1, 2)))
    # No PSD matrix has a correlation above 1. Setting those aside keeps LAPACK's input finite.
    excess = np.abs(correlation).max((1, 2)) - 1
    correlation = np.where(excess[:, None, None] < 1, (correlation + mirror) / 2, 0)
    unexplained, lift = _schur_complements(correlation, rounding)

    H = H / np.sqrt(noise)[:, :, None]
    gain = np.abs(H @ V) ** 2
    signal = np.einsum("nkk->nk", gain)
    interference = gain.sum(-1, where=~np.eye(K, dtype=bool))
    quantization = np.einsum("nkm,nkm->nk", H @ Q, H.conj()).real
    quantization += (lift - rounding)[:, None] * (np.abs(H * deviation[:, None]) ** 2).sum(-1)
    achieved = signal / (interference + np.maximum(quantization, 0) + 1)

    rate = np.log2(antenna_power / deviation / deviation / unexplained)
    overload = np.where(capacity > 0, (rate - capacity) / np.minimum(capacity, 1), np.inf)
    limited = (antenna_power != 0) & (capacity < 1000)  # A wider link's noise underflows.
    residuals = {
        "covariance": np.max([misshapen, excess, lift], axis=0),
        "sinr": (1 - achieved / sinr).max(-1, where=sinr > 0, initial=0),
        "fronthaul": overload.max(-1, where=limited, initial=0),
    }
    return residuals, antenna_power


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
