"""Gram matrices, and their Cholesky factors. Only the upper triangle is kept."""

from ..machine import (
    Matrix,
    Value,
    Workspace,
    abs2,
    cols,
    conj,
    fma,
    inlined,
    kernel,
    real,
    rows,
    span,
    sqrt,
    where,
)
from .rows import clear


@inlined
def adjoint_times(A: Matrix, B: Matrix, tile: Value, i: int, j: int, first: int, end: int) -> Value:
    """`tile` plus that of `Aᴴ B` at row i and column j, summed over the rows `first` to `end`."""
    for m in range(first, end):
        tile = fma(conj(A[m, rows(i)]), B[m, cols(j)], tile)
    return tile


@inlined
def times(A: Matrix, B: Matrix, i: int, j: int, depth: int) -> Value:
    """The tile of `A B` at row i and column j."""
    tile = 0.0
    for l in range(depth):
        tile = fma(A[rows(i), l], B[l, cols(j)], tile)
    return tile


@kernel
def add_gram(ws: Workspace, A: Matrix, B: Matrix, out: Matrix, depth: int, n: int) -> None:
    """`out += Aᴴ B`, which is Hermitian, for A and B of `depth` x n."""
    for j in span(0, n, ws.cols):
        for i in span(0, min(j + ws.cols, n), ws.rows):
            out[rows(i), cols(j)] = adjoint_times(A, B, out[rows(i), cols(j)], i, j, 0, depth)


@kernel
def cholesky(ws: Workspace, R: Matrix, T: Matrix, n: int) -> None:
    """Replace `Rᴴ R` by R, and set the lower triangular `T = R⁻ᴴ`.

    Where a pivot is not positive, that row of each is zero.
    """
    clear(ws, T, n, n)
    for i in range(n):
        pivot = real(R[i, i])
        for l in range(i):
            pivot -= abs2(R[l, i])
        scale = where(pivot > 0.0, 1.0 / sqrt(pivot), 0.0)
        for j in span(i & -ws.cols, n, ws.cols):
            row = R[i, cols(j)]
            for l in range(i):
                row = fma(-conj(R[l, i]), R[l, cols(j)], row)
            R[i, cols(j)] = row * scale
        R[i, i], T[i, i] = pivot * scale, 1.0
        for j in span(0, i + 1, ws.cols):
            row = T[i, cols(j)]
            for l in range(j, i):
                row = fma(-conj(R[l, i]), T[l, cols(j)], row)
            T[i, cols(j)] = row * scale
