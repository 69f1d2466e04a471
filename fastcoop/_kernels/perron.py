"""The step for directions that cannot meet the targets: balance the users at a fixed level."""

from .jit import kernel
from .linear import factor, solve_dual
from .simd import Matrix, Value, fma, maximum, where
from .workspace import Workspace


@kernel
def balance(ws: Workspace, wanted: Value, weight: Matrix, budget: Value) -> None:
    """Where `wanted`, set `trial` to the Perron vector of `J + b weightᵀ / budget`.

    It is scaled to `weight @ trial = budget`. Two inverse iterations from q find it, shifted
    just above the Collatz–Wielandt bound on the Perron root. Overwrites the LU factors.
    """
    K, q, v = ws.K, ws.q, ws.sides[0]
    spent = root = 0.0
    for k in range(K):
        spent = fma(weight[k], q[k], spent)
    for k in range(K):
        b = ws.J[K, k]
        root = maximum((maximum(ws.image[k] - b, 0.0) + b * (spent / budget)) / q[k], root)
        v[k] = ws.sides[1, k] = q[k]
    factor(ws, root * (1.0 + 1e-9), 1.0 / budget, weight)
    for _ in range(2):
        solve_dual(ws)
    total = 0.0
    for k in range(K):
        total = fma(weight[k], v[k], total)
    for k in range(K):
        ws.trial[k] = where(wanted, maximum(v[k] * (budget / total), 1e-100), ws.trial[k])
