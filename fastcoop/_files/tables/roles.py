"""The role of each column of a table: an index, part of the channel, or something to skip."""

from typing import Any, NamedTuple

import numpy as np

from fastcoop._files import names
from fastcoop._files.notes import Note, option
from fastcoop._files.parts import CARTESIAN, FORMS, Form
from fastcoop._files.tables import cells
from fastcoop._files.tables.doubts import check_lone_parts, role_notes
from fastcoop._files.tables.role_lists import INDEXES, parse_roles, roles_remedy
from fastcoop._files.tables.table import Column, Table
from fastcoop._files.tree import Refusal


class Roles(NamedTuple):
    """A role for each column, and the columns of each entry: one, or two that hold `form`."""

    roles: dict[int, str]
    entries: list[tuple[int, ...]]
    form: Form | None
    notes: list[Note]


def given_roles(table: Table, text: str) -> Roles:
    """The roles that the option `columns` lists. The nth first part goes with the nth second."""
    roles = dict(zip(table.columns, parse_roles(text, len(table.columns)), strict=True))
    used = {*roles.values()} - {*INDEXES, "skip"}
    form = next((form for form in FORMS.values() if used == {*form}), None)
    parts = [[n for n, role in roles.items() if role == part] for part in form or ("h",)]
    if len(parts[0]) != len(parts[-1]) or not (form or used == {"h"}):
        raise Refusal(
            f"{option('columns')} must mark the channel either with h, or with pairs of one kind "
            f"such as re and im, or mag and deg; {text!r} does not"
        )
    return Roles(roles, list(zip(*parts, strict=True)), form, [])


def inferred_roles(table: Table) -> Roles:
    """The roles that the columns' names and contents suggest."""
    columns = table.columns
    numeric = {n for n, column in columns.items() if not _is_text(column)}
    with_phase = {n for n in numeric if columns[n].values.imag.any()}
    pairs = [] if with_phase else names.find_pairs({n: c.name for n, c in columns.items()})
    pairs = [pair for pair in pairs if pair.first in numeric or pair.second in numeric]
    # Real and imaginary parts are preferred where a table also has magnitudes and angles.
    pairs = [pair for pair in pairs if pair.form == CARTESIAN] or pairs
    channel = dict.fromkeys(with_phase, "h") | {pair.first: pair.form[0] for pair in pairs}
    channel |= {pair.second: pair.form[1].replace("angle", "rad") for pair in pairs}
    stems = {names.stem(columns[n].name) for n in channel or numeric}
    # Pairs, or names such as h1 and h2, set the channel apart from whatever else is there.
    marked = bool(pairs) or (len(with_phase) > 1 and len(stems) == 1 and stems != {""})
    roles = {
        n: channel.get(n) or _role_of_other(table, n, stems, marked, bool(channel)) for n in columns
    }
    if not channel and not {"", "h"} & {*roles.values()}:  # the names left nothing for it
        roles |= dict.fromkeys(numeric, "")
    unknown = [n for n, role in roles.items() if not role]
    apart = marked or (with_phase and {"k", "m"} <= {*roles.values()})
    roles |= dict.fromkeys(unknown, "skip" if apart else "h")
    plain = [n for n, role in roles.items() if role == "h"]
    if not with_phase:
        check_lone_parts(table, roles, unknown if pairs else plain, stems)
    notes = role_notes(table, roles, unknown)
    if len({pair.form for pair in pairs}) > 1:
        raise Refusal("its pairs of columns are in different units: save them all in one")
    entries: list[Any] = [(pair.first, pair.second) for pair in pairs] or [(n,) for n in plain]
    return _in_named_order(table, Roles(roles, entries, pairs[0].form if pairs else None, notes))


def _in_named_order(table: Table, found: Roles) -> Roles:
    """Put columns such as h1, h10, h2, which some program has sorted, back in their order."""
    titles = [table.columns[first].name for first, *_ in found.entries]
    digits = [[word for word in names.words(name) if word.isdecimal()] for name in titles]
    if len({*map(names.stem, titles)}) > 1 or any(len(words) != 1 for words in digits):
        return found
    numbers = [int(word) for (word,) in digits]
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
    name, text, labels = column.name, _is_text(column), {cell: cell for cell in column.cells}
    letter = names.axis_of(name) if any(labels) else None
    if len(name) == 1 and not has_channel and name not in "kmKM":  # as in the header a,b,c
        letter = None
    if len(labels) == 2 and (
        letter == "c" or (text and any(pair.form == CARTESIAN for pair in names.find_pairs(labels)))
    ):
        return "c"
    if (
        letter
        and letter != "c"
        and (text or letter == "b" or cells.is_whole(column.values[column.is_number]))
    ):
        return letter
    if names.is_a(names.DESCRIPTION, name) or names.is_a(names.REMARK, name):
        return "skip"
    if text:
        return "h" if name and names.stem(name) in stems else _role_of_text(table, n, marked)
    # pandas and R leave the first column, which is their index, without a name.
    if names.is_a(names.ROW_NUMBER, name) and (
        name or (table.has_header and n == min(table.columns))
    ):
        return "skip"
    return "h" if name and stems == {names.stem(name)} else ""


def _role_of_text(table: Table, n: int, marked: bool) -> str:
    """Words are labels or remarks, unless they stand where the channel's numbers should."""
    column = table.columns[n]
    if not any(column.cells):
        return "skip" if marked else ""
    labels = {names.stem(cell) for cell in {*column.cells}}
    if len(labels) == 1 and (letter := names.axis_of(*labels)) in ("k", "m", "b"):
        return letter
    left, right = table.columns.get(n - 1), table.columns.get(n + 1)
    between = (
        left and right and not (_is_text(left) or _is_text(right) or cells.is_whole(left.values))
    )
    return "h" if between and not column.name else "skip"
