"""The kernels that quantise a design's signals, on arrays with one axis of problems."""

import numpy as np

from fastcoop._kernels.entries import send
from fastcoop._kernels.machine.compiling import announced
from fastcoop._problem.checks import Array


def factor(Q: Array, power: Array, least: Array) -> tuple[Array, Array, Array]:
    """The feedback, each quantiser's error power, and the power at its input."""
    F, power, omega = np.array(Q, order="C"), np.array(power, order="C"), np.empty(power.shape)
    with announced():
        send.factor(F, power, np.array(least, order="C"), omega)
    return F, omega, power


def relief(heard: Array, power: Array) -> Array:
    """Row m moves signal m by 1, and the others so that the users notice least.

    `heard` is the channel over each user's disturbance. A signal moves in proportion to its range.
    """
    deviation = np.sqrt(power)[:, None, :]
    _, values, rows = np.linalg.svd(heard * deviation)
    weights = np.ones(power.shape)
    weights[:, : values.shape[1]] /= 1.0 + values**2
    moves = (rows.swapaxes(1, 2) * weights[:, None, :]) @ rows.conj() * deviation
    own = np.einsum("nmm->nm", moves)[..., None]
    return np.divide(moves, own, out=np.zeros(moves.shape, np.complex128), where=own != 0.0)


def quantise(
    z: Array, F: Array, relief: Array, order: Array, cells: Array, seed: int
) -> tuple[Array, Array]:
    """Quantise z in place. Returns the indices, and the length of each signal's entropy code."""
    indices, bits = np.zeros((*z.shape, 2), np.int64), np.zeros(z.shape[:2])
    work, cells = np.empty((2, len(order)), np.complex128), np.array(cells, order="C")
    with announced():
        send.quantise(z, indices, bits, work, (F, relief), order, cells, np.uint64(seed))
    return indices, bits


def compile_kernels() -> None:
    ones = np.ones((1, 1, 1), np.complex128)
    F, *_ = factor(ones, ones[0].real, ones[0].real)
    quantise(ones, F, F, np.zeros(1, np.int64), np.zeros((1, 1, 3)), 0)
