"""How the antennas' powers answer their prices, one direction at a time, in O(MK²).

The gradient of `x @ I(q, w)` is what a design with the powers x causes: the interference at the
users, and the antennas' powers. So a product with the Hessian is the difference that a small
move makes to one more evaluation and fill. That needs no M x M matrix, and serves every form.
"""

from ..machine import (
    NUMBER,
    Part,
    Value,
    Vector,
    Workspace,
    cols,
    fma,
    kernel,
    magnitude,
    maximum,
    reals,
    where,
)
from ..method.carrier import counted, pooled, pooled_max, tile
from ..method.design import fill
from ..method.linearise import linearise, retarget
from ..method.rows import copy, copy_matrix, dot, inner, zero
from ..method.shape import USER_FORM, antennas, users
from ..method.system import solve_dual, solve_primal

# The relative size of the move. A smaller one drowns in the rounding at high SINRs.
_MOVE = 1e-4
_MOST_OF_PRICE = 0.3  # A cheap antenna hardly answers its price, which may then move by this much.

_part = Part("sampled_response", lambda shape: shape.searches_prices and not shape.exact_jacobian)
_own = _part.storage(
    # At the point that the moves start from:
    **dict.fromkeys(("q", "heard", "growth", "coef"), reals(users)),
    **dict.fromkeys(("w", "power", "noise_factor", "inverse"), reals(antennas)),
    Z=reals(antennas, users),
    growth_cost=NUMBER,
    **dict.fromkeys(("dq", "unused", "pull"), reals(users)),
    change=reals(antennas),
)


@kernel
def _inverse_diagonal(ws: Workspace, m: int) -> Value:
    """Entry (m, m) of C⁻¹, from `(cost + d) C⁻¹ + U H = eye`. It is at least the inverse pivot."""
    least = 1.0 / ws.pivot[m]
    if ws.form != USER_FORM:
        return least
    return maximum((1.0 - dot(ws, ws.G[m], ws.U[m], ws.K)) / (ws.cost[m] + ws.d[m]), least)


@_part.shared
def start_sampling(ws: Workspace, diagonal: Vector) -> None:
    """Remember the design in hand, and set `diagonal` to an estimate of the Hessian's."""
    K, M, cost = ws.K, ws.M, 0.0
    zero(ws, diagonal, M)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for k in range(K):
            own.q[k], own.heard[k] = part.q[k], part.heard[k]
            own.coef[k] = part.coef[k] * part.level[k]
            own.growth[k] = own.unused[k] = part.newton[k]
        copy_matrix(part, part.Z, own.Z, M, K)
        solve_dual(part, own.growth, own.unused)
        cost += counted(part, inner(part.noise, own.growth, K))
        for m in range(M):
            own.power[m] = power = part.sent[m] + part.Qmm[m]
            own.noise_factor[m] = where(part.sent[m] > 0.0, power / part.sent[m], 1.0)
            own.w[m], own.inverse[m] = part.w[m], _inverse_diagonal(part, m)
            diagonal[m] += counted(part, 2.0 * (1.0 + part.r[m]) * power * own.inverse[m])
    for m in range(M):
        diagonal[m] = pooled(ws, diagonal[m])
    _own(ws).growth_cost = pooled(ws, cost)


@kernel
def _follow(ws: Workspace, max_min: bool, dw: Vector) -> None:
    """Set each tile's `dq` to how its fixed point answers this change in the prices.

    The noise that an antenna's price passes on is taken in proportion to its beams' power.
    """
    K, spent = ws.K, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for j in range(0, K, ws.cols):
            J = cols(j)
            total = 0.0
            for m in range(ws.M):
                total = fma(dw[m] * own.noise_factor[m], own.Z[m, J], total)
            own.dq[J] = own.unused[J] = total * own.coef[J]
        solve_dual(part, own.dq, own.unused)
        spent += counted(part, inner(part.noise, own.dq, K))
    drift = -pooled(ws, spent) / _own(ws).growth_cost
    for t in range(ws.tiles if max_min else 0):
        own = _own(tile(ws, t))
        for k in range(K):
            own.dq[k] = fma(drift, own.growth[k], own.dq[k])


@kernel
def _sample(ws: Workspace, max_min: bool, dw: Vector, step: Value) -> None:
    """Set the tile's `change` in its antennas' powers and `pull` on its users, for a move."""
    K, M, own = ws.K, ws.M, _own(ws)
    for k in range(K):
        ws.q[k] = fma(step, own.dq[k], own.q[k])
    for m in range(M):
        ws.w[m] = fma(step, dw[m], own.w[m])
    linearise(ws)
    if max_min:
        retarget(ws)
    fill(ws)
    for k in range(K):
        own.pull[k] = ws.heard[k] - own.heard[k]
    for m in range(M):
        own.change[m] = ws.sent[m] + ws.Qmm[m] - own.power[m]
    copy(own.q, ws.q, K)
    copy(own.w, ws.w, M)


@_part.shared
def product(ws: Workspace, max_min: bool, scale: Value, dw: Vector, out: Vector) -> None:
    """Set `out` to `scale` times the power that the antennas lose by the change `dw` in prices.

    Leaves the evaluation and the design slightly moved.
    """
    K, M, size, excess = ws.K, ws.M, 0.0, 0.0
    _follow(ws, max_min, dw)
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        for k in range(K):
            size = maximum(magnitude(own.dq[k] / own.q[k]), size)
        for m in range(M):
            reach = maximum(own.inverse[m], (_MOVE / _MOST_OF_PRICE) / own.w[m])
            size = maximum(magnitude(dw[m]) * reach, size)
    size = pooled_max(ws, size)
    step = where(size > 0.0, _MOVE / size, 0.0)
    for t in range(ws.tiles):
        part = tile(ws, t)
        _sample(part, max_min, dw, step)
        excess += counted(part, inner(_own(part).growth, _own(part).pull, K))
    drift = -pooled(ws, excess) / _own(ws).growth_cost if max_min else 0.0
    zero(ws, out, M)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for k in range(K):
            own.pull[k] = fma(drift, part.noise[k], own.pull[k])
        solve_primal(part, own.pull)
        for k in range(K):
            own.pull[k] = own.pull[k] * own.coef[k]
        for m in range(M):
            passed = dot(part, own.Z[m], own.pull, K)
            out[m] += counted(part, fma(passed, own.noise_factor[m], own.change[m]))
    for m in range(M):
        out[m] = pooled(ws, out[m]) * (-scale * size / _MOVE)


@_part.shared
def predict(ws: Workspace, max_min: bool, dw: Vector) -> None:
    """Set each tile's `newton` to how its fixed point answers this change in the prices."""
    _follow(ws, max_min, dw)
    for t in range(ws.tiles):
        copy(_own(tile(ws, t)).dq, tile(ws, t).newton, ws.K)
