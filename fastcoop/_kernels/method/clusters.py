"""The directions of restricted beams. All else in an evaluation stays as its form leaves it.

User k's direction is `C[D, D]⁻¹ h_k[D]` on its cluster D. With `F Fᴴ = (cost + d)⁻¹` there, and
`B = diag(sqrt(q)) H F`, that is `F (eye + Bᴴ B)⁻¹ Bᴴ e_k`, or `F Bᴴ (eye + B Bᴴ)⁻¹ e_k`. The
smaller matrix is factored, once for neighbouring users with the same cluster. These kernels take
one problem.
"""

from ..machine import (
    Part,
    Value,
    Workspace,
    abs2,
    complexes,
    conj,
    fma,
    kernel,
    pack,
    reals,
    span,
    sqrt,
)
from . import forms, link_clusters
from .hermitian import add_gram, cholesky
from .link_form import quantisers
from .quantisation import independent_quantisation
from .restriction import part, restriction
from .rows import clear, complex_dot, copy_matrix, zero
from .shape import antennas, users

_part = Part("clusters", part.needed)
_own = _part.storage(
    panel=complexes(antennas, users),  # Bᴴ
    **dict.fromkeys(("B", "R", "T"), complexes(users, users)),
    **dict.fromkeys(("side", "solution"), complexes(users)),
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
def _factor(ws: Workspace, k: int) -> None:
    K, own, n = ws.K, _own(ws), restriction(ws).count[k]
    if ws.links:
        link_clusters.whiten(ws, k, own.root, own.panel)
    for i in range(0 if ws.links else n):
        m = restriction(ws).members[k * ws.M + i]
        for j in span(0, K, ws.pack):
            own.panel[i, pack(j)] = ws.G[m, pack(j)] * (own.root[pack(j)] * own.F[m])
    for i in range(n if n < K else 0):
        for j in range(K):
            own.B[j, i] = conj(own.panel[i, j])
    order, factor = min(n, K), own.B if n < K else own.panel
    clear(ws, own.R, order, order)
    for i in range(order):
        own.R[i, i] = 1.0
    add_gram(ws, factor, factor, own.R, max(n, K), order)
    cholesky(ws, own.R, own.T, order)


@kernel
def _solve(ws: Workspace, k: int) -> None:
    """Set user k's direction, scaled as in the user form."""
    K, own, n = ws.K, _own(ws), restriction(ws).count[k]
    order, z = min(n, K), own.solution
    zero(ws, z, K)
    zero(ws, own.side, K)
    for i in range(order):
        own.side[i] = conj(own.panel[i, k]) if n < K else 1.0 if i == k else 0.0
    for i in range(order):
        entry = complex_dot(ws, own.side, own.T[i], i + 1) * own.root[k]
        for j in span(0, i + 1, ws.pack):
            z[pack(j)] = fma(own.T[i, pack(j)], entry, z[pack(j)])
    for i in range(n):
        own.y[i] = conj(z[i]) if n < K else complex_dot(ws, own.panel[i], z, K)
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
        if ws.gamma[k] > 0.0:
            if not _same_cluster(ws, k, factored):
                _factor(ws, k)
            _solve(ws, k)
            factored = k


@kernel
def _gains(ws: Workspace) -> None:
    """Set Z, and J to `|H U|²`."""
    K, given, row = ws.K, restriction(ws), _own(ws).side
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
    """As `forms.evaluate`. With a diagonal Q, nothing needs the form's factorisation."""
    cancellation = 0.0
    if ws.independent and not ws.links:
        independent_quantisation(ws)
        for m in range(ws.M):
            ws.pivot[m] = ws.cost[m] + ws.d[m]
    else:
        cancellation = forms.evaluate(ws)
    if ws.has_directions:
        copy_matrix(ws, restriction(ws).given, ws.U, ws.M, ws.K)
        if ws.links:
            link_clusters.express_in_bases(ws)
    else:
        _best_directions(ws)
    _gains(ws)
    return cancellation
