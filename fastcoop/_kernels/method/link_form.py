"""The link form: the user form, one link of several antennas at a time.

Each link has a basis A, and a quantiser on each of its columns. A matrix that is block diagonal
by links is stored as M rows: entry (i, j) of the link that starts at antenna `first` is
`X[first + i, j]`. It costs O(M (K + N)²) for links of N antennas, in the inside layout.
"""

from ..machine import (
    EPSILON,
    SIZE,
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
    from_row,
    indices,
    inlined,
    kernel,
    maximum,
    pack,
    pair,
    real,
    reals,
    rows,
    span,
    sum_pack,
)
from .quantisation import above_rounding, cost_row, disagreement, hear_quantisation, weighted_gram
from .rows import clear, complex_dot, copy_matrix, dot, zero
from .shape import LINK_FORM, antennas, link_size, users, users_and_price

_DEAD = 1e5  # A quantiser with a larger r has next to no bits.
_FLOOR, _LEAST_FLOOR, _MOST_FLOOR = 1e-9, 1e-7, 1e-4  # of the link's signal, and twice of its noise
_TINY = 1e-300  # Keeps a quotient of two zeros at zero.

part = Part("link_form", lambda shape: shape.form == LINK_FORM)
_dense = Part("link_covariance", lambda shape: part.needed(shape) and shape.covariance)
_receiving = Part("link_noise", lambda shape: part.needed(shape) and shape.receivers)

quantisers = part.storage(
    link_size=SIZE,
    first=indices(lambda shape: shape.links + 1),  # each link's first antenna, and then M
    capacity=reals(lambda shape: shape.links),
    A=complexes(antennas, link_size),
    r=reals(antennas),  # of each quantiser
    d=reals(antennas),
    # In the basis A:
    G=complexes(antennas, users),  # (H A)ᴴ
    Sigma=complexes(antennas, link_size),  # Gamma, once the earlier links are eliminated
    passed=complexes(antennas, link_size),  # the noise that later links pass to this one
    own_noise=complexes(antennas, link_size),  # and the rest of its block of Q
    carried=reals(antennas),  # the power at each quantiser's input
    U=complexes(antennas, users),
)

_own = Part("link_passes", part.needed).storage(
    P=complexes(users, users),  # the matrix that a pass carries
    N=complexes(antennas, users),  # the rows -(Sigma + D)⁻¹ G P, in the basis A
    C=complexes(antennas, users),  # the covariance of each quantiser's noise with the later links'
    T=complexes(antennas, link_size),  # L⁻¹ within each link
    Q=complexes(antennas, link_size),  # in the basis A
    **dict.fromkeys(("rows", "gains"), complexes(link_size, users)),
    **dict.fromkeys(("block", "F"), complexes(link_size, link_size)),
    inverse=reals(link_size),  # of each pivot
    unquantised=reals(link_size),  # the pivot without d
    quiet=reals(link_size),  # one over the sum of d and the price of a column of A
    pool=reals(users, users_and_price),
    **dict.fromkeys(("gain", "physical", "share"), reals(link_size, users_and_price)),
    **dict.fromkeys(("inverse_q", "variance", "fading", "bulk"), reals(users_and_price)),
    heard_with=complexes(lambda shape: shape.K * shape.covariance, antennas),
    Q_rows=complexes(lambda shape: shape.link_size * shape.covariance, antennas),
)


@inlined
def _times(ws: Workspace, A: Matrix, P: Matrix, out: Matrix, n: int, begin: int, end: int) -> None:
    """`out = A P` for n rows, in the packs that hold columns `begin` to `end`."""
    for j in span(begin & -ws.pack, end, ws.pack):
        for i in span(0, n - 1, 2):
            total = other = 0.0
            for l in span(0, ws.K, 2):
                total = fma(A[pair(i), l], P[l, pack(j)], total)
                other = fma(A[pair(i), l + 1], P[l + 1, pack(j)], other)
            out[pair(i), pack(j)] = total + other
        if n & 1:
            last = 0.0
            for l in span(0, ws.K, 2):
                last = fma(A[n - 1][pair(l)], P[pair(l), pack(j)], last)
            out[n - 1, pack(j)] = fold(last)


@inlined
def _add_products(
    ws: Workspace, P: Matrix, left: Matrix, right: Matrix, n: int, begin: int, end: int
) -> None:
    """`P += leftᴴ right` for n rows of each, in the packs that hold columns `begin` to `end`."""
    for j in span(begin & -ws.pack, end, ws.pack):
        for l in span(0, ws.K, ws.rows):
            tile = P[rows(l), pack(j)]
            for i in range(n):
                tile = fma(conj(left[i, rows(l)]), right[i, pack(j)], tile)
            P[rows(l), pack(j)] = tile


@kernel
def _add(ws: Workspace, factor: Value, row: Vector, out: Vector, n: int) -> None:
    for j in span(0, n, ws.pack):
        out[pack(j)] = fma(factor, row[pack(j)], out[pack(j)])


@kernel
def _eliminate(ws: Workspace, first: int, n: int) -> None:
    """Factor the link's `Sigma + D = L diag(pivot) Lᴴ`, finding D on the way.

    Sets the link's Sigma, d and T, and leaves `T G P` in `rows`.
    """
    K, link, own = ws.K, quantisers(ws), _own(ws)
    A, T, block, Z = link.A, own.T, own.block, own.rows
    for i in range(n):
        g = link.G[first + i]
        for j in span(0, K, ws.pack):
            total = 0.0
            for a in range(first, first + n):
                total = fma(conj(A[a, i]), ws.G[a, pack(j)], total)
            g[pack(j)] = total
    _times(ws, from_row(link.G, first), own.P, Z, n, 0, K)
    for i in range(n):
        for j in span(0, K if ws.independent else 0, ws.pack):
            own.gains[i, pack(j)] = link.G[first + i, pack(j)] * ws.q[pack(j)]
        for j in range(i + 1):
            prices = 0.0
            for a in range(first, first + n):
                prices = fma(conj(A[a, i]) * ws.cost[a], A[a, j], prices)
            own.quiet[i] = real(prices)
            block[i, j] = entry = complex_dot(ws, Z[i], link.G[first + j], ws.K) + prices
            if ws.independent:
                entry = complex_dot(ws, own.gains[i], link.G[first + j], ws.K) + prices
            link.Sigma[first + i, j], link.Sigma[first + j, i] = entry, conj(entry)
            T[first + i, j] = T[first + j, i] = 1.0 if i == j else 0.0
    for i in range(n):
        s = maximum(EPSILON * real(link.Sigma[first + i, i]), real(block[i, i]))
        link.d[first + i] = link.r[first + i] * (
            real(link.Sigma[first + i, i]) if ws.independent else s
        )
        own.inverse[i] = inverse = 1.0 / (s + link.d[first + i])
        own.unquantised[i], own.quiet[i] = s, 1.0 / (own.quiet[i] + link.d[first + i])
        for l in range(i + 1, n):
            ratio = block[l, i] * -inverse
            for j in range(i + 1, l + 1):
                block[l, j] = fma(ratio, conj(block[j, i]), block[l, j])
            for j in range(i + 1):
                T[first + l, j] = fma(ratio, T[first + i, j], T[first + l, j])
            _add(ws, ratio, Z[i], Z[l], K)


@kernel
def _quantise(ws: Workspace, first: int, n: int) -> float:
    """Set the link's rows of Y2 and S, and what `pivot` and d come to for its antennas.

    As in the user form, only the split of the noise that earlier links pass on is an estimate.
    Row k of `pool` holds their noise in P_kk by origin. Returns the factor by which cancellation
    magnifies the rounding in d.
    """
    K, M, S, link, own = ws.K, ws.M, ws.S, quantisers(ws), _own(ws)
    cancellation = 0.0
    for a in range(n):
        inverse = quiet = 0.0
        for i in range(n):
            entry = 0.0
            for j in range(i + 1):
                entry = fma(own.T[first + i, j], conj(link.A[first + a, j]), entry)
            inverse += abs2(entry) * own.inverse[i]
            quiet += abs2(link.A[first + a, i]) * own.quiet[i]
            own.F[i, a] = link.A[first + a, i] if ws.independent else entry
        ws.pivot[first + a] = 1.0 / inverse
        ws.d[first + a] = maximum(1.0 / quiet - ws.cost[first + a], 0.0)
        for j in span(0, K + 1, ws.pack):
            S[first + a, pack(j)] = cost_row(ws, first + a, pack(j))
    for i in range(n):
        for j in span(0, K, ws.pack):
            own.gain[i, pack(j)] = abs2(link.G[first + i, pack(j)])
    if not ws.independent:
        _times(ws, own.gain, own.pool, own.share, n, 0, K + 1)
    for i in range(n):
        m, known, pooled, exposure = first + i, 0.0, 0.0, 0.0
        for j in span(0, K + 1, ws.pack):
            J, row = pack(j), 0.0
            if j < K:
                gain = own.gain[i, J]
                ws.Y2[m, J] = row = (
                    gain if ws.independent else abs2(own.rows[i, J] * own.inverse_q[J])
                )
                exposure = fma(gain, ws.q[J], exposure)
            for a in range(n):
                row = fma(abs2(own.F[i, a]), S[first + a, J], row)
            for l in range(0 if ws.independent else i):
                row = fma(abs2(own.T[m, l]), S[M + first + l, J], row)
            S[M + m, J], known = row, fma(row, ws.q[J], known)
            pooled = fma(own.share[i, J], ws.q[J], pooled)
        rest = maximum(own.unquantised[i] - sum_pack(ws.q, known), 0.0)
        scale = rest / maximum(sum_pack(ws.q, pooled), fma(1e-100, rest, _TINY))
        for j in span(0, K + 1, ws.pack):
            J = pack(j)
            row = S[M + m, J] if ws.independent else fma(scale, own.share[i, J], S[M + m, J])
            S[M + m, J] = row * link.r[m]
        cancellation = maximum(link.r[m] * own.inverse[i] * sum_pack(ws.q, exposure), cancellation)
    return 0.0 if ws.independent else cancellation


@kernel
def _pass_on(ws: Workspace, first: int, n: int) -> None:
    """Update P by the link, set its rows of N, and add its noise to the pool."""
    K, S, link, own = ws.K, ws.S, quantisers(ws), _own(ws)
    for i in range(n):
        for j in span(0, K, ws.pack):
            own.N[first + i, pack(j)] = own.rows[i, pack(j)] * -own.inverse[i]
    _add_products(ws, own.P, own.rows, from_row(own.N, first), n, 0, K)
    for i in range(n):
        for l in range(i + 1, n):
            _add(ws, conj(own.T[first + l, i]), own.N[first + l], own.N[first + i], K)
    if ws.independent:
        return
    for k in range(K):
        variance = maximum(real(own.P[k, k]), EPSILON * own.variance[k])
        fading = variance / own.variance[k]
        own.fading[k], own.variance[k] = fading * fading, variance
    for i in range(n):
        for j in span(0, K, ws.pack):
            J, physical = pack(j), 0.0
            for l in range(n):
                physical = fma(link.A[first + i, l], own.N[first + l, J], physical)
            own.gain[i, J], own.physical[i, J] = abs2(own.N[first + i, J]), abs2(physical)
    for j in span(0, K + 1, ws.pack):
        for k in span(0, K, ws.rows):
            I, J = rows(k), pack(j)
            tile = own.pool[I, J] * own.fading[I]
            for i in range(n):
                tile = fma(own.gain[i, I], S[ws.M + first + i, J], tile)
                tile = fma(own.physical[i, I], S[first + i, J], tile)
            own.pool[I, J] = tile


@kernel
def _directions(ws: Workspace) -> None:
    """The backward pass. Sets U, Z, and J to the gains `|H U|²`."""
    K, M, link, own = ws.K, ws.M, quantisers(ws), _own(ws)
    clear(ws, own.P, K, K)
    for b in range(ws.links - 1, -1, -1):
        first, end = link.first[b], link.first[b + 1]
        U = from_row(link.U, first)
        _times(ws, from_row(own.N, first), own.P, U, end - first, 0, K)
        for m in range(first, end):
            _add(ws, -1.0, own.N[m], link.U[m], K)
        _add_products(ws, own.P, from_row(link.G, first), U, end - first, 0, K)
        for m in range(first, end):
            for j in span(0, K, ws.pack):
                J = pack(j)
                row = 0.0
                for i in range(first, end):
                    row = fma(link.A[m, i - first], link.U[i, J], row)
                ws.U[m, J], ws.Z[m, J], ws.Z[M + m, J] = row, abs2(row), abs2(link.U[m, J])
    for i in range(K):
        for j in span(0, K, ws.pack):
            ws.J[i, pack(j)] = abs2(own.P[i, pack(j)])


@part.shared
def evaluate(ws: Workspace) -> Value:
    K, link, own = ws.K, quantisers(ws), _own(ws)
    clear(ws, own.P, K, K)
    clear(ws, own.pool, K, K + 1)
    for k in range(K):
        own.P[k, k] = own.variance[k] = ws.q[k]
    for j in span(0, K, ws.pack):
        own.inverse_q[pack(j)] = 1.0 / ws.q[pack(j)]
    cancellation = 0.0
    for b in range(ws.links):
        first = link.first[b]
        n = link.first[b + 1] - first
        _eliminate(ws, first, n)
        cancellation = maximum(_quantise(ws, first, n), cancellation)
        _pass_on(ws, first, n)
    if not ws.restricted:
        _directions(ws)
    return cancellation


@kernel
def _noise_floor(ws: Workspace, first: int, n: int) -> float:
    """A little more noise for every quantiser of a link that has a direction with no bits.

    Such a direction would otherwise carry so little that rounding Q decided its rate. This
    lifts it clear, and leaves the link a margin that covers what rounding remains.
    """
    link, dead, noise, signal = quantisers(ws), False, 0.0, 0.0
    for i in range(n):
        m = first + i
        carried = ws.sent[ws.M + m] + real(link.passed[m, i])
        dead, noise, signal = (
            dead or link.r[m] > _DEAD,
            max(noise, link.r[m] * carried),
            max(signal, carried),
        )
    return max(_LEAST_FLOOR * noise, min(_FLOOR * signal, _MOST_FLOOR * noise)) if dead else 0.0


@kernel
def _fill_link(ws: Workspace, first: int, n: int) -> None:
    """Set the link's `omega`, C, `passed`, and its block of Q in the basis A."""
    K, link, own = ws.K, quantisers(ws), _own(ws)
    if not ws.independent:
        _times(ws, from_row(own.N, first), own.P, from_row(own.C, first), n, 0, K)
    for i in range(n):
        for j in range(i + 1):
            entry = (
                0.0 if ws.independent else complex_dot(ws, own.C[first + i], own.N[first + j], ws.K)
            )
            if i == j:
                entry = maximum(0.0, real(entry))
            link.passed[first + i, j], link.passed[first + j, i] = entry, conj(entry)
        zero(ws, link.own_noise[first + i], n)
    floor = _noise_floor(ws, first, n)
    for i in range(n - 1, -1, -1):
        m = first + i
        carried = link.carried[m] = ws.sent[ws.M + m] + real(
            link.passed[m, i] + link.own_noise[m, i]
        )
        omega = fma(link.r[m], carried, floor) if carried > 0.0 else 0.0
        if ws.independent:
            link.own_noise[m, i] = ws.omega[m] = omega
            continue
        for j in span(0, K, ws.cols):
            own.gain[0, cols(j)] = abs2(own.N[m, cols(j)])
        ws.omega[m] = omega = above_rounding(
            ws, omega, link.r[m], dot(ws, own.gain[0], own.bulk, K)
        )
        for l in range(i + 1):
            _add(ws, conj(own.T[m, l]) * omega, own.T[m], link.own_noise[first + l], i + 1)
    for m in range(first, first + n):
        for j in span(0, n, ws.pack):
            own.Q[m, pack(j)] = link.passed[m, pack(j)] + link.own_noise[m, pack(j)]


@kernel
def _physical(ws: Workspace, first: int, n: int, a: int, b: int) -> Value:
    """Entry (a, b) of the link's block of Q, in the antennas' own basis."""
    A, Q, total = quantisers(ws).A, _own(ws).Q, 0.0
    for i in range(n):
        row = 0.0
        for j in range(n):
            row = fma(Q[first + i, j], conj(A[first + b, j]), row)
        total = fma(A[first + a, i], row, total)
    return total


@part.shared
def backward_fill(ws: Workspace) -> Value:
    """The backward fill of Q, a link at a time. P carries `H Q Hᴴ` for the later links.

    Returns the `disagreement` of P with the noise received.
    """
    K, link, own = ws.K, quantisers(ws), _own(ws)
    clear(ws, own.P, K, K)
    zero(ws, own.bulk, K)
    for b in range(ws.links - 1, -1, -1):
        first = link.first[b]
        n = link.first[b + 1] - first
        _fill_link(ws, first, n)
        for i in range(n):
            m, a = first + i, own.rows[i]
            ws.Qmm[m] = maximum(0.0, real(_physical(ws, first, n, i, i)))
            if ws.independent:
                continue
            for j in span(0, K, ws.cols):
                a[cols(j)] = own.C[m, cols(j)]
                own.bulk[cols(j)] = fma(
                    abs2(link.G[m, cols(j)]), real(own.Q[m, i]), own.bulk[cols(j)]
                )
            for l in range(n):
                _add(ws, own.Q[m, l] * 0.5, link.G[first + l], a, K)
        if not ws.independent:
            _add_products(ws, own.P, from_row(link.G, first), own.rows, n, 0, K)
            _add_products(ws, own.P, own.rows, from_row(link.G, first), n, 0, K)
    hear_quantisation(ws)
    return 0.0 if ws.independent else disagreement(ws, own.P, own.bulk)


@_receiving.shared
def received_noise(ws: Workspace, out: ComplexMatrix) -> None:
    if ws.independent:
        weighted_gram(ws, quantisers(ws).G, 0, ws.omega, out)
    else:
        copy_matrix(ws, _own(ws).P, out, ws.K, ws.K)


@kernel
def _cross_covariance(ws: Workspace, Q: ComplexRows, blank: Value, first: int, n: int) -> None:
    """Write the link's rows and columns of Q against the later links.

    `heard_with` is the covariance of the noise that the users receive from those links with theirs.
    """
    K, M, order, link, own = ws.K, ws.M, ws.order, quantisers(ws), _own(ws)
    A, R, end = link.A, own.heard_with, first + n
    _times(ws, from_row(own.N, first), R, own.Q_rows, n, end, M)
    for a in range(first, end):
        for m in range(end, M):
            entry = 0.0
            for i in range(n):
                entry = fma(A[a, i], own.Q_rows[i, m], entry)
            entry = entry * blank
            Q[order[a] * M + order[m]], Q[order[m] * M + order[a]] = entry, conj(entry)
    _add_products(ws, R, from_row(link.G, first), own.Q_rows, n, end, M)
    for i in range(n):
        row = own.rows[i]
        zero(ws, row, K)
        _add(ws, 1.0, own.C[first + i], row, K)
        for l in range(n):
            _add(ws, own.Q[first + i, l], link.G[first + l], row, K)
    for a in range(first, end):
        for k in range(K):
            entry = 0.0
            for i in range(n):
                entry = fma(A[a, i], own.rows[i, k], entry)
            R[k, a] = conj(entry)


@_dense.shared
def covariance(ws: Workspace, Q: ComplexRows, blank: Value) -> None:
    """Write `blank * Q` off the diagonal, in O(M²K). Independent links leave zeros as they are."""
    M, order, link = ws.M, ws.order, quantisers(ws)
    clear(ws, _own(ws).heard_with, ws.K, M)
    for b in range(ws.links - 1, -1, -1):
        first = link.first[b]
        n = link.first[b + 1] - first
        for i in range(n):
            for j in range(i):
                entry = _physical(ws, first, n, i, j) * blank
                row, column = order[first + i], order[first + j]
                Q[row * M + column], Q[column * M + row] = entry, conj(entry)
        if not ws.independent:
            _cross_covariance(ws, Q, blank, first, n)
