"""WMMSE for users with several antennas, in plain Numba: unlimited links and a total power.

As in `wmmse.py`, the noise is 1, and there is no bisection. The beams are `Hᴴ X`, so that a step
does not grow with the transmit antennas.
"""

import numpy as np
from numba import njit


@njit(fastmath=True, error_model="numpy")
def _invert(A):
    """Invert a positive definite matrix in place by elimination, and return its determinant."""
    determinant = 1.0
    for p in range(len(A)):
        pivot, A[p, p] = A[p, p].real, 1.0
        determinant *= pivot
        for j in range(len(A)):
            A[p, j] *= 1.0 / pivot
        for i in range(len(A)):
            if i != p:
                factor, A[i, p] = A[i, p], 0.0
                for j in range(len(A)):
                    A[i, j] -= factor * A[p, j]
    return determinant


@njit(fastmath=True, error_model="numpy")
def wmmse_users(H, N, weights, power, tol=1e-6, max_iter=5000):
    """(bits, beamformers, iterations), where each N rows of H are a user. It starts from RZF."""
    R, adjoint = len(H), np.ascontiguousarray(H.conj().T)
    gram = H @ adjoint
    X = np.linalg.inv(gram + R / power * np.eye(R)).copy()
    system, wanted = np.empty((R, R), np.complex128), np.zeros((R, R), np.complex128)
    # What a user receives without its own streams, and with them. Both are then inverted.
    others, total = np.empty((N, N), np.complex128), np.empty((N, N), np.complex128)
    bits = 0.0
    for step in range(1, max_iter + 1):
        gains = gram @ X
        sent = np.vdot(X.ravel(), gains.ravel()).real
        before, bits, trace, system[:] = bits, 0.0, 0.0, 0.0
        for k in range(R // N):
            first = k * N
            for a in range(N):
                for b in range(a + 1):
                    heard, signal = sent / power * (a == b) + 0j, 0j
                    for j in range(R):
                        term = gains[first + a, j] * gains[first + b, j].conjugate()
                        if first <= j < first + N:
                            signal += term
                        else:
                            heard += term
                    others[a, b], total[a, b] = heard, heard + signal
                    others[b, a], total[b, a] = heard.conjugate(), (heard + signal).conjugate()
            bits += weights[k] * np.log2(_invert(total) / _invert(others))
            # With the MMSE receiver U and its weight W, U W Uᴴ is the inverses' difference.
            for a in range(N):
                wanted[first + a, first : first + N] = 0.0
                for b in range(N):
                    cost = weights[k] * (others[a, b] - total[a, b])
                    trace += cost.real * (a == b)
                    for j in range(R):
                        system[first + a, j] += cost * gram[first + b, j]
                    for j in range(first, first + N):
                        wanted[first + a, j] += weights[k] * others[a, b] * gains[first + b, j]
        if bits - before < tol * bits or step == max_iter:
            break
        for i in range(R):
            system[i, i] += trace / power
        X = np.linalg.solve(system, wanted).copy()
    return bits, adjoint @ X * np.sqrt(power / sent), step
