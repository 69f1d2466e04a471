"""The Gram form, for independent compression: one K x K inverse, by Woodbury's identity.

With `D = cost + d` and `X = (diag(1 / q) + H D⁻¹ Hᴴ)⁻¹`, the directions are `D⁻¹ Hᴴ X`. That takes
half the operations of the user form. A cheap antenna would spoil X, so it is not used under prices.
"""

from ..machine import (
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    cols,
    complexes,
    fma,
    rows,
    span,
)
from .hermitian import add_gram, adjoint_times, cholesky, times
from .quantisation import independent_fill, independent_quantisation
from .rows import clear, dot
from .shape import GRAM_FORM, antennas, users

_part = Part("gram_form", lambda shape: shape.form == GRAM_FORM)
_cheap = Part("gram_gains", lambda shape: _part.needed(shape) and shape.takes_chords)
_own = _part.storage(
    W=complexes(antennas, users),  # D⁻¹ Hᴴ
    **dict.fromkeys(("R", "T"), complexes(users, users)),  # X is Tᴴ T
)


@_part.shared
def _factor(ws: Workspace, known_gains: bool) -> None:
    K, own = ws.K, _own(ws)
    for m in range(ws.M):
        for j in span(0, 0 if known_gains else K, ws.cols):
            ws.Y2[m, cols(j)] = abs2(ws.G[m, cols(j)])
        ws.pivot[m] = fma(ws.r[m], dot(ws, ws.Y2[m], ws.q, K) + ws.cost[m], ws.cost[m])
        scale = 1.0 / ws.pivot[m]
        for j in span(0, K, ws.cols):
            own.W[m, cols(j)] = ws.G[m, cols(j)] * scale
    clear(ws, own.R, K, K)
    for k in range(K):
        own.R[k, k] = 1.0 / ws.q[k]
    add_gram(ws, ws.G, own.W, own.R, ws.M, K)
    cholesky(ws, own.R, own.T, K)


@_part.shared
def evaluate(ws: Workspace) -> Value:
    K, own = ws.K, _own(ws)
    independent_quantisation(ws)
    _factor(ws, True)
    for j in span(0, K, ws.cols):
        for i in span(0, K, ws.rows):
            own.R[rows(i), cols(j)] = adjoint_times(own.T, own.T, 0.0, i, j, max(i, j), K)
        for m in span(0, ws.M, ws.rows):
            tile = ws.U[rows(m), cols(j)] = times(own.W, own.R, m, j, K)
            ws.Z[rows(m), cols(j)] = abs2(tile)
        for i in span(0, K, ws.rows):
            ws.J[rows(i), cols(j)] = abs2(adjoint_times(ws.G, ws.U, 0.0, i, j, 0, ws.M))
    return 0.0


@_cheap.shared
def own_gains(ws: Workspace, out: Vector) -> None:
    _factor(ws, False)
    for j in span(0, ws.K, ws.cols):
        J, variance = cols(j), 0.0
        for l in range(j, ws.K):
            variance += abs2(_own(ws).T[l, J])
        out[J] = (1.0 - variance / ws.q[J]) / ws.q[J]


@_part.shared
def backward_fill(ws: Workspace) -> Value:
    return independent_fill(ws)
