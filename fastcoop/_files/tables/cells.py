"""One cell of a table: a number as some program writes it, a word, or a number gone wrong."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

REAL = r"(?:(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[edf][+-]?\d+)?|nan|inf)"
_UNIT = r"(?:im|[ij])"
_LEAD = rf"(?:(?P<real>[+-]?{REAL}) *(?=[+-]))?(?P<sign>[+-]?) *"
PLAIN = re.compile(rf"[+-]?{REAL}", re.I)
UNIT_LAST = re.compile(rf"{_LEAD}(?:(?P<imag>{REAL}) ?\*?)?{_UNIT}", re.I)
UNIT_FIRST = re.compile(rf"{_LEAD}[ij] ?\*? ?(?P<imag>{REAL})", re.I)  # 1 + j2
MISSING = {"na", "n/a", "#n/a", "null", "none"}
MAX_LENGTH = 200
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}$")
DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1(\d\d|\d{4})([T ].*)?|\d\d?:\d\d.*")


def number(cell: str) -> complex | None:
    """The value of `cell`, or None. A lone i or j is a name here; see `value`."""
    if len(cell) > MAX_LENGTH:
        return None
    if PLAIN.fullmatch(cell):
        return complex(_real(cell))
    if cell.lower() in MISSING:
        return complex("nan")
    if cell.startswith("(") and cell.endswith(("j)", "i)")):
        cell = cell[1:-1].strip()
    if cell.isalpha():
        return None
    cell = re.sub(r"\+ *-", "-", cell)  # from a format such as %f+%fi
    match = UNIT_LAST.fullmatch(cell) or UNIT_FIRST.fullmatch(cell)
    if not match or (match.re is UNIT_FIRST and not match["real"]):  # I1 is a name
        return None
    return complex(_real(match["real"] or "0"), _real(match["sign"] + (match["imag"] or "1")))


def value(cell: str) -> complex | None:
    """The value of a cell that is known to lie among the numbers."""
    return 1j if cell in ("i", "j") else number(cell)


def is_written_complex(cell: str) -> bool:
    return not PLAIN.fullmatch(cell) and cell.lower() not in MISSING and number(cell) is not None


def is_garbled(cell: str) -> bool:
    """Whether `cell`, which is no number, was probably meant as one."""
    if SPREADSHEET_ERROR.match(cell):
        return True
    numeric = re.fullmatch(r"[\[\]{}()+\-.,;'*$%\d\seij]+", cell, re.I)
    return bool(numeric and re.match(r"[^\w]*\d", cell)) and not DATE_OR_TIME.fullmatch(cell)


def is_word(cell: str) -> bool:
    return bool(cell) and number(cell) is None and not is_garbled(cell)


def is_whole(values: NDArray[Any]) -> bool:
    return bool(np.isfinite(values).all() and np.all(values == np.round(values.real)))


def counts(cells: list[str]) -> bool:
    """Whether `cells` are 0, 1, 2 and so on, or start from 1."""
    first = int(cells[:1] == ["1"])
    return bool(cells) and all(cell == str(n) for n, cell in enumerate(cells, first))


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:  # a decimal comma, or an exponent as in Fortran's 1D0 and Julia's 1f0
        return float(re.sub(r"(?<=[\d.])[dfDF]", "e", text).replace(",", "."))
