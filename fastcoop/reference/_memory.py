"""Refuse a conic program that would exhaust the memory: the solvers would abort, not raise."""

import os

import numpy as np

from fastcoop._problem.problem import Problem
from fastcoop._system.cores import usable_cores
from fastcoop._system.memory import _TooLarge, address_space_left, in_words, usable_memory
from fastcoop._verify.chunk import subcarriers_of

_SAFE_SHARE = 0.75  # The estimate is a fit, so the rest is left for its error.
_OVERHEAD = 32 * 2**20  # CVXPY's and the solver's own, whatever the size of the program.
# Address space that is reserved and mostly unused: BLAS buffers, stacks and malloc arenas.
_RESERVED_ONCE, _RESERVED_PER_THREAD = 128 * 2**20, 100 * 2**20


def require_room(problem: Problem, fixed: bool, solver: str) -> None:
    """Raise if the batch's largest SDR, or program with `fixed` directions, would not fit."""
    capacity, N = problem.antenna_capacity(), subcarriers_of(problem)
    K, M = (int((values > 0).sum(-1).max(initial=0)) for values in (problem.full("sinr"), capacity))
    shaped = not problem.independent and bool(((capacity > 0) & (capacity < np.inf)).any())
    shaped = shaped or problem.shares_links
    need = _OVERHEAD + N * _bytes(K, M, fixed, shaped, solver)
    memory, unreserved = usable_memory(), max(0, address_space_left() - _reserved())
    room = _SAFE_SHARE * min(memory, unreserved)
    if need <= room:
        return
    if unreserved < memory:
        cause = (
            f"The limit on this process's address space (ulimit -v or -d) leaves "
            f"{in_words(unreserved)} beside the {in_words(_reserved())} that the solver's threads "
            "reserve. Raise the limit or compare on fewer antennas"
        )
    else:
        cause = f"This process can use {in_words(memory)} of memory. Compare on fewer antennas"
    lighter = _OVERHEAD + N * _bytes(K, M, fixed, shaped, "SCS") <= room
    raise _TooLarge(
        f"{'the problem with fixed directions' if fixed else 'the SDR'} for {K} users and "
        f"{M} antennas{f' on {N} subcarriers' if N > 1 else ''} would take about "
        f"{in_words(need)} in {solver}, which is too much. {cause}"
        + (", or call fastcoop.reference with solver='SCS'" if lighter else "")
    )


def _reserved() -> int:
    """Clarabel starts a thread for each core, unless RAYON_NUM_THREADS says otherwise."""
    asked = os.environ.get("RAYON_NUM_THREADS", "")
    threads = (int(asked) if asked.isdecimal() else 0) or usable_cores()
    return _RESERVED_ONCE + threads * _RESERVED_PER_THREAD


def _bytes(K: int, M: int, fixed: bool, shaped: bool, solver: str) -> float:
    """The peak, fitted to measurements. With `shaped`, Q is a variable, with a cone a link."""
    sides = 2.0 * np.arange(M + 1)
    entries = sides * (sides + 1) / 2
    beams, links = np.full(0 if fixed else K, entries[-1]), entries * shaped
    need = 2000 * (beams.sum() + links.sum()) + (110 + 200 * len(beams)) * K * M * M
    if solver == "CLARABEL":  # An interior-point method holds a dense block for each cone.
        need += 55 * beams @ beams + 110 * links @ links
    return float(need)
