"""Dual feasible points, and so lower bounds, from one evaluation."""

from math import inf

from ..machine import (
    Mask,
    Part,
    Value,
    Vector,
    Workspace,
    any_lane,
    cols,
    fma,
    kernel,
    magnitude,
    maximum,
    minimum,
    negate,
    reals,
    span,
    sqrt,
    where,
)
from .scaling import BELOW_ONE
from .shape import users
from .system import solve_dual

HOPELESS = 1e10
"""A dual feasible point whose mean is this multiple of I(0) proves the problem infeasible."""

_FARTHEST = 0.5  # Beyond this relative distance from q, the lower map is too loose to be of use.
_NEAREST = 1e-5  # Within this distance, the bracket's width is mostly its allowance for rounding.
_LARGEST_DROP = 0.3  # The most, relative to the Newton point, by which the bracket may lower it.

_part = Part("bound")
_own = _part.storage(**dict.fromkeys(("below", "ratio", "candidate", "growth"), reals(users)))


@kernel
def forget_bound(ws: Workspace, wanted: Mask) -> None:
    """Go back to the bound of I(0), which holds at the current prices."""
    bound = 0.0
    for k in range(ws.K):
        ws.proof[k] = where(wanted, ws.floor[k] * BELOW_ONE, ws.proof[k])
        bound = fma(ws.noise[k], ws.proof[k], bound)
    ws.bound = where(wanted, bound, ws.bound)


@kernel
def _offer(ws: Workspace, wanted: Mask, point: Vector, below: Vector) -> Mask:
    """Shrink a point until it is dual feasible, and keep it if it raises the bound.

    `below` is at most I(point). Returns whether the result is large enough to prove infeasibility.
    """
    excess = value = size = 0.0
    finite, priced = True, any_lane(ws.priced)
    for k in range(ws.K):
        inverse = 1.0 / ws.floor[k] if priced else 1.0
        excess = maximum(excess, (point[k] - below[k]) * inverse)
        value = fma(ws.noise[k], point[k], value)
        size += where(ws.gamma[k] > 0.0, point[k] * inverse, 0.0)
        finite = finite & (magnitude(below[k]) < inf) & (point[k] > 0.0)
    t = where(finite, 1.0 / (1.0 + maximum(0.0, excess)), 0.0)
    hopeless = t * size >= HOPELESS * 1.001 * ws.K
    better = wanted & (hopeless | (t * value > ws.bound))
    ws.bound = where(better, t * value, ws.bound)
    for k in range(ws.K):
        ws.proof[k] = where(better, t * point[k], ws.proof[k])
    return wanted & hopeless


@kernel
def certify(ws: Workspace, wanted: Mask) -> Mask:
    """Raise the bound by q itself. Returns whether that proves infeasibility."""
    below = _own(ws).below
    for j in span(0, ws.K, ws.cols):
        below[cols(j)] = ws.image[cols(j)] - ws.margin[cols(j)]
    return _offer(ws, wanted, ws.q, below)


@_part.shared
def lower_map(ws: Workspace, point: Vector, below: Vector) -> Value:
    """Set `below` to `I² / (J (q² / point) + b)`, less its rounding, which is at most I(point).

    It needs the exact Jacobian. An error e in I allows one of `2 sqrt(e I)` in the slope, as the
    tangent lies above a map whose curvature is at most I. That is at most `e / s + s I` for any s,
    so one root serves all users. Returns the relative distance from q.
    """
    K, ratio = ws.K, _own(ws).ratio
    distance = errors = images = 0.0
    for j in span(0, K, ws.cols):
        ratio[cols(j)] = ws.q[cols(j)] / point[cols(j)]
    for k in range(K):
        distance = maximum(distance, where(ws.gamma[k] > 0.0, magnitude(ratio[k] - 1.0), 0.0))
        ratio[k] = ratio[k] * ws.q[k]
        errors, images = errors + ws.margin[k], images + ws.image[k]
    s = sqrt(errors / images)
    per_image, per_margin = distance * s, distance / s + 2.0
    for j in span(0, K, ws.cols):
        J = cols(j)
        total = ws.J[K, J]
        for i in range(K):
            total = fma(ratio[i], ws.J[i, J], total)
        image = ws.image[J]
        growth = image / total
        rounding = fma(per_image, image, per_margin * ws.margin[J])
        below[J] = fma(image, growth, -rounding * maximum(growth * growth, 1.0))
    return distance


@kernel
def bracket(ws: Workspace, wanted: Mask, drop: Vector, wished_gap: Value) -> Mask:
    """Raise the bound by a point just under the Newton point, with no further evaluation.

    Sets `drop` to how far under the Newton point the lower map has its fixed point, or to 0.
    Returns where that shows the wished relative gap to be out of reach, so that no bound is tried.
    """
    K, own, newton = ws.K, _own(ws), ws.newton
    distance = lower_map(ws, newton, own.below)
    wanted, premature = wanted & (distance < _FARTHEST), False
    for j in span(0, K, ws.cols):
        J = cols(j)
        drop[J], own.growth[J] = newton[J] - own.below[J] + ws.margin[J], newton[J]
    if any_lane(wanted):
        solve_dual(ws, drop, own.growth)
        for j in span(0, K, ws.cols):
            own.ratio[cols(j)] = drop[cols(j)] / newton[cols(j)]
        largest = width = 0.0
        for k in range(K):
            largest, width = maximum(largest, own.ratio[k]), fma(ws.noise[k], drop[k], width)
        wanted = wanted & (largest < _LARGEST_DROP)
        # Near the edge, or once the steps are tiny, the width says nothing of the fixed point.
        telling = wanted & (largest < _LARGEST_DROP * distance) & (distance > _NEAREST)
        premature = telling & (width > wished_gap * ws.value)
        if any_lane(wanted & negate(premature)):
            # The lower map's slope differs from J by about twice the distance from q.
            extra = minimum(3.0 * (distance + largest), 1.0) * largest
            for j in span(0, K, ws.cols):
                J = cols(j)
                own.candidate[J] = fma(-extra, own.growth[J], newton[J] - drop[J])
            lower_map(ws, own.candidate, own.below)
            _offer(ws, wanted & negate(premature), own.candidate, own.below)
        wanted = telling
    for j in span(0, K, ws.cols):
        drop[cols(j)] = where(wanted, drop[cols(j)], 0.0)
    return premature
