"""A table as an array, on the axes that its columns' roles call for.

A long table has a row for each user and antenna. A wide one has a row for each user and a column
for each antenna, or the reverse.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy, option
from fastcoop._files.paths import PATHS
from fastcoop._files.request import Request
from fastcoop._files.tables import blocks, grid
from fastcoop._files.tables.cells import is_whole
from fastcoop._files.tables.entries import entry_values, flattened_notes
from fastcoop._files.tables.grid import NOUNS, Index
from fastcoop._files.tables.role_lists import INDEXES, VALUES, roles_remedy
from fastcoop._files.tables.roles import given_roles, inferred_roles
from fastcoop._files.tables.table import Table
from fastcoop._files.tree import Array, Refusal

MAX_REMEDIES = 3


def assemble(table: Table, request: Request) -> Array:
    assembly = _Assembly(table, request)
    form = assembly.form
    if form is None and (halves := blocks.parts_in_blocks(table, assembly.values)):
        (values, form), axes = halves, None
    else:
        values, axes = assembly.long() if assembly.is_long() else assembly.wide()
    dtype = np.dtype(complex if form or values.imag.any() else float)
    shape = values.shape[: -1 if form else None]
    return Array(shape, dtype, lambda: values, axes=axes, form=form, notes=tuple(assembly.notes))


class _Assembly:
    """A table's entries and indices, and the notes that arise in arranging them.

    An arrangement is the values and their axes, which are None if the table does not name them.
    """

    def __init__(self, table: Table, request: Request) -> None:
        given = request.columns
        found = inferred_roles(table) if given is None else given_roles(table, given)
        self.table, self.request, self.notes = table, request, table.notes + found.notes
        self.roles, self.entries, self.form = found.roles, found.entries, found.form
        self.values = entry_values(table, found)
        self.entry_names = [table.columns[first].name for first, *_ in found.entries]
        self.indices: dict[str, list[Index]] = {letter: [] for letter in INDEXES}
        for n, role in found.roles.items():
            if role in INDEXES:
                self.indices[role].append(grid.index_of(role, table.columns[n]))
        for letter in "km":  # an access point's antennas stay together
            self.indices[letter].sort(key=lambda index: names.is_a(names.ELEMENT, index.name))

    def is_long(self) -> bool:
        """Beside a user's whole row of entries, an antenna column only says which one serves it."""
        users, antennas, parts = (self.indices[letter] for letter in "kmc")
        return bool(users and antennas) and (
            len(self.entries) == 1 or not grid.tell_rows_apart(self._with_draws(users + parts))
        )

    def long(self) -> tuple[NDArray[Any], str | None]:
        ends = [grid.merged(self.indices[letter]) for letter in "kmc" if self.indices[letter]]
        indices = self._with_draws(ends)
        self._check_filled(ends)
        if not grid.tell_rows_apart(indices):
            raise self._repeated(indices, "b")
        values, axes = self._placed(indices)
        if len(self.entries) == 1:
            values = values.squeeze(len(indices))
        elif letter := names.axis_of_series(self.entry_names):
            axes += letter
        elif self.request.axes is None:
            raise self._several_entries(axes)
        else:
            return values, None
        return values, self._as_downlink(axes, ends[:2])

    def wide(self) -> tuple[NDArray[Any], str | None]:
        own, axes = self.indices["k"] or self.indices["m"], self._wide_axes()
        row_letter, column_letter = tuple(axes or "km")
        # A constant index, such as the one access point that serves all rows, is none.
        rows = [grid.merged(own)._replace(letter=row_letter)] if own else []
        rows = [index for index in rows if index.size > 1]
        indices = self._with_draws(rows + self.indices["c"])
        if len(indices) == len(rows) and (not rows or grid.tell_rows_apart(rows)):
            # Users may be numbered through all the draws.
            rows, indices = [], [i for i in self._batch() if names.names_a_draw(i.name)][:1]
        if not indices:
            return self._matrix(own, axes)
        self._check_filled(rows)
        indices += [] if rows else [grid.occurrence(row_letter, indices)]
        if not grid.tell_rows_apart(indices):
            return self._repeating_rows(indices, column_letter)
        if len(self.entries) == 1 and not rows and self.request.axes is None:
            self._note(f"Each draw is a flat list, which {option('shape')} makes a matrix.")
        values, letters = self._placed(indices)
        return values, letters + column_letter

    def _wide_axes(self) -> str | None:
        users, antennas = self.indices["k"], self.indices["m"]
        series = names.axis_of_series(self.entry_names)
        if users:
            return None if names.is_a(names.LINK_END, users[0].name) else "km"
        by_antenna = antennas and series != "m" and antennas[0].size > 1
        return "mk" if by_antenna or series == "k" else None

    def _matrix(self, own: list[Index], axes: str | None) -> tuple[NDArray[Any], str | None]:
        """The rows in the file's order."""
        values, request = self.values, self.request
        if not grid.tell_rows_apart(own) or blocks.titled_as_draws(self.table):
            values, notes = blocks.split_blocks(self.table, values, axes or "km", request)
            self.notes += notes
        if values.ndim > self.values.ndim:
            return values, axes and "b" + axes
        if not own and request.shape is request.axes is None:
            of_draws = any(index.size == len(values) > 1 for index in self.indices["b"])
            self.notes += flattened_notes(self.entry_names, len(values), of_draws)
        return values, self._as_downlink(axes, own[:1]) if own and axes == "mk" else axes

    def _repeating_rows(self, indices: list[Index], column_letter: str) -> tuple[NDArray[Any], str]:
        """Rows that have the same user, and no column to tell them apart."""
        single = len(self.entries) == 1
        turn = grid.occurrence(column_letter if single else "b", indices)
        refusal, regular = self._repeated(indices, turn.letter), grid.is_full([*indices, turn])
        if (refusal.remedies and (single or regular)) or (len(indices) > 1 and not single):
            raise refusal
        own = [index for index in indices if index.letter != "c"][-1]
        noun, axes = NOUNS[own.letter], own.letter + column_letter
        repeats = f"Each {noun} has {turn.size} rows, which were read as"
        if single:
            self._note(f"{repeats} its {NOUNS[turn.letter]}s, in the file's order.")
            values, axes = self._placed([*indices, turn])
            return values.squeeze(len(axes)), axes
        if regular and turn.keys == sorted(turn.keys):
            if not self.request.axes:
                remedy = Remedy("they are one matrix", {"axes": own.letter + axes})
                self._note(f"{repeats} draws.", remedy)
            return self._placed([turn, own])[0], "b" + axes
        if not self.request.shape:
            layout = {"shape": (own.size, turn.size, -1), "axes": "b".join(axes)}
            self._note(
                f"Several rows name the same {noun}, and each was read as one of its own.",
                *[Remedy("such rows are draws", layout)]
                * (regular and own.keys == sorted(own.keys)),
            )
        return self.values, axes

    def _batch(self) -> list[Index]:
        return [index for index in self.indices["b"] if 1 < index.size < len(self.values)]

    def _with_draws(self, others: list[Index]) -> list[Index]:
        """`others`, after as many of the batch indices as it takes to tell the rows apart."""
        offered, sizes = self._batch(), blocks.heights(self.table)
        if others and (len({*sizes}) == 1 or blocks.titled_as_draws(self.table)):
            numbers = np.repeat(np.arange(len(sizes)) + 1, sizes).tolist()
            offered.append(Index("b", numbers, list(map(str, numbers))))
        taken: list[Index] = []
        for index in sorted(offered, key=lambda index: not names.names_a_draw(index.name)):
            taken += [index] * grid.adds_to(index, taken + others)
        draws = [index for index in offered if index in taken]
        return ([grid.merged(draws)] if draws and not grid.is_full(draws) else draws) + others

    def _placed(self, indices: list[Index]) -> tuple[NDArray[Any], str]:
        self.notes += [grid.order_note(index) for index in indices if index.reordered]
        return grid.place(self.values, indices), "".join(index.letter for index in indices)

    def _as_downlink(self, axes: str, ends: list[Index]) -> str | None:
        """`axes`, with a note if they rest on names such as rx and tx."""
        if not all(names.is_a(names.LINK_END, index.name) for index in ends):
            return axes
        if self.request.axes is self.request.columns is None:
            self._note(
                "The receivers were read as users and the transmitters as antennas, "
                "as on the downlink.",
                Remedy("the users transmit", {"axes": axes.translate(str.maketrans("km", "mk"))}),
            )
        return None if self.request.axes else axes

    def _note(self, cause: str, *remedies: Remedy) -> None:
        self.notes.append(Note(cause, remedies))

    def _check_filled(self, indices: list[Index]) -> None:
        for n, column in self.table.columns.items():
            if any(index.letter == self.roles[n] for index in indices) and not all(column.cells):
                line = self.table.rows[column.cells.index("")].line
                raise Refusal(f"line {line}, column {n}: the index is empty")

    def _repeated(self, indices: list[Index], letter: str) -> Refusal:
        """The refusal of two rows for one place, with the skipped columns that would mend it."""
        remedies = []
        for n, column in self.table.columns.items():
            if self.roles[n] == "skip" and (not column.is_number.any() or is_whole(column.values)):
                completed = [*indices, grid.index_of(letter, column)]
                if grid.tell_rows_apart(completed) and grid.is_full(completed):
                    if names.is_a(names.PATHS, column.name):
                        raise Refusal(f"it seems to hold no channel. {PATHS}")
                    condition = f"column {column.title} counts the {NOUNS[letter]}s"
                    remedies.append(roles_remedy(condition, self.roles | {n: letter}))
        first, second, where = grid.first_repeat(indices)
        return Refusal(
            f"lines {self.table.rows[first].line} and {self.table.rows[second].line} are both for "
            f"{where}: remove one, or tell them apart with a column of draws",
            *remedies[:MAX_REMEDIES],
        )

    def _several_entries(self, axes: str) -> Refusal:
        remedies = []
        if len(self.entries) == 2 and self.form is None and not self.values.imag.any():
            (real,), (imaginary,) = self.entries
            paired = self.roles | {real: "re", imaginary: "im"}
            remedies.append(roles_remedy("they are real and imaginary parts", paired))
        for entry in self.entries[:MAX_REMEDIES]:
            others = {
                n: "skip" for n, role in self.roles.items() if role in VALUES and n not in entry
            }
            condition = f"the channel is in column {self.table.columns[entry[0]].title}"
            remedies.append(roles_remedy(condition, self.roles | others))
        remedies.append(Remedy("they are draws or subcarriers", {"axes": axes + "b"}))
        return Refusal(f"it has {len(self.entries)} values for each user and antenna", *remedies)
