"""The uplink: the users' powers, the links' compression and the central combiners.

The antennas receive `channel.T @ x` and their noise, for a `channel` of shape `(..., K, M)` or a
`scenarios.Estimate`. A proof covers every scheme with Gaussian signals and quantisation noise in
which each user is decoded from a linear combination of the quantised signals, and the links are
decoded in the order of their labels. docs/uplink.md has the model.
"""

from functools import partial
from typing import Any, Never, cast

from numpy.typing import ArrayLike

from fastcoop._problem.arguments import CALLS, MAX_MIN, POWER, SUM_RATE, UPLINK, documented
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._problem.uplink import refuse
from fastcoop._solution.uplink import UplinkSolution
from fastcoop._tasks.call import run
from fastcoop._verify import Report, recheck

__all__ = ["UplinkSolution", "maximize_min_sinr", "maximize_sum_rate", "solve", "verify"]

_documented = partial(documented, table=UPLINK)


def _run(objective: str, given: dict[str, Any]) -> UplinkSolution:
    if given["refused"]:
        refuse(CALLS[objective], given["refused"])
    return cast(UplinkSolution, run(objective, given, True))


@_documented
def solve(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    max_user_power: ArrayLike | None = None,
    noise: ArrayLike = UNIT_NOISE,
    compression: str = "wyner-ziv",
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    **refused: Never,
) -> UplinkSolution:
    """Find the least powers with which every user meets its target.

    Give exactly one of `sinr`, `sinr_db` and `rate`. Unless links are shared, the answer is the
    least for every user at once. With shared links, it is a local minimum of the total.
    """
    return _run(POWER, locals())


@_documented
def maximize_min_sinr(
    channel: ArrayLike,
    *,
    capacity: ArrayLike,
    max_user_power: ArrayLike | None = None,
    noise: ArrayLike = UNIT_NOISE,
    weights: ArrayLike | None = 1.0,
    compression: str = "wyner-ziv",
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    **refused: Never,
) -> UplinkSolution:
    """Find the largest t for which every user can have an SINR of `t * weights`.

    The solution's `min_sinr` is t, and `upper_bound` is a t that is proven out of reach. Every user
    with a weight needs a finite `max_user_power`.
    """
    return _run(MAX_MIN, locals())


@_documented
def maximize_sum_rate(
    channel: ArrayLike,
    *,
    capacity: ArrayLike,
    max_user_power: ArrayLike | None = None,
    noise: ArrayLike = UNIT_NOISE,
    weights: ArrayLike | None = 1.0,
    search: bool = True,
    compression: str = "wyner-ziv",
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    **refused: Never,
) -> UplinkSolution:
    """Find a local maximum of `sum_k weights_k * log2(1 + sinr_k)`.

    The status is FEASIBLE, and `converged` says that the search ran to its end. A user who gets no
    power has a combiner of zeros. Every user with a weight needs a finite `max_user_power`.
    """
    return _run(SUM_RATE, locals())


def verify(
    channel: ArrayLike,
    solution: Any,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    max_user_power: ArrayLike | None = None,
    noise: ArrayLike = 1.0,
    weights: ArrayLike | None = None,
    compression: str = "wyner-ziv",
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    tol: float | None = None,
    **refused: Never,
) -> Report:
    """Recheck the design, the proof and the status of `solution`, without the solver.

    The keyword arguments state the problem as the call that solved it was given it. `solution` is
    an `UplinkSolution`, or any object with its fields. A wrong solution gives a `Report` that is
    not `ok`; only bad input raises.
    """
    refuse("verify", refused)
    return recheck(locals(), True)
