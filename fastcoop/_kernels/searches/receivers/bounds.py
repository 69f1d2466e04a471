"""The bound for users with several antennas: each is alone, and water-fills on its own modes."""

from math import inf, log, log1p

from ...machine import Part, Workspace, kernel, reals
from ...method.carrier import tile
from ...method.shape import LEAST_POWER, MAX_MIN, user_size
from ...method.streams import member, streams
from .modes import modes, water_level

_ROUNDING = 1.0 + 1e-11
_ROUNDS, _CLOSE = 100, 1e-6  # for Newton's method, whose every point is a bound

_part = Part("mode_bounds", lambda shape: shape.receivers)
_own = _part.storage(gains=reals(user_size))


@kernel
def _least_power(ws: Workspace, multiple: float) -> tuple[float, float]:
    """The power for this multiple of the rates, and its derivative."""
    gains, power, slope = _own(ws).gains, 0.0, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for user in range(ws.n_users):
            wanted, n = streams(part).wanted[member(part, user, 0)], streams(part).count[user]
            for i in range(n):
                gains[i] = modes(part).alone[member(part, user, i)]
            level = water_level(gains, n, multiple * wanted) if wanted > 0.0 else 0.0
            slope += level * wanted
            for i in range(n):
                power += max(level * (1.0 - 1e-15) - 1.0 / gains[i], 0.0)
    return power, slope


@kernel
def _most_multiple(ws: Workspace) -> float:
    """The power is convex in the multiple, so Newton's method stays above the largest."""
    multiple = inf
    for t in range(ws.tiles):
        part, given = tile(ws, t), streams(tile(ws, t))
        for user in range(ws.n_users):
            nats = 0.0
            for i in range(given.count[user]):
                nats += log1p(ws.most * modes(part).alone[member(part, user, i)])
            wanted = given.wanted[member(part, user, 0)]
            multiple = min(multiple, nats / wanted if wanted > 0.0 else inf)
    for _ in range(_ROUNDS):
        power, slope = _least_power(ws, multiple)
        if not power - ws.most > _CLOSE * slope * multiple:
            break
        multiple -= (power - ws.most) / slope
    return multiple


@kernel
def _most_sum_rate(ws: Workspace) -> float:
    """The dual function of water-filling, in bits. Each round drops the modes under the level."""
    level, bits = inf, 0.0
    for _ in range(_ROUNDS):
        weights, volume, bits = 0.0, ws.most, ws.most / level
        for t in range(ws.tiles):
            part = tile(ws, t)
            for k in range(ws.K):
                weight, gain = part.weights[k], modes(part).alone[k]
                if weight * gain * level > 1.0:
                    weights, volume = weights + weight, volume + 1.0 / gain
                    bits += weight * (log(weight * gain * level) - 1.0) + 1.0 / (gain * level)
        if not volume < level * weights * (1.0 - _CLOSE):
            break
        level = volume / weights
    return bits / log(2.0)


@_part.shared
def bound_alone(ws: Workspace) -> float:
    """A power that no design can go below, or a multiple or a sum rate that none can exceed."""
    if ws.task == LEAST_POWER:
        return _least_power(ws, 1.0)[0] / _ROUNDING
    return (_most_multiple(ws) if ws.task == MAX_MIN else _most_sum_rate(ws)) * _ROUNDING
