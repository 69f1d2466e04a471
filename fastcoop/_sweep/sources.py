"""Where a sweep's channels come from: a scenario that draws them, or the caller's own."""

import hashlib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop import scenarios
from fastcoop._files.channel import as_channel
from fastcoop._problem import checks
from fastcoop._sweep.network import Network
from fastcoop.scenarios._estimates import holds_estimates

Scenario = Callable[..., Any]

SCENARIOS: dict[str, Scenario] = {
    "rayleigh": scenarios.rayleigh,
    "cell-free": scenarios.cell_free,
    "indoor": scenarios.indoor,
    "multi-cell": scenarios.multi_cell,
}


class Draws(NamedTuple):
    """Channels of shape `(draws, K, M)`, or `(draws, subcarriers, K, M)`."""

    channel: NDArray[np.complex128]
    error: NDArray[np.float64] | None = None  # the variances, if the channels are estimates
    gains: NDArray[np.float64] | None = None  # the mean of |h|², if a path loss was drawn

    def part(self, draws: slice, shape: tuple[int, ...] = ()) -> "Draws":
        """A view of these draws, with the first so many entries of each other axis."""
        index = (draws, *map(slice, shape))
        return Draws(self.channel[index], *(None if a is None else a[index] for a in self[1:]))


Source = Scenario | Draws


def check_source(source: Any, wideband: bool) -> Source:
    """The function that a scenario's name stands for, or channels with one axis of draws."""
    if callable(source):
        return source
    if isinstance(source, str) and source.replace("_", "-") in SCENARIOS:
        return SCENARIOS[source.replace("_", "-")]
    channel = _channel_of(source)
    if (ndim := np.ndim(channel)) < 2 or 0 in np.shape(channel):
        got = repr(channel) if ndim == 0 else f"shape {np.shape(channel)}"
        raise ValueError(
            f"source must be {' or '.join(map(repr, SCENARIOS))}, a scenario function, or channels "
            f"of shape (..., K, M), such as load_channel returns; got {got}"
        )
    if wideband and ndim < 3:
        raise ValueError(
            "a wideband sweep needs channels of shape (..., subcarriers, users, antennas), "
            f"but their shape is {np.shape(channel)}"
        )
    return _as_draws(source, np.shape(channel)[-3 if wideband else -2 :])


def draw(scenario: Scenario, network: Network, draws: int, seed: int, noise: Any) -> Draws:
    """A scenario's channels, or their estimates from pilots that are received under `noise`."""
    K, M = network.n_users, network.n_antennas
    options: dict[str, Any] = {"draws": draws, "seed": seed}
    if network.antennas_per_ap and _takes(scenario, "antennas_per_ap"):
        options["antennas_per_ap"] = network.antennas_per_ap
    if network.antennas_per_user and _takes(scenario, "antennas_per_user"):
        options["antennas_per_user"] = network.antennas_per_user
    gains_of, gains = gains_function(scenario), None
    if gains_of and (
        network.n_subcarriers or network.serving_aps or network.pilot_power is not None
    ):
        gains = gains_of(K, M, **options)
        if network.n_subcarriers is None:
            drawn = scenario(K, M, **options)
        else:
            drawn, gains = _selective(network, draws, seed, gains), gains[:, None]
        if network.pilot_power is not None:
            pilots: Any = {"pilot_power": network.pilot_power, "n_pilots": network.n_pilots}
            drawn = scenarios.mmse_estimate(drawn, **pilots, gains=gains, noise=noise, seed=seed)
    else:
        if network.n_subcarriers is not None:
            options["n_subcarriers"] = network.n_subcarriers
        drawn = scenario(K, M, **options)
    if (shape := np.shape(_channel_of(drawn))) != (draws, *network.shape):
        band = "n_subcarriers, " * (network.n_subcarriers is not None)
        rows = "n_users" + " * antennas_per_user" * (network.users is not None)
        raise ValueError(
            f"the scenario must return (draws, {band}{rows}, n_antennas) = "
            f"{(draws, *network.shape)}, got {shape}"
        )
    if gains is None or getattr(gains_of, "func", gains_of) is _unit_gains:
        return _as_draws(drawn, network.shape)
    return _as_draws(drawn, network.shape)._replace(gains=np.broadcast_to(gains, shape))


def gains_function(source: Source) -> Scenario | None:
    """What gives the mean of |h|² for one of SCENARIOS, or for a `partial` of one."""
    if isinstance(source, partial):
        inner = gains_function(source.func)
        return inner and partial(inner, *source.args, **source.keywords)
    known: tuple[tuple[Scenario, Scenario], ...] = (
        (scenarios.rayleigh, _unit_gains),
        (scenarios.cell_free, scenarios.cell_free_gains),
        (scenarios.indoor, scenarios.indoor_gains),
        (scenarios.multi_cell, scenarios.multi_cell_gains),
    )
    return next((gains for scenario, gains in known if scenario is source), None)


def check_model(source: Source, axes: dict[str, Any]) -> None:
    """Refuse the axes that this source cannot follow."""
    for name, needed in (
        ("delay_spread", "n_subcarriers"),
        ("subcarrier_spacing", "n_subcarriers"),
        ("n_pilots", "pilot_power"),
    ):
        if name in axes and needed not in axes:
            raise TypeError(f"{name} has no effect without {needed}")
    if "pilot_power" in axes and "channel_error" in axes:
        raise TypeError("give pilot_power or channel_error, not both: the pilots decide the error")
    if gains_of := gains_function(source):
        for n_antennas in axes["n_antennas"]:  # An empty batch checks a partial's arguments.
            gains_of(1, n_antennas, draws=0, seed=0)
        return
    for name in axes.keys() & {"pilot_power", "delay_spread", "subcarrier_spacing"}:
        raise ValueError(
            f"{name} goes only with the scenarios {', '.join(SCENARIOS)}, whose mean gains are "
            "known" + ". For other channels, give channel_error" * (name == "pilot_power")
        )
    if callable(source) and "n_subcarriers" in axes and not _takes(source, "n_subcarriers"):
        raise TypeError("n_subcarriers is given, but the scenario function has no such argument")
    several = max(axes.get("antennas_per_user", [1])) > 1
    if callable(source) and several and not _takes(source, "antennas_per_user"):
        raise TypeError(
            "antennas_per_user is given, but the scenario function has no such argument"
        )


def describe(source: Source, draws: int, seed: int) -> str:
    if isinstance(source, Draws):
        noun = "channel" if source.error is None else "estimate"
        return f"{draws} given {noun}{'s' * (draws > 1)}"
    name = next((name for name, known in SCENARIOS.items() if known is source), "custom scenario")
    return f"{name}, {draws} draw{'s' * (draws > 1)}, seed {seed}"


def digest(given: Draws) -> str:
    """A hash of given channels, made a draw at a time so that they are not copied whole."""
    hashed = hashlib.sha256()
    for array in given.channel, given.error:
        for one in () if array is None else array:
            hashed.update(one.tobytes())
    return hashed.hexdigest()


def _channel_of(given: Any) -> Any:
    channel = given.channel if isinstance(given, scenarios.Estimate) else given
    if holds_estimates(channel):
        raise TypeError(
            "a sweep takes one Estimate, not several: stack their channels and their "
            "channel_errors, and pass Estimate(channels, channel_errors)"
        )
    return channel


def _as_draws(given: Any, shape: tuple[int, ...]) -> Draws:
    """Channels or an `Estimate`, as draws of this shape."""
    channel = _channel_of(given)
    channel = as_channel(channel, "b" * (np.ndim(channel) - 2) + "km")
    if not isinstance(given, scenarios.Estimate):
        return Draws(channel.reshape(-1, *shape))
    variances = checks.in_range("channel_error", given.channel_error)
    try:
        error = np.broadcast_to(variances, channel.shape)
    except ValueError:
        raise ValueError(
            f"the estimate's channel_error has shape {np.shape(variances)}, "
            f"which does not broadcast to its channel's {channel.shape}"
        ) from None
    return Draws(channel.reshape(-1, *shape), error.reshape(-1, *shape))


def _selective(network: Network, draws: int, seed: int, gains: Any) -> NDArray[np.complex128]:
    band: Any = {"delay_spread": network.delay_spread, "spacing": network.subcarrier_spacing}
    N, K, M = network.shape
    return scenarios.frequency_selective(K, M, N, draws=draws, seed=seed, gains=gains, **band)


def _unit_gains(
    n_users: int, n_antennas: int, *, draws: int, seed: int, antennas_per_user: int = 1
) -> NDArray[np.float64]:
    return np.ones((draws, n_users * antennas_per_user, n_antennas))


def _takes(scenario: Scenario, keyword: str) -> bool:
    try:
        inspect.signature(scenario).bind_partial(**{keyword: 1})
    except (TypeError, ValueError):
        return False
    return True
