"""The arguments that can be swept: their order, their wording, and checks on their values."""

from typing import Any, NamedTuple

import numpy as np

from fastcoop._problem.arguments import PER_ACCESS_POINT
from fastcoop._problem.checks import choice, unit_hint, whole
from fastcoop._sweep.baselines import PRECODERS
from fastcoop.scenarios._values import amount


class Axis(NamedTuple):
    kind: str  # "size", "band", "estimate", "choice", "fronthaul", "limit" or "target"
    label: str  # on a plot's axis
    setting: str  # in a title or a legend, with a place for the value
    is_power: bool = False  # whether it has the noise's unit


AXES = {
    "n_users": Axis("size", "Number of users", "K = {}"),
    "n_antennas": Axis("size", "Number of antennas", "M = {}"),
    "antennas_per_ap": Axis("size", "Antennas per access point", "{}-antenna APs"),
    "antennas_per_user": Axis("size", "Antennas per user", "{}-antenna users"),
    "n_subcarriers": Axis("size", "Number of subcarriers", "{} subcarriers"),
    "delay_spread": Axis("band", "Delay spread (s)", "delay spread {} s"),
    "subcarrier_spacing": Axis("band", "Subcarrier spacing (Hz)", "spacing {} Hz"),
    "pilot_power": Axis("estimate", "Pilot power", "pilot power {}", is_power=True),
    "n_pilots": Axis("size", "Number of pilots", "{} pilots"),
    "serving_aps": Axis("size", "Access points that serve a user", "{} APs a user"),
    "channel_error": Axis("estimate", "Variance of the channel error", "error variance {}"),
    "precoder": Axis("choice", "Precoder", "{} precoder"),
    "compression": Axis("choice", "Compression", "{} compression"),
    "capacity": Axis("fronthaul", "Fronthaul capacity per antenna (bit/sample)", "C = {} bits"),
    "link_capacity": Axis(
        "fronthaul", "Fronthaul capacity per access point (bit/sample)", "{} bits per AP"
    ),
    "max_power": Axis("limit", "Total power limit", "total limit {}", is_power=True),
    "max_antenna_power": Axis(
        "limit", "Power limit per antenna", "antenna limit {}", is_power=True
    ),
    "max_ap_power": Axis("limit", "Power limit per access point", "AP limit {}", is_power=True),
    "max_user_power": Axis("limit", "Power limit per user", "user limit {}", is_power=True),
    "rate": Axis("target", "Rate target (bit/s/Hz)", "rate {} bit/s/Hz"),
    "sinr": Axis("target", "SINR target", "SINR {}"),
    "sinr_db": Axis("target", "SINR target (dB)", "SINR {} dB"),
}
"""In the order of a table's columns. The fields of a `Network` come first."""

# The solver checks the other axes. These it never sees, or only under another name.
_UNITS = {
    "delay_spread": ". It is in seconds",
    "subcarrier_spacing": ". It is in hertz",
    "pilot_power": unit_hint("max_power", too_high=False),
} | {source: unit_hint(name, too_high=False) for source, (name, _) in PER_ACCESS_POINT.items()}


def of_kind(kind: str, names: Any) -> list[str]:
    """Those of `names` that are axes of this kind."""
    return [name for name in names if name in AXES and AXES[name].kind == kind]


def check_axis(name: str, values: Any) -> list[Any]:
    """One value or several, as a list of plain Python values."""
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise ValueError(f"{name} must be one value or a list to sweep, got {np.shape(values)}")
    values = np.ravel(values).tolist()
    if AXES[name].kind == "size":
        values = [whole(name, value) for value in values]
    elif name == "precoder":
        values = [PRECODERS[choice(name, value, PRECODERS)] for value in values]
    elif AXES[name].kind != "choice":
        if not all(isinstance(value, int | float) for value in values):
            raise TypeError(f"{name} must be real numbers, got {values}")
        values = [float(value) for value in values]
    if name in _UNITS:
        _check_range(name, values)
    for value in values if AXES[name].kind == "band" else ():
        amount(name.removeprefix("subcarrier_"), value)  # It warns of another unit.
    if len(set(values)) < len(values):
        raise ValueError(
            f"{name} repeats a value: in a sweep, a list gives the points to visit, "
            "not a value for each user or antenna"
        )
    return values


def _check_range(name: str, values: list[float]) -> None:
    unlimited = AXES[name].kind in ("fronthaul", "limit")
    for value in values:
        if not (value >= 0 and (unlimited or value < np.inf)):
            allowed = "0 or more (inf for no limit)" if unlimited else "0 or more, and finite"
            raise ValueError(f"{name} is {value:g}, but must be {allowed}{_UNITS[name]}")
