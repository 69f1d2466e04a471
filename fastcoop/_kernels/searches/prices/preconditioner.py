"""A model of the price system that can be inverted in O(MK): `Aᵀ (diag(a) - V Vᵀ) A + barrier`.

Column k of V says that user k's beam stays as it is if all its antennas' prices rise alike.
The limits form a tree, antennas under groups under the total, so without V the model is factored
by one pass up that tree. Woodbury's identity then brings V in.
"""

from ...machine import (
    Part,
    Value,
    Vector,
    Workspace,
    cols,
    fma,
    kernel,
    maximum,
    reals,
    span,
    stack,
    where,
)
from ...method import lu
from ...method.rows import clear, copy, dot, multiply, zero
from ...method.shape import antennas, limits_and_total, users

part = Part("preconditioner", lambda shape: shape.searches_prices and not shape.exact_derivatives)
model = part.storage(a=reals(antennas), V=reals(antennas, users))
"""The model of the Hessian, which its caller sets."""

_own = Part("preconditioner_factors", part.needed).storage(
    **dict.fromkeys(("stiffness", "inverse", "passed", "reduced"), reals(limits_and_total)),
    **dict.fromkeys(("modes", "scaled_modes"), reals(limits_and_total, users)),
    **dict.fromkeys(("lower", "upper"), reals(users, users)),
    **dict.fromkeys(("pivots", "weights", "unused"), reals(users)),
    half_solved=reals(lambda shape: 2, users),
)


@kernel
def _leaf(ws: Workspace, m: int) -> int:
    """The narrowest limit that antenna m falls under."""
    return ws.order[m] if ws.antenna_limits else ws.group[ws.order[m]]


@kernel
def _parent(ws: Workspace, i: int) -> int:
    """The next wider limit."""
    return ws.antenna_limits + ws.group[i] if i < ws.antenna_limits and ws.groups else ws.limits


@kernel
def _factors(ws: Workspace) -> lu.Factors:
    own = _own(ws)
    return lu.Factors(ws.K, own.lower, own.upper, own.pivots, own.half_solved)


@kernel
def _gather_leaves(ws: Workspace) -> None:
    own, given = _own(ws), model(ws)
    zero(ws, own.stiffness, ws.limits + 1)
    clear(ws, own.modes, ws.limits + 1, ws.K)
    for m in range(ws.M):
        i = _leaf(ws, m)
        own.stiffness[i] += given.a[m]
        for j in span(0, ws.K, ws.cols):
            own.modes[i, cols(j)] += given.V[m, cols(j)]


@kernel
def _pass_up(ws: Workspace, i: int, share: Value) -> None:
    own, parent = _own(ws), _parent(ws, i)
    own.stiffness[parent] += share * own.stiffness[i]
    for j in span(0, ws.K, ws.cols):
        own.modes[parent, cols(j)] = fma(share, own.modes[i, cols(j)], own.modes[parent, cols(j)])


@part.shared
def model_diagonal(ws: Workspace, out: Vector) -> None:
    """The diagonal of the model's Hessian."""
    own = _own(ws)
    _gather_leaves(ws)
    for i in range(ws.limits + 1):
        out[i] = maximum(own.stiffness[i] - dot(ws, own.modes[i], own.modes[i], ws.K), 0.0)
        if i < ws.limits:
            _pass_up(ws, i, ws.unit[ws.K])


@part.shared
def factor_model(ws: Workspace, barrier: Vector) -> None:
    """A limit whose barrier is 0 is held."""
    K, n, own = ws.K, ws.limits + 1, _own(ws)
    _gather_leaves(ws)
    for i in range(n):
        own.inverse[i] = inverse = where(
            barrier[i] > 0.0, 1.0 / (own.stiffness[i] + barrier[i]), 0.0
        )
        own.passed[i] = own.stiffness[i] * inverse
        for j in span(0, K, ws.cols):
            own.scaled_modes[i, cols(j)] = own.modes[i, cols(j)] * inverse
        if i < ws.limits:
            _pass_up(ws, i, where(barrier[i] > 0.0, barrier[i] * inverse, 1.0))
    multiply(ws, own.modes, own.scaled_modes, own.lower, n, K, K)
    lu.factor(ws, own.lower, ws.unit[K], _factors(ws))


@part.shared
def apply_inverse(ws: Workspace, side: Vector, with_modes: bool, out: Vector) -> None:
    """`out = model⁻¹ side`. Without the modes V the model is stiffer, and the result smaller."""
    K, total, own = ws.K, ws.limits, _own(ws)
    reduced = own.reduced
    copy(side, reduced, total + 1)
    # A limit's row loses what those under it pass up, and so does every row above it.
    for i in range(total):
        lost, parent = own.passed[i] * reduced[i], _parent(ws, i)
        reduced[parent] -= lost
        if parent < total:
            reduced[total] -= lost
    for i in range(total + 1):
        out[i] = reduced[i] * own.inverse[i]
    if with_modes:
        for j in span(0, K, ws.cols):
            weights = 0.0
            for i in range(total + 1):
                weights = fma(out[i], own.modes[i, cols(j)], weights)
            own.weights[cols(j)] = own.unused[cols(j)] = weights
        lu.solve_rows(ws, _factors(ws), stack(own.weights, own.unused))
        for i in range(total + 1):
            out[i] += dot(ws, own.scaled_modes[i], own.weights, K)
    for i in range(total - 1, -1, -1):
        parent = _parent(ws, i)
        out[i] -= own.passed[i] * (out[parent] + out[total] if parent < total else out[total])
