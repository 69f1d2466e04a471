"""A solution by the problems that a report counts. With --wideband, a carrier is one problem."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._problem.checks import Array
from fastcoop._solution.links import sum_by
from fastcoop._solution.sensitivity import by_argument, derivatives
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution


def noun(solution: "Solution") -> str:
    return "carrier" if solution._problem.wideband else "problem"


def shape(solution: "Solution") -> tuple[int, ...]:
    """The batch axes without that of the subcarriers."""
    return solution.shape[:-1] if solution._problem.wideband else solution.shape


def subcarriers(solution: "Solution") -> int:
    """How many each problem has, which is 1 without --wideband."""
    return solution.shape[-1] if solution._problem.wideband else 1


def split(solution: "Solution", values: Any) -> Array:
    """A field's values in the shape `(problems, subcarriers, ...)`."""
    own = np.shape(values)[len(solution.shape) :]
    return np.reshape(values, (math.prod(shape(solution)), subcarriers(solution), *own))


def common(solution: "Solution", values: Any) -> Array:
    """For each problem, a field that its subcarriers share, such as the status."""
    return split(solution, values)[:, 0]


def total(solution: "Solution", values: Any) -> Array:
    """For each problem, a field's sum over its subcarriers."""
    return split(solution, values).sum(axis=1)


def problem_at(solution: "Solution", n: int) -> "Solution":
    """Problem n in batch order, with all its subcarriers."""
    return solution[np.unravel_index(n, shape(solution))] if shape(solution) else solution


def streams(solution: "Solution") -> Array:
    """`(..., K)`: how many streams each user is sent."""
    return sum_by(solution._problem.user_of_row, 1.0 * (solution.sinr > 0.0)).astype(np.int64)


def slopes(solution: "Solution") -> dict[str, Array]:
    """The derivatives to the arguments. With `users`, the targets are rates."""
    found = by_argument(solution)
    if solution._problem.users is not None and found.pop("sinr", None) is not None:
        return derivatives(solution, ["rate"]) | found
    return found


def local_optimum(solution: "Solution") -> Any:
    """Where a search for a local optimum ran to its end with a design, in the batch's shape."""
    return (solution.status == Status.FEASIBLE) & solution.converged & solution._local
