"""One file read into a channel: find the array, settle its axes, and note what is in doubt."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import guesses
from fastcoop._files.formats import open_tree
from fastcoop._files.layout import arrange, channel_shape, check_fit, in_words, reshaped
from fastcoop._files.notes import Note, Remedy, option, printable
from fastcoop._files.parts import combine, settle_units
from fastcoop._files.request import LETTERS, Request, checked
from fastcoop._files.survey import kind
from fastcoop._files.tables.assemble import assemble
from fastcoop._files.tables.indices import grid_remedies, label_remedies
from fastcoop._files.tables.table import table_of_array, table_of_text
from fastcoop._files.tree import Array, Node, Refusal, Shape, Text, join_parts
from fastcoop._files.variables import find_array, with_partner
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS
from fastcoop._system.memory import fits_in_memory


class Reading(NamedTuple):
    channel: NDArray[np.complex128]
    notes: list[Note]


class Source(NamedTuple):
    """The array that was chosen, with the shape and the axes under which it is read."""

    name: str
    array: Array
    shape: Shape
    axes: str


def _read_values(root: Node, request: Request) -> tuple[Source, NDArray[Any], list[Note]]:
    source = _settle_axes(*_find(root, request), request)
    _check_size(source, request)
    return source, *_values(source, request)


def _arranged(values: NDArray[Any], source: Source, request: Request) -> NDArray[np.complex128]:
    order: Any = request.order or "C"
    return arrange(values.reshape(source.shape, order=order), source.axes, request)


def read_file(path: str | os.PathLike[str], request: Request) -> Reading:
    request = checked(request)
    with open_tree(path) as root:
        source, values, notes = _read_values(root, request)
        channel = _arranged(values, source, request)
        if not isinstance(root, Text) and request.columns is None:
            notes += _index_notes(values)
        if not channel.imag.any():
            notes.append(_real_note(root, source, request, Path(path).suffix.lower() == ".mat"))
        notes += _layout_notes(source, request, channel)
    return Reading(channel, notes)


def read_variances(
    path: str | os.PathLike[str], request: Request
) -> tuple[NDArray[np.float64], list[Note]]:
    """Real numbers in a channel's layout, without the notes that doubt a real channel."""
    request = checked(request)
    with open_tree(path) as root:
        source, values, notes = _read_values(root, request)
        variances = _arranged(values, source, request)
        if variances.imag.any():
            raise Refusal(
                f"{printable(source.name) or 'its array'} is complex, and variances are real"
            )
    return variances.real, notes


def _find(root: Node, request: Request) -> tuple[str, Array]:
    if isinstance(root, Text):
        if request.variable is not None:
            raise Refusal(f"it holds one array, with no name: leave out {option('variable')}")
        return "", assemble(table_of_text(root.content, request.skip_rows), request)
    if request.skip_rows is not None:
        raise Refusal(f"it is not a text file: leave out {option('skip_rows')}")
    name, array = find_array(root, request.variable)
    if request.columns is not None or kind(array) == "table":
        _check_memory(array.shape)
        return name, assemble(table_of_array(array), request)
    return name, array


def _settle_axes(name: str, array: Array, request: Request) -> Source:
    shown = printable(name) or "its array"
    shape = reshaped(shown, array.shape, request.shape)
    real = kind(array) == "real"
    if len(shape) < 2:
        raise Refusal(
            f"{shown} has shape {shape}, and a channel is users by antennas: "
            f"say how many of each there are with {option('shape')}",
            *guesses.flat_remedies(math.prod(shape), real),
        )
    axes = request.axes or (array.axes if request.shape is None else None)
    if axes is None and len(shape) > 2 and (array.matlab or request.order == "F"):
        raise Refusal(
            f"{shown} has shape {shape}: say which axis is which with {option('axes')}, {LETTERS}",
            *guesses.axes_remedies(name, shape, real),
        )
    axes = axes or "b" * (len(shape) - 2) + "km"
    # MATLAB drops trailing axes of length 1, so "mkb" also fits a file with a single draw.
    if array.matlab and {*axes[: len(shape)]} >= {*"km"}:
        shape += (1,) * (len(axes) - len(shape))
    check_fit(shown, shape, axes)
    return Source(name, array, shape, axes)


def _check_memory(shape: Shape) -> None:
    fits_in_memory(f"an array of shape {shape}", 32 * math.prod(shape))


def _check_size(source: Source, request: Request) -> None:
    _check_memory(source.shape)
    size = channel_shape(source.shape, source.axes)
    if guesses.within_limits(size):
        return
    real = kind(source.array) == "real"
    remedies = guesses.axes_remedies(source.name, source.shape, real)
    if sum(n > 1 for n in source.shape) == 1:
        remedies = list(guesses.flat_remedies(math.prod(source.shape), real))
    elif real and len(source.shape) == 2:
        remedies[:0] = _pair_list_remedies(source.shape)
    raise Refusal(
        f"shape {source.shape} read as {source.axes!r} gives {in_words(size[-2:])}, and the limits "
        f"are {MAX_USERS} and {MAX_ANTENNAS}: check {option('axes')} and {option('shape')}",
        *remedies,
    )


def _values(source: Source, request: Request) -> tuple[NDArray[Any], list[Note]]:
    """The array's numbers, with its parts joined unless they lie on the axis `c`."""
    array = source.array
    values, notes = join_parts(array.read()), list(array.notes)
    if array.form is None:
        if request.parts is not None and "c" not in source.axes:
            raise Refusal(
                f"{option('parts')} describes two variables, paired columns or an axis marked c, "
                "and there are none"
            )
        return values, notes
    first, second = np.moveaxis(values, -1, 0)
    form = request.form
    if form is None:
        form, assumed = settle_units(first, second, array.form)
        notes += assumed
    return combine(first, second, form), notes


def _index_notes(values: NDArray[Any]) -> Iterator[Note]:
    """A binary matrix has no header, but it may still be a table with index columns."""
    columns = dict(enumerate(values.T, 1))
    roles = dict.fromkeys(columns, "h")
    if values.ndim == 2 and (
        remedies := grid_remedies(columns, roles) or label_remedies(columns, roles)
    ):
        cause = "The matrix starts with whole numbers, and they were read as part of the channel."
        yield Note(cause, tuple(remedies), likely_wrong=True)


def _real_note(root: Node, source: Source, request: Request, is_mat: bool) -> Note:
    cause = "The channel was read as purely real, so its imaginary parts may be stored apart."
    if isinstance(root, Text) and is_mat:
        cause += " Note that `save -ascii` drops imaginary parts, and `save -v7` keeps them."
    if source.array.form or "c" in source.axes:
        return Note("The channel is purely real: the imaginary parts in the file are all zero.")
    remedies = list(with_partner(root, source.name)) if request.variable else []
    if not remedies:
        if request.shape is None:
            remedies += _pair_list_remedies(source.shape)
        remedies += guesses.parts_remedies(
            source.shape, source.axes, request.order, source.array.matlab
        )
    return Note(cause, tuple(remedies), likely_wrong=bool(remedies))


def _pair_list_remedies(shape: Shape) -> list[Remedy]:
    """A long real matrix of two columns is likely a flat list of real and imaginary parts."""
    if len(shape) != 2 or shape[-1] != 2 or shape[0] < 4:
        return []
    return list(guesses.flat_remedies(math.prod(shape), real=True))[:1]


def _layout_notes(source: Source, request: Request, channel: NDArray[Any]) -> Iterator[Note]:
    array, (*_, K, M) = source.array, channel.shape
    if array.matlab and request.shape is not None and request.order is None:
        yield Note(
            "The array was reshaped with its last axis running fastest, unlike in MATLAB.",
            (Remedy("MATLAB's reshape is meant", {"order": "F"}),),
        )
    if request.shape is not None:
        return
    if array.axes and request.axes and array.axes.find("k") == request.axes.find("m"):
        yield Note(
            f"The names in the file make its axes {array.axes!r}, not {request.axes!r}.",
            (Remedy("the names are right", {"axes": array.axes}),),
        )
    if request.axes or array.axes:
        return
    if simulated := guesses.SIMULATOR_TENSORS.get(len(source.shape)):
        cause = (
            f"The last two of the file's {len(source.shape)} axes were read as users and antennas."
        )
        yield Note(cause, (simulated,), likely_wrong=True)
        return
    if K <= M:
        return
    transposed = source.axes.translate(str.maketrans("km", "mk"))
    remedies = [Remedy("it is transposed", {"axes": transposed})]
    flat = channel.size == K and channel.imag.any()
    if flat:
        remedies[:0] = guesses.flat_remedies(K, real=False)
    other = f" A flat list takes any matrix's shape from {option('shape')}." * bool(flat)
    yield Note(f"The file was read as {in_words((K, M))}.{other}", tuple(remedies), bool(flat))
