"""A cellular network: a grid of square cells, each with a base station and its own users."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop.scenarios._fading import Streams, faded, streams_of
from fastcoop.scenarios._values import amount, count_aps, for_each_antenna, shape_of

_AT_ONE_METRE, _PER_DECADE = 35.3, 37.6  # the path loss, in decibels


def multi_cell(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
    cell_side: float = 250.0,
    min_distance: float = 35.0,
    shadowing_db: float = 10.0,
) -> NDArray[np.complex128]:
    """Rayleigh fading in square cells with wrap-around, to be used with `noise=CELL_FREE_NOISE`.

    Each run of `antennas_per_ap` antennas is a base station at the centre of its cell. The L cells
    form the squarest grid that they fill. User k lies uniformly in cell `k * L // K`, at least
    `min_distance` metres from its station. A link of length d has the gain
    -35.3 - 37.6 log10(d / 1 m) dB, plus shadowing that is drawn again until the user's own station
    is its strongest. So `strongest(gains, 1, antennas_per_ap)` is the mask of the own stations.

    This is the running example of Björnson, Hoydis and Sanguinetti, Massive MIMO Networks (2017),
    as the book's code sets it up, but with no spatial correlation.
    """
    shape, streams = shape_of(n_users, n_antennas, draws), streams_of(seed)
    gain_db = _gains_db(shape, antennas_per_ap, cell_side, min_distance, shadowing_db, streams)
    return faded(for_each_antenna(gain_db, antennas_per_user), streams)


def multi_cell_gains(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    antennas_per_user: int = 1,
    cell_side: float = 250.0,
    min_distance: float = 35.0,
    shadowing_db: float = 10.0,
) -> NDArray[np.float64]:
    """The mean of `|h|²` over the fading, for `multi_cell` with the same arguments and seed."""
    shape, streams = shape_of(n_users, n_antennas, draws), streams_of(seed)
    gain_db = _gains_db(shape, antennas_per_ap, cell_side, min_distance, shadowing_db, streams)
    return 10 ** (for_each_antenna(gain_db, antennas_per_user) / 10)


def _gains_db(
    shape: tuple[int, ...],
    per_station: int,
    side: float,
    min_distance: float,
    deviation: float,
    streams: Streams,
) -> NDArray[np.float64]:
    *batch, K, M = shape
    L = count_aps(M, per_station)
    amount("shadowing_db", deviation)
    if not 2 * amount("min_distance", min_distance) < amount("cell_side", side):
        raise ValueError(f"min_distance ({min_distance}) must be under half of cell_side ({side})")
    rows = max(n for n in range(1, math.isqrt(L) + 1) if L % n == 0)
    period = side * np.array([rows, L // rows])
    stations = side * np.column_stack(np.divmod(np.arange(L), L // rows))
    home, users = np.arange(K) * L // K, np.arange(K)

    gain_db = np.empty((*batch, K, L))
    # Each draw rejects from a stream of its own, so that it does not depend on the other draws.
    for index in np.ndindex(*batch):
        rng = np.random.default_rng(streams.users.integers(2**63))
        place, again = np.empty((K, 2)), users
        while len(again):
            place[again] = side * (rng.random((len(again), 2)) - 0.5)
            again = again[np.hypot(*place[again].T) <= min_distance]
        offset = np.abs((stations[home] + place)[:, None] - stations)
        distance = np.linalg.norm(np.minimum(offset, period - offset), axis=-1)
        median, drawn, again = (
            -_AT_ONE_METRE - _PER_DECADE * np.log10(distance),
            gain_db[index],
            users,
        )
        while len(again):
            drawn[again] = rng.normal(median[again], deviation)
            again = again[drawn[again, home[again]] < drawn[again].max(-1)]
    return np.repeat(gain_db, M // L, axis=-1)
