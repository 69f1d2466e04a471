"""A step of the prices that needs no Hessian: each is multiplied by `(usage / limit)**exponent`.

It serves the local searches, whose problem changes under the prices from step to step. An
exponent of 1 oscillates where power falls as 1 / w², but most antennas answer less. So each
limit's exponent grows while its excess keeps its sign, and shrinks when that turns.
"""

from ...machine import (
    Mask,
    Part,
    Vector,
    Workspace,
    exp,
    fma,
    from_entry,
    inlined,
    log,
    maximum,
    minimum,
    reals,
    where,
)
from ...method.limits import can_bind, to_limits
from ...method.shape import antennas, limits_and_total
from ...method.user_limits import usage_at

_FIRST_EXPONENT, _SMALLEST_EXPONENT, _LARGEST_EXPONENT, _EXPONENT_GROWTH = 0.5, 0.1, 3.0, 1.3
_LARGEST_LOG_STEP = 1.0  # The exponent grew on small excesses, and must not meet a large one whole.
_LEAST_USE = 1e-30  # An idle antenna's usage has no logarithm.
_REVIVAL = 0.02  # A multiplier that has died out restarts from this share of its antennas' price.
_PRICE_RANGE = 1e9  # No multiplier exceeds the total's by more, so that rounding stays small.

_part = Part("repricing", lambda shape: shape.limits > 0 and shape.is_local)
_own = _part.storage(
    **dict.fromkeys(("priced_usage", "mu"), reals(limits_and_total)),
    priced_power=reals(antennas),
)


@inlined
def _history(ws: Workspace) -> tuple[Vector, Vector]:
    """Each limit's exponent, and its last excess."""
    exponents = from_entry(ws.bookmark, ws.repricing_start)
    return exponents, from_entry(exponents, ws.limits + 1)


@_part.shared
def start_repricing(ws: Workspace) -> None:
    exponents, excesses = _history(ws)
    for i in range(ws.limits + 1):
        exponents[i], excesses[i] = _FIRST_EXPONENT, 0.0


@_part.shared
def reprice(ws: Workspace, wanted: Mask, spending: bool, aim: float) -> None:
    """Set `next_mu` from the `usage` in hand, aiming at the share `aim` of each limit.

    If `spending`, the design is taken at the power that spends the whole priced budget, and only
    the ratios of the prices matter. Otherwise the total's price stays at 1.
    """
    n, own, (exponents, excesses) = ws.limits, _own(ws), _history(ws)
    for m in range(ws.M):
        own.priced_power[m] = ws.w[m] * ws.antenna_power[m]
    if ws.uplink:
        usage_at(ws, ws.noise, own.priced_usage)
    else:
        to_limits(ws, own.priced_power, own.priced_usage)
    scale, dearest = ((ws.most + ws.charge) / own.priced_usage[n] if spending else 1.0) / aim, 0.0
    for i in range(n + 1):
        excess = log(maximum(scale * ws.usage[i] / ws.limit[i], _LEAST_USE))
        grown = minimum(exponents[i] * _EXPONENT_GROWTH, _LARGEST_EXPONENT)
        shrunk = maximum(0.5 * exponents[i], _SMALLEST_EXPONENT)
        turn = excess * excesses[i]
        exponent = where(turn > 0.0, grown, where(turn < 0.0, shrunk, exponents[i]))
        exponents[i] = where(wanted, exponent, exponents[i])
        excesses[i] = where(wanted, excess, excesses[i])
        factor = exp(minimum(maximum(exponent * excess, -_LARGEST_LOG_STEP), _LARGEST_LOG_STEP))
        price = own.priced_usage[i] / ws.usage[i]
        revived = maximum((_REVIVAL if spending else 1.0) * price, ws.mu[i])
        mu = fma(where(factor > 1.0, revived, ws.mu[i]), factor - 1.0, ws.mu[i])
        own.mu[i] = mu = where(can_bind(ws.limit[i]), mu, 0.0)
        dearest = maximum(mu, dearest)
    gauge = 1.0 / maximum(own.mu[n] if spending else 1.0, dearest / _PRICE_RANGE)
    for i in range(n):
        ws.next_mu[i] = where(wanted, own.mu[i] * gauge, ws.next_mu[i])
