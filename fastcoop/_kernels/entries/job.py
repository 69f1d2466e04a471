"""A job: the named groups of arrays and options that cross from Python into the kernels.

Arrays are C-ordered, with a row for each problem or one for all, and a column for each entry or
one for all. An empty array is one that is not given.
"""

from typing import Any, NamedTuple

from ..machine import INTEGER, SCALAR, SIZE, Part
from ..machine.workspace import table

Array = Any

# The defaults of `tol` and `max_iter`.
TOL, PRICED_TOL, SUM_RATE_TOL = 1e-9, 1e-6, 1e-6
LINK_TOL, PRICED_LINK_TOL = 1e-5, 1e-4
STEPS, FIXED_POINT_STEPS = 100, 100_000
SEARCH_FACTOR = 50
"""Antenna or group limits, shared links and the sum rate each allow this many times the steps."""

MOST_SINR, LEAST_NOISE, MOST_NOISE = 1e100, 5e-324, 1e308
"""The ranges, for the entry points that check their values themselves."""


class Inputs(NamedTuple):
    """What every problem has."""

    channel: Array  # (distinct channels, K, M)
    which: Array  # each problem's channel; empty if problem n has channel n
    sinr: Array  # the targets, or the weights
    capacity: Array
    noise: Array
    max_power: Array
    start: Array  # see `records.start_columns`; a row that begins with NaN is a cold start


class Network(NamedTuple):
    """What only some problems have. Their `Shape` says which."""

    max_antenna_power: Array
    max_group_power: Array
    channel_error: Array
    priority: Array
    group: Array  # each column's column of `max_group_power`
    # For each antenna, in the order of compression:
    order: Array  # its column
    link: Array  # its column of `capacity`


class Options(NamedTuple):
    tol: float  # NaN for the default, which a slot finds from its limits
    max_iter: int  # 0 likewise
    newton: bool = True
    search: bool = True


class Outputs(NamedTuple):
    record: Array  # see `records.record_columns`
    V: Array
    Q: Array


_COMPLEX, _WHOLE = ("channel", "V", "Q"), ("which", "order", "link", "group")

job = Part("job").storage(
    **{
        name: table("complex128" if name in _COMPLEX else "int64" if name in _WHOLE else "float64")
        for name in (*Inputs._fields, *Network._fields, *Outputs._fields)
    },
    tol=SCALAR,
    **dict.fromkeys(("max_iter", "newton", "search"), INTEGER),
    **dict.fromkeys(("reordered", "admission", "fallback"), SIZE),
)
"""The job that a workspace is working on."""
