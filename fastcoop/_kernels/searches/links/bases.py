"""Choose each shared link's basis and its split of bits anew, from the design in hand.

Let `Sigma = F Fᴴ` be what the link receives in the dual, `X = Fᴴ D⁻¹ F` its quantisers' SNRs as a
matrix, and B what it carries in the design. Near X the power behaves as `trace(W (eye + X)⁻¹)`,
with `W = F⁻¹ (Sigma + D) B (Sigma + D) F⁻ᴴ`. That is least for quantisers along W's eigenvectors,
with the bits split by reverse water-filling. W stays finite in a direction that has no bits, so
such a direction can turn, and come back. As all links move at once, `log(eye + X)` moves by a
share of the way.
"""

import math

from ...machine import (
    Part,
    Value,
    Workspace,
    abs2,
    complexes,
    kernel,
    log,
    log1p,
    maximum,
    pack,
    reals,
    span,
    sqrt,
    where,
)
from ...method import link_form
from ...method.carrier import tile
from ...method.link_form import quantisers
from ...method.rows import complex_dot
from ...method.shape import Shape, link_size, users
from ..outer import jacobi
from ..outer.jacobi import Blocks

# A direction with no bits keeps this many nats, so that its `r` is finite. In the uplink its noise
# is r times its signal, and a dense Q must hold that beside the other directions'.
_DEAD_NATS, _DEAD_UPLINK_NATS = 1e-12, 1e-6

FEW_NATS = 1e-2
"""The ascent hardly turns a direction that has fewer."""

_MOST_BITS = 400.0  # A wider link is used at this rate, so that no quantiser's noise can underflow.
_DEEPEST = -1.0  # nats under the water level. A deeper direction would outweigh any share.
_LEAST_SHARE = 1e-100  # of the largest eigenvalue. Smaller ones are rounding, and may be negative.


def _links(shape: Shape) -> int:
    return shape.links


_part = Part("link_bases", link_form.part.needed)
_own = _part.storage(
    **dict.fromkeys(
        ("F", "B", "A", "vectors", "product", "blend"),
        complexes(lambda shape: shape.link_size**2, _links),
    ),
    **dict.fromkeys(("inverse_d", "values"), reals(link_size, _links)),
    size=reals(_links),  # 0 for a link that has nothing to choose
    nats=reals(_links),
    beams=complexes(users),
)


@kernel
def is_shared(ws: Workspace, b: int) -> bool:
    """Whether link b has a basis and a split to choose."""
    link = quantisers(ws)
    return link.first[b + 1] - link.first[b] > 1 and 0.0 < link.capacity[b] < math.inf


@kernel
def has_idle_direction(ws: Workspace) -> bool:
    """Whether some direction has so few bits that it has next to no gradient."""
    found = False
    for t in range(ws.tiles):
        for m in range(ws.M):
            found |= quantisers(tile(ws, t)).r[m] * FEW_NATS > 1.0
    return found


@kernel
def nats_of(ws: Workspace, b: int) -> float:
    return math.log(2.0) * min(quantisers(ws).capacity[b], _MOST_BITS)


@kernel
def dead_nats(ws: Workspace, nats: float) -> float:
    """What a direction with no bits keeps of its link's `nats`."""
    return (_DEAD_UPLINK_NATS if ws.uplink else _DEAD_NATS) * min(nats, 1.0)


@kernel
def _gather(ws: Workspace, b: int, n: int) -> None:
    """Lay link b's matrices in its column, padded to order n so that the padding never mixes in."""
    link, own = quantisers(ws), _own(ws)
    first, size, N, nats = 0, 0, link.link_size, 1.0
    if b < ws.links and is_shared(ws, b):
        first, size, nats = link.first[b], link.first[b + 1] - link.first[b], nats_of(ws, b)
    own.size[b], own.nats[b] = float(size), nats
    for i in range(n):
        own.inverse_d[i, b] = 1.0 / link.d[first + i] if i < size else 1.0
        for j in span(0, ws.K if i < size else 0, ws.pack):
            own.beams[pack(j)] = link.U[first + i, pack(j)] * ws.p[pack(j)]
        for j in range(n):
            if max(i, j) < size:
                own.F[i * N + j, b], own.A[i * N + j, b] = (
                    link.Sigma[first + i, j],
                    link.A[first + i, j],
                )
                own.B[i * N + j, b] = (
                    complex_dot(ws, own.beams, link.U[first + j], ws.K) + link.passed[first + i, j]
                )
            else:
                own.F[i * N + j, b] = own.A[i * N + j, b] = 1.0 if i == j else 0.0
                own.B[i * N + j, b] = 0.0


@kernel
def _water_level(ws: Workspace, at: Blocks) -> Value:
    """The level c at which the `values` have `sum(max(values - c, 0))` equal to the link's nats."""
    own, links, level = _own(ws), pack(at.b), -math.inf
    # Each round drops the directions under the last level, which can only raise it.
    for _ in range(at.n):
        total, count = -own.nats[links], 0.0
        for i in range(at.n):
            above = (own.size[links] > float(i)) & (own.values[i, links] >= level)
            total, count = (
                total + where(above, own.values[i, links], 0.0),
                count + where(above, 1.0, 0.0),
            )
        level = where(count > 0.0, total / count, 0.0)
    return level


@kernel
def _aim(ws: Workspace, at: Blocks, share: float) -> None:
    """Set `blend` to `share` times the logarithm of W over its water level."""
    own, n, N, links = _own(ws), at.n, at.N, pack(at.b)
    # With `(Sigma + D) F⁻ᴴ = F + D F⁻ᴴ` in `blend`, W is `blendᴴ B blend`.
    for i in range(n):
        for j in range(n):
            own.blend[i * N + j, links] = 1.0 if i == j else 0.0
    jacobi.solve_adjoint(at, own.F, own.blend)
    for i in range(n):
        for j in range(n):
            entry = own.blend[i * N + j, links] / own.inverse_d[i, links]
            own.blend[i * N + j, links] = entry + own.F[i * N + j, links]
    jacobi.multiply(at, own.B, own.blend, own.product, False)
    jacobi.multiply(at, own.blend, own.product, own.B, True)
    jacobi.diagonalise(at, own.B, own.vectors, own.values)
    largest = 0.0
    for i in range(n):
        largest = maximum(own.values[i, links], largest)
    for i in range(n):
        relative = where(largest > 0.0, own.values[i, links] / largest, 1.0)
        own.values[i, links] = log(maximum(relative, _LEAST_SHARE))
    level = _water_level(ws, at)
    for i in range(n):
        height = maximum(own.values[i, links] - level, _DEEPEST)
        own.values[i, links] = where(own.size[links] > float(i), share * height, 0.0)
        for j in range(n):
            own.blend[i * N + j, links] = 0.0
    jacobi.add_spectral(at, own.vectors, own.values, own.blend)


@kernel
def _add_present(ws: Workspace, at: Blocks, share: float) -> None:
    """Add `share` times `log(eye + X)` to `blend`."""
    own, n, N, links = _own(ws), at.n, at.N, pack(at.b)
    for i in range(n):
        for j in range(n):
            own.product[i * N + j, links] = own.F[i * N + j, links] * own.inverse_d[i, links]
    jacobi.multiply(at, own.F, own.product, own.B, True)
    jacobi.diagonalise(at, own.B, own.vectors, own.values)
    for i in range(n):
        nats = log1p(maximum(own.values[i, links], 0.0))
        own.values[i, links] = where(own.size[links] > float(i), share * nats, 0.0)
    jacobi.add_spectral(at, own.vectors, own.values, own.blend)


@kernel
def _move_pack(ws: Workspace, at: Blocks, share: float) -> None:
    """Leave the new bases in `product`, and their quantisers' nats in `values`."""
    own, links = _own(ws), pack(at.b)
    jacobi.cholesky(at, own.F)
    _aim(ws, at, share)
    if share < 1.0:
        _add_present(ws, at, 1.0 - share)
    jacobi.diagonalise(at, own.blend, own.vectors, own.values)
    level = _water_level(ws, at)
    for i in range(at.n):
        own.values[i, links] = own.values[i, links] - level
    jacobi.solve_adjoint(at, own.F, own.vectors)
    jacobi.multiply(at, own.A, own.vectors, own.product, False)


@kernel
def _scatter(ws: Workspace, b: int) -> None:
    """Give link b its new basis, with columns of length 1, unless rounding has spoilt it."""
    link, own = quantisers(ws), _own(ws)
    first, N, n, finite = link.first[b], link.link_size, int(own.size[b]), True
    least, spent = dead_nats(ws, own.nats[b]), 0.0
    for j in range(n):
        length = 0.0
        for i in range(n):
            length += abs2(own.product[i * N + j, b])
        finite = finite and 0.0 < length < math.inf and abs(own.values[j, b]) < math.inf
        own.inverse_d[j, b], own.values[j, b] = length, max(own.values[j, b], least)
        spent += own.values[j, b]
    for m in range(first, first + n):  # A link that was relaxed must not stay unlimited.
        link.r[m] = link.r[m] or 1.0 / math.expm1(own.nats[b] / n)
    for j in range(n if finite else 0):
        link.r[first + j] = 1.0 / math.expm1(own.values[j, b] * (own.nats[b] / spent))
        scale = 1.0 / sqrt(own.inverse_d[j, b])
        for i in range(n):
            link.A[first + i, j] = own.product[i * N + j, b] * scale


@_part.shared
def water_fill(ws: Workspace, share: float) -> None:
    """Move one tile's quantisers by `share` of the way to the best for its design."""
    link = quantisers(ws)
    for b in span(0, ws.links, ws.pack):
        end, n = min(b + ws.pack, ws.links), 0
        for each in range(b, end):
            n = max(n, link.first[each + 1] - link.first[each] if is_shared(ws, each) else 0)
        for each in range(b, b + ws.pack):
            _gather(ws, each, n)
        if n:
            _move_pack(ws, Blocks(b, n, link.link_size), share)
        for each in range(b, end):
            _scatter(ws, each)


@_part.shared
def split_equally(ws: Workspace, relaxed: bool) -> None:
    """Give every link the antennas' basis, and an equal split or if `relaxed` their own `r`."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        link = quantisers(part)
        for b in range(ws.links):
            first, n = link.first[b], link.first[b + 1] - link.first[b]
            r = 1.0 / math.expm1(nats_of(part, b) / n)
            for i in range(n):
                link.r[first + i] = r if is_shared(part, b) and not relaxed else part.r[first + i]
                for j in range(n):
                    link.A[first + i, j] = 1.0 if i == j else 0.0
