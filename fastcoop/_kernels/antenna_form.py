"""The antenna form: the paper's extraction of the Lambda_m, as an LDLᴴ factorisation.

It costs O(M³ + M²K) and gives the exact Jacobian.
"""

from .jit import inlined, kernel
from .simd import abs2, cols, conj, fma, maximum, real, rows, sqrt
from .workspace import Workspace


@inlined
def offsets(ws: Workspace) -> tuple[int, int]:
    """The columns of E where `T Hᴴ` and `T` start."""
    last = max(ws.rows, ws.cols) - 1
    y = (ws.M + last) & ~last
    return y, y + ((ws.K + last) & ~last)


@kernel
def extract(ws: Workspace) -> None:
    """Eliminate `[Gamma | Hᴴ | eye]` into E, inflating pivot m by d_m.

    Row m is divided by the root of its pivot, which makes it row m of the Cholesky factor
    of C, then of `T Hᴴ` and T in the same scale. Sets `pivot`, and `d` unless it is given.
    """
    K, M, G, B, E = ws.K, ws.M, ws.G, ws.B, ws.E
    y, t = offsets(ws)
    for k in range(K):
        qk = ws.q[k]
        for m in range(M):
            B[k, m] = conj(G[m, k]) * qk
    for i in range(0, M, ws.rows):
        I = rows(i)
        first, end = i & -ws.cols, t + i + ws.rows
        for j in range(first, end, ws.cols):
            J = cols(j)
            tile = 0.0
            if j < y:
                for k in range(K):
                    tile = fma(G[I, k], B[k, J], tile)
            elif j < t:
                tile = G[I, cols(j - y)]
            for l in range(max(j - t, 0), i):
                tile = fma(-conj(E[l, I]), E[l, J], tile)
            E[I, J] = tile
        for m in range(i, min(i + ws.rows, M)):
            corner = E[m, m]
            for l in range(i, m):
                corner = fma(-conj(E[l, m]), E[l, m], corner)
            s = maximum(0.0, real(corner)) + ws.w[m]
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
def directions(ws: Workspace) -> None:
    """Set the directions `U = C⁻¹ Hᴴ`, `Z = |U|²`, and J to the gains `|H U|²`.

    By Sherman–Morrison, the inverse of `C_k = C - q_k h_k h_kᴴ` sends h_k along column k
    of U, so one factorisation serves every user.
    """
    K, M, E, X = ws.K, ws.M, ws.E, ws.J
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
def quantisation(ws: Workspace) -> None:
    """Set S, the affine map from q to `w + d` under multivariate compression, exactly."""
    K, M, E, T2, Y2, S = ws.K, ws.M, ws.E, ws.T2, ws.Y2, ws.S
    y, t = offsets(ws)
    for i in range(0, M, ws.rows):
        I = rows(i)
        pivot = ws.pivot[I]
        for j in range(0, i + ws.rows, ws.cols):
            T2[I, cols(j)] = abs2(E[I, cols(t + j)]) * pivot
        for j in range(0, K + 1, ws.cols):
            J = cols(j)
            unit = ws.unit[J]
            tile = unit * ws.w[I]
            if j < K:
                tile = fma(abs2(E[I, cols(y + j)]), pivot, tile)
            Y2[I, J] = tile
            for l in range(i):
                tile = fma(T2[I, l], S[l, J], tile)
            S[I, J] = tile
            for m in range(i, min(i + ws.rows, M)):
                row = S[m, J]
                for l in range(i, m):
                    row = fma(T2[m, l], S[l, J], row)
                S[m, J] = fma(unit, ws.w[m], row * ws.r[m])
