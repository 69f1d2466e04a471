"""The directions of restricted beams. All else in an evaluation stays as its form leaves it.

User k's direction is `C[D, D]⁻¹ h_k[D]` on its cluster D. With `F Fᴴ = (cost + d)⁻¹` there, and
`B = diag(sqrt(q)) H F`, that is F times column k of `(eye + Bᴴ B)⁻¹ Bᴴ = Bᴴ (eye + B Bᴴ)⁻¹`.

Prices can be 1e9 apart here, and a Gram matrix would lose the small terms. So the columns of
`[B; eye]`, or of `[Bᴴ; eye]` if those are fewer, are made orthonormal. That matrix is then the
product of one block with the adjoint of the other. Neighbouring users with the same cluster share
the work. These kernels take one problem.
"""

from ..machine import (
    Matrix,
    Part,
    Value,
    Workspace,
    abs2,
    complexes,
    conj,
    fma,
    fold,
    kernel,
    pack,
    pair,
    real,
    reals,
    span,
    sqrt,
    where,
)
from . import forms, link_clusters
from .link_form import quantisers
from .quantisation import independent_quantisation
from .restriction import part, restriction
from .rows import clear, complex_dot, copy_matrix, dot
from .shape import Shape, antennas, users

_SECOND_PASS = 1e4  # One pass leaves the columns orthogonal to EPSILON times the largest norm.

_curved = Part(
    "cluster_hessian",
    lambda shape: shape.restricted and shape.searches_prices and shape.exact_derivatives,
)


def _height(shape: Shape) -> int:
    return shape.M + shape.K + 1


def _width(shape: Shape) -> int:
    return max(shape.K, shape.M * _curved.needed(shape))


_part = Part("clusters", part.needed)
_own = _part.storage(
    panel=complexes(antennas, users),  # Bᴴ
    stacked=complexes(_height, _width),
    column=complexes(_height),
    index=reals(_width),
    gains=complexes(users),
    y=complexes(antennas),  # the direction without F
    F=reals(antennas),  # its diagonal, where no link is shared
    root=reals(users),  # of q
)


@kernel
def _same_cluster(ws: Workspace, k: int, other: int) -> bool:
    given = restriction(ws)
    same = other >= 0 and given.count[k] == given.count[other]
    for i in range(given.count[k] if same else 0):
        m = given.members[k * ws.M + i]
        same &= (
            m == given.members[other * ws.M + i] and given.allowed[m, k] == given.allowed[m, other]
        )
    return same


@kernel
def _orthonormalise(ws: Workspace, height: int, width: int) -> float:
    """Apply Gram–Schmidt to `stacked`, a triangle under `height` rows. Returns the largest norm."""
    A, column, index, largest = _own(ws).stacked, _own(ws).column, _own(ws).index, 0.0
    for i in range(width):
        end, size = height + i + 1, 0.0
        for m in span(0, end, 2):
            size += abs2(A[pair(m), i])
        norm = sqrt(fold(size))
        scale, largest = 1.0 / norm, max(largest, norm)
        for m in span(0, end, 2):
            A[pair(m), i] = column[pair(m)] = A[pair(m), i] * scale
        for j in span((i + 1) & -ws.pack, width, ws.pack):
            along = 0.0
            for m in span(0, end, 2):
                along = fma(conj(column[pair(m)]), A[pair(m), pack(j)], along)
            share = fold(along) * where(index[pack(j)] > float(i), -1.0, 0.0)
            for m in span(0, end, 2):
                A[pair(m), pack(j)] = fma(column[pair(m)], share, A[pair(m), pack(j)])
    return largest


@kernel
def _factor(ws: Workspace, k: int, by_antennas: bool) -> None:
    """Orthonormalise `[B; eye]` if `by_antennas`, or else `[Bᴴ; eye]`."""
    K, own, n = ws.K, _own(ws), restriction(ws).count[k]
    if ws.links:
        link_clusters.whiten(ws, k, own.root, own.panel)
    for i in range(0 if ws.links else n):
        m = restriction(ws).members[k * ws.M + i]
        for j in span(0, K, ws.pack):
            own.panel[i, pack(j)] = ws.G[m, pack(j)] * (own.root[pack(j)] * own.F[m])
    height, width = (K, n) if by_antennas else (n, K)
    clear(ws, own.stacked, height + width, width)
    for i in range(n):
        for j in range(K):
            if by_antennas:
                own.stacked[j, i] = conj(own.panel[i, j])
            else:
                own.stacked[i, j] = own.panel[i, j]
    for i in range(width):
        own.index[i], own.stacked[height + i, i] = float(i), 1.0
    if _orthonormalise(ws, height, width) > _SECOND_PASS:
        _orthonormalise(ws, height, width)


@kernel
def _solve(ws: Workspace, k: int) -> None:
    """Set user k's direction, scaled as in the user form."""
    K, own, n = ws.K, _own(ws), restriction(ws).count[k]
    antennas, user = (K, k) if n < K else (0, n + k)  # the rows that stand for them
    for i in range(n):
        entry = complex_dot(ws, own.stacked[antennas + i], own.stacked[user], min(n, K))
        own.y[i] = entry * own.root[k]
    if ws.links:
        link_clusters.unwhiten(ws, k, own.y)
    for i in range(0 if ws.links else n):
        m = restriction(ws).members[k * ws.M + i]
        ws.U[m, k] = own.y[i] * own.F[m]


@kernel
def _best_directions(ws: Workspace) -> None:
    own, factored = _own(ws), -1
    clear(ws, ws.U, ws.M, ws.K)
    if ws.links:
        link_clusters.factor_links(ws)
    for m in range(ws.M):
        own.F[m] = 1.0 / sqrt(ws.cost[m] + ws.d[m])
    for k in range(ws.K):
        own.root[k] = sqrt(ws.q[k])
    for k in range(ws.K):
        if ws.noise[k] > 0.0:
            if not _same_cluster(ws, k, factored):
                _factor(ws, k, restriction(ws).count[k] < ws.K)
            _solve(ws, k)
            factored = k


@kernel
def _gains(ws: Workspace) -> None:
    """Set Z, and J to `|H U|²`."""
    K, given, row = ws.K, restriction(ws), _own(ws).gains
    clear(ws, ws.J, K, K)  # Its padding would keep an earlier NaN.
    for m in range(ws.M):
        for j in span(0, K, ws.pack):
            ws.Z[m, pack(j)] = abs2(ws.U[m, pack(j)])
            if ws.links:
                ws.Z[ws.M + m, pack(j)] = abs2(quantisers(ws).U[m, pack(j)])
    for k in range(K):
        for j in span(0, K, ws.pack):
            total = 0.0
            for i in range(given.count[k]):
                m = given.members[k * ws.M + i]
                total = fma(conj(ws.G[m, pack(j)]), ws.U[m, k], total)
            row[pack(j)] = total
        for j in range(K):
            ws.J[j, k] = abs2(row[j])


@_part.shared
def evaluate(ws: Workspace) -> Value:
    """As `forms.evaluate`. With a diagonal Q, nothing needs the form's factorisation.

    If cancellation magnifies the rounding in d, it returns the largest r, or 1 if that is less.
    """
    cancellation = 0.0
    if ws.independent and not ws.links:
        independent_quantisation(ws)
        for m in range(ws.M):
            ws.pivot[m] = ws.cost[m] + ws.d[m] + dot(ws, ws.Y2[m], ws.q, ws.K)
    else:
        cancellation = forms.evaluate(ws)
    if ws.has_directions:
        copy_matrix(ws, restriction(ws).given, ws.U, ws.M, ws.K)
        if ws.links:
            link_clusters.express_in_bases(ws)
    else:
        _best_directions(ws)
    _gains(ws)
    largest = 0.0
    for m in range(ws.M if cancellation > 0.0 else 0):
        largest = max(largest, ws.r[m])
    return min(largest, 1.0)


@kernel
def _place(ws: Workspace, k: int, row: int, antennas_from: int) -> tuple[int, float]:
    """The entry of y that a row of `[B; eye]` stands for, and the square of its whitening."""
    if row < ws.K:
        return row, 1.0 / ws.q[row]
    m = restriction(ws).members[k * ws.M + row - ws.K]
    return antennas_from + m, 1.0 / (ws.cost[m] + ws.d[m])


@_curved.shared
def add_curvature(ws: Workspace, N: Matrix, antennas_from: int) -> None:
    """Add to the lower triangle of antenna_hessian.py's N what the beams gain by adapting."""
    A, gain = _own(ws).stacked, _own(ws).column
    for k in range(0 if ws.has_directions else ws.K):
        n = restriction(ws).count[k]
        if ws.p[k] > 0.0:
            _factor(ws, k, True)
            for a in range(ws.K + n):
                gain[a] = complex_dot(ws, A[a], A[k], n)
            inverse, gain[k] = 1.0 / real(gain[k]), 0.0
            for a in range(ws.K + n):
                i, scale = _place(ws, k, a, antennas_from)
                for b in range(a + 1):
                    j, other = _place(ws, k, b, antennas_from)
                    both = fma(conj(gain[a]), gain[b], 0.0)
                    entry = real(fma(complex_dot(ws, A[a], A[b], n), both, -abs2(both) * inverse))
                    N[i, j] += entry * (ws.p[k] * ws.q[k] * scale * other)
