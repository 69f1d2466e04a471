"""`maximize_sum_rate`: the largest weighted sum rate that can be found within the limits."""

from numpy.typing import ArrayLike

from fastcoop._problem.arguments import SUM_RATE, documented
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._solution.solution import Solution
from fastcoop._tasks.call import run


@documented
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
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    users: ArrayLike | None = None,
    streams: ArrayLike | None = None,
    wideband: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Find a local maximum of `sum_k weights_k * log2(1 + sinr_k)` within the power limits.

    The status is FEASIBLE, and `converged` says that the search ran to its end. `sum_rate` is
    the weighted sum, and `upper_bound` a true but loose bound on it. A user who gets no power
    has a beam of exactly zero. Every antenna must fall under a finite limit. `channel` is as in
    `solve`.
    """
    return run(SUM_RATE, locals())
