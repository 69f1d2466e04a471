"""Hermitian matrices in CVXPY, and the beams that they stand for.

A Hermitian `A + iB` is held as the real `[[A, -B], [B, A]]`, interleaved. Written out in real
numbers, a program keeps its certificate of infeasibility, which CVXPY's own conversion drops.
"""

from typing import Any

import cvxpy as cp
import numpy as np

_ONE, _I = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


def hermitian(M: int, solver: str) -> Any:
    """An M x M variable."""
    # The pattern need not be imposed: averaging restores it at no cost. Leaving it free makes an
    # interior-point solver far more accurate, and imposing it makes SCS faster.
    if solver != "SCS":
        return cp.Variable((2 * M, 2 * M), symmetric=True)
    X = cp.Variable((M, M))
    return cp.kron(X + X.T, _ONE) / 2 + cp.kron(X - X.T, _I) / 2


def semidefinite(span: np.ndarray, solver: str) -> tuple[Any, Any]:
    """A PSD variable whose range is within that of these independent columns, and its cone."""
    M, n = span.shape
    X = hermitian(n, solver)
    if n == M:
        return X, X >> 0
    basis, _ = np.linalg.qr(span)
    real = np.kron(basis.real, _ONE) + np.kron(basis.imag, _I)
    return real @ X @ real.T, X >> 0


def quadratic_forms(rows: np.ndarray, X: Any) -> Any:
    """The diagonal of `rows X rowsᴴ`."""
    outer = rows[:, :, None].conj() * rows[:, None, :]
    forms = (np.kron(outer.real, _ONE) + np.kron(outer.imag, _I)).reshape(len(rows), -1) / 2
    return forms @ cp.vec(X, order="C")


def diagonal(X: Any) -> Any:
    return (cp.diag(X)[::2] + cp.diag(X)[1::2]) / 2


def in_complex(X: np.ndarray) -> np.ndarray:
    """A variable's value as a complex matrix."""
    return (X[::2, ::2] + X[1::2, 1::2] + 1j * (X[1::2, ::2] - X[::2, 1::2])) / 2


def rank_one_beams(H: np.ndarray, V: np.ndarray) -> np.ndarray:
    """`v = V h / sqrt(hᴴ V h)` keeps each user's signal, and `v vᴴ <= V`, whatever V's rank."""
    beams = np.einsum("kij,kj->ik", V, H.conj())
    return beams / np.sqrt(np.abs(np.einsum("km,mk->k", H, beams)))


def rank_one_ratio(V: np.ndarray) -> float:
    """The least share of a V_k's trace in its largest eigenvalue."""
    spectrum = np.abs(np.linalg.eigvalsh(V))
    return (spectrum[:, -1] / spectrum.sum(-1)).min()
