"""Columns with no name that look like indices, as advice on the roles that they may have."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import Remedy, listed
from fastcoop._files.tables.role_lists import roles_remedy

NOUNS = {"k": "user", "m": "antenna", "b": "draw"}
# The orders of a long table's index columns, the usual ones first.
LONG_ORDERS = {2: ("km", "mk"), 3: ("bkm", "kmb", "bmk", "mkb", "kbm", "mbk"), 4: ("bbkm", "kmbb")}


def is_whole(values: NDArray[Any]) -> bool:
    return bool(np.isfinite(values).all() and np.all(values == np.round(values.real)))


def index_remedies(matrix: NDArray[Any], places: list[bool] | None = None) -> list[Remedy]:
    """Roles for the columns of `matrix`, if its first ones look like indices.

    `places` marks the columns of `matrix` among those of its table; the others are skipped.
    """
    n_rows, width = matrix.shape
    real = not matrix.imag.any()
    leading: list[NDArray[Any]] = []
    for column in matrix.T[: min(width - 1, max(LONG_ORDERS))]:
        if not is_whole(column) or column.real.min() < 0:
            break
        leading.append(column.real)

    def remedies(condition: str, indices: list[str]) -> list[Remedy]:
        rest = width - len(indices)
        options = {condition: ["h"] * rest}
        if real and rest % 2 == 0:
            paired = {f"{condition}, then real and imaginary parts": ["re", "im"] * (rest // 2)}
            options = paired if rest == 2 else paired | options
        return [roles_remedy(c, _placed(indices + roles, places)) for c, roles in options.items()]

    for n in range(len(leading), 1, -1):
        if is_grid(leading[:n]):
            one_entry = width - n <= 1 + real
            orders = LONG_ORDERS[n][:3] if one_entry else ["b" * (n - 1) + "k"]
            return [
                remedy for order in orders for remedy in remedies(in_each_row(order), list(order))
            ]
    if not leading or n_rows < 2 or is_whole(matrix[:, 1:]):
        return []
    steps = np.diff(leading[0])
    counting = np.all(steps == 1) and leading[0][0] <= 1
    before_pairs = real and width % 2 and len(np.unique(leading[0])) == n_rows
    if before_pairs or (np.all(steps > 0) and (not real or (n_rows > 2 and counting))):
        skipped = int(matrix.imag.any(axis=0).argmax()) or 1
        which = listed("column", range(1, skipped + 1), 5)
        return remedies(f"the rows start with labels, in {which}", ["skip"] * skipped)
    return []


def is_grid(columns: list[NDArray[Any]]) -> bool:
    """Whether the rows hold each combination of the columns' values once."""
    sizes = [len(np.unique(column)) for column in columns]
    if sum(size > 1 for size in sizes) < 2 or math.prod(sizes) != len(columns[0]):
        return False
    return len(np.unique(np.stack(columns, axis=1), axis=0)) == len(columns[0])


def in_each_row(order: str) -> str:
    *others, last = (NOUNS[letter] for letter in order)
    return f"each row has its {', '.join(others)} and {last}"


def _placed(roles: list[str], places: list[bool] | None) -> list[str]:
    remaining = iter(roles)
    return roles if places is None else [next(remaining) if used else "skip" for used in places]
