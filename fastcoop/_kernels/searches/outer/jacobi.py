"""Small Hermitian matrices side by side, one for each link or user: products and eigenvectors.

Entry (i, j) of the matrices of order up to N is row `i * N + j`, and each matrix has a column. An
operation works on the pack of them that starts at `b`, and on their first n rows and columns.
"""

from typing import NamedTuple

from ...machine import (
    Matrix,
    abs2,
    conj,
    fma,
    kernel,
    lane_max,
    magnitude,
    maximum,
    pack,
    real,
    sqrt,
    where,
)

_SWEEPS = 30  # Jacobi's method converges quadratically; near-diagonal matrices need one or two.
_SETTLED = 1e-12  # A sweep whose squared correlations are all below this leaves only rounding.
_TINY = 1e-300  # Keeps a quotient of two zeros at zero.


class Blocks(NamedTuple):
    """Which matrices an operation works on."""

    b: int
    n: int
    N: int


@kernel
def multiply(at: Blocks, A: Matrix, B: Matrix, out: Matrix, adjoint: bool) -> None:
    """`out = A B`, or `Aᴴ B` if `adjoint`."""
    N, links = at.N, pack(at.b)
    for i in range(at.n):
        for j in range(at.n):
            total = 0.0
            for l in range(at.n):
                left = conj(A[l * N + i, links]) if adjoint else A[i * N + l, links]
                total = fma(left, B[l * N + j, links], total)
            out[i * N + j, links] = total


@kernel
def add_spectral(at: Blocks, vectors: Matrix, values: Matrix, out: Matrix) -> None:
    """`out += vectors diag(values) vectorsᴴ`."""
    N, links = at.N, pack(at.b)
    for i in range(at.n):
        for j in range(at.n):
            total = out[i * N + j, links]
            for l in range(at.n):
                total = fma(
                    vectors[i * N + l, links] * values[l, links],
                    conj(vectors[j * N + l, links]),
                    total,
                )
            out[i * N + j, links] = total


@kernel
def cholesky(at: Blocks, A: Matrix) -> None:
    """Replace A by its lower factor F, with `F Fᴴ = A`."""
    N, links = at.N, pack(at.b)
    for j in range(at.n):
        least = 1e-16 * real(A[j * N + j, links])
        inverse = 0.0
        for i in range(j, at.n):
            total = A[i * N + j, links]
            for l in range(j):
                total = fma(-A[i * N + l, links], conj(A[j * N + l, links]), total)
            if i == j:
                total = maximum(real(total), least)
                inverse = 1.0 / sqrt(real(total))
            A[j * N + i, links] = 0.0
            A[i * N + j, links] = total * inverse


@kernel
def solve_adjoint(at: Blocks, F: Matrix, X: Matrix) -> None:
    """Replace X by `F⁻ᴴ X`, for a lower triangular F."""
    N, links = at.N, pack(at.b)
    for i in range(at.n - 1, -1, -1):
        inverse = 1.0 / real(F[i * N + i, links])
        for j in range(at.n):
            total = X[i * N + j, links]
            for l in range(i + 1, at.n):
                total = fma(-conj(F[l * N + i, links]), X[l * N + j, links], total)
            X[i * N + j, links] = total * inverse


@kernel
def diagonalise(at: Blocks, A: Matrix, vectors: Matrix, values: Matrix) -> None:
    """Find `A = vectors diag(values) vectorsᴴ` by Jacobi's rotations, which spoil A.

    A row that is zero off the diagonal is never mixed with another, and keeps its place.
    """
    n, N, links = at.n, at.N, pack(at.b)
    for i in range(n):
        values[i, links] = real(A[i * N + i, links])
        for j in range(n):
            vectors[i * N + j, links] = 1.0 if i == j else 0.0
    for _ in range(_SWEEPS):
        worst = 0.0
        for i in range(n):
            for j in range(i + 1, n):
                entry, first, second = A[i * N + j, links], values[i, links], values[j, links]
                size, half = abs2(entry), 0.5 * (second - first)
                worst = maximum(size / (magnitude(first * second) + size + _TINY), worst)
                scale = where(half < 0.0, -1.0, 1.0) / (
                    magnitude(half) + sqrt(fma(half, half, size)) + _TINY
                )
                c = 1.0 / sqrt(fma(size * scale, scale, 1.0))
                s = entry * scale * c
                values[i, links], values[j, links] = (
                    fma(-size, scale, first),
                    fma(size, scale, second),
                )
                A[i * N + j, links] = A[j * N + i, links] = 0.0
                for l in range(n):
                    x, y = vectors[l * N + i, links], vectors[l * N + j, links]
                    vectors[l * N + i, links] = fma(-conj(s), y, x * c)
                    vectors[l * N + j, links] = fma(s, x, y * c)
                    if l != i and l != j:
                        x, y = A[l * N + i, links], A[l * N + j, links]
                        x, y = fma(-conj(s), y, x * c), fma(s, x, y * c)
                        A[l * N + i, links], A[i * N + l, links] = x, conj(x)
                        A[l * N + j, links], A[j * N + l, links] = y, conj(y)
        if lane_max(worst) < _SETTLED:
            break
