"""Arrays and files in any layout, turned into a `(..., K, M)` channel."""

import math
import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._files.formats import open_tree
from fastcoop._files.tree import Array, Refusal, Shape, join_parts
from fastcoop._files.variables import find_array
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS, fits_in_memory, numeric

LETTERS = "a letter for each axis: k for users, m for antennas, b for batch"
OPTION = "axes= (--axes on the command line)"


def as_channel(array: ArrayLike, axes: str, *, conjugate: bool = False) -> NDArray[np.complex128]:
    """Rearrange `array` into a new complex128 channel of shape `(..., K, M)`.

    `axes` has a letter for each axis: `k` users, `m` antennas, `b` batch. Axes with the same `k`
    or `m` merge in order, the last one running fastest; `b` axes stay. Sionna's OFDM tensor is
    `"bkkmmbb"`. Set `conjugate` if the array holds `h` with `y = hᴴ x`, the uplink convention.
    """
    _check_letters(axes)
    values = numeric("array", join_parts(array) if isinstance(array, np.ndarray) else array)
    if len(axes) != values.ndim:
        raise ValueError(_mismatch("the array", values.shape, axes))
    order = sorted(range(len(axes)), key=lambda axis: "bkm".index(axes[axis]))
    channel = np.array(values.transpose(order), np.complex128, order="C")
    if conjugate:
        np.conjugate(channel, out=channel)
    return channel.reshape(_channel_shape(values.shape, axes))


def load_channel(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
) -> NDArray[np.complex128]:
    """Read a `(..., K, M)` channel from a .npy, .npz, .mat, HDF5 or CSV file.

    `variable` names the array where there are several; `"H{2}"` and `"data.H"` reach into cells
    and structs. `axes` and `conjugate` are as in `as_channel`, with a .mat file's axes in MATLAB's
    order. By default the last two axes are users and antennas, but a .mat array of more than two
    needs `axes`. An ambiguous or damaged file raises `ValueError`. NaN entries are kept.
    """
    if axes is not None:
        _check_letters(axes)
    if not isinstance(variable, str | None):
        raise TypeError(f"variable must be a name such as 'H' or 'H{{2}}', got {variable!r}")
    with open_tree(path) as root:
        name, array = find_array(root, variable)
        axes = _file_axes(name or "its array", array, axes)
        *_, K, M = _channel_shape(array.shape, axes)
        fits_in_memory(f"an array of shape {array.shape}", 32 * math.prod(array.shape))
        if K > MAX_USERS or M > MAX_ANTENNAS:
            raise Refusal(
                f"shape {array.shape} read as {axes!r} gives {K} users and {M} antennas, and the "
                f"limits are {MAX_USERS} and {MAX_ANTENNAS}: check {OPTION}"
            )
        values = array.read()
    padding = (1,) * (len(axes) - values.ndim)
    return as_channel(values.reshape(values.shape + padding), axes, conjugate=conjugate)


def _file_axes(name: str, array: Array, axes: str | None) -> str:
    ndim = len(array.shape)
    if ndim < 2:
        raise Refusal(f"{name} has shape {array.shape}, and a channel is users by antennas")
    if axes is None:
        if array.matlab and ndim > 2:
            raise Refusal(
                f"{name} has shape {array.shape}: say which axis is which with {OPTION}, "
                f"{LETTERS}, such as {'km' + 'b' * (ndim - 2)!r}"
            )
        return "b" * (ndim - 2) + "km"
    # MATLAB drops trailing axes of length 1, so "mkb" also fits a file with a single draw.
    if len(axes) != ndim and not (array.matlab and len(axes) > ndim and {*axes[:ndim]} >= {*"km"}):
        raise Refusal(_mismatch(name, array.shape, axes))
    return axes


def _check_letters(axes: str) -> None:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string with {LETTERS}; got {axes!r}")
    if not {*"km"} <= {*axes} <= {*"bkm"}:
        raise ValueError(f"axes needs {LETTERS}, with at least one k and one m; got {axes!r}")


def _mismatch(name: str, shape: Shape, axes: str) -> str:
    return (
        f"axes {axes!r} has {len(axes)} letters, but {name} has {len(shape)} axes, "
        f"of shape {shape}: give {LETTERS}"
    )


def _channel_shape(shape: Shape, axes: str) -> Shape:
    b, k, m = ([n for n, a in zip(shape, axes, strict=False) if a == letter] for letter in "bkm")
    return *b, math.prod(k), math.prod(m)
