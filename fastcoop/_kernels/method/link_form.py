"""The link form: the user form, one link of several antennas at a time.

Each link has a basis A, and a quantiser on each of its columns. A matrix that is block diagonal
by links is stored as M rows: entry (i, j) of the link that starts at antenna `first` is
`X[first + i, j]`. It costs O(M (K + N)²) for links of N antennas, in the inside layout.
"""

from ..machine import (
    EPSILON,
    SIZE,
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
    indices,
    kernel,
    maximum,
    pack,
    pair,
    real,
    reals,
    span,
)
from .quantisation import above_rounding, cost_row, disagreement, hear_quantisation
from .rows import clear, complex_dot, dot, zero
from .shape import LINK_FORM, antennas, link_size, users, users_and_price

_DEAD = 1e5  # A quantiser with a larger r has next to no bits.
_FLOOR, _LEAST_FLOOR, _MOST_FLOOR = 1e-9, 1e-7, 1e-4  # of the link's signal, and twice of its noise
_TINY = 1e-300  # Keeps a quotient of two zeros at zero.

part = Part("link_form", lambda shape: shape.form == LINK_FORM)
_dense = Part("link_covariance", lambda shape: part.needed(shape) and shape.covariance)

quantisers = part.storage(
    link_size=SIZE,
    first=indices(lambda shape: shape.links + 1),  # each link's first antenna, and then M
    capacity=reals(lambda shape: shape.links),
    A=complexes(antennas, link_size),
    r=reals(antennas),  # of each quantiser
    d=reals(antennas),
    # In the basis A:
    Sigma=complexes(antennas, link_size),  # Gamma, once the earlier links are eliminated
    passed=complexes(antennas, link_size),  # the noise that later links pass to this one
    U=complexes(antennas, users),
)

_own = Part("link_passes", part.needed).storage(
    P=complexes(users, users),  # the matrix that a pass carries
    G=complexes(antennas, users),  # (H A)ᴴ
    N=complexes(antennas, users),  # the rows -(Sigma + D)⁻¹ G P, in the basis A
    C=complexes(antennas, users),  # the covariance of each quantiser's noise with the later links'
    T=complexes(antennas, link_size),  # L⁻¹ within each link
    Q=complexes(antennas, link_size),  # in the basis A
    **dict.fromkeys(("rows", "gains"), complexes(link_size, users)),
    **dict.fromkeys(("block", "F"), complexes(link_size, link_size)),
    pivot=reals(link_size),
    unquantised=reals(link_size),  # the pivot without d
    price=reals(link_size),  # of each column of A
    pool=reals(users, users_and_price),
    **dict.fromkeys(("share", "variance", "fading", "bulk", "gain"), reals(users_and_price)),
    heard_with=complexes(lambda shape: shape.K * shape.covariance, antennas),
    Q_rows=complexes(lambda shape: shape.link_size * shape.covariance, antennas),
)


@kernel
def _times(ws: Workspace, row: Vector, P: Matrix, out: Vector, begin: int, end: int) -> None:
    """`out = rowᵀ P`, in the packs that hold columns `begin` to `end`."""
    for j in span(begin & -ws.pack, end, ws.pack):
        total = 0.0
        for l in span(0, ws.K, 2):
            total = fma(row[pair(l)], P[pair(l), pack(j)], total)
        out[pack(j)] = fold(total)


@kernel
def _add_outer(ws: Workspace, P: Matrix, left: Vector, right: Vector, begin: int, end: int) -> None:
    """`P += conj(left) rightᵀ`, in the packs that hold columns `begin` to `end`."""
    for j in span(begin & -ws.pack, end, ws.pack):
        factor = right[pack(j)]
        for l in span(0, ws.K, 2):
            P[pair(l), pack(j)] = fma(conj(left[pair(l)]), factor, P[pair(l), pack(j)])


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
        g = own.G[first + i]
        zero(ws, g, K)
        for a in range(n):
            _add(ws, conj(A[first + a, i]), ws.G[first + a], g, K)
        _times(ws, g, own.P, Z[i], 0, K)
    for i in range(n):
        for j in span(0, K if ws.independent else 0, ws.pack):
            own.gains[i, pack(j)] = own.G[first + i, pack(j)] * ws.q[pack(j)]
        for j in range(i + 1):
            prices = 0.0
            for a in range(first, first + n):
                prices = fma(conj(A[a, i]) * ws.cost[a], A[a, j], prices)
            own.price[i] = real(prices)
            block[i, j] = entry = complex_dot(ws, Z[i], own.G[first + j]) + prices
            if ws.independent:
                entry = complex_dot(ws, own.gains[i], own.G[first + j]) + prices
            link.Sigma[first + i, j], link.Sigma[first + j, i] = entry, conj(entry)
            T[first + i, j] = T[first + j, i] = 1.0 if i == j else 0.0
    for i in range(n):
        s = maximum(EPSILON * real(link.Sigma[first + i, i]), real(block[i, i]))
        link.d[first + i] = link.r[first + i] * (
            real(link.Sigma[first + i, i]) if ws.independent else s
        )
        own.pivot[i] = pivot = s + link.d[first + i]
        own.unquantised[i] = s
        for l in range(i + 1, n):
            ratio = block[l, i] * (-1.0 / pivot)
            for j in range(i + 1, l + 1):
                block[l, j] = fma(ratio, conj(block[j, i]), block[l, j])
            for j in range(i + 1):
                T[first + l, j] = fma(ratio, T[first + i, j], T[first + l, j])
            _add(ws, ratio, Z[i], Z[l], K)


@kernel
def _quantise(ws: Workspace, first: int, n: int) -> None:
    """Set the link's rows of Y2 and S, and what `pivot` and d come to for its antennas.

    As in the user form, only the split of the noise that earlier links pass on is an estimate.
    Row k of `pool` holds their noise in P_kk by origin.
    """
    K, M, S, link, own = ws.K, ws.M, ws.S, quantisers(ws), _own(ws)
    for a in range(n):
        inverse = quiet = 0.0
        for i in range(n):
            entry = 0.0
            for j in range(i + 1):
                entry = fma(own.T[first + i, j], conj(link.A[first + a, j]), entry)
            inverse += abs2(entry) / own.pivot[i]
            quiet += abs2(link.A[first + a, i]) / (own.price[i] + link.d[first + i])
            own.F[i, a] = link.A[first + a, i] if ws.independent else entry
        ws.pivot[first + a] = 1.0 / inverse
        ws.d[first + a] = maximum(1.0 / quiet - ws.cost[first + a], 0.0)
        for j in span(0, K + 1, ws.pack):
            S[first + a, pack(j)] = cost_row(ws, first + a, pack(j))
    for i in range(n):
        m = first + i
        row = S[M + m]
        zero(ws, row, K + 1)
        for j in span(0, K, ws.pack):
            J = pack(j)
            own.gain[J] = abs2(own.G[m, J])
            ws.Y2[m, J] = row[J] = own.gain[J] if ws.independent else abs2(own.rows[i, J] / ws.q[J])
        for a in range(n):
            _add(ws, abs2(own.F[i, a]), S[first + a], row, K + 1)
        if not ws.independent and link.r[m] > 0.0:
            for l in range(i):
                _add(ws, abs2(own.T[m, l]), S[M + first + l], row, K + 1)
            rest = maximum(own.unquantised[i] - dot(ws, row, ws.q, K + 1), 0.0)
            _times(ws, own.gain, own.pool, own.share, 0, K + 1)
            total = maximum(dot(ws, own.share, ws.q, K + 1), fma(1e-100, rest, _TINY))
            _add(ws, rest / total, own.share, row, K + 1)
        for j in span(0, K + 1, ws.pack):
            row[pack(j)] = row[pack(j)] * link.r[m]


@kernel
def _pass_on(ws: Workspace, first: int, n: int) -> None:
    """Update P by the link, set its rows of N, and add its noise to the pool."""
    K, S, link, own = ws.K, ws.S, quantisers(ws), _own(ws)
    for i in range(n):
        for j in span(0, K, ws.pack):
            own.N[first + i, pack(j)] = own.rows[i, pack(j)] * (-1.0 / own.pivot[i])
        _add_outer(ws, own.P, own.rows[i], own.N[first + i], 0, K)
    for i in range(n):
        for l in range(i + 1, n):
            _add(ws, conj(own.T[first + l, i]), own.N[first + l], own.N[first + i], K)
    if ws.independent:
        return
    for k in range(K):
        variance = maximum(real(own.P[k, k]), EPSILON * own.variance[k])
        fading = variance / own.variance[k]
        own.variance[k] = variance
        for j in span(0, K + 1, ws.pack):
            own.pool[k, pack(j)] = own.pool[k, pack(j)] * (fading * fading)
    physical = own.gains[0]
    for i in range(n):
        zero(ws, physical, K)
        for l in range(n):
            _add(ws, link.A[first + i, l], own.N[first + l], physical, K)
        for j in span(0, K, ws.pack):
            own.gain[pack(j)], own.fading[pack(j)] = (
                abs2(own.N[first + i, pack(j)]),
                abs2(physical[pack(j)]),
            )
        _add_outer(ws, own.pool, own.gain, S[ws.M + first + i], 0, K + 1)
        _add_outer(ws, own.pool, own.fading, S[first + i], 0, K + 1)


@kernel
def _directions(ws: Workspace) -> None:
    """The backward pass. Sets U, Z, and J to the gains `|H U|²`."""
    K, M, link, own = ws.K, ws.M, quantisers(ws), _own(ws)
    clear(ws, own.P, K, K)
    for b in range(ws.links - 1, -1, -1):
        first, end = link.first[b], link.first[b + 1]
        for m in range(first, end):
            _times(ws, own.N[m], own.P, link.U[m], 0, K)
            _add(ws, -1.0, own.N[m], link.U[m], K)
        for m in range(first, end):
            _add_outer(ws, own.P, own.G[m], link.U[m], 0, K)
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
    cancellation = 0.0
    for b in range(ws.links):
        first = link.first[b]
        n = link.first[b + 1] - first
        _eliminate(ws, first, n)
        _quantise(ws, first, n)
        _pass_on(ws, first, n)
        for m in range(first, first if ws.independent else first + n):
            for j in span(0, K, ws.pack):
                own.gain[pack(j)] = abs2(own.G[m, pack(j)])
            exposure = link.r[m] / own.pivot[m - first]
            cancellation = maximum(exposure * dot(ws, own.gain, ws.q, K), cancellation)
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
    for i in range(n):
        if not ws.independent:
            _times(ws, own.N[first + i], own.P, own.C[first + i], 0, K)
        for j in range(i + 1):
            entry = 0.0 if ws.independent else complex_dot(ws, own.C[first + i], own.N[first + j])
            if i == j:
                entry = maximum(0.0, real(entry))
            link.passed[first + i, j] = own.Q[first + i, j] = entry
            link.passed[first + j, i] = own.Q[first + j, i] = conj(entry)
    floor = _noise_floor(ws, first, n)
    for i in range(n - 1, -1, -1):
        m = first + i
        carried = ws.sent[ws.M + m] + real(own.Q[m, i])
        omega = fma(link.r[m], carried, floor) if carried > 0.0 else 0.0
        if ws.independent:
            own.Q[m, i] = ws.omega[m] = omega
            continue
        for j in span(0, K, ws.cols):
            own.gain[cols(j)] = abs2(own.N[m, cols(j)])
        ws.omega[m] = omega = above_rounding(ws, omega, link.r[m], dot(ws, own.gain, own.bulk, K))
        for l in range(i + 1):
            _add(ws, conj(own.T[m, l]) * omega, own.T[m], own.Q[first + l], i + 1)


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

    Returns the `disagreement` of P with the noise heard.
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
                    abs2(own.G[m, cols(j)]), real(own.Q[m, i]), own.bulk[cols(j)]
                )
            for l in range(n):
                _add(ws, own.Q[m, l] * 0.5, own.G[first + l], a, K)
            _add_outer(ws, own.P, own.G[m], a, 0, K)
            _add_outer(ws, own.P, a, own.G[m], 0, K)
    hear_quantisation(ws)
    return 0.0 if ws.independent else disagreement(ws, own.P, own.bulk)


@kernel
def _cross_covariance(ws: Workspace, Q: ComplexRows, blank: Value, first: int, n: int) -> None:
    """Write the link's rows and columns of Q against the later links.

    `heard_with` is the covariance of the noise that the users hear from those links with theirs.
    """
    K, M, order, A, own = ws.K, ws.M, ws.order, quantisers(ws).A, _own(ws)
    R, end = own.heard_with, first + n
    for i in range(n):
        _times(ws, own.N[first + i], R, own.Q_rows[i], end, M)
    for a in range(first, end):
        for m in range(end, M):
            entry = 0.0
            for i in range(n):
                entry = fma(A[a, i], own.Q_rows[i, m], entry)
            entry = entry * blank
            Q[order[a] * M + order[m]], Q[order[m] * M + order[a]] = entry, conj(entry)
    for i in range(n):
        _add_outer(ws, R, own.G[first + i], own.Q_rows[i], end, M)
        row = own.rows[i]
        zero(ws, row, K)
        _add(ws, 1.0, own.C[first + i], row, K)
        for l in range(n):
            _add(ws, own.Q[first + i, l], own.G[first + l], row, K)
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
