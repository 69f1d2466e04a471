"""Seeded random channels, `(..., K, M)` and complex128, and estimates of them.

`draws` is the batch: None for one channel, a count, or a shape. `seed` is anything that
`numpy.random.default_rng` takes. With the same seed, a longer batch begins with the shorter one.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._problem import checks
from fastcoop._system.doubts import warn

__all__ = [
    "CELL_FREE_NOISE",
    "Estimate",
    "cell_free",
    "cell_free_gains",
    "frequency_selective",
    "indoor",
    "indoor_gains",
    "mmse_estimate",
    "rayleigh",
]

CELL_FREE_NOISE: float = 10 ** ((-94 - 30) / 10)
"""The noise of a 20 MHz band, for `cell_free` and `indoor`: -94 dBm, in watts."""

_PATHS = 32
_MULTIPATH, _PILOT_NOISE = 1, 2  # What a stream is for.
_DELAY_SPREAD, _SPACING = 100e-9, 360e3

# The lowest and the highest value that a radio network could have, and the unit.
_PLAUSIBLE = {
    "side": (10.0, 1e5, "metres"),
    "the office's side": (1.0, 1e3, "metres"),
    "height": (0.1, 1e5, "metres"),
    "shadowing_db": (0.0, 30.0, "decibels, as a standard deviation"),
    "delay_spread": (1e-12, 1e-3, "seconds"),
    "spacing": (1e3, 1e9, "hertz"),
}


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
    shape, streams = _shape(n_users, n_antennas, draws), _streams(seed)
    site = _Site(antennas_per_ap, side, height, shadowing_db, wraps=True)
    return _faded(_gains_db(shape, site, _URBAN, streams), streams)


def cell_free_gains(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    side: float = 1000.0,
    height: float = 10.0,
    shadowing_db: float = 4.0,
) -> NDArray[np.float64]:
    """The mean of `|h|²` over the fading, for `cell_free` with the same arguments and seed."""
    site = _Site(antennas_per_ap, side, height, shadowing_db, wraps=True)
    return 10 ** (_gains_db(_shape(n_users, n_antennas, draws), site, _URBAN, _streams(seed)) / 10)


def indoor(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    side: float = 40.0,
    height: float = 2.0,
    shadowing_db: float = 3.0,
    frequency: float = 3.5e9,
) -> NDArray[np.complex128]:
    """Rayleigh fading in an open office, to be used with `noise=CELL_FREE_NOISE`.

    It is `cell_free` on a square with no wrap-around, under the line-of-sight path loss of
    3GPP TR 38.901's indoor office: 32.4 + 17.3 log10(d / 1 m) + 20 log10(frequency / 1 GHz) dB.
    """
    shape, streams = _shape(n_users, n_antennas, draws), _streams(seed)
    site = _Site(antennas_per_ap, side, height, shadowing_db, wraps=False)
    return _faded(_gains_db(shape, site, _office(frequency), streams), streams)


def indoor_gains(
    n_users: int,
    n_antennas: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    antennas_per_ap: int = 1,
    side: float = 40.0,
    height: float = 2.0,
    shadowing_db: float = 3.0,
    frequency: float = 3.5e9,
) -> NDArray[np.float64]:
    """The mean of `|h|²` over the fading, for `indoor` with the same arguments and seed."""
    shape = _shape(n_users, n_antennas, draws)
    site = _Site(antennas_per_ap, side, height, shadowing_db, wraps=False)
    return 10 ** (_gains_db(shape, site, _office(frequency), _streams(seed)) / 10)


def frequency_selective(
    n_users: int,
    n_antennas: int,
    n_subcarriers: int,
    *,
    draws: int | Sequence[int] | None = None,
    seed: Any = None,
    gains: ArrayLike = 1.0,
    delay_spread: float = _DELAY_SPREAD,
    spacing: float = _SPACING,
) -> NDArray[np.complex128]:
    """Rayleigh fading over subcarriers `spacing` hertz apart: `(..., subcarriers, K, M)`.

    Each entry is the sum of 32 independent paths of equal mean power. Their delays follow an
    exponential profile whose rms is `delay_spread` seconds. `gains` is the mean of `|h|²`: it
    broadcasts against `(..., K, M)`, and is the same on every subcarrier. Under raw path loss, the
    noise that goes with it is that of `spacing` hertz, and not `CELL_FREE_NOISE`.
    """
    *batch, K, M = shape = _shape(n_users, n_antennas, draws)
    N = checks.whole("n_subcarriers", n_subcarriers)
    frequencies = _amount("spacing", spacing) * np.arange(N)
    delays = -np.log1p(-(np.arange(_PATHS) + 0.5) / _PATHS)
    delays *= _amount("delay_spread", delay_spread) / delays.std()
    amplitude = np.sqrt(_powers("gains", gains, shape) / _PATHS)
    paths = rayleigh(_PATHS, K * M, draws=batch, seed=_own_stream(seed, _MULTIPATH))
    channel = np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ paths
    return channel.reshape(*batch, N, K, M) * amplitude[..., None, :, :]


class Estimate(NamedTuple):
    """An estimate of a channel, under the names of the arguments that `solve` takes it as."""

    channel: NDArray[np.complex128]
    """`(..., K, M)`, the estimate."""
    channel_error: NDArray[np.float64]
    """`(..., K, M)`, the variance of each entry's error."""


def mmse_estimate(
    channel: ArrayLike,
    *,
    pilot_power: ArrayLike,
    gains: ArrayLike = 1.0,
    noise: ArrayLike = 1.0,
    n_pilots: int | None = None,
    pilots: ArrayLike | None = None,
    seed: Any = None,
) -> Estimate:
    """Estimate a Rayleigh channel from uplink pilots, with the least mean square error.

    Each user sends one of `n_pilots` orthogonal sequences of `n_pilots` samples. Users who send
    the same one contaminate each other's estimates. Each `(K, M)` matrix is estimated by itself.

    Args:
        channel: `(..., K, M)`, the true channel.
        pilot_power: Each user's power in a pilot sample, `(..., K)`.
        gains: The mean of `|h|²`, which the estimator knows, `(..., K, M)`.
        noise: The noise power at each antenna, `(..., M)`.
        n_pilots: By default, as many as `pilots` uses, or else one for each user.
        pilots: `(K,)`, each user's sequence, from 0. By default user k has `k % n_pilots`.
        seed: The seed of the noise. It may be the channel's own.
    """
    if _holds_estimates(channel):
        raise TypeError("mmse_estimate takes the true channel, not an Estimate of it")
    H = checks.numeric("channel", channel)
    if H.ndim < 2:
        raise ValueError(f"channel must have the shape (..., users, antennas), not {H.shape}")
    checks.finite_channel(H)
    *batch, K, M = H.shape
    pilots, length = _assign_pilots(K, n_pilots, pilots)
    gains = _powers("gains", gains, H.shape)
    energy = length * _powers("pilot_power", pilot_power, (*batch, K))[..., None]
    noise = _powers("noise", noise, (*batch, M))[..., None, :]
    if not noise.all():
        raise ValueError("noise must be positive, but it holds a 0")
    _doubt_training(H, gains, energy * gains / noise)

    _, pilot = np.unique(pilots, return_inverse=True)
    shared = pilot[:, None] == pilot
    unit_noise = rayleigh(K, M, draws=batch, seed=_own_stream(seed, _PILOT_NOISE))[..., pilot, :]
    received = shared @ (np.sqrt(energy) * H) + np.sqrt(noise) * unit_noise
    disturbance = (shared & ~np.eye(K, dtype=bool)) @ (energy * gains) + noise
    share = gains / (energy * gains + disturbance)
    return Estimate(np.sqrt(energy) * share * received, share * disturbance)


def _holds_estimates(value: Any) -> bool:
    """NumPy would read an `Estimate`, alone or in a list, as a batch of two channels."""
    nested = isinstance(value, list | tuple) and any(map(_holds_estimates, value))
    return nested or isinstance(value, Estimate)


def _doubt_training(H: NDArray[Any], gains: NDArray[Any], pilot_snr: NDArray[Any]) -> None:
    """Under Rayleigh fading `|h|² / gains` has a mean of 1, and is hardly ever far from that."""
    fading = np.abs(H[gains > 0] / np.sqrt(gains[gains > 0])) ** 2
    if fading.any() and not 1e-4 < fading.mean() < 100:
        warn(
            "The estimate is wrong, because gains (1 by default) is far from the channel's |h|². "
            "It is a linear power gain, such as cell_free_gains gives for the channel's seed. "
            "Under raw path loss, give noise and pilot_power in watts too."
        )
    elif 0 < pilot_snr.max(initial=0) < 1e-3:
        warn(
            "The estimate is pure noise, because every pilot arrives over 30 dB below noise (1 by "
            "default). Give noise and pilot_power in the same linear unit, such as watts."
        )


def _assign_pilots(K: int, n_pilots: int | None, pilots: Any) -> tuple[NDArray[np.int64], int]:
    """Each user's pilot, and the pilots' length."""
    length = K if n_pilots is None else checks.whole("n_pilots", n_pilots)
    if pilots is None:
        return np.arange(K) % length, length
    pilots = checks.labels("pilots", pilots, K, "K")
    if n_pilots is None:
        return pilots, int(pilots.max()) + 1
    if pilots.max() >= length:
        raise ValueError(f"pilots count from 0, so {pilots.max()} is too high for {length} pilots")
    return pilots, length


class _Site(NamedTuple):
    antennas_per_ap: int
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
    if not 0.5e9 <= _amount("frequency", frequency) <= 100e9:
        raise ValueError(f"frequency is in hertz, and must be from 0.5e9 to 100e9, got {frequency}")
    return _PathLoss(at_one_metre=32.4 + 20 * math.log10(frequency / 1e9), per_decade=17.3)


class _Streams(NamedTuple):
    """A stream for each quantity, so that a draw does not depend on how many follow it."""

    users: np.random.Generator
    aps: np.random.Generator
    shadows: np.random.Generator
    fading: np.random.Generator


def _streams(seed: Any) -> _Streams:
    seeds = np.random.default_rng(seed).integers(2**63, size=len(_Streams._fields))
    return _Streams(*map(np.random.default_rng, seeds))


def _own_stream(seed: Any, purpose: int) -> np.random.Generator:
    """A stream that is independent of every other that this module makes from the seed."""
    return np.random.default_rng([purpose, *np.random.default_rng(seed).integers(2**63, size=2)])


def _gains_db(
    shape: tuple[int, ...], site: _Site, loss: _PathLoss, streams: _Streams
) -> NDArray[np.float64]:
    """Drop users and access points on the site, and return each entry's mean gain."""
    *batch, K, M = shape
    per_ap = checks.whole("antennas_per_ap", site.antennas_per_ap)
    n_aps, left_over = divmod(M, per_ap)
    if left_over:
        raise ValueError(f"n_antennas ({M}) is no multiple of antennas_per_ap ({per_ap})")
    side = _amount("side" if site.wraps else "the office's side", site.side)
    height = _amount("height", site.height)
    deviation = _amount("shadowing_db", site.shadowing_db)
    if side == height == 0:
        raise ValueError("side and height cannot both be 0: every link would have length 0")

    users, aps = streams.users.random((*batch, K, 1, 2)), streams.aps.random((*batch, 1, n_aps, 2))
    offset = np.abs(users - aps)
    offset = side * (np.minimum(offset, 1 - offset) if site.wraps else offset)
    distance = np.hypot(np.hypot(offset[..., 0], offset[..., 1]), height)
    shadowing = streams.shadows.normal(0, deviation, distance.shape)
    gain_db = -loss.at_one_metre - loss.per_decade * np.log10(distance) + shadowing
    return np.repeat(gain_db, per_ap, axis=-1)


def _faded(gain_db: NDArray[np.float64], streams: _Streams) -> NDArray[np.complex128]:
    *batch, K, M = gain_db.shape
    channel = rayleigh(K, M, draws=batch, seed=streams.fading)
    channel *= 10 ** (gain_db / 20)
    return channel


def _amount(name: str, value: Any) -> float:
    try:
        allowed = bool(0 <= value < math.inf)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be one number, got {value!r}") from None
    if not allowed:
        raise ValueError(f"{name} must be finite and not negative, got {value}")
    lowest, highest, unit = _PLAUSIBLE.get(name, (0.0, math.inf, ""))
    if value and not lowest <= value <= highest:
        warn(f"{name} is {np.squeeze(value):g}, which looks like another unit. Give it in {unit}.")
    return value


def _powers(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Linear powers, broadcast to this shape."""
    array = checks.numeric(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    if not ((array >= 0) & (array < math.inf)).all():
        raise ValueError(f"{name} must be finite and not negative. It is linear, not in decibels")
    try:
        return np.broadcast_to(array.astype(np.float64), shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to {shape}"
        ) from None


def _shape(n_users: int, n_antennas: int, draws: Any) -> tuple[int, ...]:
    batch = () if draws is None else draws if np.ndim(draws) else (draws,)
    return (
        *(checks.whole("draws", n, least=0) for n in batch),
        checks.whole("n_users", n_users),
        checks.whole("n_antennas", n_antennas),
    )
