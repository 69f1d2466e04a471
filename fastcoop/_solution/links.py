"""Results by link or group, and the quantisers of shared links in the caller's order."""

from typing import Any

import numpy as np

from fastcoop._launch.results import Results, square_matrices
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem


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


def as_start(problem: Problem, basis: Array, bits: Array) -> dict[str, Array]:
    """The kernels' `r` and `basis`, from the fields that a result file keeps."""
    order, link = problem.order, problem.link_of_antenna[problem.order]
    columns = np.searchsorted(link, link)[:, None] + np.arange(np.bincount(link).max())
    blocks = basis[..., order[:, None], order[np.minimum(columns, len(link) - 1)]]
    rows = np.ascontiguousarray(blocks).view(np.float64).reshape(*problem.shape, -1)
    with np.errstate(divide="ignore"):
        return {"r": 1.0 / np.expm1(np.log(2.0) * bits[..., order]), "basis": rows}
