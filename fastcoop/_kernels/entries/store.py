"""From a workspace to the job's arrays."""

from math import inf, log, nan
from typing import Any

from ..machine import (
    ComplexRows,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    cols,
    given,
    inlined,
    kernel,
    negate,
    real,
    reals,
    span,
    sqrt,
    where,
)
from ..machine.blocks import imaginary
from ..machine.tables import blank_row
from ..method import forms
from ..method.carrier import tile
from ..method.link_form import quantisers
from ..method.quantisation import LOADING
from ..method.shape import LEAST_POWER, REBUILD, SUM_RATE, users
from ..method.state import FEASIBLE, INFEASIBLE, INVALID, OPTIMAL, UNDECIDED
from ..method.streams import streams
from ..method.system import keep_factors
from ..method.user_covariance import by_generators, suits_generators
from ..searches.admission.trials import choice
from ..searches.outer.kept import ANSWER, kept, restore
from ..searches.sum_rate.climb import tile_rate
from .job import job
from .load import channel_of, rows_of, tile_rows
from .records import in_record, in_start
from .reduction import expand_beams
from .users import store_streams

_part = Part("store", lambda shape: shape.task != REBUILD)
_dense = Part("store_covariance", lambda shape: shape.covariance)
_links = Part("store_links", lambda shape: shape.task != REBUILD and shape.links > 0)
_outer = Part("store_next", lambda shape: shape.slot and shape.variables)
_rates = Part("store_rates", lambda shape: shape.task == SUM_RATE)
_slots = Part("store_start", lambda shape: shape.slot)
_retry = Part("store_retry", lambda shape: shape.retry)
_own = Part("amplitudes").storage(amplitude=reals(users))


@inlined
def blank_covariance(ws: Workspace, Q: Any, blank: Value) -> None:
    """Fill one tile's rows of the table Q with zeros or NaN, unless all of it will be written."""
    M, rows = ws.reduced_from or ws.M, rows_of(ws)
    _own(ws).amplitude[0] = blank
    blanking = ws.independent or not any_lane(blank == 1.0)
    for lane in range(rows.last + 1 - rows.first if blanking else 0):
        blank_row(Q, rows.first + lane, M * M, _own(ws).amplitude[0, lane] != 1.0)


@_dense.shared
def store_covariance(ws: Workspace, Q: ComplexRows, blank: Value) -> None:
    """Write `blank` times one tile's Q, after `blank_covariance`."""
    if not any_lane(blank == 1.0):
        return
    if ws.links or not ws.independent:
        forms.covariance(ws, Q, blank)
    for m in range(ws.M):
        Q[ws.order[m] * (ws.M + 1)] = ws.Qmm[m] * LOADING * blank


@_rates.shared
def _rate_in_bits(ws: Workspace) -> Value:
    return tile_rate(ws, 1.0) * (1.0 / log(2.0))


@kernel
def _gap(ws: Workspace) -> Value:
    """NaN with no design."""
    if ws.task == LEAST_POWER:
        gap = where(ws.power == 0.0, 0.0, 1.0 - ws.bound / ws.power)
    else:
        gap = where(ws.upper_bound == 0.0, 0.0, 1.0 - ws.objective / ws.upper_bound)
    return where(ws.status <= FEASIBLE, gap, nan)


@_retry.shared
def improves_record(ws: Workspace) -> bool:
    """Count a retry's steps. Returns whether it has a proof, or a smaller gap than before."""
    record, column, first = job(ws).record, in_record(ws), rows_of(ws).first
    for n in range(first, first + max(ws.subcarriers, 1)):
        record[n, column.steps] = ws.steps
    before = record[first, column.gap] if record[first, column.status] == FEASIBLE else inf
    return ws.status == OPTIMAL or ws.status == INFEASIBLE or _gap(ws) < before


@kernel
def _store_outcome(ws: Workspace, part: Workspace, is_open: Mask) -> None:
    """Write the single numbers. A carrier's bounds are shared out so that each has its gap."""
    record, column = tile_rows(part, job(ws).record), in_record(ws)
    status, power, bound = ws.status, ws.power, ws.bound
    objective, upper_bound = ws.objective, ws.upper_bound
    designed = status <= FEASIBLE
    if ws.pooling:
        power = 0.0
        for m in range(ws.M):
            power += part.sent[m] + part.Qmm[m]
        bound = bound * where(designed & (ws.power > 0.0), power / ws.power, 1.0 / ws.subcarriers)
        if ws.task == SUM_RATE:
            objective = _rate_in_bits(part)
            upper_bound = objective * where(ws.objective > 0.0, upper_bound / ws.objective, 1.0)
    record[column.form], record[column.status] = float(ws.form), status
    record[column.steps], record[column.open] = ws.steps, where(is_open, 1.0, 0.0)
    record[column.converged] = where(ws.cut_short | (status == INVALID), 0.0, 1.0)
    record[column.power] = where(designed, power, where(status == INFEASIBLE, inf, nan))
    record[column.bound] = where(status == INVALID, nan, bound)
    record[column.gap] = _gap(ws)
    record[column.objective] = where(designed, objective, nan if ws.task == SUM_RATE else 0.0)
    record[column.upper_bound] = upper_bound


@kernel
def _store_proof(ws: Workspace, part: Workspace) -> None:
    record, column = tile_rows(part, job(ws).record), in_record(ws)
    unreached = ws.bound == inf
    for k in range(ws.K):
        beta = where(part.gamma[k] > 0.0, part.proof[k] * part.q0[k] / part.gamma[k], 0.0)
        beta = where(unreached, where(part.q0[k] == inf, 1.0, 0.0), beta)
        record[column.beta + k] = where(ws.status == INVALID, nan, beta)
    for i in range(column.design_antenna_mu - column.antenna_mu):  # A reduced problem has none.
        record[column.antenna_mu + i] = where(unreached, 0.0, ws.mu[i]) if ws.limits else 0.0
    for k in range(ws.K if job(ws).admission else 0):
        left_out = (choice(part).asked[k] > 0.0) & (choice(part).chosen[k] == 0.0)
        record[column.dropped + k] = where(left_out, 1.0, 0.0)


@_part.shared
def store_proofs(ws: Workspace, is_open: Mask) -> None:
    """Write the statuses, the bounds and their proofs."""
    for t in range(ws.tiles):
        _store_outcome(ws, tile(ws, t), is_open)
        _store_proof(ws, tile(ws, t))


@kernel
def store_bases(part: Workspace, row: ComplexRows, r: int, basis: int) -> None:
    link = quantisers(part)
    for b in range(part.links):
        n = link.first[b + 1] - link.first[b]
        for m in range(link.first[b], link.first[b + 1]):
            row[r + m] = link.r[m]
            for j in range(link.link_size):
                entry, at = link.A[m, j] if j < n else 0.0, basis + 2 * (m * link.link_size + j)
                row[at], row[at + 1] = real(entry), imaginary(entry)


@_links.shared
def _store_links(ws: Workspace, part: Workspace) -> None:
    record, column = tile_rows(part, job(ws).record), in_record(ws)
    store_bases(part, record, column.r, column.basis)
    for i in range(ws.limits):
        record[column.design_antenna_mu + i] = kept(ws).mu[ANSWER, i]


@_part.shared
def store_designs(ws: Workspace, sending: Mask) -> None:
    """Write the designs of the problems that have something to send, and NaN for the others."""
    K, M, column, blank = ws.K, ws.M, in_record(ws), where(sending, 1.0, nan)
    for t in range(ws.tiles):
        part = tile(ws, t)
        amplitude = _own(part).amplitude
        record, V = tile_rows(part, job(ws).record), tile_rows(part, job(ws).V)
        for k in range(K):
            powered = part.x[k] * part.level[k]
            sinr = where(
                powered * part.gamma[k] > 0.0, part.gamma[k] * (powered / part.heard[k]), 0.0
            )
            record[column.sinr + k], record[column.heard + k] = sinr * blank, powered * blank
            record[column.point + k] = part.point[k]
        for j in span(0, K, ws.cols):
            amplitude[cols(j)] = sqrt(part.p[cols(j)]) * blank
        if ws.reduced_from:
            expand_beams(part, channel_of(ws, part), amplitude, V, record, column.antenna_power)
        for m in range(0 if ws.reduced_from else M):
            row = part.order[m]
            record[column.antenna_power + row] = (part.sent[m] + part.Qmm[m]) * blank
            for k in range(K):
                V[row * K + k] = part.U[m, k] * amplitude[k]
        if given(job(ws).Q):
            Q = tile_rows(part, job(ws).Q)
            blank_covariance(part, job(ws).Q, blank)
            generated = ws.has_generators and any_lane(sending) and suits_generators(part)
            if not (ws.reduced_from or (generated and by_generators(part, Q))):
                store_covariance(part, Q, blank)
        if ws.links:
            _store_links(ws, part)
        if ws.user_size:
            store_streams(part, record, column.receiver, column.target)


@kernel
def _store_next_streams(ws: Workspace, part: Workspace) -> None:
    if ws.user_size:
        start, column = tile_rows(part, job(ws).start), in_start(ws)
        store_streams(part, start, column.receiver, column.target)
        start[column.multiple] = streams(ws).next_multiple


@_outer.shared
def store_next_bases(ws: Workspace) -> None:
    """Leave in the job's `start` the bases, prices and point that the search goes on from."""
    restore(ws, kept(ws).next)
    for t in range(ws.tiles):
        part, column = tile(ws, t), in_start(ws)
        start = tile_rows(part, job(ws).start)
        if ws.links:
            store_bases(part, start, column.r, column.basis)
        _store_next_streams(ws, part)
        for k in range(ws.K if start[column.q] > 0.0 else 0):
            start[column.q + k] = part.trial[k]
        for i in range(ws.limits):
            start[column.antenna_mu + i] = ws.mu[i]


@_slots.shared
def store_start(ws: Workspace) -> None:
    """Leave in the job's `start` where the next slot should begin."""
    column, warm = in_start(ws), (ws.status <= FEASIBLE) | ((ws.status == UNDECIDED) & ws.cut_short)
    for t in range(ws.tiles):
        part = tile(ws, t)
        start = tile_rows(part, job(ws).start)
        for k in range(ws.K):
            start[column.q + k] = where(warm, part.trial[k], nan)
        keep_factors(part, (ws.status <= FEASIBLE) & negate(part.priced))
        for i in range(ws.limits):
            start[column.antenna_mu + i] = ws.next_mu[i]
        for i in range(ws.bookmark_length):
            start[column.bookmark + i] = part.bookmark[i]
        _store_next_streams(ws, part)
