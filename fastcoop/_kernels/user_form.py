"""The user form: the same factorisation as M Sherman–Morrison updates of a K x K matrix.

It costs O(MK²). I(q) is exact; the Jacobian's quantisation part is a close estimate.
"""

from .jit import kernel
from .rows import clear, dot, sweep
from .simd import Value, abs2, cols, fma, maximum, pack, rows
from .workspace import Workspace

_TINY = 1e-300


@kernel
def update(ws: Workspace) -> None:
    """Run the forward pass. Sets N and `pivot`; `d`, Y2 and S too, unless they are given."""
    K, G, N = ws.K, ws.G, ws.N
    y, next_y = ws.line[0], ws.line[1]
    variance = ws.scratch[0]
    clear(ws, ws.P, K, K)
    clear(ws, ws.pool, K, K + 1)
    clear(ws, ws.line, 2, K)
    for k in range(K):
        ws.P[k, k] = ws.q[k]
    for j in range(0, K, ws.cols):
        variance[cols(j)] = ws.q[cols(j)]
        ws.scratch[1, cols(j)] = 1.0 / ws.q[cols(j)]
    gain = y
    for m in range(ws.M):
        sweep(ws, y, gain, G[m], next_y, K)
        y, next_y, gain = next_y, y, N[m]
        s = maximum(dot(ws, G[m], y, K), 0.0) + ws.w[m]
        if not ws.independent:
            ws.d[m] = ws.r[m] * s
        pivot = s + ws.d[m]
        ws.pivot[m] = pivot
        scale = -1.0 / pivot
        for j in range(0, K, ws.pack):
            gain[pack(j)] = y[pack(j)] * scale
        if not ws.independent:
            _apportion(ws, m, s)


@kernel
def _apportion(ws: Workspace, m: int, s: Value) -> None:
    """Set row m of Y2, and estimate row m of S so that `S q` is exact.

    What `Y2 q` leaves of `s` is the noise of earlier antennas. Its split among the users
    and the prices is read from `pool`, whose row k follows the split of the noise in P_kk
    as if P were diagonal.
    """
    K, pool, Y2, S = ws.K, ws.pool, ws.Y2[m], ws.S[m]
    variance, inverse_q, share = ws.scratch[0], ws.scratch[1], ws.scratch[2]
    heard, added, kept = ws.scratch[3], ws.scratch[4], ws.scratch[5]
    pivot, w = ws.pivot[m], ws.w[m]
    for j in range(0, K, ws.pack):
        J = pack(j)
        gain = abs2(ws.N[m, J])
        Y2[J] = gain * (pivot * inverse_q[J]) * (pivot * inverse_q[J])
        left = maximum(fma(-gain, pivot, variance[J]), 1e-16 * variance[J])
        ratio = left / variance[J]
        variance[J] = maximum(left, _TINY)
        heard[J], added[J], kept[J] = abs2(ws.G[m, J]), gain, ratio * ratio
    for j in range(0, K + 1, ws.cols):
        J = cols(j)
        total = 0.0
        for k in range(K):
            total = fma(heard[k], pool[k, J], total)
        share[J] = total
    rest = maximum(s - w - dot(ws, Y2, ws.q, K), 0.0)
    scale = rest / maximum(dot(ws, share, ws.q, K + 1), 1e-30 * rest + _TINY)
    for j in range(0, K + 1, ws.cols):
        J = cols(j)
        price = ws.unit[J] * w
        row = fma(fma(share[J], scale, Y2[J] + price), ws.r[m], price)
        S[J] = row
        for k in range(0, K, ws.rows):
            I = rows(k)
            pool[I, J] = fma(added[I], row, kept[I] * pool[I, J])


@kernel
def directions(ws: Workspace) -> None:
    """Run the backward pass. Sets U, `Z = |U|²`, and J to the gains `|H U|²`."""
    K, M, G, N, U = ws.K, ws.M, ws.G, ws.N, ws.U
    out = ws.line[0]
    clear(ws, ws.P, K, K)
    clear(ws, ws.line, 2, K)
    for m in range(M - 1, -1, -1):
        for j in range(0, K, ws.pack):
            J = pack(j)
            row = out[J] - N[m, J]
            U[m, J] = row
            ws.Z[m, J] = abs2(row)
        sweep(ws, G[m], U[m], N[max(m - 1, 0)], out, K)
    for i in range(K):
        for j in range(0, K, ws.pack):
            ws.J[i, pack(j)] = abs2(ws.P[i, pack(j)])
