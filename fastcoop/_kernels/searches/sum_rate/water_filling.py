"""The step of the sum rate: priced water-filling on the affine map that lies above I.

With `tax_k` the rate that the other users lose for each unit of q_k, user k fills its own rate
up to the price `level * noise_k + tax_k`. Its own compression noise, `J_kk`, is counted exactly.
"""

from math import inf

from ...machine import (
    Mask,
    Part,
    Value,
    Vector,
    Workspace,
    any_lane,
    cols,
    fma,
    kernel,
    log1p,
    magnitude,
    maximum,
    minimum,
    negate,
    pack,
    reals,
    span,
    sqrt,
    where,
)
from ...method.carrier import counted, pooled, pooled_max, tile
from ...method.design import fill, unmodelled
from ...method.rows import copy, dot, inner
from ...method.shape import SUM_RATE, users

OFF = 1e-30
"""The share of the budget that a user without power keeps, so that it can come back."""

_LEVEL_ROUNDS = 40  # of Newton's method on the water level
_ROUGH_LEVEL, _EXACT_LEVEL = 1e-4, 1e-12  # errors in the budget: for a step, and for the bound
_HALVINGS = 8  # of a move that loses on the model, before it is given up
_NO_LOSS = 1.0 - 1e-14  # A move that loses only rounding is taken.

_part = Part("water_filling", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(
    model=reals(users),  # J trial + b
    suffering=reals(users),  # the rate that a user loses for each unit of its I
    tax=reals(users),
    missed_tax=reals(users),  # the part of the tax at q that an estimated J leaves out
    base=reals(users),  # I without the user's own noise
    own_noise=reals(users),  # J_kk
    target=reals(users),
    target_model=reals(users),
    terms=reals(users),
)


@kernel
def _weighted_rate(ws: Workspace, q: Vector, interference: Vector) -> Value:
    """`sum_k weights_k log(1 + q_k / interference_k)`, in one tile."""
    terms = _own(ws).terms
    for j in span(0, ws.K, ws.pack):
        terms[pack(j)] = log1p(
            where(ws.gamma[pack(j)] > 0.0, q[pack(j)] / interference[pack(j)], 0.0)
        )
    return counted(ws, inner(ws.weights, terms, ws.K))


@kernel
def _fill_to(ws: Workspace, level: Value, unit: Value) -> tuple[Value, Value]:
    """Set the tile's `target` for a water level. Returns what it spends, and minus the slope.

    The slope is a square of powers, so it is multiplied by `unit` to keep it in range.
    """
    own = _own(ws)
    for j in span(0, ws.K, ws.pack):
        J = pack(j)
        c, noise, base = own.own_noise[J], ws.noise[J], own.base[J]
        inverse = 1.0 / fma(level, noise, own.tax[J])
        height = ws.weights[J] * inverse
        target, slope = height - base, height * inverse * (noise * unit)
        if any_lane(c > 0.0):
            root = sqrt(fma(4.0 * c * (1.0 + c) * height, base, base * base))
            width = fma(1.0 + 2.0 * c, base, root)
            scale = base / (root * width)
            target = where(c > 0.0, 2.0 * target * root * scale, target)
            slope = where(c > 0.0, slope * width * scale, slope)
        on = (height > base) & (ws.gamma[J] > 0.0)
        own.target[J], own.terms[J] = where(on, target, 0.0), where(on, slope, 0.0)
    return counted(ws, inner(ws.noise, own.target, ws.K)), counted(
        ws, inner(ws.noise, own.terms, ws.K)
    )


@kernel
def _pour(
    ws: Workspace, wanted: Mask, budget: Value, guess: Value, error: float
) -> tuple[Value, Value]:
    """Set every tile's `target` for the level that spends the budget. Returns both."""
    lowest = -inf  # At this level, one user takes the whole budget.
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for k in range(ws.K):
            q = budget / part.noise[k]
            heard = fma(own.own_noise[k], q, own.base[k])
            price = part.weights[k] * own.base[k] / (heard * (heard + q))
            alone = (price - own.tax[k]) / part.noise[k]
            lowest = maximum(where(part.gamma[k] > 0.0, alone, -inf), lowest)
    lowest = pooled_max(ws, lowest)
    level, spent, unit = maximum(guess, lowest), 0.0, 1.0 / budget
    for _ in range(_LEVEL_ROUNDS):
        spent = slope = 0.0
        for t in range(ws.tiles):
            more, steeper = _fill_to(tile(ws, t), level, unit)
            spent, slope = spent + more, slope + steeper
        spent, slope = pooled(ws, spent), pooled(ws, slope)
        wanted = wanted & (magnitude(spent - budget) > error * budget)
        if not any_lane(wanted):
            break
        level = where(wanted, maximum(level + (spent - budget) * unit / slope, lowest), level)
    return level, spent


@kernel
def _find_missed_tax(ws: Workspace) -> None:
    """Without this, a climb on an estimated J would settle beside the stationary point.

    The tax is what the users receive from a design whose x is their `suffering`, so one fill gives
    it exactly. Shared links need none: their own ascent has the exact gradient.
    """
    estimated = negate(ws.exact) & (ws.links == 0)
    if any_lane(estimated):
        for j in span(0, ws.K, ws.pack):
            J = pack(j)
            q, image = ws.q[J], ws.image[J]
            ws.x[J] = where(ws.gamma[J] > 0.0, ws.weights[J] * q / (image * (image + q)), 0.0)
            ws.level[J] = 1.0
        fill(ws)
    for k in range(ws.K):
        _own(ws).missed_tax[k] = where(estimated & (ws.gamma[k] > 0.0), unmodelled(ws)[k], 0.0)


@kernel
def _assess_taxes(ws: Workspace) -> Value:
    """Set the tile's taxes at `trial`. Returns its part of a stationary `level * budget`."""
    K, own, q = ws.K, _own(ws), ws.trial
    for j in span(0, K, ws.cols):
        J = cols(j)
        model = own.model[J]
        own.suffering[J] = where(
            ws.gamma[J] > 0.0, ws.weights[J] * q[J] / (model * (model + q[J])), 0.0
        )
    for k in range(K):
        tax = maximum(dot(ws, ws.J[k], own.suffering, K) + own.missed_tax[k], 0.0)
        own.own_noise[k] = c = minimum(tax / own.suffering[k], ws.J[k, k])
        own.tax[k] = maximum(fma(-c, own.suffering[k], tax), 0.0)
        own.base[k] = maximum(fma(-c, q[k], own.model[k]), ws.J[K, k])
    return counted(ws, inner(own.suffering, ws.J[K], K))


@kernel
def _model_at_target(ws: Workspace) -> Value:
    K, own = ws.K, _own(ws)
    for j in span(0, K, ws.cols):
        total = ws.J[K, cols(j)]
        for i in range(K):
            total = fma(own.target[i], ws.J[i, cols(j)], total)
        own.target_model[cols(j)] = total
    missed = inner(own.missed_tax, own.target, K) - inner(own.missed_tax, ws.q, K)
    return _weighted_rate(ws, own.target, own.target_model) - counted(ws, missed)


@_part.shared
def start_ascent(ws: Workspace) -> Value:
    """Set `trial` to the q just evaluated. Returns its sum rate, in nats."""
    rate = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        _find_missed_tax(part)
        copy(part.q, part.trial, ws.K)
        copy(part.image, _own(part).model, ws.K)
        rate += _weighted_rate(part, part.q, part.image)
    return pooled(ws, rate)


@_part.shared
def ascend(ws: Workspace, wanted: Mask, budget: Value, rate: Value, share: Value) -> Value:
    """Move `trial`, whose sum rate on the model is `rate`, uphill. Returns the new rate."""
    K, worth = ws.K, 0.0
    for t in range(ws.tiles):
        worth += _assess_taxes(tile(ws, t))
    if ws.capped:  # There is no water level, but a user who harms nobody needs some price.
        _fill_to(ws, OFF * worth, 0.0)
        for k in range(K):
            _own(ws).target[k] = minimum(_own(ws).target[k], 1.0 / ws.noise[k])
        spent = budget
    else:
        _, spent = _pour(ws, wanted, budget, pooled(ws, worth) / budget, _ROUGH_LEVEL)
    scale = budget / spent
    for t in range(ws.tiles):
        part = tile(ws, t)
        target = _own(part).target
        for j in span(0, K, ws.pack):
            J = pack(j)
            least = OFF * budget / part.noise[J]
            aim = fma(share, maximum(target[J] * scale, least), (1.0 - share) * part.trial[J])
            target[J] = where(part.gamma[J] > 0.0, aim, 1.0)
    for _ in range(_HALVINGS):
        reached = 0.0
        for t in range(ws.tiles):
            reached += _model_at_target(tile(ws, t))
        reached = pooled(ws, reached)
        gains = wanted & (reached >= rate * _NO_LOSS)
        wanted, rate = wanted & negate(gains), where(gains, reached, rate)
        for t in range(ws.tiles):
            part = tile(ws, t)
            own = _own(part)
            for j in span(0, K, ws.pack):
                J = pack(j)
                part.trial[J] = where(gains, own.target[J], part.trial[J])
                own.model[J] = where(gains, own.target_model[J], own.model[J])
                own.target[J] = 0.5 * (own.target[J] + part.trial[J])
        if not any_lane(wanted):
            break
    return rate


@_part.shared
def modelled_sinr(ws: Workspace, out: Vector) -> None:
    """The SINRs of one tile at `trial`, on the model."""
    for k in range(ws.K):
        out[k] = ws.trial[k] / _own(ws).model[k]


@_part.shared
def rate_without_interference(ws: Workspace, wanted: Mask) -> Value:
    """A sum rate, in nats, that no design within the total power can exceed.

    It is the dual function of water-filling on `I(0) = 1`, and so a bound at any water level.
    """
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        for j in span(0, ws.K, ws.cols):
            own.tax[cols(j)], own.own_noise[cols(j)], own.base[cols(j)] = 0.0, 0.0, 1.0
    level, spent = _pour(ws, wanted, ws.most, 0.0, _EXACT_LEVEL)
    rate = 0.0
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        rate += _weighted_rate(tile(ws, t), own.target, own.base)
    return fma(level, ws.most - spent, pooled(ws, rate))
