"""Columns with no name that look like indices, as advice on the roles that they may have.

Each function takes the numbers of the columns that may be indices or entries, by column.
"""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import Remedy, listed
from fastcoop._files.parts import CARTESIAN
from fastcoop._files.tables.grid import NOUNS
from fastcoop._files.tables.role_lists import INDEXES, VALUES, roles_remedy

# The orders of a long table's index columns, the usual ones first.
LONG_ORDERS = {2: ("km", "mk"), 3: ("bkm", "kmb", "bmk", "mkb", "kbm", "mbk"), 4: ("bbkm", "kmbb")}


def is_whole(values: NDArray[Any]) -> bool:
    return bool(np.isfinite(values).all() and np.all(values == np.round(values.real)))


def grid_remedies(values: Mapping[int, NDArray[Any]], roles: dict[int, str]) -> list[Remedy]:
    """Roles for a table in which some columns of whole numbers hold each combination once."""
    sizes = {n: len(np.unique(column)) for n, column in values.items() if is_whole(column)}
    height = len(next(iter(values.values()), ()))
    indices = [n for n, size in sizes.items() if 1 < size < height][: max(LONG_ORDERS)]
    while indices and not (
        math.prod(sizes[n] for n in indices) == height
        and len({*zip(*(values[n] for n in indices), strict=True)}) == height
    ):
        indices.pop()  # the entries may be whole numbers too
    if all(roles[n] in INDEXES for n in indices):
        return []
    labels = {n: "skip" for n in sizes if n <= indices[-1] and roles[n] in VALUES}
    entries = [n for n in values if roles[n] in VALUES and n not in labels]
    real = not any(values[n].imag.any() for n in entries)
    if 0 < len(entries) <= 1 + real:
        orders = LONG_ORDERS[len(indices)]
    elif (
        labels
        and entries
        and entries[0] > indices[-1]
        and min(values[n].real.min() for n in indices) >= 0
    ):
        orders = ("b" * (len(indices) - 1) + "k",)
    else:
        return []
    remedies = []
    for order in orders:
        given = dict(zip(indices, order, strict=True))
        if all(roles[n] == letter or roles[n] not in INDEXES for n, letter in given.items()):
            *others, last = (NOUNS[letter] for letter in order)
            condition = f"each row has its {', '.join(others)} and {last}"
            remedies.append(_with_pairs(condition, roles | labels | given, real))
    return remedies[:3]


def label_remedies(values: Mapping[int, NDArray[Any]], roles: dict[int, str]) -> list[Remedy]:
    """Roles for a table whose first entries look like the numbers of its rows."""
    entries = [n for n in values if roles[n] == "h"]
    first, *others = (values[n] for n in entries)
    if len(first) < 2 or not is_whole(first) or first.real.min() < 0 or all(map(is_whole, others)):
        return []
    start = next((at for at, n in enumerate(entries) if values[n].imag.any()), 0)
    real, steps = not start, np.diff(first.real)
    counting = len(first) > 2 and first[0].real <= 1 and np.all(steps == 1)
    before_pairs = len(entries) % 2 and len(np.unique(first)) == len(first)
    if not (counting or before_pairs if real else np.all(steps > 0)):
        return []
    labels = dict.fromkeys(entries[: start or 1], "skip")
    condition = f"the rows start with labels, in {listed('column', labels, 5)}"
    return [_with_pairs(condition, roles | labels, real)]


def _with_pairs(condition: str, roles: dict[int, str], real: bool) -> Remedy:
    """An even number of real entries is likely their real and imaginary parts."""
    entries = [n for n, role in roles.items() if role == "h"]
    if not (real and entries) or len(entries) % 2:
        return roles_remedy(condition, roles)
    paired = roles | dict(zip(entries, cycle(CARTESIAN)))
    return roles_remedy(f"{condition}, then real and imaginary parts", paired)
