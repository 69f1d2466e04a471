"""`solve` for one small problem with the default settings, as a simulator calls it in a loop."""

from typing import Any

import numpy as np

from fastcoop._launch.single import Station, suits
from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem, shared_row
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status
from fastcoop._tasks.options import check_settings

_PROVEN = int(Status.OPTIMAL), int(Status.INFEASIBLE)
_MOST_KINDS = 32  # of problem that keep their stations

# A list's pop and append are atomic, so there is no lock to be caught held by a fork.
_idle: dict[tuple[Any, ...], list[Station]] = {}


def _linear_target(name: str, value: Any) -> Any:
    """A rate or decibels as a ratio, or None if the conversion could overflow."""
    if type(value) is not np.ndarray:
        plain = isinstance(value, (float, int)) and 0 <= value <= checks.highest(name)
        return shared_row(name, value).item() if plain else None
    if value.ndim != 1 or value.dtype.char != "d" or not 0 < len(value) <= checks.MAX_USERS:
        return None
    numbers = value.tolist()
    numbers.sort()
    inside = numbers[-1] <= checks.highest(name) and sum(numbers) < np.inf
    return checks.linear_sinr(name, value) if inside else None


def _new_station(size: tuple[int, ...], compression: str, names: list[str], groups: Any) -> Station:
    values: dict[str, Any] = dict.fromkeys(("sinr", "capacity", *names), 1.0)
    problem = check_problem(np.ones(size), **values, compression=compression, groups=groups)
    return Station(problem, check_settings(problem, "newton", None, None, None, False).options)


def solve_quickly(
    channel: Any,
    target: tuple[str, Any],
    capacity: Any,
    noise: Any,
    compression: Any,
    optional: dict[str, Any],
    groups: Any,
) -> Solution | None:
    """The solution, or None if the general way must be taken.

    `optional` holds the other values that were given, in the order of `VALUES`.
    """
    if channel.dtype.kind not in "cf" or type(compression) is not str:
        return None
    name, sinr = target
    if name != "sinr":
        sinr = _linear_target(name, sinr)
    kind: tuple[Any, ...] = (channel.shape, compression, *optional)
    if groups is not None:
        if type(groups) is not np.ndarray or groups.dtype.kind != "i":
            return None
        kind += (groups.shape, groups.dtype, groups.tobytes())
    try:
        station = _idle[kind].pop()
    except (KeyError, IndexError):
        if not suits(*channel.shape):
            return None
        if len(_idle) >= _MOST_KINDS:
            _idle.clear()
        station = _new_station(channel.shape, compression, list(optional), groups)
    status, solution = station.solve(channel, [sinr, capacity, noise, *optional.values()]), None
    if status in _PROVEN:
        solution = Solution._of_block(station, station.block.copy(), STATUSES[status])
    _idle.setdefault(kind, []).append(station)
    return solution
