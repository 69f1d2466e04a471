"""The variables and cones of the two benchmarks, in CVXPY.

A Hermitian `A + iB` is held as the real `[[A, -B], [B, A]]`, interleaved. Written out in real
numbers, a program keeps its certificate of infeasibility, which CVXPY's own conversion drops.
"""

from typing import Any

import cvxpy as cp
import numpy as np

_ONE, _I = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


class Model:
    """Expressions for each user's `signal` and all that it `heard`, and the power `used`.

    `constraints` holds the cones and the fronthaul limits. User k's variable is in units of
    `scale[k]`. With unit `directions` (M, K) it is a power, and otherwise the matrix V_k.
    """

    def __init__(
        self,
        H: np.ndarray,
        scale: np.ndarray,
        capacity: np.ndarray,
        independent: bool,
        directions: np.ndarray | None,
        solver: str,
    ) -> None:
        K, M = H.shape
        self.H, self.directions = H, directions
        outer = H[:, :, None].conj() * H[:, None, :]
        hears = (np.kron(outer.real, _ONE) + np.kron(outer.imag, _I)).reshape(K, -1) / 2
        self.constraints = []
        self.signal: Any
        if directions is None:
            shapes = [_hermitian(M, solver) for _ in range(K)]
            self.constraints += [X >> 0 for X in shapes]
            self.V = [scale[k] * X for k, X in enumerate(shapes)]
            self.signal = cp.hstack([hears[k] @ _flat(V) for k, V in enumerate(self.V)])
            self.heard, self.used = hears @ _flat(sum(self.V)), _diagonal(sum(self.V))
        else:
            self.p = cp.multiply(scale, cp.Variable(K, nonneg=True))
            gain = np.abs(H @ directions) ** 2
            self.signal = cp.multiply(gain.diagonal(), self.p)
            self.heard, self.used = gain @ self.p, np.abs(directions) ** 2 @ self.p

        share = 2.0**-capacity
        self.diagonal = independent or not share.any()
        if self.diagonal:
            # The least noise that the links allow is best, so Q needs no variable.
            self.Q = cp.multiply(share / -np.expm1(-capacity * np.log(2)), self.used)
            self.heard += np.abs(H) ** 2 @ self.Q
            self.used += self.Q
            return
        self.Q = _hermitian(M, solver)
        self.heard += hears @ _flat(self.Q)
        self.used += _diagonal(self.Q)
        # B_m / eta_m without its zero rows. The first makes Q PSD: all that an unlimited link asks.
        for m in range(M):
            if m == 0 or share[m]:
                corner = np.diag(share[m] * (np.arange(2 * (M - m)) < 2))
                self.constraints.append(self.Q[2 * m :, 2 * m :] - self.used[m] * corner >> 0)

    def design(self) -> tuple[np.ndarray, np.ndarray, float]:
        """After a solve: the beamformers, Q, and the least share of a V_k in its top eigenvalue."""
        Q = np.diag(self.Q.value) if self.diagonal else _complex(self.Q.value)
        if self.directions is not None:
            return self.directions * np.sqrt(np.maximum(self.p.value, 0)), Q, 1.0
        V = np.array([_complex(each.value) for each in self.V])
        # v = V h / sqrt(hᴴ V h) keeps the user's signal, and v vᴴ <= V, whatever V's rank.
        beams = np.einsum("kij,kj->ik", V, self.H.conj())
        beams /= np.sqrt(np.abs(np.einsum("km,mk->k", self.H, beams)))
        spectrum = np.abs(np.linalg.eigvalsh(V))
        return beams, Q, (spectrum[:, -1] / spectrum.sum(-1)).min()


def _hermitian(M: int, solver: str) -> Any:
    # The pattern need not be imposed: averaging restores it at no cost. Leaving it free makes an
    # interior-point solver far more accurate, and imposing it makes SCS faster.
    if solver != "SCS":
        return cp.Variable((2 * M, 2 * M), symmetric=True)
    X = cp.Variable((M, M))
    return cp.kron(X + X.T, _ONE) / 2 + cp.kron(X - X.T, _I) / 2


def _flat(X: Any) -> Any:
    return cp.vec(X, order="C")


def _diagonal(X: Any) -> Any:
    return (cp.diag(X)[::2] + cp.diag(X)[1::2]) / 2


def _complex(X: np.ndarray) -> np.ndarray:
    return (X[::2, ::2] + X[1::2, 1::2] + 1j * (X[1::2, ::2] - X[::2, 1::2])) / 2
