"""The solve of `Solver`, for the caller's own `@njit` code and for C. See docs/realtime.md.

`export` writes it out for a program that has no Python. See docs/export.md.
"""

import ctypes
import os
from collections import namedtuple
from math import inf, nan
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from fastcoop._export import build, destination, sources, targets
from fastcoop._kernels.entries import slot
from fastcoop._launch import slots
from fastcoop._problem.arguments import POWER
from fastcoop._problem.checks import Array
from fastcoop._tasks.solver import Solver

__all__ = [
    "C_DECLARATION",
    "Exported",
    "FullWorkspace",
    "Workspace",
    "export",
    "function_pointer",
    "reset",
    "solve",
    "workspace",
]

C_DECLARATION = """\
#include <stdint.h>
enum { FASTCOOP_OPTIMAL, FASTCOOP_FEASIBLE, FASTCOOP_INFEASIBLE, FASTCOOP_UNDECIDED,
       FASTCOOP_INVALID };
typedef int32_t (*fastcoop_solve)(void *memory, const double *channel, double *beamformers,
                                  double *quantization_cov, double *info,
                                  int64_t max_iter, double time_limit);
"""
"""The C type of `function_pointer()`, and its status codes."""


class Workspace(NamedTuple):
    """Everything that one loop needs. The other arrays are C-ordered views of `memory`.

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


# The released fields keep their places, and the table's newer values follow them.
_RELEASED = *Workspace._fields, "weights", "channel_error", "achieved_sinr"
_ALL = dict.fromkeys([*_RELEASED, *slots.WRITTEN, "combiners"])
FullWorkspace: Any = namedtuple("FullWorkspace", _ALL)  # type: ignore[misc]
FullWorkspace.__doc__ = "A `Workspace` with every other value, `achieved_sinr` and `combiners`."

_njit: Any = numba.njit
_WARM = slot.WARM
_solve_slot: Any = types.ExternalFunction(slots.SYMBOL, slot.SIGNATURE)
slots.c_address()  # The symbol must exist before the caller's code is compiled or loaded.


def workspace(n_users: int, n_antennas: int, **arguments: Any) -> Any:
    """Allocate the workspace of one loop, in Python. The arguments are those of `Solver`.

    It is a `FullWorkspace` with another objective, subcarriers, a fallback or any further value.
    """
    solver = Solver(n_users, n_antennas, **arguments)
    problem = solver._problem
    plain = (
        not (problem.shape or solver._fallback or problem.has_streams)
        and problem.objective == POWER
    )
    kind = (
        Workspace if plain and problem.given().keys() <= set(Workspace._fields) else FullWorkspace
    )
    return kind(**{name: solver._views[name] for name in kind._fields})


def function_pointer() -> Any:
    """The C function, as a ctypes object: pass it to C, or call it. It lasts as long as Python."""
    arguments: list[Any] = [ctypes.c_void_p] * 5 + [ctypes.c_int64, ctypes.c_double]
    return ctypes.CFUNCTYPE(ctypes.c_int32, *arguments)(slots.c_address())


class Exported(NamedTuple):
    """The files that `export` wrote, and what the object among them runs on."""

    files: tuple[Path, ...]
    target: str
    cpu: str


def export(
    folder: str | os.PathLike[str],
    n_users: int,
    n_antennas: int,
    *,
    prefix: str = "fastcoop",
    target: str | None = None,
    cpu: str | None = None,
    **arguments: Any,
) -> Exported:
    """Write a solver for C: `<prefix>.h`, `<prefix>.o`, `example.c` and `CMakeLists.txt`.

    The further arguments are those of `Solver`. The object is for this machine, unless `target`
    gives a triple such as "aarch64-linux-gnu", or `cpu` gives LLVM's name for a processor.
    """
    sources.check_prefix(prefix)
    chosen, path = targets.choose(target, cpu), Path(folder).expanduser()
    destination.check(path, prefix)
    arguments |= {"n_users": n_users, "n_antennas": n_antennas}
    files = destination.write(path, build.contents(prefix, chosen, arguments))
    return Exported(files, chosen.triple, chosen.cpu)


@_njit(nogil=True)
def solve(
    workspace: Workspace,
    channel: Array,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> int:
    """Solve one slot into the workspace's results, and return the number of its `Status`.

    A channel of the wrong shape gives INVALID. So does a copied workspace, whose values are no
    longer those that the kernel reads.
    """
    own, Q, start = workspace.channel, workspace.quantization_cov, _address(workspace.memory)
    usable = True
    for values in (
        _address(workspace.sinr),
        _address(workspace.noise),
        _address(workspace.capacity),
        _address(workspace.max_power),
        _address(workspace.max_antenna_power),
        _address(workspace.max_group_power),
    ):
        usable &= start <= values < start + 8 * workspace.memory.size
    if usable and channel.shape == own.shape:
        for i, entry in enumerate(channel.flat):
            own.flat[i] = entry
    else:
        own.fill(nan)
    return _solve_slot(
        start,
        _address(own),
        _address(workspace.beamformers),
        _address(Q) if Q.size else 0,
        _address(workspace.info),
        0 if max_iter is None else max_iter,
        inf if time_limit is None else time_limit,
    )


@_njit(nogil=True)
def reset(workspace: Workspace) -> None:
    """Make the next slot start cold."""
    workspace.memory[_WARM] = 0.0


@_njit(nogil=True)
def _address(array: Array) -> np.intp:
    return np.intp(array.ctypes.data)
