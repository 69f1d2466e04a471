"""Derivatives of a solution's objective: at an optimum, a multiple of the Lagrangian's."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fastcoop._problem.arguments import (
    ARGUMENTS,
    LIMITS,
    MAX_MIN,
    MIN_RATE,
    POWER,
    SUM_RATE,
    TARGETS,
)
from fastcoop._problem.checks import Array
from fastcoop._solution.lagrangian import Lagrangian, ratio
from fastcoop._solution.links import sum_by

_LN2 = np.log(2.0)


class _Derivatives(NamedTuple):
    sinr: Any
    """`(..., K)`, to each linear target, `2**rate - 1`. For a user who is off, to start."""
    capacity: Array
    """`(..., L)`, to each link's bits. 0 on an unlimited link, NaN on one that is off."""
    noise: Array
    """`(..., R)`, to the noise power at each of the users' antennas."""
    channel: Array
    """`(..., R, M)`: `d/d real + 1j * d/d imag`, so that the change is `vdot(this, dH).real`."""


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


def _cost_of_rates(lagrangian: Lagrangian) -> Array:
    """`(..., R)`: the Lagrangian's derivative to the logarithm of each stream's rate."""
    sinr = lagrangian.solution.sinr
    return lagrangian.cost * (1.0 + sinr) * ratio(np.log1p(sinr), sinr)


def _worth_of_power(solution: Any, lagrangian: Lagrangian) -> Array:
    """`(..., 1)`: the objective's change for each unit by which the Lagrangian rises."""
    problem, sinr = solution._problem, solution.sinr
    if problem.objective == POWER:
        worth = np.ones(1)
    else:
        # Let every SINR or rate rise by the same share, and compare the gain with its cost.
        cost = lagrangian.cost
        if problem.objective == MAX_MIN:
            gain = np.asarray(solution.min_sinr)[..., None]
        elif problem.objective == MIN_RATE:
            gain, cost = np.asarray(solution.min_rate)[..., None], _cost_of_rates(lagrangian)
        else:
            weights = lagrangian.problem.full("sinr")
            gain = _over_carrier(problem, weights * sinr / (1.0 + sinr)) / _LN2
        worth = ratio(-gain, _over_carrier(problem, cost))
    return np.where(np.asarray(solution.feasible)[..., None], worth, np.nan)


def _to_rate(solution: Any, lagrangian: Lagrangian) -> Array:
    """The Lagrangian's derivative to each user's rate, whose streams keep their shares of it.

    A user with several antennas who is off has no best receiver at hand, and so gets NaN.
    """
    if solution._problem.users is None:
        return _LN2 * (1.0 + solution.sinr) * lagrangian.sinr
    users, rate = solution._problem.users, solution.rate
    slope = ratio(sum_by(users, _cost_of_rates(lagrangian)), rate)
    if (rate == 0.0).any():
        first = lagrangian.sinr[..., np.unique(users, return_index=True)[1]]
        slope = np.where(rate == 0.0, np.where(np.bincount(users) > 1, np.nan, _LN2 * first), slope)
    return slope


def _to_target(solution: Any, lagrangian: Lagrangian, name: str, worth: Array) -> Array:
    if solution._problem.objective == SUM_RATE:
        return solution.rate
    if name == "rate":
        return _to_rate(solution, lagrangian)
    if solution._problem.objective == MIN_RATE:
        return worth * np.asarray(solution.min_rate)[..., None] * _to_rate(solution, lagrangian)
    if solution._problem.users is not None:
        return _to_rate(solution, lagrangian) / (_LN2 * np.exp2(solution.rate))
    if name == "sinr_db":
        return lagrangian.cost * (np.log(10.0) / 10.0)
    slope = lagrangian.sinr
    if name == "weights":
        return worth * np.asarray(solution.min_sinr)[..., None] * slope
    return slope


def _to_rows(solution: Any, name: str, slope: Array) -> Array:
    """From the streams' channel, noise or error to the antennas', with the receivers fixed."""
    combiners = solution.combiners.conj().swapaxes(-1, -2)
    if name == "channel":
        return combiners @ slope
    shares = np.abs(combiners) ** 2
    return (shares @ slope[..., None])[..., 0] if name == "noise" else shares @ slope


def derivatives(solution: Any, names: Iterable[str]) -> dict[str, Array]:
    """Those to these arguments alone. A carrier's limits have theirs on each subcarrier."""
    lagrangian, slopes = Lagrangian(solution._of_streams()), {}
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
        if name in ("channel", "noise", "channel_error") and solution._problem.has_receivers:
            slope = _to_rows(solution, name, slope)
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
    if "sinr" in names:
        names |= {"sinr_db", "rate"} if solution._problem.users is None else {"rate"}
    slopes = for_arguments(solution, names)
    result = Sensitivity._make(slopes.pop(name, None) for name in Sensitivity._fields)
    vars(result).update(slopes)
    return result


def by_argument(solution: Any) -> dict[str, Array]:
    """The derivatives to the arguments that the problem has, with all its batch axes."""
    return derivatives(solution, _arguments(solution._problem))
