"""The linear system of a price step, `(Hessian + diag(barrier)) step = side`.

In the antenna form it is factored. In the others it is solved by conjugate gradients, from
products with the Hessian. For max-min the step also keeps `mu @ limit` as it is.
"""

from ..machine import (
    NUMBER,
    Mask,
    Part,
    Value,
    Vector,
    Workspace,
    any_lane,
    fma,
    kernel,
    magnitude,
    maximum,
    minimum,
    pack,
    reals,
    span,
    stack,
    where,
)
from ..method import lu
from ..method.limits import to_antennas, to_limits
from ..method.rows import inner
from ..method.shape import ANTENNA_FORM, antennas, limits_and_total
from . import exact_response, preconditioner, sampled_response

_REDUCTION = 0.1  # of the residual by conjugate gradients. Less takes more products in all.
_WORST_REDUCTION = 0.3  # of its largest entry, as the norm hardly sees a cheap limit
_MOST_PRODUCTS = 40  # in one solve

_factored = Part(
    "factored_prices", lambda shape: shape.searches_prices and shape.form == ANTENNA_FORM
)
_dense = _factored.storage(
    **dict.fromkeys(("hessian", "lower", "upper"), reals(limits_and_total, limits_and_total)),
    **dict.fromkeys(("inverse", "correction", "along"), reals(limits_and_total)),
    half_solved=reals(lambda shape: 2, limits_and_total),
)

_iterated = Part(
    "iterated_prices", lambda shape: shape.searches_prices and shape.form != ANTENNA_FORM
)
_krylov = _iterated.storage(
    **dict.fromkeys(("solution", "image", "residual", "direction"), reals(limits_and_total)),
    **dict.fromkeys(("product", "scaled", "budget", "along"), reals(limits_and_total)),
    **dict.fromkeys(("dw", "loss"), reals(antennas)),
    scale=NUMBER,
    goal=NUMBER,
    worst_goal=NUMBER,
)


@_factored.shared
def start_factored(
    ws: Workspace, max_min: bool, scale: Value, usage: Vector, diagonal: Vector
) -> None:
    """Find the Hessian and its diagonal, and correct `usage` for the move from q to `trial`."""
    own = _dense(ws)
    exact_response.hessian(ws, max_min, scale, own.hessian, own.correction)
    for i in range(ws.limits + 1):
        diagonal[i] = maximum(own.hessian[i, i], 0.0)
        # The correction is linear, and so is trusted only within a factor of 2.
        usage[i] = minimum(maximum(usage[i] - own.correction[i], 0.5 * usage[i]), 2.0 * usage[i])


@_factored.shared
def solve_factored(
    ws: Workspace, max_min: bool, limit: Vector, barrier: Vector, side: Vector, step: Vector
) -> None:
    """A limit whose barrier is 0 is held: its step is given."""
    n, own = ws.limits + 1, _dense(ws)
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


@_iterated.shared
def start_iterated(ws: Workspace, scale: Value, diagonal: Vector) -> None:
    """Model the Hessian, and estimate its diagonal."""
    own = _krylov(ws)
    sampled_response.start_sampling(ws, scale)
    preconditioner.model_diagonal(ws, diagonal)
    for i in range(ws.limits + 1):
        own.solution[i] = own.image[i] = 0.0
    own.scale, own.goal = scale, -1.0


@kernel
def _times_hessian(ws: Workspace, max_min: bool) -> None:
    own = _krylov(ws)
    to_antennas(ws, own.direction, own.dw)
    sampled_response.product(ws, max_min, own.scale, own.dw, own.loss)
    to_limits(ws, own.loss, own.product)


@kernel
def _precondition(ws: Workspace, wanted: Mask, max_min: bool) -> Value:
    """Take from the residual what would move the budget. Returns its squared, scaled norm."""
    n, own = ws.limits + 1, _krylov(ws)
    if max_min:
        share = inner(own.along, own.residual, n) / inner(own.along, own.budget, n)
        for i in range(n):
            own.residual[i] -= where(wanted, share * own.budget[i], 0.0)
    preconditioner.apply_inverse(ws, own.residual, True, own.scaled)
    return inner(own.residual, own.scaled, n)


@kernel
def _worst(ws: Workspace, limit: Vector) -> Value:
    """The largest relative error in a usage that the residual leaves, and no slack takes up."""
    worst = 0.0
    for i in range(ws.limits):
        error = magnitude(_krylov(ws).residual[i]) * preconditioner.felt_share(ws, i) / limit[i]
        worst = maximum(error, worst)
    return worst


@kernel
def _hold(ws: Workspace, wanted: Mask, max_min: bool, barrier: Vector, step: Vector) -> None:
    """Give the held limits their steps."""
    n, own, moved = ws.limits + 1, _krylov(ws), False
    for i in range(n):
        own.direction[i] = where(barrier[i] > 0.0, 0.0, step[i] - own.solution[i])
        moved = moved | (magnitude(own.direction[i]) > 0.0)
    if any_lane(wanted & moved):
        _times_hessian(ws, max_min)
        for i in range(n):
            own.solution[i] += own.direction[i]
            own.image[i] += where(moved, own.product[i], 0.0)


@_iterated.shared
def solve_iterated(
    ws: Workspace,
    wanted: Mask,
    max_min: bool,
    limit: Vector,
    barrier: Vector,
    side: Vector,
    step: Vector,
) -> None:
    """As `solve_factored`. Each solve of one price step starts from the last."""
    n, own = ws.limits + 1, _krylov(ws)
    _hold(ws, wanted, max_min, barrier, step)
    preconditioner.factor_model(ws, barrier)
    for i in range(n):
        residual = side[i] - own.image[i] - barrier[i] * own.solution[i]
        own.residual[i], own.direction[i] = where(barrier[i] > 0.0, residual, 0.0), 0.0
        own.budget[i] = where(barrier[i] > 0.0, limit[i], 0.0)
    if max_min:
        preconditioner.apply_inverse(ws, own.budget, True, own.along)
    norm, before = _precondition(ws, wanted, max_min), 1.0
    own.worst_goal = where(own.goal < 0.0, _WORST_REDUCTION * _worst(ws, limit), own.worst_goal)
    own.goal = where(own.goal < 0.0, _REDUCTION**2 * norm, own.goal)
    for _ in range(_MOST_PRODUCTS):
        wanted = wanted & (norm > 0.0) & ((norm > own.goal) | (_worst(ws, limit) > own.worst_goal))
        if not any_lane(wanted) or ws.cancelled:
            break
        for i in range(n):
            own.direction[i] = where(
                wanted, fma(norm / before, own.direction[i], own.scaled[i]), 0.0
            )
        _times_hessian(ws, max_min)
        # The differences are noisy, but the Hessian has no negative curvature.
        curvature = maximum(inner(own.direction, own.product, n), 0.0)
        for i in range(n):
            curvature = fma(barrier[i] * own.direction[i], own.direction[i], curvature)
        length = norm / curvature
        for i in range(n):
            loss = where(barrier[i] > 0.0, fma(barrier[i], own.direction[i], own.product[i]), 0.0)
            own.solution[i] += where(wanted, length * own.direction[i], 0.0)
            own.image[i] += where(wanted, length * own.product[i], 0.0)
            own.residual[i] -= where(wanted, length * loss, 0.0)
        before, norm = norm, _precondition(ws, wanted, max_min)
    # A last, cautious step costs no product, and mends the limits that weigh little in the norm.
    preconditioner.apply_inverse(ws, own.residual, False, step)
    for i in range(n):
        step[i] += own.solution[i]
