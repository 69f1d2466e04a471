"""NetCDF-3 files, through SciPy, and the conventions that NetCDF-4 shares with them."""

import io
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from fastcoop._files.names import axes_of_dimensions
from fastcoop._files.tree import Array, Group

ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
# What an entry holds until it is written, if its variable has no _FillValue.
DEFAULT_FILL = {"i2": -32767, "i4": -2147483647, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}


def open_netcdf3(path: Path) -> Group:
    with netcdf_file(io.BytesIO(path.read_bytes()), mmap=False) as file:
        # SciPy decodes names as Latin-1, and the format has them in UTF-8.
        return {
            name.encode("latin-1").decode("utf-8", "replace"): partial(_array, variable)
            for name, variable in file.variables.items()
        }


def unpack(stored: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """The values that `stored` stands for: scaled, and NaN where they are marked as missing."""
    if stored.dtype.kind not in "iuf":
        return stored
    fill = attributes.get("_FillValue", DEFAULT_FILL.get(stored.dtype.str[1:], []))
    missing = np.isin(stored, fill) | np.isin(stored, attributes.get("missing_value", []))
    if attributes.get("_Unsigned") in (b"true", "true"):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    scale = np.asarray(attributes.get("scale_factor", 1.0)).item()
    offset = np.asarray(attributes.get("add_offset", 0.0)).item()
    return np.where(missing, np.nan, stored.astype(float) * scale + offset)


def _array(variable: Any) -> Array:
    attributes = {name: getattr(variable, name) for name in ATTRIBUTES if hasattr(variable, name)}
    stored = variable.data
    axes = axes_of_dimensions(list(variable.dimensions))
    return Array(stored.shape, stored.dtype, partial(unpack, stored, attributes), axes=axes)
