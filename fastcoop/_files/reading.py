"""One file read into a channel: find the array, settle its axes, and note what is in doubt."""

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import doubts, guesses
from fastcoop._files.formats import open_tree
from fastcoop._files.guesses import Source
from fastcoop._files.layout import arrange, channel_shape, check_fit, in_words, reshaped
from fastcoop._files.notes import Note, option, printable
from fastcoop._files.parts import combine, settle_units
from fastcoop._files.request import CONJUGATE, LETTERS, Request, checked
from fastcoop._files.survey import kind
from fastcoop._files.tables.assemble import assemble
from fastcoop._files.tables.doubts import index_notes
from fastcoop._files.tables.table import table_of_array, table_of_text
from fastcoop._files.tree import Array, Node, Refusal, Shape, Text, join_parts
from fastcoop._files.variables import find_array
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS
from fastcoop._system.memory import fits_in_memory


class Reading(NamedTuple):
    """`axes` and `shape` are those under which the file's array was read."""

    channel: NDArray[np.complex128]
    notes: list[Note]
    axes: str
    shape: Shape

    @property
    def antennas_per_user(self) -> int:
        return self.shape[self.axes.index("r")] if "r" in self.axes else 1


def read_file(path: str | os.PathLike[str], request: Request, *, doubt: bool = True) -> Reading:
    """Without `doubt`, the numbers are not judged as a channel's would be."""
    request = checked(request)
    with open_tree(path) as root:
        source = _settle_axes(*_find(root, request), request)
        values, notes = _values(source, request)
        channel = arrange(values, source.shape, source.axes, request)
        reading = Reading(channel, notes, source.axes, source.shape)
        if not doubt:
            return reading
        if not channel.any():
            return reading._replace(notes=[Note("The channel is zero in every entry.")])
        if not isinstance(root, Text):
            notes += index_notes(values) if values.ndim == 2 and not request.columns else ()
        elif Path(path).suffix.lower() == ".mat" and not channel.imag.any():
            notes.append(Note("`save -ascii` drops imaginary parts, and `save -v7` keeps them."))
        notes += doubts.content_notes(root, source, request, channel)
        notes += doubts.layout_notes(source, request, channel)
    return reading._replace(notes=notes)


def _find(root: Node, request: Request) -> tuple[str, Array]:
    if isinstance(root, Text):
        if request.variable is not None:
            raise Refusal(f"it holds one array, with no name: leave out {option('variable')}")
        return "", assemble(table_of_text(root.content, request.skip_rows), request)
    if request.skip_rows is not None:
        raise Refusal(f"it is not a text file: leave out {option('skip_rows')}")
    name, array = find_array(root, request.variable)
    fits_in_memory(f"an array of shape {array.shape}", 32 * math.prod(array.shape))
    is_table = request.columns is not None or kind(array) == "table"
    return name, assemble(table_of_array(array), request) if is_table else array


def _settle_axes(name: str, array: Array, request: Request) -> Source:
    shape = reshaped(_shown(name), array.shape, request.shape)
    axes = request.axes or (array.axes if request.shape is None else None)

    def refusal(cause: str) -> Refusal:
        remedies = guesses.layout_remedies(Source(name, array, shape, axes or ""))
        return Refusal(f"{_shown(name)} has shape {shape}{cause}", *remedies)

    if len(shape) < 2:
        raise refusal(
            ", and a channel is users by antennas: "
            f"say how many of each there are with {option('shape')}"
        )
    if axes is None and len(shape) > 2 and (array.matlab or request.order == "F"):
        raise refusal(f": say which axis is which with {option('axes')}, {LETTERS}. {CONJUGATE}")
    axes = axes or "km".rjust(len(shape), "b")
    # MATLAB drops trailing axes of length 1, so "mkb" also fits a file with a single draw.
    if array.matlab and {*axes[: len(shape)]} >= {*"km"}:
        shape += (1,) * (len(axes) - len(shape))
    check_fit(_shown(name), shape, axes)
    if not guesses.within_limits(size := channel_shape(shape, axes)):
        raise refusal(
            f", which as {axes!r} gives {in_words(size[-2:])}, and the limits are {MAX_USERS} "
            f"and {MAX_ANTENNAS}: check {option('axes')} and {option('shape')}"
        )
    return Source(name, array, shape, axes)


def _values(source: Source, request: Request) -> tuple[NDArray[Any], list[Note]]:
    """The array's numbers, with its parts joined unless they lie on the axis `c`."""
    array = source.array
    values, notes = join_parts(array.read()), [*{note.cause: note for note in array.notes}.values()]
    if array.form is None:
        if request.parts is not None and "c" not in source.axes:
            raise Refusal(
                f"{option('parts')} describes two variables, paired columns or an axis marked c, "
                "and there are none"
            )
        return values, notes
    first, second = np.moveaxis(values, -1, 0)
    form, assumed = (request.form, []) if request.form else settle_units(first, second, array.form)
    return combine(first, second, form), notes + assumed


def _shown(name: str) -> str:
    return printable(name) or "its array"
