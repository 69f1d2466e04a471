"""A sweep's noise, which also fixes the unit of its powers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop import scenarios
from fastcoop._problem.checks import numeric
from fastcoop._sweep.network import Network
from fastcoop._sweep.sources import Source
from fastcoop._system.doubts import warn

_IN_WATTS = (scenarios.cell_free, scenarios.indoor, scenarios.multi_cell)
_WATTS_PER_HERTZ = 10 ** ((-174 + 7 - 30) / 10)  # thermal noise, with a noise figure of 7 dB


class Noise(NamedTuple):
    power: NDArray[np.float64]  # one value, or one for each user or for each of `spacings`
    in_watts: bool = False
    assumed: bool = False  # It is 1 only because nothing is known about the channels.
    spacings: tuple[float, ...] = ()  # of the subcarriers, if the noise follows them
    of_each: str = "user"  # or in the uplink "antenna"

    def of(self, network: Network) -> Any:
        """The `noise` argument of this network's problems."""
        if self.spacings:
            return self.power.item(self.spacings.index(network.subcarrier_spacing))
        count = getattr(network, f"n_{self.of_each}s")
        if not self.listed:
            return float(self.power)
        return self.power[:count].repeat(network.antennas_per_user or 1)

    @property
    def listed(self) -> bool:
        return self.power.ndim > 0 and not self.spacings

    @property
    def unit(self) -> str:
        """The unit of the powers: "W", "noise" for multiples of it, or "" if it is not known."""
        return "W" if self.in_watts else "noise" if (self.power == 1).all() else ""

    def __str__(self) -> str:
        if self.listed:
            return f"noise per {self.of_each}"
        if self.in_watts:
            levels = 10 * np.log10(self.power.ravel()) + 30
            return f"noise {', '.join(f'{level:.4g}' for level in levels)} dBm"
        return f"noise {self.power:.3g}"


def doubts_of_gain(
    noise: Noise, axes: dict[str, list[Any]], mean_gain: float, of_solver: list[str]
) -> Iterator[str]:
    """Warnings for channels of this mean |h|². No normalised channel has one of -60 dB.

    They follow those `of_solver`, which judge one call and know no mean.
    """
    yield from of_solver
    if noise.assumed and 0 < mean_gain < 1e-6:
        yield (
            "The channels look like raw path loss, but no noise was given, so it is 1. "
            "Give the noise power with noise_dbm or noise (--noise-dbm on the command line). "
            "It is -94 dBm for a band of 20 MHz, and -111.4 dBm for a subcarrier of 360 kHz."
        )
    named = any(doubt.startswith("channel_error") for doubt in of_solver)
    if not named and 0 < mean_gain < 1e-3 * max(axes.get("channel_error", [0])):
        yield (
            "channel_error is over 1,000 times the channels' mean |h|². It is a variance in the "
            "unit of |h|², with the path loss, and not a share of it."
        )


def check_noise(
    noise: Any, noise_dbm: Any, source: Source, axes: dict[str, list[Any]], of_each: str
) -> Noise:
    if noise is not None and noise_dbm is not None:
        raise TypeError("give noise or noise_dbm, not both")
    path_loss = callable(source) and getattr(source, "func", source) in _IN_WATTS
    if noise is None and noise_dbm is None:
        if not path_loss:
            return Noise(np.array(1.0), assumed=True)
        if not (spacings := tuple(axes.get("subcarrier_spacing", ()))):
            return Noise(np.array(scenarios.CELL_FREE_NOISE), in_watts=True)
        if 0 in spacings:
            raise ValueError("a subcarrier_spacing of 0 has no noise, so give noise_dbm or noise")
        return Noise(np.asarray(_WATTS_PER_HERTZ * np.squeeze(spacings)), True, spacings=spacings)
    name, given = ("noise", noise) if noise_dbm is None else ("noise_dbm", noise_dbm)
    if np.iscomplexobj(given):
        raise TypeError(f"{name} must be real, not complex")
    values = np.squeeze(numeric(name, given).astype(float))
    if values.shape not in ((), (count := max(axes[f"n_{of_each}s"]),)):
        raise ValueError(
            f"{name} is not swept: give one value, or one for each of the {count} {of_each}s; "
            f"got shape {np.shape(given)}"
        )
    if noise_dbm is None:
        return Noise(
            values, in_watts=bool((values == scenarios.CELL_FREE_NOISE).all()), of_each=of_each
        )
    # Normalised channels may go with 30 dBm, which is a noise of 1. -160 dBm is a band of 25 Hz.
    if (absurd := values[(values <= -160) | (values > (-10 if path_loss else 30))]).size:
        warn(
            f"noise_dbm is {absurd[0]:g}, which no receiver has. It is the power in dBm over the "
            "band or the subcarrier, such as -94 for 20 MHz. A power in watts goes in noise."
        )
    with np.errstate(over="ignore"):
        return Noise(np.array(10 ** ((values - 30) / 10)), in_watts=True, of_each=of_each)
