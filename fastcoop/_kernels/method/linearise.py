"""One evaluation: the directions at q, and the affine map `J q' + b` that touches I at q."""

from ..machine import (
    EPSILON,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    any_lane,
    cols,
    fma,
    kernel,
    minimum,
    pack,
    reals,
    rows,
    span,
    sqrt,
    where,
)
from . import clusters, forms
from .restriction import restriction
from .rows import dot
from .shape import REBUILD, SUM_RATE, users
from .state import core

# The pivots understate the condition number where no single one is small.
_PIVOT_SAFETY = 4.0

_priced = Part("priced_margin", lambda shape: shape.limits > 0 or shape.restricted)
_own = _priced.storage(gain=reals(users), exposure=reals(users))
_cheap = Part("dual_map", lambda shape: shape.takes_chords)
_levelled = Part("retarget", lambda shape: shape.balances or shape.task in (SUM_RATE, REBUILD))


@kernel
def _assemble(ws: Workspace) -> None:
    """Turn the gains in J into `[J | b]`, and set `coef` and `image = I(q)`.

    I(q) is summed as `J q + b`. That has no cancellation, and since the directions minimise
    it, their error enters only squared.
    """
    K, X = ws.K, ws.J
    for k in range(K):
        ws.coef[k] = where(ws.gamma[k] > 0.0, ws.gamma[k] / X[k, k], 0.0)
        X[k, k] = 0.0
    for j in span(0, K, ws.cols):
        J = cols(j)
        coef = ws.coef[J]
        for i in range(K, (K + ws.rows) & -ws.rows):
            X[i, J] = 0.0
        for i in span(0, K + 1, ws.rows):
            I = rows(i)
            tile = X[I, J]
            for m in range(ws.noise_rows):
                tile = fma(ws.S[m, I], ws.Z[m, J], tile)
            X[I, J] = tile * coef
        # A user who is switched off stays at q = 1, and weighs nothing.
        image = X[K, J] = where(ws.gamma[J] > 0.0, X[K, J], 1.0)
        for i in range(K):
            image = fma(ws.q[i], X[i, J], image)
        ws.image[J] = image


@kernel
def _rounding_error(
    ws: Workspace, image: Value, exposure: Value, condition: Value, cancellation: Value
) -> Value:
    """An estimate of the rounding error in I(q).

    `exposure` is what the user's filter would receive if nothing cancelled, and `condition` that
    of C. `cancellation` magnifies the rounding in d.
    """
    ulps = 3.0 + 0.5 * sqrt(float(ws.K + ws.M))
    in_gains, in_d = sqrt(exposure * image), minimum(2.0 * cancellation * image, exposure)
    if ws.restricted:  # Such a beam may owe all its cost to interference, or to d.
        in_gains, in_d = ulps * in_gains, ulps * cancellation * exposure
    return EPSILON * (ulps * image + in_gains + EPSILON * condition * exposure + in_d)


@_priced.shared
def _sharpen_margin(ws: Workspace, cancellation: Value) -> None:
    """Estimate the rounding again, antenna by antenna.

    A cheap antenna inflates the ratio of Gamma's trace to the prices, but costs no accuracy.
    """
    K, own, condition = ws.K, _own(ws), 0.0
    for j in span(0, K, ws.cols):
        own.exposure[cols(j)] = 0.0
    for m in range(ws.M):
        for j in span(0, K, ws.cols):
            own.gain[cols(j)] = abs2(ws.G[m, cols(j)])
        diagonal = dot(ws, own.gain, ws.q, K)
        condition += diagonal / ws.pivot[m]
        for j in span(0, K, ws.cols):
            own.exposure[cols(j)] = fma(diagonal, ws.Z[m, cols(j)], own.exposure[cols(j)])
    for j in span(0, K, ws.cols):
        J = cols(j)
        exposure = own.exposure[J] * ws.coef[J]
        sharper = _rounding_error(
            ws, ws.image[J], exposure, _PIVOT_SAFETY * condition, cancellation
        )
        ws.margin[J] = where(
            ws.priced | (ws.restricted != 0), minimum(sharper, ws.margin[J]), ws.margin[J]
        )


@core.shared
def set_costs(ws: Workspace) -> None:
    """Set `cost`, which a factorisation at `ws.q` starts from."""
    for m in range(ws.M):
        ws.cost[m] = ws.w[m] + dot(ws, ws.error[m], ws.q, ws.K) if ws.has_error else ws.w[m]


@_cheap.shared
def dual_map(ws: Workspace, image: Vector) -> None:
    """Set `image` to I(q) alone, at about a third of the cost of `linearise`.

    It cancels at a high SINR and comes with no margin, so it may choose a point but prove nothing.
    It spoils the last evaluation, except for J, `ws.image` and `margin`.
    """
    set_costs(ws)
    forms.own_gains(ws, image)
    for j in span(0, ws.K, ws.cols):
        J = cols(j)
        image[J] = where(ws.gamma[J] > 0.0, ws.gamma[J] * (1.0 / image[J] - ws.q[J]), 1.0)


@core.shared
def linearise(ws: Workspace) -> None:
    """Evaluate at `ws.q`, in the workspace's form, for the targets `gamma`."""
    set_costs(ws)
    K, cancellation = ws.K, clusters.evaluate(ws) if ws.restricted else forms.evaluate(ws)
    _assemble(ws)

    priced = any_lane(ws.priced)
    kappa = 0.0  # the ratio of Gamma's trace to the prices
    for k in range(K):
        gain = ws.gamma[k] * restriction(ws).exposure[k] if ws.restricted else ws.gamma[k]
        kappa = fma(ws.q[k] / ws.floor[k] if priced else ws.q[k], gain, kappa)
    for j in span(0, K, ws.cols):
        J = cols(j)
        exposure = where(ws.gamma[J] > 0.0, kappa * ws.J[K, J], 0.0)
        rounding = _rounding_error(ws, ws.image[J], exposure, kappa, cancellation)
        ws.margin[J] = fma(ws.inexact, ws.J[K, J], rounding)
    if priced or ws.restricted:
        _sharpen_margin(ws, cancellation)


@_levelled.shared
def retarget(ws: Workspace) -> None:
    """Make the last evaluation that of the targets `level * gamma`. The directions are the same."""
    for j in span(0, ws.K, ws.pack):
        J = pack(j)
        level = ws.level[J]
        for i in range(ws.K + 1):
            ws.J[i, J] = ws.J[i, J] * level
        ws.image[J], ws.margin[J] = ws.image[J] * level, ws.margin[J] * level
