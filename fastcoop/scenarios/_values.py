"""Checks on the scenarios' arguments."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._problem import checks
from fastcoop._system.doubts import warn

# The lowest and the highest value that a radio network could have, and the unit.
_PLAUSIBLE = {
    "side": (10.0, 1e5, "metres"),
    "the office's side": (1.0, 1e3, "metres"),
    "cell_side": (10.0, 1e5, "metres"),
    "min_distance": (0.1, 1e5, "metres"),
    "height": (0.1, 1e5, "metres"),
    "shadowing_db": (0.0, 30.0, "decibels, as a standard deviation"),
    "delay_spread": (1e-12, 1e-3, "seconds"),
    "spacing": (1e3, 1e9, "hertz"),
}


def amount(name: str, value: Any) -> float:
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


def powers(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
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


def shape_of(
    n_users: int, n_antennas: int, draws: Any, antennas_per_user: int = 1
) -> tuple[int, ...]:
    batch = () if draws is None else draws if np.ndim(draws) else (draws,)
    return (
        *(checks.whole("draws", n, least=0) for n in batch),
        checks.whole("n_users", n_users) * checks.whole("antennas_per_user", antennas_per_user),
        checks.whole("n_antennas", n_antennas),
    )


def for_each_antenna(gains: NDArray[np.float64], antennas_per_user: int) -> NDArray[np.float64]:
    """A user's antennas share its large-scale gains."""
    return np.repeat(gains, checks.whole("antennas_per_user", antennas_per_user), axis=-2)


def count_aps(n_antennas: int, antennas_per_ap: int) -> int:
    per_ap = checks.whole("antennas_per_ap", antennas_per_ap)
    if n_antennas % per_ap:
        raise ValueError(f"n_antennas ({n_antennas}) is no multiple of antennas_per_ap ({per_ap})")
    return n_antennas // per_ap


def check_serving_aps(name: str, serving_aps: int, n_antennas: int, antennas_per_ap: int) -> None:
    if serving_aps > (total := n_antennas // antennas_per_ap):
        raise ValueError(
            f"{name} is {serving_aps}, but {n_antennas} antennas make only {total} access points "
            f"of {antennas_per_ap}"
        )
