"""The user form: the paper's three loops, as M Sherman–Morrison updates of a K x K matrix.

It costs O(MK²). I(q) is exact, and the Jacobian's quantisation part is a close estimate.

At a high SINR, a pass shrinks its matrix by many orders of magnitude. The updates shrink the
Hermitian part of any rounding error with it, but not the rest. So a pass makes its matrix Hermitian
again after each *stretch* of antennas, and the estimates of rounding count each stretch by itself.
"""

from ..machine import (
    WIDTH,
    ComplexMatrix,
    ComplexRows,
    Matrix,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    cols,
    complexes,
    conj,
    fma,
    fold,
    kernel,
    magnitude,
    maximum,
    minimum,
    pack,
    pair,
    real,
    reals,
    span,
    sqrt,
)
from .quantisation import (
    above_rounding,
    cost_row,
    disagreement,
    hear_quantisation,
    independent_fill,
    independent_quantisation,
)
from .rows import clear, copy_matrix, dot, inner, sweep, zero
from .shape import REBUILD, USER_FORM, antennas, users, users_and_price

_TINY = 1e-300  # Keeps a quotient of two zeros at zero.
_LEAST_LEFT = 1e-17  # Below this share of P_kk, its running estimate is only rounding.
_STRETCH = 4  # antennas for each user

_part = Part("user_form", lambda shape: shape.form == USER_FORM)
_cheap = Part("user_gains", lambda shape: _part.needed(shape) and shape.takes_chords)
_receiving = Part(
    "user_noise", lambda shape: _part.needed(shape) and shape.receivers and not shape.is_diagonal
)
_later = Part("user_duals", lambda shape: _part.needed(shape) and shape.task == REBUILD)

passes = _part.storage(
    P=complexes(users, lambda shape: max(shape.K, WIDTH)),  # the matrix that a sweep carries
    N=complexes(antennas, users),  # row m is -conj(k_m)
    C=complexes(antennas, users),  # row m is the sum over i > m of Q_mi g_iᴴ
    **dict.fromkeys(("row", "next_row"), complexes(users)),
    pool=reals(users, users_and_price),
    **dict.fromkeys(("left", "inverse_q", "share", "total"), reals(users_and_price)),
    **dict.fromkeys(("heard", "added", "before", "peak"), reals(users_and_price)),
    **dict.fromkeys(("bulk", "recent", "gain", "information"), reals(users)),
    # The forward pass's diagonal of P, at the start of each stretch.
    variance=reals(lambda shape: 1 + shape.M // (_STRETCH * shape.K), users),
)


@kernel
def _make_hermitian(P: Matrix, diagonal: Vector, K: int) -> None:
    for i in range(K):
        P[i, i] = real(P[i, i])
        diagonal[i] = magnitude(real(P[i, i]))
        for j in range(i):
            P[i, j] = conj(P[j, i])


@_part.shared
def extract_lambdas(ws: Workspace) -> None:
    """The paper's extraction of the `Lambda_m`, as a forward pass from `P = diag(q)` (K x K).

    With g column m of H: `z = P g`, `s = cost_m + gᴴ z`, `d_m = r_m s`, `k_m = z / (s + d_m)`
    and `P -= k_m zᴴ`. Sets N (M x K), `pivot` (M) and `d` (M).
    """
    K, G, own = ws.K, ws.G, passes(ws)
    P, N, y, next_y = own.P, own.N, own.row, own.next_row
    if ws.independent:
        independent_quantisation(ws)
    clear(ws, P, K, K)
    zero(ws, y, K)
    for k in range(K):
        P[k, k] = own.variance[0, k] = ws.q[k]
    gain, stretch = y, 1
    for m in range(ws.M):
        if m == stretch * _STRETCH * K:
            _make_hermitian(P, own.variance[stretch], K)
            stretch += 1
        sweep(ws, P, y, gain, G[m], next_y, K)
        y, next_y, gain = next_y, y, N[m]
        s = maximum(0.0, dot(ws, G[m], y, K)) + ws.cost[m]
        if not ws.independent:
            ws.d[m] = ws.r[m] * s
        pivot = s + ws.d[m]
        ws.pivot[m] = pivot
        scale = -1.0 / pivot
        for j in span(0, K, ws.pack):
            gain[pack(j)] = y[pack(j)] * scale


@kernel
def sherman_morrison_directions(ws: Workspace) -> None:
    """Set the directions `U = C⁻¹ Hᴴ diag(q)` (M x K), `Z = |U|²`, and J to `|H U|²` (K x K).

    It undoes the forward pass's Sherman–Morrison updates, from the last: with P the part of
    `H U` found so far, row m of U is `k_mᴴ (eye - P)`.
    """
    K, M, G, U, own = ws.K, ws.M, ws.G, ws.U, passes(ws)
    P, N, out = own.P, own.N, own.row
    clear(ws, P, K, K)
    zero(ws, out, K)
    for m in range(M - 1, -1, -1):
        for j in span(0, K, ws.pack):
            J = pack(j)
            row = out[J] - N[m, J]
            U[m, J] = row
            ws.Z[m, J] = abs2(row)
        sweep(ws, P, G[m], U[m], N[max(m - 1, 0)], out, K)
    for i in range(K):
        for j in span(0, K, ws.pack):
            ws.J[i, pack(j)] = abs2(P[i, pack(j)])


@kernel
def _cancellation_by_stretches(ws: Workspace) -> Value:
    """The factor by which cancellation magnifies the rounding in d, summed over the stretches.

    A stretch rounds P by about its first diagonal. Relative to P, that is at most the product with
    the diagonal of `P⁻¹ = diag(1 / q) + sum g gᴴ / (cost + d)`, and no later update enlarges it.
    """
    K, own, total, r = ws.K, passes(ws), 0.0, 0.0
    for j in span(0, K, ws.cols):
        own.information[cols(j)] = own.inverse_q[cols(j)]
    for first in span(0, ws.M, _STRETCH * K):
        for m in range(first, min(first + _STRETCH * K, ws.M)):
            r, weight = maximum(ws.r[m], r), 1.0 / (ws.cost[m] + ws.d[m])
            for j in span(0, K, ws.cols):
                J = cols(j)
                own.information[J] = fma(abs2(ws.G[m, J]), weight, own.information[J])
        total += inner(own.variance[first // (_STRETCH * K)], own.information, K)
    return total * (r / (1.0 + r))


@kernel
def _multivariate_quantisation(ws: Workspace) -> Value:
    """Set Y2, and estimate S so that it is exact at q.

    What `Y2 q` leaves of `s_m` is the noise of earlier antennas. To split it among the users
    and the prices, P is taken as diagonal: the noise that antenna j puts in P_kk then fades
    as the square of P_kk. Row k of `pool` holds that noise by origin, and `total[k]` its sum,
    both over `(P_kk / q_k)²`.

    Returns the most by which a term of some `s_m` exceeds it, weighted by d_m's share of the
    pivot: the factor by which cancellation magnifies the rounding in d.
    """
    K, Y2, S, own = ws.K, ws.Y2, ws.S, passes(ws)
    left, inverse_q, share, total = own.left, own.inverse_q, own.share, own.total
    heard, added, before, peak = own.heard, own.added, own.before, own.peak
    clear(ws, own.pool, K, K + 1)
    for j in span(0, K + 1, ws.cols):
        J = cols(j)
        total[J] = added[J] = before[J] = peak[J] = 0.0
        left[J], inverse_q[J] = 1.0, 1.0 / ws.q[J]
    row = total
    for m in range(ws.M):
        pivot, cost, r = ws.pivot[m], ws.cost[m], ws.r[m]
        noise = cost + ws.d[m]
        s, exposure = pivot / (1.0 + r), r / pivot
        added, before = before, added
        for j in span(0, K, ws.cols):
            J = cols(j)
            gain, ratio, old = abs2(own.N[m, J]), pivot * inverse_q[J], left[J]
            Y2[m, J] = gain * ratio * ratio
            new = maximum(fma(-gain, ratio, old), _LEAST_LEFT)
            g2 = abs2(ws.G[m, J])
            left[J], heard[J], added[J] = new, g2 * (old * old), gain / (new * new)
            peak[J] = maximum(g2 * exposure, peak[J])
        rest = maximum(s - cost - dot(ws, Y2[m], ws.q, K), 0.0)
        scale = rest / maximum(dot(ws, heard, total, K), fma(1e-100, rest, _TINY))
        sweep(ws, own.pool, before, row, heard, share, K + 1)
        row = S[m]
        for j in span(0, K + 1, ws.pack):
            J = pack(j)
            price = cost_row(ws, m, J)
            row[J] = fma(fma(share[J], scale, Y2[m, J] + price), r, price)
            total[J] = fma(added[J], noise, total[J])
    cancellation = 0.0
    for k in range(K):
        cancellation = maximum(peak[k] * ws.q[k], cancellation)
    if ws.M > _STRETCH * K:
        return minimum(_cancellation_by_stretches(ws), cancellation)
    return cancellation


@_part.shared
def evaluate(ws: Workspace) -> Value:
    extract_lambdas(ws)
    if not ws.restricted:
        sherman_morrison_directions(ws)
    return 0.0 if ws.independent else _multivariate_quantisation(ws)


@_cheap.shared
def own_gains(ws: Workspace, out: Vector) -> None:
    extract_lambdas(ws)
    N = passes(ws).N
    for j in span(0, ws.K, ws.cols):
        J = cols(j)
        total = 0.0
        for m in range(ws.M):
            total = fma(abs2(N[m, J]), ws.pivot[m], total)
        out[J] = total / (ws.q[J] * ws.q[J])


@_part.shared
def backward_fill(ws: Workspace) -> Value:
    """The paper's backward fill of Q, in O(MK²). Sets `omega` and Q's diagonal `Qmm`, both (M).

    P carries `H Q Hᴴ` (K x K) for the later antennas, and `omega_m = r_m (sent_m + k_mᴴ P k_m)`.
    `bulk` is P's diagonal without its cancellation, and so measures P's rounding, as `recent` does
    for this stretch alone. The forward pass's P weighs what earlier stretches have left: it bounds
    `pivot_m k_m k_mᴴ`, carried back to them. Returns P's `disagreement` with the noise received.
    """
    if ws.independent:
        return independent_fill(ws)
    K, G, own = ws.K, ws.G, passes(ws)
    N, C, P, a, bulk, gain = own.N, own.C, own.P, own.row, own.bulk, own.gain
    clear(ws, P, K, K)
    for j in span(0, K, ws.cols):
        C[ws.M - 1, cols(j)] = bulk[cols(j)] = own.recent[cols(j)] = 0.0
    stretch, left_over = (ws.M - 1) // (_STRETCH * K), 0.0
    for m in range(ws.M - 1, -1, -1):
        g, c, probe, out = G[m], C[m], N[max(m - 1, 0)], C[m - 1] if m else own.next_row
        for j in span(0, K, ws.cols):
            gain[cols(j)] = abs2(N[m, cols(j)])
        explained = maximum(0.0, dot(ws, N[m], c, K))
        omega = ws.r[m] * (ws.sent[m] + explained)
        exposed = dot(ws, gain, bulk, K)
        if ws.M - m > _STRETCH * K:
            exposed = minimum(dot(ws, gain, own.recent, K) + left_over / ws.pivot[m], exposed)
        ws.omega[m] = above_rounding(ws, omega, ws.r[m], exposed)
        Qmm = ws.Qmm[m] = ws.omega[m] + explained
        for j in span(0, K, ws.cols):
            J = cols(j)
            a[J], g2 = fma(g[J], 0.5 * Qmm, c[J]), abs2(g[J])
            bulk[J], own.recent[J] = fma(g2, Qmm, bulk[J]), fma(g2, Qmm, own.recent[J])
        for j in span(0, K, ws.pack):
            J = pack(j)
            g_part, a_part, total = g[J], a[J], 0.0
            for l in span(0, K, 2):
                two = pair(l)
                entry = fma(conj(a[two]), g_part, fma(conj(g[two]), a_part, P[two, J]))
                P[two, J] = entry
                total = fma(probe[two], entry, total)
            out[J] = fold(total)
        if m and m == stretch * _STRETCH * K:
            left_over += inner(own.variance[stretch], own.recent, K)
            _make_hermitian(P, own.recent, K)
            stretch -= 1
    hear_quantisation(ws)
    return disagreement(ws, P, bulk)


@_receiving.shared
def received_noise(ws: Workspace, out: ComplexMatrix) -> None:
    copy_matrix(ws, passes(ws).P, out, ws.K, ws.K)


@_later.shared
def lambdas(ws: Workspace, out: ComplexRows) -> None:
    """Write `lambda_m = sqrt(d_m) l_m` into column m, below the diagonal: `L_im = g_iᴴ k_m`."""
    M, N, order = ws.M, passes(ws).N, ws.order
    for m in range(M):
        for i in range(m + 1, M):
            entry = 0.0
            for k in range(ws.K):
                entry = fma(ws.G[i, k], conj(N[m, k]), entry)
            out[order[i] * M + order[m]] = entry * -sqrt(ws.d[m])


@_later.shared
def times_covariance(ws: Workspace, H: ComplexRows, out: ComplexRows) -> None:
    """Write `H Q` (K x M) in O(MK²), as `Tᴴ diag(omega) T Hᴴ`. Spoils U."""
    K, M, G, X, own, order = ws.K, ws.M, ws.G, ws.U, passes(ws), ws.order
    P, N, passed = own.P, own.N, own.row
    clear(ws, P, K, K)
    zero(ws, passed, K)
    for m in range(M):
        for k in range(K):
            X[m, k] = conj(H[k * M + order[m]]) + passed[k]
        sweep(ws, P, N[m], X[m], G[min(m + 1, M - 1)], passed, K)
    clear(ws, P, K, K)
    zero(ws, passed, K)
    for m in range(M - 1, -1, -1):
        for k in range(K):
            X[m, k] = fma(X[m, k], ws.omega[m], passed[k])
            out[k * M + order[m]] = conj(X[m, k])
        sweep(ws, P, G[m], X[m], N[max(m - 1, 0)], passed, K)
