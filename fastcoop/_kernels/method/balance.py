"""The step for directions that cannot meet the targets: balance the users at a higher level."""

from ..machine import Mask, Part, Value, Workspace, fma, maximum, minimum, pack, reals, span, where
from .rows import inner
from .shape import users
from .system import factor, factors, solve_dual

CEILING = 1e11
"""No point whose mean is a larger multiple of I(0) is tried."""

SHIFT = 1.0 + 1e-9
"""Inverse iteration is shifted this far above a bound on the Perron root, to outweigh rounding."""

_LEAST = 1e-100  # Keeps a user's entry from underflowing to 0.

_part = Part("balance")
_own = _part.storage(weight=reals(users), vector=reals(users), unused=reals(users))


@_part.shared
def balance(ws: Workspace, wanted: Mask, growth: Value) -> None:
    """Where `wanted`, set `trial` to the Perron vector of `J + b weightᵀ / budget`.

    With `weight = 1 / I(0)`, the budget is `growth` times `weight @ q`, and `weight @ trial`.
    Two inverse iterations from q find it, shifted just above the Collatz–Wielandt bound on the
    Perron root. Overwrites the LU factors.
    """
    K, q, own, matrix = ws.K, ws.q, _own(ws), factors(ws).lower
    for k in range(K):
        own.weight[k] = 1.0 / ws.floor[k]
        own.vector[k] = own.unused[k] = q[k]
    spent = inner(own.weight, q, K)
    budget, root = minimum(growth * spent, CEILING * K), 0.0
    for k in range(K):
        b, pull = ws.J[K, k], own.weight[k] / budget
        root = maximum((maximum(ws.image[k] - b, 0.0) + b * (spent / budget)) / q[k], root)
        for j in span(0, K, ws.pack):
            matrix[k, pack(j)] = fma(pull, ws.J[K, pack(j)], ws.J[k, pack(j)])
    factor(ws, matrix, root * SHIFT)
    for _ in range(2):
        solve_dual(ws, own.vector, own.unused)
    scale = budget / inner(own.weight, own.vector, K)
    for k in range(K):
        ws.trial[k] = where(wanted, maximum(own.vector[k] * scale, _LEAST), ws.trial[k])
