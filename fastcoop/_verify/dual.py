"""The dual constraints, in square-root form. Arrays have one batch axis."""

import numpy as np


def uplink_sinr(G: np.ndarray, r: np.ndarray, w: np.ndarray, independent: bool) -> np.ndarray:
    """Return `q_k h_kᴴ C_k⁻¹ h_k` for `G = sqrt(q) H`: at most the target if q is dual feasible.

    Dual points reach 1e11 times the noise, where forming Gamma would round the noise away. So this
    carries a square root S of `I - G C⁻¹ Gᴴ` through the antennas by Potter's update. The diagonals
    of both `G C⁻¹ Gᴴ` and `S Sᴴ` are then sums of squares, and the SINR is their ratio.
    """
    n, K, M = G.shape
    if independent:
        w, r = w + r * (w + (np.abs(G) ** 2).sum(1)), np.zeros_like(r)
    S = np.tile(np.eye(K, dtype=complex), (n, 1, 1))
    explained = np.zeros((n, K))
    for m in range(M):
        f = G[:, None, :, m].conj() @ S
        s = w[:, m, None] + (np.abs(f) ** 2).sum(-1)
        d = r[:, m, None] * s
        f /= np.sqrt(s + d)[:, :, None]
        z = S @ f.conj().swapaxes(1, 2)
        explained += np.abs(z[:, :, 0]) ** 2
        S -= z * (f / (1 + np.sqrt((w[:, m, None] + d) / (s + d)))[:, :, None])
    return explained / (np.abs(S) ** 2).sum(-1)
