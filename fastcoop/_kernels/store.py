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
from .simd import Matrix, Value, cols, conj, fma, pack, rows, spread, sqrt, where
from .workspace import Workspace

# Rounding in a dense Q can exceed the Schur complement of a wide link beside narrow ones.
# A few units in the last place on the diagonal keep Q definite and every rate in bounds.
_LOADING = 1.0 + 2.0**-50


@kernel
def store_design(ws: Workspace, first: int, last: int, records: Array, V: Array) -> None:
    """Write the records and beamformers of problems `first` to `last`. Spoils U."""
    K, M, summary = ws.K, ws.M, ws.summary
    record, beams = spread(ws, records, first, last, None), spread(ws, V, first, last, None)
    status = summary[STATUS]
    blank = where(status <= float(FEASIBLE), 1.0, nan)
    summary[POWER] = where(status == float(INFEASIBLE), inf, summary[POWER] * blank)
    summary[BOUND] = where(status == float(INVALID), nan, summary[BOUND])
    summary[FORM] = float(ws.user_form)
    for i in range(HEAD):
        record[i] = summary[i]
    for k in range(K):
        on = ws.gamma[k] > 0.0
        beta = where(on, ws.proof[k] * ws.q0[k] / ws.gamma[k], 0.0)
        beta = where(summary[BOUND] == inf, where(ws.q0[k] == inf, 1.0, 0.0), beta)
        sinr = where(on, ws.gamma[k] * (ws.x[k] / (ws.x[k] + ws.residual[k])), 0.0)
        record[HEAD + BETA * K + k] = where(status == float(INVALID), nan, beta)
        record[HEAD + SINR * K + k] = sinr * blank
        record[HEAD + POINT * K + k] = ws.point[k]
        record[HEAD + HEARD * K + k] = ws.x[k]
    for j in range(0, K, ws.pack):
        scale = sqrt(ws.p[pack(j)]) * blank
        for m in range(M):
            ws.U[m, pack(j)] = ws.U[m, pack(j)] * scale
    for m in range(M):
        record[HEAD + RUNS * K + m] = (ws.sent[m] + ws.Qmm[m]) * blank
        for k in range(K):
            beams[m * K + k] = ws.U[m, k]


@kernel
def _covariance_by_antennas(ws: Workspace, Q: Matrix, blank: Value) -> None:
    """`Q = Tᴴ diag(omega) T`, off the diagonal. It takes the place of Lᴴ in E."""
    M, E = ws.M, ws.E
    _, t = offsets(ws)
    for m in range(M):
        ws.d[m] = ws.omega[m] * ws.pivot[m] * blank
    for i in range(0, M, ws.rows):
        for j in range(0, i + ws.rows, ws.cols):
            tile = 0.0
            for l in range(max(i, j), M):
                tile = fma(conj(E[l, rows(t + i)]) * ws.d[l], E[l, cols(t + j)], tile)
            E[rows(i), cols(j)] = tile
    for i in range(M):
        for j in range(i):
            Q[i * M + j], Q[j * M + i] = E[i, j], conj(E[i, j])


@kernel
def _covariance_by_users(ws: Workspace, Q: Matrix, blank: Value) -> None:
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
            for i in range(max(start, j), end):
                entry = row[i - start] * blank
                Q[(j - 1) * M + i], Q[i * M + j - 1] = entry, conj(entry)


@kernel
def store_covariance(ws: Workspace, first: int, last: int, covariances: Array) -> None:
    """Write Q for problems `first` to `last`. Spoils the evaluation."""
    M, Q = ws.M, spread(ws, covariances, first, last, None)
    blank = where(ws.summary[STATUS] <= float(FEASIBLE), 1.0, nan)
    if ws.independent:
        for i in range(M * M):
            Q[i] = 0.0 * blank
    elif ws.user_form:
        _covariance_by_users(ws, Q, blank)
    else:
        _covariance_by_antennas(ws, Q, blank)
    for m in range(M):
        Q[m * M + m] = ws.Qmm[m] * _LOADING * blank
