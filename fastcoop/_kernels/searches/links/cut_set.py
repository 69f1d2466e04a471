"""The cut-set bound: on each subcarrier, the users' rates add up to less than the links' bits."""

from math import exp, expm1, inf, log, log1p

from ...machine import Vector, Workspace, kernel
from ...method.carrier import tile
from ...method.link_form import quantisers

_ROUNDING = 1.0 + 1e-11
_MOST_NATS = 400.0  # More would allow an SINR that no double can hold.
_ROUNDS = 20  # of Newton's method, whose every point is a bound


@kernel
def _nats(ws: Workspace) -> float:
    bits = 0.0
    for b in range(ws.links):
        bits += quantisers(ws).capacity[b]
    return log(2.0) * bits * _ROUNDING


@kernel
def _heaviest(ws: Workspace, weights: Vector) -> float:
    heaviest = 0.0
    for k in range(ws.K):
        heaviest = max(heaviest, weights[k])
    return heaviest


@kernel
def most_level(ws: Workspace) -> float:
    """A multiple of the targets that the links cannot carry."""
    lowest = inf
    for t in range(ws.tiles):
        part = tile(ws, t)
        nats = _nats(part)
        level = expm1(nats) / _heaviest(ws, part.gamma) if nats < _MOST_NATS else inf
        for _ in range(_ROUNDS if 0.0 < level < inf else 0):
            excess, slope = -nats, 0.0  # The sum of the rates is convex in the level's logarithm.
            for k in range(ws.K):
                sinr = level * part.gamma[k]
                excess, slope = excess + log1p(sinr), slope + sinr / (1.0 + sinr)
            level *= exp(-excess / slope)
            if excess < (_ROUNDING - 1.0) * nats:
                break
        lowest = min(lowest, level)
    return lowest


@kernel
def most_sum_rate(ws: Workspace) -> float:
    """In bits: as if they all went to the user of the largest weight."""
    total = 0.0
    for t in range(ws.tiles):
        heaviest = _heaviest(ws, tile(ws, t).weights)
        total += heaviest * _nats(tile(ws, t)) / log(2.0) if heaviest else 0.0
    return total
