"""How the limits' usage answers their prices, as a matrix. It needs the antenna form."""

from ..machine import Matrix, Part, Value, Vector, Workspace, cols, reals, span
from ..method import antenna_hessian
from ..method.carrier import counted, pooled, tile
from ..method.limits import to_limits
from ..method.rows import clear, zero
from ..method.shape import antennas, limits_and_total

_part = Part("exact_response", antenna_hessian.part.needed)
_own = _part.storage(
    **dict.fromkeys(("spent", "drift"), reals(lambda shape: shape.M + 2)),
    **dict.fromkeys(
        ("of_tile", "of_carrier"), reals(lambda shape: shape.M + 1, lambda shape: shape.M + 1)
    ),
    by_antenna=reals(antennas, limits_and_total),
)


@_part.shared
def hessian(ws: Workspace, max_min: bool, scale: Value, out: Matrix, correction: Vector) -> None:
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
def predict(ws: Workspace, dw: Vector) -> None:
    """Set each tile's `newton` to how its fixed point answers this change in the prices."""
    for t in range(ws.tiles):
        for k in range(ws.K):
            tile(ws, t).newton[k] = antenna_hessian.moved_by(tile(ws, t), k, dw)
