"""The antenna form: the paper's three loops, on an LDLᴴ factorisation of M x M matrices.

It costs O(M³ + M²K) and gives the exact Jacobian.
"""

from ..machine import (
    ComplexRows,
    Part,
    Value,
    Workspace,
    abs2,
    cols,
    complexes,
    conj,
    fma,
    inlined,
    kernel,
    maximum,
    real,
    reals,
    rows,
    sqrt,
)
from ..machine.buffers import layout_of
from ..machine.workspace import round_up
from .quantisation import cost_row
from .shape import ANTENNA_FORM, REBUILD, Shape, antennas, users


def padded(shape: Shape, length: int) -> int:
    """The columns that a block of E takes up."""
    layout = layout_of(shape)
    return round_up(length, max(layout.rows, layout.cols))


_part = Part("antenna_form", lambda shape: shape.form == ANTENNA_FORM)
_dense = Part("antenna_covariance", lambda shape: _part.needed(shape) and shape.covariance)
_later = Part("antenna_duals", lambda shape: _part.needed(shape) and shape.task == REBUILD)

factorisation = _part.storage(
    # [Lᴴ | T Hᴴ | T], with each row divided by the root of its pivot
    E=complexes(antennas, lambda shape: 2 * padded(shape, shape.M) + padded(shape, shape.K)),
    T2=reals(antennas, antennas),  # |T|²
    panel=complexes(users, lambda shape: layout_of(shape).cols),  # some columns of diag(q) H
    weight=reals(antennas),  # of each row of E in Q
)


@inlined
def offsets(ws: Workspace) -> tuple[int, int]:
    """The columns of E where `T Hᴴ` and `T` start."""
    last = max(ws.rows, ws.cols) - 1
    y = (ws.M + last) & ~last
    return y, y + ((ws.K + last) & ~last)


@kernel
def extract_lambdas(ws: Workspace) -> None:
    """The paper's extraction of `Lambda_m = d_m l_m l_mᴴ` from `Gamma = diag(cost) + Hᴴ diag(q) H`.

    Eliminates the M rows of `[Gamma | Hᴴ | eye]` into E. Where column m has the diagonal entry
    s, `d_m = r_m s` and the pivot is `s + d_m`; l_m is that column of L. Sets `pivot` (M), and
    `d` (M) unless independent compression has set it.
    """
    K, M, G, own = ws.K, ws.M, ws.G, factorisation(ws)
    B, E = own.panel, own.E
    y, t = offsets(ws)
    for j in range(0, M, ws.cols):
        end = min(j + ws.cols, M)
        for m in range(j, end):
            for k in range(K):
                B[k, m - j] = conj(G[m, k]) * ws.q[k]
        for i in range(0, end, ws.rows):
            tile = 0.0
            for k in range(K):
                tile = fma(G[rows(i), k], B[k, cols(0)], tile)
            E[rows(i), cols(j)] = tile
    for i in range(0, M, ws.rows):
        I = rows(i)
        first, end = i & -ws.cols, t + i + ws.rows
        for j in range(first, end, ws.cols):
            J = cols(j)
            tile = 0.0
            if j < y:
                tile = E[I, J]
            elif j < t:
                tile = G[I, cols(j - y)]
            for l in range(max(j - t, 0), i):
                tile = fma(-conj(E[l, I]), E[l, J], tile)
            E[I, J] = tile
        for m in range(i, min(i + ws.rows, M)):
            corner = E[m, m]
            for l in range(i, m):
                corner = fma(-conj(E[l, m]), E[l, m], corner)
            s = maximum(0.0, real(corner)) + ws.cost[m]
            if not ws.independent:
                ws.d[m] = ws.r[m] * s
            pivot = s + ws.d[m]
            ws.pivot[m] = pivot
            scale = sqrt(pivot) * (1.0 / pivot)
            for j in range(first, end, ws.cols):
                J = cols(j)
                row = E[m, J]
                for l in range(i, m):
                    row = fma(-conj(E[l, m]), E[l, J], row)
                E[m, J] = row * scale
            E[m, t + m] = scale


@kernel
def sherman_morrison_directions(ws: Workspace) -> None:
    """Set the directions `U = C⁻¹ Hᴴ` (M x K), `Z = |U|²`, and J to the gains `|H U|²` (K x K).

    The paper needs the inverse of `C_k = C - q_k h_k h_kᴴ` for each user. By Sherman–Morrison,
    `C_k⁻¹ h_k = C⁻¹ h_k / (1 - q_k h_kᴴ C⁻¹ h_k)`, so one factorisation serves them all.
    """
    K, M, E, X = ws.K, ws.M, factorisation(ws).E, ws.J
    y, t = offsets(ws)
    for j in range(0, K, ws.cols):
        J = cols(y + j)
        for i in range(0, M, ws.rows):
            I = rows(t + i)
            tile = 0.0
            for l in range(i, M):
                tile = fma(conj(E[l, I]), E[l, J], tile)
            ws.U[rows(i), cols(j)] = tile
            ws.Z[rows(i), cols(j)] = abs2(tile)
        for i in range(0, min(j + ws.cols, K), ws.rows):
            I = rows(y + i)
            tile = 0.0
            for l in range(M):
                tile = fma(conj(E[l, I]), E[l, J], tile)
            X[rows(i), cols(j)] = abs2(tile)
    for i in range(1, K):
        for j in range(i):
            X[i, j] = X[j, i]


@kernel
def _multivariate_quantisation(ws: Workspace) -> None:
    """Set Y2, and S exactly."""
    K, M, Y2, S, own = ws.K, ws.M, ws.Y2, ws.S, factorisation(ws)
    E, T2 = own.E, own.T2
    y, t = offsets(ws)
    for i in range(0, M, ws.rows):
        I = rows(i)
        pivot = ws.pivot[I]
        for j in range(0, i + ws.rows, ws.cols):
            T2[I, cols(j)] = abs2(E[I, cols(t + j)]) * pivot
        for j in range(0, K + 1, ws.cols):
            J = cols(j)
            tile = abs2(E[I, cols(y + j)]) * pivot if j < K else 0.0
            Y2[I, J] = tile
            for l in range(i):
                tile = fma(T2[I, l], S[l, J], tile)
            S[I, J] = tile
            for m in range(i, min(i + ws.rows, M)):
                cost = cost_row(ws, m, J)
                row = S[m, J]
                for l in range(i, m):
                    row = fma(T2[m, l], S[l, J], row)
                S[m, J] = fma(row + cost, ws.r[m], cost)


@_part.shared
def evaluate(ws: Workspace) -> None:
    extract_lambdas(ws)
    sherman_morrison_directions(ws)
    if not ws.independent:
        _multivariate_quantisation(ws)


@_part.shared
def backward_fill(ws: Workspace) -> None:
    """The paper's backward fill of `Q = Tᴴ diag(omega) T`, from the last antenna to the first.

    `omega_m = r_m (sent_m + sum_{i>m} |T_im|² omega_i)` is the least Schur complement that link
    m's capacity allows. Sets `omega` and Q's diagonal `Qmm`, both (M).
    """
    M, T2 = ws.M, factorisation(ws).T2
    for m in range(M - 1, -1, -1):
        explained = 0.0
        for i in range(M - 1, m, -1):
            explained = fma(T2[i, m], ws.omega[i], explained)
        ws.omega[m] = ws.r[m] * (ws.sent[m] + explained)
        ws.Qmm[m] = ws.omega[m] + explained


@_dense.shared
def covariance(ws: Workspace, Q: ComplexRows, blank: Value) -> None:
    """Write `blank * Q`, off the diagonal. It is built in the place of Lᴴ in E."""
    M, own, order = ws.M, factorisation(ws), ws.order
    E = own.E
    _, t = offsets(ws)
    for m in range(M):
        own.weight[m] = ws.omega[m] * ws.pivot[m] * blank
    for i in range(0, M, ws.rows):
        for j in range(0, i + ws.rows, ws.cols):
            tile = 0.0
            for l in range(max(i, j), M):
                tile = fma(conj(E[l, rows(t + i)]) * own.weight[l], E[l, cols(t + j)], tile)
            E[rows(i), cols(j)] = tile
    for i in range(M):
        for j in range(i):
            Q[order[i] * M + order[j]], Q[order[j] * M + order[i]] = E[i, j], conj(E[i, j])


@_later.shared
def lambdas(ws: Workspace, out: ComplexRows) -> None:
    """Write `lambda_m = sqrt(d_m) l_m` into column m, below the diagonal."""
    M, E, order = ws.M, factorisation(ws).E, ws.order
    for m in range(M):
        scale = sqrt(ws.d[m] / ws.pivot[m])
        for i in range(m + 1, M):
            out[order[i] * M + order[m]] = conj(E[m, i]) * scale
