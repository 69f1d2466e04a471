"""The second derivatives of the dual map, in closed form from the antenna form's factorisation.

With `B = [Hᴴ | eye]`, a move changes C by `B diag(y) Bᴴ`, where `y = (dq, d(cost + d))`. Then
`x @ I` falls below its tangent by `yᵀ N y`. Row j of `response` is `dy_j / dw`, and its two
further columns are the move from q to `trial`, and the way q grows with the targets.
"""

from ..machine import (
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
    inlined,
    kernel,
    real,
    reals,
    rows,
    span,
    sqrt,
    stack,
    where,
)
from ..machine.buffers import padded
from . import lu
from .antenna_form import factorisation, offsets
from .clusters import add_curvature
from .rows import multiply, zero
from .shape import Shape, antennas, users
from .system import factors


def _moves(shape: Shape) -> int:
    return padded(shape, shape.K) + padded(shape, shape.M)


part = Part("antenna_hessian", lambda shape: shape.searches_prices and shape.exact_derivatives)
_own = part.storage(
    response=reals(_moves, lambda shape: shape.M + 2),
    weighted_response=reals(_moves, lambda shape: shape.M + 2),
    N=reals(_moves, _moves),
    beams=complexes(users, _moves),  # row k is sqrt(p_k) u_kᴴ B, without user k's own entry
    beam_power=reals(users, _moves),  # its square, over sqrt(p_k h_kᴴ u_k)
    noise_weight=reals(antennas),
)


@inlined
def _antenna_rows(ws: Workspace, X: Matrix) -> Matrix:
    y, t = offsets(ws)
    return stack(X[t - y], X[t - y + 1])


@part.shared
def differentiate(ws: Workspace, spent: Vector) -> None:
    """Set the users' rows of `response` to `dq/dw`, and the antennas' to `Sw`.

    Sets `spent` to the noise times the users' rows, with the growth in column M + 1.
    """
    K, M, T2, D = ws.K, ws.M, factorisation(ws).T2, _own(ws).response
    Sw = _antenna_rows(ws, D)
    for m in range(M):
        for j in span(0, M + 2, ws.cols):
            row = 0.0
            for l in range(j, 0 if ws.independent else m):
                row = fma(T2[m, l], Sw[l, cols(j)], row)
            Sw[m, cols(j)] = row * ws.r[m]
        Sw[m, m] = 1.0 + ws.r[m]
    multiply(ws, ws.Z, Sw, D, M, K, M + 2)
    for k in range(K):
        scale = ws.coef[k] * ws.level[k]
        for j in span(0, M, ws.cols):
            D[k, cols(j)] = D[k, cols(j)] * scale
        D[k, M], D[k, M + 1] = 0.0, ws.newton[k]
    lu.solve_transposed(ws, factors(ws), D, M + 2)
    for j in span(0, M + 2, ws.cols):
        total = 0.0
        for k in range(K):
            total = fma(ws.noise[k], D[k, cols(j)], total)
        spent[cols(j)] = total


@kernel
def _beams(ws: Workspace, width: int) -> None:
    K, M, E, own = ws.K, ws.M, factorisation(ws).E, _own(ws)
    y, t = offsets(ws)
    for j in span(0, width, ws.cols):
        for i in span(0, K, ws.rows):
            tile = 0.0
            for m in range(max(y + j - t, 0), M):
                tile = fma(conj(E[m, rows(y + i)]), E[m, cols(y + j)], tile)
            own.beams[rows(i), cols(j)] = tile
    for k in range(K):
        on = ws.p[k] > 0.0
        root, scale = (
            where(on, sqrt(ws.p[k]), 0.0),
            where(on, sqrt(ws.p[k] / real(own.beams[k, k])), 0.0),
        )
        # The user's own entry cancels between the two terms of N. Leaving it out is exact.
        own.beams[k, k] = 0.0
        for j in span(0, width, ws.cols):
            entry = own.beams[k, cols(j)]
            own.beams[k, cols(j)], own.beam_power[k, cols(j)] = entry * root, abs2(entry) * scale


@kernel
def _second_derivatives(ws: Workspace, width: int) -> None:
    """Set N, from the beams and, under multivariate compression, from the noise's directions."""
    K, M, E, own = ws.K, ws.M, factorisation(ws).E, _own(ws)
    y, t = offsets(ws)
    for m in range(M):
        own.noise_weight[m] = 0.0 if ws.independent else ws.omega[m] * ws.pivot[m]
    for i in span(0, width, ws.rows):
        I = rows(i)
        for j in span(0, min(i + ws.rows, width), ws.cols):
            J = cols(j)
            inverse = tile = 0.0
            for m in range(max(y + i - t, 0), 0 if ws.restricted and ws.independent else M):
                outer = fma(conj(E[m, rows(y + i)]), E[m, cols(y + j)], 0.0)
                tile = fma(real(fma(inverse, conj(outer), 0.0)), own.noise_weight[m], tile)
                inverse += outer
            signal = 0.0
            for k in range(0 if ws.restricted else K):
                signal = fma(conj(own.beams[k, I]), own.beams[k, J], signal)
                tile = fma(-own.beam_power[k, I], own.beam_power[k, J], tile)
            own.N[I, J] = real(fma(inverse, conj(signal), tile))
    if ws.restricted:
        add_curvature(ws, own.N, t - y)
    for i in range(1, width):
        for j in range(i):
            own.N[j, i] = own.N[i, j]


@part.shared
def half_hessian(ws: Workspace, drift: Vector, out: Matrix) -> None:
    """Set `out = responseᵀ N response`, of order M + 1, after `differentiate`.

    `drift` is how the logarithm of the targets moves with each price.
    """
    K, M, own = ws.K, ws.M, _own(ws)
    y, t = offsets(ws)
    D, width = own.response, t - y + M
    Sw = _antenna_rows(ws, D)
    for k in range(K):
        growth = D[k, M + 1]
        for j in span(0, M, ws.cols):
            D[k, cols(j)] = fma(growth, drift[cols(j)], D[k, cols(j)])
        D[k, M] = ws.trial[k] - ws.q[k]
    for k in range(K, t - y):
        zero(ws, D[k], M + 2)
    for i in span(0, M, ws.rows):
        for j in span(0, M + 1, ws.cols):
            tile = Sw[rows(i), cols(j)]
            for k in range(K):
                tile = fma(ws.S[rows(i), k], D[k, cols(j)], tile)
            Sw[rows(i), cols(j)] = tile
    if not ws.restricted:
        _beams(ws, width)
    _second_derivatives(ws, width)
    multiply(ws, own.N, D, own.weighted_response, width, width, M + 1)
    multiply(ws, D, own.weighted_response, out, width, M + 1, M + 1)


@kernel
def moved_by(ws: Workspace, k: int, dw: Vector) -> Value:
    """How the fixed point's entry k answers a change in the prices."""
    D, total = _own(ws).response, 0.0
    for m in range(ws.M):
        total = fma(D[k, m], dw[m], total)
    return total
