"""Operations on whole rows that several steps share."""

from .jit import inlined, kernel
from .simd import WIDTH, Matrix, Value, cols, conj, fma, fold, pack, pair, real, sum_pack
from .workspace import Workspace


@inlined
def dot(ws: Workspace, a: Matrix, b: Matrix, n: int) -> Value:
    """The real part of `aᴴ b`. One of them is zero in the padding, the other finite.

    Both layouts add in the order that a vector unit does: every WIDTH-th entry first.
    """
    total = 0.0
    for first in range(min(ws.lanes, n)):
        part = 0.0
        for j in range(first, n, WIDTH):
            part = real(fma(conj(a[pack(j)]), b[pack(j)], part))
        total += sum_pack(a, part)
    return total


@inlined
def sweep(
    ws: Workspace, P: Matrix, left: Matrix, right: Matrix, probe: Matrix, out: Matrix, n: int
) -> None:
    """`P += conj(left) rightᵀ`, then `out = probeᵀ P`, in one pass over K rows and n columns.

    `out` may be `right`.
    """
    for j in range(0, n, ws.pack):
        J = pack(j)
        factor = right[J]
        total = 0.0
        for l in range(0, ws.K, 2):
            two = pair(l)
            entry = fma(conj(left[two]), factor, P[two, J])
            P[two, J] = entry
            total = fma(probe[two], entry, total)
        out[J] = fold(total)


@kernel
def clear(ws: Workspace, A: Matrix, height: int, width: int) -> None:
    """Zero the first rows and columns of A, with their padding."""
    for i in range(0, height, 2):
        for j in range(0, width, ws.cols):
            A[pair(i), cols(j)] = 0.0


@kernel
def copy(ws: Workspace, source: Matrix, target: Matrix, n: int) -> None:
    for j in range(n):
        target[j] = source[j]
