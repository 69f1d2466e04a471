"""Columns whose role is not certain, as refusals and notes."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy, listed, option
from fastcoop._files.parts import CARTESIAN
from fastcoop._files.tables.cells import is_whole, is_written_complex
from fastcoop._files.tables.grid import NOUNS
from fastcoop._files.tables.role_lists import FIRST_PARTS, INDEXES, VALUES, roles_remedy
from fastcoop._files.tables.table import Table
from fastcoop._files.tree import Refusal

# The orders of a long table's index columns, the usual ones first.
LONG_ORDERS = {2: ("km", "mk"), 3: ("bkm", "kmb", "bmk", "mkb", "kbm", "mbk"), 4: ("bbkm", "kmbb")}


def check_lone_parts(
    table: Table, roles: dict[int, str], others: list[int], stems: set[str]
) -> None:
    """Refuse a real column that is named as one part of a number whose other part is not there."""
    paired = any(role in FIRST_PARTS for role in roles.values())
    for column in (table.columns[n] for n in others):
        part = names.part_of(column.name)
        alike = paired and column.name and names.stem(column.name) in stems
        if alike or part == "im" or part == ("re" if paired else "angle"):
            numeric = {n for n in others if table.columns[n].is_number.all()}
            parts = [n for n, role in roles.items() if role in VALUES or n in numeric]
            in_turn = roles | dict(zip(parts, cycle(CARTESIAN)))
            remedy = roles_remedy("real and imaginary parts alternate", in_turn)
            raise Refusal(
                f"column {column.title} is named as one part of a complex number, and "
                f"no column is named as the other: give each its role with {option('columns')}",
                *[remedy] * (len(parts) % 2 == 0 and part != "angle"),
            )


def role_notes(table: Table, roles: dict[int, str], unknown: list[int]) -> list[Note]:
    """Notes on the columns whose names and contents left their role open."""
    columns, named = table.columns, {"k", "m"} <= {*roles.values()}
    numbering = [n for n, c in columns.items() if c.name and names.is_a(names.ROW_NUMBER, c.name)]
    used = {*unknown, *numbering, *(n for n in roles if roles[n] in (*INDEXES, *VALUES))}
    values = {n: c.values for n, c in columns.items() if n in used and c.is_number.all()}
    as_read = roles_remedy("they are no indices", roles)
    if unknown and not named and (remedies := _grid_remedies(values, roles)):
        cause = "some of its columns look like indices, and no header says what they count"
        raise Refusal(cause, *remedies, as_read)
    if left_out := [n for n in unknown if roles[n] == "skip" and columns[n].is_number.any()]:
        which = listed("column", (columns[n].title for n in left_out), 5)
        cause = f"The channel was read without {which}; {option('columns')} gives other roles."
        return [Note(cause)]
    entries = [n for n, role in roles.items() if role == "h"]
    if not entries or not values.keys() >= {*entries}:
        return []
    has_phase = any(values[n].imag.any() for n in entries)
    if entries[0] in unknown and not named and (remedies := _label_remedies(values, roles)):
        first = columns[entries[0]].title
        if len(table.rows) > 2 or all(map(is_written_complex, columns[max(columns)].cells)):
            raise Refusal(f"column {first} may be row numbers or data", *remedies, as_read)
        cause = f"Column {first} may be row numbers, and was read as part of the channel."
        return [Note(cause, tuple(remedies), likely_wrong=True)]
    real = [n for n in unknown if np.nan_to_num(columns[n].values).any()]
    if not has_phase or not real:
        return []
    which = listed("column", (columns[n].title for n in real), 5)
    without = roles | dict.fromkeys(real, "skip")
    remedy = roles_remedy("they are indices, coordinates or the like", without)
    cause = f"The real numbers in {which} were read as part of a channel that is otherwise complex."
    return [Note(cause, (remedy, as_read), likely_wrong=True)]


def index_notes(matrix: NDArray[Any]) -> list[Note]:
    """A binary matrix has no header, but it may still be a table with index columns."""
    values = dict(enumerate(matrix.T, 1))
    roles = dict.fromkeys(values, "h")
    remedies = _grid_remedies(values, roles) or _label_remedies(values, roles)
    cause = "The matrix has columns of whole numbers, which were read as part of the channel."
    return [Note(cause, tuple(remedies), likely_wrong=True)] * bool(remedies)


def _grid_remedies(values: dict[int, NDArray[Any]], roles: dict[int, str]) -> list[Remedy]:
    """Roles for a table in which some columns of whole numbers hold each combination once."""
    sizes = {n: len(np.unique(column)) for n, column in values.items() if is_whole(column)}
    height = len(next(iter(values.values()), ()))
    indices = [n for n, size in sizes.items() if 1 < size < height][: max(LONG_ORDERS)]
    while indices and not _is_grid([values[n] for n in indices]):
        indices.pop()  # the entries may be whole numbers too
    if all(roles[n] in INDEXES for n in indices):
        return []
    labels = {n: "skip" for n in sizes if n <= indices[-1] and roles[n] in VALUES}
    entries = [n for n in values if roles[n] in VALUES and n not in labels]
    real = not any(values[n].imag.any() for n in entries)
    leading = entries[:1] > indices[-1:] and all(values[n].real.min() >= 0 for n in indices)
    wide = ["k".rjust(len(indices), "b")] * bool(labels and leading)
    orders = LONG_ORDERS[len(indices)] if 0 < len(entries) <= 1 + real else wide
    remedies = []
    for order in orders:
        given = dict(zip(indices, order, strict=True))
        if all(roles[n] == letter or roles[n] not in INDEXES for n, letter in given.items()):
            *others, last = (NOUNS[letter] for letter in order)
            condition = f"each row has its {', '.join(others)} and {last}"
            remedies.append(_with_pairs(condition, roles | labels | given, real))
    return remedies[:3]


def _is_grid(columns: list[NDArray[Any]]) -> bool:
    combinations = math.prod(len(np.unique(column)) for column in columns)
    return combinations == len(columns[0]) == len({*zip(*columns, strict=True)})


def _label_remedies(values: dict[int, NDArray[Any]], roles: dict[int, str]) -> list[Remedy]:
    """Roles for a table whose first entries look like the numbers of its rows."""
    entries = [n for n in values if roles[n] == "h"]
    first, *others = (values[n] for n in entries)
    if len(first) < 2 or not is_whole(first) or first.real.min() < 0 or all(map(is_whole, others)):
        return []
    start = next((at for at, n in enumerate(entries) if values[n].imag.any()), 0)
    real, steps = not start, np.diff(first.real)
    counting = len(first) > 2 and first[0].real <= 1 and np.all(steps == 1)
    before_pairs = len(entries) % 2 and len(np.unique(first)) == len(first)
    if not ((counting or before_pairs) if real else np.all(steps > 0)):
        return []
    labels = dict.fromkeys(entries[: start or 1], "skip")
    condition = f"the rows start with labels, in {listed('column', labels, 5)}"
    return [_with_pairs(condition, roles | labels, real)]


def _with_pairs(condition: str, roles: dict[int, str], real: bool) -> Remedy:
    """An even number of real entries is likely their real and imaginary parts."""
    entries = [n for n, role in roles.items() if role == "h"]
    if not (real and entries) or len(entries) % 2:
        return roles_remedy(condition, roles)
    paired = roles | dict(zip(entries, cycle(CARTESIAN)))
    return roles_remedy(f"{condition}, then real and imaginary parts", paired)
