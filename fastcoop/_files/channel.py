"""The public ways to get a `(..., K, M)` channel, from an array or from a file."""

import os
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._files.layout import arrange, check_fit, reshaped
from fastcoop._files.reading import read_file
from fastcoop._files.request import Request, check_letters, checked
from fastcoop._files.tree import join_parts
from fastcoop._problem.checks import numeric


def as_channel(
    array: ArrayLike,
    axes: str,
    *,
    conjugate: bool = False,
    shape: Sequence[int] | None = None,
    order: Literal["C", "F"] | None = None,
    parts: str | None = None,
) -> NDArray[np.complex128]:
    """Rearrange `array` into a new complex128 channel of shape `(..., K, M)`.

    `axes` has a letter for each axis: `k` users, `m` antennas, `b` batch, `f` subcarriers, and `c`
    for an axis of length 2 that holds real and imaginary parts. Axes with the same `k` or `m` merge
    in order, `b` axes stay, and `f` becomes the last batch axis. Sionna's OFDM tensor is
    `"bkkmmbf"`. Set `conjugate` if the array holds `h` with `y = hᴴ x`, the uplink convention.

    `r` marks an axis of each user's N antennas, as in `"bkrmmbf"`. They become consecutive rows, so
    the result is `(..., K * N, M)`, to be solved with `users=np.arange(K * N) // N`.

    `shape` reshapes the array first. In reshaping and merging the last axis runs fastest, or the
    first with `order="F"`, as in MATLAB. `parts` says what else the axis `c` holds, such as
    `"mag,deg"` or `"db,rad"`.
    """
    check_letters(axes)
    request = checked(Request(conjugate=conjugate, shape=shape, order=order, parts=parts))
    if parts is not None and "c" not in axes:
        raise ValueError(f"parts describes the axis marked c, and axes {axes!r} has none")
    values = numeric("array", join_parts(array) if isinstance(array, np.ndarray) else array)
    wanted = reshaped("the array", values.shape, request.shape)
    check_fit("the array", wanted, axes)
    return arrange(values, wanted, axes, request)


def load_channel(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    shape: Sequence[int] | None = None,
    order: Literal["C", "F"] | None = None,
    parts: str | None = None,
    columns: str | None = None,
    skip_rows: int | None = None,
) -> NDArray[np.complex128]:
    """Read a `(..., K, M)` channel from a .npy, .npz, .mat, HDF5, NetCDF or CSV file.

    `variable` names the array where there are several. `"H{2}"` and `"data.H"` reach into cells
    and structs, `"H{:}"` and `"users(:).h"` stack them, and `"H_re,H_im"` joins two parts.
    `axes`, `conjugate`, `shape`, `order` and `parts` are as in `as_channel`, with a .mat file's
    axes in MATLAB's order. Unless the file names its axes, the last two are users and antennas,
    but a .mat array of more than two needs `axes`. `columns` gives each column of a table its
    role, as in `"k,m,re,im"`, and `skip_rows` leaves out the first lines of a text file.

    A damaged file raises `ValueError`. An ambiguous one does too, or is read with a `UserWarning`;
    both name the argument that settles it. NaN entries are kept.
    """
    request = Request(
        variable=variable,
        axes=axes,
        conjugate=conjugate,
        shape=shape,
        order=order,
        parts=parts,
        columns=columns,
        skip_rows=skip_rows,
    )
    reading = read_file(path, request)
    for note in reading.notes:
        warnings.warn(str(note._replace(cause=f"{path}: {note.cause}")), stacklevel=2)
    return reading.channel
