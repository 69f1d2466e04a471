"""Results by link or group, and the quantisers of shared links in the caller's order."""

from typing import Any

import numpy as np

from fastcoop._kernels.entries.load import MOST_BITS
from fastcoop._launch.results import Results, square_matrices
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

_ROUNDING = 4 * np.finfo(float).eps


def sum_by(labels: Any, values: Array) -> Array:
    """Sum the last axis over the antennas of each label."""
    order = np.argsort(labels, kind="stable")
    used, starts = np.unique(labels[order], return_index=True)
    sums = np.zeros((*values.shape[:-1], used[-1] + 1))
    sums[..., used] = np.add.reduceat(values[..., order].astype(np.float64), starts, axis=-1)
    return sums


def basis(problem: Problem, results: Results) -> Array:
    """`(problems, M, M)`, from the rows of each link's block."""
    order, M = problem.order, problem.lengths["M"]
    columns = np.ascontiguousarray(results.column("basis")).view(np.complex128)
    blocks = columns.reshape(problem.size, M, columns.shape[1] // M)
    whole = square_matrices("link_basis", problem.size, M)
    _, starts, sizes = np.unique(
        problem.link_of_antenna[order], return_index=True, return_counts=True
    )
    for start, size in zip(starts, sizes, strict=True):
        own = order[start : start + size]
        whole[:, own[:, None], own] = blocks[:, start : start + size, :size]
    return whole


def bits(problem: Problem, results: Results) -> Array:
    """`(problems, M)`: each quantiser's bits."""
    with np.errstate(divide="ignore"):
        return (np.log1p(1.0 / results.column("r")) / np.log(2.0))[:, np.argsort(problem.order)]


def usable_bits(problem: Problem) -> Array:
    """`(..., L)`: each capacity, but for the bits of one antenna's link that no design uses."""
    capacity = problem.full("capacity")
    alone = np.bincount(problem.link_of_antenna) == 1
    return np.where(alone & (capacity < np.inf), np.minimum(capacity, MOST_BITS), capacity)


def joint_rates(
    problem: Problem, spent: Array, V: Array, Q: Array, basis: Array, bits: Array
) -> Array:
    """`spent`, with each shared link's `log2 det(S) - log2 det(Omega)` in its place.

    That is its quantisers' bits, less those that the correlation of their signals makes redundant.
    """
    rates, link_of_antenna = spent.copy(), problem.link_of_antenna
    for link in np.flatnonzero(np.bincount(link_of_antenna) > 1):
        own = np.flatnonzero(link_of_antenna == link)
        used = (spent[..., link] > 0.0) & (spent[..., link] < np.inf)
        A, noise = (whole[..., own[:, None], own][used] for whole in (basis, Q))
        variances, axes = np.linalg.eigh(noise)
        root = np.dstack([V[..., own, :][used], axes * np.sqrt(variances.clip(0.0))[:, None]])
        # A signal that is lost in the design's rounding counts as silent, and as uncorrelated.
        floor = _ROUNDING * (variances.sum(-1) + _ROUNDING * (np.abs(root) ** 2).sum((1, 2)))
        signals = np.linalg.solve(A, root)
        silent = (np.abs(signals) ** 2).sum(-1) <= floor[:, None]
        rows = np.dstack([signals * ~silent[..., None], silent[..., None] * np.eye(len(own))])
        rows /= np.linalg.norm(rows, axis=-1, keepdims=True)
        new = np.abs(np.einsum("nii->ni", np.linalg.qr(rows.swapaxes(1, 2), mode="r")))
        needed = bits[..., own][used] * ~silent + 2.0 * np.log2(np.maximum(new, _ROUNDING))
        rates[..., link][used] = needed.sum(-1).clip(0.0, spent[..., link][used])
    return rates


def as_start(problem: Problem, basis: Array, bits: Array) -> dict[str, Array]:
    """The kernels' `r` and `basis`, from the fields that a result file keeps."""
    order, link = problem.order, problem.link_of_antenna[problem.order]
    columns = np.searchsorted(link, link)[:, None] + np.arange(np.bincount(link).max())
    blocks = basis[..., order[:, None], order[np.minimum(columns, len(link) - 1)]]
    rows = np.ascontiguousarray(blocks).view(np.float64).reshape(*problem.shape, -1)
    with np.errstate(divide="ignore"):
        return {"r": 1.0 / np.expm1(np.log(2.0) * bits[..., order]), "basis": rows}
