"""The arguments that can be swept: their order, their wording, and checks on their values."""

from typing import Any, NamedTuple

import numpy as np

from fastcoop.scenarios import _count


class Axis(NamedTuple):
    kind: str  # "size", "choice", "fronthaul", "limit" or "target"
    label: str  # on a plot's axis
    setting: str  # in a title or a legend, with a place for the value


AXES = {
    "n_users": Axis("size", "Number of users", "K = {}"),
    "n_antennas": Axis("size", "Number of antennas", "M = {}"),
    "antennas_per_ap": Axis("size", "Antennas per access point", "{}-antenna APs"),
    "compression": Axis("choice", "Compression", "{} compression"),
    "capacity": Axis("fronthaul", "Fronthaul capacity (bit/sample)", "C = {} bits"),
    "max_power": Axis("limit", "Total power limit", "total limit {}"),
    "max_antenna_power": Axis("limit", "Power limit per antenna", "antenna limit {}"),
    "max_ap_power": Axis("limit", "Power limit per access point", "AP limit {}"),
    "rate": Axis("target", "Rate target (bit/s/Hz)", "rate {}"),
    "sinr": Axis("target", "SINR target", "SINR {}"),
    "sinr_db": Axis("target", "SINR target (dB)", "SINR {} dB"),
}
"""In the order of a table's columns. The sizes come first, as they decide the channels."""


def of_kind(kind: str, names: Any) -> list[str]:
    """Those of `names` that are axes of this kind."""
    return [name for name in names if name in AXES and AXES[name].kind == kind]


def check_axis(name: str, values: Any) -> list[Any]:
    """One value or several, as a list of plain Python values."""
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise ValueError(f"{name} must be one value or a list to sweep, got {np.shape(values)}")
    values = np.ravel(values).tolist()
    if AXES[name].kind == "size":
        values = [_count(name, value) for value in values]
    elif AXES[name].kind != "choice":
        if not all(isinstance(value, int | float) for value in values):
            raise TypeError(f"{name} must be real numbers, got {values}")
        values = [float(value) for value in values]
    if len(set(values)) < len(values):
        raise ValueError(
            f"{name} repeats a value: in a sweep, a list gives the points to visit, "
            "not a value for each user or antenna"
        )
    return values
