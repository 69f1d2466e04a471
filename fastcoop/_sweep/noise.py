"""A sweep's noise, which also fixes the unit of its powers."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop import scenarios
from fastcoop._problem.checks import numeric
from fastcoop._sweep.sources import Source

PATH_LOSS_GAIN = 1e-6  # No normalised channel has a mean |h|² of -60 dB.
PATH_LOSS_WARNING = (
    "The channels look like raw path loss, but no noise was given, so it is 1. "
    "Give the noise power with noise_dbm or noise (--noise-dbm on the command line). "
    "The cell-free and indoor scenarios are meant for noise_dbm=-94."
)
_IN_WATTS = (scenarios.cell_free, scenarios.indoor)


class Noise(NamedTuple):
    power: NDArray[np.float64]  # one value, or one for each user
    in_watts: bool = False
    assumed: bool = False  # It is 1 only because nothing is known about the channels.

    def of(self, n_users: int) -> Any:
        """The `noise` argument of a problem with the first `n_users` users."""
        return self.power[:n_users] if self.power.ndim else float(self.power)

    @property
    def unit(self) -> str:
        """The unit of the powers: "W", "noise" for multiples of it, or "" if it is not known."""
        return "W" if self.in_watts else "noise" if (self.power == 1).all() else ""

    def __str__(self) -> str:
        if self.power.ndim:
            return "noise per user"
        if self.in_watts:
            return f"noise {10 * math.log10(self.power) + 30:.4g} dBm"
        return f"noise {self.power:.3g}"


def check_noise(noise: Any, noise_dbm: Any, source: Source, n_users: int) -> Noise:
    if noise is not None and noise_dbm is not None:
        raise TypeError("give noise or noise_dbm, not both")
    if noise is None and noise_dbm is None:
        if callable(source) and getattr(source, "func", source) in _IN_WATTS:
            return Noise(np.array(scenarios.CELL_FREE_NOISE), in_watts=True)
        return Noise(np.array(1.0), assumed=True)
    name, given = ("noise", noise) if noise_dbm is None else ("noise_dbm", noise_dbm)
    if np.iscomplexobj(given):
        raise TypeError(f"{name} must be real, not complex")
    values = np.squeeze(numeric(name, given).astype(float))
    if values.shape not in ((), (n_users,)):
        raise ValueError(
            f"{name} is not swept: give one value, or one for each of the {n_users} users; "
            f"got shape {np.shape(given)}"
        )
    if noise_dbm is None:
        return Noise(values, in_watts=bool((values == scenarios.CELL_FREE_NOISE).all()))
    with np.errstate(over="ignore"):
        return Noise(np.array(10 ** ((values - 30) / 10)), in_watts=True)
