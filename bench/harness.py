"""Run one kernel in a loop, on a workspace that has just been solved in."""

import zlib
from pathlib import Path
from typing import Any

from fastcoop._kernels.entries.batch import solve_batch
from fastcoop._kernels.entries.job import Options, job
from fastcoop._kernels.entries.store import store_covariance
from fastcoop._kernels.machine import WIDTH, Workspace, cols, fma, kernel, rows, spread
from fastcoop._kernels.machine.compiling import entry
from fastcoop._kernels.machine.workspace import attach_across, attach_inside
from fastcoop._kernels.method import antenna_form, design, newton, user_form
from fastcoop._kernels.method.linearise import dual_map
from fastcoop._kernels.method.shape import ANTENNA_FORM, USER_FORM, Shape
from fastcoop._kernels.method.state import OPTIMAL
from fastcoop._kernels.method.user_covariance import by_generators
from fastcoop._launch import inputs, results, workspaces
from fastcoop._problem.arguments import CONVEX
from fastcoop._problem.posing import check_problem

from .problems import shaped

KERNELS = (
    "extraction",
    "Sherman-Morrison",
    "Newton step",
    "iteration",
    "Q fill",
    "dense Q",
    "I alone",
)
EXTRACTION, DIRECTIONS, STEP, ITERATION, FILL, DENSE, MAP, PEAK = range(8)
TOL = CONVEX.tol
FORMS = {"antenna": ANTENNA_FORM, "user": USER_FORM}
PEAK_FLOPS = 3 * 4 * WIDTH * 2
"""In one pass of the PEAK loop: three tiles of four vectors, a multiply and an add in each lane."""


@kernel
def _multiply_and_add(ws: Workspace, count: int) -> None:
    x, y, J = ws.r[cols(0)], ws.w[cols(0)], cols(0)
    a, b, c = ws.Z[rows(0), J], ws.Z[rows(4), J], ws.Z[rows(8), J]
    for _ in range(count):
        a, b, c = fma(a, x, y), fma(b, x, y), fma(c, x, y)
    ws.Z[rows(0), J], ws.Z[rows(4), J], ws.Z[rows(8), J] = a, b, c


@kernel
def _loop(ws: Workspace, which: int, count: int) -> None:
    ws.step_limit = 1.0
    for _ in range(count):
        if which == EXTRACTION and ws.form == USER_FORM:
            user_form.extract_lambdas(ws)
        elif which == EXTRACTION:
            antenna_form.extract_lambdas(ws, True)
        elif which == DIRECTIONS and ws.form == USER_FORM:
            user_form.sherman_morrison_directions(ws)
        elif which == DIRECTIONS:
            antenna_form.sherman_morrison_directions(ws)
        elif which == STEP:
            newton.newton_point(ws)
        elif which == ITERATION:
            newton.iterate(ws, True, True, TOL)
        elif which == FILL:
            design.fill(ws)  # The form's `backward_fill`, with the products before and after it.
        elif which == MAP:
            dual_map(ws, ws.trial)
        else:
            Q = spread(ws, job(ws).Q, 0, ws.lanes - 1)
            if not (ws.has_generators and by_generators(ws, Q)):
                store_covariance(ws, Q, 1.0)


def _compile(stamp: int) -> Any:
    # The cache is keyed on the kernels' sources and on closures: `stamp` adds this file.
    def repeat(address: int, across: bool, which: int, count: int) -> int:
        if which == PEAK:
            _multiply_and_add(attach_inside(address), count)
        elif across:
            _loop(attach_across(address), which, count)
        else:
            _loop(attach_inside(address), which, count)
        return stamp

    return entry(repeat)


_repeat = _compile(zlib.crc32(Path(__file__).read_bytes()))


class Harness:
    """A solved workspace for one kernel: each spoils what others read, but can follow itself."""

    def __init__(self, which: int, K: int, M: int, form: str, across: bool = False) -> None:
        shape = Shape(K=K, M=M, form=FORMS[form], across=across, covariance=which == DENSE)
        self.which, self.across, self.lanes = which, across, shape.lanes
        self.buffer = workspaces.create(shape)
        # The workspace keeps only the addresses of the results, and DENSE writes Q again.
        self.results, _ = results.allocate(shape, shape.lanes, 0)
        problem = check_problem(shaped(K, M, shape.lanes))
        given = inputs.inputs_of(problem, problem.channel, inputs.NOTHING)
        options = Options(**CONVEX._asdict())
        solve_batch(self.buffer.address, across, given, options, self.results.arrays, 0, self.lanes)
        if (self.results.column("status") != OPTIMAL).any():
            raise RuntimeError(f"the {form} form did not solve the {K} x {M} problem to be timed")

    def run(self, count: int) -> None:
        _repeat(self.buffer.address, self.across, self.which, count)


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
        generated = Shape(K, M, USER_FORM, covariance=True).has_generators
        dense = 4 * M * (M - 1) * K + 12 * M * K * K if generated else 8 * M * (M - 1) * K
        alone = extraction
    else:
        extraction = 8 * (M * M * K + (M**3 - M) / 3)
        directions = 4 * K * M * (M + K + 2)
        quantisation, backward = (K + 1) * M * (M - 1), M * (M - 1)
        dense = 4 * M * (M + 1) * (M + 2) / 3
        alone = 8 * (M * M * K + (M**3 - M) / 6)
    iteration = extraction + directions + quantisation + 2 * M * K * (K + 1) + step
    return (extraction, directions, step, iteration, backward + products, dense, alone)[which]
