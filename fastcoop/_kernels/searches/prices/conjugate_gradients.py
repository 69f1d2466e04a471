"""The linear system of a price step, solved by conjugate gradients from products with the Hessian.

It offers the same operations as `exact_response`, for the forms that have no exact Hessian.
"""

from ...machine import (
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
    reals,
    where,
)
from ...method.limits import to_antennas, to_limits
from ...method.rows import inner
from ...method.shape import antennas, limits_and_total
from . import preconditioner, sampled_response

_REDUCTION = 0.1  # of the residual by conjugate gradients. Less takes more products in all.

_part = Part("conjugate_gradients", preconditioner.part.needed)
_own = _part.storage(
    **dict.fromkeys(("solution", "image", "residual", "direction"), reals(limits_and_total)),
    **dict.fromkeys(("product", "scaled", "budget", "along"), reals(limits_and_total)),
    **dict.fromkeys(("dw", "loss"), reals(antennas)),
    scale=NUMBER,
    goal=NUMBER,
)


@_part.shared
def start(ws: Workspace, max_min: bool, scale: Value, usage: Vector, diagonal: Vector) -> None:
    """Model the Hessian, and estimate its diagonal."""
    own = _own(ws)
    sampled_response.start_sampling(ws, scale)
    preconditioner.model_diagonal(ws, diagonal)
    for i in range(ws.limits + 1):
        own.solution[i] = own.image[i] = 0.0
    own.scale, own.goal = scale, -1.0


@kernel
def _times_hessian(ws: Workspace, max_min: bool) -> None:
    own = _own(ws)
    to_antennas(ws, own.direction, own.dw)
    sampled_response.product(ws, max_min, own.scale, own.dw, own.loss)
    to_limits(ws, own.loss, own.product)


@kernel
def _precondition(ws: Workspace, wanted: Mask, max_min: bool) -> Value:
    """Take from the residual what would move the budget. Returns its squared, scaled norm."""
    n, own = ws.limits + 1, _own(ws)
    if max_min:
        share = inner(own.along, own.residual, n) / inner(own.along, own.budget, n)
        for i in range(n):
            own.residual[i] -= where(wanted, share * own.budget[i], 0.0)
    preconditioner.apply_inverse(ws, own.residual, True, own.scaled)
    return inner(own.residual, own.scaled, n)


@kernel
def _hold(ws: Workspace, wanted: Mask, max_min: bool, barrier: Vector, step: Vector) -> None:
    """Give the held limits their steps."""
    n, own, moved = ws.limits + 1, _own(ws), False
    for i in range(n):
        own.direction[i] = where(barrier[i] > 0.0, 0.0, step[i] - own.solution[i])
        moved = moved | (magnitude(own.direction[i]) > 0.0)
    if any_lane(wanted & moved):
        _times_hessian(ws, max_min)
        for i in range(n):
            own.solution[i] += own.direction[i]
            own.image[i] += where(moved, own.product[i], 0.0)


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
    """As `exact_response.solve`. Each solve of one price step starts from the last."""
    n, own = ws.limits + 1, _own(ws)
    _hold(ws, wanted, max_min, barrier, step)
    preconditioner.factor_model(ws, barrier)
    for i in range(n):
        residual = side[i] - own.image[i] - barrier[i] * own.solution[i]
        own.residual[i], own.direction[i] = where(barrier[i] > 0.0, residual, 0.0), 0.0
        own.budget[i] = where(barrier[i] > 0.0, limit[i], 0.0)
    if max_min:
        preconditioner.apply_inverse(ws, own.budget, True, own.along)
    norm, before = _precondition(ws, wanted, max_min), 1.0
    own.goal = where(own.goal < 0.0, _REDUCTION**2 * norm, own.goal)
    for _ in range(n):
        wanted = wanted & (norm > 0.0) & (norm > own.goal)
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
