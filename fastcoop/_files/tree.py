"""The contents of a file, whatever its format, as a tree whose branches are read on demand."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import Note, Remedy

Shape: TypeAlias = tuple[int, ...]


class Refusal(ValueError):
    """A fault in a file that has a message of its own; the file's name is added later."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause, *remedies)
        self.cause, self.remedies = cause, remedies

    def __str__(self) -> str:
        stop = "." * (bool(self.remedies) and "\n" not in self.cause)
        return str(Note(self.cause + stop, self.remedies))


class Array(NamedTuple):
    """An array in the axis order of its author, which is MATLAB's if `matlab` is set.

    `axes` is there if the file names its axes. If `form` is there, the file keeps two parts of each
    number apart: `read` then returns them on a last axis, which `shape` leaves out. The first
    `stacked` axes run over the entries of cell or struct arrays.
    """

    shape: Shape
    dtype: np.dtype[Any]
    read: Callable[[], NDArray[Any]]
    matlab: bool = False
    axes: str | None = None
    form: tuple[str, str] | None = None
    notes: tuple[Note, ...] = ()
    stacked: int = 0

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "biuf"

    @property
    def is_matrix(self) -> bool:
        return len(long_axes(self.shape)) > 1


class Text(NamedTuple):
    """A text file, whose table is made out once the caller's options are known."""

    content: str


class Items(NamedTuple):
    """A MATLAB cell array (`brackets` is "{}") or struct array ("()"). `get` counts from 0."""

    shape: Shape
    brackets: str
    get: Callable[[Shape], "Node"]

    def entry(self, n: int) -> "Node":
        """Entry `n` from 0, with the first axis running fastest."""
        return self.get(tuple(map(int, np.unravel_index(n, self.shape, "F"))))

    def entry_name(self, name: str, subscripts: Iterable[Any]) -> str:
        return name + ",".join(map(str, subscripts)).join(self.brackets)


# A dict is a struct, a group or the whole file. A str describes something that cannot be read.
Group: TypeAlias = dict[str, Callable[[], "Node"]]
Node: TypeAlias = Array | Text | Items | Group | str


def in_memory(array: NDArray[Any], matlab: bool = False) -> Array:
    return Array(array.shape, array.dtype, lambda: array, matlab)


def long_axes(shape: Shape) -> Shape:
    return tuple(n for n in shape if n > 1)


def complex_parts(names: Iterable[str] | None) -> tuple[str, str] | None:
    """The names of the real and the imaginary part, if `names` is just such a pair."""
    spelling = {name.lower(): name for name in names or ()}
    for real, imag in ("real", "imag"), ("re", "im"), ("r", "i"):
        if spelling.keys() == {real, imag}:
            return spelling[real], spelling[imag]
    return None


def to_complex(real: Any, imag: Any) -> NDArray[np.complex128]:
    array = np.array(real, np.complex128)
    array.imag = imag  # real + 1j * imag would turn inf into NaN
    return array


def join_parts(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array of real/imaginary records complex, and pass any other through."""
    parts = complex_parts(array.dtype.names)
    return to_complex(array[parts[0]], array[parts[1]]) if parts else array
