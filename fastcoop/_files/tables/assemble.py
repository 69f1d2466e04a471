"""A table as an array: a wide one, with a row for each user, or a long one, for each entry."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.guesses import squarest
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy, option
from fastcoop._files.request import Request
from fastcoop._files.tables import blocks, grid
from fastcoop._files.tables.entries import entry_values
from fastcoop._files.tables.grid import Index
from fastcoop._files.tables.indices import NOUNS, is_whole
from fastcoop._files.tables.role_lists import INDEXES, roles_remedy
from fastcoop._files.tables.roles import Roles, given_roles, inferred_roles, title
from fastcoop._files.tables.table import Table
from fastcoop._files.tree import Array, Refusal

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


def assemble(table: Table, request: Request) -> Array:
    given = request.columns
    roles = inferred_roles(table) if given is None else given_roles(table, given)
    values, form = entry_values(table, roles), roles.form
    indices: dict[str, list[Index]] = {letter: [] for letter in INDEXES}
    for column, role in zip(table.columns, roles.roles, strict=True):
        if role in indices:
            indices[role].append(grid.index_of(role, column))
    if form is None and (halves := blocks.parts_in_blocks(table, values)):
        values, form = halves
        arranged = Arranged(values, None, [])
    else:
        labelled = Labelled(table, roles, values, indices)
        arranged = _long(labelled, request) if _is_long(labelled) else _wide(labelled, request)
    real = form is None and not values.imag.any()
    return Array(
        shape=arranged.values.shape[: -1 if form else None],
        dtype=np.dtype(float if real else complex),
        read=lambda: arranged.values,
        axes=arranged.axes,
        form=form,
        notes=(*table.notes, *roles.notes, *arranged.notes),
    )


def _is_long(labelled: Labelled) -> bool:
    """Beside a user's whole row of entries, an antenna column only says which one serves it."""
    indices = labelled.indices
    if not (indices["k"] and indices["m"]):
        return False
    without_antenna = _with_draws(labelled, indices["k"] + indices["c"])
    return len(labelled.roles.entries) == 1 or not grid.tell_rows_apart(without_antenna)


def _with_draws(labelled: Labelled, others: list[Index]) -> list[Index]:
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


def _long(labelled: Labelled, request: Request) -> Arranged:
    ends = [grid.merged(labelled.indices[letter]) for letter in "kmc" if labelled.indices[letter]]
    indices = _with_draws(labelled, ends)
    _check_filled(labelled, ends)
    if not grid.tell_rows_apart(indices):
        raise _repeated(labelled, indices, "b")
    values = grid.place(labelled.values, indices)
    axes = "".join(index.letter for index in indices)
    if len(labelled.roles.entries) == 1:
        values = values.squeeze(len(indices))
    elif letter := names.axis_of_series(labelled.entry_names):
        axes += letter
    elif request.axes is None:
        raise _several_entries(labelled, axes)
    else:
        return Arranged(values, None, [])
    by_direction = all(names.names_a_link_end(index.name) for index in ends[:2])
    return _as_downlink(values, axes, request) if by_direction else Arranged(values, axes, [])


def _as_downlink(values: NDArray[Any], axes: str, request: Request) -> Arranged:
    if request.axes or request.columns:
        return Arranged(values, None if request.axes else axes, [])
    cause = "The receivers were read as users and the transmitters as antennas, as on the downlink."
    remedy = Remedy("the users transmit", {"axes": axes.translate(SWAP)})
    return Arranged(values, axes, [Note(cause, (remedy,))])


def _wide(labelled: Labelled, request: Request) -> Arranged:
    """Rows and columns are users and antennas, one way or the other."""
    values, n_rows = labelled.values, len(labelled.values)
    own = labelled.indices["k"] or labelled.indices["m"]
    axes = _wide_axes(labelled)
    row_letter, column_letter = tuple(axes or "km")
    rows = [grid.merged(own)._replace(letter=row_letter)] if own else []
    if rows and rows[0].size == 1:  # such as the one access point that serves all the rows
        rows = []
    indices = _with_draws(labelled, rows + labelled.indices["c"])
    if len(indices) == len(rows) and (not rows or grid.tell_rows_apart(rows)):
        # Users may be numbered through all the draws.
        draws = [index for index in labelled.indices["b"] if names.names_a_draw(index.name)]
        indices = [index for index in draws if 1 < index.size < n_rows][:1]
        rows = []
    if not indices:
        return _matrix(labelled, axes, request)
    notes: list[Note] = []
    if not rows:
        indices.append(grid.occurrence(row_letter, indices, n_rows))
    _check_filled(labelled, rows)
    if not grid.tell_rows_apart(indices):
        return _repeating_rows(labelled, indices, column_letter, request)
    letters = "".join(index.letter for index in indices) + column_letter
    if len(labelled.roles.entries) == 1 and not rows and request.axes is None:
        notes.append(Note(f"Each draw is a flat list, which {option('shape')} makes a matrix."))
    return Arranged(grid.place(values, indices), letters, notes)


def _wide_axes(labelled: Labelled) -> str | None:
    users, antennas = labelled.indices["k"], labelled.indices["m"]
    series = names.axis_of_series(labelled.entry_names)
    if users:
        return None if names.names_a_link_end(users[0].name) else "km"
    if antennas and series != "m" and antennas[0].size > 1:
        return "mk"
    return "mk" if series == "k" else None


def _matrix(labelled: Labelled, axes: str | None, request: Request) -> Arranged:
    """The rows in the file's order."""
    values = labelled.values
    notes: list[Note] = []
    own = labelled.indices["k"] or labelled.indices["m"]
    if not grid.tell_rows_apart(own) or blocks.titled_as_draws(labelled.table):
        values, notes = blocks.split_blocks(labelled.table, values, axes or "km", request)
    if values.ndim > labelled.values.ndim:
        return Arranged(values, axes and "b" + axes, notes)
    if axes == "mk" and own and names.names_a_link_end(own[0].name):
        return _as_downlink(values, axes, request)
    if not own and request.shape is None:
        notes += _flattened_notes(labelled)
    return Arranged(values, axes, notes)


def _repeating_rows(
    labelled: Labelled, indices: list[Index], column_letter: str, request: Request
) -> Arranged:
    """Rows that have the same user, and no column to tell them apart."""
    single = len(labelled.roles.entries) == 1
    letter = column_letter if single else "b"
    refusal = _repeated(labelled, indices, letter)
    turn = grid.occurrence(letter, indices, len(labelled.values))
    if refusal.remedies and (single or grid.is_full([*indices, turn])):
        raise refusal
    axes = "".join(index.letter for index in indices)
    noun, other = NOUNS[indices[-1].letter if axes[-1] != "c" else "k"], NOUNS[letter]
    repeats = f"Each {noun} has {turn.size} rows"
    if single:
        values = grid.place(labelled.values, [*indices, turn]).squeeze(len(indices) + 1)
        note = Note(f"{repeats}, which were read as its {other}s, in the file's order.")
        return Arranged(values, axes + letter, [note])
    if len(indices) == 1 and grid.is_full([*indices, turn]) and np.all(np.diff(turn.codes) >= 0):
        remedy = Remedy("they are one matrix", {"axes": axes + axes + column_letter})
        notes = [Note(f"{repeats}, which were read as draws.", (remedy,))] * (not request.axes)
        values = grid.place(labelled.values, [turn, *indices])
        return Arranged(values, "b" + axes + column_letter, notes)
    if len(indices) > 1:
        raise refusal
    first, second = (labelled.table.rows[n].line for n in grid.first_repeat(indices))
    cause = f"Lines {first} and {second} name the same {noun}, and each was read as one of its own."
    remedies: tuple[Remedy, ...] = ()
    if grid.is_full([*indices, turn]) and np.all(np.diff(indices[0].codes) >= 0):
        shape = (indices[0].size, turn.size, len(labelled.roles.entries))
        remedies = (
            Remedy("such rows are draws", {"shape": shape, "axes": f"{axes}b{column_letter}"}),
        )
    return Arranged(
        labelled.values, axes + column_letter, [Note(cause, remedies)] * (not request.shape)
    )


def _check_filled(labelled: Labelled, indices: list[Index]) -> None:
    for column, role in zip(labelled.table.columns, labelled.roles.roles, strict=True):
        if any(index.letter == role for index in indices) and not all(column.cells):
            line = labelled.table.rows[column.cells.index("")].line
            raise Refusal(f"line {line}, column {column.number}: the index is empty")


def _repeated(labelled: Labelled, indices: list[Index], letter: str) -> Refusal:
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


def _several_entries(labelled: Labelled, axes: str) -> Refusal:
    roles, entries = labelled.roles.roles, labelled.roles.entries
    remedies = []
    if len(entries) == 2 and labelled.roles.form is None and not labelled.values.imag.any():
        parts = iter(("re", "im"))
        paired = [next(parts) if role == "h" else role for role in roles]
        remedies.append(roles_remedy("they are real and imaginary parts", paired))
    for entry in entries[:MAX_REMEDIES]:
        kept = {column.number for column in entry}
        named = zip(labelled.table.columns, roles, strict=True)
        only = [role if role in INDEXES or c.number in kept else "skip" for c, role in named]
        remedies.append(roles_remedy(f"the channel is in column {title(entry[0])}", only))
    remedies.append(Remedy("they are draws or subcarriers", {"axes": axes + "b"}))
    return Refusal(f"it has {len(entries)} values for each user and antenna", *remedies)


def _flattened_notes(labelled: Labelled) -> Iterator[Note]:
    """Each row may be a whole matrix, if rows are draws or the columns are h11, h12 and so on."""
    n_rows, n_entries = len(labelled.values), len(labelled.roles.entries)
    matrix = _named_matrix(labelled.entry_names)
    if matrix or (labelled.indices["b"] and labelled.indices["b"][0].size == n_rows > 1):
        shape, axes = matrix or (squarest(n_entries), "km")
        size = in_words(shape if axes == "km" else shape[::-1])
        options = {"shape": (n_rows, *shape), "axes": "b" + axes}
        cause = "The header suggests that each row is a draw, but the rows were read as users."
        yield Note(cause, (Remedy(f"each row holds {size}", options),), likely_wrong=True)


def _named_matrix(entry_names: list[str]) -> tuple[tuple[int, ...], str] | None:
    """The shape and axes of the matrix whose entries are named by two numbers each, in order."""
    numbers = [re.findall(r"\d+", name[: names.MAX_NAME]) for name in entry_names]
    pairs = [tuple(found[0]) if len(found) == 1 else tuple(found) for found in numbers]
    if any(len(pair) != 2 for pair in pairs):
        return None
    firsts, seconds = (list(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
    if min(len(firsts), len(seconds)) < 2 or len(firsts) * len(seconds) != len(pairs):
        return None
    letters = [a for a in map(names.axis_of, names.words(entry_names[0])) if a in ("k", "m")]
    if letters == ["m", "m"]:
        return None
    axes = "mk" if letters == ["m", "k"] else "km"
    if pairs == [(a, b) for a in firsts for b in seconds]:
        return (len(firsts), len(seconds)), axes
    if pairs == [(a, b) for b in seconds for a in firsts]:
        return (len(seconds), len(firsts)), axes[::-1]
    return None
