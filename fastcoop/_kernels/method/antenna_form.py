"""The antenna form: the paper's three loops, on an LDLᴴ factorisation of M x M matrices.

It costs O(M³ + M²K) and gives the exact Jacobian.
"""

from ..machine import (
    ComplexMatrix,
    ComplexRows,
    Matrix,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    cols,
    column,
    complexes,
    conj,
    eye,
    fma,
    hermitian,
    inlined,
    kernel,
    maximum,
    real,
    reals,
    rows,
    span,
    sqrt,
    square,
    square_transposed,
    substitute,
)
from ..machine.buffers import layout_of, padded
from .quantisation import (
    cost_row,
    hear_quantisation,
    independent_fill,
    independent_quantisation,
    weighted_gram,
)
from .rows import times_panel
from .shape import ANTENNA_FORM, REBUILD, antennas, users

_part = Part("antenna_form", lambda shape: shape.form == ANTENNA_FORM)
_dense = Part(
    "antenna_covariance",
    lambda shape: _part.needed(shape) and shape.covariance and not shape.is_diagonal,
)
_cheap = Part("antenna_gains", lambda shape: _part.needed(shape) and shape.takes_chords)
_receiving = Part(
    "antenna_noise", lambda shape: _part.needed(shape) and shape.receivers and not shape.is_diagonal
)
_later = Part("antenna_duals", lambda shape: _part.needed(shape) and shape.task == REBUILD)

factorisation = _part.storage(
    # [Lᴴ | T Hᴴ | T], with each row divided by the root of its pivot
    E=complexes(antennas, lambda shape: 2 * padded(shape, shape.M) + padded(shape, shape.K)),
    T2=reals(antennas, antennas),  # |T|²
    panel=complexes(users, lambda shape: layout_of(shape).cols),  # some columns of diag(q) H
    scale=reals(antennas),  # one over the root of each pivot
    weight=reals(antennas),  # of each row of E in Q
)


@inlined
def offsets(ws: Workspace) -> tuple[int, int]:
    """The columns of E where `T Hᴴ` and `T` start."""
    last = max(ws.rows, ws.cols) - 1
    y = (ws.M + last) & ~last
    return y, y + ((ws.K + last) & ~last)


@inlined
def _gram_tile(E: Matrix, i: int, j: int, first: int, M: int) -> Value:
    """The tile of `Eᴴ E` at row i and column j, summed over E's rows from `first` on."""
    tile = fma(conj(E[first, rows(i)]), E[first, cols(j)], 0.0)
    for l in range(first + 1, M):
        tile = fma(conj(E[l, rows(i)]), E[l, cols(j)], tile)
    return tile


@inlined
def _eliminated(E: Matrix, tile: Value, first: int, i: int, j: int) -> Value:
    """The tile at row i and column j, less what the finished rows from `first` on explain."""
    for l in range(first, i):
        tile = fma(-conj(E[l, rows(i)]), E[l, cols(j)], tile)
    return tile


@_part.shared
def extract_lambdas(ws: Workspace, with_inverse: bool) -> None:
    """The paper's extraction of `Lambda_m = d_m l_m l_mᴴ` from `Gamma = diag(cost) + Hᴴ diag(q) H`.

    Eliminates the M rows of `[Gamma | Hᴴ | eye]` into E. Where column m has the diagonal entry
    s, `d_m = r_m s` and the pivot is `s + d_m`; l_m is that column of L. Sets `pivot` (M), and
    `d` (M). T is found only `with_inverse`.
    """
    K, M, G, own = ws.K, ws.M, ws.G, factorisation(ws)
    B, E = own.panel, own.E
    y, t = offsets(ws)
    if ws.independent:
        independent_quantisation(ws)
    for j in span(0, M, ws.cols):
        for k in range(K):
            B[k, cols(0)] = conj(column(G, j, k)) * ws.q[k]
        for i in span(0, min(j + ws.cols, M), ws.rows):
            if ws.lanes > 1 and i == j:
                E[rows(i), cols(j)] = hermitian(times_panel(G, B, i, K))
            else:
                E[rows(i), cols(j)] = times_panel(G, B, i, K)
    for i in span(0, M, ws.rows):
        I, first = rows(i), i & -ws.cols
        beyond = first + max(ws.rows, ws.cols)  # The columns before this hold the pivots.
        for j in span(first, beyond, ws.cols):
            E[I, cols(j)] = _eliminated(E, E[I, cols(j)], 0, i, j)
        for m in range(i, min(i + ws.rows, M)):
            corner = E[m, m]
            for l in range(i, m):
                corner = fma(-conj(E[l, m]), E[l, m], corner)
            s = maximum(0.0, real(corner)) + ws.cost[m]
            if not ws.independent:
                ws.d[m] = ws.r[m] * s
            pivot = ws.pivot[m] = s + ws.d[m]
            scale = own.scale[m] = sqrt(pivot) * (1.0 / pivot)
            for j in span((m + 1) & -ws.cols, beyond, ws.cols):
                J = cols(j)
                row = E[m, J]
                for l in range(i, m):
                    row = fma(-conj(E[l, m]), E[l, J], row)
                E[m, J] = row * scale
        for j in span(beyond, t + i + ws.rows if with_inverse else t, ws.cols):
            tile = E[I, cols(j)] if j < y else G[I, cols(j - y)] if j < t else eye(ws, i, j - t)
            tile = _eliminated(E, tile, max(j - t, 0), i, j)
            E[I, cols(j)] = substitute(tile, -conj(square_transposed(E, i)), own.scale[I], None)


@kernel
def sherman_morrison_directions(ws: Workspace) -> None:
    """Set the directions `U = C⁻¹ Hᴴ` (M x K), `Z = |U|²`, and J to the gains `|H U|²` (K x K).

    The paper needs the inverse of `C_k = C - q_k h_k h_kᴴ` for each user. By Sherman–Morrison,
    `C_k⁻¹ h_k = C⁻¹ h_k / (1 - q_k h_kᴴ C⁻¹ h_k)`, so one factorisation serves them all.
    """
    K, M, E, X = ws.K, ws.M, factorisation(ws).E, ws.J
    y, t = offsets(ws)
    for j in span(0, K, ws.cols):
        for i in span(0, M, ws.rows):
            tile = _gram_tile(E, t + i, y + j, i, M)
            ws.U[rows(i), cols(j)] = tile
            ws.Z[rows(i), cols(j)] = abs2(tile)
        for i in span(0, min(j + ws.cols, K), ws.rows):
            if ws.lanes > 1 and i == j:
                X[rows(i), cols(j)] = abs2(hermitian(_gram_tile(E, y + i, y + j, 0, M)))
            else:
                X[rows(i), cols(j)] = abs2(_gram_tile(E, y + i, y + j, 0, M))
    for i in range(1, K):
        for j in range(i):
            X[i, j] = X[j, i]


@kernel
def _multivariate_quantisation(ws: Workspace) -> None:
    """Set Y2, and S exactly."""
    K, M, Y2, S, own = ws.K, ws.M, ws.Y2, ws.S, factorisation(ws)
    E, T2 = own.E, own.T2
    y, t = offsets(ws)
    for i in span(0, M, ws.rows):
        I = rows(i)
        pivot = ws.pivot[I]
        for j in span(0, i + ws.rows, ws.cols):
            T2[I, cols(j)] = abs2(E[I, cols(t + j)]) * pivot
        for j in span(0, K + 1, ws.cols):
            J = cols(j)
            tile = abs2(E[I, cols(y + j)]) * pivot if j < K else 0.0
            Y2[I, J] = tile
            cost = cost_row(ws, I, J)
            tile = tile + cost
            for l in range(i):
                tile = fma(T2[I, l], S[l, J], tile)
            S[I, J] = substitute(tile, square(T2, i), ws.r[I], cost)


@_part.shared
def evaluate(ws: Workspace) -> Value:
    extract_lambdas(ws, True)
    if not ws.restricted:
        sherman_morrison_directions(ws)
    if not ws.independent:
        _multivariate_quantisation(ws)
    return 0.0


@_cheap.shared
def own_gains(ws: Workspace, out: Vector) -> None:
    extract_lambdas(ws, False)
    E, (y, _) = factorisation(ws).E, offsets(ws)
    for j in span(0, ws.K, ws.cols):
        total = 0.0
        for m in range(ws.M):
            total += abs2(E[m, cols(y + j)])
        out[cols(j)] = total


@_part.shared
def backward_fill(ws: Workspace) -> Value:
    """The paper's backward fill of `Q = Tᴴ diag(omega) T`, from the last antenna to the first.

    `omega_m = r_m (sent_m + sum_{i>m} |T_im|² omega_i)` is the least Schur complement that link
    m's capacity allows. Sets `omega` and Q's diagonal `Qmm`, both (M).
    """
    if ws.independent:
        return independent_fill(ws)
    M, T2 = ws.M, factorisation(ws).T2
    for m in range(M - 1, -1, -1):
        explained = 0.0
        for i in range(M - 1, m, -1):
            explained = fma(T2[i, m], ws.omega[i], explained)
        ws.omega[m] = ws.r[m] * (ws.sent[m] + explained)
        ws.Qmm[m] = ws.omega[m] + explained
    hear_quantisation(ws)
    return 0.0


@_receiving.shared
def received_noise(ws: Workspace, out: ComplexMatrix) -> None:
    own = factorisation(ws)
    for m in range(ws.M):
        own.weight[m] = ws.omega[m] * ws.pivot[m]
    weighted_gram(ws, own.E, offsets(ws)[0], own.weight, out)


@_dense.shared
def covariance(ws: Workspace, Q: ComplexRows, blank: Value) -> None:
    """Write `blank * Q`, off the diagonal. It is built in the place of Lᴴ in E."""
    M, own, order = ws.M, factorisation(ws), ws.order
    E = own.E
    _, t = offsets(ws)
    for m in range(M):
        own.weight[m] = ws.omega[m] * ws.pivot[m] * blank
    for i in span(0, M, ws.rows):
        for j in span(0, i + ws.rows, ws.cols):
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
