"""Linear systems in `shift eye - A`, by LU without pivoting.

That is stable for the two kinds of matrix that occur. If A is non-negative, only the pivots
involve a difference, and they are all positive exactly when `shift` exceeds its spectral radius.
If -A is positive definite, this is Cholesky's method.
"""

from typing import NamedTuple

from ..machine import (
    Mask,
    Matrix,
    Value,
    Vector,
    Workspace,
    cols,
    fma,
    kernel,
    pack,
    pair,
    rows,
    span,
    where,
)


class Factors(NamedTuple):
    """The arrays of one factorisation of order n."""

    n: int
    lower: Matrix
    upper: Matrix
    inverse: Vector  # of the pivots
    half_solved: Matrix  # two rows of scratch


@kernel
def factor(ws: Workspace, A: Matrix, shift: Value, into: Factors) -> Mask:
    """Factor `shift eye - A`. Returns whether every pivot is positive. A may be `into.lower`."""
    n, L, U, inverse = into.n, into.lower, into.upper, into.inverse
    positive = True
    for i in span(0, n, ws.rows):
        I = rows(i)
        end = min(i + ws.rows, n)
        for j in span(0, n, ws.cols):
            J = cols(j)
            tile = -A[I, J]
            for l in range(min(i, j)):
                tile = fma(-L[I, l], U[l, J], tile)
            for l in range(j, min(j + ws.cols, i)):
                U[I, J] = tile
                column = U[I, l] * inverse[l]
                L[I, l] = column
                tile = fma(-column, U[l, J], tile)
            U[I, J] = tile
        for l in range(i, end):
            pivot = U[l, l] + shift
            positive = positive & (pivot > 0.0)
            scale = 1.0 / where(pivot > 0.0, pivot, 1.0)
            inverse[l] = scale
            for m in range(l + 1, end):
                ratio = U[m, l] * scale
                L[m, l] = ratio
                for j in span((l + 1) & -ws.pack, n, ws.pack):
                    U[m, pack(j)] = fma(-ratio, U[l, pack(j)], U[m, pack(j)])
    return positive


@kernel
def solve_rows(ws: Workspace, factors: Factors, sides: Matrix) -> None:
    """Replace both rows of `sides` by themselves times the inverse of the factored matrix."""
    n, half, both = factors.n, factors.half_solved, pair(0)
    for j in span(0, n, ws.pack):
        J = pack(j)
        total = sides[both, J]
        for l in range(j):
            total = fma(-half[both, l], factors.upper[l, J], total)
        for l in range(j, min(j + ws.pack, n)):
            sides[both, J] = total
            known = half[both, l] = sides[both, l] * factors.inverse[l]
            total = fma(-known, factors.upper[l, J], total)
    for j in range((n - 1) & -ws.pack, -1, -ws.pack):
        J, end = pack(j), min(j + ws.pack, n)
        total = half[both, J]
        for l in range(n - 1, end - 1, -1):
            total = fma(-sides[both, l], factors.lower[l, J], total)
        for l in range(end - 1, j - 1, -1):
            half[both, J] = total
            known = sides[both, l] = half[both, l]
            total = fma(-known, factors.lower[l, J], total)


@kernel
def solve_transposed(ws: Workspace, factors: Factors, X: Matrix, width: int) -> None:
    """Replace X by the inverse of the factored matrix's transpose times X."""
    for l in range(factors.n):
        for j in span(0, width, ws.cols):
            row = X[l, cols(j)]
            for i in range(l):
                row = fma(-factors.upper[i, l], X[i, cols(j)], row)
            X[l, cols(j)] = row * factors.inverse[l]
    for l in range(factors.n - 2, -1, -1):
        for j in span(0, width, ws.cols):
            row = X[l, cols(j)]
            for i in range(factors.n - 1, l, -1):
                row = fma(-factors.lower[i, l], X[i, cols(j)], row)
            X[l, cols(j)] = row


@kernel
def solve_column(factors: Factors, x: Vector) -> None:
    """Replace x by the inverse of the factored matrix times x."""
    for i in range(factors.n):
        total = x[i]
        for l in range(i):
            total = fma(-factors.lower[i, l], x[l], total)
        x[i] = total
    for i in range(factors.n - 1, -1, -1):
        total = x[i]
        for l in range(factors.n - 1, i, -1):
            total = fma(-factors.upper[i, l], x[l], total)
        x[i] = total * factors.inverse[i]
