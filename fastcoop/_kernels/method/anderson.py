"""Anderson's acceleration of the chords and of the rounds for the powers, where J is an estimate.

Both are iterations `x <- x + correction(x)` that are affine or nearly so. Near the edge of
feasibility they have a few slow directions, which the differences between earlier rounds reveal.
"""

from ..machine import Mask, Part, Vector, Workspace, fma, reals, sqrt, where
from .rows import inner
from .shape import REBUILD, users

_DEPTH = 5  # differences that are kept. Later ones would be mostly rounding.
_INDEPENDENT = 1e-8  # A difference whose square shrinks to this share adds no new direction.

_part = Part("anderson", lambda shape: not shape.exact_derivatives and shape.task != REBUILD)
_own = _part.storage(
    # Orthonormal differences of the relative corrections, and those of the points that they give.
    **dict.fromkeys(("changes", "moves"), reals(lambda shape: _DEPTH, users)),
    **dict.fromkeys(("weight", "relative", "last_relative", "last_point"), reals(users)),
    step=reals(users),
)


@_part.shared
def accelerate(ws: Workspace, wanted: Mask, x: Vector, correction: Vector, rounds: int) -> None:
    """Where `wanted`, improve the correction to x, which has had so many `rounds` before."""
    K, own = ws.K, _own(ws)
    for k in range(K if rounds == 0 else 0):
        size = x[k] + correction[k]
        own.weight[k] = where(size > 0.0, 1.0 / size, 0.0)
    for k in range(K):
        own.relative[k], own.step[k] = correction[k] * own.weight[k], correction[k]
    if 0 < rounds <= _DEPTH:
        change, move = own.changes[rounds - 1], own.moves[rounds - 1]
        for k in range(K):
            change[k] = own.relative[k] - own.last_relative[k]
            move[k] = x[k] + correction[k] - own.last_point[k]
        before = inner(change, change, K)
        for i in range(rounds - 1):
            overlap = inner(own.changes[i], change, K)
            for k in range(K):
                change[k] = fma(-overlap, own.changes[i, k], change[k])
                move[k] = fma(-overlap, own.moves[i, k], move[k])
        size = inner(change, change, K)
        scale = where(size > _INDEPENDENT * before, 1.0 / sqrt(size), 0.0)
        for k in range(K):
            change[k], move[k] = change[k] * scale, move[k] * scale
    for i in range(min(rounds, _DEPTH)):
        overlap = inner(own.changes[i], own.relative, K)
        for k in range(K):
            own.step[k] = fma(-overlap, own.moves[i, k], own.step[k])
    for k in range(K):
        own.last_relative[k], own.last_point[k] = own.relative[k], x[k] + correction[k]
        wanted = wanted & (x[k] + own.step[k] >= 0.0)
    for k in range(K):
        correction[k] = where(wanted, own.step[k], correction[k])
