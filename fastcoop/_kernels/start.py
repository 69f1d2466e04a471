"""A cheap first guess at the fixed point."""

from .jit import kernel
from .rows import dot
from .simd import abs2, cols, fma, maximum, minimum
from .workspace import Workspace

_ROUNDS = 4
_HIGHEST = 1e3


@kernel
def guess(ws: Workspace) -> None:
    """Set `trial` by a few rounds of I with C taken as diagonal, each O(MK).

    An MMSE filter leaves `1 / (1 + gamma)` of a user's power as interference. The compression
    noise is driven by something between that and all of it. This saves about one step.
    """
    K, M, gain, inverse = ws.K, ws.M, ws.Z, ws.d
    load, share = ws.scratch[0], ws.scratch[1]
    r = 0.0
    for m in range(M):
        r += minimum(ws.r[m], 1.0)
    r = r / float(M)
    for j in range(0, K, ws.cols):
        J = cols(j)
        left = 1.0 / (1.0 + ws.gamma[J])
        load[J] = share[J] = fma(0.5 * r, 1.0 + left, left)
        for m in range(M):
            gain[m, J] = abs2(ws.G[m, J])
    for _ in range(_ROUNDS):
        for m in range(M):
            inverse[m] = 1.0 / fma(1.0 + ws.r[m], ws.w[m], dot(ws, gain[m], load, K))
        for j in range(0, K, ws.cols):
            J = cols(j)
            total = 0.0
            for m in range(M):
                total = fma(gain[m, J], inverse[m], total)
            q = minimum(maximum(ws.gamma[J] / total, 1.0), _HIGHEST)
            ws.trial[J], load[J] = q, q * share[J]
