"""Q as an M x M array, from the user form's passes.

Sweeps through the backward fill's recursion always work. With many antennas, Q's generators take
half the operations and need only the forward pass. They can cancel, so they are checked first.
"""

from ..machine import (
    WIDTH,
    ComplexRows,
    Mask,
    Matrix,
    Part,
    Value,
    Vector,
    Workspace,
    abs2,
    any_lane,
    cols,
    column,
    complexes,
    conj,
    fma,
    inlined,
    kernel,
    negate,
    pack,
    reals,
    rows,
    span,
    sqrt,
    where,
)
from ..machine.buffers import layout_of, padded
from ..machine.prefetch import prefetch_entry
from ..machine.workspace import LINE
from .quantisation import LOADING
from .rows import clear, complex_dot, dot, inner, sweep, times_panel, zero
from .shape import USER_FORM, antennas, users
from .user_form import passes

_TRUSTED = 1e-11
"""The generators are used if their Q lies within this relative distance of the true one."""

_MOST_TRACE = 1e4  # of Gamma without the prices
_GOLDEN = 2654435761  # A multiplier whose high bits look random.

_part = Part("user_covariance", lambda shape: shape.form == USER_FORM and shape.covariance)
_generated = Part("generators", lambda shape: shape.has_generators)
_gathered = _part.storage(columns=complexes(antennas, lambda shape: WIDTH))
_own = _generated.storage(
    # Above the diagonal, Q is `left rightᴴ`.
    **dict.fromkeys(("left", "right"), complexes(lambda shape: padded(shape, shape.M), users)),
    **dict.fromkeys(("omega", "diagonal"), reals(antennas)),
    panel=complexes(users, lambda shape: layout_of(shape).cols),  # some columns of rightᴴ
    **dict.fromkeys(("probe", "x", "y"), complexes(antennas)),
)


@kernel
def _store_columns(ws: Workspace, Q: ComplexRows, start: int) -> None:
    """Write WIDTH columns from `start` above the diagonal, and its mirror image.

    They are gathered first, as the arithmetic would wait for each store that misses the cache.
    """
    M, order, columns = ws.M, ws.order, _gathered(ws).columns
    end = min(start + WIDTH, M)
    for j in range(end - 1):
        first = order[j] * M
        for i in range(max(start, j + 1), end):
            Q[first + order[i]] = columns[j, i - start]
    for i in range(start, end):
        first = order[i] * M
        for j in range(i):
            Q[first + order[j]] = conj(columns[j, i - start])


@_part.shared
def covariance(ws: Workspace, Q: ComplexRows, blank: Value) -> None:
    """Write `blank * Q` off the diagonal by sweeps, after the backward fill.

    WIDTH columns share a pass over G and N, which across the lanes outgrow the first-level cache.
    """
    K, M, own, columns = ws.K, ws.M, passes(ws), _gathered(ws).columns
    for start in span(0, M, WIDTH):
        end = min(start + WIDTH, M)
        clear(ws, own.P, K, WIDTH)
        zero(ws, columns[end - 1], WIDTH)
        for j in range(end - 1, 0, -1):
            if j >= start:
                columns[j, j - start] = ws.Qmm[j] * blank
                for k in range(K):
                    own.P[k, j - start] = conj(own.C[j, k])
            sweep(ws, own.P, ws.G[j], columns[j], own.N[j - 1], columns[j - 1], end - start)
        _store_columns(ws, Q, start)


@kernel
def _find_generators(ws: Workspace) -> None:
    """With `D = cost + d` and `z_m = pivot_m k_m`, T has the entries `-z_iᴴ g_j / D_j`.

    So `Q_ji = g_jᴴ (W_i g_i / D_i - omega_i z_i) / D_j`, where `W_i` sums `omega z zᴴ` over the
    antennas after i. Every link is full, so `omega` follows from its antenna's power.
    """
    K, own, N, W, row = ws.K, _own(ws), passes(ws).N, passes(ws).P, passes(ws).row
    clear(ws, W, K, K)
    zero(ws, row, K)
    for m in range(ws.M - 1, -1, -1):
        left, right, pivot = own.left[m], own.right[m], ws.pivot[m]
        omega = own.omega[m] = (ws.sent[m] + ws.Qmm[m]) * (ws.r[m] / (1.0 + ws.r[m]))
        scale = 1.0 / (ws.cost[m] + ws.d[m])
        for j in span(0, K, ws.pack):
            left[pack(j)] = ws.G[m, pack(j)] * scale
        sweep(ws, W, N[min(m + 1, ws.M - 1)], row, left, right, K)
        own.diagonal[m] = omega + dot(ws, right, left, K)
        for j in span(0, K, ws.pack):
            weighted = N[m, pack(j)] * (omega * pivot)
            right[pack(j)], row[pack(j)] = right[pack(j)] + weighted, weighted * pivot


@kernel
def _add_triangle(
    ws: Workspace, A: Matrix, B: Matrix, lower: bool, sign: float, x: Vector, y: Vector
) -> None:
    """`y += sign * triangle(A Bᴴ) x` in O(MK), for the triangle under or over the diagonal."""
    total = passes(ws).row
    zero(ws, total, ws.K)
    for n in range(ws.M):
        m = n if lower else ws.M - 1 - n
        entry = conj(x[m]) * sign
        y[m] = y[m] + complex_dot(ws, A[m], total, ws.K)
        for j in span(0, ws.K, ws.pack):
            total[pack(j)] = fma(B[m, pack(j)], entry, total[pack(j)])


@kernel
def _are_accurate(ws: Workspace) -> Mask:
    """Freivalds' test of `Lᴴ Q L = diag(omega)`, with each side scaled by the roots of omega.

    The residual estimates the largest relative error in any `vᴴ Q v`. So it covers the powers,
    the noise that the users receive, and the Schur complements that set the links' rates.
    """
    own, G, N = _own(ws), ws.G, passes(ws).N
    probe, x, y, omega = own.probe, own.x, own.y, own.omega
    for m in range(ws.M):
        sign = 1.0 if (m * m * _GOLDEN) >> 31 & 1 else -1.0
        x[m] = probe[m] = where(omega[m] > 0.0, sign / sqrt(omega[m]), 0.0)
    _add_triangle(ws, G, N, True, -1.0, probe, x)
    for m in range(ws.M):
        y[m] = x[m] * own.diagonal[m]
    _add_triangle(ws, own.left, own.right, False, 1.0, x, y)
    _add_triangle(ws, own.right, own.left, True, 1.0, x, y)
    _add_triangle(ws, N, G, False, -1.0, y, y)
    squares = 0.0
    for m in range(ws.M):
        miss = abs2(fma(probe[m], -omega[m], y[m]))
        squares += where(miss == 0.0, 0.0, miss / omega[m])
    return squares <= _TRUSTED * _TRUSTED


@_generated.shared
def suits_generators(ws: Workspace) -> bool:
    """Whether they are worth a try. An unlimited link, or a high SINR, would fail their test."""
    if ws.independent:
        return False
    unsuited = inner(ws.q, ws.gamma, ws.K) > _MOST_TRACE
    for m in range(ws.M):
        unsuited = unsuited | ((ws.r[m] == 0.0) & (abs2(ws.G[m, 0]) > 0.0))
    return not any_lane(unsuited)


@inlined
def _prefetch_tile(ws: Workspace, Q: ComplexRows, i: int, j: int) -> None:
    """Send for the cache lines that the tile at row i and column j, and its mirror, will fill."""
    for row in range(i, i + ws.rows):
        for col in span(j, j + ws.cols + 1, LINE // 2):
            prefetch_entry(Q, row * ws.M + col)
    for col in range(j, j + ws.cols):
        prefetch_entry(Q, col * ws.M + i)


@_generated.shared
def by_generators(ws: Workspace, Q: ComplexRows) -> bool:
    """Write Q from the forward pass and the powers `sent + Qmm`, unless that is inaccurate.

    Returns whether it did. It leaves all that the sweeps need.
    """
    K, M, own, columns = ws.K, ws.M, _own(ws), _gathered(ws).columns
    _find_generators(ws)
    if any_lane(negate(_are_accurate(ws))):
        return False
    for start in span(0, M, ws.cols):
        for k in range(K):
            own.panel[k, cols(0)] = conj(column(own.right, start, k))
        for i in span(0, min(start + ws.cols, M), ws.rows):
            _prefetch_tile(ws, Q, i, start)
            columns[rows(i), cols(0)] = times_panel(own.left, own.panel, i, K)
        _store_columns(ws, Q, start)
    for m in range(M):
        Q[ws.order[m] * (M + 1)] = own.diagonal[m] * LOADING
    return True
