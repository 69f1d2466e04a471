"""The bits that a given compression noise needs, and the noise that given bits allow."""

import math
from collections.abc import Iterator

import numpy as np

from fastcoop._problem.checks import Array, index_text

_EPS = np.finfo(float).eps
_MISSHAPEN = 1e-5  # of a correlation. Single precision stays below this.
_NEWTON_STEPS = 100


def link_rates(V: Array, Q: Array, links: Array) -> Array:
    """`(..., L)`: each link's `log2 det(S) - log2 det(Omega)`, on the range of S.

    S is the covariance of what the link sends, and Omega that of the part of its noise which later
    links do not predict. With `Q = B Bᴴ`, that part is what remains of the link's rows of B once
    the later links' rows are projected out. A direction whose noise is lost in the rounding of Q
    costs nothing if it is silent, and infinitely many bits if it is not.
    """
    variance = np.abs(np.einsum("...mm->...m", Q))
    unit = np.sqrt(np.where(variance > 0, variance, (np.abs(V) ** 2).sum(-1)))
    unit = np.where(unit > 0, unit, 1.0)[..., None]
    rounding = 4 * (len(links) + 1) * _EPS
    correlation, V = Q / unit / unit.swapaxes(-1, -2), V / unit
    _refuse(np.abs(correlation - adjoint(correlation)).max((-2, -1)) > _MISSHAPEN, "Hermitian")
    rates = np.zeros((*correlation.shape[:-2], links.max() + 1))
    for link, rows, rest in _rows_of_root(correlation, links, rounding):
        axes, deviation, _ = np.linalg.svd(rest, full_matrices=False)
        live, own = deviation**2 > rounding, links == link
        signal = np.concatenate([V[..., own, :], rows - rest], axis=-1)
        scale = np.abs(adjoint(axes)) @ (1 + np.linalg.norm(signal, axis=-1, keepdims=True))
        signal = adjoint(axes) @ signal
        sends = np.linalg.norm(signal, axis=-1) > math.sqrt(rounding) * scale[..., 0]
        whitened = signal / np.where(live, deviation, np.inf)[..., None]
        nats = np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum(-1)
        rates[..., link] = np.where((sends & ~live).any(-1), np.inf, nats / math.log(2))
    return rates


def adjoint(A: Array) -> Array:
    return A.conj().swapaxes(-1, -2)


def _refuse(wrong: Array, what: str) -> None:
    if wrong.any():
        name = index_text("quantization_cov", np.argwhere(wrong)[0])
        raise ValueError(f"{name} is not {what}, so it is no covariance")


def _rows_of_root(A: Array, links: Array, rounding: float) -> Iterator[tuple[int, Array, Array]]:
    """For `A = B Bᴴ`: each link, its rows of B, and those with the later links' projected out."""
    backwards = np.argsort(-links, kind="stable")
    ordered, place = A[..., backwards[:, None], backwards], np.argsort(backwards)
    try:
        np.linalg.cholesky(ordered - rounding * np.eye(len(links)))
    except np.linalg.LinAlgError:
        yield from _rows_of_singular_root(A, links, rounding)
        return
    B = np.linalg.cholesky(ordered)[..., place[:, None], place]
    for link in np.unique(links):
        rows = B[..., links == link, :]
        yield link, rows, rows * (links == link)


def _rows_of_singular_root(
    A: Array, links: Array, rounding: float
) -> Iterator[tuple[int, Array, Array]]:
    values, vectors = np.linalg.eigh(A)
    _refuse(values[..., 0] < -_MISSHAPEN * values[..., -1], "positive semidefinite")
    noise = np.maximum(rounding, 4 * _EPS * values[..., -1:])
    B = vectors * np.sqrt(np.where(values > noise, values, 0))[..., None, :]
    basis, count = np.zeros_like(B), 0  # orthonormal rows, or rows of zeros
    for link in np.unique(links)[::-1]:
        later = basis[..., :count, :]
        rest = rows = B[..., links == link, :]
        for _ in range(2):  # The second pass removes what rounding left.
            rest = rest - adjoint(later @ adjoint(rest)) @ later
        yield link, rows, rest
        _, lengths, new = np.linalg.svd(rest, full_matrices=False)
        basis[..., count : count + new.shape[-2], :] = new * (lengths**2 > rounding)[..., None]
        count += new.shape[-2]


def fill(V: Array, capacity: Array, links: Array) -> tuple[Array, Array]:
    """The links' rates, and `(..., M)` variances of independent noise that fill those in use."""
    power, nats = (np.abs(V) ** 2).sum(-1), math.log(2) * np.where(capacity > 0, capacity, np.inf)
    variance = power * (np.exp(-nats) / -np.expm1(-nats))[..., links]
    for link in np.flatnonzero(np.bincount(links) > 1):
        own = links == link
        level = _white_noise(V[..., own, :], np.broadcast_to(nats[..., link], V.shape[:-2]))
        variance[..., own] = level[..., None] * (power[..., own] > 0)
    used = np.zeros((*V.shape[:-2], capacity.shape[-1]), bool)
    np.logical_or.at(used.T, links, V.any(-1).T)
    return np.where(used, capacity, 0.0), variance


def _white_noise(V: Array, nats: Array) -> Array:
    """The variance s at which `log det(I + V Vᴴ / s)` is `nats`."""
    values = np.linalg.svd(V, compute_uv=False)
    noisy = (values[..., 0] > 0) & (nats < np.inf)
    values, nats, level = values[noisy], nats[noisy], np.zeros(noisy.shape)
    relative = values / values[:, :1]
    gain = 2 * np.log(relative, out=np.full_like(values, -np.inf), where=relative > 16 * _EPS)
    # The rate is convex in the strongest direction's log SNR, so Newton's method falls to the root.
    snr = nats + np.log(-np.expm1(-nats))
    for _ in range(_NEWTON_STEPS):
        each = np.logaddexp(0, snr[:, None] + gain)
        step = (each.sum(-1) - nats) / -np.expm1(-each).sum(-1)
        snr -= step
        if not (step > 1e-10).any():
            break
    level[noisy] = values[:, 0] ** 2 * np.exp(-snr)
    return level
