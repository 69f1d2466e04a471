"""The paper's formulas for one problem, written out slowly: what the tests hold answers against."""

import mpmath
import numpy as np


def achieved_sinr(channel, V, Q, noise):
    gain = np.abs(channel @ V) ** 2
    signal = np.diag(gain)
    quantization = np.array([(h @ Q @ h.conj()).real for h in channel])
    return signal / ((gain - np.diag(signal)).sum(1) + quantization + noise)


def antenna_power(V, Q):
    return (np.abs(V) ** 2).sum(1) + np.diag(Q).real


def fronthaul_rate(V, Q):
    """log2 of each antenna's power over its Schur complement in Q; 0 for a silent antenna."""
    variance = np.diag(Q).real
    scale = np.sqrt(np.where(variance > 0, variance, 1))
    R = Q / scale / scale[:, None]
    rates = np.zeros(len(Q))
    for m, power in enumerate(antenna_power(V, Q)):
        later = slice(m + 1, None)
        explained = R[m, later] @ np.linalg.lstsq(R[later, later], R[later, m], rcond=1e-14)[0]
        schur = (R[m, m] - explained).real * variance[m]
        if power > 0:
            rates[m] = np.log2(power / schur) if schur > 0 else np.inf
    return rates


def assert_meets_constraints(solution, channel, sinr, capacity, noise, tol=1e-8):
    V, Q = solution.beamformers, solution.quantization_cov
    size = np.abs(Q).max()
    assert np.abs(Q - Q.conj().T).max() <= 1e-12 * size
    assert np.linalg.eigvalsh(Q)[0] >= -1e-12 * size
    assert np.all(achieved_sinr(channel, V, Q, noise) >= sinr * (1 - tol))
    assert np.all(fronthaul_rate(V, Q) <= capacity + tol * np.minimum(capacity, 1))
    np.testing.assert_allclose(solution.power, antenna_power(V, Q).sum(), rtol=tol)


@mpmath.workdps(60)
def exact_uplink_sinr(G, r, w, independent=False):
    """`g_k C_k⁻¹ g_kᴴ` in 60 digits, with the Lambda_m extracted column by column."""
    G = mpmath.matrix(G.tolist())
    C = G.H * G + mpmath.diag(w.tolist())
    rest = C.copy()
    for m in range(G.cols):
        d = rest[m, m].real * float(r[m])
        C[m, m] += d
        if not independent:
            rest -= rest[:, m] * rest[m, :] / (rest[m, m].real + d)
    A = G * mpmath.inverse(C) * G.H
    return np.array([float(A[k, k].real / (1 - A[k, k].real)) for k in range(G.rows)])


@mpmath.workdps(60)
def exact_link_rates(V, Q, links):
    """Each link's `log2 det(S) - log2 det(Omega)` in 60 digits, for a Q that is definite."""
    links = np.asarray(links)

    def log_det(A, antennas):
        at = np.flatnonzero(antennas).tolist()
        block = [[A[i, j] for j in at] for i in at]
        scale = [mpmath.sqrt(A[i, i].real) for i in at]
        unit = [
            [x / a / b for x, b in zip(row, scale, strict=True)]
            for row, a in zip(block, scale, strict=True)
        ]
        return mpmath.log(mpmath.det(unit).real * mpmath.fprod(scale) ** 2, 2) if at else 0

    V, Q = mpmath.matrix(V.tolist()), mpmath.matrix(Q.tolist())
    S = V * V.H + Q
    rates = [
        log_det(S, links == b) - log_det(Q, links >= b) + log_det(Q, links > b)
        for b in range(links.max() + 1)
    ]
    return np.array(rates, float)
