"""`maximize_min_sinr`: the largest common SINR that the power limits allow."""

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._kernels import codes
from fastcoop._launch import batch as _launch
from fastcoop._problem import checks as _checks
from fastcoop._problem.problem import Problem, check_problem
from fastcoop._solution.solution import Solution
from fastcoop._tasks.options import check_options


def maximize_min_sinr(
    channel: ArrayLike,
    *,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    weights: ArrayLike | None = 1.0,
    compression: str = "multivariate",
    tol: float | None = None,
    max_iter: int | None = None,
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_group_power: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Find the largest t for which every user can have an SINR of `t * weights`.

    The solution's `min_sinr` is t, `upper_bound` is a t that is proven out of reach, and `gap`
    is `1 - min_sinr / upper_bound`. A weight of 0 switches a user off. If no antenna reaches
    some other user, the status is INFEASIBLE and t is 0. Every antenna must fall under a finite
    limit. The other arguments are those of `solve`.
    """
    problem = check_problem(
        channel,
        weights=1.0 if weights is None else weights,
        capacity=capacity,
        noise=noise,
        compression=compression,
        max_power=max_power,
        max_antenna_power=max_antenna_power,
        max_group_power=max_group_power,
        groups=groups,
        borrow=True,
    )
    _require_bounded(problem)
    options = check_options(problem, "newton", tol, max_iter, threads, progress)
    return Solution._of(*_launch.solve_all(problem, options._replace(task=codes.FAIR)))


def _require_bounded(problem: Problem) -> None:
    """Raise unless the common SINR has a maximum."""
    weights, total = problem.sinr, problem.max_power
    if np.count_nonzero(weights) < weights.size and not weights.any(axis=1).all():
        raise ValueError("weights are all 0: at least one user must have a positive weight")
    if total is not None and total.size == 1 and 0.0 < total.item() < np.inf:
        return
    if not problem.limited:
        raise ValueError(
            "the SINR grows with the power, so give max_power, max_antenna_power or max_group_power"
        )
    total, antenna, group, labels = _launch.limit_rows(problem)
    if not total.all():
        raise ValueError("max_power is 0, which leaves nothing to maximise")
    if total.max(initial=0.0) == np.inf:
        group = group[:, labels] if group.shape[1] > 1 else group
        free = (np.minimum(np.minimum(total, antenna), group) == np.inf) & (problem.capacity > 0.0)
        if free.any():
            where = _checks.index_text("antenna", np.argwhere(free)[0][1:])
            raise ValueError(
                f"{where} has no finite power limit, so the SINR may have no maximum: "
                "limit it, or give a finite max_power"
            )
