"""One round of majorise-minimise for shared links: the SDR with each `log det S_b` linearised."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

from ._hermitian import (
    hermitian,
    in_complex,
    quadratic_forms,
    rank_one_beams,
    rank_one_ratio,
    semidefinite,
)

_WEAKEST = 1e-10  # The least eigenvalue of a link's S at the tangent, relative to the total power.


class LinkModel:
    """As `Model`, for antennas in the order of compression that `links` labels.

    `log det S_b` is concave, so its tangent at the covariance `around` lies above it: whatever
    meets the constraints here meets the true ones. The variables are those of `basis⁻¹ x`, whose
    covariance at the tangent is I. That keeps the program well scaled as weak directions die.
    Each link may carry `overload` nats too many.
    """

    def __init__(
        self,
        H: np.ndarray,
        scale: np.ndarray,
        serving: np.ndarray,
        capacity: np.ndarray,
        links: np.ndarray,
        independent: bool,
        around: np.ndarray,
        overload: Any,
        solver: str,
    ) -> None:
        M = H.shape[1]
        labels, starts, sizes = np.unique(links, return_index=True, return_counts=True)
        blocks = [slice(start, start + size) for start, size in zip(starts, sizes, strict=True)]
        floor = _WEAKEST * np.trace(around).real
        self.basis = scipy.linalg.block_diag(*(_root(around[own, own], floor) for own in blocks))
        self.H = H @ self.basis
        inverse = np.linalg.inv(self.basis)
        shapes, cones = zip(
            *(semidefinite(inverse[:, own], solver) for own in serving), strict=True
        )
        self.V = [share * X for share, X in zip(scale / scale.sum(), shapes, strict=True)]
        self.constraints = list(cones)
        self.Q: Any
        if independent:
            parts = [hermitian(size, solver) for size in sizes]
            rows = [np.eye(2 * M)[2 * own.start : 2 * own.stop] for own in blocks]
            self.Q = sum(row.T @ part @ row for row, part in zip(rows, parts, strict=True))
            self.constraints += [part >> 0 for part in parts]
        else:
            self.Q = hermitian(M, solver)
            self.constraints.append(self.Q >> 0)

        S = sum(self.V) + self.Q
        self.signal = cp.hstack([quadratic_forms(self.H[[k]], V) for k, V in enumerate(self.V)])
        self.received, self.used = quadratic_forms(self.H, S), quadratic_forms(self.basis, S)
        for b, bits in enumerate(capacity[labels]):
            if bits == np.inf:
                continue
            first, n = 2 * starts[b], 2 * sizes[b]
            share = 2.0 ** (-bits / sizes[b])
            if independent:
                Omega = parts[b] / share
            else:
                Omega, corner = hermitian(sizes[b], solver), np.eye(n, 2 * M - first)
                self.constraints.append(
                    self.Q[first:, first:] - share * corner.T @ Omega @ corner >> 0
                )
            # Omega is in units of `share`, which takes up the capacity. The real form doubles all.
            tangent = cp.trace(S[first : first + n, first : first + n]) - n
            self.constraints.append(tangent - cp.log_det(Omega) <= 2 * overload)

    def design(self) -> tuple[np.ndarray, np.ndarray, float]:
        """After a solve: the beamformers, Q, and the least share of a V_k in its top eigenvalue."""
        beams = rank_one_beams(self.H, np.array([in_complex(V.value) for V in self.V]))
        values, vectors = np.linalg.eigh(in_complex(self.Q.value))
        noise = self.basis @ vectors * np.sqrt(np.maximum(values, 0))
        V = [self.basis @ in_complex(V.value) @ self.basis.conj().T for V in self.V]
        return self.basis @ beams, noise @ noise.conj().T, rank_one_ratio(np.array(V))


def _root(S: np.ndarray, floor: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(S)
    return vectors * np.sqrt(np.maximum(values, floor))
