"""A quasi-Newton model of how the antennas' powers answer their prices, and its best step.

The unknowns `phi` are the logarithms of each limit's price over its parent's, so that
`log w = A phi` with A the antennas' membership of limits. With `X = diag(root)`, the model of
the dual function's negative Hessian is `Aᵀ X B X A`. B has no unit and lies between 0 and 2.
It is a multiple of the identity plus BFGS updates, kept as vectors, so a product is O(M).
"""

from math import log, sqrt

from .codes import PRICED
from .jit import kernel
from .rows import dot
from .simd import Matrix, fma, pack
from .workspace import UPDATES, Workspace

Model = tuple[float, int, float]
"""B's multiple of the identity, its number of updates, and the damping added to it."""


@kernel
def _add(ws: Workspace, factor: float, a: Matrix, total: Matrix, n: int) -> None:
    for j in range(0, n, ws.pack):
        total[pack(j)] = fma(factor, a[pack(j)], total[pack(j)])


@kernel
def _deflate(ws: Workspace, v: Matrix, root: Matrix) -> None:
    """Remove v's part along `root`: scaling all prices alike changes no power."""
    _add(ws, -dot(ws, root, v, ws.M) / dot(ws, root, root, ws.M), root, v, ws.M)


@kernel
def _times_b(ws: Workspace, scale: float, updates: int, v: Matrix, out: Matrix) -> None:
    for j in range(0, ws.M, ws.pack):
        out[pack(j)] = v[pack(j)] * scale
    for i in range(2 * updates):
        along = dot(ws, ws.history[i], v, ws.M)
        _add(ws, -along if i & 1 else along, ws.history[i], out, ws.M)


@kernel
def learn(ws: Workspace, scale: float, updates: int) -> tuple[float, int]:
    """Update B by the move from the accepted prices and powers to those just evaluated."""
    M = ws.M
    root, s, y, Bs = ws.spare[0], ws.spare[1], ws.spare[2], ws.spare[3]
    for m in range(M):
        old, new = ws.old_usage[m], ws.usage[m]
        root[m] = sqrt(ws.root[m] * sqrt(ws.w[m] * new / ws.ledger[PRICED]))
        s[m] = root[m] * log(ws.w[m] / ws.old_w[m])
        y[m] = root[m] * log(old / new) if root[m] > 0.0 else 0.0
    _deflate(ws, s, root)
    _deflate(ws, y, root)
    updates %= UPDATES
    sy, ss = dot(ws, s, y, M), dot(ws, s, s, M)
    if not ss > 1e-30:
        return scale, updates
    if updates == 0:
        scale = min(max(sy / ss, 0.02), 2.0)
    _times_b(ws, scale, updates, s, Bs)
    sBs = dot(ws, s, Bs, M)
    if not sBs > 1e-12 * ss:
        return scale, 0
    # Powell's damping keeps B definite.
    trust = 1.0 if sy >= 0.1 * sBs else 0.9 * sBs / (sBs - sy)
    gained, lost = 1.0 / sqrt(trust * sy + (1.0 - trust) * sBs), 1.0 / sqrt(sBs)
    for j in range(0, M, ws.pack):
        J = pack(j)
        ws.history[2 * updates, J] = (y[J] * trust + Bs[J] * (1.0 - trust)) * gained
        ws.history[2 * updates + 1, J] = Bs[J] * lost
    # B cannot exceed 2, so an update far beyond that has measured noise.
    added = ws.history[2 * updates]
    return scale, updates + (dot(ws, added, added, M) <= 10.0)


@kernel
def _times_model(ws: Workspace, model: Model, v: Matrix, out: Matrix) -> None:
    scale, updates, damping = model
    M, root, u, Bu = ws.M, ws.root, ws.spare[0], ws.spare[1]
    for m in range(M):
        u[m] = root[m] * (v[m] + v[int(ws.parent[m])])
    _deflate(ws, u, root)
    _times_b(ws, scale, updates, u, Bu)
    _deflate(ws, Bu, root)
    for i in range(M, ws.limits):
        out[i] = 0.0
    # The damping acts on each limit's own log price, which for an antenna includes its group's.
    for i in range(M, ws.limits):
        out[i] = damping * ws.own_weight[i] * v[i]
    for m in range(M):
        parent = int(ws.parent[m])
        out[m] = root[m] * Bu[m] + damping * ws.own_weight[m] * (v[m] + v[parent])
        out[parent] += out[m]


@kernel
def _conjugate_gradients(ws: Workspace, model: Model, goal: float) -> None:
    """Set `direction` to the model's Newton step from `step`, over the limits that are free."""
    n, inverse = ws.limits, ws.inverse_weight
    residual, scaled, search, product = ws.krylov[0], ws.krylov[1], ws.krylov[2], ws.krylov[3]
    for j in range(0, n, ws.pack):
        residual[pack(j)] = ws.slope[pack(j)]
        ws.direction[pack(j)] = search[pack(j)] = 0.0
    size = 1.0
    for _ in range(min(2 * n, 100)):
        for j in range(0, n, ws.pack):
            scaled[pack(j)] = residual[pack(j)] * inverse[pack(j)]
        before, size = size, dot(ws, residual, scaled, n)
        if not size > goal:
            break
        for j in range(0, n, ws.pack):
            search[pack(j)] = fma(size / before, search[pack(j)], scaled[pack(j)])
        _times_model(ws, model, search, product)
        curvature = dot(ws, search, product, n)
        if not curvature > 0.0:
            break
        _add(ws, size / curvature, search, ws.direction, n)
        _add(ws, -size / curvature, product, residual, n)


@kernel
def _room(ws: Workspace, i: int, way: float, reach: float) -> float:
    """How far `step[i]` may still move in the direction of `way`."""
    return reach - ws.step[i] if way > 0.0 else ws.step[i] + min(ws.phi[i], reach)


@kernel
def propose(ws: Workspace, model: Model, reach: float) -> None:
    """Set `step` to the model's maximum, given `gradient`, with `phi + step >= 0`.

    No entry exceeds `reach`. Each round takes a Newton step over the limits that no bound
    holds, and projects it back, shortening it until the model gains.
    """
    n, step, slope, direction = ws.limits, ws.step, ws.slope, ws.direction
    move, product = ws.krylov[0], ws.krylov[1]
    for i in range(n):
        step[i], slope[i] = 0.0, ws.gradient[i]
    goal = 0.0
    for attempt in range(20):
        size = 0.0
        for i in range(n):
            free = _room(ws, i, slope[i], reach) > 0.0 and ws.weight[i] > 0.0
            ws.inverse_weight[i] = 1.0 / ws.weight[i] if free else 0.0
            size += slope[i] * slope[i] * ws.inverse_weight[i]
        goal = goal if attempt else 1e-6 * size
        if not size > goal:
            break
        blocked, nearest, length = True, 1.0, 1.0
        while blocked:
            _conjugate_gradients(ws, model, goal)
            blocked, nearest = False, 1.0
            for i in range(n):
                if direction[i] != 0.0:
                    room = _room(ws, i, direction[i], reach)
                    nearest = min(nearest, 1.000001 * room / abs(direction[i]))
                    if room <= 0.0:
                        blocked, ws.inverse_weight[i] = True, 0.0
        for _ in range(40):
            for i in range(n):
                target = step[i] + length * direction[i]
                move[i] = min(max(target, -min(ws.phi[i], reach)), reach) - step[i]
            _times_model(ws, model, move, product)
            if dot(ws, move, slope, n) > 0.5 * dot(ws, move, product, n):
                break
            length = max(0.25 * length, nearest) if length > nearest else 0.25 * length
        for i in range(n):
            step[i] += move[i]
            slope[i] -= product[i]
            # Land exactly on a bound that rounding has just missed.
            lowest = -min(ws.phi[i], reach)
            step[i] = lowest if step[i] < lowest + 1e-14 else step[i]
            step[i] = reach if step[i] > reach - 1e-14 else step[i]
