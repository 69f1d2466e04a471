"""From the workspace to the caller's arrays."""

from math import inf, nan

from .antenna_form import offsets
from .codes import (
    BETA,
    BOUND,
    FEASIBLE,
    FORM,
    HEAD,
    HEARD,
    INFEASIBLE,
    INVALID,
    POINT,
    POWER,
    RUNS,
    SINR,
    STATUS,
)
from .jit import kernel
from .load import Array
from .rows import clear, sweep
from .simd import cols, conj, fma, pack, rows, sqrt, where
from .workspace import Workspace

# Rounding in a dense Q can exceed the Schur complement of a wide link beside narrow ones.
# A few units in the last place on the diagonal keep Q definite and every rate in bounds.
_LOADING = 1.0 + 2.0**-50


@kernel
def store_design(ws: Workspace, first: int, count: int, record: Array, V: Array) -> None:
    """Write the records and beamformers of `count` lanes, from row `first` on. Spoils U."""
    K, M, summary, out = ws.K, ws.M, ws.summary, ws.scratch
    status = summary[STATUS]
    blank = where(status <= float(FEASIBLE), 1.0, nan)
    power = where(status == float(INFEASIBLE), inf, summary[POWER] * blank)
    summary[POWER], summary[FORM] = power, float(ws.user_form)
    summary[BOUND] = where(status == float(INVALID), nan, summary[BOUND])
    for k in range(K):
        on = ws.gamma[k] > 0.0
        beta = where(on, ws.proof[k] * ws.q0[k] / ws.gamma[k], 0.0)
        beta = where(summary[BOUND] == inf, where(ws.q0[k] == inf, 1.0, 0.0), beta)
        out[BETA, k] = where(status == float(INVALID), nan, beta)
        out[SINR, k] = where(on, ws.gamma[k] * (ws.x[k] / (ws.x[k] + ws.residual[k])), 0.0) * blank
        out[POINT, k] = ws.point[k]
        out[HEARD, k] = ws.x[k]
    for j in range(0, K, ws.cols):
        scale = sqrt(ws.p[cols(j)]) * blank
        for m in range(M):
            ws.U[m, cols(j)] = ws.U[m, cols(j)] * scale
    for lane in range(count):
        n = first + lane
        for i in range(HEAD):
            record[n, i] = summary[i, lane]
        for i in range(RUNS):
            for k in range(K):
                record[n, HEAD + i * K + k] = out[i, k, lane]
        missing = summary[STATUS, lane] > FEASIBLE
        for m in range(M):
            power_m = ws.sent[m, lane] + ws.Qmm[m, lane]
            record[n, HEAD + RUNS * K + m] = nan if missing else power_m
            for k in range(K):
                V[n, m, k] = ws.U[m, k, lane]


@kernel
def _covariance_by_antennas(ws: Workspace, first: int, count: int, Q: Array) -> None:
    """`Q = Tᴴ diag(omega) T`, below the diagonal. It takes the place of Lᴴ in E."""
    M, E = ws.M, ws.E
    _, t = offsets(ws)
    for m in range(M):
        ws.d[m] = ws.omega[m] * ws.pivot[m]
    for i in range(0, M, ws.rows):
        for j in range(0, i + ws.rows, ws.cols):
            tile = 0.0
            for l in range(max(i, j), M):
                tile = fma(conj(E[l, rows(t + i)]) * ws.d[l], E[l, cols(t + j)], tile)
            E[rows(i), cols(j)] = tile
    for lane in range(count):
        for i in range(M):
            for j in range(i):
                entry = E[i, j, lane]
                Q[first + lane, i, j], Q[first + lane, j, i] = entry, entry.conjugate()


@kernel
def _covariance_by_users(ws: Workspace, first: int, count: int, Q: Array) -> None:
    """The same in O(M²K), a pack of columns at a time, from the diagonal upwards."""
    K, M, row = ws.K, ws.M, ws.line[0]
    for start in range(0, M, ws.pack):
        end = min(start + ws.pack, M)
        clear(ws, ws.P, K, 1)
        row[pack(0)] = 0.0
        for j in range(end - 1, 0, -1):
            if j >= start:
                row[j - start] = ws.Qmm[j]
                for k in range(K):
                    ws.P[k, j - start] = conj(ws.C[j, k])
            sweep(ws, ws.P, ws.G[j], row, ws.N[j - 1], row, 1)
            for lane in range(count):
                for i in range(max(start, j), end):
                    entry = row[i - start, lane]
                    Q[first + lane, j - 1, i], Q[first + lane, i, j - 1] = entry, entry.conjugate()


@kernel
def store_covariance(ws: Workspace, first: int, count: int, Q: Array) -> None:
    """Write Q for `count` lanes, from row `first` on. Spoils the evaluation."""
    M = ws.M
    if not ws.independent:
        if ws.user_form:
            _covariance_by_users(ws, first, count, Q)
        else:
            _covariance_by_antennas(ws, first, count, Q)
    for lane in range(count):
        missing = ws.summary[STATUS, lane] > FEASIBLE
        for i in range(M):
            if missing or ws.independent:
                for j in range(M):
                    Q[first + lane, i, j] = complex(nan, nan) if missing else 0j
            if not missing:
                Q[first + lane, i, i] = ws.Qmm[i, lane] * _LOADING
