"""The least power or max-min for one small problem, as a simulator asks for them in a loop."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastcoop._launch.single import REAL, Station, suits
from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem, shared_row
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status
from fastcoop._tasks.noise import UNIT_NOISE, may_be_path_loss
from fastcoop._tasks.options import check_settings

_OPTIMAL, _INFEASIBLE = int(Status.OPTIMAL), int(Status.INFEASIBLE)
_MOST_KINDS = 128  # of problem that keep their stations

# A list's pop and append are atomic, so there is no lock to be caught held by a fork.
_idle: dict[tuple[Any, ...], list[Station]] = {}


def _linear_target(name: str, value: Any) -> Any:
    """A rate or decibels as a ratio, or None if the conversion could overflow."""
    if type(value) is not np.ndarray:
        plain = isinstance(value, (float, int)) and 0 <= value <= checks.highest(name)
        return shared_row(name, value).item() if plain else None
    if value.ndim != 1 or value.dtype.char not in REAL or not 0 < len(value) <= checks.MAX_USERS:
        return None
    numbers = value.tolist()
    numbers.sort()
    inside = numbers[-1] <= checks.highest(name) and sum(numbers) < np.inf
    return checks.linear_sinr(name, value.astype(np.float64, copy=False)) if inside else None


def is_plain(channel: Any, noise: Any, threads: Any) -> bool:
    """Whether this is one problem's channel, and nothing about it needs an error or a warning."""
    return (
        type(channel) is np.ndarray
        and channel.ndim == 2
        and channel.dtype.kind in "cf"
        and (threads is None or (type(threads) is int and threads > 0))
        and not (noise is UNIT_NOISE and may_be_path_loss(channel))
    )


def _new_station(
    size: tuple[int, ...], fair: bool, names: Iterable[str], compression: str, groups: Any
) -> Station:
    given: dict[str, Any] = dict.fromkeys(names, 1.0)
    if fair:
        given["weights"] = given.pop("sinr")
    problem = check_problem(np.ones(size), **given, compression=compression, groups=groups)
    return Station(problem, check_settings(problem, "newton", None, None, None, False).options)


def solve_quickly(
    channel: Any,
    name: str,
    target: Any,
    *,
    capacity: Any,
    noise: Any,
    compression: Any,
    max_power: Any,
    max_antenna_power: Any,
    max_group_power: Any,
    groups: Any,
    channel_error: Any,
) -> Solution | None:
    """The solution, or None if the general way must be taken.

    `name` is the argument that `target` came as, which for max-min is "weights".
    """
    if name == "rate" or name == "sinr_db":
        target = _linear_target(name, target)
    if type(compression) is not str:
        return None
    given = {"sinr": target, "capacity": capacity, "noise": noise}
    if max_power is not None:
        given["max_power"] = max_power
    if max_antenna_power is not None:
        given["max_antenna_power"] = max_antenna_power
    if max_group_power is not None:
        given["max_group_power"] = max_group_power
    if channel_error is not None:
        given["channel_error"] = channel_error
    fair = name == "weights"
    kind: tuple[Any, ...] = (channel.shape, fair, compression, *given)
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
        station = _new_station(channel.shape, fair, given, compression, groups)
    status, solution = station.solve(channel, given), None
    if status == _OPTIMAL or (status == _INFEASIBLE and not fair):
        solution = Solution._of_block(station.packing, station.block.copy(), STATUSES[status])
    _idle.setdefault(kind, []).append(station)
    return solution
