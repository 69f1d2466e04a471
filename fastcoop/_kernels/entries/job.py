"""A job: the named groups of arrays and options that cross from Python into the kernels.

Arrays are C-ordered, with a row for each problem or one for all, and a column for each entry or
one for all. An empty array is one that is not given.
"""

from inspect import get_annotations
from typing import Any, NamedTuple

from ..machine import INTEGER, SCALAR, SIZE, Part
from ..machine.workspace import table

Array = Any


class Inputs(NamedTuple):
    """What every problem has."""

    channel: Array  # (distinct channels, K, M)
    which: Array  # each problem's channel; empty if problem n has channel n
    sinr: Array  # the targets, or the weights
    capacity: Array
    noise: Array  # each user's, or in the uplink each antenna's
    max_power: Array  # the total, or in the uplink each user's
    start: Array  # see `records.start_columns`; a row that begins with NaN is a cold start


class Network(NamedTuple):
    """What only some problems have. Their `Shape` says which."""

    max_antenna_power: Array
    max_group_power: Array
    channel_error: Array
    serving: Array
    directions: Array
    priority: Array
    streams: Array
    user: Array  # each row's column of the users' values
    group: Array  # each column's column of `max_group_power`
    # For each antenna, in the order of compression:
    order: Array  # its column
    link: Array  # its column of `capacity`


class Options(NamedTuple):
    """A problem takes the `priced_` settings if an antenna or group limit of its can bind."""

    tol: float
    priced_tol: float
    steps: int
    priced_steps: int
    max_iter: int = 0  # Unless it is 0, it replaces those steps.
    newton: bool = True
    search: bool = True


class Outputs(NamedTuple):
    record: Array  # see `records.record_columns`
    V: Array
    Q: Array


_COMPLEX, _WHOLE = ("channel", "directions", "V", "Q"), ("which", "order", "link", "group", "user")

job = Part("job").storage(
    **{
        name: table("complex128" if name in _COMPLEX else "int64" if name in _WHOLE else "float64")
        for name in (*Inputs._fields, *Network._fields, *Outputs._fields)
    },
    **{
        name: SCALAR if kind is float else INTEGER
        for name, kind in get_annotations(Options).items()
    },
    **dict.fromkeys(("reordered", "admission", "fallback", "may_retry", "retry"), SIZE),
)
"""The job that a workspace is working on."""
