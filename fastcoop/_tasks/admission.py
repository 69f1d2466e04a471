"""`admit`: serve as many users as can be found to fit."""

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._problem.arguments import POWER, documented
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._solution.solution import Solution
from fastcoop._tasks.call import run


@documented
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
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    users: ArrayLike | None = None,
    streams: ArrayLike | None = None,
    wideband: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Drop users until the rest can be served, and return the exact optimum for those.

    The solution's `served` and `dropped` mark the users. No dropped user could be added back,
    but the choice is a heuristic: a larger set may exist. A user is never dropped for the sake
    of users of lower `priority`. `channel` is as in `solve`, and `max_iter` applies to each set of
    users tried.
    """
    priority = 0.0 if priority is None else priority
    solution = run(POWER, locals())
    problem, results = solution._problem, solution._results
    dropped = solution.dropped.reshape(problem.size, problem.lengths["K"])
    targets = np.where(dropped, 0.0, problem.sinr)
    return Solution._of(problem.replace(sinr=np.ascontiguousarray(targets), priority=None), results)
