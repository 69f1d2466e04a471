"""The shared links' bases as variables of the ascent: their gradient, and a move.

The variables are relative to the bases in hand. Entry (i, j) of a link turns column j towards
column i, with each column measured by the root of its entry in Sigma. The real part of entry (j, j)
adds to the root of that column's nats, so that a direction can die out smoothly.
"""

from math import expm1, inf, log1p

from ...machine import (
    Part,
    Workspace,
    abs2,
    complexes,
    fma,
    kernel,
    pack,
    real,
    reals,
    span,
    sqrt,
)
from ...machine.blocks import imaginary, make_complex
from ...method import link_form
from ...method.link_form import quantisers
from ...method.rows import complex_dot
from ...method.shape import antennas, link_size, users
from ..outer.ascent import slope
from .bases import FEW_NATS, dead_nats, is_shared, nats_of

_LEAST_WORTH = (
    1e-4  # of a nat on every link, in the preconditioner. Wide links stay where they are.
)

_part = Part("link_gradient", link_form.part.needed)
_own = _part.storage(
    **dict.fromkeys(("nats", "size", "worth"), reals(antennas)),
    beams=complexes(users),
    turned=complexes(link_size, link_size),
)


@kernel
def _at(ws: Workspace, m: int, j: int) -> int:
    """The place of the real part of row m's entry j. Its imaginary part follows."""
    return 2 * (m * quantisers(ws).link_size + j)


@kernel
def _gradient_of_link(ws: Workspace, first: int, n: int, scale: float, least: float) -> None:
    """The Lagrangian falls by `2 (D B - Sigma Q)` with a turn, and by `d P` with a nat.

    Q is the link's own noise, B what it carries, and P a direction's power.
    """
    link, own, out, mean, total = quantisers(ws), _own(ws), slope(ws), 0.0, 0.0
    for m in range(first, first + n):
        own.nats[m], own.size[m] = log1p(1.0 / link.r[m]), sqrt(real(link.Sigma[m, m - first]))
        own.worth[m] = scale * link.d[m] * ((1.0 + link.r[m]) * link.carried[m])
        mean, total = mean + own.worth[m] * own.nats[m], total + own.nats[m]
    mean /= total
    for m in range(first, first + n):
        for k in span(0, ws.K, ws.pack):
            own.beams[pack(k)] = link.U[m, pack(k)] * ws.p[pack(k)]
        for j in range(n):
            at, nats, worth = _at(ws, m, j), own.nats[first + j], own.worth[first + j]
            level = max(worth, mean) + least
            if m == first + j:
                out.gradient[at] = 2.0 * sqrt(nats) * (worth - mean)
                curvature = 4.0 * nats * worth + 2.0 * abs(worth - mean) + 0.2 * level
            else:
                carried = complex_dot(ws, own.beams, link.U[first + j], ws.K) + link.passed[m, j]
                fall = carried * link.d[m]
                for l in range(n):
                    fall = fma(-link.Sigma[m, l], link.own_noise[first + l, j], fall)
                fall = fall * (2.0 * scale * own.size[first + j] / own.size[m])
                out.gradient[at], out.gradient[at + 1] = real(fall), imaginary(fall)
                curvature = 2.0 * level * (nats + FEW_NATS * min(total, 1.0))
            out.inverse_curvature[at] = out.inverse_curvature[at + 1] = 1.0 / curvature


@_part.shared
def find_gradient(ws: Workspace, scale: float, tiles: int) -> None:
    """Set one tile's slope to the Lagrangian's fall at the design in hand, times `scale`."""
    link = quantisers(ws)
    for b in range(ws.links):
        if is_shared(ws, b):
            n, least = link.first[b + 1] - link.first[b], _LEAST_WORTH / (ws.links * tiles)
            _gradient_of_link(ws, link.first[b], n, scale, least)


@kernel
def _turn(ws: Workspace, first: int, n: int) -> None:
    A, own, move = quantisers(ws).A, _own(ws), slope(ws).move
    for j in range(n):
        for a in range(n):
            own.turned[j, a] = A[first + a, j]
        for m in range(first, first + n):
            if m != first + j:
                at, ratio = _at(ws, m, j), own.size[first + j] / own.size[m]
                share = make_complex(move[at] * ratio, move[at + 1] * ratio)
                for a in range(n):
                    own.turned[j, a] = fma(A[first + a, m - first], share, own.turned[j, a])
    for j in range(n):
        length = 0.0
        for a in range(n):
            length += abs2(own.turned[j, a])
        inverse = 1.0 / sqrt(length)
        for a in range(n if 0.0 < length < inf else 0):
            A[first + a, j] = own.turned[j, a] * inverse


@kernel
def _share_out(ws: Workspace, first: int, n: int, nats: float) -> None:
    link, own, move, total = quantisers(ws), _own(ws), slope(ws).move, 0.0
    for m in range(first, first + n):
        at, root = _at(ws, m, m - first), sqrt(own.nats[m])
        moved = max(abs(root + move[at]), sqrt(dead_nats(ws, nats)))
        move[at], link.r[m], total = moved - root, moved * moved, total + moved * moved
    for m in range(first, first + n):
        link.r[m] = 1.0 / expm1(link.r[m] * (nats / total))


@_part.shared
def make_move(ws: Workspace) -> None:
    """Apply the ascent's `move` to one tile's bases, which are those of the last gradient."""
    link = quantisers(ws)
    for b in range(ws.links):
        if is_shared(ws, b):
            first, n = link.first[b], link.first[b + 1] - link.first[b]
            _turn(ws, first, n)
            _share_out(ws, first, n, nats_of(ws, b))
