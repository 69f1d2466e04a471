"""Scheduling loops in C and in Numba, which time their own slots."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from fastcoop import compiled
from fastcoop._kernels.machine import now
from fastcoop._kernels.machine.buffers import aligned_zeros

from .problems import Problem

Latencies = Callable[[np.ndarray], np.ndarray]
"""Solves each of some channels in turn, and gives the seconds of each slot."""

_LOOP = """
#include <math.h>
#include <time.h>
#include "fastcoop.h"

const long bytes = FASTCOOP_BYTES;

void run(void *solver, const double *channel, double *taken, long slots) {
    double *V = fastcoop_beamformers(solver), *Q = fastcoop_quantization_cov(solver);
    for (long n = 0; n < slots; n++) {
        struct timespec began, ended;
        clock_gettime(CLOCK_MONOTONIC, &began);
        fastcoop_solve(solver, channel, V, Q, fastcoop_info(solver), 0, INFINITY);
        clock_gettime(CLOCK_MONOTONIC, &ended);
        taken[n] = (ended.tv_sec - began.tv_sec) + 1e-9 * (ended.tv_nsec - began.tv_nsec);
        channel += 2 * FASTCOOP_SUBCARRIERS * FASTCOOP_USERS * FASTCOOP_ANTENNAS;
    }
}
"""


def _arguments(problem: Problem) -> dict[str, Any]:
    arguments = dict(problem)
    *subcarriers, K, M = arguments.pop("channel").shape[1:]
    return arguments | {
        "n_users": K,
        "n_antennas": M,
        "n_subcarriers": next(iter(subcarriers), None),
    }


def from_c(problem: Problem) -> Latencies:
    with tempfile.TemporaryDirectory() as folder:
        compiled.export(folder, **_arguments(problem))
        Path(folder, "loop.c").write_text(_LOOP)
        build = ["cc", "-O2", "-shared", "-fPIC", "loop.c", "fastcoop.o", "-lm", "-o", "loop.so"]
        subprocess.run(build, cwd=folder, check=True)
        library = ctypes.CDLL(str(Path(folder, "loop.so")))
    memory = aligned_zeros(ctypes.c_long.in_dll(library, "bytes").value // 8)
    library.fastcoop_init(memory.ctypes)

    def latencies(channels: np.ndarray) -> np.ndarray:
        taken = np.empty(len(channels))
        library.run(memory.ctypes, channels.ctypes, taken.ctypes, ctypes.c_long(len(taken)))
        return taken

    return latencies


@numba.njit
def _run(workspace: Any, channels: np.ndarray) -> np.ndarray:
    taken = np.empty(len(channels))
    for n, channel in enumerate(channels):
        began = now()
        compiled.solve(workspace, channel)
        taken[n] = now() - began
    return taken


def from_numba(problem: Problem) -> Latencies:
    workspace = compiled.workspace(**_arguments(problem))
    return lambda channels: _run(workspace, channels)


CALLERS = {"C": from_c, "Numba": from_numba}
