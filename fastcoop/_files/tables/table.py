"""Rows sorted into titles, a header and data, and the data turned into columns."""

import re
from collections import Counter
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


class Block(NamedTuple):
    """A run of data rows from row `start`, and the lines of text above it."""

    start: int
    titles: list[str]


class Table(NamedTuple):
    columns: dict[int, Column]  # by their numbers
    rows: list[Row]
    blocks: list[Block]
    has_header: bool
    notes: list[Note]


class Pattern(NamedTuple):
    """What a typical row of data is like."""

    width: int
    numbers: int
    example: Row


def table_of_text(text: str, skip_rows: int | None) -> Table:
    """The table in `text`. If `skip_rows` is given, a first row of numbers is not in doubt."""
    rows, separator = split_rows(text, skip_rows or 0)
    pattern = _pattern(rows)
    start = next(n for n, row in enumerate(rows) if not _is_preamble(row, pattern, separator))
    filled = [row for row in rows[start:] if row.width]
    below = [row for row in filled[1:SAMPLED_ROWS] if _count_numbers(row)]
    if header.is_numbered_header(filled[0], below):
        start += 1
        while start < len(rows) and header.names_the_index(rows[start]):
            start += 1
    above = [row for row in rows[:start] if row.text.strip()]
    body, blocks = _body(rows[start:], above, pattern)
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
    blocks = [block for block in blocks if block.start < len(body)]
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
    return Table(_columns(rows, list(records or ())), rows, [Block(0, [])], bool(records), [])


def _count_numbers(row: Row) -> int:
    return sum(cells.number(cell) is not None for cell in row.cells)


def _pattern(rows: list[Row]) -> Pattern:
    filled = [
        row for row in rows if row.width and re.search(r"\d|nan|inf|[+-][ij]", row.text, re.I)
    ]
    sample = filled[:: -max(1, len(filled) // SAMPLED_ROWS)]
    weights: Counter[int] = Counter()
    for row in sample:
        weights[_count_numbers(row)] += _count_numbers(row)
    if not weights.total():
        found = next(((row.line, c) for row in sample[::-1] for c in row.cells if c), None)
        example = f": line {found[0]} has {found[1][:40]!r}, which is not a number" if found else ""
        raise Refusal(f"it holds no numbers{example}")
    numbers = max(weights, key=weights.__getitem__)
    example_row = next(row for row in sample if _count_numbers(row) == numbers)
    return Pattern(example_row.width, numbers, example_row)


def _first(row: Row) -> str:
    return next((cell for cell in row.cells if cell), "")


def _is_preamble(row: Row, pattern: Pattern, separator: str) -> bool:
    """Whether `row`, with no data above it, is a title, a header or a setting such as `fc,3e9`."""
    if not _count_numbers(row):
        broken = all(cells.is_garbled(cell) for cell in row.cells if cell)
        return not (broken and row.width == pattern.width)
    sentence = separator == " " and sum(map(cells.is_word, row.cells)) > 1
    return _is_text(row, pattern) and (sentence or row.width != pattern.width)


def _is_text(row: Row, pattern: Pattern) -> bool:
    """Whether `row` is mostly words, and unlike a row of data with a damaged cell."""
    first, label = _first(row), _first(pattern.example)
    if not cells.is_word(first) or row is pattern.example:
        return False
    if cells.is_word(label) and names.stem(label) == names.stem(first):
        return False
    numbers = [cell for cell in row.cells if cells.number(cell) is not None]
    if any(map(cells.is_written_complex, numbers)):
        return False
    few = 2 * len(numbers) <= pattern.numbers or all(map(str.isdecimal, numbers))
    return few and len(numbers) <= sum(map(cells.is_word, row.cells))


def _body(rows: list[Row], above: list[Row], pattern: Pattern) -> tuple[list[Row], list[Block]]:
    """The rows of data, and the blocks into which blank lines and titles divide them."""
    repeated = {tuple(row.cells) for row in above if row.width > 1}
    body: list[Row] = []
    blocks, titles = [], [row.text for row in above]
    divided = True
    for row in rows:
        if not row.width or tuple(row.cells) in repeated or _is_title(row, pattern):
            divided = True
            titles.append(row.text)
            continue
        if divided:
            blocks.append(Block(len(body), titles))
        divided, titles = False, []
        body.append(row)
    if not body:
        raise Refusal("it holds no numbers below its header")
    return body, blocks


def _is_title(row: Row, pattern: Pattern) -> bool:
    """Whether `row`, among or below the data, is a line of text and not a damaged row."""
    if not _is_text(row, pattern):
        return False
    if names.names_a_draw(_first(row)) or names.part_of(_first(row)):
        return True
    sentence = len(row.text.split()) > 2 or ":" in row.text
    if cells.is_word(_first(pattern.example)) and len(row.cells) >= pattern.width:
        return sentence and not _count_numbers(row)  # or else a user whose numbers are missing
    return sentence or row.width < pattern.width


def _drop_summaries(body: list[Row]) -> list[Note]:
    """Take a spreadsheet's totals off the end of `body`."""
    lines = []
    while len(body) > 1 and SUMMARY.fullmatch(_first(body[-1]).rstrip(":")):
        lines.append(body.pop().line)
    where = listed("line", lines[::-1], 5) if lines else ""
    return [Note(f"The summary of the other rows in {where} was left out.")] if lines else []


def _columns(body: list[Row], titles: list[str]) -> dict[int, Column]:
    """The columns that have a name or any content. Short rows are padded with empty cells."""
    longest, shortest = (extreme(body, key=lambda row: row.width) for extreme in (max, min))
    named = max((n for n, name in enumerate(titles, 1) if name), default=0)
    width = max(longest.width, named)
    if width * len(body) > MAX_PADDING * sum(len(row.cells) for row in body):
        raise ragged(shortest, longest)
    columns = {}
    for n in range(width):
        texts = [row.cells[n] if n < len(row.cells) else "" for row in body]
        name = titles[n].strip() if titles else ""
        if name or any(texts):
            parsed = [cells.value(text) for text in texts]
            values = np.array([np.nan if v is None else v for v in parsed], np.complex128)
            is_number = np.array([v is not None for v in parsed])
            columns[n + 1] = Column(n + 1, name, texts, values, is_number)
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
