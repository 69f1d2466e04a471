"""`solve`: the minimum-power design, with its proof."""

from numpy.typing import ArrayLike

from fastcoop._launch.batch import solve_all
from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem
from fastcoop._solution.solution import Solution
from fastcoop._tasks.noise import UNIT_NOISE, warn_of_path_loss
from fastcoop._tasks.options import check_settings, warm_parts
from fastcoop._tasks.shortcut import is_plain, solve_quickly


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
    wideband: bool = False,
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
        capacity: Each link's fronthaul, in bits a sample. 0 is off, `inf` uncompressed.
        noise: Each user's noise power, linear. The results are in its unit.
        compression: "multivariate", or "independent" for a diagonal Q.
        method: "newton", or "fixed-point" for Algorithm 1 of Fan, Liu and Liu.
        tol: The relative gap between the power and its proven bound at which to stop: by
            default 1e-9, or 1e-6 under antenna or group limits. With shared links, the
            search stops when its moves gain less than this, by default 1e-5, or 1e-4
            under antenna or group limits.
        max_iter: The most steps to take: by default 100, or 100,000 for "fixed-point",
            and 50 times as many under antenna or group limits or with shared links.
        warm_start: An earlier solution to start from. It needs only the same number of users.
        max_power: A limit on the total power, broadcast against the batch axes.
        max_antenna_power: A limit on each antenna's power, compression noise included.
        max_group_power: A limit on the power of each group of antennas, `(..., G)`.
        groups: `(M,)`, each antenna's group, from 0.
        links: `(M,)`, each antenna's fronthaul link, from 0; `capacity` is then `(..., L)`.
            Where antennas share a link, the result is a local optimum.
        channel_error: The variance of each entry's error, if `channel` is an estimate.
        wideband: Whether the last batch axis is the subcarriers of one carrier, whose power
            limits hold for the sum over them.
        threads: The most threads to use; by default one for each core.
        progress: Whether to show a progress bar on standard error.

    Raises:
        ValueError, TypeError: For bad input, naming the argument and the likely cause.
    """
    defaults = tol is max_iter is warm_start is links is None and wideband is progress is False
    if defaults and method == "newton" and is_plain(channel, noise, threads):
        name, target = checks.target(sinr, sinr_db, rate)
        solution = solve_quickly(
            channel,
            name,
            target,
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
    return Solution._of(*solve_all(problem, settings, warm_parts(warm_start, problem)))
