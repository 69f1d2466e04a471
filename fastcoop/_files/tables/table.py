"""Rows sorted into titles, a header and data, and the data turned into columns."""

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy, listed
from fastcoop._files.tables import cells, header
from fastcoop._files.tables.rows import Row, split_rows
from fastcoop._files.tree import Array, Refusal, join_parts

SUMMARY = re.compile(r"(?:grand )?totals?|sum|mean|average|avg|median|std|min|max", re.I)
MAX_PADDING = 4  # cells that short rows may be padded to, for each cell that is there
SAMPLED_ROWS = 200


class Column(NamedTuple):
    """`number` counts from 1. `values` is NaN unless `is_number`."""

    number: int
    name: str
    cells: list[str]
    values: NDArray[np.complex128]
    is_number: NDArray[np.bool_]

    @property
    def title(self) -> str:
        return f"{self.number} ({self.name[:40]!r})" if self.name else str(self.number)


class Table(NamedTuple):
    columns: dict[int, Column]  # by their numbers
    rows: list[Row]
    blocks: dict[int, list[str]]  # the first row of each run of rows, and the text above it
    has_header: bool
    notes: list[Note]


def table_of_text(text: str, skip_rows: int | None) -> Table:
    """The table in `text`. If `skip_rows` is given, a first row of numbers is not in doubt."""
    rows, separator = split_rows(text, skip_rows or 0)
    typical = _typical_row(rows)
    start = next(n for n, row in enumerate(rows) if not _is_preamble(row, typical, separator))
    filled = [row for row in rows[start:] if row.width]
    below = [row for row in filled[1:SAMPLED_ROWS] if row.numbers]
    if header.is_numbered_header(filled[0], below):
        start += 1
        while start < len(rows) and header.names_the_index(rows[start]):
            start += 1
    above = [row for row in rows[:start] if row.text.strip()]
    body, blocks = _body(rows[start:], above, typical)
    notes = _drop_summaries(body)
    titles = header.column_names(above, body, separator)
    if skip_rows is None:
        notes += header.doubt_first_row(body[0], body[1:])
    _check_single_column(body)
    _check_end(body, text)
    columns = _columns(body, titles)
    inner = {*range(min(columns), max(columns))} - columns.keys()
    if inner and separator != "\t":
        notes.append(Note(f"The empty {listed('column', sorted(inner), 5)} had to be left out."))
    blocks = {start: text for start, text in blocks.items() if start < len(body)}
    return Table(columns, body, blocks, bool(titles), notes)


def table_of_array(array: Array) -> Table:
    """A matrix, or a list of records, as a table."""
    records = len(array.shape) == 1 and array.dtype.names
    if array.form or not (records or len(array.shape) == 2):
        raise Refusal(f"only a matrix has columns, and this array has shape {array.shape}")
    values = array.read()
    fields = [values[name] for name in records] if records else join_parts(values).T
    texts = [np.asarray(join_parts(field)).astype(str).tolist() for field in fields]
    rows = [Row(n, "", list(row)) for n, row in enumerate(zip(*texts, strict=True), 1)]
    return Table(_columns(rows, list(records or ())), rows, {0: []}, bool(records), [])


def _typical_row(rows: list[Row]) -> Row:
    """One with the count of numbers that holds the most of them."""
    filled = [row for row in rows if row.width and re.search(r"(?i)\d|nan|inf|[+-][ij]", row.text)]
    sample = filled[:: -max(1, len(filled) // SAMPLED_ROWS)]
    counts = [len(row.numbers) for row in sample]
    weights = {count: count * n for count, n in Counter(counts).items() if count}
    if not weights:
        example = [
            f": line {r.line} has {r.first[:40]!r}, which is not a number" for r in filled[:1]
        ]
        raise Refusal(f"it holds no numbers{''.join(example)}")
    return max(sample, key=lambda row: weights.get(len(row.numbers), 0))


def _is_preamble(row: Row, typical: Row, separator: str) -> bool:
    """Whether `row`, with no data above it, is a title, a header or a setting such as `fc,3e9`."""
    if not row.numbers:
        broken = all(cells.is_garbled(cell) for cell in row.cells if cell)
        return not (broken and row.width == typical.width)
    sentence = separator == " " and sum(map(cells.is_word, row.cells)) > 1
    return _is_text(row, typical) and (sentence or row.width != typical.width)


def _is_text(row: Row, typical: Row) -> bool:
    """Whether `row` is mostly words, and unlike a row of data with a damaged cell."""
    if not cells.is_word(row.first) or row is typical:
        return False
    if cells.is_word(typical.first) and names.stem(typical.first) == names.stem(row.first):
        return False
    numbers = row.numbers
    few = 2 * len(numbers) <= len(typical.numbers) or all(map(str.isdecimal, numbers))
    wordy = len(numbers) <= sum(map(cells.is_word, row.cells))
    return few and wordy and not any(map(cells.is_written_complex, numbers))


def _body(
    rows: list[Row], above: list[Row], typical: Row
) -> tuple[list[Row], dict[int, list[str]]]:
    """The rows of data, and the blocks into which blank lines and titles divide them."""
    headers = {tuple(row.cells) for row in above if row.width > 1}
    body: list[Row] = []
    blocks = {0: [row.text for row in above]}
    for row in rows:
        if not row.width or tuple(row.cells) in headers or _is_title(row, typical):
            blocks.setdefault(len(body), []).append(row.text)
        else:
            body.append(row)
    if not body:
        raise Refusal("it holds no numbers below its header")
    return body, blocks


def _is_title(row: Row, typical: Row) -> bool:
    """Whether `row`, among or below the data, is a line of text and not a damaged row."""
    if not _is_text(row, typical):
        return False
    if names.names_a_draw(row.first) or names.part_of(row.first):
        return True
    sentence = len(row.text.split()) > 2 or ":" in row.text
    if cells.is_word(typical.first) and len(row.cells) >= typical.width:
        return sentence and not row.numbers  # or else a user whose numbers are missing
    return sentence or row.width < typical.width


def _drop_summaries(body: list[Row]) -> list[Note]:
    """Take a spreadsheet's totals off the end of `body`."""
    lines = []
    while len(body) > 1 and SUMMARY.fullmatch(body[-1].first.rstrip(":")):
        lines.append(body.pop().line)
    where = listed("line", lines[::-1], 5) if lines else ""
    return [Note(f"The summary of the other rows in {where} was left out.")] if lines else []


def _columns(body: list[Row], titles: list[str]) -> dict[int, Column]:
    """The columns that have a name or any content. Short rows are padded with empty cells."""
    longest, shortest = (extreme(body, key=lambda row: row.width) for extreme in (max, min))
    if longest.width * len(body) > MAX_PADDING * sum(len(row.cells) for row in body):
        raise ragged(shortest, longest)
    columns = {}
    down = zip_longest(titles, *(row.cells[: row.width] for row in body), fillvalue="")
    for n, (name, *texts) in enumerate(down, 1):
        if name.strip() or any(texts):
            parsed = [cells.value(text) for text in texts]
            values = np.array([np.nan if v is None else v for v in parsed], np.complex128)
            is_number = np.array([v is not None for v in parsed])
            columns[n] = Column(n, name.strip(), texts, values, is_number)
    return columns


def ragged(one: Row, other: Row, *remedies: Remedy) -> Refusal:
    first, second = sorted((one, other))
    return Refusal(
        f"line {second.line} has {second.width} values, and line {first.line} has {first.width}",
        *remedies,
    )


def _check_single_column(body: list[Row]) -> None:
    """Keep a comma-separated file from passing as one column with decimal commas."""
    if all(row.width == 1 for row in body) and any(
        row.cells[0].count(",") == 1 and cells.number(row.cells[0]) is not None for row in body
    ):
        raise Refusal("its commas may be separators or decimal marks: write numbers as 1.5+2i")


def _check_end(body: list[Row], text: str) -> None:
    """A file that is cut inside its last number still parses, but that number is real."""
    last = body[-1].cells[-1]
    if not text.endswith(last) or not cells.PLAIN.fullmatch(last):
        return
    *others, _ = (cell for row in body for cell in row.cells)
    above = [cell for row in body[:-1] for cell in row.cells[-1:]]
    for alike in others, above:
        if len(alike) > 4 and all(cell.endswith(("i", "j", "j)", "im")) for cell in alike):
            raise Refusal(
                f"it looks truncated: it stops at {last!r}, with no imaginary part and no line end"
            )
