"""Solve a batch of checked problems."""

import numpy as np

from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options
from fastcoop._kernels.machine.buffers import Buffer
from fastcoop._kernels.method.scaling import LARGEST
from fastcoop._kernels.method.shape import Shape
from fastcoop._kernels.method.state import INVALID
from fastcoop._launch import plan, rebuild, threads
from fastcoop._launch.inputs import NOTHING, inputs_of, network_of, start_rows
from fastcoop._launch.results import Results, allocate
from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem


def solve_all(
    problem: Problem,
    options: Options,
    warm: dict[str, Array] | None = None,
    most_threads: int | None = None,
    progress: bool = False,
    reducing: bool | None = None,
) -> tuple[Problem, Results]:
    """Solve a batch whose channel is borrowed. Returns it with a channel of its own.

    `warm` holds the parts of a warm start. With a `priority`, users are dropped as needed.
    `reducing` is given only for a part of a batch, and says whether it may be reduced to K x K.
    """
    size, source, unsettled = problem.size, problem.channel, []
    shape = plan.shape_of(problem, size)
    reduced = plan.reduced_shape(shape, size) if reducing is not False else None
    unlimited = problem.unlimited() if reduced else np.array(False)
    if unlimited.all():  # Q is zero, and is made when it is read.
        shape = shape._replace(covariance=False)
    results, channel = allocate(shape, size, len(source))
    inputs = inputs_of(problem, channel, start_rows(shape, size, **warm) if warm else NOTHING)
    network = network_of(problem)
    # A long batch's channels are copied chunk by chunk, on the threads that use them.
    by_chunks = len(source) == size > 1 and unlimited.all() == unlimited.any()
    if not by_chunks:
        channel[...] = source

    def launch(shape: Shape, progress: bool) -> None:
        def work(buffer: Buffer, begin: int, end: int) -> None:
            if by_chunks and not shape.retry:
                channel[begin:end] = source[begin:end]
            address, across = buffer.address, shape.across
            if network is not None:
                set_network(address, across, network)
            if solve_batch(address, across, inputs, options, results.arrays, begin, end):
                if not shape.full and reducing is None:
                    _raise_if_invalid(problem, results, begin, end)
                unsettled.append(begin)

        threads.run(work, shape, size, plan.seconds_with(shape, options), most_threads, progress)

    def solve_apart(chosen: Array, reducing: bool) -> None:
        """A problem's answer must not depend on the batch that it is in."""
        rows = np.flatnonzero(chosen)
        part = problem.take(rows.reshape(-1, shape.subcarriers) if problem.wideband else rows)
        start = warm and {name: values[rows] for name, values in warm.items()}
        part, found = solve_all(part, options, start, most_threads, progress, reducing)
        results.arrays.record[rows], results.arrays.V[rows] = found.arrays.record, found.arrays.V
        if shape.covariance:
            results.arrays.Q[rows] = rebuild.covariance(part, found)

    if reduced and unlimited.all():
        launch(reduced, progress)
        if unsettled:
            solve_apart(results.column("open")[:, 0] > 0.0, False)
    elif unlimited.any():
        solve_apart(unlimited, True)
        solve_apart(~unlimited, False)
    else:
        launch(shape, progress)
        if unsettled and shape.may_retry:
            launch(plan.retry_shape(shape), False)
    if unlimited.any() and reducing is None and (unsettled or not unlimited.all()):
        _raise_if_invalid(problem, results, 0, size)
    return problem.replace(channel=channel), results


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
