"""What the forms share of the quantisation noise, in the dual and in the design."""

from ..machine import (
    EPSILON,
    Matrix,
    Value,
    Vector,
    Workspace,
    abs2,
    cols,
    conj,
    fma,
    inlined,
    kernel,
    magnitude,
    maximum,
    real,
    rows,
    span,
    sqrt,
    where,
)
from .rows import dot

LOADING = 1.0 + 2.0**-50
"""Rounding in a dense Q can exceed the Schur complement of a wide link beside narrow ones.
This factor on the diagonal keeps Q definite and every rate within its capacity."""

_STORED_ROUNDING = 2.0 * EPSILON  # What storing Q in doubles moves, for each antenna.


@inlined
def cost_row(ws: Workspace, m: Value, columns: Value) -> Value:
    """Some columns of the affine map from `[q, 1]` to the cost `w + Eᵀ q` of the antennas m."""
    row = ws.unit[columns] * ws.w[m]
    return row + ws.error[m, columns] if ws.has_error else row


@inlined
def above_rounding(ws: Workspace, omega: Value, r: Value, exposed: Value) -> Value:
    """Raise a Schur complement by what rounding in a recursive backward fill could take from it.

    `exposed` is the noise that later antennas would pass to this one if nothing cancelled. Its
    rounding grows as the root of M, and counts on both sides of the link's constraint. All antennas
    share that rounding, so a floor that grows as M keeps Q definite where links are unlimited.
    """
    M = float(ws.M)
    raised = fma(4.0 * EPSILON * sqrt(max(M, 16.0)) * (1.0 + r), exposed, omega)
    return maximum(4.0 * EPSILON * M * exposed, raised)


@kernel
def independent_quantisation(ws: Workspace) -> None:
    """Set Y2, S and `d = r diag(Gamma)` for a diagonal Q."""
    for m in range(ws.M):
        for j in span(0, ws.K + 1, ws.cols):
            J = cols(j)
            cost = cost_row(ws, m, J)
            gain = abs2(ws.G[m, J]) if j < ws.K else 0.0
            ws.Y2[m, J] = gain
            ws.S[m, J] = fma(gain + cost, ws.r[m], cost)
        ws.d[m] = ws.r[m] * (dot(ws, ws.Y2[m], ws.q, ws.K) + ws.cost[m])


@kernel
def hear_quantisation(ws: Workspace) -> None:
    """Set `heard_quantisation = diag(H Q Hᴴ)` from `omega`, as a sum with no cancellation."""
    for j in span(0, ws.K, ws.cols):
        total = 0.0
        for m in range(ws.M):
            total = fma(ws.omega[m], ws.Y2[m, cols(j)], total)
        ws.heard_quantisation[cols(j)] = total


@kernel
def weighted_gram(ws: Workspace, Y: Matrix, first: int, weights: Vector, out: Matrix) -> None:
    """`out = Yᴴ diag(weights) Y`, for M rows of Y and its K columns from `first` on."""
    for j in span(0, ws.K, ws.cols):
        for i in span(0, ws.K, ws.rows):
            tile = 0.0
            for m in range(ws.M):
                tile = fma(conj(Y[m, rows(first + i)]) * weights[m], Y[m, cols(first + j)], tile)
            out[rows(i), cols(j)] = tile


@kernel
def independent_fill(ws: Workspace) -> float:
    """The fill of a diagonal Q, which has no error."""
    for m in range(ws.M):
        ws.omega[m] = ws.Qmm[m] = ws.r[m] * ws.sent[m]
    hear_quantisation(ws)
    return 0.0


@kernel
def disagreement(ws: Workspace, P: Matrix, bulk: Vector) -> Value:
    """By how much, relative to x, a recursion's `P = H Q Hᴴ` differs from `heard_quantisation`.

    `bulk` is P's diagonal without its cancellation. What rounding does to any dense Q is allowed.
    """
    total, allowance = 0.0, _STORED_ROUNDING * (ws.M + 1)
    for k in range(ws.K):
        apart = magnitude(real(P[k, k]) - ws.heard_quantisation[k]) - allowance * bulk[k]
        total += where(ws.gamma[k] > 0.0, maximum(0.0, apart) / ws.x[k], 0.0)
    return total
