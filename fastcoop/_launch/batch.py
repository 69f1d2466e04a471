"""Calls from a checked problem into the kernels."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from fastcoop._kernels.batch import solve_batch
from fastcoop._kernels.codes import (
    FEASIBLE,
    FIXED_POINT,
    FORM,
    HEAD,
    INVALID,
    REBUILD,
    RUNS,
    STATUS,
    STEPS,
    UNDECIDED,
)
from fastcoop._kernels.duals import fronthaul_duals
from fastcoop._kernels.load import LARGEST
from fastcoop._launch import plan as _plan
from fastcoop._launch import threads as _batch
from fastcoop._problem import checks as _checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

NOTHING = np.empty((0, 0))
"""In place of rows that are not given or not wanted."""

NO_LIMIT = np.full((1, 1), inf)
_COMPLEX = np.dtype(np.complex128)
_NO_MATRICES = np.empty((0, 0, 0), _COMPLEX)

Call = Callable[[Array, int, int], int]
"""A kernel bound to its arrays. It returns how many problems it left open."""


class Options(NamedTuple):
    """How to solve: a task of `_kernels.codes`, and the arguments of `solve` of these names."""

    task: int
    tol: float
    max_iter: int
    threads: int | None = 1
    progress: bool = False


class Results(NamedTuple):
    """What the kernels write, a row for each problem. An array that is not wanted is empty."""

    record: Array
    V: Array
    Q: Array
    mu: Array = NOTHING  # the multipliers of the antennas' limits, then of the groups'
    dropped: Array = NOTHING


def _allocate(size: int, K: int, M: int, channels: int) -> tuple[Results, Array]:
    """Empty records and beamformers, Q if it is small, and room for some channels."""
    side = M if _plan.builds_covariance(K, M, size) else 0
    width = HEAD + RUNS * K + M
    a, b = size * K * M, size * (K * M + side * side)
    c = b + channels * K * M
    length = c + (size * width + 1) // 2
    if not 2**12 < length < 2**22:
        _checks.fits_in_memory("The results", 16 * length)
        V, Q = np.empty((size, M, K), _COMPLEX), np.empty((size, side, side), _COMPLEX)
        return Results(np.empty((size, width)), V, Q), np.empty((channels, K, M), _COMPLEX)
    # At these sizes malloc keeps one block for the next call, but gives several back to the
    # system, and faulting their pages in again would cost half as much as solving.
    block = np.empty(length, _COMPLEX)
    record = block[c:].view(np.float64)[: size * width].reshape(size, width)
    V, Q = block[:a].reshape(size, M, K), block[a:b].reshape(size, side, side)
    return Results(record, V, Q), block[b:c].reshape(channels, K, M)


def _square_matrices(name: str, size: int, M: int) -> Array:
    _checks.fits_in_memory(name, 16 * size * M * M)
    return np.zeros((size, M, M), _COMPLEX)


def limit_rows(problem: Problem) -> tuple[Array, Array, Array, Array]:
    """The total, antenna and group limits and the group labels, as `load_limits` takes them."""
    total, antenna, group = (NO_LIMIT if rows is None else rows for rows in problem[7:10])
    labels = (
        np.zeros(problem.channel.shape[2], np.int64) if problem.groups is None else problem.groups
    )
    return total, antenna, group, labels


def count_limits(problem: Problem) -> int:
    """The limits that the kernels price: each antenna's, and at least one group's."""
    return problem.channel.shape[2] + max(problem.lengths["G"], 1)


def solve_all(
    given: Problem,
    options: Options,
    start: Array = NOTHING,
    first_mu: Array = NOTHING,
    priority: Array = NOTHING,
) -> tuple[Problem, Results]:
    """Solve a batch whose channel is borrowed. Returns it with a channel of its own.

    `start` and `first_mu` are a warm start. With a `priority`, users are dropped as needed.
    """
    shape, source, which, sinr, capacity, noise, independent, total = given[:8]
    task, tol, max_iter, threads, progress = options
    size, (channels, K, M) = given.size, source.shape
    out, channel = _allocate(size, K, M, channels)
    problem = Problem(shape, channel, *given[2:])
    record, V, Q = out[:3]
    seconds = _plan.seconds(K, M) * (max_iter / 100 if task == FIXED_POINT else 1)
    admitting = len(priority) > 0
    if not (given.priced or admitting):
        limits, total = 0, NO_LIMIT if total is None else total

        def call(buffer: Array, begin: int, end: int) -> int:
            return solve_batch(
                buffer, channel, which, sinr, capacity, noise, total, NOTHING, start,
                record, V, Q, task, tol, max_iter, begin, end,
            )  # fmt: skip
    else:
        from fastcoop._kernels.priced_batch import solve_priced_batch

        limits, rows = count_limits(given), limit_rows(given)
        seconds *= 30 + K * admitting
        dropped = np.zeros((size if admitting else 0, K), np.bool_)
        out = Results(record, V, Q, np.empty((size, limits)), dropped)

        def call(buffer: Array, begin: int, end: int) -> int:
            return solve_priced_batch(
                buffer, channel, which, sinr, capacity, noise, *rows, priority, start, first_mu,
                *out, task, tol, max_iter, begin, end,
            )  # fmt: skip

    # A long batch's channels are copied chunk by chunk, on the threads that use them.
    by_chunks = channels == size > 1
    if not by_chunks:
        channel[...] = source
    unsettled = []

    def work(buffer: Array, begin: int, end: int) -> None:
        if by_chunks:
            channel[begin:end] = source[begin:end]
        if call(buffer, begin, end):
            _raise_if_invalid(given, record, begin, end)
            unsettled.append(begin)

    user_form = _plan.choose_form(K, M)
    across = not limits and _plan.side_by_side(K, M, size)
    _batch.run(
        work, (K, M, across, user_form, independent, limits), size, seconds, threads, progress
    )
    if unsettled and user_form:
        # The user form gives up where users are so alike that its rounding would show. A large
        # priced problem keeps the design it has: there the antenna form is slow, and no better.
        status = record[:, STATUS]
        marked = (status == UNDECIDED) | ((status == FEASIBLE) & (not limits or M <= 100))
        if task == FIXED_POINT or max_iter < 100 or limits:
            marked &= record[:, STEPS] < max_iter
        _again(call, problem, limits, marked, threads)
    return problem, out


def _again(call: Call, problem: Problem, limits: int, marked: Array, threads: int | None) -> None:
    """Repeat the marked problems in the antenna form."""
    _, K, M = problem.channel.shape
    at = np.flatnonzero(marked).tolist()

    def work(buffer: Array, begin: int, end: int) -> None:
        for n in at[begin:end]:
            call(buffer, n, n + 1)

    if at:
        key = (K, M, False, False, problem.independent, limits)
        _batch.run(work, key, len(at), _plan.seconds(M, M), threads, False)


def _raise_if_invalid(problem: Problem, record: Array, begin: int, end: int) -> None:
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


def covariance(problem: Problem, price: Array, record: Array) -> Array:
    """Q for the designs in `record`, each in the form that found it."""
    size, (_, K, M) = len(record), problem.channel.shape
    Q = _square_matrices("quantization_cov", size, M)

    def call(buffer: Array, begin: int, end: int) -> int:
        return solve_batch(
            buffer, *problem[1:6], NO_LIMIT, price, NOTHING,
            record, _NO_MATRICES, Q, REBUILD, 0.0, 1, begin, end,
        )  # fmt: skip

    by_users = record[:, FORM] > 0
    key = (K, M, _plan.side_by_side(K, M, size), bool(by_users.any()), problem.independent, 0)
    _batch.run(call, key, size, _plan.seconds(K, M), 1, False)
    if key[3]:
        _again(call, problem, 0, ~by_users, 1)
    return Q


def link_duals(problem: Problem, price: Array, beta: Array, whole: bool) -> tuple[Array, Array]:
    """For the dual points `beta`: each link's `d_m` and, if `whole`, the `lambda_m` as columns."""
    size, (_, K, M) = problem.size, problem.channel.shape
    d = np.empty((size, M))
    columns = _square_matrices("fronthaul_dual", size, M) if whole else _NO_MATRICES
    beta = np.array(beta, np.float64, order="C").reshape(-1, K)

    def work(buffer: Array, begin: int, end: int) -> None:
        fronthaul_duals(buffer, *problem[1:6], price, beta, d, columns, begin, end)

    key = (
        K,
        M,
        False,
        _plan.choose_form(K, M) and not (whole and M <= 256),
        problem.independent,
        0,
    )
    _batch.run(work, key, size, _plan.seconds(K, M), 1, False)
    return d, columns
