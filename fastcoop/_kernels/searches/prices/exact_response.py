"""The linear system of a price step, `(Hessian + diag(barrier)) step = side`, built and factored.

The Hessian says how the limits' usage answers their prices. It needs the antenna form.
"""

from ...machine import (
    Mask,
    Matrix,
    Part,
    Value,
    Vector,
    Workspace,
    cols,
    fma,
    kernel,
    maximum,
    minimum,
    pack,
    reals,
    span,
    stack,
    where,
)
from ...method import antenna_hessian, lu
from ...method.carrier import counted, pooled, tile
from ...method.limits import to_limits
from ...method.rows import clear, zero
from ...method.shape import antennas, limits_and_total

_part = Part("exact_response", antenna_hessian.part.needed)
_own = _part.storage(
    **dict.fromkeys(("spent", "drift"), reals(lambda shape: shape.M + 2)),
    **dict.fromkeys(
        ("of_tile", "of_carrier"), reals(lambda shape: shape.M + 1, lambda shape: shape.M + 1)
    ),
    by_antenna=reals(antennas, limits_and_total),
    **dict.fromkeys(("hessian", "lower", "upper"), reals(limits_and_total, limits_and_total)),
    **dict.fromkeys(("inverse", "correction", "along"), reals(limits_and_total)),
    half_solved=reals(lambda shape: 2, limits_and_total),
)


@kernel
def _hessian(ws: Workspace, max_min: bool, scale: Value, out: Matrix, correction: Vector) -> None:
    """Set `out` to `scale` times minus the derivative of `usage` to `mu`.

    Sets `correction` to what the usage loses by the move from q to `trial`. For `max_min`, the
    common SINR follows the prices so that `noise @ q` stays as it is.
    """
    M, n, own = ws.M, ws.limits + 1, _own(ws)
    drift, total = own.drift, own.of_carrier
    zero(ws, drift, M + 2)
    for t in range(ws.tiles):
        antenna_hessian.differentiate(tile(ws, t), own.spent)
        for m in range(M + 2 if max_min else 0):
            drift[m] += counted(tile(ws, t), own.spent[m])
    for m in range(M if max_min else 0):
        drift[m] = -pooled(ws, drift[m]) / pooled(ws, drift[M + 1])
    drift[M + 1] = 0.0
    clear(ws, total, M + 1, M + 1)
    for t in range(ws.tiles):
        antenna_hessian.half_hessian(tile(ws, t), drift, own.of_tile)
        for i in range(M + 1):
            for j in span(0, M, ws.cols):
                total[i, cols(j)] += counted(tile(ws, t), own.of_tile[i, cols(j)]) * (2.0 * scale)
    for i in range(M + 1 if ws.pooling else 0):
        for j in range(M):
            total[i, j] = pooled(ws, total[i, j])
    to_limits(ws, total[M], correction)
    for m in range(M):
        to_limits(ws, total[m], own.by_antenna[m])
    for i in range(n):
        for m in range(M):
            own.spent[m] = own.by_antenna[m, i]
        to_limits(ws, own.spent, out[i])


@_part.shared
def start(ws: Workspace, max_min: bool, scale: Value, usage: Vector, diagonal: Vector) -> None:
    """Find the Hessian and its diagonal, and correct `usage` for the move from q to `trial`."""
    own = _own(ws)
    _hessian(ws, max_min, scale, own.hessian, own.correction)
    for i in range(ws.limits + 1):
        diagonal[i] = maximum(own.hessian[i, i], 0.0)
        # The correction is linear, and so is trusted only within a factor of 2.
        usage[i] = minimum(maximum(usage[i] - own.correction[i], 0.5 * usage[i]), 2.0 * usage[i])


@_part.shared
def solve(
    ws: Workspace,
    wanted: Mask,
    max_min: bool,
    limit: Vector,
    barrier: Vector,
    side: Vector,
    step: Vector,
) -> None:
    """A limit whose barrier is 0 is held: its step is given. Max-min also holds `mu @ limit`."""
    n, own = ws.limits + 1, _own(ws)
    factors = lu.Factors(n, own.lower, own.upper, own.inverse, own.half_solved)
    for i in range(n):
        free, known = barrier[i] > 0.0, 0.0
        for j in span(0, n, ws.pack):
            own.lower[i, pack(j)] = where(free, -own.hessian[i, pack(j)], 0.0)
        for j in range(n):
            held = barrier[j] == 0.0
            known = fma(own.hessian[i, j], where(held, step[j], 0.0), known)
            own.lower[i, j] = where(held, 0.0, own.lower[i, j])
        own.lower[i, i] -= where(free, barrier[i], 1.0)
        own.correction[i] = where(free, side[i] - known, step[i])
        own.along[i] = where(free, limit[i], 0.0)
    lu.factor(ws, own.lower, ws.unit[0], factors)
    lu.solve_rows(ws, factors, stack(own.correction, own.along))
    spent = weight = 0.0
    for i in range(n):
        own_limit = where(barrier[i] > 0.0, limit[i], 0.0)
        spent, weight = (
            fma(own_limit, own.correction[i], spent),
            fma(own_limit, own.along[i], weight),
        )
    for i in range(n):
        step[i] = (
            fma(-spent / weight, own.along[i], own.correction[i]) if max_min else own.correction[i]
        )


@_part.shared
def predict(ws: Workspace, max_min: bool, dw: Vector) -> None:
    """Set each tile's `newton` to how its fixed point answers this change in the prices."""
    for t in range(ws.tiles):
        for k in range(ws.K):
            tile(ws, t).newton[k] = antenna_hessian.moved_by(tile(ws, t), k, dw)
