"""How the antennas' powers answer their prices, one direction at a time, in O(MK²).

The gradient of `x @ I(q, w)` is what a design with the powers x causes: the interference at the
users, and the antennas' powers. So a product with the Hessian is the difference that a small
move makes to one more evaluation and fill. That needs no M x M matrix, and serves every form.
"""

from ...machine import (
    NUMBER,
    Part,
    Value,
    Vector,
    Workspace,
    cols,
    conj,
    fma,
    kernel,
    magnitude,
    maximum,
    minimum,
    real,
    reals,
    span,
    sqrt,
    where,
)
from ...method.carrier import counted, pooled, pooled_max, tile
from ...method.design import fill
from ...method.linearise import linearise, retarget
from ...method.rows import copy, copy_matrix, dot, inner, zero
from ...method.shape import antennas, users
from ...method.system import solve_dual, solve_primal
from .preconditioner import model

# The relative size of the move. A smaller one drowns in the rounding at high SINRs.
_MOVE = 1e-4
_SCALING_ROUNDS = 3  # More make the estimate of dI/dw no better.

_part = Part(
    "sampled_response", lambda shape: shape.searches_prices and not shape.exact_derivatives
)
_own = _part.storage(
    # At the point that the moves start from:
    **dict.fromkeys(("q", "heard", "growth", "user_factor"), reals(users)),
    **dict.fromkeys(("w", "power", "noise_factor", "inverse"), reals(antennas)),
    Z=reals(antennas, users),
    growth_cost=NUMBER,
    **dict.fromkeys(("dq", "unused", "pull", "total"), reals(users)),
    change=reals(antennas),
)


@kernel
def _model_hessian(ws: Workspace, scale: Value) -> None:
    """Set the tile's `model` to `scale` times its Hessian, and `inverse` to the diagonal of C⁻¹.

    A beam's power at an antenna falls as the square of its cost, but for the part that nulls
    towards other users pin down, and unless all the beam's antennas get dearer alike.
    """
    K, M, own, a, V = ws.K, ws.M, _own(ws), model(ws).a, model(ws).V
    zero(ws, own.total, K)
    for m in range(M):
        cost = ws.cost[m] + ws.d[m]
        # `(cost + d) C⁻¹ + U H = eye`, and an entry of C⁻¹ is at least the inverse pivot.
        free = maximum(1.0 - dot(ws, ws.G[m], ws.U[m], K), cost / ws.pivot[m])
        own.inverse[m] = free / cost
        weight = where(ws.sent[m] > 0.0, own.power[m] / ws.sent[m], 0.0)
        weight = weight * (2.0 * scale * (1.0 + ws.r[m]))
        for j in span(0, K, ws.cols):
            J = cols(j)
            leverage = maximum(real(fma(conj(ws.G[m, J]), ws.U[m, J], 0.0)), 0.0)
            V[m, J] = entry = minimum(free + leverage, 1.0) * (ws.p[J] * weight) * ws.Z[m, J]
            own.total[J] = fma(entry, cost, own.total[J])
        # An antenna in no cluster has no beam, but may still cancel the others' noise.
        alone = 2.0 * scale * (1.0 + ws.r[m]) * free * own.power[m]
        a[m] = where(ws.sent[m] > 0.0, _row_sum(V[m], K), alone) / cost
    for j in span(0, K, ws.cols):
        J = cols(j)
        scaling = where(own.total[J] > 0.0, 1.0 / sqrt(own.total[J]), 0.0)
        for m in range(M):
            V[m, J] = V[m, J] * scaling


@kernel
def _row_sum(row: Vector, n: int) -> Value:
    total = 0.0
    for j in range(n):
        total += row[j]
    return total


@kernel
def _estimate_price_jacobian(ws: Workspace) -> None:
    """Take `dI/dw` as `diag(user_factor) Zᵀ diag(noise_factor)`.

    Two of its products are known: with w it gives b, and with x the antennas' powers. Scaling
    its rows and columns in turn meets both.
    """
    K, M, own = ws.K, ws.M, _own(ws)
    for j in span(0, K, ws.cols):
        own.user_factor[cols(j)] = ws.coef[cols(j)] * ws.level[cols(j)]
    for _ in range(_SCALING_ROUNDS):
        for j in span(0, K, ws.cols):
            own.pull[cols(j)] = own.user_factor[cols(j)] * ws.x[cols(j)]
        for m in range(M):
            sent = dot(ws, ws.Z[m], own.pull, K)
            own.noise_factor[m] = where(sent > 0.0, own.power[m] / sent, 1.0)
        for j in span(0, K, ws.cols):
            J = cols(j)
            total = 0.0
            for m in range(M):
                total = fma(ws.w[m] * own.noise_factor[m], ws.Z[m, J], total)
            own.user_factor[J] = where(total > 0.0, ws.J[K, J] / total, 0.0)
    copy_matrix(ws, ws.Z, own.Z, M, K)


@_part.shared
def start_sampling(ws: Workspace, scale: Value) -> None:
    """Remember the design in hand, and model `scale` times the Hessian.

    A carrier has too many beams to model them one by one, so only their diagonals count.
    """
    K, M, cost = ws.K, ws.M, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for k in range(K):
            own.q[k], own.heard[k] = part.q[k], part.heard[k]
            own.growth[k] = own.unused[k] = part.newton[k]
        solve_dual(part, own.growth, own.unused)
        cost += counted(part, inner(part.noise, own.growth, K))
        for m in range(M):
            own.w[m], own.power[m] = part.w[m], part.sent[m] + part.Qmm[m]
        _estimate_price_jacobian(part)
        _model_hessian(part, scale)
    _own(ws).growth_cost = pooled(ws, cost)
    for m in range(M if ws.pooling else 0):
        diagonal = 0.0
        for t in range(ws.tiles):
            given = model(tile(ws, t))
            diagonal += counted(tile(ws, t), given.a[m] - dot(ws, given.V[m], given.V[m], K))
        model(ws).a[m] = pooled(ws, diagonal)
        zero(ws, model(ws).V[m], K)


@kernel
def _follow(ws: Workspace, max_min: bool, dw: Vector) -> None:
    """Set each tile's `dq` to how its fixed point answers this change in the prices."""
    K, spent = ws.K, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for j in span(0, K, ws.cols):
            J = cols(j)
            total = 0.0
            for m in range(ws.M):
                total = fma(dw[m] * own.noise_factor[m], own.Z[m, J], total)
            own.dq[J] = own.unused[J] = total * own.user_factor[J]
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
            size = maximum(magnitude(dw[m]) * own.inverse[m], size)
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
            own.pull[k] = own.pull[k] * own.user_factor[k]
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
