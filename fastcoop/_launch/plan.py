"""Which form and layout suit a batch of problems, and roughly what each costs."""

from functools import lru_cache

import numpy as np

from fastcoop._kernels.entries.job import Options
from fastcoop._kernels.machine import WIDTH
from fastcoop._kernels.method import shape as kinds
from fastcoop._kernels.method.shape import ANTENNA_FORM, GRAM_FORM, LINK_FORM, USER_FORM, Shape
from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.problem import Problem

LONG = 0.05
"""Seconds of work that a thread which should see Ctrl-C must not be caught in."""

_MOST_USERS, _MOST_ENTRIES = 64, 1024  # Larger problems take too long for Python to matter.
_PAPER_STEPS_A_SOLVE = 100  # So many steps of the paper's method cost about one Newton solve.

_TASKS = {
    POWER: kinds.LEAST_POWER,
    MAX_MIN: kinds.MAX_MIN,
    SUM_RATE: kinds.SUM_RATE,
    MIN_RATE: kinds.MAX_MIN,
}


def choose_form(K: int, M: int) -> bool:
    """Whether to use the user form. It depends on the shape alone, and so does the answer."""
    return M > 3 * K + 4


def priced_form(shape: Shape) -> int:
    return USER_FORM if shape.form == GRAM_FORM else shape.form


def reduced_shape(shape: Shape, size: int) -> Shape | None:
    """The shape of the K x K problems to solve instead wherever the links are unlimited, if any."""
    if shape.M < 2 * shape.K or shape.limits or shape.links or shape.has_error or shape.restricted:
        return None
    K = shape.K
    across = side_by_side(K, K, shape.subcarriers or size) and not (
        shape.admission or shape.user_size
    )
    return shape._replace(
        M=K,
        form=ANTENNA_FORM,
        across=across,
        independent=True,
        reordered=False,
        covariance=False,
        full=shape,
    )


def retry_shape(shape: Shape) -> Shape:
    """The shape in which to try again what the user form leaves open."""
    return shape._replace(form=ANTENNA_FORM, across=False, kept_factors=0, retry=True)


def side_by_side(K: int, M: int, size: int) -> bool:
    """Whether to lay `size` problems across the lanes. The answer is the same either way."""
    if K * M <= 128:
        return 2 * size > WIDTH
    # Larger problems gain less, so few lanes may idle; and the lanes must stay in the cache.
    busy = 4 * (-size % WIDTH) <= size
    return busy and M <= kinds.MOST_ANTENNAS_ACROSS and (K + 2) * (K // 4 + M) * WIDTH <= 12_000


def builds_covariance(K: int, M: int, size: int) -> bool:
    """Whether Q is small enough, in all or beside the beamformers, to build unasked."""
    return M <= 16 or M <= 4 * K or size * M * M <= 64 * 64


def shape_of(problem: Problem, size: int) -> Shape:
    """How the kernels should take these `size` problems."""
    _, K, M = problem.channel.shape
    subcarriers = problem.shape[-1] if problem.wideband else 0
    shape = _plain_shape(
        K, M, size, subcarriers, problem.objective, problem.independent, problem.uplink
    )
    admission = problem.priority is not None
    unusual = problem.priced or admission or problem.restricted or problem.has_streams
    if not unusual and problem.links is problem.channel_error is None:
        return shape
    form, links, link_size = (
        priced_form(shape) if problem.priced or problem.restricted else shape.form,
        0,
        0,
    )
    if shape.task == kinds.MAX_MIN and problem.max_antenna_power is not None and M <= 4 * K + 8:
        form = ANTENNA_FORM  # With so many active limits, its exact Hessian repays its cost.
    if problem.links is not None and problem.shares_links:
        sizes = np.bincount(problem.links)
        form, links, link_size = LINK_FORM, int(np.count_nonzero(sizes)), int(sizes.max())
    rows = np.bincount(problem.user_of_row) if problem.has_streams else ()
    user_size = int(max(rows)) if problem.has_receivers or problem.objective == MIN_RATE else 0
    return shape._replace(
        form=form,
        across=shape.across and not (links or admission or problem.restricted or user_size),
        n_users=len(rows),
        user_size=user_size,
        has_serving=problem.serving is not None,
        has_directions=problem.directions is not None,
        has_error=problem.channel_error is not None,
        antenna_limits=0 if problem.max_antenna_power is None else M,
        groups=0 if problem.groups is None else problem.lengths["G"],
        links=links,
        link_size=link_size,
        reordered=problem.links is not None,
        admission=admission,
    )


@lru_cache(maxsize=64)
def _plain_shape(
    K: int, M: int, size: int, subcarriers: int, objective: str, independent: bool, uplink: bool
) -> Shape:
    return Shape(
        K=K,
        M=M,
        form=(GRAM_FORM if independent else USER_FORM) if choose_form(K, M) else ANTENNA_FORM,
        across=side_by_side(K, M, subcarriers or size),
        task=_TASKS[objective],
        independent=independent,
        subcarriers=subcarriers,
        covariance=builds_covariance(K, M, size) and not uplink,
        uplink=uplink,
    )


def suits_station(problem: Problem, options: Options) -> bool:
    """Whether one problem is so quick that the general checks would slow it down."""
    _, K, M = problem.channel.shape
    small = K <= _MOST_USERS and K * M <= _MOST_ENTRIES
    return (
        small
        and options.newton
        and not (problem.shares_links or problem.restricted or problem.has_streams)
    )


def seconds_with(shape: Shape, options: Options) -> float:
    steps = options.max_iter or (options.priced_steps if shape.limits else options.steps)
    return seconds(shape) * (1 if options.newton else steps / _PAPER_STEPS_A_SOLVE)


@lru_cache(maxsize=64)
def seconds(shape: Shape) -> float:
    """The order of magnitude of one problem's time, for cutting a batch into chunks."""
    K, M = shape.K, shape.M
    solve = (
        1e-9 * K * K * shape.reduced_from
        + 1e-6
        + 1.5e-7 * M
        + 2e-9 * K * (K * K / 20 + (K + 4) * min(M, 3 * K) + 3 * K * M / 2)
    )
    if shape.limits:
        solve *= 6
    if shape.restricted:
        solve *= 3
    if shape.variables:
        solve *= 20
    if shape.task == kinds.SUM_RATE or shape.admission:
        solve *= 2 * K * (1 + shape.subcarriers * shape.admission)
    return solve
