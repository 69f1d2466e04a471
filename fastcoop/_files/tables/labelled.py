"""A table whose columns have their roles, and what long and wide tables have in common."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy
from fastcoop._files.request import Request
from fastcoop._files.tables import blocks, grid
from fastcoop._files.tables.grid import Index
from fastcoop._files.tables.indices import NOUNS, is_whole
from fastcoop._files.tables.role_lists import roles_remedy
from fastcoop._files.tables.roles import Roles
from fastcoop._files.tables.table import Table, title
from fastcoop._files.tree import Refusal

SWAP = str.maketrans("km", "mk")
MAX_REMEDIES = 3


class Arranged(NamedTuple):
    """The entries on their axes. `axes` is None if the table does not say what they are."""

    values: NDArray[Any]
    axes: str | None
    notes: list[Note]


class Labelled(NamedTuple):
    """A table with its roles and entries, and the indices of each letter."""

    table: Table
    roles: Roles
    values: NDArray[Any]
    indices: dict[str, list[Index]]

    @property
    def entry_names(self) -> list[str]:
        return [entry[0].name or "" for entry in self.roles.entries]


def with_draws(labelled: Labelled, others: list[Index]) -> list[Index]:
    """`others`, after as many of the batch indices as it takes to tell the rows apart."""
    table, n_rows = labelled.table, len(labelled.values)
    offered = [index for index in labelled.indices["b"] if 1 < index.size < n_rows]
    sizes = blocks.heights(table)
    ranked = sorted(offered, key=lambda index: not names.names_a_draw(index.name))
    if others and len(sizes) > 1 and (len({*sizes}) == 1 or blocks.titled_as_draws(table)):
        labels = [str(n + 1) for n in range(len(sizes))]
        offered.append(Index("b", np.repeat(np.arange(len(sizes)), sizes), labels))
        ranked.append(offered[-1])
    taken: list[Index] = []
    for index in ranked:
        known = grid.merged(taken + others).size if taken + others else 1
        if grid.merged([*taken, *others, index]).size > known:
            taken.append(index)
    draws = [index for index in offered if any(index is other for other in taken)]
    return ([grid.merged(draws)] if draws and not grid.is_full(draws) else draws) + others


def as_downlink(values: NDArray[Any], axes: str, request: Request) -> Arranged:
    if request.axes or request.columns:
        return Arranged(values, None if request.axes else axes, [])
    cause = "The receivers were read as users and the transmitters as antennas, as on the downlink."
    remedy = Remedy("the users transmit", {"axes": axes.translate(SWAP)})
    return Arranged(values, axes, [Note(cause, (remedy,))])


def check_filled(labelled: Labelled, indices: list[Index]) -> None:
    for column, role in zip(labelled.table.columns, labelled.roles.roles, strict=True):
        if any(index.letter == role for index in indices) and not all(column.cells):
            line = labelled.table.rows[column.cells.index("")].line
            raise Refusal(f"line {line}, column {column.number}: the index is empty")


def repeated(labelled: Labelled, indices: list[Index], letter: str) -> Refusal:
    """The refusal of two rows for one place, with the skipped columns that would mend it."""
    table, roles = labelled.table, labelled.roles.roles
    first, second = grid.first_repeat(indices)
    where = grid.describe(indices, tuple(index.codes[first] for index in indices))
    remedies = []
    for n, column in enumerate(table.columns):
        if roles[n] == "skip" and (not column.is_number.any() or is_whole(column.values)):
            completed = [*indices, grid.index_of(letter, column)]
            if grid.tell_rows_apart(completed) and grid.is_full(completed):
                condition = f"column {title(column)} counts the {NOUNS[letter]}s"
                remedies.append(roles_remedy(condition, [*roles[:n], letter, *roles[n + 1 :]]))
        if len(remedies) == MAX_REMEDIES:
            break
    return Refusal(
        f"lines {table.rows[first].line} and {table.rows[second].line} are both for {where}: "
        "remove one, or tell them apart with a column of draws",
        *remedies,
    )
