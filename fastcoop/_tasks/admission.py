"""`admit`: serve as many users as can be found to fit."""

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._launch import batch as _launch
from fastcoop._problem import checks as _checks
from fastcoop._problem.problem import as_rows, check_problem
from fastcoop._solution.solution import Solution
from fastcoop._tasks.options import check_options, warm_rows


def admit(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    priority: ArrayLike | None = None,
    compression: str = "multivariate",
    method: str = "newton",
    tol: float | None = None,
    max_iter: int | None = None,
    warm_start: Solution | None = None,
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_group_power: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Drop users until the rest can be served, and return the exact optimum for those.

    The solution's `served` and `dropped` mark the users. No dropped user could be added back,
    but the choice is a heuristic: a larger set may exist. A user is never dropped for the sake
    of users of lower `priority`, which broadcasts against `(..., K)`. The other arguments are
    those of `solve`; `max_iter` applies to each set of users tried.
    """
    problem = check_problem(
        channel,
        sinr=sinr,
        sinr_db=sinr_db,
        rate=rate,
        capacity=capacity,
        noise=noise,
        compression=compression,
        max_power=max_power,
        max_antenna_power=max_antenna_power,
        max_group_power=max_group_power,
        groups=groups,
        borrow=True,
    )
    options = check_options(problem, method, tol, max_iter, threads, progress)
    ranks = _checks.in_range("priority", 0.0 if priority is None else priority)
    users = (*problem.shape, problem.channel.shape[1])
    try:
        np.broadcast_to(ranks, users)
    except ValueError:
        raise ValueError(
            f"priority has shape {np.shape(ranks)}, which does not broadcast to the users, {users}"
        ) from None
    start = first_mu = _launch.NOTHING
    if warm_start is not None:
        start, first_mu = warm_rows(warm_start, problem)
    ranks = as_rows(ranks, problem.shape)
    problem, results = _launch.solve_all(problem, options, start, first_mu, ranks)
    if len(results.dropped):
        problem = problem._replace(sinr=np.where(results.dropped, 0.0, problem.sinr))
    return Solution._of(problem, results)
