"""`maximize_min_sinr` and `maximize_min_rate`: the most that every user can have at once."""

from numpy.typing import ArrayLike

from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, documented
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._solution.solution import Solution
from fastcoop._tasks.call import run


@documented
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
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    users: ArrayLike | None = None,
    streams: ArrayLike | None = None,
    wideband: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Find the largest t for which every user can have an SINR of `t * weights`.

    The solution's `min_sinr` is t, `upper_bound` is a t that is proven out of reach, and `gap`
    is `1 - min_sinr / upper_bound`. If no antenna reaches some user with a weight, the status is
    INFEASIBLE and t is 0. Every antenna must fall under a finite limit. `channel` is as in `solve`.
    """
    return run(MAX_MIN, locals())


@documented
def maximize_min_rate(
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
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    users: ArrayLike | None = None,
    streams: ArrayLike | None = None,
    wideband: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Find the largest t for which every user can have a rate of `t * weights`, in bit/s/Hz.

    The solution's `min_rate` is t, and `upper_bound` is a t that is proven out of reach. The
    optimum is proven as in `maximize_min_sinr`, unless a user or a link has several antennas.
    """
    return run(MIN_RATE, locals())
