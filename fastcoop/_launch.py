"""Calls from a checked problem into the kernels."""

import numpy as np

from . import _batch, _checks, _plan
from ._checks import Array
from ._kernels.batch import solve_batch
from ._kernels.codes import FIXED_POINT, HEAD, INVALID, REBUILD, RUNS, STATUS
from ._kernels.duals import fronthaul_duals
from ._kernels.load import LARGEST
from ._problem import Problem

_COMPLEX = np.dtype(np.complex128)
UNIT_PRICE = np.ones((1, 1))
COLD = np.empty((0, 0))
UNWANTED = np.empty((0, 0, 0), np.complex128)


def outputs(size: int, K: int, M: int, own: int) -> tuple[Array, Array, Array, Array]:
    """Empty records and beamformers, Q if it is small, and room for `own` channels."""
    side = M if _plan.builds_covariance(K, M) else 0
    width = HEAD + RUNS * K + M
    ends = (size * K * M, size * (K * M + side * side))
    length = ends[1] + own * K * M + (size * width + 1) // 2
    if not 2**12 < length < 2**22:
        _checks.fits_in_memory("The results", 16 * length)
        V, channel = np.empty((size, M, K), _COMPLEX), np.empty((own, K, M), _COMPLEX)
        return np.empty((size, width)), V, np.empty((size, side, side), _COMPLEX), channel
    # At these sizes malloc keeps one block for the next call, but gives several back to the
    # system, and faulting their pages in again would cost half as much as solving.
    block, last = np.empty(length, _COMPLEX), ends[1] + own * K * M
    V, Q, channel, rest = (
        block[: ends[0]],
        block[ends[0] : ends[1]],
        block[ends[1] : last],
        block[last:],
    )
    record = rest.view(np.float64)[: size * width].reshape(size, width)
    return record, V.reshape(size, M, K), Q.reshape(size, side, side), channel.reshape(own, K, M)


def square_matrices(name: str, size: int, M: int) -> Array:
    _checks.fits_in_memory(name, 16 * size * M * M)
    return np.empty((size, M, M), np.complex128)


def solve_all(
    problem: Problem,
    source: Array | None,
    user_form: bool,
    price: Array,
    start: Array,
    out: tuple[Array, Array, Array],
    task: int,
    tol: float,
    max_iter: int,
    threads: int | None,
    progress: bool,
) -> None:
    """Run `solve_batch` on every problem, filling `out`.

    If there is a `source`, `problem.channel` is first copied from it, chunk by chunk on the
    threads that use it.
    """
    _, channel, which, sinr, capacity, noise, independent = problem[:7]
    _, K, M = channel.shape
    record, V, Q = out
    size = len(record)

    def work(buffer: Array, begin: int, end: int) -> None:
        if source is not None:
            channel[begin:end] = source[begin:end]
        if solve_batch(
            buffer, channel, which, sinr, capacity, noise, price, start,
            record, V, Q, task, tol, max_iter, begin, end,
        ):  # fmt: skip
            raise_if_invalid(
                problem if source is None else problem._replace(channel=source), record, begin, end
            )

    key = (K, M, _plan.side_by_side(K, M, size), user_form, independent)
    seconds = _plan.seconds(K, M) * (max(1, max_iter // 100) if task == FIXED_POINT else 1)
    _batch.run(work, key, size, seconds, threads, progress)


def raise_if_invalid(problem: Problem, record: Array, begin: int, end: int) -> None:
    """Say why the kernels refused one of these problems, if they did."""
    refused = np.flatnonzero(record[begin:end, STATUS] == INVALID)
    if len(refused):
        problem.require_finite()
        where = _checks.index_text("channel", np.unravel_index(begin + refused[0], problem.shape))
        raise ValueError(
            f"{where} is out of range: each user's gain |h|², and the power sinr * noise / |h|² "
            f"that it needs, must lie between {1 / LARGEST:g} and {LARGEST:g}. "
            "Scale the channel by c and the noise by c²"
        )


def covariance(problem: Problem, user_form: bool, price: Array, record: Array) -> Array:
    """Q for the designs in `record`."""
    Q = square_matrices("quantization_cov", len(record), problem.channel.shape[2])
    out = (record, UNWANTED, Q)
    solve_all(problem, None, user_form, price, COLD, out, REBUILD, 0.0, 1, 1, False)
    return Q


def multipliers(problem: Problem, price: Array, beta: Array) -> Array:
    """The paper's `lambda_m`, as columns, for the dual points `beta`."""
    _, K, M = problem.channel.shape
    out = square_matrices("fronthaul_dual", problem.size, M)
    out[...] = 0.0
    beta = np.array(beta, np.float64, order="C").reshape(-1, K)

    def work(buffer: Array, begin: int, end: int) -> None:
        fronthaul_duals(buffer, *problem[1:6], price, beta, out, begin, end)

    key = (K, M, False, _plan.choose_form(K, M), problem.independent)
    _batch.run(work, key, len(out), _plan.seconds(K, M), 1, False)
    return out
