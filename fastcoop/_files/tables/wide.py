"""Wide tables, which have a row for each user and a column for each antenna, or the reverse."""

import re
from collections.abc import Iterator

import numpy as np

from fastcoop._files import names
from fastcoop._files.guesses import squarest
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy, option
from fastcoop._files.request import Request
from fastcoop._files.tables import blocks, grid
from fastcoop._files.tables.grid import Index
from fastcoop._files.tables.indices import NOUNS
from fastcoop._files.tables.labelled import (
    Arranged,
    Labelled,
    as_downlink,
    check_filled,
    repeated,
    with_draws,
)


def arrange_wide(labelled: Labelled, request: Request) -> Arranged:
    """Rows and columns are users and antennas, one way or the other."""
    values, n_rows = labelled.values, len(labelled.values)
    own = labelled.indices["k"] or labelled.indices["m"]
    axes = _wide_axes(labelled)
    row_letter, column_letter = tuple(axes or "km")
    rows = [grid.merged(own)._replace(letter=row_letter)] if own else []
    if rows and rows[0].size == 1:  # such as the one access point that serves all the rows
        rows = []
    indices = with_draws(labelled, rows + labelled.indices["c"])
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
    check_filled(labelled, rows)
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
        return as_downlink(values, axes, request)
    if not own and request.shape is None:
        notes += _flattened_notes(labelled)
    return Arranged(values, axes, notes)


def _repeating_rows(
    labelled: Labelled, indices: list[Index], column_letter: str, request: Request
) -> Arranged:
    """Rows that have the same user, and no column to tell them apart."""
    single = len(labelled.roles.entries) == 1
    letter = column_letter if single else "b"
    refusal = repeated(labelled, indices, letter)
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
