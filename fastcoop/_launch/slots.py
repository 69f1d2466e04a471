"""The memory of a scheduling loop: a slot's values, its results and the kernels' workspaces."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba.core.types import CompileResultWAP

from fastcoop._kernels import slot, workspace
from fastcoop._kernels.codes import HEAD, RUNS, STATUS, STEPS, UNDECIDED
from fastcoop._launch import batch as _launch
from fastcoop._launch import plan as _plan
from fastcoop._problem import checks as _checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem, check_problem
from fastcoop._tasks.options import check_options

SYMBOL = "fastcoop_solve_slot"
"""The name under which the caller's compiled code finds the kernel."""

_SPARE_ANTENNAS = 1024  # Beyond this, a second workspace for the antenna form is too large.


class Workspace(NamedTuple):
    """Everything that one loop needs. The other arrays are views of `memory`.

    Write to the values between slots to change them. The results are overwritten by each slot.
    """

    memory: Array
    sinr: Array
    noise: Array
    capacity: Array
    max_power: Array
    max_antenna_power: Array
    max_group_power: Array
    channel: Array
    beamformers: Array
    quantization_cov: Array
    info: Array


@cache
def address() -> int:
    """Compile the kernel, or load it, and return the address of its C function."""
    slot.solve_slot.compile(slot.SIGNATURE)
    slot.solve_slot.disable_compile()
    found = CompileResultWAP(
        slot.solve_slot.get_compile_result(slot.SIGNATURE)
    ).__wrapper_address__()
    binding.add_symbol(SYMBOL, found)
    return found


def check_slot(n_users: Any, n_antennas: Any, **arguments: Any) -> Problem:
    """The one problem that these arguments of `solve` state, with a channel of zeros."""
    K, M = _checks.count("n_users", n_users), _checks.count("n_antennas", n_antennas)
    _checks.sizes(K, M)
    problem = check_problem(np.broadcast_to(0j, (K, M)), **arguments, borrow=True)
    if problem.size != 1:
        raise ValueError(
            f"a slot is one problem, but these values have the batch shape {problem.shape}: "
            "give one number, or one for each user, antenna or group"
        )
    return problem._replace(shape=())


def create(problem: Problem, tol: Any, covariance: bool) -> tuple[Workspace, Array]:
    """A workspace for slots like `problem`, and the view where each slot leaves its record."""
    address()
    _, K, M = problem.channel.shape
    limits, user_form, side = _launch.count_limits(problem), _plan.choose_form(K, M), M * covariance
    forms = (user_form, False) if user_form and M <= _SPARE_ANTENNAS else (user_form,)
    plans = [workspace.plan(K, M, False, form, problem.independent, limits) for form in forms]
    values = (K, K, M, 1, M, limits - M)
    sizes = [slot.WORDS, sum(values), 2 * M, HEAD + RUNS * K + M + limits, 2 * K * M, 2 * K * M]
    sizes += [2 * side * side, 4, *(length for _, length in plans)]
    starts = np.cumsum([0, *(-(-size // 8) * 8 for size in sizes)])
    memory = workspace.aligned_zeros(starts[-1])
    memory[:] = 0.0  # Touch every page now, and not in the first slot.
    parts = [memory[start : start + size] for start, size in zip(starts, sizes, strict=False)]
    head, given, labels, record, channel, V, Q, info, *workspaces = parts

    words = head.view(np.int64)
    words[0] = slot.MAGIC
    words[[slot.VALUES, slot.LABELS, slot.RECORD]] = starts[1:4]
    words[slot.PRIMARY : slot.PRIMARY + len(plans)] = starts[8:-1]
    for buffer, (header, _) in zip(workspaces, plans, strict=True):
        buffer.view(np.int64)[: len(header)] = header
    labels.view(np.int64)[:M] = _launch.limit_rows(problem)[3]
    matrices = zip((channel, V, Q), ((K, M), (M, K), (side, side)), strict=True)
    views = [part.view(np.complex128).reshape(shape) for part, shape in matrices]
    made = Workspace._make([memory, *np.split(given, np.cumsum(values)[:-1]), *views, info])
    write_values(made, problem, tol)
    forget(made, record)
    return made, record


def write_values(to: Workspace, problem: Problem, tol: Any) -> None:
    options = check_options(problem, "newton", tol, None)
    to.memory[slot.TOL], to.memory.view(np.int64)[slot.MAX_ITER] = options.tol, options.max_iter
    rows = (problem.sinr, problem.noise, problem.capacity, *_launch.limit_rows(problem)[:3])
    for view, row in zip(to[1:7], rows, strict=True):
        view[:] = row[0]


def forget(slots: Workspace, record: Array) -> None:
    """Leave no design, and no warm start."""
    for result in (record, slots.beamformers, slots.quantization_cov, slots.info):
        result[...] = np.nan
    record[STATUS], record[STEPS], slots.info[3] = UNDECIDED, 0, 0
    slots.memory[slot.WARM] = 0.0
