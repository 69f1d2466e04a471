"""The least power or max-min for one small problem, as a simulator asks for them in a loop."""

from typing import Any

import numpy as np

from fastcoop._launch.single import REAL, Station, suits
from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem, shared_row
from fastcoop._problem.problem import VALUES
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
    size: tuple[int, ...], fair: bool, values: tuple[Any, ...], compression: str, groups: Any
) -> Station:
    given: dict[str, Any] = {n: 1.0 for n, v in zip(VALUES, values, strict=True) if v is not None}
    if fair:
        given["weights"] = given.pop("sinr")
    problem = check_problem(np.ones(size), **given, compression=compression, groups=groups)
    return Station(problem, check_settings(problem, "newton", None, None, None, False).options)


def solve_quickly(
    channel: Any, name: str, values: tuple[Any, ...], compression: Any, groups: Any
) -> Solution | None:
    """The solution, or None if the general way must be taken.

    `values` are those of `VALUES`, in its order. The first is the target or the weights, by `name`.
    """
    target, capacity, noise, total, antenna, group, error = values
    if name == "rate" or name == "sinr_db":
        target = _linear_target(name, target)
    if target is None or capacity is None or noise is None or type(compression) is not str:
        return None
    fair, given = name == "weights", [target, capacity, noise]
    kind: tuple[Any, ...] = (channel.shape, fair, compression)
    if not (total is antenna is group is error is None):
        given += [value for value in (total, antenna, group, error) if value is not None]
        kind += (total is None, antenna is None, group is None, error is None)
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
        station = _new_station(channel.shape, fair, values, compression, groups)
    status, solution = station.solve(channel, given), None
    if status == _OPTIMAL or (status == _INFEASIBLE and not fair):
        solution = Solution._of_block(station.packing, station.block.copy(), STATUSES[status])
    _idle.setdefault(kind, []).append(station)
    return solution
