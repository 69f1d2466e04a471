"""A checked problem as the named groups of arrays that the kernels take."""

import numpy as np

from fastcoop._kernels.entries.job import Inputs, Network
from fastcoop._kernels.entries.records import start_columns, width
from fastcoop._kernels.method.shape import Shape
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

NOTHING = np.empty((0, 0))
"""In place of rows that are not given or not wanted."""

NO_MATRICES = np.empty((0, 0, 0), np.complex128)


def _rows(values: Array | None) -> Array:
    return NOTHING if values is None else values


def inputs_of(problem: Problem, channel: Array, start: Array) -> Inputs:
    """`channel` is the problem's, as C-ordered complex128."""
    return Inputs(
        channel=channel,
        which=problem.which,
        sinr=problem.sinr,
        capacity=problem.capacity,
        noise=problem.noise,
        max_power=_rows(problem.max_power),
        start=start,
    )


def network_of(problem: Problem, shape: Shape, priority: Array = NOTHING) -> Network | None:
    """None if the shape needs no such arrays."""
    if not (shape.limits or shape.has_error or shape.reordered or shape.admission):
        return None
    order = problem.order
    return Network(
        max_antenna_power=_rows(problem.max_antenna_power),
        max_group_power=_rows(problem.max_group_power),
        channel_error=_rows(problem.channel_error),
        priority=priority,
        order=order,
        link=problem.link_of_antenna[order],
        group=np.zeros_like(order) if problem.groups is None else problem.groups,
    )


def start_rows(shape: Shape, size: int, **parts: Array) -> Array:
    """The rows of `start`, from its named parts. One that is absent or does not fit is NaN."""
    columns = start_columns(shape)
    rows = np.full((size, width(columns)), np.nan)
    for name, values in parts.items():
        if values.shape[-1] == columns[name].stop - columns[name].start:
            rows[:, columns[name]] = values
    return rows
