"""The yardstick for the uplink's max-min: MMSE combining and fixed-point power control in turns.

It is plain Numba, with one factorisation for each set of combiners. Compression is Wyner-Ziv.
"""

import numpy as np
from numba import njit


@njit(fastmath=True, error_model="numpy")
def alternation(H, capacity, noise, limit, tol, rounds, max_iter=10_000):
    """(the least SINR, powers, iterations), once all SINRs lie within `tol` of each other.

    Each set of combiners gets at most `rounds` updates of the powers.
    """
    K, M = H.shape
    share, power = 1.0 / (2.0**capacity - 1.0), limit.copy()
    L, U = np.empty((M, M), np.complex128), np.empty((K, M), np.complex128)
    pivot, disturbance, need, floor = np.empty(M), np.empty(M), np.empty(K), np.empty(K)
    rows, scaled = np.ascontiguousarray(H.T), np.empty(M, np.complex128)
    for iterations in range(1, max_iter + 1):
        received = (rows * power) @ H.conj()
        for i in range(M):  # L diag(pivot) Lᴴ, where each pivot gains its quantiser's noise
            unknown = received[i, i].real + noise[i]
            for j in range(i):
                total = received[i, j]
                for n in range(j):
                    total -= scaled[n] * L[j, n].conjugate()
                scaled[j], L[i, j] = total, total / pivot[j]
                unknown -= (total * L[i, j].conjugate()).real
            pivot[i], disturbance[i] = unknown * (1.0 + share[i]), noise[i] + unknown * share[i]
        for k in range(K):
            gain = 0.0
            for i in range(M):
                total = H[k, i]
                for j in range(i):
                    total -= L[i, j] * U[k, j]
                U[k, i] = total
                gain += (total.real**2 + total.imag**2) / pivot[i]
            need[k] = 1.0 / gain - power[k]
        sinr = power / need
        if sinr.max() <= sinr.min() * (1.0 + tol) or iterations == max_iter:
            break
        power = need / (need / limit).max()
        if rounds == 1:
            continue
        for k in range(K):
            U[k] /= pivot
            for i in range(M - 1, 0, -1):
                for j in range(i):
                    U[k, j] -= L[i, j].conjugate() * U[k, i]
        gains = U.conj() @ rows
        leak = gains.real**2 + gains.imag**2
        for k in range(K):
            floor[k] = ((U[k].real ** 2 + U[k].imag ** 2) * disturbance).sum() / leak[k, k]
            leak[k] /= leak[k, k]
            leak[k, k] = 0.0
        for _ in range(rounds - 1):
            need = leak @ power + floor
            power = need / (need / limit).max()
    return sinr.min(), power, iterations
