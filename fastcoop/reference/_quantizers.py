"""The transforms and the bits with which shared links can send a given design."""

import numpy as np

from fastcoop._verify.chunk import Chunk
from fastcoop._verify.design import measure
from fastcoop._verify.fronthaul import column_rates, whiten


def quantizers(problem: Chunk, V: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `link_basis` and `link_bits`.

    In the basis that makes a link's S and Omega both diagonal, the rates of the columns sum to the
    link's own. Bits to spare are spread evenly.
    """
    N, M, _ = V.shape
    if not np.isfinite(Q).all():
        return np.full((N, M, M), np.nan + 0j), np.full((N, M), np.nan)
    measured = measure(problem, V, Q)
    basis, bits = np.tile(np.eye(M, dtype=complex), (N, 1, 1)), np.zeros((N, M))
    for link, own in problem.shared_links().items():
        F, whitened = whiten(problem, V, measured.root, link)
        finite = problem.link_capacity[:, link] < np.inf
        directions, _, _ = np.linalg.svd(np.where(finite[:, None, None], whitened, 0))
        block = measured.root.deviation[:, own, None] * F @ directions
        block /= np.abs(block).max(1, keepdims=True)
        block = np.where(finite[:, None, None], block, np.eye(len(own)))
        basis[:, own[:, None], own] = block
        bits[:, own] = np.where(
            finite[:, None], column_rates(block, V[:, own], measured.root, own), 0
        )
    spare = (problem.link_capacity - problem.by_link(bits)) / np.bincount(problem.links)
    used = problem.by_link(measured.antenna_power) > 0
    return basis, np.where(used[:, problem.links], bits + spare[:, problem.links], 0)
