"""`admit`: serve as many users as can be found to fit."""

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._launch.batch import solve_all
from fastcoop._problem.arguments import as_rows, check_problem
from fastcoop._problem.checks import in_range
from fastcoop._solution.solution import Solution
from fastcoop._tasks.noise import UNIT_NOISE, warn_of_path_loss
from fastcoop._tasks.options import check_settings, warm_parts


def admit(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = UNIT_NOISE,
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
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    wideband: bool = False,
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
        links=links,
        channel_error=channel_error,
        wideband=wideband,
        borrow=True,
    )
    if noise is UNIT_NOISE:
        warn_of_path_loss(problem)
    settings = check_settings(problem, method, tol, max_iter, threads, progress)
    ranks = in_range("priority", 0.0 if priority is None else priority)
    users = (*problem.shape, problem.channel.shape[1])
    try:
        np.broadcast_to(ranks, users)
    except ValueError:
        raise ValueError(
            f"priority has shape {np.shape(ranks)}, which does not broadcast to the users, {users}"
        ) from None
    warm = warm_parts(warm_start, problem)
    problem, results = solve_all(problem, settings, warm, as_rows(ranks, problem.shape))
    targets = np.where(results.column("dropped") > 0.0, 0.0, problem.sinr)
    return Solution._of(problem._replace(sinr=np.ascontiguousarray(targets)), results)
