"""NetCDF-3 files, through SciPy, and the conventions that NetCDF-4 shares with them."""

import io
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from fastcoop._files.notes import Note
from fastcoop._files.paths import with_dimensions
from fastcoop._files.tree import Array, Group, complex_parts, in_memory, join_parts, to_complex

ATTRIBUTES = (
    *("scale_factor", "add_offset", "_Unsigned"),
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
)
# What an entry holds until it is written, if its variable has no _FillValue. Bytes have none.
DEFAULT_FILL = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63, "f4": 15 * 2.0**119}
DEFAULT_FILL |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2, "f8": 15 * 2.0**119}
NOT_SCALED = Note(
    "The array's scale_factor and add_offset were not applied, "
    "because the package netCDF4 neither packs nor unpacks a complex type."
)


def open_netcdf3(data: bytes) -> Group:
    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        # SciPy decodes names as Latin-1, and the format has them in UTF-8.
        return {
            name.encode("latin-1").decode("utf-8", "replace"): partial(_array, variable)
            for name, variable in file.variables.items()
        }


def unpacked(array: Array, attributes: Mapping[str, Any]) -> Array:
    """The values that `array` stands for: scaled, and NaN where they are marked as missing."""
    parts = complex_parts(array.dtype.names)
    if not parts and array.dtype.kind not in "iufc":
        return array
    scale = np.asarray(attributes.get("scale_factor", 1.0), float).item()
    offset = np.asarray(attributes.get("add_offset", 0.0), float).item()
    in_floats = array.dtype[0].kind == "f" if parts else array.dtype.kind == "c"
    if in_floats and (scale, offset) != (1, 0):
        array, scale, offset = array._replace(notes=(*array.notes, NOT_SCALED)), 1.0, 0.0

    def read() -> NDArray[Any]:
        stored = array.read()
        if not parts and stored.dtype.kind != "c":
            return _masked(stored, attributes) * scale + offset
        halves = [stored[name] for name in parts] if parts else [stored.real, stored.imag]
        values = to_complex(*(_masked(half, attributes) * scale + offset for half in halves))
        for name in "_FillValue", "missing_value":
            if (mark := join_parts(np.asarray(attributes.get(name, [])))).dtype.kind == "c":
                values[np.isin(join_parts(stored), mark)] = np.nan
        return values

    return array._replace(read=read)


def _masked(stored: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[np.float64]:
    """Real numbers as they are packed, with NaN for those that a mark or a range rules out."""
    code = stored.dtype.str[1:]
    unsigned = attributes.get("_Unsigned") in (b"true", b"True", "true", "True")
    read_as = code.replace("i", "u") if unsigned else code
    marks: dict[str, Any] = {"_FillValue": DEFAULT_FILL.get(code, [])} | {**attributes}

    def mark(name: str) -> NDArray[Any]:
        """The attribute in the type of the values, or empty if that cannot hold it."""
        given = np.ravel(marks.get(name, []))
        given = given if given.dtype.kind in "iuf" else np.empty(0)
        with np.errstate(invalid="ignore", over="ignore"):
            cast = given.astype(code).view(read_as)
        return cast if "f" in code else cast[(cast == given) | (cast.view(code) == given)]

    values = stored.astype(code, copy=False).view(read_as)
    missing = np.isin(values, mark("_FillValue")) | np.isin(values, mark("missing_value"))
    span = mark("valid_range")
    lows, highs = span[:, None] if len(span) == 2 else (mark("valid_min"), mark("valid_max"))
    missing |= (values[..., None] < lows).any(axis=-1) | (values[..., None] > highs).any(axis=-1)
    return np.where(missing, np.nan, values.astype(float))


def _array(variable: Any) -> Array:
    attributes = {name: getattr(variable, name) for name in ATTRIBUTES if hasattr(variable, name)}
    array = with_dimensions(in_memory(variable.data), list(variable.dimensions))
    return unpacked(array, attributes)
