"""Columns whose role is not certain, as refusals and notes."""

import numpy as np

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy, listed, option
from fastcoop._files.parts import CARTESIAN
from fastcoop._files.tables import cells
from fastcoop._files.tables.indices import (
    LONG_ORDERS,
    in_each_row,
    index_remedies,
    is_grid,
    is_whole,
)
from fastcoop._files.tables.role_lists import (
    FIRST_PARTS,
    INDEXES,
    VALUES,
    roles_remedy,
)
from fastcoop._files.tables.table import Column, Table, title
from fastcoop._files.tree import Refusal


def check_lone_parts(table: Table, roles: list[str], others: list[int], stems: set[str]) -> None:
    """Refuse a column that is named as one part of a number whose other part is not there."""
    paired = any(role in FIRST_PARTS for role in roles)
    if any(column.values.imag.any() for column in table.columns):
        return
    for n in others:
        name = table.columns[n].name or ""
        part = names.part_of(name)
        alike = paired and name and names.stem(name) in stems
        if alike or part == "im" or part == ("re" if paired else "angle"):
            numbers = {i for i in others if table.columns[i].is_number.all()}
            aside = {i for i, role in enumerate(roles) if role not in VALUES} - numbers
            kept = [role if i in aside else "h" for i, role in enumerate(roles)]
            alternating = iter(CARTESIAN * len(roles))
            in_turn = [next(alternating) if role == "h" else role for role in kept]
            remedy = roles_remedy("real and imaginary parts alternate", in_turn)
            raise Refusal(
                f"column {title(table.columns[n])} is named as one part of a complex number, and "
                f"no column is named as the other: give each its role with {option('columns')}",
                *[remedy] * (kept.count("h") % 2 == 0 and part != "angle"),
            )


def role_notes(table: Table, roles: list[str], unknown: list[int], has_channel: bool) -> list[Note]:
    """Notes on the columns whose names and contents left their role open."""
    columns = table.columns
    _check_long_table(table, roles, unknown)
    left_out = [n for n in unknown if roles[n] == "skip" and columns[n].is_number.any()]
    if left_out:
        which = listed("column", (title(columns[n]) for n in left_out), 5)
        cause = f"The channel was read without {which}; {option('columns')} gives other roles."
        return [Note(cause)]
    if not unknown or not all(c.is_number.all() for c in _with_role(table, roles, "h")):
        return []
    as_read = roles_remedy("all the numbers belong to the channel", roles)
    if remedies := _unnamed_indices(table, roles, unknown):
        first = columns[roles.index("h")]
        if len(first.cells) > 2 or all(map(cells.is_written_complex, columns[-1].cells)):
            raise Refusal(f"column {title(first)} may be row numbers or data", *remedies, as_read)
        cause = f"Column {title(first)} may be row numbers, and was read as part of the channel."
        return [Note(cause, (*remedies, as_read), likely_wrong=True)]
    real = [n for n in unknown if np.nan_to_num(columns[n].values).any()]
    if not has_channel or not real:
        return []
    which = listed("column", (title(columns[n]) for n in real), 5)
    skipped = {*real}
    without = ["skip" if n in skipped else role for n, role in enumerate(roles)]
    remedy = roles_remedy("they are indices, coordinates or the like", without)
    cause = f"The real numbers in {which} were read as part of a channel that is otherwise complex."
    return [Note(cause, (remedy, as_read), likely_wrong=True)]


def _check_long_table(table: Table, roles: list[str], unknown: list[int]) -> None:
    """Refuse a table with a row for each entry, if its index columns are not named as such."""
    if {"k", "m"} <= {*roles}:
        return
    doubtful = {*unknown}
    counting = [
        n
        for n, column in enumerate(table.columns)
        if (n in doubtful or roles[n] in INDEXES or (roles[n] == "skip" and _is_numbering(column)))
        and is_whole(column.values)
        and 1 < len(np.unique(column.values)) < len(column.values)
    ]
    while len(counting) > 1 and not is_grid([table.columns[n].values.real for n in counting[:4]]):
        del counting[min(len(counting), 4) - 1 :]  # the entries may be whole numbers too
    counting = counting[:4]
    entries = [n for n, role in enumerate(roles) if role in VALUES and n not in counting]
    real = not any(table.columns[n].values.imag.any() for n in entries)
    if len(counting) < 2 or not 0 < len(entries) <= 1 + real or not doubtful & {*counting}:
        return
    remedies = []
    for order in LONG_ORDERS[len(counting)]:
        given = dict(zip(counting, order, strict=True))
        if any(roles[n] in INDEXES and roles[n] != letter for n, letter in given.items()):
            continue
        if [roles[n] for n in entries] == ["h", "h"]:
            given |= zip(entries, CARTESIAN, strict=True)
        listing = [given.get(n, role) for n, role in enumerate(roles)]
        remedies.append(roles_remedy(in_each_row(order), listing))
    if remedies:
        which = listed("column", (title(table.columns[n]) for n in counting))
        raise Refusal(
            f"{which} look like the indices of a long table, and no header says what they count",
            *remedies[:3],
            roles_remedy("they are no indices", roles),
        )


def _is_numbering(column: Column) -> bool:
    return names.is_row_number(column.name or "")


def _with_role(table: Table, roles: list[str], wanted: str) -> list[Column]:
    return [column for column, role in zip(table.columns, roles, strict=True) if role == wanted]


def _unnamed_indices(table: Table, roles: list[str], unknown: list[int]) -> list[Remedy]:
    """Advice for a table whose first numbers may be indices that no name marks as such."""
    values = _with_role(table, roles, "h")
    if not values or roles.index("h") not in unknown or {"k", "m"} <= {*roles}:
        return []
    places = [
        role == "h" or (role in INDEXES and bool(column.is_number.all()))
        for column, role in zip(table.columns, roles, strict=True)
    ]
    matrix = np.stack([c.values for c, used in zip(table.columns, places, strict=True) if used], 1)
    return index_remedies(matrix, places) if is_whole(values[0].values) else []
