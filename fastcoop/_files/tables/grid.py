"""Rows put in their places by their index columns, in whatever order they were written."""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.tables.indices import NOUNS
from fastcoop._files.tables.table import Column
from fastcoop._files.tree import Refusal, Shape

Codes = NDArray[np.intp]


class Index(NamedTuple):
    """Each row's position along the axis `letter`, and what the file calls each position."""

    letter: str
    codes: Codes
    labels: list[str]
    name: str = ""

    @property
    def size(self) -> int:
        return len(self.labels)


def index_of(letter: str, column: Column) -> Index:
    """Numbers ascend, and so do the numbers inside labels: UE2 comes before UE10."""
    keys: list[Any]
    if column.is_number.all() and not np.isnan(column.values).any():
        keys = column.values.real.tolist()
    elif letter == "c":
        pairs = names.find_pairs({cell: cell for cell in column.cells})
        keys = [all(cell != pair.first for pair in pairs) for cell in column.cells]
    else:
        natural = {cell: _natural(cell) for cell in {*column.cells}}
        keys = [natural[cell] for cell in column.cells]
    spelling = dict(zip(keys, column.cells, strict=True))
    position = {key: n for n, key in enumerate(sorted(spelling))}
    codes = np.array([position[key] for key in keys], np.intp)
    return Index(letter, codes, [spelling[key] for key in position], column.name or "")


def merged(indices: list[Index]) -> Index:
    """One index over the combinations that occur, such as of access point and antenna."""
    if len(indices) == 1:
        return indices[0]
    combinations, codes = np.unique(_stacked(indices), axis=0, return_inverse=True)
    labels = [
        "/".join(index.labels[code] for index, code in zip(indices, row, strict=True))
        for row in combinations
    ]
    return indices[0]._replace(codes=codes.ravel(), labels=labels)


def occurrence(letter: str, indices: list[Index], n_rows: int) -> Index:
    """An index that counts the rows which `indices` do not tell apart, in the file's order."""
    seen: Counter[int] = Counter()
    codes = np.empty(n_rows, np.intp)
    for row, code in enumerate(merged(indices).codes.tolist() if indices else [0] * n_rows):
        codes[row] = seen[code]
        seen[code] += 1
    return Index(letter, codes, [str(n + 1) for n in range(codes.max() + 1)])


def tell_rows_apart(indices: list[Index]) -> bool:
    return bool(indices) and merged(indices).size == len(indices[0].codes)


def is_full(indices: list[Index]) -> bool:
    """Whether every combination of the indices occurs."""
    return merged(indices).size == math.prod(index.size for index in indices)


def first_repeat(indices: list[Index]) -> tuple[int, int]:
    """The first two rows that `indices` do not tell apart."""
    codes = merged(indices).codes
    second = int(occurrence("b", indices, len(codes)).codes.astype(bool).argmax())
    return int((codes == codes[second]).argmax()), second


def place(values: NDArray[Any], indices: list[Index]) -> NDArray[Any]:
    """`values` with its rows, which `indices` tell apart, spread over an axis for each index."""
    shape = tuple(index.size for index in indices)
    order = np.lexsort([index.codes for index in reversed(indices)])
    if len(values) != math.prod(shape):
        absent = _first_absent(_stacked(indices)[order], shape)
        raise Refusal(
            f"it has no row for {describe(indices, absent)}: it has {len(values)} rows of the "
            f"{math.prod(shape)} that its indices call for. Add the rest, with zeros for no path"
        )
    return values[order].reshape(shape + values.shape[1:])


def describe(indices: list[Index], position: Shape) -> str:
    """Such as "user '2', antenna '3'"."""
    return ", ".join(
        f"{NOUNS.get(index.letter, 'part')} {_shown(index.labels[n])}"
        for index, n in zip(indices, position, strict=True)
    )


def _shown(label: str) -> str:
    return label if label.isalnum() else repr(label[:40])


def _stacked(indices: list[Index]) -> Codes:
    return np.stack([index.codes for index in indices], axis=1)


def _first_absent(present: Codes, shape: Shape) -> Shape:
    """The first position that is not among the sorted rows of `present`."""
    count, digits = np.arange(len(present) + 1), []
    for length in reversed(shape):
        count, digit = np.divmod(count, length)
        digits.append(digit)
    expected = np.stack(digits[::-1], axis=1)
    differs = np.append((expected[:-1] != present).any(axis=1), True)
    return tuple(expected[differs.argmax()].tolist())


def _natural(label: str) -> tuple[Any, ...]:
    pieces = re.split(r"(\d{1,18})", label)
    return tuple(int(piece) if n % 2 else piece for n, piece in enumerate(pieces)), label
