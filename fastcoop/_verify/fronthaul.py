"""The bits that a design sends over its links. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from .chunk import Chunk

_UNLIMITED = 1000  # bits. A wider link's noise underflows.


class Root(NamedTuple):
    """A square root of Q with its allowance for rounding: row m is `deviation[m] * factor[m]`.

    `factor` is upper triangular in the order of compression. So column m is the part of antenna
    m's noise that later antennas do not predict, as it appears on each antenna.
    """

    deviation: np.ndarray
    factor: np.ndarray
    allowance: np.ndarray
    """(n,): the root's square exceeds the exact Q by at most this multiple of `diag(Q)`."""
    rounding: float
    """The relative error that storing and combining a design's entries may cause."""


def link_rates(problem: Chunk, V: np.ndarray, root: Root, antenna_power: np.ndarray) -> np.ndarray:
    """(n, L): each link's `log2 det(S) - log2 det(Omega)`."""
    unexplained = np.einsum("nmm->nm", root.factor).real ** 2
    alone = np.log2(antenna_power / root.deviation / root.deviation / unexplained)
    rates = problem.by_link(np.where(antenna_power == 0, 0, alone))
    for link in problem.shared_links():
        own = problem.links == link
        beams = V[:, own] / root.deviation[:, own, None]
        rates[:, link] = _shared_rate(*whiten(problem, V, root, link), beams, root)
    return rates


def _shared_rate(F: np.ndarray, whitened: np.ndarray, beams: np.ndarray, root: Root) -> np.ndarray:
    """The least rate that a link can have, given the rounding of Q and of its `beams`.

    With W for `whitened`, each direction's SNR is an eigenvalue of `W Wᴴ - allowance (Fᴴ F)⁻¹`, or
    0 if that is negative. So a dead direction costs no bits, and no determinant of a singular
    matrix is taken. A shift turns the difference into a sum of squares, whose small eigenvalues
    survive beside large ones.
    """
    finite = np.isfinite(whitened).all((1, 2)) & np.isfinite(F).all((1, 2))
    F, whitened = (np.where(finite[:, None, None], x, np.eye(*x.shape[1:])) for x in (F, whitened))
    _, values, directions = np.linalg.svd(F)
    doubt = np.where(finite[:, None], root.allowance[:, None] / values**2, 0)
    shift = doubt.max(-1, keepdims=True)
    complement = directions.conj().swapaxes(1, 2) * np.sqrt(shift - doubt)[:, None, :]
    axes, amplitudes, _ = np.linalg.svd(np.dstack([whitened, complement]), full_matrices=False)
    leak = _leak(axes.conj().swapaxes(1, 2) @ np.linalg.inv(F), beams, root)
    leak += root.rounding * amplitudes.max(-1, keepdims=True)  # the SVD's own
    snr = np.maximum(amplitudes - leak, 0) ** 2 - shift
    return np.where(finite, np.log1p(np.maximum(snr, 0)).sum(-1) / np.log(2), np.inf)


def _leak(mixing: np.ndarray, beams: np.ndarray, root: Root) -> np.ndarray:
    """The most amplitude that the rounding of the beams gives each row of `mixing @ beams`.

    On a wide link the beams are so far above the noise that this rivals a weak direction's signal.
    """
    return root.rounding * np.einsum("nij,nj->ni", np.abs(mixing), np.linalg.norm(beams, axis=-1))


def whiten(problem: Chunk, V: np.ndarray, root: Root, link: int) -> tuple[np.ndarray, np.ndarray]:
    """Return F and `F⁻¹ B`, where a link's `Omega = F Fᴴ` and `S = Omega + B Bᴴ`.

    Each antenna is in the unit of its `deviation`.
    """
    own = problem.links == link
    rows = root.factor[:, own]
    B = np.dstack([V[:, own] / root.deviation[:, own, None], rows[:, :, problem.links > link]])
    return rows[:, :, own], np.linalg.solve(rows[:, :, own], B)


def overload(rates: np.ndarray, capacity: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The largest excess of a used link: in bits, or relative to a capacity under one bit."""
    excess = np.where(capacity > 0, (rates - capacity) / np.minimum(capacity, 1), np.inf)
    return excess.max(-1, where=used & (capacity < _UNLIMITED), initial=0)


def quantizer_error(
    problem: Chunk, V: np.ndarray, root: Root, used: np.ndarray, basis: np.ndarray, bits: np.ndarray
) -> np.ndarray:
    """How far `basis` and `bits` are from a way to send the design, in the units of `overload`.

    The signals `basis⁻¹ x` are quantised one by one. Each must fit in its bits, and the bits of a
    link that is `used` must fit in its capacity. They need not fill it.
    """
    capacity, unit = problem.link_capacity, np.minimum(problem.link_capacity, 1)
    limited = used & (capacity < _UNLIMITED)
    error = (problem.by_link(bits) - capacity) / unit
    for link, own in problem.shared_links().items():
        block = basis[:, own[:, None], own]
        _, size = np.linalg.slogdet(block)
        invertible = np.isfinite(size)
        block = np.where(invertible[:, None, None], block, np.eye(len(own)))
        rates = column_rates(block, V[:, own], root, own)
        excess = np.where(invertible, (rates - bits[:, own]).max(-1) / unit[:, link], np.inf)
        error[:, link] = np.maximum(error[:, link], excess)
    mixes_links = basis.any((1, 2), where=problem.links[:, None] != problem.links)
    return np.where(mixes_links, np.inf, error.max(-1, where=limited, initial=0))


def column_rates(block: np.ndarray, V: np.ndarray, root: Root, own: np.ndarray) -> np.ndarray:
    """The rate of each of one link's signals `block⁻¹ x`, given the signals after it."""
    beams = np.linalg.solve(block, V)
    noise = np.linalg.solve(block, root.deviation[:, own, None] * root.factor[:, own])
    backwards = noise[:, ::-1][:, :, own].swapaxes(1, 2)
    unexplained = np.abs(np.einsum("nmm->nm", np.linalg.qr(backwards, mode="r")))[:, ::-1]
    mixing = np.linalg.inv(block) / unexplained[:, :, None]
    signal, noise = (np.linalg.norm(x / unexplained[:, :, None], axis=-1) for x in (beams, noise))
    signal = np.maximum(signal - _leak(mixing, np.abs(block) @ np.abs(beams), root), 0)
    # In this basis the allowance is correlated, and would pass for a signal on a dead column.
    allowed = (np.abs(mixing * root.deviation[:, None, own]) ** 2).sum(-1) * root.allowance[:, None]
    return np.log2(np.maximum(signal**2 + noise**2 - allowed, 1))
