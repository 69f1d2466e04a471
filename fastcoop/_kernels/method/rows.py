"""Operations on whole rows and matrices that several steps share."""

from ..machine import (
    WIDTH,
    Mask,
    Matrix,
    Value,
    Vector,
    Workspace,
    cols,
    conj,
    fma,
    fold,
    inlined,
    kernel,
    pack,
    pair,
    real,
    rows,
    span,
    sum_pack,
    where,
)
from ..machine.blocks import imaginary, make_complex


@inlined
def dot(ws: Workspace, a: Vector, b: Vector, n: int) -> Value:
    """The real part of `aᴴ b`. One of them is zero in the padding, the other finite.

    Both layouts add in the order that a vector unit does: every WIDTH-th entry first.
    """
    total = 0.0
    for first in range(min(ws.lanes, n)):
        part = 0.0
        for j in span(first, n, WIDTH):
            part = real(fma(conj(a[pack(j)]), b[pack(j)], part))
        total += sum_pack(a, part)
    return total


@kernel
def complex_dot(ws: Workspace, a: Vector, b: Vector, n: int) -> Value:
    """`a @ conj(b)`. The two layouts add in different orders."""
    total = 0.0
    for j in span(0, n, ws.pack):
        total = fma(a[pack(j)], conj(b[pack(j)]), total)
    return make_complex(sum_pack(a, real(total)), sum_pack(a, imaginary(total)))


@kernel
def inner(a: Vector, b: Vector, n: int) -> Value:
    """`a @ b`, entry by entry in order, so that the padding may hold anything."""
    total = 0.0
    for j in range(n):
        total = fma(a[j], b[j], total)
    return total


@inlined
def sweep(
    ws: Workspace, P: Matrix, left: Vector, right: Vector, probe: Vector, out: Vector, n: int
) -> None:
    """`P += conj(left) rightᵀ`, then `out = probeᵀ P`, in one pass over K rows and n columns.

    `out` may be `right`.
    """
    for j in span(0, n, ws.pack):
        J = pack(j)
        factor = right[J]
        total = 0.0
        for l in span(0, ws.K, 2):
            two = pair(l)
            entry = fma(conj(left[two]), factor, P[two, J])
            P[two, J] = entry
            total = fma(probe[two], entry, total)
        out[J] = fold(total)


@inlined
def times_panel(A: Matrix, panel: Matrix, i: int, depth: int) -> Value:
    """The tile `A[rows(i)] @ panel`, for a panel of `depth` rows that is one tile wide."""
    tile = fma(A[rows(i), 0], panel[0, cols(0)], 0.0)
    for k in range(1, depth):
        tile = fma(A[rows(i), k], panel[k, cols(0)], tile)
    return tile


@kernel
def multiply(
    ws: Workspace, A: Matrix, B: Matrix, out: Matrix, depth: int, height: int, width: int
) -> None:
    """`out = Aᵀ B`, for A of `depth` x `height` and B of `depth` x `width`."""
    for j in span(0, width, ws.cols):
        J = cols(j)
        for i in span(0, height, ws.rows):
            I = rows(i)
            tile = 0.0
            for l in range(depth):
                tile = fma(A[l, I], B[l, J], tile)
            out[I, J] = tile


@kernel
def clear(ws: Workspace, A: Matrix, height: int, width: int) -> None:
    """Zero the first rows and columns of A, with their padding."""
    for i in span(0, height, ws.rows):
        for j in span(0, width, ws.cols):
            A[rows(i), cols(j)] = 0.0


@kernel
def zero(ws: Workspace, v: Vector, n: int) -> None:
    """Zero the first n entries of v, with their padding."""
    for j in span(0, n, ws.cols):
        v[cols(j)] = 0.0


@kernel
def copy(source: Vector, target: Vector, n: int) -> None:
    for j in range(n):
        target[j] = source[j]


@kernel
def copy_where(wanted: Mask, source: Vector, target: Vector, n: int) -> None:
    for j in range(n):
        target[j] = where(wanted, source[j], target[j])


@kernel
def copy_matrix(ws: Workspace, source: Matrix, target: Matrix, height: int, width: int) -> None:
    for i in range(height):
        for j in span(0, width, ws.cols):
            target[i, cols(j)] = source[i, cols(j)]
