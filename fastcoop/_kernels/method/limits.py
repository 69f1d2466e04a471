"""Power limits: the prices that their multipliers put on the antennas, and what a design uses.

The antennas' limits come first, in the caller's order, then the groups', then the one on the
total. The total's multiplier is always 1, so `w = A mu` with A the antennas' membership of limits.
"""

from math import inf

from ..machine import (
    Mask,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    cols,
    fma,
    kernel,
    maximum,
    span,
    where,
)
from .carrier import counted, pooled, tile
from .restriction import restrict_gains
from .shape import REBUILD
from .user_limits import price_users, scale_to_caps, usage_at

EXCESS = 0.95e-9
"""The most by which a design may exceed a power limit, relative to it."""

SURPLUS = 1.0 + 1e-12
"""A bound proves that the limits cannot be met once it is this multiple of what they allow."""

_priced = Part("prices", lambda shape: shape.limits > 0)
_used = Part("usage", lambda shape: shape.task != REBUILD)


@kernel
def can_bind(limit: Value) -> Mask:
    """Whether a limit can have a price. One of 0 has switched its antennas off."""
    return (limit > 0.0) & (limit < inf)


@kernel
def has_prices(ws: Workspace) -> Mask:
    """Whether any antenna or group limit can have a price."""
    found = False
    for i in range(ws.limits):
        found = found | can_bind(ws.limit[i])
    return found


@kernel
def to_antennas(ws: Workspace, per_limit: Vector, out: Vector) -> None:
    """`out = A per_limit`."""
    for m in range(ws.M):
        total = per_limit[ws.limits]
        if ws.antenna_limits:
            total += per_limit[ws.order[m]]
        if ws.groups:
            total += per_limit[ws.antenna_limits + ws.group[ws.order[m]]]
        out[m] = total


@kernel
def to_limits(ws: Workspace, per_antenna: Vector, out: Vector) -> None:
    """`out = Aᵀ per_antenna`."""
    for i in range(ws.antenna_limits, ws.limits):
        out[i] = 0.0
    total = 0.0
    for m in range(ws.M):
        total += per_antenna[m]
        if ws.antenna_limits:
            out[ws.order[m]] = per_antenna[m]
        if ws.groups:
            out[ws.antenna_limits + ws.group[ws.order[m]]] += per_antenna[m]
    out[ws.limits] = total


@kernel
def clear_prices(ws: Workspace, wanted: Mask) -> None:
    for i in range(ws.limits):
        ws.mu[i] = ws.next_mu[i] = where(wanted, 0.0, ws.mu[i])
    ws.mu[ws.limits] = ws.next_mu[ws.limits] = 1.0


@_priced.shared
def apply_prices(ws: Workspace) -> None:
    """From `mu`, set `charge`, and in every tile `priced`, `w` and `floor`."""
    charge, priced = 0.0, False
    for i in range(ws.limits):
        charge += where(ws.mu[i] > 0.0, ws.mu[i] * ws.limit[i], 0.0)
        priced = priced | (ws.mu[i] > 0.0)
    ws.charge = charge
    if ws.uplink:
        price_users(ws)
        return
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.priced = priced
        to_antennas(ws, ws.mu, part.w)
        for m in range(ws.M):
            part.cost[m] = 1.0 / ((1.0 + part.r[m]) * part.w[m])
        for j in span(0, ws.K, ws.cols):
            J = cols(j)
            gain = 0.0
            for m in range(ws.M):
                gain = fma(abs2(part.G[m, J]), part.cost[m], gain)
            part.floor[J] = gain
        if ws.restricted:
            restrict_gains(part, part.cost, part.floor)
        for j in span(0, ws.K, ws.cols):
            J, gain = cols(j), part.floor[cols(j)]
            on = (gain > 0.0) & (part.gamma[J] > 0.0)
            part.floor[J] = where(priced & on, part.gamma[J] / gain, 1.0)


@_used.shared
def measure_usage(ws: Workspace) -> Value:
    """Set `antenna_power` and `usage`. Returns the largest ratio of a usage to its limit."""
    for m in range(ws.M):
        total = 0.0
        for t in range(ws.tiles):
            part = tile(ws, t)
            total += counted(part, part.sent[m] + part.Qmm[m])
        ws.antenna_power[m] = pooled(ws, total)
    if ws.uplink:
        usage_at(ws, ws.q0, ws.usage)
    else:
        to_limits(ws, ws.antenna_power, ws.usage)
    ratio = 0.0
    for i in range(ws.limits + 1):
        ratio = maximum(ratio, where(ws.usage[i] == 0.0, 0.0, ws.usage[i] / ws.limit[i]))
    return ratio


@kernel
def _even_multiplier(ws: Workspace, i: int) -> Value:
    return where(can_bind(ws.limit[i]), ws.most / ws.limit[i], 0.0)


@kernel
def spread_prices(ws: Workspace, wanted: Mask) -> None:
    """Where `wanted`, give every limit an equal share of the priced budget."""
    for i in range(ws.limits):
        ws.mu[i] = ws.next_mu[i] = where(wanted, _even_multiplier(ws, i), ws.mu[i])


@kernel
def are_spread(ws: Workspace) -> Mask:
    """Whether the prices are those of `spread_prices`."""
    spread = True
    for i in range(ws.limits):
        spread = spread & (ws.mu[i] == _even_multiplier(ws, i))
    return spread


@kernel
def scale_to_budget(ws: Workspace, wanted: Mask) -> Value:
    """Where `wanted`, set q to `trial` scaled to `noise @ q = mu @ limit`. Returns that budget."""
    if ws.capped:
        scale_to_caps(ws, wanted)
        return 1.0
    budget, spent = (ws.most + ws.charge) * SURPLUS, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            spent += counted(part, part.noise[k] * part.trial[k])
    scale = budget / pooled(ws, spent)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            scaled = where(part.gamma[k] > 0.0, part.trial[k] * scale, 1.0)
            part.q[k] = where(wanted, scaled, part.q[k])
            part.point[k] = where(wanted, scaled, part.point[k])
    return budget
