"""Limited-memory BFGS, for the outer searches. These kernels take one problem or carrier.

The caller owns the variables. At each point that it accepts, it writes every tile's `gradient` and
`inverse_curvature`, which is a diagonal preconditioner, and calls `learn`. Then `aim` sets `move`.
Only moves and gradients are seen here, so the coordinates may be relative to the present point.
The memory lies in the bookmark, so that it lasts from one short slot to the next.
"""

from ...machine import Part, Vector, Workspace, fma, from_entry, inlined, kernel, pack, reals, span
from ...method.carrier import tile
from ...method.rows import dot
from ...method.shape import PAIRS, variables

# The rows of the memory: the moves, the changes that they made in the gradient, and two more.
_CHANGES, _LAST_GRADIENT, _WORK = PAIRS, 2 * PAIRS, 2 * PAIRS + 1
_LEARNT, _OVERLAPS = 0, 1  # Then come the pairs learnt, and each move's product with its change.
_LONGEST_MOVE = 0.5  # of any one variable

_part = Part("ascent", variables)
slope = _part.storage(
    **dict.fromkeys(("gradient", "inverse_curvature", "move"), reals(variables)),
    shares=reals(lambda shape: PAIRS),
)


@inlined
def _row(ws: Workspace, row: int) -> Vector:
    return from_entry(ws.bookmark, ws.memory_start + row * ws.variables)


@kernel
def _dot(ws: Workspace, first: int, second: int) -> float:
    total = 0.0
    for t in range(ws.tiles):
        total += dot(ws, _row(tile(ws, t), first), _row(tile(ws, t), second), ws.variables)
    return total


@kernel
def _add_to_work(ws: Workspace, factor: float, row: int) -> None:
    for t in range(ws.tiles):
        work, other = _row(tile(ws, t), _WORK), _row(tile(ws, t), row)
        for j in span(0, ws.variables, ws.pack):
            work[pack(j)] = fma(factor, other[pack(j)], work[pack(j)])


@kernel
def _precondition(ws: Workspace, row: int, factor: float) -> None:
    for t in range(ws.tiles):
        part = tile(ws, t)
        work, other = _row(part, _WORK), _row(part, row)
        for j in span(0, ws.variables, ws.pack):
            work[pack(j)] = other[pack(j)] * slope(part).inverse_curvature[pack(j)] * factor


@kernel
def forget(ws: Workspace) -> None:
    _row(ws, _WORK + 1)[_LEARNT] = 0.0


@_part.shared
def learn(ws: Workspace, moved: bool) -> None:
    """Take the new `gradient`. If `moved`, nothing but `move` has changed since the last one."""
    notes, overlap = _row(ws, _WORK + 1), 0.0
    for t in range(ws.tiles if moved else 0):
        new, last = slope(tile(ws, t)), _row(tile(ws, t), _LAST_GRADIENT)
        overlap += dot(ws, new.move, last, ws.variables)
        overlap -= dot(ws, new.move, new.gradient, ws.variables)
    pair = int(notes[_LEARNT]) % PAIRS
    for t in range(ws.tiles):
        part = tile(ws, t)
        new, last = slope(part), _row(part, _LAST_GRADIENT)
        for j in span(0, ws.variables, ws.pack):
            J = pack(j)
            if overlap > 0.0:
                _row(part, pair)[J] = new.move[J]
                _row(part, _CHANGES + pair)[J] = last[J] - new.gradient[J]
            last[J] = new.gradient[J]
    if overlap > 0.0:
        notes[_OVERLAPS + pair], notes[_LEARNT] = overlap, notes[_LEARNT] + 1.0


@_part.shared
def aim(ws: Workspace, share: float) -> float:
    """Set `move` to a share of the quasi-Newton step. Returns twice that step's expected gain."""
    notes, shares, scale, longest = _row(ws, _WORK + 1), slope(ws).shares, 1.0, _LONGEST_MOVE
    learnt = int(notes[_LEARNT])
    oldest, newest = max(learnt - PAIRS, 0), (learnt - 1) % PAIRS
    if learnt:
        _precondition(ws, _CHANGES + newest, 1.0)
        scale = notes[_OVERLAPS + newest] / _dot(ws, _WORK, _CHANGES + newest)
    for t in range(ws.tiles):
        for j in span(0, ws.variables, ws.pack):
            _row(tile(ws, t), _WORK)[pack(j)] = slope(tile(ws, t)).gradient[pack(j)]
    for n in range(learnt - 1, oldest - 1, -1):
        pair = n % PAIRS
        shares[pair] = _dot(ws, pair, _WORK) / notes[_OVERLAPS + pair]
        _add_to_work(ws, -shares[pair], _CHANGES + pair)
    _precondition(ws, _WORK, scale)
    for n in range(oldest, learnt):
        pair = n % PAIRS
        along = _dot(ws, _CHANGES + pair, _WORK) / notes[_OVERLAPS + pair]
        _add_to_work(ws, shares[pair] - along, pair)
    for t in range(ws.tiles):
        for j in range(ws.variables):
            longest = max(longest, abs(_row(tile(ws, t), _WORK)[j]))
    share *= _LONGEST_MOVE / longest
    for t in range(ws.tiles):
        for j in span(0, ws.variables, ws.pack):
            slope(tile(ws, t)).move[pack(j)] = _row(tile(ws, t), _WORK)[pack(j)] * share
    return _dot(ws, _WORK, _LAST_GRADIENT)
