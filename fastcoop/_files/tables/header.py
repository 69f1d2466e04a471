"""The names of a table's columns, from the lines above its numbers."""

import re
from collections.abc import Iterator

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy
from fastcoop._files.tables.cells import counts, is_garbled, is_word, is_written_complex, number
from fastcoop._files.tables.rows import SEPARATORS, Row, split
from fastcoop._files.tree import Refusal

MAX_LINES = 20  # above the numbers, that may hold the header
PROSE = {"and", "of", "the", "then", "with", "by", "per", "in", "for", "is", "are", "each", "as"}
OTHER_UNITS = {"m", "km", "s", "ms", "hz", "mhz", "ghz", "v", "a", "u", "dbm", "unit", "units"}


def column_names(above: list[Row], body: list[Row], separator: str) -> list[str]:
    """A name for each column of `body`, with its unit, or none if there is no header."""
    placed = (pair for row in body[:MAX_LINES] for pair in enumerate(row.cells, 1))
    needed = max((n for n, cell in placed if number(cell) is not None), default=0)
    widest = max(len(row.cells) for row in body)
    candidates = [
        cells
        for row in above[-MAX_LINES:]
        for cells in _readings(row, separator, needed, widest, body)
    ]
    headers = [cells for cells in candidates if not _is_units(cells)] or candidates
    if not headers:
        return []
    chosen = max(reversed(headers), key=_meaning)
    header = [*chosen, *[""] * widest][:widest]
    for cells in reversed(candidates):
        units = cells is not chosen and _is_units(cells)
        for n, cell in enumerate(cells[:widest]):
            if units and any(word in names.UNITS for word in names.words(cell)):
                header[n] += f" {cell}"
            elif not units and not header[n] and names.axis_of(cell):
                header[n] = cell
    if above[-1].cells is not chosen and names_the_index(above[-1]):
        for n, cell in enumerate(above[-1].cells[:widest]):
            header[n] = cell or header[n]
    return header


def names_the_index(row: Row) -> bool:
    """Whether `row` is empty, or only names the index columns, as pandas does below a header."""
    return all(names.axis_of(cell) for cell in row.cells if cell)


def is_numbered_header(top: Row, below: list[Row]) -> bool:
    """Whether `top`, which holds numbers, is surely a header, such as pandas' `,0,1,2`."""
    numbered = [n for n, cell in enumerate(top.cells) if number(cell) is not None]
    labels = [top.cells[n] for n in numbered]
    under = [row.cells[n] for row in below[:MAX_LINES] for n in numbered if n < len(row.cells)]
    if not labels or not any(under) or any(map(is_written_complex, labels)):
        return False
    whole = all(map(str.isdecimal, labels)) and len({*labels}) >= len(labels) / 2
    all_complex = all(is_written_complex(cell) for cell in under if cell)
    for corner, first in zip(top.cells[: numbered[0]], below[0].cells, strict=False):
        if not first or corner == first or is_garbled(corner):
            continue
        named = names.is_a(names.ROW_NUMBER, corner) or names.axis_of(corner) is not None
        if named and (counts(labels) or (whole and _no_integers(under)) or all_complex):
            return True
        if is_word(corner) and not is_word(first) and whole and _no_integers(under):
            return True
    from_python = all(cell.endswith(("j", "j)")) for cell in under if cell)
    return counts(labels) and numbered[0] == 0 and labels[0] == "0" and from_python


def doubt_first_row(top: Row, below: list[Row]) -> list[Note]:
    """Refuse a first row that may number the columns. A short one only gets a note."""
    cells, under = top.numbers, [cell for row in below for cell in row.cells if cell]
    remedies = (
        Remedy("it is a header", {"skip_rows": top.line}),
        Remedy("it is data", {"skip_rows": top.line - 1}),
    )
    numbered = len(below) > 1 and all(row.cells[0].isdecimal() for row in below)
    corner = numbered and is_word(top.cells[0]) and not any(map(is_written_complex, cells))
    distinct = list(dict.fromkeys(cells))
    # Each number may stand twice, as 1,1,2,2 does above pairs.
    counting = counts(distinct) and len(cells) in (len(distinct), 2 * len(distinct))
    counting = counting and len(distinct) > 1 and bool(under) and _no_integers(under)
    if corner or (counting and len(cells) > 2):
        raise Refusal(f"line {top.line} may be a header or data", *remedies)
    cause = f"Line {top.line} may be a header, and was read as data."
    return [Note(cause, remedies, likely_wrong=True)] * counting


def _no_integers(cells: list[str]) -> bool:
    return not any(cell.lstrip("+-").isdecimal() and cell != "0" for cell in cells)


def _readings(
    row: Row, separator: str, needed: int, widest: int, body: list[Row]
) -> Iterator[list[str]]:
    """The cells of `row`, if it can be a header of at least `needed` columns."""
    commented = not row.cells
    # numpy.savetxt writes its header as it is given, whatever the separator of the numbers.
    text = re.sub(r"^\w+ ?: ", "", row.text.strip()) if commented else row.text
    for mark in dict.fromkeys(separator + SEPARATORS * commented):
        cells = split(text, mark) if commented else row.cells
        if mark == " " and len(cells) > widest:
            cells = re.findall(r"\S+(?:\s+(?:\d+|[(\[]\S*[)\]])(?!\S))*", text)  # real 1, mag (dB)
        if mark == " " and PROSE & {cell.lower() for cell in cells}:
            continue
        if (commented or mark == " ") and any(cells[widest:]):
            continue
        if len(cells) == needed - 1 > 1 and not commented and _has_row_names(body):
            cells = ["", *cells]  # R leaves out the corner
        named = sum(map(bool, cells))
        titled = named < 2 and not any(cells[needed - 1 :])
        if len(cells) >= needed and not titled and (_meaning(cells) or not commented):
            yield cells
            return


def _has_row_names(body: list[Row]) -> bool:
    first = [row.cells[0] for row in body]
    return counts(first) or all(map(is_word, first))


def _is_units(cells: list[str]) -> bool:
    found = [word for cell in cells for word in names.words(cell)]
    return all(word in names.UNITS or word in OTHER_UNITS for word in found)


def _meaning(cells: list[str]) -> int:
    """How many of `cells` are names that say something about their column."""
    known = sum(
        bool(names.axis_of(cell) or names.is_a(names.DESCRIPTION, cell) or names.part_of(cell))
        or (bool(cell) and names.is_a(names.ROW_NUMBER, cell))
        for cell in cells
    )
    series = names.axis_of_series(cells) is not None
    return known + series + 2 * len(names.find_pairs(dict(enumerate(cells))))
