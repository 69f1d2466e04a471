"""A design for users as one for their streams, each of which is a single-antenna user."""

import numpy as np

from fastcoop._launch.results import Results
from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, SUM_RATE
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import IN_ORDER, Problem
from fastcoop._solution.links import sum_by


def _places(problem: Problem) -> tuple[Array, Array, Array]:
    """Each stream and row of one user, and which of that user's antennas the row is."""
    users = problem.user_of_row
    same = users[:, None] == users
    stream, row = np.nonzero(same)
    return stream, row, (np.cumsum(same, axis=1) - 1)[stream, row]


def combiners(problem: Problem, results: Results) -> Array:
    """`(problems, R, R)`, from each stream's receiver on its own user's antennas."""
    R, (stream, row, antenna) = problem.lengths["R"], _places(problem)
    receivers = np.ascontiguousarray(results.column("receiver")).view(np.complex128)
    whole = np.zeros((problem.size, R, R), np.complex128)
    whole[:, stream, row] = receivers[:, stream * (antenna.max() + 1) + antenna]
    return whole


def as_start(problem: Problem, combiners: Array) -> Array:
    """The kernels' `receiver`, with the batch axes."""
    stream, row, antenna = _places(problem)
    receivers = np.zeros((*combiners.shape[:-1], antenna.max() + 1), np.complex128)
    receivers[..., stream, antenna] = combiners[..., stream, row]
    return receivers.view(np.float64).reshape(
        *problem.shape, 2 * receivers.shape[-1] * receivers.shape[-2]
    )


def posed(problem: Problem, combiners: Array, targets: Array) -> Problem:
    """The problem of the streams that these combiners give, with their targets or weights."""
    n, users, (_, R, M) = problem.size, problem.user_of_row, problem.channel.shape
    values = {"sinr": targets}
    if problem.objective == SUM_RATE:
        values["sinr"] = problem.full("sinr")[..., users] * (targets > 0.0)
    if problem.serving is not None:
        values["serving"] = problem.full("serving")[..., users, :]
    if problem.has_receivers:
        share = np.abs(combiners) ** 2
        values["noise"] = share @ problem.full("noise")[..., None]
        if problem.channel_error is not None:
            values["channel_error"] = share @ problem.full("channel_error")
        channel = (combiners @ problem.full("channel")).reshape(n, R, M)
        problem = problem.replace(channel=channel, which=IN_ORDER)
    rows = {
        name: np.array(own, order="C").reshape(n, R * M if "M" in problem.axes[name] else R)
        for name, own in values.items()
    }
    objective = MAX_MIN if problem.objective == MIN_RATE else problem.objective
    return problem.replace(users=None, streams=None, objective=objective, **rows)


def rates(problem: Problem, sinr: Array) -> Array:
    """Each user's, from its streams' SINRs."""
    bits = np.log1p(sinr) / np.log(2.0)
    return bits if problem.users is None else sum_by(problem.users, bits)
