"""The channel's entries in a table: their numbers, and what their names say of the rows."""

import re

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.guesses import squarest
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy
from fastcoop._files.tables.cells import is_garbled, is_word
from fastcoop._files.tables.role_lists import roles_remedy
from fastcoop._files.tables.roles import Roles
from fastcoop._files.tables.table import Column, Table, ragged
from fastcoop._files.tree import Refusal


def entry_values(table: Table, roles: Roles) -> NDArray[np.complex128]:
    """A row for each of the table's, and a last axis for the parts if they are kept apart."""
    columns = [table.columns[n] for entry in roles.entries for n in entry]
    if not columns:
        raise Refusal("it holds labels, but no column of numbers beside them")
    if faults := [(int(c.is_number.argmin()), c.number) for c in columns if not c.is_number.all()]:
        raise _bad_cell(table, roles, *min(faults))
    _check_decimal_marks(table, columns)
    values = np.stack([column.values for column in columns], axis=1)
    return values.reshape(len(values), -1, 2) if roles.form else values


def flattened_notes(entry_names: list[str], n_rows: int, of_draws: bool) -> list[Note]:
    """Each row may be a whole matrix, if rows are draws or the columns are h11, h12 and so on."""
    # The last two numbers of each name, or the two digits of its only one.
    pairs = [re.findall(r"\d+", name[: names.MAX_NAME]) for name in entry_names]
    pairs = [["", "", *(pair[0] if len(pair) == 1 else pair)][-2:] for pair in pairs]
    K, M = (len({*side}) for side in zip(*pairs, strict=True))
    letters = [a for a in map(names.axis_of, names.words(entry_names[0])) if a in ("k", "m")]
    named = min(K, M) > 1 and len(pairs) == K * M and letters != ["m", "m"]
    shape, axes = (K, M) if named else squarest(len(pairs)), "mk" if letters == [*"mk"] else "km"
    if not (named or of_draws):
        return []
    size = in_words(shape if axes == "km" else shape[::-1])
    if named and pairs[0][0] != pairs[1][0]:  # the first number runs fastest
        shape, axes = shape[::-1], axes[::-1]
    remedy = Remedy(f"each row holds {size}", {"shape": (n_rows, *shape), "axes": "b" + axes})
    cause = "The header suggests that each row is a draw, but the rows were read as users."
    return [Note(cause, (remedy,), likely_wrong=1 not in shape)]


def _bad_cell(table: Table, roles: Roles, at: int, n: int) -> Refusal:
    row, column = table.rows[at], table.columns[n]
    if n > len(row.cells) and column.is_number.any():
        heading = at == 0 and all(cell.isdecimal() or is_word(cell) for cell in row.cells)
        skip = Remedy(f"line {row.line} only describes the table", {"skip_rows": row.line})
        return ragged(row, table.rows[int(column.is_number.argmax())], *[skip] * heading)
    cell = column.cells[at]
    found = f"{cell[:40]!r} is not a number" if cell else "it is empty"
    cause = f"line {row.line}, column {n}: {found}; expected the like of 1+2i"
    mostly_numbers = is_garbled(cell) or 2 * column.is_number.sum() > len(column.cells)
    if mostly_numbers or roles.form or len(roles.entries) == 1:
        return Refusal(cause)
    without = roles.roles | {n: "skip"}
    return Refusal(cause, roles_remedy("that column is no part of the channel", without))


def _check_decimal_marks(table: Table, columns: list[Column]) -> None:
    examples = {
        mark: f"{cell!r} on line {row.line}"
        for column in columns
        for row, cell in zip(table.rows, column.cells, strict=True)
        for mark in ".,"
        if mark in cell
    }
    if len(examples) > 1:
        raise Refusal(
            f"it mixes decimal marks, or groups thousands: {', '.join(examples.values())}"
        )
