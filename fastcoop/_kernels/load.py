"""From the caller's arrays to a scaled problem in the workspace."""

from math import expm1, inf, log, nan
from typing import Any, TypeAlias

from .codes import BOUND, CAP, INFEASIBLE, INVALID, LEVEL, STATUS, STEPS, UNDECIDED
from .jit import kernel
from .simd import abs2, cols, conj, fma, magnitude, spread, sqrt, where
from .workspace import Workspace

Array: TypeAlias = Any
"""A C-ordered NumPy array."""

LARGEST = 1e280
"""Gains and powers must lie between this and its inverse, to leave the iteration room."""

_MOST_BITS = 100.0  # A wider finite link is used at this rate, so that omega cannot underflow.


@kernel
def load_channel(ws: Workspace, channel: Array, which: Array, first: int, last: int) -> None:
    """Put the channels of problems `first` to `last` in the lanes. See `spread` for `which`."""
    H, M = spread(ws, channel, first, last, which), ws.M
    for k in range(ws.K):
        for m in range(M):
            ws.G[m, k] = conj(H[k * M + m])


@kernel
def load_values(
    ws: Workspace, lane: int, sinr: Array, capacity: Array, noise: Array, n: int
) -> None:
    """Put row n of each array in a lane, after its channel. An axis of length 1 is repeated."""
    i, j = min(n, len(sinr) - 1), min(n, len(noise) - 1)
    for k in range(ws.K):
        ws.gamma[k, lane] = sinr[i, min(k, sinr.shape[1] - 1)]
        ws.noise[k, lane] = noise[j, min(k, noise.shape[1] - 1)]
    i = min(n, len(capacity) - 1)
    bits = r = 0.0
    for m in range(ws.M):
        before, bits = bits, capacity[i, min(m, capacity.shape[1] - 1)]
        if bits != before:
            r = 1.0 / expm1(log(2.0) * min(bits, _MOST_BITS)) if 0.0 < bits < inf else 0.0
        if bits == 0.0:
            for k in range(ws.K):
                h = ws.G[m, k, lane]
                ws.G[m, k, lane] = 0.0 * h.real + 0.0 * h.imag  # A NaN survives, to be reported.
        ws.r[m, lane], ws.w[m, lane] = r, 1.0


@kernel
def load_prices(ws: Workspace, lane: int, price: Array, n: int) -> None:
    """Put row n of the antennas' prices in a lane. An empty array leaves them at 1."""
    for m in range(ws.M if len(price) else 0):
        ws.w[m, lane] = price[n, m]


@kernel
def keep(ws: Workspace) -> None:
    """Copy the loaded problem, before it is scaled, for `restore`."""
    for j in range(0, ws.K, ws.cols):
        J = cols(j)
        ws.kept_gamma[J], ws.kept_noise[J] = ws.gamma[J], ws.noise[J]
        for m in range(ws.M):
            ws.kept_G[m, J] = ws.G[m, J]


@kernel
def restore(ws: Workspace) -> None:
    """Load the kept problem again."""
    for j in range(0, ws.K, ws.cols):
        J = cols(j)
        ws.gamma[J], ws.noise[J] = ws.kept_gamma[J], ws.kept_noise[J]
        for m in range(ws.M):
            ws.G[m, J] = ws.kept_G[m, J]


@kernel
def prepare(ws: Workspace) -> None:
    """Scale the loaded problem so that I(0) = 1, and set a cold start.

    The status becomes INVALID for a channel that is not finite or out of range, INFEASIBLE
    if no antenna reaches some user, and otherwise UNDECIDED.
    """
    K, M, G = ws.K, ws.M, ws.G
    gain, size, root = ws.scratch[0], ws.scratch[1], ws.scratch[2]
    for m in range(M):
        ws.d[m] = 1.0 / ((1.0 + ws.r[m]) * ws.w[m])
    for j in range(0, K + 1, ws.cols):
        ws.q[cols(j)], ws.unit[cols(j)] = 1.0, 0.0
    ws.unit[K] = 1.0
    for j in range(0, K, ws.cols):
        J = cols(j)
        total = largest = 0.0
        for m in range(M):
            total = fma(abs2(G[m, J]), ws.d[m], total)
            largest += magnitude(G[m, J])
        gain[J], size[J], root[J], ws.ones[J] = total, largest, 0.0, 1.0

    valid, unreached, bound = True, False, 0.0
    for k in range(K):
        on = ws.gamma[k] > 0.0
        served = on & (size[k] > 0.0)
        q0 = where(on, ws.gamma[k] / gain[k], 0.0)
        noise = where(served, ws.noise[k] * q0, 0.0)
        fits = (gain[k] * LARGEST > 1.0) & (q0 * LARGEST > 1.0) & (noise * LARGEST > 1.0)
        fits = fits & (gain[k] < LARGEST) & (q0 < LARGEST) & (noise < LARGEST)
        valid = valid & (size[k] < inf) & (fits | ~served)
        unreached = unreached | (on & ~served)
        root[k] = where(served, sqrt(q0), 0.0)
        ws.q0[k], ws.noise[k] = q0, noise
        ws.trial[k] = ws.point[k] = 1.0
        ws.proof[k] = 1.0 - 1e-14  # I(0), less its rounding, is dual feasible.
        ws.last[k] = 0.0
        bound = fma(noise, ws.proof[k], bound)
    for j in range(0, K, ws.cols):
        for m in range(M):
            G[m, cols(j)] = G[m, cols(j)] * root[cols(j)]
    status = where(unreached, float(INFEASIBLE), float(UNDECIDED))
    ws.summary[STATUS] = where(valid, status, float(INVALID))
    ws.summary[BOUND] = where(unreached, inf, bound)
    ws.summary[STEPS], ws.summary[LEVEL], ws.summary[CAP] = 0.0, nan, nan
