"""Access points that are dropped at random, and each user's strongest ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._problem import checks
from fastcoop.scenarios._fading import Streams, faded, streams_of
from fastcoop.scenarios._values import (
    amount,
    check_serving_aps,
    count_aps,
    for_each_antenna,
    powers,
    shape_of,
)


def cell_free(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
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
    shape, streams = shape_of(n_users, n_antennas, draws), streams_of(seed)
    site = _Site(antennas_per_ap, antennas_per_user, side, height, shadowing_db, wraps=True)
    return faded(_gains_db(shape, site, _URBAN, streams), streams)


def cell_free_gains(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
    side: float = 1000.0,
    height: float = 10.0,
    shadowing_db: float = 4.0,
) -> NDArray[np.float64]:
    """The mean of `|h|²` over the fading, for `cell_free` with the same arguments and seed."""
    site = _Site(antennas_per_ap, antennas_per_user, side, height, shadowing_db, wraps=True)
    return 10 ** (
        _gains_db(shape_of(n_users, n_antennas, draws), site, _URBAN, streams_of(seed)) / 10
    )


def indoor(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
    side: float = 40.0,
    height: float = 2.0,
    shadowing_db: float = 3.0,
    frequency: float = 3.5e9,
) -> NDArray[np.complex128]:
    """Rayleigh fading in an open office, to be used with `noise=CELL_FREE_NOISE`.

    It is `cell_free` on a square with no wrap-around, under the line-of-sight path loss of
    3GPP TR 38.901's indoor office: 32.4 + 17.3 log10(d / 1 m) + 20 log10(frequency / 1 GHz) dB.
    """
    shape, streams = shape_of(n_users, n_antennas, draws), streams_of(seed)
    site = _Site(antennas_per_ap, antennas_per_user, side, height, shadowing_db, wraps=False)
    return faded(_gains_db(shape, site, _office(frequency), streams), streams)


def indoor_gains(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
    side: float = 40.0,
    height: float = 2.0,
    shadowing_db: float = 3.0,
    frequency: float = 3.5e9,
) -> NDArray[np.float64]:
    """The mean of `|h|²` over the fading, for `indoor` with the same arguments and seed."""
    shape = shape_of(n_users, n_antennas, draws)
    site = _Site(antennas_per_ap, antennas_per_user, side, height, shadowing_db, wraps=False)
    return 10 ** (_gains_db(shape, site, _office(frequency), streams_of(seed)) / 10)


def strongest(
    gains: ArrayLike, n_aps: int, antennas_per_ap: int = 1, *, antennas_per_user: int = 1
) -> NDArray[np.bool_]:
    """A `serving` mask, `(..., K, M)`, that gives each user its `n_aps` strongest access points.

    `gains` holds linear power gains, `(..., K, M)`, such as `cell_free_gains` or `abs(channel)**2`.
    Each run of `antennas_per_ap` antennas is one access point, whose strength is the sum of their
    gains. Of equally strong ones, the first is taken. Each run of `antennas_per_user` rows is one
    user, whose gains are summed too, and who has one row in the mask.
    """
    array = checks.numeric("gains", gains)
    if array.ndim < 2:
        raise ValueError(f"gains must have the shape (..., users, antennas), not {array.shape}")
    if array.dtype.kind == "c":
        raise TypeError("gains must be real, not complex. For a channel, pass abs(channel)**2")
    *batch, R, M = array.shape
    if R % (N := checks.whole("antennas_per_user", antennas_per_user)):
        raise ValueError(f"gains has {R} rows, which is no multiple of antennas_per_user ({N})")
    total = count_aps(M, antennas_per_ap)
    check_serving_aps("n_aps", checks.whole("n_aps", n_aps), M, antennas_per_ap)
    blocks = powers("gains", array, array.shape).reshape(*batch, R // N, N, total, antennas_per_ap)
    strength = blocks.sum(-1).sum(-2)
    rank = np.argsort(-strength, axis=-1, kind="stable").argsort(axis=-1)
    return np.repeat(rank < n_aps, antennas_per_ap, axis=-1)


class _Site(NamedTuple):
    antennas_per_ap: int
    antennas_per_user: int
    side: float
    height: float
    shadowing_db: float
    wraps: bool


class _PathLoss(NamedTuple):
    """In decibels."""

    at_one_metre: float
    per_decade: float


_URBAN = _PathLoss(at_one_metre=30.5, per_decade=36.7)


def _office(frequency: float) -> _PathLoss:
    if not 0.5e9 <= amount("frequency", frequency) <= 100e9:
        raise ValueError(f"frequency is in hertz, and must be from 0.5e9 to 100e9, got {frequency}")
    return _PathLoss(at_one_metre=32.4 + 20 * math.log10(frequency / 1e9), per_decade=17.3)


def _gains_db(
    shape: tuple[int, ...], site: _Site, loss: _PathLoss, streams: Streams
) -> NDArray[np.float64]:
    """Drop users and access points on the site, and return each entry's mean gain."""
    *batch, K, M = shape
    n_aps = count_aps(M, site.antennas_per_ap)
    side = amount("side" if site.wraps else "the office's side", site.side)
    height = amount("height", site.height)
    deviation = amount("shadowing_db", site.shadowing_db)
    if side == height == 0:
        raise ValueError("side and height cannot both be 0: every link would have length 0")

    users, aps = streams.users.random((*batch, K, 1, 2)), streams.aps.random((*batch, 1, n_aps, 2))
    offset = np.abs(users - aps)
    offset = side * (np.minimum(offset, 1 - offset) if site.wraps else offset)
    distance = np.hypot(np.hypot(offset[..., 0], offset[..., 1]), height)
    shadowing = streams.shadows.normal(0, deviation, distance.shape)
    gain_db = -loss.at_one_metre - loss.per_decade * np.log10(distance) + shadowing
    return for_each_antenna(np.repeat(gain_db, M // n_aps, axis=-1), site.antennas_per_user)
