"""A cheap first guess at the fixed point."""

from ..machine import (
    Mask,
    Part,
    Workspace,
    abs2,
    any_lane,
    cols,
    fma,
    kernel,
    maximum,
    minimum,
    reals,
    rows,
    span,
    where,
)
from .linearise import dual_map
from .rows import copy_where, inner
from .shape import LEAST_POWER, antennas, users
from .state import UNDECIDED

_DIAGONAL_ROUNDS = 3  # More rounds cost more than they save.
_FAR = (1.35, 2.2)  # The first and the second true round repay their cost above this mean of q.
_HIGHEST = 1e3  # The models diverge where the true map may not, so they are cut off.
_MOST_FALL, _MOST_RISE = -0.5, 2.0  # relative, for the part of a move that is extrapolated

_part = Part("guess", lambda shape: shape.task == LEAST_POWER)
_own = _part.storage(
    **dict.fromkeys(("load", "share", "image", "slope", "change", "elasticity"), reals(users)),
    inverse=reals(antennas),
)


@kernel
def _diagonal_rounds(ws: Workspace) -> None:
    """Set `trial` by rounds of I with C taken as diagonal, each O(MK).

    An MMSE filter leaves `1 / (1 + gamma)` of a user's power as interference. The compression
    noise is driven by something between that and all of it.
    """
    K, M, gain, own = ws.K, ws.M, ws.Z, _own(ws)
    load, share, inverse = own.load, own.share, own.inverse
    r = 0.0
    for m in range(M):
        r += minimum(ws.r[m], 1.0)
    r = r / float(M)
    for j in span(0, K, ws.cols):
        J = cols(j)
        left = 1.0 / (1.0 + ws.gamma[J])
        load[J] = share[J] = fma(0.5 * r, 1.0 + left, left)
        for m in range(M):
            gain[m, J] = abs2(ws.G[m, J])
    for _ in range(_DIAGONAL_ROUNDS):
        for i in span(0, M, ws.rows):
            total = 1.0 + ws.r[rows(i)]
            for k in range(K):
                total = fma(gain[rows(i), k], load[k], total)
            inverse[rows(i)] = 1.0 / total
        for j in span(0, K, ws.cols):
            J = cols(j)
            heard = 0.0
            for m in range(M):
                heard = fma(gain[m, J], inverse[m], heard)
            q = minimum(maximum(ws.gamma[J] / heard, 1.0), _HIGHEST)
            ws.trial[J], load[J] = q, q * share[J]


@kernel
def _true_round(ws: Workspace, wanted: Mask) -> None:
    """Where `wanted`, take a Newton step in which J has rank one.

    b is taken from the limit of many antennas and users with independent fading. What remains of
    I(q) is taken to grow with the mean change of q.
    """
    K, own = ws.K, _own(ws)
    copy_where(wanted, ws.trial, ws.q, K)
    dual_map(ws, own.image)
    for j in span(0, K, ws.cols):
        own.share[cols(j)] = ws.gamma[cols(j)] / (1.0 + ws.gamma[cols(j)])
    b = 1.0 / maximum(1.0 - inner(own.share, own.share, K) / float(ws.M), 0.0)
    for j in span(0, K, ws.cols):
        J = cols(j)
        own.slope[J] = maximum(own.image[J] - b, 0.0)
        own.change[J], own.elasticity[J] = own.image[J] / ws.q[J] - 1.0, own.slope[J] / own.image[J]
    change = room = 0.0
    for k in range(K):
        change += own.change[k]
        room += where(ws.gamma[k] > 0.0, 1.0 - own.elasticity[k], 0.0)
    common = minimum(maximum(change / room, _MOST_FALL), _MOST_RISE)
    for j in span(0, K, ws.cols):
        J = cols(j)
        q = minimum(maximum(fma(common, own.slope[J], own.image[J]), 1.0), _HIGHEST)
        ws.trial[J] = where(wanted, q, ws.trial[J])


@_part.shared
def guess(ws: Workspace) -> None:
    """Set `trial` by a diagonal model of C, and then by rounds of I itself if it is far from 1."""
    if not ws.restricted:
        _diagonal_rounds(ws)
    if not ws.takes_chords:
        return
    K, wanted = ws.K, ws.status == UNDECIDED
    for far in _FAR:
        total = 0.0
        for k in range(K):
            total += ws.trial[k]
        wanted = wanted & (total > far * K)
        if any_lane(wanted):
            _true_round(ws, wanted)
