"""Estimates of a channel from uplink pilots."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._problem import checks
from fastcoop._system.doubts import warn
from fastcoop.scenarios._fading import PILOT_NOISE, own_stream, rayleigh
from fastcoop.scenarios._values import powers


class Estimate(NamedTuple):
    """An estimate of a channel, under the names of the arguments that `solve` takes it as."""

    channel: NDArray[np.complex128]
    """`(..., K, M)`, the estimate."""
    channel_error: NDArray[np.float64]
    """`(..., K, M)`, the variance of each entry's error."""


Estimate.__module__ = "fastcoop.scenarios"  # Pickles then hold the public name.


def mmse_estimate(
    channel: ArrayLike,
    *,
    pilot_power: ArrayLike,
    gains: ArrayLike = 1.0,
    noise: ArrayLike = 1.0,
    n_pilots: int | None = None,
    pilots: ArrayLike | str | None = None,
    seed: Any = None,
) -> Estimate:
    """Estimate a Rayleigh channel from uplink pilots, with the least mean square error.

    Each user sends one of `n_pilots` orthogonal sequences of `n_pilots` samples. Users who send
    the same one contaminate each other's estimates. Each `(K, M)` matrix is estimated by itself.
    A user with several antennas sends a pilot from each, so K then counts the channel's rows.

    Args:
        channel: `(..., K, M)`, the true channel.
        pilot_power: Each user's power in a pilot sample, `(..., K)`.
        gains: The mean of `|h|²`, which the estimator knows, `(..., K, M)`.
        noise: The noise power at each antenna, `(..., M)`.
        n_pilots: By default, as many as `pilots` uses, or else one for each user.
        pilots: `(K,)`, each user's sequence, from 0. By default user k has `k % n_pilots`.
            With "least-contaminated", the users choose in turn, in each draw: each takes the
            pilot on which its strongest access point receives the least from those before it.
        seed: The seed of the noise. It may be the channel's own.
    """
    if holds_estimates(channel):
        raise TypeError("mmse_estimate takes the true channel, not an Estimate of it")
    H = checks.numeric("channel", channel)
    if H.ndim < 2:
        raise ValueError(f"channel must have the shape (..., users, antennas), not {H.shape}")
    checks.finite_channel(H)
    *batch, K, M = H.shape
    if greedy := isinstance(pilots, str):
        checks.choice("pilots, if it is text,", pilots, ("least-contaminated",))
    labels, length = _assign_pilots(K, n_pilots, None if greedy else pilots)
    gains = powers("gains", gains, H.shape)
    energy = length * powers("pilot_power", pilot_power, (*batch, K))[..., None]
    noise = powers("noise", noise, (*batch, M))[..., None, :]
    if not noise.all():
        raise ValueError("noise must be positive, but it holds a 0")
    _doubt_training(H, gains, energy * gains / noise)

    _, pilot = np.unique(labels, return_inverse=True)
    if greedy:
        pilot = _least_contaminated(energy, gains, length)
    shared = pilot[..., None] == pilot[..., None, :]
    unit_noise = rayleigh(K, M, draws=batch, seed=own_stream(seed, PILOT_NOISE))
    unit_noise = np.take_along_axis(unit_noise, np.broadcast_to(pilot[..., None], H.shape), -2)
    received = shared @ (np.sqrt(energy) * H) + np.sqrt(noise) * unit_noise
    disturbance = (shared & ~np.eye(K, dtype=bool)) @ (energy * gains) + noise
    share = gains / (energy * gains + disturbance)
    return Estimate(np.sqrt(energy) * share * received, share * disturbance)


def holds_estimates(value: Any) -> bool:
    """NumPy would read an `Estimate`, alone or in a list, as a batch of two channels."""
    nested = isinstance(value, list | tuple) and any(map(holds_estimates, value))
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


def _least_contaminated(energy: NDArray[Any], gains: NDArray[Any], n: int) -> NDArray[np.int64]:
    """`(..., K)`: the first n users get a pilot each, and the others choose in turn."""
    *batch, K, _ = gains.shape
    pilot = np.tile(np.arange(K), (*batch, 1))
    for k in range(n, K):
        antenna = gains[..., k, None, :].argmax(-1, keepdims=True)
        heard = energy[..., :k, :] * np.take_along_axis(gains[..., :k, :], antenna, -1)
        pilot[..., k] = (heard * (pilot[..., :k, None] == np.arange(n))).sum(-2).argmin(-1)
    return pilot
