"""The variables and cones of the two benchmarks, in CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np

from ._hermitian import (
    diagonal,
    hermitian,
    in_complex,
    quadratic_forms,
    rank_one_beams,
    rank_one_ratio,
    semidefinite,
)


class Model:
    """Expressions for each user's `signal` and all that it `received`, and the power `used`.

    `constraints` holds the cones and the fronthaul limits. User k's variable is in units of
    `scale[k]`. With unit `directions` (M, K) it is a power, and otherwise the matrix V_k, which
    is zero outside row k of `serving`.
    """

    def __init__(
        self,
        H: np.ndarray,
        scale: np.ndarray,
        serving: np.ndarray,
        capacity: np.ndarray,
        independent: bool,
        directions: np.ndarray | None,
        solver: str,
    ) -> None:
        K, M = H.shape
        self.H, self.directions = H, directions
        self.constraints: list[Any] = []
        self.signal: Any
        if directions is None:
            shapes, cones = zip(
                *(semidefinite(np.eye(M)[:, own], solver) for own in serving), strict=True
            )
            self.constraints += cones
            self.V = [scale[k] * X for k, X in enumerate(shapes)]
            self.signal = cp.hstack([quadratic_forms(H[[k]], V) for k, V in enumerate(self.V)])
            self.received, self.used = quadratic_forms(H, sum(self.V)), diagonal(sum(self.V))
        else:
            self.p = cp.multiply(scale, cp.Variable(K, nonneg=True))
            gain = np.abs(H @ directions) ** 2
            self.signal = cp.multiply(gain.diagonal(), self.p)
            self.received, self.used = gain @ self.p, np.abs(directions) ** 2 @ self.p

        share = 2.0**-capacity
        self.diagonal = independent or not share.any()
        if self.diagonal:
            # The least noise that the links allow is best, so Q needs no variable.
            self.Q = cp.multiply(share / -np.expm1(-capacity * np.log(2)), self.used)
            self.received += np.abs(H) ** 2 @ self.Q
            self.used += self.Q
            return
        self.Q = hermitian(M, solver)
        self.received += quadratic_forms(H, self.Q)
        self.used += diagonal(self.Q)
        # B_m / eta_m without its zero rows. The first makes Q PSD: all that an unlimited link asks.
        for m in range(M):
            if m == 0 or share[m]:
                corner = np.diag(share[m] * (np.arange(2 * (M - m)) < 2))
                self.constraints.append(self.Q[2 * m :, 2 * m :] - self.used[m] * corner >> 0)

    def design(self) -> tuple[np.ndarray, np.ndarray, float]:
        """After a solve: the beamformers, Q, and the least share of a V_k in its top eigenvalue."""
        Q = np.diag(self.Q.value) if self.diagonal else in_complex(self.Q.value)
        if self.directions is not None:
            return self.directions * np.sqrt(np.maximum(self.p.value, 0)), Q, 1.0
        V = np.array([in_complex(each.value) for each in self.V])
        return rank_one_beams(self.H, V), Q, rank_one_ratio(V)
