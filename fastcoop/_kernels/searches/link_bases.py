"""Choose each shared link's basis and its split of bits anew, from the design in hand.

With `Sigma = F Fᴴ` the link's prices and B what it must carry, the best quantisers lie along the
eigenvectors of `Fᴴ B F`, and water-filling splits the bits. A full move there can overshoot or
crawl, so `log(Fᴴ D⁻¹ F)`, the quantisers' SNRs as a matrix, moves by a share of the way.
"""

import math

from ..machine import (
    Part,
    Value,
    Workspace,
    abs2,
    complexes,
    exp,
    fma,
    kernel,
    lane_max,
    log,
    log1p,
    magnitude,
    maximum,
    pack,
    reals,
    sqrt,
    where,
)
from ..method import link_form
from ..method.link_form import complex_dot, quantisers
from ..method.shape import Shape, link_size, users
from . import jacobi
from .jacobi import Blocks

MOST_BITS = 400.0
"""A wider finite link is used at this rate, so that no quantiser's noise can underflow."""

_LEAST_LOG_SNR = -14.0  # A dead direction keeps this SNR, so that it can come back.
_LEAST_SHARE = 1e-30  # of the largest eigenvalue. Smaller ones are rounding, and may be negative.
_ROUNDS = 60  # of Newton's method on a water level or a shift; it converges from one side
_ROUGH, _EXACT = 1e-3, 1e-14  # relative errors in a link's bits: for the target, and for the result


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
def _gather(ws: Workspace, b: int, n: int) -> None:
    """Lay link b's matrices in its column, padded to order n so that the padding never mixes in."""
    link, own = quantisers(ws), _own(ws)
    first, size, N, bits = 0, 0, link.link_size, 1.0
    if b < link.links and is_shared(ws, b):
        first, size, bits = link.first[b], link.first[b + 1] - link.first[b], link.capacity[b]
    own.size[b], own.nats[b] = float(size), math.log(2.0) * min(bits, MOST_BITS)
    for i in range(n):
        own.inverse_d[i, b] = 1.0 / link.d[first + i] if i < size else 1.0
        for j in range(0, ws.K if i < size else 0, ws.pack):
            own.beams[pack(j)] = link.U[first + i, pack(j)] * ws.p[pack(j)]
        for j in range(n):
            if max(i, j) < size:
                own.F[i * N + j, b], own.A[i * N + j, b] = (
                    link.Sigma[first + i, j],
                    link.A[first + i, j],
                )
                own.B[i * N + j, b] = (
                    complex_dot(ws, own.beams, link.U[first + j]) + link.passed[first + i, j]
                )
            else:
                own.F[i * N + j, b] = own.A[i * N + j, b] = 1.0 if i == j else 0.0
                own.B[i * N + j, b] = 0.0


@kernel
def _largest(ws: Workspace, at: Blocks) -> Value:
    own, links, largest = _own(ws), pack(at.b), -math.inf
    for i in range(at.n):
        largest = maximum(
            where(own.size[links] > float(i), own.values[i, links], -math.inf), largest
        )
    return largest


@kernel
def _whole_snr(nats: Value) -> Value:
    """`exp(nats) - 1`, the SNR of a direction that takes all of a link's bits, or a little more."""
    return where(nats < 1e-3, nats * (1.0 + nats), exp(nats) - 1.0)


@kernel
def _water_fill(ws: Workspace, at: Blocks, share: float) -> None:
    """Replace the eigenvalues e by `share` times the log SNRs that minimise `sum(e / snr)`."""
    own, links = _own(ws), pack(at.b)
    size, nats, largest = own.size[links], own.nats[links], _largest(ws, at)
    for i in range(at.n):
        own.values[i, links] = maximum(
            where(largest > 0.0, own.values[i, links] / largest, 1.0), _LEAST_SHARE
        )
    whole = _whole_snr(nats)
    level = (1.0 + whole) / whole / whole
    for _ in range(_ROUNDS):
        spent = slope = 0.0
        for i in range(at.n):
            e = own.values[i, links]
            snr = where(size > float(i), (e + sqrt(e * fma(4.0, level, e))) / (2.0 * level), 0.0)
            spent, slope = spent + log1p(snr), slope + snr / (2.0 + snr)
        excess = where(size > 0.0, (spent - nats) / slope, 0.0)
        level = level * exp(excess)
        if not lane_max(magnitude(excess)) > _ROUGH:
            break
    for i in range(at.n):
        e = own.values[i, links]
        snr = (e + sqrt(e * fma(4.0, level, e))) / (2.0 * level)
        own.values[i, links] = where(size > float(i), share * log(snr), 0.0)


@kernel
def _use_all_bits(ws: Workspace, at: Blocks) -> None:
    """Replace the log SNRs by the SNRs, all scaled alike so that they fill the link."""
    own, links = _own(ws), pack(at.b)
    size, nats, largest = own.size[links], own.nats[links], _largest(ws, at)
    whole = _whole_snr(nats)
    lowest = _LEAST_LOG_SNR - log(maximum(whole, 1.0))
    for i in range(at.n):
        relative = exp(maximum(own.values[i, links] - largest, lowest))
        own.values[i, links] = where(size > float(i), relative, 0.0)
    scale = whole
    for _ in range(_ROUNDS):
        spent = slope = 0.0
        for i in range(at.n):
            snr = own.values[i, links] * scale
            spent, slope = spent + log1p(snr), slope + snr / (1.0 + snr)
        excess = where(size > 0.0, spent - nats, 0.0)
        scale = scale * exp(-excess / slope)
        if not lane_max(magnitude(excess) / nats) > _EXACT:
            break
    for i in range(at.n):
        own.values[i, links] = own.values[i, links] * scale


@kernel
def _move_pack(ws: Workspace, at: Blocks, share: float) -> None:
    """Leave the new bases in `product`, and their SNRs in `values`."""
    own, n, N, links = _own(ws), at.n, at.N, pack(at.b)
    jacobi.cholesky(at, own.F)
    jacobi.multiply(at, own.B, own.F, own.product, False)
    jacobi.multiply(at, own.F, own.product, own.B, True)
    jacobi.diagonalise(at, own.B, own.vectors, own.values)
    _water_fill(ws, at, share)
    for i in range(n):
        for j in range(n):
            own.blend[i * N + j, links] = 0.0
            own.product[i * N + j, links] = own.F[i * N + j, links] * own.inverse_d[i, links]
    jacobi.add_spectral(at, own.vectors, own.values, own.blend)

    jacobi.multiply(at, own.F, own.product, own.B, True)
    jacobi.diagonalise(at, own.B, own.vectors, own.values)
    least = _LEAST_SHARE * _largest(ws, at)
    for i in range(n):
        old = log(maximum(own.values[i, links], least))
        own.values[i, links] = where(own.size[links] > float(i), (1.0 - share) * old, 0.0)
    jacobi.add_spectral(at, own.vectors, own.values, own.blend)

    jacobi.diagonalise(at, own.blend, own.vectors, own.values)
    _use_all_bits(ws, at)
    jacobi.solve_adjoint(at, own.F, own.vectors)
    jacobi.multiply(at, own.A, own.vectors, own.product, False)


@kernel
def _scatter(ws: Workspace, b: int) -> None:
    """Give link b its new basis, with columns of length 1, unless rounding has spoilt it."""
    link, own = quantisers(ws), _own(ws)
    first, N, n, finite = link.first[b], link.link_size, int(own.size[b]), True
    for j in range(n):
        length = 0.0
        for i in range(n):
            length += abs2(own.product[i * N + j, b])
        own.inverse_d[j, b] = length
        finite = finite and 0.0 < length < math.inf and 0.0 < own.values[j, b] < math.inf
    for j in range(n if finite else 0):
        link.r[first + j], scale = 1.0 / own.values[j, b], 1.0 / sqrt(own.inverse_d[j, b])
        for i in range(n):
            link.A[first + i, j] = own.product[i * N + j, b] * scale


@_part.shared
def move_bases(ws: Workspace, share: float) -> None:
    """Move one tile's quantisers by `share` of the way to the best for its design."""
    link = quantisers(ws)
    for b in range(0, link.links, ws.pack):
        end, n = min(b + ws.pack, link.links), 0
        for each in range(b, end):
            n = max(n, link.first[each + 1] - link.first[each] if is_shared(ws, each) else 0)
        for each in range(b, b + ws.pack):
            _gather(ws, each, n)
        if n:
            _move_pack(ws, Blocks(b, n, link.link_size), share)
        for each in range(b, end):
            _scatter(ws, each)


@_part.shared
def split_equally(ws: Workspace, b: int, relaxed: bool) -> None:
    """Give link b the antennas' own basis and an equal split, or if `relaxed`, their own `r`."""
    link = quantisers(ws)
    first, n = link.first[b], link.first[b + 1] - link.first[b]
    for i in range(n):
        link.r[first + i] = ws.r[first + i]
        if is_shared(ws, b) and not relaxed:
            link.r[first + i] = 1.0 / math.expm1(
                math.log(2.0) * min(link.capacity[b], MOST_BITS) / n
            )
        for j in range(n):
            link.A[first + i, j] = 1.0 if i == j else 0.0
