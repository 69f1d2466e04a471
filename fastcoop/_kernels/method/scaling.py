"""From a loaded problem to a scaled one with a cold start."""

from math import inf, nan

from ..machine import (
    Part,
    Value,
    Workspace,
    abs2,
    any_lane,
    cols,
    fma,
    kernel,
    magnitude,
    negate,
    reals,
    span,
    sqrt,
    where,
)
from .restriction import restrict_gains, restriction
from .shape import SUM_RATE, antennas, users
from .state import INFEASIBLE, INVALID, UNDECIDED

LARGEST = 1e280
"""Gains and powers must lie between this and its inverse, to leave the iteration room."""

BELOW_ONE = 1.0 - 1e-14
"""This multiple of I(0) is dual feasible, whatever the rounding."""

_part = Part("scaling")
_own = _part.storage(
    useful_share=reals(antennas), gain=reals(users), size=reals(users), root=reals(users)
)


@kernel
def scale(ws: Workspace) -> Value:
    """Scale the loaded problem so that I(0) = 1. Returns its status.

    That is INVALID for a channel that is not finite or out of range, INFEASIBLE
    if no antenna reaches some user who needs it, and otherwise UNDECIDED.
    """
    K, M, G, own = ws.K, ws.M, ws.G, _own(ws)
    gain, size, root = own.gain, own.size, own.root
    for j in span(0, K, ws.cols):
        J = cols(j)
        total = largest = 0.0
        for m in range(M):
            total = fma(abs2(G[m, J]), own.useful_share[m], total)
            largest += magnitude(G[m, J])
        gain[J], size[J] = total, largest
    if ws.restricted:
        restrict_gains(ws, own.useful_share, gain)
        for k in range(K):
            size[k] = where(size[k] < inf, restriction(ws).reach[k], size[k])

    valid, unreached, bound = True, False, 0.0
    for k in range(K):
        if ws.task == SUM_RATE:
            ws.gamma[k] = where(size[k] > 0.0, ws.gamma[k], 0.0)
        on = ws.gamma[k] > 0.0
        served = on & (size[k] > 0.0)
        q0 = where(on, ws.gamma[k] / gain[k], 0.0)
        noise = where(served, ws.noise[k] * q0, 0.0)
        fits = (gain[k] * LARGEST > 1.0) & (q0 * LARGEST > 1.0) & (noise * LARGEST > 1.0)
        fits = fits & (gain[k] < LARGEST) & (q0 < LARGEST) & (noise < LARGEST)
        valid = valid & (size[k] < inf) & (fits | negate(served))
        unreached = unreached | (on & negate(served))
        root[k] = where(served, sqrt(q0), 0.0)
        ws.q0[k], ws.noise[k] = q0, noise
        bound = fma(noise, BELOW_ONE, bound)
    for j in span(0, K, ws.cols):
        J = cols(j)
        for m in range(M):
            G[m, J] = G[m, J] * root[J]
        for m in range(M if ws.has_error else 0):
            ws.error[m, J] = ws.error[m, J] * root[J] * root[J]
    ws.bound = where(unreached, inf, bound)
    return where(valid, where(unreached, INFEASIBLE, UNDECIDED), INVALID)


@kernel
def reset(ws: Workspace) -> None:
    """Forget the last problem, and note what the links of the loaded one are like."""
    K, M, own = ws.K, ws.M, _own(ws)
    compressed = ws.links > 0
    for m in range(M):
        own.useful_share[m], ws.w[m] = 1.0 / (1.0 + ws.r[m]), 1.0
        compressed = compressed | (ws.r[m] > 0.0)
    ws.independent = ws.independent_compression or not any_lane(compressed)
    diagonal = negate(compressed) | (ws.independent_compression != 0)
    ws.exact = (diagonal & (ws.links == 0)) | (ws.exact_derivatives != 0)
    for j in span(0, K + 1, ws.cols):
        ws.q[cols(j)], ws.unit[cols(j)] = 1.0, 0.0
    ws.unit[K] = 1.0
    for j in span(0, K, ws.cols):
        J = cols(j)
        ws.trial[J] = ws.point[J] = ws.floor[J] = ws.level[J] = 1.0
        ws.proof[J], ws.x[J] = BELOW_ONE, 0.0
    ws.steps = ws.charge = 0.0
    ws.priced = ws.cut_short = ws.usable = False
    ws.objective = ws.upper_bound = nan


@_part.shared
def prepare(ws: Workspace) -> None:
    reset(ws)
    ws.status = scale(ws)
