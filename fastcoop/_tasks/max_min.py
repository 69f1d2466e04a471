"""`maximize_min_sinr`: the largest common SINR that the power limits allow."""

from numpy.typing import ArrayLike

from fastcoop._launch.batch import solve_all
from fastcoop._problem.arguments import check_problem, require_bounded
from fastcoop._problem.problem import MAX_MIN
from fastcoop._solution.solution import Solution
from fastcoop._tasks.noise import UNIT_NOISE, warn_of_path_loss
from fastcoop._tasks.options import check_settings, warm_parts
from fastcoop._tasks.shortcut import is_plain, solve_quickly


def maximize_min_sinr(
    channel: ArrayLike,
    *,
    capacity: ArrayLike,
    noise: ArrayLike = UNIT_NOISE,
    weights: ArrayLike | None = 1.0,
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
    """Find the largest t for which every user can have an SINR of `t * weights`.

    The solution's `min_sinr` is t, `upper_bound` is a t that is proven out of reach, and `gap`
    is `1 - min_sinr / upper_bound`. A weight of 0 switches a user off. If no antenna reaches
    some other user, the status is INFEASIBLE and t is 0. Every antenna must fall under a finite
    limit. The other arguments are those of `solve`.
    """
    weights = 1.0 if weights is None else weights
    defaults = tol is max_iter is warm_start is links is None and wideband is progress is False
    if defaults and is_plain(channel, noise, threads):
        solution = solve_quickly(
            channel,
            "weights",
            weights,
            capacity=capacity,
            noise=noise,
            compression=compression,
            max_power=max_power,
            max_antenna_power=max_antenna_power,
            max_group_power=max_group_power,
            groups=groups,
            channel_error=channel_error,
        )
        if solution is not None:
            return solution
    problem = check_problem(
        channel,
        weights=weights,
        objective=MAX_MIN,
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
    settings = check_settings(problem, "newton", tol, max_iter, threads, progress)
    return Solution._of(*solve_all(problem, settings, warm_parts(warm_start, problem)))
