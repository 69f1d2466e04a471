"""`solve`: the minimum-power design, with its proof."""

from numpy.typing import ArrayLike

from fastcoop._problem.arguments import POWER, documented
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._solution.solution import Solution
from fastcoop._tasks.call import run


@documented
def solve(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = UNIT_NOISE,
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
    """Find the beamformers and compression noise that meet every target at the least power.

    `channel` is `(..., K, M)`, users by antennas, or a `scenarios.Estimate`. Users receive
    `channel @ x`. Give exactly one of `sinr`, `sinr_db` and `rate`. Values broadcast against their
    own axes, and batch axes against each other. An infeasible problem is a status. Bad input raises
    `ValueError` or `TypeError`, which names the argument and the likely cause.
    """
    return run(POWER, locals())
