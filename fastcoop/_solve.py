"""`solve`: the minimum-power design, with its proof."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _launch, _plan
from ._checks import Array
from ._kernels import codes
from ._problem import Problem, check_problem
from ._solution import Solution

METHODS = ("newton", "fixed-point")
MAX_ITER = (100, 100_000)
"""The default limit on steps, for each method."""


def solve(
    channel: ArrayLike,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    compression: str = "multivariate",
    method: str = "newton",
    tol: float = 1e-9,
    max_iter: int | None = None,
    warm_start: Solution | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Find the beamformers and compression noise that meet every target at the least power.

    Per-user values broadcast against `(..., K)`, per-antenna values against `(..., M)`, and
    batch axes against each other. An infeasible problem is a status, not an exception.

    Args:
        channel: `(..., K, M)`, users by antennas. Users receive `channel @ x`.
        sinr, sinr_db, rate: The users' targets; give exactly one. `rate` is
            `log2(1 + sinr)`. A linear target of 0 switches a user off.
        capacity: Each antenna's fronthaul, in bits a sample. 0 is off, `inf` uncompressed.
        noise: Each user's noise power, linear. The results are in its unit.
        compression: "multivariate", or "independent" for a diagonal Q.
        method: "newton", or "fixed-point" for Algorithm 1 of Fan, Liu and Liu.
        tol: The relative gap between the power and its proven bound at which to stop.
        max_iter: The most steps to take: by default 100, or 100,000 for "fixed-point".
        warm_start: An earlier solution to start from. Any one of these users will do.
        threads: The most threads to use; by default one for each core.
        progress: Whether to show a progress bar on standard error.

    Raises:
        ValueError, TypeError: For bad input, naming the argument and the likely mend.
    """
    problem = check_problem(
        channel,
        sinr=sinr,
        sinr_db=sinr_db,
        rate=rate,
        capacity=capacity,
        noise=noise,
        compression=compression,
        borrow=True,
    )
    task = _checks.choice("method", method, METHODS)
    tol = _checks.tolerance(tol)
    max_iter = MAX_ITER[task] if max_iter is None else _checks.count("max_iter", max_iter)
    threads = None if threads is None else _checks.count("threads", threads)
    start = _launch.COLD if warm_start is None else starting_point(warm_start, problem)

    # The solution keeps a channel of its own, for the fields that it builds later.
    source: Any = problem.channel
    _, K, M = source.shape
    record, V, Q, channel = _launch.outputs(problem.size, K, M, len(source))
    out = (record, V, Q)
    if len(source) == 1 or len(problem.which):
        channel[...], source = source, None
    problem = Problem(problem.shape, channel, *problem[2:])
    user_form = _plan.choose_form(K, M)
    price = _launch.UNIT_PRICE
    _launch.solve_all(
        problem, source, user_form, price, start, out, task, tol, max_iter, threads, progress
    )
    return Solution._of(problem, user_form, out)


def starting_point(earlier: Solution, problem: Problem) -> Array:
    """The scaled dual points of an earlier solution, a row for each problem."""
    if not isinstance(earlier, Solution):
        raise TypeError(f"warm_start must be an earlier Solution, not {type(earlier).__name__}")
    K = problem.channel.shape[1]
    if earlier._record is not None:
        point = earlier._batched(earlier._run(codes.POINT))
    else:
        old = earlier._problem
        gain = (
            np.abs(old.full("channel")) ** 2
            * -np.expm1(-np.log(2.0) * old.full("capacity"))[..., None, :]
        )
        point = earlier.beta * gain.sum(axis=-1)
    point = np.where(np.asarray(earlier.feasible)[..., None], point, np.nan)
    if point.shape[-1] == K:
        try:
            return np.broadcast_to(point, (*problem.shape, K)).reshape(-1, K).copy()
        except ValueError:
            pass
    raise ValueError(
        f"warm_start has {point.shape[-1]} users and the batch shape {earlier.shape}, "
        f"which does not fit {K} users and the batch shape {problem.shape}"
    )
