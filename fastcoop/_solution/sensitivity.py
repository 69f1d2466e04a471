"""Derivatives of a solution's objective: at an optimum, a multiple of the Lagrangian's."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fastcoop._problem.arguments import ARGUMENTS, LIMITS, MAX_MIN, POWER, SUM_RATE, TARGETS
from fastcoop._problem.checks import Array
from fastcoop._solution.lagrangian import Lagrangian, ratio

_LN2 = np.log(2.0)


class _Derivatives(NamedTuple):
    sinr: Any
    """`(..., K)`, to each linear target. For a user who is off, the cost of starting."""
    capacity: Array
    """`(..., L)`, to each link's bits. 0 on an unlimited link, NaN on one that is off."""
    noise: Array
    """`(..., K)`, to each user's noise power."""
    channel: Array
    """`(..., K, M)`: `d/d real + 1j * d/d imag`, so that the change is `vdot(this, dH).real`."""


class Sensitivity(_Derivatives):
    """d objective / d each argument, with the batch axes first. NaN where there is no design.

    It unpacks into its first four fields, and the others are attributes alone. One is None if
    the objective does not take that argument, or if that limit or `directions` was not given.
    """

    __module__ = "fastcoop"

    sinr_db: Any = None
    rate: Any = None
    weights: Any = None
    channel_error: Any = None
    directions: Any = None
    max_power: Any = None
    max_antenna_power: Any = None
    max_group_power: Any = None


DIFFERENTIABLE = (*Sensitivity._fields, *Sensitivity.__annotations__)


def _over_carrier(problem: Any, values: Array) -> Array:
    """The sum over the users and the subcarriers, with those axes kept."""
    return values.sum(axis=(-2, -1) if problem.wideband else -1, keepdims=True)


def _worth_of_power(solution: Any, lagrangian: Lagrangian) -> Array:
    """`(..., 1)`: the objective's change for each unit by which the Lagrangian rises."""
    problem, sinr = solution._problem, solution.sinr
    if problem.objective == POWER:
        worth = np.ones(1)
    else:
        # Let every SINR rise by the same share, and compare the gain with its cost.
        if problem.objective == MAX_MIN:
            gain = np.asarray(solution.min_sinr)[..., None]
        else:
            gain = _over_carrier(problem, problem.full("sinr") * sinr / (1.0 + sinr)) / _LN2
        worth = ratio(-gain, _over_carrier(problem, lagrangian.cost))
    return np.where(np.asarray(solution.feasible)[..., None], worth, np.nan)


def _to_target(solution: Any, lagrangian: Lagrangian, name: str, worth: Array) -> Array:
    if solution._problem.objective == SUM_RATE:
        return solution.rate
    if name == "sinr_db":
        return lagrangian.cost * (np.log(10.0) / 10.0)
    slope = lagrangian.sinr()
    if name == "weights":
        return worth * np.asarray(solution.min_sinr)[..., None] * slope
    return slope if name == "sinr" else _LN2 * (1.0 + solution.sinr) * slope


def derivatives(solution: Any, names: Iterable[str]) -> dict[str, Array]:
    """Those to these arguments alone. A carrier's limits have theirs on each subcarrier."""
    lagrangian, slopes = Lagrangian(solution), {}
    worth = _worth_of_power(solution, lagrangian)
    for name in names:
        if name in TARGETS:
            slope = _to_target(solution, lagrangian, name, worth)
        elif name in LIMITS:
            with np.errstate(invalid="ignore"):
                slope = worth * lagrangian.limit(name)
            slope = slope if ARGUMENTS[name].axes else slope[..., 0]
        elif name == "channel":
            slope = lagrangian.channel(worth)
        elif name == "directions":
            slope = worth[..., None] * lagrangian.directions()
        elif name == "capacity":
            slope = worth * lagrangian.capacity()
        elif name == "noise":
            slope = worth * lagrangian.q
        else:
            with np.errstate(over="ignore"):  # It goes as the square of the power's unit.
                slope = (worth * lagrangian.q)[..., None] * solution.antenna_power[..., None, :]
        slopes[name] = slope
    return slopes


def for_arguments(solution: Any, names: Iterable[str]) -> dict[str, Array]:
    """As `derivatives`, but like a carrier's limits, theirs have no axis of subcarriers."""
    slopes, problem = derivatives(solution, names), solution._problem
    for name in slopes.keys() & LIMITS if problem.wideband else ():
        slopes[name] = slopes[name].take(0, axis=len(problem.shape) - 1)
    return slopes


def _arguments(problem: Any) -> list[str]:
    """Those that the problem has, with one name for its targets or weights."""
    given = [name for name in problem.given() if name in DIFFERENTIABLE and name != "sinr"]
    return ["sinr" if problem.objective == POWER else "weights", *given, "channel"]


def sensitivity(solution: Any) -> Sensitivity:
    names = {*_arguments(solution._problem), "channel_error"}
    slopes = for_arguments(solution, names | {"sinr_db", "rate"} if "sinr" in names else names)
    result = Sensitivity._make(slopes.pop(name, None) for name in Sensitivity._fields)
    vars(result).update(slopes)
    return result


def by_argument(solution: Any) -> dict[str, Array]:
    """The derivatives to the arguments that the problem has, with all its batch axes."""
    return derivatives(solution, _arguments(solution._problem))
