"""Text split into rows of cells, at the separator that makes the most of it into numbers."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fastcoop._files.tables.cells import REAL, is_garbled, number
from fastcoop._files.tree import Refusal

SEPARATORS = ";\t|, "  # a space stands for any run of blanks
SAMPLED_LINES, SAMPLED_CHARACTERS = 40, 4000
MAX_CELL_LINES = 10  # that one quoted cell may span
COMMENT = re.compile(
    r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//"  # but not Excel's #NUM!
    r"|\"?sep=.\"?\s*$"  # Excel's hint
    r"|```|~~~|(?=.*(?:---|===))[-=+|: ]+$)"  # Markdown's fences and rules
)
OPEN_QUOTE = re.compile(r'(?:^|[;\t|,])"[^"]*$')
_DOTTED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)"
BRACKETED_PAIR = re.compile(rf"(?<!\w)\( *([+-]?{_DOTTED}) *, *\+?(-?{_DOTTED}) *\)", re.I)
SPLIT_NUMBER = re.compile(rf"[+-]?{REAL} [+-]{REAL}[ij]", re.I)


class Row(NamedTuple):
    """One line. A comment has its text and no cells."""

    line: int
    text: str
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)

    @property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if number(cell) is not None]


def split_rows(text: str, skip_rows: int) -> tuple[list[Row], str]:
    """Every line after the first `skip_rows`, and the separator."""
    lines = [(n, line) for n, line in _lines(text) if n > skip_rows]
    comments = {n: match.end() for n, line in lines if (match := COMMENT.match(line))}
    # C++ and Fortran print 1+2i as (1,2).
    data = {n: BRACKETED_PAIR.sub(r"\1+\2i", line) for n, line in lines if n not in comments}
    separator = _choose_separator([line for line in data.values() if re.search(r"\d", line)])
    rows = [
        Row(n, line, split(data[n], separator))
        if n in data
        else Row(n, line[comments[n] :].lstrip("#% "), [])
        for n, line in lines
    ]
    if separator == " ":
        for row in rows:
            _check_spaces(row)
    return rows, separator


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"(?<=\S)\s*([+-])\s+(?=[\d.]|nan|inf|[ij] ?[\d*])", r"\1", line, flags=re.I)
        cells = re.findall(r'"[^"]*"(?!\S)|\S+', line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    # A spreadsheet marks a cell as text with '1+2i or ="1+2i".
    return [cell.strip().removeprefix('="').strip("\"'").strip() for cell in cells]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. Those that a quoted cell spans become one."""
    lines = re.split(r"\r\r\n|\r\n|[\r\n\x0c\x85\u2028]", text)
    at = 0
    while at < len(lines):
        span = 1
        if lines[at].count('"') % 2 and OPEN_QUOTE.search(lines[at]):
            following = enumerate(lines[at + 1 : at + MAX_CELL_LINES], 2)
            span = next((n for n, line in following if line.count('"') % 2), 1)
        yield at + 1, " ".join(lines[at : at + span])
        at += span


def _choose_separator(lines: list[str]) -> str:
    """The one that leaves the most digits in cells that are numbers.

    Blanks also split labels and remarks, so they compete only where a mark leaves numbers unsplit.
    """
    sample = [line[:SAMPLED_CHARACTERS] for line in lines[:: -max(1, len(lines) // SAMPLED_LINES)]]
    marks = [mark for mark in SEPARATORS if mark == " " or any(mark in line for line in sample)]
    rows = {mark: [split(line, mark) for line in sample] for mark in marks}

    numbers = {m: [[c for c in row if number(c) is not None] for row in rows[m]] for m in marks}
    n_lines = sum(map(any, zip(*numbers.values(), strict=True)))
    clean = [m for m in marks if m != " " and 2 * sum(map(_is_split, rows[m])) > n_lines]

    def score(mark: str) -> tuple[int, int]:
        cells = [cell for row in numbers[mark] for cell in row]
        return sum(map(str.isdigit, "".join(cells))), len(cells)

    best = max(clean or marks, key=score)
    # Several tabs may align one column.
    even = {mark: len({*map(len, rows[mark])}) == 1 for mark in (best, " ")}
    aligned = best == "\t" and even[" "] and not even[best] and any("\t\t" in s for s in sample)
    return " " if aligned else best


def _is_split(cells: list[str]) -> bool:
    """Whether some of `cells` are numbers, and none starts with several that run together."""
    others = [" ".join(cell.split()[:2]) for cell in cells if number(cell) is None]
    return len(others) < len(cells) and not any(map(is_garbled, others))


def _check_spaces(row: Row) -> None:
    for left, right in pairwise(row.cells):
        if right[:1] in "+-" and SPLIT_NUMBER.fullmatch(f"{left} {right}"):
            raise Refusal(
                f"line {row.line}: '{left} {right}' may be one number or two; "
                "separate the numbers with commas"
            )
