"""Rows put in their places by their index columns, in whatever order they were written."""

import math
import re
from collections import Counter
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, option
from fastcoop._files.tables.table import Column
from fastcoop._files.tree import Refusal

NOUNS = {"k": "user", "m": "antenna", "b": "draw", "c": "part"}


class Index(NamedTuple):
    """For each row, a key that sorts it along the axis `letter`, and its label in the file.

    `reordered` is set for names that keep the file's order, where the alphabet has another.
    """

    letter: str
    keys: list[Any]
    labels: list[Any]
    name: str = ""
    reordered: bool = False

    @property
    def size(self) -> int:
        return len({*self.keys})


def index_of(letter: str, column: Column) -> Index:
    """Numbers ascend, and so do labels that count, as UE2 and UE10 do. Names keep their order."""
    if column.is_number.all() and not np.isnan(column.values).any():
        return Index(letter, column.values.real.tolist(), column.cells, column.name)
    order = list(dict.fromkeys(column.cells))
    ascending = sorted(order, key=_natural)
    if letter == "c":
        firsts = [pair.first for pair in names.find_pairs({label: label for label in order})]
        order.sort(key=lambda label: label not in firsts)
    elif len({*map(_uncounted, order)}) == 1:
        order = ascending
    position = {label: n for n, label in enumerate(order)}
    keys = [position[cell] for cell in column.cells]
    return Index(letter, keys, column.cells, column.name, letter != "c" and order != ascending)


def merged(indices: list[Index]) -> Index:
    """One index over the combinations that occur, such as of access point and antenna.

    A column that tells them apart by itself sets the order, and the others only describe it.
    """
    count = _count(indices)
    if alone := [index for index in reversed(indices) if index.size == count]:
        return min(alone, key=lambda index: index.reordered)
    labels = ["/".join(row) for row in zip(*(index.labels for index in indices), strict=True)]
    reordered = any(index.reordered for index in indices)
    return indices[0]._replace(keys=_rows(indices), labels=labels, reordered=reordered)


def occurrence(letter: str, indices: list[Index]) -> Index:
    """An index that counts the rows which `indices` do not tell apart, in the file's order."""
    seen: Counter[Any] = Counter()
    turns = []
    for row in _rows(indices):
        seen[row] += 1
        turns.append(seen[row])
    return Index(letter, turns, turns)


def adds_to(index: Index, indices: list[Index]) -> bool:
    """Whether `index` tells some rows apart that `indices` do not."""
    return _count([*indices, index]) > max(1, _count(indices))


def tell_rows_apart(indices: list[Index]) -> bool:
    return bool(indices) and _count(indices) == len(indices[0].keys)


def is_full(indices: list[Index]) -> bool:
    """Whether every combination of the indices occurs."""
    return _count(indices) == math.prod(index.size for index in indices)


def first_repeat(indices: list[Index]) -> tuple[int, int, str]:
    """The first two rows that `indices` do not tell apart, and their place in words."""
    rows, second = _rows(indices), occurrence("b", indices).keys.index(2)
    return rows.index(rows[second]), second, _describe(indices, rows[second])


def place(values: NDArray[Any], indices: list[Index]) -> NDArray[Any]:
    """`values` with its rows, which `indices` tell apart, spread over an axis for each index."""
    rows = {row: n for n, row in enumerate(_rows(indices))}
    axes = [sorted({*index.keys}) for index in indices]
    shape = tuple(map(len, axes))
    try:
        order = [rows[position] for position in product(*axes)]
    except KeyError as absent:
        raise Refusal(
            f"it has no row for {_describe(indices, *absent.args)}: it has {len(rows)} rows of the "
            f"{math.prod(shape)} that its indices call for. Add the rest, with zeros for no path, "
            f"or skip a column that is no index with {option('columns')}"
        ) from None
    return values[order].reshape(shape + values.shape[1:])


def order_note(index: Index) -> Note:
    labels = [label for _, label in sorted({*zip(index.keys, index.labels, strict=True)})]
    return Note(
        f"The {NOUNS[index.letter]}s are in the order in which the file first names them: "
        f"{', '.join(labels[:8])}{', ...' * (len(labels) > 8)}. Number them to set another."
    )


def _rows(indices: list[Index]) -> list[tuple[Any, ...]]:
    return list(zip(*(index.keys for index in indices), strict=True))


def _count(indices: list[Index]) -> int:
    return len({*_rows(indices)})


def _describe(indices: list[Index], position: tuple[Any, ...]) -> str:
    """Such as "user 2, antenna 'mast 3'"."""
    labels = [str(i.labels[i.keys.index(key)]) for i, key in zip(indices, position, strict=True)]
    return ", ".join(
        f"{NOUNS[index.letter]} {label if label.isalnum() else repr(label[:40])}"
        for index, label in zip(indices, labels, strict=True)
    )


def _uncounted(label: str) -> str:
    """`label` without the numbers and the single letters that count, as in UE7 and mast B."""
    return " ".join(word for word in names.words(label) if len(word) > 1 and not word.isdecimal())


def _natural(label: str) -> tuple[Any, ...]:
    pieces = re.split(r"(\d{1,18})", label)
    return tuple(int(piece) if n % 2 else piece for n, piece in enumerate(pieces)), label
