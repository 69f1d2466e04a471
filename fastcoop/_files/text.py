"""A matrix as text: CSV and its relatives, as MATLAB, NumPy, pandas and spreadsheets write them."""

import codecs
import csv
import re
import unicodedata
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.tree import Refusal

Rows: TypeAlias = list[tuple[int, list[str]]]  # each with its line number

_REAL = r"(?:(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL} *[+-] *|[+-]?)(?:{_REAL}\*?)?[ij]", re.I)
MISSING = {"na", "n/a", "#n/a", "null", "none"}
LIKE_A_NUMBER = re.compile(r"[\[(+\-. ]*\d")
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|sep=.\s*$)")  # but not Excel's #NUM!
PART_NAME = re.compile(r"(?<![a-z])(im|imag|imaginary|phase)(?![a-z])", re.I)
INDEX_NAME = re.compile(r"(user|ue|antenna|ap|row)?[ _]?(id|index|no\.?|number)?|[km]", re.I)


def decode(data: bytes) -> str:
    """Numbers are ASCII, so only the width of a character matters, and not the code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        zeros = tuple(byte == 0 for byte in data[:4])
        wide: dict[tuple[int, ...], str] = {
            (0, 1, 0, 1): "utf-16-le",
            (1, 0, 1, 0): "utf-16-be",
            (0, 1, 1, 1): "utf-32-le",
            (1, 1, 1, 0): "utf-32-be",
        }
        encoding = wide.get(zeros, "utf-8")
    return data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")


def is_text(start: bytes) -> bool:
    return not re.search(r"[\x00-\x08\x0e-\x1f]", decode(start))


def read_text(data: bytes) -> NDArray[np.complex128]:
    """The matrix in `data`, by the first separator under which all of it makes sense."""
    text = unicodedata.normalize("NFKC", decode(data)).replace("\N{MINUS SIGN}", "-")
    lines = [
        (number, line)
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip() and not COMMENT.match(line)
    ]
    sample = "".join([line for _, line in lines if re.search(r"\d", line)][-3:])
    faults = []
    for separator in [*(mark for mark in ";\t|," if mark in sample), " "]:
        try:
            rows = _body([(number, _split(line, separator, number)) for number, line in lines])
            _check_single_column(rows)
            matrix = _matrix(rows)
        except Refusal as fault:
            faults.append(fault)
        else:
            _check_end(rows, text)
            return matrix
    raise faults[0]


def _split(line: str, separator: str, number: int) -> list[str]:
    if separator != " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip().strip("'") for cell in cells]
    cells = re.sub(r"(?<=\S)\s*([+-])\s+", r"\1", line.strip()).split()
    for left, right in pairwise(cells):
        if re.fullmatch(rf"[+-]?{_REAL} [+-]{_REAL}[ij]", f"{left} {right}", re.I):
            raise Refusal(f"line {number}: '{left} {right}' may be one number or two; use commas")
    return [cell.strip("\"'") for cell in cells]


def _number(cell: str) -> complex | None:
    if cell.lower() in MISSING:
        return complex("nan")
    if cell.startswith("(") and cell.endswith("j)"):
        cell = cell[1:-1].strip()
    cell = cell.replace("+-", "-")  # from numpy.savetxt with a format of the user's
    if not NUMBER.fullmatch(cell):
        return None
    return complex(re.sub("[iI]$", "j", re.sub("[ *]", "", cell)).replace(",", "."))


def _is_label(cell: str) -> bool:
    return not LIKE_A_NUMBER.match(cell) and _number(cell) is None


def _counts(cells: list[str], first: int) -> bool:
    return cells == [str(first + i) for i in range(len(cells))]


def _body(rows: Rows) -> Rows:
    """The rows of numbers, without titles, a header, row labels and a spreadsheet's margins."""
    header: list[str] = []
    while rows and all(map(_is_label, rows[0][1])):
        header = rows[0][1] if any(rows[0][1]) else header
        rows = rows[1:]
    if not rows:
        raise Refusal("it holds no numbers")
    if any(map(PART_NAME.search, header)) and len(header) == len(rows[0][1]) > 1:
        raise Refusal(
            "its header names the parts of complex numbers as separate columns; "
            "write each number in one cell, as 1+2i"
        )
    if _has_numbered_header(rows):
        header, rows = rows[0][1], rows[1:]  # from pandas, where an empty last row is NaN
    else:
        while not any(rows[-1][1]):
            rows = rows[:-1]
    while all(len(c) > 1 and not c[-1] for _, c in rows) and not any(header[len(rows[0][1]) - 1 :]):
        rows = [(number, cells[:-1]) for number, cells in rows]
    while all(len(cells) > 1 for _, cells in rows) and _has_row_labels(rows, header):
        header, rows = header[1:], [(number, cells[1:]) for number, cells in rows]
    return rows


def _has_numbered_header(rows: Rows) -> bool:
    number, top = rows[0]
    below = [cell for _, cells in rows[1:] for cell in cells if cell]
    if not below:
        return False
    if len(top) > 1 and _is_label(top[0]) and (_counts(top[1:], 0) or _counts(top[1:], 1)):
        return not top[0] or bool(INDEX_NAME.fullmatch(top[0]))
    if _counts(top, 0) and all(cell.endswith(("j", "j)")) for cell in below):
        return True
    if len(top) > 2 and (_counts(top, 0) or _counts(top, 1)) and _no_integers(below):
        raise Refusal(
            f"line {number} may be a header or data: remove it, or write its numbers as 1.0"
        )
    return False


def _has_row_labels(rows: Rows, header: list[str]) -> bool:
    column = [cells[0] for _, cells in rows]
    if not any(column) or all(cell and cell[0] != "#" and _is_label(cell) for cell in column):
        return True
    if not all(cell.isdecimal() for cell in column):
        return False
    if len(header) == len(rows[0][1]) and INDEX_NAME.fullmatch(header[0]):
        return True
    counts = len(rows) > 2 and (_counts(column, 0) or _counts(column, 1))
    if counts and _no_integers([cell for _, cells in rows for cell in cells[1:]]):
        raise Refusal(
            "its first column may be row numbers or data: remove it, or write its numbers as 1.0"
        )
    return False


def _no_integers(cells: list[str]) -> bool:
    return not any(cell.lstrip("+-").isdecimal() and cell != "0" for cell in cells)


def _check_single_column(rows: Rows) -> None:
    """Keep a comma-separated file from passing as one column with decimal commas."""
    if any(len(cells) == 1 and cells[0].count(",") == 1 for _, cells in rows):  # unlike 1,5+2,5i
        raise Refusal("its commas may be separators or decimal marks: write numbers as 1.5+2i")


def _matrix(rows: Rows) -> NDArray[np.complex128]:
    first, width = rows[0][0], len(rows[0][1])
    matrix = []
    for number, cells in rows:
        values = [_number(cell) for cell in cells]
        if None in values:
            column = values.index(None)
            found = f"{cells[column][:40]!r} is not a number" if cells[column] else "it is empty"
            raise Refusal(f"line {number}, column {column + 1}: {found}; expected the like of 1+2i")
        if len(values) != width:
            raise Refusal(f"line {number} has {len(values)} values, and line {first} has {width}")
        matrix.append(values)
    marks = [
        next((f"{c!r} on line {n}" for n, cells in rows for c in cells if mark in c), None)
        for mark in ".,"
    ]
    if all(marks):
        raise Refusal(f"it mixes decimal marks, or groups thousands: {marks[0]}, {marks[1]}")
    return np.array(matrix, np.complex128)


def _check_end(rows: Rows, text: str) -> None:
    """A file that is cut inside its last number still parses, but that number is real."""
    *others, last = (cell for _, cells in rows for cell in cells)
    cut = text.endswith(last) and last[-1] not in "ij)"
    if cut and len(others) > 4 and all(re.search(r"\d[+-].*[ij]\)?$", cell) for cell in others):
        raise Refusal(
            f"it looks truncated: it stops at {last!r}, with no imaginary part and no line end"
        )
