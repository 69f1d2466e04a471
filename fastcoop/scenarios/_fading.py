"""Rayleigh fading, flat or over subcarriers, and the random streams that a seed gives."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._problem import checks
from fastcoop.scenarios._values import amount, powers, shape_of

_PATHS = 32
MULTIPATH, PILOT_NOISE = 1, 2  # What a stream is for.
DELAY_SPREAD, SPACING = 100e-9, 360e3


def rayleigh(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_user: int = 1,
) -> NDArray[np.complex128]:
    """Independent CN(0, 1) entries: the paper's channel, to be used with `noise=1`."""
    shape = shape_of(n_users, n_antennas, draws, antennas_per_user)
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128).reshape(shape)


def frequency_selective(
    n_users: int,
    n_antennas: int,
    n_subcarriers: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_user: int = 1,
    gains: ArrayLike = 1.0,
    delay_spread: float = DELAY_SPREAD,
    spacing: float = SPACING,
) -> NDArray[np.complex128]:
    """Rayleigh fading over subcarriers `spacing` hertz apart: `(..., subcarriers, K, M)`.

    Each entry is the sum of 32 independent paths of equal mean power. Their delays follow an
    exponential profile whose rms is `delay_spread` seconds. `gains` is the mean of `|h|²`: it
    broadcasts against `(..., K, M)`, and is the same on every subcarrier. Under raw path loss, the
    noise that goes with it is that of `spacing` hertz, and not `CELL_FREE_NOISE`.
    """
    *batch, K, M = shape = shape_of(n_users, n_antennas, draws, antennas_per_user)
    N = checks.whole("n_subcarriers", n_subcarriers)
    frequencies = amount("spacing", spacing) * np.arange(N)
    delays = -np.log1p(-(np.arange(_PATHS) + 0.5) / _PATHS)
    delays *= amount("delay_spread", delay_spread) / delays.std()
    amplitude = np.sqrt(powers("gains", gains, shape) / _PATHS)
    paths = rayleigh(_PATHS, K * M, draws=batch, seed=own_stream(seed, MULTIPATH))
    channel = np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ paths
    return channel.reshape(*batch, N, K, M) * amplitude[..., None, :, :]


class Streams(NamedTuple):
    """A stream for each quantity, so that a draw does not depend on how many follow it."""

    users: np.random.Generator
    aps: np.random.Generator
    shadows: np.random.Generator
    fading: np.random.Generator


def streams_of(seed: Any) -> Streams:
    seeds = np.random.default_rng(seed).integers(2**63, size=len(Streams._fields))
    return Streams(*map(np.random.default_rng, seeds))


def own_stream(seed: Any, purpose: int) -> np.random.Generator:
    """A stream that is independent of every other that this module makes from the seed."""
    return np.random.default_rng([purpose, *np.random.default_rng(seed).integers(2**63, size=2)])


def faded(gain_db: NDArray[np.float64], streams: Streams) -> NDArray[np.complex128]:
    *batch, K, M = gain_db.shape
    channel = rayleigh(K, M, draws=batch, seed=streams.fading)
    channel *= 10 ** (gain_db / 20)
    return channel
