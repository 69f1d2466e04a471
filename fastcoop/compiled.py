"""The solve of `Solver`, for the caller's own `@njit` code and for C. See docs/realtime.md."""

import ctypes
from math import inf, nan
from typing import Any

import numba
import numpy as np
from numba.core import types

from . import _slots
from ._checks import Array
from ._kernels import slot
from ._slots import Workspace

__all__ = ["C_DECLARATION", "Workspace", "function_pointer", "reset", "solve", "workspace"]

C_DECLARATION = """\
#include <stdint.h>
enum { FASTCOOP_OPTIMAL, FASTCOOP_FEASIBLE, FASTCOOP_INFEASIBLE, FASTCOOP_UNDECIDED,
       FASTCOOP_INVALID };
typedef int32_t (*fastcoop_solve)(void *memory, const double *channel, double *beamformers,
                                  double *quantization_cov, double *info,
                                  int64_t max_iter, double time_limit);
"""
"""The C type of `function_pointer()`, and its status codes."""

_njit: Any = numba.njit
_WARM = slot.WARM
_solve_slot: Any = types.ExternalFunction(_slots.SYMBOL, slot.SIGNATURE)
_slots.address()  # The symbol must exist before the caller's code is compiled or loaded.


def workspace(
    n_users: int,
    n_antennas: int,
    *,
    tol: float | None = None,
    covariance: bool = True,
    **problem: Any,
) -> Workspace:
    """Allocate the workspace of one loop, in Python. The arguments are those of `Solver`."""
    return _slots.create(_slots.check_slot(n_users, n_antennas, **problem), tol, covariance)[0]


def function_pointer() -> Any:
    """The C function, as a ctypes object: pass it to C, or call it. It lasts as long as Python."""
    arguments: list[Any] = [ctypes.c_void_p] * 5 + [ctypes.c_int64, ctypes.c_double]
    return ctypes.CFUNCTYPE(ctypes.c_int32, *arguments)(_slots.address())


@_njit(nogil=True)
def solve(workspace: Workspace, channel: Array, max_iter: int = 0, time_limit: float = inf) -> int:
    """Solve one slot into the workspace's results, and return the number of its `Status`.

    A `max_iter` of 0 is the default. A channel of the wrong shape gives INVALID.
    """
    own, Q = workspace.channel, workspace.quantization_cov
    K, M = own.shape
    if channel.shape == own.shape:
        for k in range(K):
            for m in range(M):
                own[k, m] = channel[k, m]
    else:
        own[0, 0] = nan
    return _solve_slot(
        _address(workspace.memory),
        _address(own),
        _address(workspace.beamformers),
        _address(Q) if Q.size else 0,
        _address(workspace.info),
        max_iter,
        time_limit,
    )


@_njit(nogil=True)
def reset(workspace: Workspace) -> None:
    """Make the next slot start cold."""
    workspace.memory[_WARM] = 0.0


@_njit(nogil=True)
def _address(array: Array) -> np.intp:
    return np.intp(array.ctypes.data)
