"""From the job's arrays to the problems in a workspace. Tile t has rows `first` to `last`."""

from math import expm1, inf, log, log1p
from typing import Any

from ..machine import (
    INTEGER,
    Part,
    Workspace,
    any_lane,
    conj,
    given,
    inlined,
    kernel,
    minimum,
    negate,
    reals,
    spread,
    where,
)
from ..machine.blocks import make_complex
from ..machine.tables import spread_through
from ..method import link_form
from ..method.balance import CEILING
from ..method.carrier import pooled_any, tile
from ..method.limits import can_bind, has_prices, to_limits
from ..method.link_form import quantisers
from ..method.restriction import restriction
from ..method.shape import LEAST_POWER, MAX_MIN, REBUILD, SUM_RATE, antennas
from ..method.state import UNDECIDED
from ..method.system import has_kept_factors, keep_factors
from ..searches.links.bases import is_shared, nats_of
from .job import job
from .records import in_start
from .reduction import reduce_channel
from .users import load_streams, load_users, user_of

MOST_BITS = 100.0  # A wider finite link is used at this rate, so that omega cannot underflow.

_part = Part("load")
_limits = Part("load_limits", lambda shape: shape.limits and shape.across and shape.task != REBUILD)
_links = Part("load_links", link_form.part.needed)
_restricted = Part("load_restriction", lambda shape: shape.restricted)
_starts = Part("load_start", lambda shape: shape.task != REBUILD)
rows_of = _part.storage(first=INTEGER, last=INTEGER, on=reals(antennas), allowed=reals(antennas))
"""The rows of the job that are in a tile's lanes, and 1 for each antenna that is switched on."""


@inlined
def tile_rows(part: Workspace, table: Any) -> Any:
    """The rows of one of the job's arrays that are in a tile's lanes."""
    return spread(part, table, rows_of(part).first, rows_of(part).last)


@inlined
def channel_of(ws: Workspace, part: Workspace) -> Any:
    rows = rows_of(part)
    return spread_through(ws, job(ws).channel, rows.first, rows.last, job(ws).which)


@_limits.shared
def _rows_priced_alike(ws: Workspace, first: int, end: int) -> int:
    asked, before = job(ws), False
    for n in range(first, end):
        priced = False
        for m in range(ws.antenna_limits):
            priced |= can_bind(asked.max_antenna_power[n, m])
        for g in range(ws.groups):
            priced |= can_bind(asked.max_group_power[n, g])
        if n > first and priced != before:
            return n
        before = priced
    return end


@kernel
def rows_alike(ws: Workspace, first: int, end: int) -> int:
    """Where the rows from `first` stop sharing a vector: it holds one search and one tolerance."""
    mixing = ws.limits and ws.lanes > 1 and not ws.subcarriers
    return _rows_priced_alike(ws, first, end) if mixing else end


@kernel
def _load_limits(ws: Workspace, part: Workspace) -> None:
    asked = job(ws)
    antenna, group = (
        tile_rows(part, asked.max_antenna_power),
        tile_rows(part, asked.max_group_power),
    )
    for m in range(ws.antenna_limits):
        part.limit[m] = antenna[m]
    for g in range(ws.groups):
        part.limit[ws.antenna_limits + g] = group[g]
    for m in range(ws.M if ws.groups else 0):
        part.group[m] = asked.group[m, 0]


@kernel
def _load_capacity(ws: Workspace, part: Workspace) -> None:
    """Set `r`. An antenna with no bits or no power is switched off."""
    asked, rows = job(ws), rows_of(part)
    bits = r = 0.0
    for m in range(ws.M):
        link = asked.link[m, 0] if asked.reordered else m
        for lane in range(ws.lanes):
            before, bits = bits, asked.capacity[min(rows.first + lane, rows.last), link]
            if bits != before:
                r = 1.0 / expm1(log(2.0) * min(bits, MOST_BITS)) if 0.0 < bits < inf else 0.0
            part.r[m, lane], rows.on[m, lane] = r, 1.0 if bits > 0.0 else 0.0
    for m in range(ws.M):
        on = rows.on[m] > 0.0
        if ws.antenna_limits:
            on = on & (part.limit[part.order[m]] > 0.0)
        if ws.groups:
            on = on & (part.limit[ws.antenna_limits + part.group[part.order[m]]] > 0.0)
        if any_lane(negate(on)):
            rows.on[m], part.r[m] = where(on, 1.0, 0.0), where(on, part.r[m], 0.0)
            for k in range(ws.K):
                part.G[m, k] = part.G[m, k] * rows.on[m]  # A NaN survives, to be reported.


@_links.shared
def _load_links(ws: Workspace, part: Workspace) -> None:
    """Find where each link starts. In `r`, one with several antennas counts as unlimited."""
    asked, link, b = job(ws), quantisers(part), 0
    for m in range(ws.M):
        if m == 0 or asked.link[m, 0] != asked.link[m - 1, 0]:
            link.first[b], link.capacity[b] = (
                m,
                asked.capacity[rows_of(part).first, asked.link[m, 0]],
            )
            b += 1
        else:
            part.r[m - 1] = part.r[m] = 0.0
    link.first[b] = ws.M


@_restricted.shared
def _load_restriction(ws: Workspace, part: Workspace) -> None:
    """A direction is scaled to entries of at most 1."""
    K, M, asked, n, own = ws.K, ws.M, job(ws), rows_of(part).first, restriction(part)
    for k in range(K):
        count, first, largest, used = 0, 0, 0.0, False
        for m in range(M):
            column = part.order[m]
            allowed = rows_of(part).on[m] > 0.0
            allowed &= (
                not given(asked.serving) or asked.serving[n, user_of(ws, k) * M + column] > 0.0
            )
            if ws.has_directions:
                entry = asked.directions[n, column * K + k] if allowed else 0j
                own.given[m, k], allowed = entry, entry != 0.0
                largest = max(largest, abs(entry.real), abs(entry.imag))
            own.allowed[m, k], used = 1.0 if allowed else 0.0, used or allowed
            if not ws.links or m == M - 1 or asked.link[m, 0] != asked.link[m + 1, 0]:
                for member in range(first, m + 1 if used else first):
                    own.members[k * M + count], count = member, count + 1
                first, used = m + 1, False
        own.count[k] = count
        for m in range(M if largest > 0.0 else 0):
            own.given[m, k] = own.given[m, k] / largest


@kernel
def _find_most_power(ws: Workspace) -> None:
    """Set every tile's `most`, which is also the limit on the total."""
    rows, most = rows_of(ws), inf
    # A slot always has room for limits, which are mostly inf. The other tasks also need `most`
    # to be 0 if every antenna is off.
    limited = ws.limits > 0 and ws.task != LEAST_POWER
    for i in range(ws.limits):
        limited = limited | (ws.limit[i] < inf)
    if any_lane(limited):
        for m in range(ws.M):
            on = False
            for t in range(ws.tiles):
                on = on | (rows_of(tile(ws, t)).on[m] > 0.0)
            own_limit = ws.limit[ws.order[m]] if ws.antenna_limits else inf
            rows.allowed[m] = where(pooled_any(ws, on), own_limit, 0.0)
        to_limits(ws, rows.allowed, ws.usage)
        most = 0.0 if ws.groups else ws.usage[ws.limits]
        for i in range(ws.antenna_limits, ws.limits):
            most += minimum(ws.limit[i], ws.usage[i])
        most = where(limited, most, inf)
    if given(job(ws).max_power):
        most = minimum(tile_rows(ws, job(ws).max_power)[0], most)
    for t in range(ws.tiles):
        tile(ws, t).most = tile(ws, t).limit[ws.limits] = most


@_part.shared
def load_problems(ws: Workspace, first: int, last: int) -> None:
    """Load rows `first` to `last`: a problem for each lane, or one carrier. They are not scaled."""
    K, M, asked = ws.K, ws.M, job(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        rows = rows_of(part)
        rows.first = begin = first + t * ws.lanes
        rows.last = end = min(begin + ws.lanes - 1, last)
        for lane in range(ws.lanes):
            rows.allowed[0, lane] = 1.0 if begin + lane <= end or not ws.pooling else 0.0
        part.live = rows.allowed[0]
        for m in range(M):
            part.order[m] = asked.order[m, 0] if asked.reordered else m
        H, G, order = channel_of(ws, part), part.G, part.order
        for k in range(0 if ws.reduced_from else K):
            for m in range(M):
                G[m, k] = conj(H[k * M + order[m]])
        error = spread(ws, asked.channel_error, begin, end)
        for m in range(M if ws.has_error else 0):
            for k in range(K):
                part.error[m, k] = error[k * M + order[m]]
        sinr, noise = spread(ws, asked.sinr, begin, end), spread(ws, asked.noise, begin, end)
        for k in range(K):
            part.gamma[k], part.noise[k] = sinr[user_of(ws, k)], noise[0 if ws.uplink else k]
        for k in range(K if ws.task == SUM_RATE else 0):
            part.weights[k], part.gamma[k] = part.gamma[k], where(part.gamma[k] > 0.0, 1.0, 0.0)
        if ws.limits:
            _load_limits(ws, part)
        if ws.reduced_from:
            reduce_channel(part, H, asked.tol)
        else:
            _load_capacity(ws, part)
        if ws.links:
            _load_links(ws, part)
        if ws.restricted:
            _load_restriction(ws, part)
        if ws.user_size:
            load_users(ws, part, begin)
    _find_most_power(ws)


@_starts.shared
def all_warm(ws: Workspace) -> bool:
    """Whether every loaded problem has a start of its own."""
    warm = given(job(ws).start)
    for t in range(ws.tiles if warm else 0):
        begun = tile_rows(tile(ws, t), job(ws).start)[in_start(ws).q] > 0.0
        warm = warm and not any_lane(negate(begun))
    return warm


@_links.shared
def load_bases(ws: Workspace, part: Workspace, checked: bool) -> None:
    """Take the quantisers from the start. If `checked`, only those that fit their links.

    Their bits are scaled to the links' capacities.
    """
    start, column, n, link = job(ws).start, in_start(ws), rows_of(part).first, quantisers(part)
    for b in range(ws.links):
        first, end, bits = link.first[b], link.first[b + 1], 0.0
        for m in range(first, end):
            # A slot starts cold if an antenna is switched off, so its bases leave that one out.
            r, usable = start[n, column.r + m], rows_of(part).on[m] > 0.0 or ws.slot != 0
            bits += log1p(1.0 / r) if r > 0.0 and usable else inf
        if checked and not (is_shared(part, b) and 0.0 < bits < inf):
            continue
        scale = nats_of(part, b) / bits
        for m in range(first, end):
            r = start[n, column.r + m]
            link.r[m] = 1.0 / expm1(scale * log1p(1.0 / r)) if checked else r
            for j in range(end - first):
                at = column.basis + 2 * (m * link.link_size + j)
                link.A[m, j] = make_complex(start[n, at], start[n, at + 1])


@_starts.shared
def load_start(ws: Workspace) -> None:
    """Replace the cold start by the job's, in the problems that have one.

    A carrier has one set of prices, which it takes from its first subcarrier. So under limits
    with prices, it starts cold unless every subcarrier is warm.
    """
    column = in_start(ws)
    usable = not (ws.pooling and any_lane(has_prices(ws))) or all_warm(ws)
    resumes = ws.user_size > 0 and all_warm(ws)
    multiple = job(ws).start[rows_of(ws).first, column.multiple] if resumes else 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        start = tile_rows(part, job(ws).start)
        warm, dearest = (start[column.q] > 0.0) & usable, 1.0
        if ws.user_size and any_lane(ws.status == UNDECIDED):
            load_streams(part, start, any_lane(warm), multiple if ws.task == MAX_MIN else 1.0)
        if ws.kept_factors:
            keep_factors(part, warm & has_kept_factors(part))
        for i in range(ws.limits):
            at = column.antenna_mu + i
            mu = job(ws).start[rows_of(ws).first, at] if ws.pooling else start[at]
            dearest += where(mu < inf, mu, 0.0)
            if t == 0:
                known = warm & (mu >= 0.0) & (mu < inf)
                mu = where(can_bind(ws.limit[i]), where(known, mu, ws.mu[i]), 0.0)
                ws.mu[i] = ws.next_mu[i] = mu
        for k in range(ws.K):
            q = start[column.q + k]
            sane = (q > 0.0) & ((q < CEILING * ws.K * dearest) | (ws.task != LEAST_POWER))
            part.trial[k] = where(warm & sane, where(part.gamma[k] > 0.0, q, 1.0), part.trial[k])
        for i in range(ws.bookmark_length * ws.slot):
            part.bookmark[i] = where(warm, start[column.bookmark + i], 0.0)
        if ws.links and any_lane(warm):
            load_bases(ws, part, True)
