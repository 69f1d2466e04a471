"""The user form: the same factorisation as M Sherman–Morrison updates of a K x K matrix.

It costs O(MK²). I(q) is exact; the Jacobian's quantisation part is a close estimate.
"""

from .jit import kernel
from .rows import clear, dot, sweep
from .simd import Value, abs2, cols, fma, maximum, pack
from .workspace import Workspace

_TINY = 1e-300


@kernel
def update(ws: Workspace) -> None:
    """Run the forward pass. Sets N and `pivot`, and `d` unless it is given."""
    K, G, N = ws.K, ws.G, ws.N
    y, next_y = ws.line[0], ws.line[1]
    clear(ws, ws.P, K, K)
    clear(ws, ws.line, 2, K)
    for k in range(K):
        ws.P[k, k] = ws.q[k]
    gain = y
    for m in range(ws.M):
        sweep(ws, ws.P, y, gain, G[m], next_y, K)
        y, next_y, gain = next_y, y, N[m]
        s = maximum(0.0, dot(ws, G[m], y, K)) + ws.w[m]
        if not ws.independent:
            ws.d[m] = ws.r[m] * s
        pivot = s + ws.d[m]
        ws.pivot[m] = pivot
        scale = -1.0 / pivot
        for j in range(0, K, ws.pack):
            gain[pack(j)] = y[pack(j)] * scale


@kernel
def quantisation(ws: Workspace) -> Value:
    """Set Y2, and estimate S, the affine map from q to `w + d`, so that it is exact at q.

    What `Y2 q` leaves of `s_m` is the noise of earlier antennas. To split it among the users
    and the prices, P is taken as diagonal: the noise that antenna j puts in P_kk then fades
    as the square of P_kk. Row k of `pool` holds that noise by origin, and `total[k]` its sum,
    both over `(P_kk / q_k)²`.

    Returns the most by which a term of some `s_m` exceeds it, weighted by d_m's share of the
    pivot: the factor by which cancellation magnifies the rounding in d.
    """
    K, Y2, S, scratch = ws.K, ws.Y2, ws.S, ws.scratch
    left, inverse_q, share, total = scratch[0], scratch[1], scratch[2], scratch[3]
    heard, added, before, peak = scratch[4], scratch[5], scratch[6], scratch[7]
    clear(ws, ws.pool, K, K + 1)
    clear(ws, scratch, 8, K + 1)
    for j in range(0, K, ws.cols):
        left[cols(j)], inverse_q[cols(j)] = 1.0, 1.0 / ws.q[cols(j)]
    row = total
    for m in range(ws.M):
        pivot, w, r = ws.pivot[m], ws.w[m], ws.r[m]
        noise = w + ws.d[m]
        s, exposure = pivot / (1.0 + r), r / pivot
        added, before = before, added
        for j in range(0, K, ws.cols):
            J = cols(j)
            gain, ratio, old = abs2(ws.N[m, J]), pivot * inverse_q[J], left[J]
            Y2[m, J] = gain * ratio * ratio
            new = maximum(fma(-gain, ratio, old), 1e-17)
            g2 = abs2(ws.G[m, J])
            left[J], heard[J], added[J] = new, g2 * (old * old), gain / (new * new)
            peak[J] = maximum(g2 * exposure, peak[J])
        rest = maximum(s - w - dot(ws, Y2[m], ws.q, K), 0.0)
        scale = rest / maximum(dot(ws, heard, total, K), fma(1e-100, rest, _TINY))
        sweep(ws, ws.pool, before, row, heard, share, K + 1)
        row = S[m]
        for j in range(0, K + 1, ws.pack):
            J = pack(j)
            price = ws.unit[J] * w
            row[J] = fma(fma(share[J], scale, Y2[m, J] + price), r, price)
            total[J] = fma(added[J], noise, total[J])
    cancellation = 0.0
    for k in range(K):
        cancellation = maximum(peak[k] * ws.q[k], cancellation)
    return cancellation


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
        sweep(ws, ws.P, G[m], U[m], N[max(m - 1, 0)], out, K)
    for i in range(K):
        for j in range(0, K, ws.pack):
            ws.J[i, pack(j)] = abs2(ws.P[i, pack(j)])
