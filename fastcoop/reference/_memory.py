"""Refuse a conic program that would exhaust the memory: the solvers would be killed, not raise."""

import numpy as np

from fastcoop._problem.checks import _TooLarge, physical_memory
from fastcoop._problem.problem import Problem


def require_room(problem: Problem, fixed: bool, solver: str) -> None:
    """Raise if the batch's largest SDR, or program with `fixed` directions, would not fit."""
    capacity = problem.full("capacity")
    K, M = (int((values > 0).sum(-1).max(initial=0)) for values in (problem.full("sinr"), capacity))
    shaped = not problem.independent and bool(((capacity > 0) & (capacity < np.inf)).any())
    need = _bytes(K, M, fixed, shaped, solver)
    memory = physical_memory()
    if need > 0.75 * memory:
        lighter = _bytes(K, M, fixed, shaped, "SCS") <= 0.75 * memory
        raise _TooLarge(
            f"{'the problem with fixed directions' if fixed else 'the SDR'} for {K} users and "
            f"{M} antennas would take about {need / 2**30:,.1f} GiB in {solver}, too much for this "
            f"machine's {memory / 2**30:,.1f} GiB of memory. Compare on fewer antennas"
            + (", or call fastcoop.reference with solver='SCS'" if lighter else "")
        )


def _bytes(K: int, M: int, fixed: bool, shaped: bool, solver: str) -> float:
    """The peak, fitted to measurements. With `shaped`, Q is a variable, with a cone a link."""
    sides = 2.0 * np.arange(M + 1)
    entries = sides * (sides + 1) / 2
    beams, links = np.full(0 if fixed else K, entries[-1]), entries * shaped
    need = 2000 * (beams.sum() + links.sum()) + (110 + 200 * len(beams)) * K * M * M
    if solver == "CLARABEL":  # An interior-point method holds a dense block for each cone.
        need += 55 * beams @ beams + 110 * links @ links
    return float(need)
