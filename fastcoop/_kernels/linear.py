"""Linear systems in `shift eye - J`, by LU without pivoting.

J is non-negative, so only the pivots involve a difference, and they are all positive exactly
when `shift` exceeds J's spectral radius.
"""

from .jit import kernel
from .simd import Matrix, Value, cols, fma, pack, pair, rows, where
from .workspace import Workspace


@kernel
def factor(ws: Workspace, shift: Value, pull: Value, weight: Matrix) -> Value:
    """Factor `shift eye - (J + pull b weightᵀ)ᵀ`. Returns whether every pivot is positive."""
    K, L, U, inverse = ws.K, ws.lower, ws.upper, ws.inverse
    positive = True
    for i in range(0, K, ws.rows):
        I = rows(i)
        end = min(i + ws.rows, K)
        extra = -(weight[I] * pull)
        for j in range(0, K, ws.cols):
            J = cols(j)
            tile = fma(extra, ws.J[K, J], -ws.J[I, J])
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
                for j in range((l + 1) & -ws.pack, K, ws.pack):
                    U[m, pack(j)] = fma(-ratio, U[l, pack(j)], U[m, pack(j)])
    return positive


@kernel
def solve_dual(ws: Workspace) -> None:
    """Replace both rows of `sides` by `(shift eye - J)⁻¹` times themselves."""
    K, sides, half = ws.K, ws.sides, ws.half
    both = pair(0)
    for l in range(K):
        known = sides[both, l] * ws.inverse[l]
        half[both, l] = known
        for j in range((l + 1) & -ws.pack, K, ws.pack):
            sides[both, pack(j)] = fma(-known, ws.upper[l, pack(j)], sides[both, pack(j)])
    for l in range(K - 1, -1, -1):
        known = half[both, l]
        sides[both, l] = known
        for j in range(0, l, ws.pack):
            half[both, pack(j)] = fma(-known, ws.lower[l, pack(j)], half[both, pack(j)])


@kernel
def solve_primal(ws: Workspace, x: Matrix) -> None:
    """Replace x by `(shift eye - J)⁻ᵀ x`."""
    K = ws.K
    for i in range(K):
        total = x[i]
        for l in range(i):
            total = fma(-ws.lower[i, l], x[l], total)
        x[i] = total
    for i in range(K - 1, -1, -1):
        total = x[i]
        for l in range(K - 1, i, -1):
            total = fma(-ws.upper[i, l], x[l], total)
        x[i] = total * ws.inverse[i]
