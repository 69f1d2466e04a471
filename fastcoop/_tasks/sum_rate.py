"""`maximize_sum_rate`: the largest weighted sum rate that can be found within the limits."""

from numpy.typing import ArrayLike

from fastcoop._launch.batch import solve_all
from fastcoop._problem.arguments import check_problem, require_bounded
from fastcoop._problem.checks import flag
from fastcoop._problem.problem import SUM_RATE
from fastcoop._solution.solution import Solution
from fastcoop._tasks.noise import UNIT_NOISE, warn_of_path_loss
from fastcoop._tasks.options import check_settings, warm_parts


def maximize_sum_rate(
    channel: ArrayLike,
    *,
    capacity: ArrayLike,
    noise: ArrayLike = UNIT_NOISE,
    weights: ArrayLike | None = 1.0,
    search: bool = True,
    compression: str = "multivariate",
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
    """Find a local maximum of `sum_k weights_k * log2(1 + sinr_k)` within the power limits.

    The status is FEASIBLE, and `converged` says that the search ran to its end. `sum_rate` is
    the weighted sum, and `upper_bound` a true but loose bound on it. A user who gets no power
    has a beam of exactly zero. Every antenna must fall under a finite limit.

    Args:
        weights: Each user's weight, `(..., K)`. A weight of 0 switches a user off.
        search: Whether also to try switching each user off and on, which finds better maxima.
        tol: The relative gain of a step under which a climb ends; by default 1e-6.

    The other arguments are those of `solve`.
    """
    problem = check_problem(
        channel,
        weights=1.0 if weights is None else weights,
        objective=SUM_RATE,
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
    require_bounded(problem)
    settings = check_settings(
        problem, "newton", tol, max_iter, threads, progress, flag("search", search)
    )
    return Solution._of(*solve_all(problem, settings, warm_parts(warm_start, problem)))
