"""A checked problem as the named groups of arrays that the kernels take."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastcoop._kernels.entries import ranges
from fastcoop._kernels.entries.job import Inputs, Network
from fastcoop._kernels.entries.records import start_columns, width
from fastcoop._kernels.method.shape import Shape
from fastcoop._problem.arguments import ARGUMENTS, COMPLEX, FINITE, VALUES
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

NOTHING = np.empty((0, 0))
"""In place of rows that are not given or not wanted."""

NO_MATRICES = np.empty((0, 0, 0), np.complex128)

_ABSENT = {name: NOTHING.astype(complex) if name in COMPLEX else NOTHING for name in VALUES}
_INPUT_VALUES = [name for name in Inputs._fields if name in VALUES]
_NETWORK_VALUES = [name for name in Network._fields if name in VALUES]


def _rows(problem: Problem, names: list[str]) -> dict[str, Any]:
    found = {name: getattr(problem, name) for name in names}
    return {name: _ABSENT[name] if rows is None else rows for name, rows in found.items()}


def inputs_of(problem: Problem, channel: Array, start: Array) -> Inputs:
    """`channel` is the problem's, as C-ordered complex128."""
    return Inputs(channel, problem.which, start=start, **_rows(problem, _INPUT_VALUES))


def network_of(problem: Problem) -> Network | None:
    """None if the problem has no such arrays."""
    plain = problem.links is None and not problem.has_streams
    if plain and all(getattr(problem, name) is None for name in _NETWORK_VALUES):
        return None
    order = problem.order
    return Network(
        **_rows(problem, _NETWORK_VALUES),
        user=problem.user_of_row,
        order=order,
        link=problem.link_of_antenna[order],
        group=np.zeros_like(order) if problem.groups is None else problem.groups,
    )


def ranges_of(places: Mapping[str, slice], suspect: Callable[[str], float]) -> Array:
    """The kernels' table of ranges, for the values that lie at these places of a block."""
    table = np.empty((len(places), ranges.COLUMNS))
    for row, (name, place) in zip(table, places.items(), strict=True):
        allowed = ARGUMENTS[name].range or FINITE
        row[ranges.FIRST], row[ranges.END] = place.start, place.stop
        row[ranges.LOWEST], row[ranges.HIGHEST] = allowed.lowest, allowed.highest
        row[ranges.SUSPECT], row[ranges.WHOLE] = suspect(name), allowed.whole
    return table


def start_rows(shape: Shape, size: int, **parts: Array) -> Array:
    """The rows of `start`, from its named parts. One that is absent or does not fit is NaN."""
    columns = start_columns(shape)
    rows = np.full((size, width(columns)), np.nan)
    for name, values in parts.items():
        if values.shape[-1] == columns[name].stop - columns[name].start:
            rows[:, columns[name]] = values
    return rows
