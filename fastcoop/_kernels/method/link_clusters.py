"""Restricted beams on shared links, where `cost + d` is a matrix for each link: see clusters.py.

All is done in the links' bases, where a direction with no bits is only a large diagonal entry.
"""

from ..machine import (
    ComplexMatrix,
    ComplexVector,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    complexes,
    conj,
    fma,
    from_row,
    kernel,
    pack,
    real,
    span,
)
from ..machine.blocks import make_complex
from .hermitian import cholesky
from .link_form import quantisers
from .restriction import restriction
from .rows import clear, copy_matrix
from .shape import antennas, link_size

_part = Part("link_clusters", lambda shape: shape.restricted and shape.links)
_own = _part.storage(
    whole=complexes(antennas, link_size),  # each link's F
    F=complexes(antennas, link_size),  # and that for one user's cluster
    **dict.fromkeys(("R", "T"), complexes(link_size, link_size)),
    spared=complexes(link_size),
)


@_part.shared
def factor_links(ws: Workspace) -> None:
    link, own = quantisers(ws), _own(ws)
    clear(ws, link.U, ws.M, ws.K)
    for b in range(ws.links):
        first, n = link.first[b], link.first[b + 1] - link.first[b]
        for i in range(n):
            for j in range(i, n):
                entry = link.d[first + i] if i == j else 0.0
                for a in range(first, first + n):
                    entry = fma(conj(link.A[a, i]) * ws.cost[a], link.A[a, j], entry)
                own.R[i, j] = entry
        cholesky(ws, own.R, own.T, n)
        for i in range(n):
            for j in range(n):
                own.whole[first + i, j] = conj(own.T[j, i])


@kernel
def _spare_antenna(ws: Workspace, m: int, first: int, n: int) -> None:
    """Project out of the link's F whatever would make antenna m send."""
    own, size = _own(ws), 0.0
    for j in range(n):
        entry = 0.0
        for i in range(n):
            entry = fma(quantisers(ws).A[m, i], own.F[first + i, j], entry)
        own.spared[j], size = entry, size + abs2(entry)
    for i in range(first, first + n if size > 0.0 else first):
        along = 0.0
        for j in range(n):
            along = fma(own.F[i, j], conj(own.spared[j]) / size, along)
        for j in range(n):
            own.F[i, j] = fma(-along, own.spared[j], own.F[i, j])


@_part.shared
def whiten(ws: Workspace, k: int, root: Vector, panel: ComplexMatrix) -> None:
    """Set `panel` to Bᴴ, for user k's cluster."""
    link, own, given, at = quantisers(ws), _own(ws), restriction(ws), 0
    for b in range(ws.links):
        first, n = link.first[b], link.first[b + 1] - link.first[b]
        if at < given.count[k] and given.members[k * ws.M + at] == first:
            copy_matrix(ws, from_row(own.whole, first), from_row(own.F, first), n, n)
            for m in range(first, first + n):
                if given.allowed[m, k] == 0.0:
                    _spare_antenna(ws, m, first, n)
            for i in range(n):
                for j in span(0, ws.K, ws.pack):
                    total = 0.0
                    for m in range(first, first + n):
                        total = fma(conj(own.F[m, i]), link.G[m, pack(j)], total)
                    panel[at + i, pack(j)] = total * root[pack(j)]
            at += n


@_part.shared
def unwhiten(ws: Workspace, k: int, y: ComplexVector) -> None:
    """Set user k's direction to `F y`, in the bases and on the antennas."""
    link, given, at = quantisers(ws), restriction(ws), 0
    for b in range(ws.links):
        first, n = link.first[b], link.first[b + 1] - link.first[b]
        if at < given.count[k] and given.members[k * ws.M + at] == first:
            for m in range(first, first + n):
                entry = 0.0
                for j in range(n):
                    entry = fma(_own(ws).F[m, j], y[at + j], entry)
                link.U[m, k] = entry
            for m in range(first, first + n):
                entry = 0.0
                for j in range(n):
                    entry = fma(link.A[m, j], link.U[first + j, k], entry)
                ws.U[m, k] = entry * given.allowed[m, k]
            at += n


@kernel
def _add_row(ws: Workspace, factor: Value, source: int, target: int, first: int, n: int) -> None:
    A, U = _own(ws).R, from_row(quantisers(ws).U, first)
    for j in range(n):
        A[target, j] = fma(factor, A[source, j], A[target, j])
    for j in span(0, ws.K, ws.pack):
        U[target, pack(j)] = fma(factor, U[source, pack(j)], U[target, pack(j)])


@_part.shared
def express_in_bases(ws: Workspace) -> None:
    """Set the links' U to `A⁻¹` times the antennas', by Gauss–Jordan elimination.

    In place of an exchange, the pivot's row gets the largest row under it added in phase.
    """
    link, A = quantisers(ws), _own(ws).R
    copy_matrix(ws, ws.U, link.U, ws.M, ws.K)
    for b in range(ws.links):
        first, n = link.first[b], link.first[b + 1] - link.first[b]
        copy_matrix(ws, from_row(link.A, first), A, n, n)
        for i in range(n):
            best = i
            for l in range(i + 1, n):
                best = l if abs2(A[l, i]) > abs2(A[best, i]) else best
            if best > i:
                in_phase = real(fma(A[i, i], conj(A[best, i]), 0.0)) >= 0.0
                _add_row(ws, make_complex(1.0 if in_phase else -1.0, 0.0), best, i, first, n)
            inverse = conj(A[i, i]) / abs2(A[i, i])
            for l in range(n):
                if l != i:
                    _add_row(ws, fma(-A[l, i], inverse, 0.0), i, l, first, n)
        for i in range(n):
            inverse = conj(A[i, i]) / abs2(A[i, i])
            for j in span(0, ws.K, ws.pack):
                link.U[first + i, pack(j)] = fma(inverse, link.U[first + i, pack(j)], 0.0)
