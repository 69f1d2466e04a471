"""Users with several antennas: their rates, and their bounds. Arrays have one batch axis.

A value of each user is repeated for each of its rows.
"""

import numpy as np

from .chunk import Chunk
from .design import Measured


def combined(problem: Chunk, combiners: np.ndarray) -> Chunk:
    """The problem of the streams that these receivers give. A zero row hears only noise."""
    share = np.abs(combiners) ** 2
    noise = np.where(share.any(-1), np.einsum("nij,nj->ni", share, problem.noise), 1)
    return problem._replace(H=combiners @ problem.H, error=share @ problem.error, noise=noise)


def misplaced(problem: Chunk, V: np.ndarray, combiners: np.ndarray) -> np.ndarray:
    """Whether a user has too many beams, or a receiver uses another user's antennas."""
    crowded = problem.by_user(np.sign(np.count_nonzero(V, axis=1))) > problem.streams
    strays = combiners.any(-1, where=problem.users[:, None] != problem.users)
    return np.asarray((crowded | strays).any(-1))


def user_rates(problem: Chunk, V: np.ndarray, Q: np.ndarray, design: Measured) -> np.ndarray:
    """`log2 det(I + Sᴴ Omega⁻¹ S)`, for a user's received beams S and all else that it hears.

    Omega is kept as a root, since strong interference would round the noise away. As in `measure`,
    the rounding of Q counts for the design.
    """
    H, root = problem.H / np.sqrt(problem.noise)[:, :, None], design.root
    floor = 1 + np.einsum("nkm,nm->nk", problem.error, design.antenna_power) / problem.noise
    received, shaped, unshaped = H @ V, H @ Q, H * root.deviation[:, None]
    finite = np.isfinite(np.dstack([received, shaped, unshaped, floor])).all((1, 2))
    received, shaped, unshaped = (
        np.where(finite[:, None, None], each, 0) for each in (received, shaped, unshaped)
    )
    floor, rates = np.where(finite[:, None], floor, 1), np.empty(floor.shape)
    for own in problem.rows_of_users():
        variance, axes = np.linalg.eigh(shaped[:, own] @ _adjoint(H[:, own]))
        doubt = root.rounding * (np.abs(unshaped[:, own]) ** 2).sum((1, 2))
        quantization = axes * np.sqrt(np.maximum(variance - doubt[:, None], 0))[:, None]
        thermal = np.sqrt(floor[:, own, None]) * np.eye(own.sum())
        unwanted = np.dstack([received[:, own][:, :, ~own], quantization, thermal])
        factor = _adjoint(np.asarray(np.linalg.qr(_adjoint(unwanted), mode="r")))
        white = np.linalg.solve(factor, received[:, own][:, :, own])
        rates[:, own] = np.log1p(np.linalg.svd(white, compute_uv=False) ** 2).sum(-1)[:, None]
    return np.where(finite[:, None], rates / np.log(2), np.nan)


def mode_gains(problem: Chunk) -> np.ndarray:
    """In each user's rows, the falling SNRs per unit of power of its modes, if it were alone.

    A link of C bits leaves at most `1 - 2**-C` of an antenna's power to the signal. Modes beyond
    the user's `streams` get 0.
    """
    usable = -np.expm1(-np.log(2) * problem.capacity)[:, None, :] * problem.posed.allowed()
    white = problem.H * np.sqrt(usable) / np.sqrt(problem.noise)[:, :, None]
    gains = np.zeros(problem.noise.shape)
    for own in problem.rows_of_users():
        values = np.linalg.svd(white[:, own], compute_uv=False) ** 2
        rows = np.flatnonzero(own)[: values.shape[-1]]
        gains[:, rows] = values * (np.arange(len(rows)) < problem.streams[:, rows])
    return gains


def power_alone(problem: Chunk, gains: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The least power for each problem's carrier if every user had these rates alone.

    It is inf if a user has no channel, or the links cannot carry the rates.
    """
    power = np.zeros(len(gains))
    for own in problem.rows_of_users():
        g, nats = gains[:, own], np.log(2) * bits[:, own][:, :1]
        # Logarithms count from the strongest mode's, so that a shallow filling does not cancel.
        heights = np.log(g[:, :1] / g)
        levels = (nats + heights.cumsum(-1)) / np.arange(1, g.shape[-1] + 1)
        level = levels.min(-1, where=g > 0, initial=np.inf, keepdims=True)
        filled = (np.expm1(np.maximum(level - heights, 0)) / g).sum(-1, where=g > 0)
        power += np.where(nats[:, 0] > 0, np.where(g[:, 0] > 0, filled, np.inf), 0)
    return np.where(problem.overloads(bits), np.inf, problem.carrier_sum(power))


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)
