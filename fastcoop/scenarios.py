"""Seeded random channels, `(..., K, M)` and complex128, ready for `solve`.

`draws` is the batch: None for one channel, a count, or a shape. `seed` is anything that
`numpy.random.default_rng` takes. With the same seed, a longer batch begins with the shorter one.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["CELL_FREE_NOISE", "cell_free", "rayleigh"]

CELL_FREE_NOISE: float = 10 ** ((-94 - 30) / 10)
"""The noise that goes with `cell_free`: -94 dBm, in watts."""


def rayleigh(
    n_users: int, n_antennas: int, *, draws: int | Sequence[int] | None = None, seed: Any = None
) -> NDArray[np.complex128]:
    """Independent CN(0, 1) entries: the paper's channel, to be used with `noise=1`."""
    shape = _shape(n_users, n_antennas, draws)
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128).reshape(shape)


def cell_free(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    side: float = 1000.0,
    height: float = 10.0,
    shadowing_db: float = 4.0,
) -> NDArray[np.complex128]:
    """Rayleigh fading under raw path loss, to be used with `noise=CELL_FREE_NOISE`.

    Each draw drops users and access points uniformly on a square of `side` metres with
    wrap-around, the access points `height` metres above the users. A link of length d has the gain
    -30.5 - 36.7 log10(d / 1 m) dB, plus independent shadowing of deviation `shadowing_db`.
    Each run of `antennas_per_ap` antennas is one access point, with one place and one shadowing.
    """
    *batch, K, M = _shape(n_users, n_antennas, draws)
    n_aps, left_over = divmod(M, _count("antennas_per_ap", antennas_per_ap))
    if left_over:
        raise ValueError(f"n_antennas ({M}) is no multiple of antennas_per_ap ({antennas_per_ap})")
    for name, value in (("side", side), ("height", height), ("shadowing_db", shadowing_db)):
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and not negative, got {value}")
    if side == height == 0:
        raise ValueError("side and height cannot both be 0: every link would have length 0")

    # A stream for each quantity, so that a draw does not depend on how many follow it.
    seeds = np.random.default_rng(seed).integers(2**63, size=4)
    users, aps, shadows, fading = map(np.random.default_rng, seeds)
    offset = np.abs(users.random((*batch, K, 1, 2)) - aps.random((*batch, 1, n_aps, 2)))
    offset = side * np.minimum(offset, 1 - offset)
    distance = np.hypot(np.hypot(offset[..., 0], offset[..., 1]), height)
    gain_db = -30.5 - 36.7 * np.log10(distance) + shadows.normal(0, shadowing_db, distance.shape)
    channel = rayleigh(K, M, draws=batch, seed=fading)
    channel *= np.repeat(10 ** (gain_db / 20), antennas_per_ap, axis=-1)
    return channel


def _shape(n_users: int, n_antennas: int, draws: Any) -> tuple[int, ...]:
    batch = () if draws is None else draws if np.ndim(draws) else (draws,)
    return (
        *(_count("draws", n, least=0) for n in batch),
        _count("n_users", n_users),
        _count("n_antennas", n_antennas),
    )


def _count(name: str, value: Any, least: int = 1) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, got {value!r}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, got {count}")
    return count
