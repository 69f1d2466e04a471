"""The role of each column of a table: an index, part of the channel, or something to skip."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from fastcoop._files import names
from fastcoop._files.notes import Note, option
from fastcoop._files.parts import CARTESIAN, Form
from fastcoop._files.tables import cells
from fastcoop._files.tables.doubts import check_lone_parts, role_notes
from fastcoop._files.tables.indices import is_whole
from fastcoop._files.tables.role_lists import (
    FIRST_PARTS,
    INDEXES,
    SECOND_PARTS,
    parse_roles,
    roles_remedy,
)
from fastcoop._files.tables.table import Column, Table
from fastcoop._files.tree import Refusal


class Roles(NamedTuple):
    """A role for each column, and the columns of each entry: one, or two that hold `form`."""

    roles: list[str]
    entries: list[tuple[Column, ...]]
    form: Form | None
    notes: list[Note]


def given_roles(table: Table, text: str) -> Roles:
    """The roles that the option `columns` lists. The nth first part goes with the nth second."""
    roles = parse_roles(text, len(table.columns))
    whole, firsts, seconds = (
        [column for column, role in zip(table.columns, roles, strict=True) if role in wanted]
        for wanted in (("h",), FIRST_PARTS, SECOND_PARTS)
    )
    used = {*roles} - {*INDEXES, "skip"}
    if used == {"h"}:
        return Roles(roles, [(column,) for column in whole], None, [])
    forms = [CARTESIAN, *((size, angle) for size in ("mag", "db") for angle in ("rad", "deg"))]
    form = next((form for form in forms if used == {*form}), None)
    if form is None or len(firsts) != len(seconds):
        raise Refusal(
            f"{option('columns')} must mark the channel either with h, or with pairs of one kind "
            f"such as re and im, or mag and deg; {text!r} does not"
        )
    return Roles(roles, list(zip(firsts, seconds, strict=True)), form, [])


def inferred_roles(table: Table) -> Roles:
    """The roles that the columns' names and contents suggest."""
    columns = table.columns
    numeric = {n: c for n, c in enumerate(columns) if not _is_text(c)}
    with_phase = {n for n, c in numeric.items() if c.values.imag.any()}
    pairs = [] if with_phase else _pairs(columns, numeric)
    parts = {pair.first: pair.form[0] for pair in pairs}
    parts |= {pair.second: pair.form[1].replace("angle", "rad") for pair in pairs}
    channel = {n: "h" for n in with_phase} | parts
    stems = {names.stem(columns[n].name or "") for n in channel or numeric}
    # Pairs, or names such as h1 and h2, set the channel apart from whatever else is there.
    marked = bool(pairs) or (len(with_phase) > 1 and len(stems) == 1 and stems != {""})
    roles = [
        channel.get(n) or _role_of_other(table, n, stems, marked, bool(channel))
        for n in range(len(columns))
    ]
    if marked or (with_phase and {"k", "m"} <= {*roles}):
        roles = [role or "extra" for role in roles]
    elif not any(role in ("", "h") for role in roles):  # the names left nothing for the channel
        roles = ["" if n in numeric else role for n, role in enumerate(roles)]
    unknown = [n for n, role in enumerate(roles) if role in ("", "extra")]
    roles = [{"": "h", "extra": "skip"}.get(role, role) for role in roles]
    plain = [n for n, role in enumerate(roles) if role == "h"]
    check_lone_parts(table, roles, unknown if pairs else plain, stems)
    notes = role_notes(table, roles, unknown, bool(channel))
    if not pairs:
        whole = [(c,) for c, role in zip(columns, roles, strict=True) if role == "h"]
        return _in_named_order(Roles(roles, list(whole), None, notes))
    if len({pair.form for pair in pairs}) > 1:
        raise Refusal("its pairs of columns are in different units: save them all in one")
    entries = [(columns[pair.first], columns[pair.second]) for pair in pairs]
    return _in_named_order(Roles(roles, list(entries), pairs[0].form, notes))


def _pairs(columns: list[Column], numeric: Container[int]) -> list[names.Pair[int]]:
    """Real and imaginary parts are preferred where a table also has magnitudes and angles."""
    named = names.find_pairs({n: column.name or "" for n, column in enumerate(columns)})
    pairs = [pair for pair in named if pair.first in numeric or pair.second in numeric]
    return [pair for pair in pairs if pair.form == CARTESIAN] or pairs


def _in_named_order(found: Roles) -> Roles:
    """Put columns such as h1, h10, h2, which some program has sorted, back in their order."""
    titles = [entry[0].name or "" for entry in found.entries]
    digits = [[word for word in names.words(name) if word.isdecimal()] for name in titles]
    if len({*map(names.stem, titles)}) > 1 or any(len(words) != 1 for words in digits):
        return found
    numbers = [int(words[0]) for words in digits]
    if numbers == sorted(numbers) or not cells.counts([str(n) for n in sorted(numbers)]):
        return found
    remedy = roles_remedy("the file's order is meant", found.roles)
    note = Note("The columns were put in the order of the numbers in their names.", (remedy,))
    entries = [found.entries[n] for n in np.argsort(numbers)]
    return found._replace(entries=entries, notes=[*found.notes, note])


def _is_text(column: Column) -> bool:
    """Whether `column` is empty, or holds words and no number."""
    if np.any(column.is_number & ~np.isnan(column.values)):
        return False
    texts = {*column.cells} - {""}
    return not texts or any(map(cells.is_word, texts))


def _role_of_other(table: Table, n: int, stems: set[str], marked: bool, has_channel: bool) -> str:
    """The role of a column that is neither complex nor paired, or "" if nothing shows it."""
    column = table.columns[n]
    name, text = column.name or "", _is_text(column)
    if text and _holds_part_names(column):
        return "c"
    letter = names.axis_of(name) if any(column.cells) else None
    if len(name) == 1 and not has_channel and name not in "kmKM":  # as in the header a,b,c
        letter = None
    known = column.values[column.is_number]
    if letter and letter != "c" and (text or letter == "b" or is_whole(known)):
        return letter
    if letter == "c" and len({*column.cells}) == 2:
        return letter
    if name and (names.is_description(name) or names.is_remark(name)):
        return "skip"
    if text:
        return _role_of_text(table, n, stems, marked)
    if name and names.is_row_number(name):
        return "skip"
    if column.name == "" and n == 0:
        return "skip"  # the index, as pandas and R write it
    return "h" if name and stems == {names.stem(name)} else ""


def _role_of_text(table: Table, n: int, stems: set[str], marked: bool) -> str:
    """Words are labels or remarks, unless they stand where the channel's numbers should."""
    column = table.columns[n]
    name = column.name or ""
    if name and names.stem(name) in stems:
        return "h"
    if not any(column.cells):
        return "skip" if marked else ""
    labels = {names.stem(cell) for cell in {*column.cells}}
    if len(labels) == 1 and (letter := names.axis_of(*labels)) in ("k", "m", "b"):
        return letter
    neighbours = table.columns[max(n - 1, 0) : n + 2 : 2] if n else []
    between = len(neighbours) == 2 and not any(map(_is_text, neighbours))
    return "h" if between and not name and not is_whole(neighbours[0].values) else "skip"


def _holds_part_names(column: Column) -> bool:
    labels = {cell: cell for cell in column.cells}
    return len(labels) == 2 and [pair.form for pair in names.find_pairs(labels)] == [CARTESIAN]
