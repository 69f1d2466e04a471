"""Run one kernel in a loop, on a workspace that has just been solved in."""

import zlib
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from fastcoop._kernels import antenna_form, codes, newton, user_form
from fastcoop._kernels.batch import solve_batch
from fastcoop._kernels.design import fill
from fastcoop._kernels.jit import entry
from fastcoop._kernels.simd import WIDTH, cols, fma, rows
from fastcoop._kernels.store import store_covariance
from fastcoop._kernels.workspace import allocate, attach
from fastcoop._launch.batch import NO_LIMIT, NOTHING
from fastcoop._problem.problem import check_problem

from .workloads import shaped

KERNELS = ("extraction", "Sherman-Morrison", "Newton step", "iteration", "Q fill", "dense Q")
EXTRACTION, DIRECTIONS, STEP, ITERATION, FILL, DENSE, PEAK = range(7)
PEAK_FLOPS = 3 * 4 * WIDTH * 2
"""In one pass of the PEAK loop: three tiles of four vectors, a multiply and an add in each lane."""


def _compile(stamp: int) -> Any:
    # The cache is keyed on the kernels' sources and on closures: `stamp` adds this file.
    def repeat(buffer: Any, Q: Any, which: int, count: int) -> int:
        ws = attach(buffer)
        if which == PEAK:
            x, y, J = ws.r[cols(0)], ws.w[cols(0)], cols(0)
            a, b, c = ws.Z[rows(0), J], ws.Z[rows(4), J], ws.Z[rows(8), J]
            for _ in range(count):
                a, b, c = fma(a, x, y), fma(b, x, y), fma(c, x, y)
            ws.Z[rows(0), J], ws.Z[rows(4), J], ws.Z[rows(8), J] = a, b, c
            return stamp
        for _ in range(count):
            if which == EXTRACTION and ws.user_form:
                user_form.update(ws)
            elif which == EXTRACTION:
                antenna_form.extract(ws)
            elif which == DIRECTIONS and ws.user_form:
                user_form.directions(ws)
            elif which == DIRECTIONS:
                antenna_form.directions(ws)
            elif which == STEP:
                newton._newton_point(ws)
            elif which == ITERATION:
                ws.summary[codes.STATUS] = float(codes.UNDECIDED)
                newton.iterate(ws, True, 1e-9, 1, inf)
            elif which == FILL:
                fill(ws)
            else:
                store_covariance(ws, 0, ws.lanes - 1, Q)
        return stamp

    return entry(repeat)


_repeat = _compile(zlib.crc32(Path(__file__).read_bytes()))


class Harness:
    """A solved workspace for one kernel: each spoils what others read, but can follow itself."""

    def __init__(self, which: int, K: int, M: int, form: str, across: bool = False) -> None:
        self.which, self.lanes = which, WIDTH if across else 1
        n, side = self.lanes, M if which == DENSE else 0
        problem = check_problem(**shaped(K, M, n))
        self.buffer = allocate(K, M, across, form == "user", False)
        self.Q = np.empty((n, side, side), complex)
        record, V = np.empty((n, codes.HEAD + codes.RUNS * K + M)), np.empty((n, M, K), complex)
        solve_batch(
            self.buffer, *problem[1:6], NO_LIMIT, NOTHING, NOTHING,
            record, V, self.Q, codes.NEWTON, 1e-9, 100, 0, n,
        )  # fmt: skip
        if (record[:, codes.STATUS] != codes.OPTIMAL).any():
            raise RuntimeError(f"the {form} form did not solve the {K} x {M} problem to be timed")

    def run(self, count: int) -> None:
        _repeat(self.buffer, self.Q, self.which, count)


def flops(which: int, K: int, M: int, form: str) -> float:
    """The flops that a kernel's matrix products need, for one problem.

    A complex multiply-add is 8, a real one 2. Padding, the second half of a Hermitian matrix,
    entry-by-entry work, divisions and roots count as nothing, though the kernels pay for them.
    """
    step = 2 * K**3 / 3 + 4 * K * K
    products = 6 * M * K + 2 * K * K  # Z p, and the residual
    if form == "user":
        extraction, directions = 12 * M * K * K, 16 * M * K * K
        quantisation, backward = 4 * M * K * (K + 1), 16 * M * K * K
        dense = 8 * M * (M - 1) * K
    else:
        extraction = 8 * (M * M * K + (M**3 - M) / 3)
        directions = 4 * K * M * (M + K + 2)
        quantisation, backward = (K + 1) * M * (M - 1), M * (M - 1)
        dense = 4 * M * (M + 1) * (M + 2) / 3
    iteration = extraction + directions + quantisation + 2 * M * K * (K + 1) + step
    return (extraction, directions, step, iteration, backward + products, dense)[which]
