"""With unlimited links and no prices, only `H Hᴴ = Rᴴ R` matters.

So the workspace solves the K x K problem for the channel `Rᴴ`, and the beams are `Hᴴ R⁻¹` times its
own. The antennas are read twice, however many steps there are. The error in `H Hᴴ` is counted
against the proof, and a problem in which it could matter is left open.
"""

from math import nan

from ..machine import (
    EPSILON,
    ComplexRows,
    Mask,
    Part,
    RealRows,
    Vector,
    Workspace,
    abs2,
    cols,
    complexes,
    conj,
    fma,
    kernel,
    maximum,
    real,
    reals,
    rows,
    span,
    sqrt,
    where,
)
from ..method.design import SHORTFALL
from ..method.hermitian import add_gram, adjoint_times, cholesky, times
from ..method.rows import clear
from ..method.scaling import LARGEST
from ..method.shape import LEAST_POWER, users
from ..method.user_limits import uplink

_PANEL = 16  # antennas that are read at a time, to stay in the first-level cache
_ALLOWED = 0.1 * SHORTFALL  # error in an SINR

_part = Part("reduction", lambda shape: shape.reduced_from)
_own = _part.storage(
    **dict.fromkeys(("panel", "beams"), complexes(lambda shape: _PANEL, users)),
    **dict.fromkeys(("R", "T"), complexes(users, users)),
    gain=reals(users),
)


@kernel
def _whiten_panel(ws: Workspace, first: int, n: int) -> None:
    panel = _own(ws).panel
    for m in range(n if ws.uplink else 0):
        for j in span(0, ws.K, ws.cols):
            panel[m, cols(j)] = panel[m, cols(j)] * uplink(ws).whitening[first + m]


@kernel
def _load_panel(ws: Workspace, H: ComplexRows, first: int) -> int:
    """Set `panel` to some rows of Hᴴ. Returns how many."""
    n, panel = min(_PANEL, ws.reduced_from - first), _own(ws).panel
    for k in range(ws.K):
        for m in range(n):
            panel[m, k] = conj(H[k * ws.reduced_from + first + m])
    _whiten_panel(ws, first, n)
    return n


@_part.shared
def reduce_channel(ws: Workspace, H: ComplexRows, tol: float) -> None:
    """Set G to R, without the users who are off, or to NaN if R is too inexact."""
    K, own, R = ws.K, _own(ws), _own(ws).R
    clear(ws, R, K, K)
    for first in span(0, ws.reduced_from, _PANEL):
        add_gram(ws, own.panel, own.panel, R, _load_panel(ws, H, first), K)
    for k in range(K):
        own.gain[k], on = real(R[k, k]), where(ws.gamma[k] > 0.0, 1.0, 0.0)
        for i in range(K):
            R[min(i, k), max(i, k)] = R[min(i, k), max(i, k)] * on
    cholesky(ws, R, own.T, K)
    trace, sound = 0.0, True  # of the inverse of `H Hᴴ`, with its rows scaled to unit length
    for k in range(K):
        for m in range(k, K):
            trace = fma(abs2(own.T[m, k]), own.gain[k], trace)
        in_range = (abs2(R[k, k]) * LARGEST > 1.0) | (ws.gamma[k] == 0.0)
        sound = sound & in_range & (own.gain[k] < LARGEST)
    inexact = EPSILON * (3.0 + 0.5 * sqrt(float(K + ws.reduced_from))) * trace
    sound = sound & (inexact < 0.1 * min(tol, _ALLOWED))
    ws.inexact, blank = where(sound, inexact, 0.0), where(sound, 1.0, nan)
    for m in range(K):
        for k in range(K):
            ws.G[m, k] = (R[m, k] if k >= m else 0.0) * blank


@_part.shared
def survives_expansion(ws: Workspace) -> Mask:
    """Whether the design's SINRs will hold for the true channel.

    The error leaks an amplitude of at most `inexact |h| sqrt(power)` to each user. In the
    uplink, it leaks that from each user to a combiner of unit length.
    """
    power, sound = 0.0, True
    if ws.uplink:
        for k in range(ws.K):
            power = fma(_own(ws).gain[k], uplink(ws).power[k], power)
        return ws.inexact * sqrt(power) <= _ALLOWED
    for m in range(ws.K):
        power += ws.sent[m]
    for k in range(ws.K):
        leak = ws.inexact * sqrt(ws.gamma[k] * power)
        error = leak * fma(2.0, sqrt(maximum(ws.heard[k] - ws.noise[k], 0.0)), leak)
        sound = sound & ((error <= _ALLOWED * ws.heard[k]) | (ws.p[k] == 0.0))
    return sound


@_part.shared
def expand_beams(
    ws: Workspace, H: ComplexRows, amplitude: Vector, V: ComplexRows, record: RealRows, at: int
) -> None:
    """Write the beams, and from column `at` of the record each antenna's power."""
    K, own = ws.K, _own(ws)
    # No design undercuts the optimum.
    safety = 1.0 + ws.inexact * (1.0 if ws.task == LEAST_POWER else 0.0)
    for j in span(0, K, ws.cols):
        for i in span(0, K, ws.rows):
            tile = adjoint_times(own.T, ws.U, 0.0, i, j, i, K)
            own.R[rows(i), cols(j)] = tile * (amplitude[cols(j)] * safety)
    for first in span(0, ws.reduced_from, _PANEL):
        n = _load_panel(ws, H, first)
        _whiten_panel(ws, first, n)  # Once more, since a combiner takes the signal as it comes.
        for j in span(0, K, ws.cols):
            for m in span(0, n, ws.rows):
                own.beams[rows(m), cols(j)] = times(own.panel, own.R, m, j, K)
        for m in range(n):
            power = 0.0
            for k in range(K):
                entry = V[(first + m) * K + k] = own.beams[m, k]
                power += abs2(entry)
            record[at + first + m] = power
