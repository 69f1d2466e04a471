"""Solve a batch of checked problems."""

from typing import NamedTuple

import numpy as np

from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options
from fastcoop._kernels.machine.buffers import Buffer
from fastcoop._kernels.method.scaling import LARGEST
from fastcoop._kernels.method.shape import Shape
from fastcoop._kernels.method.state import FEASIBLE, INFEASIBLE, INVALID, OPTIMAL, UNDECIDED
from fastcoop._launch import plan, threads
from fastcoop._launch.inputs import NOTHING, inputs_of, network_of, start_rows
from fastcoop._launch.results import Results, allocate
from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import SUM_RATE, Problem

_PAPER_STEPS_A_SOLVE = 100  # So many steps of the paper's method cost about one Newton solve.


class Settings(NamedTuple):
    """How to solve: the kernels' options, and the arguments of `solve` of the other names."""

    options: Options
    threads: int | None
    progress: bool


def solve_all(
    problem: Problem, settings: Settings, warm: dict[str, Array] | None, priority: Array = NOTHING
) -> tuple[Problem, Results]:
    """Solve a batch whose channel is borrowed. Returns it with a channel of its own.

    `warm` holds the parts of a warm start. With a `priority`, users are dropped as needed.
    """
    size = problem.size
    shape = plan.shape_of(problem, size, priority is not NOTHING)
    start = start_rows(shape, size, **warm) if warm else NOTHING
    problem, results, unsettled = _launch(problem, shape, settings, start, priority)
    if unsettled and (other := plan.second_opinion(shape)):
        _ask_again(problem, other, settings, priority, results)
    return problem, results


def _launch(
    problem: Problem, shape: Shape, settings: Settings, start: Array, priority: Array
) -> tuple[Problem, Results, bool]:
    """Run the kernels. Also says whether they left any problem open."""
    size, source, options = problem.size, problem.channel, settings.options
    results, channel = allocate(shape, size, len(source))
    inputs, network = inputs_of(problem, channel, start), network_of(problem, shape, priority)
    # A long batch's channels are copied chunk by chunk, on the threads that use them.
    by_chunks, unsettled = len(source) == size > 1, []
    if not by_chunks:
        channel[...] = source

    def work(buffer: Buffer, begin: int, end: int) -> None:
        if by_chunks:
            channel[begin:end] = source[begin:end]
        if network is not None:
            set_network(buffer.address, shape.across, network)
        if solve_batch(buffer.address, shape.across, inputs, options, results.arrays, begin, end):
            _raise_if_invalid(problem, results, begin, end)
            unsettled.append(begin)

    seconds = plan.seconds(shape) * (
        1 if options.newton else options.max_iter / _PAPER_STEPS_A_SOLVE
    )
    threads.run(work, shape, size, seconds, settings.threads, settings.progress)
    return problem.with_channel(channel), results, bool(unsettled)


def _ask_again(
    problem: Problem, shape: Shape, settings: Settings, priority: Array, results: Results
) -> None:
    """Solve again what rounding left open, with the steps to spare, and keep the better answers."""
    spare = settings.options.max_iter // 2
    status, steps, gap = (results.column(name)[:, 0] for name in ("status", "steps", "gap"))
    open_ = (status == UNDECIDED) | ((status == FEASIBLE) & (problem.objective != SUM_RATE))
    at = np.flatnonzero(open_ & (results.column("converged")[:, 0] > 0.0) & (steps <= spare))
    if not len(at):
        return
    again = problem.take(at.reshape(-1, shape.subcarriers or 1))
    settings = Settings(settings.options._replace(max_iter=spare), settings.threads, False)
    _, second, _ = _launch(
        again, shape, settings, NOTHING, priority[at] if len(priority) > 1 else priority
    )
    total = steps[at] + second.column("steps")[:, 0]
    better = np.isin(second.column("status")[:, 0], (OPTIMAL, INFEASIBLE))
    better |= second.column("gap")[:, 0] < np.nan_to_num(gap[at], nan=np.inf)
    for rows, others in zip(results.arrays, second.arrays, strict=True):
        rows[at[better]] = others[better]
    steps[at] = total


def _raise_if_invalid(problem: Problem, results: Results, begin: int, end: int) -> None:
    """Say why the kernels refused one of these problems, if they did."""
    refused = np.flatnonzero(results.column("status")[begin:end] == INVALID)
    if not len(refused):
        return
    problem.require_finite()
    index = np.unravel_index(begin + refused[0], problem.shape)
    where = checks.index_text("channel", index[:-1] if problem.wideband else index)
    raise ValueError(
        f"{where} is out of range: each user's gain |h|², and the power sinr * noise / |h|² "
        f"that it needs, must lie between {1 / LARGEST:g} and {LARGEST:g}. "
        "Scale the channel by c and the noise by c²"
    )
