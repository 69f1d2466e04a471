"""Load and store what is the uplink's own. Each antenna is scaled to a noise of 1."""

from math import inf, nan

from ..machine import (
    Mask,
    Part,
    Workspace,
    abs2,
    cols,
    conj,
    fma,
    given,
    minimum,
    reals,
    span,
    spread,
    sqrt,
    where,
)
from ..method.link_form import quantisers
from ..method.restriction import restriction
from ..method.rows import copy
from ..method.shape import SUM_RATE, users
from ..method.user_limits import uplink
from .job import job
from .load import channel_of, load_problems, tile_rows
from .records import in_record
from .reduction import expand_beams
from .store import store_bases

_part = Part("uplink_entries", lambda shape: shape.uplink)
_directed = Part("uplink_directions", lambda shape: shape.uplink and shape.has_directions)
_links = Part("uplink_links", lambda shape: shape.uplink and shape.links > 0)
_own = _part.storage(amplitude=reals(users))


@_directed.shared
def _whiten_directions(ws: Workspace) -> None:
    """Each is also turned so that its user's signal arrives with no phase."""
    along, whitening = restriction(ws).given, uplink(ws).whitening
    for k in range(ws.K):
        signal = 0.0
        for m in range(ws.M):
            along[m, k] = along[m, k] * (whitening[0] / whitening[ws.order[m]])
            signal = fma(ws.G[m, k], conj(along[m, k]), signal)
        for m in range(ws.M if abs2(signal) > 0.0 else 0):
            along[m, k] = fma(along[m, k], signal / sqrt(abs2(signal)), 0.0)


@_part.shared
def load_uplink(ws: Workspace, first: int, last: int) -> None:
    """As `load_problems`. A user who may send nothing is loaded as one whom no antenna hears."""
    K, own, asked, most = ws.K, uplink(ws), job(ws), 0.0
    noise, limit = spread(ws, asked.noise, first, last), spread(ws, asked.max_power, first, last)
    for m in range(ws.reduced_from or ws.M):
        own.whitening[m] = 1.0 / sqrt(noise[m])
    load_problems(ws, first, last)
    for k in range(K):
        own.limit[k] = where(ws.gamma[k] > 0.0, inf, 0.0)
        if given(asked.max_power):
            own.limit[k] = minimum(limit[k], own.limit[k])
        _own(ws).amplitude[k] = where(own.limit[k] > 0.0, 1.0, 0.0)
        ws.noise[k], most = 1.0, most + own.limit[k]
    for m in range(ws.M):
        scale = where(ws.reduced_from != 0, 1.0, own.whitening[ws.order[m]])
        for j in span(0, K, ws.cols):
            J = cols(j)
            ws.G[m, J] = ws.G[m, J] * (_own(ws).amplitude[J] * scale)
            if ws.has_error:
                ws.error[m, J] = ws.error[m, J] * scale * scale
    if ws.has_directions:
        _whiten_directions(ws)
    copy(own.limit, ws.limit, ws.limits)
    ws.most = ws.limit[ws.limits] = where(ws.task == SUM_RATE, 1.0, most)  # It counts in caps.


@_links.shared
def _store_quantisers(ws: Workspace) -> None:
    """With shared links, the noise is that of each column of the whitened bases."""
    record, column = tile_rows(ws, job(ws).record), in_record(ws)
    store_bases(ws, record, column.r, column.basis)
    copy(quantisers(ws).d, ws.d, ws.M)


@_part.shared
def store_uplink(ws: Workspace, sending: Mask) -> None:
    """As `store_designs`. Column k of V is user k's combiner, which gives its symbol unscaled."""
    K, own, column, blank = ws.K, uplink(ws), in_record(ws), where(sending, 1.0, nan)
    record, V = tile_rows(ws, job(ws).record), tile_rows(ws, job(ws).V)
    amplitude = _own(ws).amplitude
    for k in range(K):
        on = own.power[k] > 0.0
        record[column.user_power + k] = own.power[k] * blank
        record[column.sinr + k] = where(on, ws.gamma[k] * (ws.q[k] / ws.image[k]), 0.0) * blank
        amplitude[k] = where(on, sqrt(ws.coef[k] / (ws.gamma[k] * ws.q[k])), 0.0) * blank
    if ws.links:
        _store_quantisers(ws)
    if ws.reduced_from:
        expand_beams(ws, channel_of(ws, ws), amplitude, V, record, column.antenna_power)
    for m in range(ws.reduced_from):
        record[column.quantisation + m] = 0.0 * blank
    for m in range(0 if ws.reduced_from else ws.M):
        row = ws.order[m]
        record[column.quantisation + row] = ws.d[m] * blank
        for k in range(K):
            V[row * K + k] = ws.U[m, k] * (amplitude[k] * own.whitening[row])
