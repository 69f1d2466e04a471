"""What the forms share of the quantisation noise, in the dual and in the design."""

from ..machine import Value, Workspace, abs2, cols, fma, inlined, kernel
from .rows import dot

LOADING = 1.0 + 2.0**-50
"""Rounding in a dense Q can exceed the Schur complement of a wide link beside narrow ones.
This factor on the diagonal keeps Q definite and every rate within its capacity."""


@inlined
def cost_row(ws: Workspace, m: int, columns: Value) -> Value:
    """Some columns of the affine map from `[q, 1]` to antenna m's cost, `w + Eᵀ q`."""
    row = ws.unit[columns] * ws.w[m]
    return row + ws.error[m, columns] if ws.has_error else row


@kernel
def independent_quantisation(ws: Workspace) -> None:
    """Set Y2, S and `d = r diag(Gamma)` for a diagonal Q."""
    for m in range(ws.M):
        for j in range(0, ws.K + 1, ws.cols):
            J = cols(j)
            cost = cost_row(ws, m, J)
            gain = abs2(ws.G[m, J]) if j < ws.K else 0.0
            ws.Y2[m, J] = gain
            ws.S[m, J] = fma(gain + cost, ws.r[m], cost)
        ws.d[m] = ws.r[m] * (dot(ws, ws.Y2[m], ws.q, ws.K) + ws.cost[m])


@kernel
def hear_quantisation(ws: Workspace) -> None:
    """Set `heard_quantisation = diag(H Q Hᴴ)` from `omega`, as a sum with no cancellation."""
    for j in range(0, ws.K, ws.cols):
        total = 0.0
        for m in range(ws.M):
            total = fma(ws.omega[m], ws.Y2[m, cols(j)], total)
        ws.heard_quantisation[cols(j)] = total
