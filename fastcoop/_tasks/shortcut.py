"""The short way for one small problem, where Python's share of a call would exceed the solve.

A call that has passed the general checks leaves a `Station` for later calls of its *kind*: the
same sizes, types, labels and settings. Those only write their values, which a kernel checks
against the table's ranges. Whatever it refuses goes the general way, which names the fault.
"""

from collections.abc import Mapping
from math import inf
from operator import itemgetter
from typing import Any

import numpy as np

from fastcoop._kernels.entries.job import Options
from fastcoop._launch import plan
from fastcoop._launch.single import Station
from fastcoop._problem.arguments import ARGUMENTS, LABEL, LABELS, MAX_MIN, POWER, VALUE
from fastcoop._problem.problem import Problem
from fastcoop._problem.units import UNIT_NOISE, may_be_path_loss
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status

_WORST_STATUS = {POWER: int(Status.UNDECIDED), MAX_MIN: int(Status.FEASIBLE)}
"""The objectives that may go this way. Max-min with no design may have been posed wrongly."""

_MOST_KINDS = 128  # of call that keep their stations

# A list's pop and append are atomic, so there is no lock to be caught held by a fork.
_idle: dict[tuple[Any, ...], list[Station]] = {}
_settings_of: dict[tuple[str, bool], Any] = {}


def kind_of(
    objective: str, given: Mapping[str, Any], uplink: bool = False
) -> tuple[Any, ...] | None:
    """None unless this is one problem's channel, and a cold start."""
    channel = given["channel"]
    if type(channel) is not np.ndarray or channel.ndim != 2 or channel.dtype.kind not in "cf":
        return None
    if objective not in _WORST_STATUS or given.get("warm_start") is not None or "priority" in given:
        return None
    path_loss = may_be_path_loss(channel)
    if path_loss and given["noise"] is UNIT_NOISE:
        return None
    call = objective, uplink
    if call not in _settings_of:
        plain = [n for n, row in ARGUMENTS.items() if n in given and row.kind not in (VALUE, LABEL)]
        _settings_of[call] = itemgetter(*plain)
    settings = _settings_of[call](given)
    capacity, (K, M) = given["capacity"], channel.shape
    if type(capacity) is np.ndarray:  # Unlimited links have a station of their own.
        capacity = (
            capacity.min() if M >= 2 * K and capacity.size and capacity.dtype.kind == "f" else 0
        )
    elif not isinstance(capacity, (float, int)):
        return None
    kind = (
        call,
        channel.shape,
        path_loss,
        capacity == inf,
        settings,
        *map(type, given.values()),
    )
    for name in LABELS:
        if (labels := given.get(name)) is not None:
            if type(labels) is not np.ndarray:
                return None
            kind += labels.shape, labels.dtype, labels.tobytes()
    return kind


def prepare(
    kind: tuple[Any, ...], given: Mapping[str, Any], problem: Problem, options: Options
) -> bool:
    """Make a station for a checked call, if that pays and none is idle. Returns whether it did."""
    if problem.shape or given["progress"] or not plan.suits_station(problem, options):
        return False
    values = [n for n, row in ARGUMENTS.items() if row.kind == VALUE and given.get(n) is not None]
    plain = all(type(given[n]) is np.ndarray or isinstance(given[n], (float, int)) for n in values)
    if not (plain and len(values) == len(problem.given())):
        return False
    try:
        if _idle.get(kind):
            return False
    except TypeError:  # A setting of an unusual type cannot be hashed.
        return False
    if len(_idle) >= _MOST_KINDS:
        _idle.clear()
    _idle.setdefault(kind, []).append(Station(problem, options, values))
    return True


def solve(
    kind: tuple[Any, ...], given: Mapping[str, Any], result: type[Solution]
) -> Solution | None:
    """The solution, or None if the general way must be taken."""
    try:
        stations = _idle[kind]
        station = stations.pop()
    except (KeyError, IndexError, TypeError):
        return None
    status, solution = station.solve(given), None
    if status <= _WORST_STATUS[station.objective]:
        solution = result._of_block(station.packing, station.block.copy(), STATUSES[status])
    stations.append(station)
    return solution
