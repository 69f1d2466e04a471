"""The channel's entries in a table, once every one of them is known to be a number."""

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import Remedy
from fastcoop._files.tables.cells import is_garbled, is_word
from fastcoop._files.tables.role_lists import roles_remedy
from fastcoop._files.tables.roles import Roles
from fastcoop._files.tables.table import Column, Table, ragged
from fastcoop._files.tree import Refusal


def entry_values(table: Table, roles: Roles) -> NDArray[np.complex128]:
    """A row for each of the table's, and a last axis for the parts if they are kept apart."""
    columns = [column for entry in roles.entries for column in entry]
    if not columns:
        raise Refusal("it holds labels, but no column of numbers beside them")
    faults = [(int(c.is_number.argmin()), c.number, c) for c in columns if not c.is_number.all()]
    if faults:
        row, _, column = min(faults, key=lambda fault: fault[:2])
        raise _bad_cell(table, roles, row, column)
    _check_decimal_marks(table, columns)
    values = np.stack([column.values for column in columns], axis=1)
    return values.reshape(len(values), -1, 2) if roles.form else values


def _bad_cell(table: Table, roles: Roles, n: int, column: Column) -> Refusal:
    row, cell = table.rows[n], column.cells[n]
    if column.number > len(row.cells) and column.is_number.any():
        heading = n == 0 and all(cell.isdecimal() or is_word(cell) for cell in row.cells)
        skip = Remedy(f"line {row.line} only describes the table", {"skip_rows": row.line})
        return ragged(row, table.rows[int(column.is_number.argmax())], *[skip] * heading)
    found = f"{cell[:40]!r} is not a number" if cell else "it is empty"
    cause = f"line {row.line}, column {column.number}: {found}; expected the like of 1+2i"
    mostly_numbers = is_garbled(cell) or 2 * column.is_number.sum() > len(column.cells)
    if mostly_numbers or roles.form or len(roles.entries) == 1:
        return Refusal(cause)
    named = zip(table.columns, roles.roles, strict=True)
    without = ["skip" if other is column else role for other, role in named]
    return Refusal(cause, roles_remedy("that column is no part of the channel", without))


def _check_decimal_marks(table: Table, columns: list[Column]) -> None:
    cells = [zip(table.rows, column.cells, strict=True) for column in columns]
    examples: dict[str, str] = {}
    for row, cell in (pair for column in cells for pair in column):
        for mark in ".,":
            if mark not in examples and mark in cell:
                examples[mark] = f"{cell!r} on line {row.line}"
    if len(examples) > 1:
        raise Refusal(
            f"it mixes decimal marks, or groups thousands: {', '.join(examples.values())}"
        )
