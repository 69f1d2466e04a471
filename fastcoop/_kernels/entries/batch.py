"""The entry points of a batch: a run of problems, a vector of lanes or a carrier at a time."""

from math import inf

from ..machine import Part, Workspace, any_lane, given, kernel, negate, now, where
from ..machine.compiling import entry
from ..machine.prefetch import prefetch_rows
from ..machine.workspace import assign, attach_across, attach_inside
from ..method.carrier import pooled_any, tile
from ..method.limits import has_prices
from ..method.shape import LEAST_POWER, REBUILD, SUM_RATE
from ..method.state import FEASIBLE, INVALID, UNDECIDED
from ..method.streams import member
from ..method.system import choose_factors
from ..searches.admission.search import admit
from ..searches.admission.trials import choice, keep_problem
from ..searches.max_min.fallback import fall_back
from ..searches.tasks import prepare_tiles, solve_task, start_cold
from .job import Inputs, Network, Options, Outputs, job
from .load import all_warm, load_problems, load_start, rows_alike, rows_of, tile_rows
from .records import in_record
from .reduction import survives_expansion
from .store import improves_record, store_designs, store_next_bases, store_proofs, store_start
from .uplink import load_uplink, store_uplink
from .users import user_of

_FEW_ANTENNAS = 32  # Longer rows would push the workspace out of the cache.
_CARRIER_STEPS = 12.0
"""The default for a warm slot of a carrier's sum rate. Among its subcarriers some user is always
on the way in or out, so the search would take hundreds. The next slot goes on with it."""

_part = Part("batch", lambda shape: shape.task != REBUILD)
_admission = Part("batch_admission", lambda shape: shape.admission)


@_admission.shared
def _prepare_admission(ws: Workspace, part: Workspace) -> None:
    priority = tile_rows(part, job(ws).priority)
    for k in range(ws.K):
        first = not ws.user_size or member(part, user_of(ws, k), 0) == k
        choice(part).priority[k] = priority[user_of(ws, k)] if first else -inf
    keep_problem(part)


@kernel
def _options(ws: Workspace) -> tuple[float, float]:
    """The tolerance and the most steps, for the limits that are loaded now."""
    asked = job(ws)
    if any_lane(has_prices(ws)):
        return asked.priced_tol, float(asked.max_iter or asked.priced_steps)
    return asked.tol, float(asked.max_iter or asked.steps)


@kernel
def _prefetch(ws: Workspace, first: int, end: int) -> None:
    """Send for the rows that these problems' results will fill, and for the next channels.

    A long batch lies outside the cache, and the lanes would wait for it a line at a time.
    """
    asked = job(ws)
    prefetch_rows(asked.record, first, end)
    prefetch_rows(asked.V, first, end)
    prefetch_rows(asked.Q, first, end)
    prefetch_rows(asked.channel, end, 2 * end - first)


@kernel
def _solve_loaded(ws: Workspace, valid: bool, deadline: float) -> None:
    """A retry starts cold, and has the steps that the first try has left."""
    newton, (tol, steps) = job(ws).newton != 0, _options(ws)
    warm = given(job(ws).start) and not job(ws).retry
    if ws.slot and ws.pooling and ws.task == SUM_RATE and not job(ws).max_iter and all_warm(ws):
        steps = steps if ws.variables else _CARRIER_STEPS
    spent = job(ws).record[rows_of(ws).first, in_record(ws).steps] if job(ws).retry else 0.0
    for t in range(ws.tiles if job(ws).admission else 0):
        _prepare_admission(ws, tile(ws, t))
    prepare_tiles(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.steps, part.step_limit, part.deadline = spent, steps, deadline
        if ws.task != LEAST_POWER:  # It needs a limit on the power.
            unbounded = (part.status == UNDECIDED) & (
                (ws.most == inf) | (ws.most == 0.0) & (ws.task != SUM_RATE)
            )
            part.status = where(unbounded, INVALID, part.status)
        if not valid:
            part.status = INVALID
    start_cold(ws, newton and not (warm and all_warm(ws)))
    if warm:
        load_start(ws)
    solve_task(ws, newton, job(ws).search != 0, False, tol)
    if job(ws).admission:
        admit(ws, newton, warm, tol)


@kernel
def _store(ws: Workspace) -> bool:
    """Returns whether any problem is invalid, or awaits a retry."""
    unproven = (ws.status == UNDECIDED) | ((ws.status == FEASIBLE) & (ws.is_local == 0))
    has_recourse = job(ws).may_retry != 0 or ws.reduced_from != 0
    is_open = unproven & negate(ws.cut_short) & (ws.steps < ws.step_limit) & has_recourse
    for t in range(ws.tiles if ws.reduced_from else 0):
        spoilt = (ws.status <= FEASIBLE) & negate(survives_expansion(tile(ws, t)))
        is_open = is_open | pooled_any(ws, spoilt) | (ws.status == INVALID)
    store_proofs(ws, is_open)
    if ws.slot:
        store_start(ws)
    sending = ws.status <= FEASIBLE
    if job(ws).fallback:
        sending = sending | fall_back(ws)
    if ws.uplink:
        store_uplink(ws, sending)
    else:
        store_designs(ws, sending)
    if ws.slot and ws.variables and any_lane(ws.steps > 0.0):
        store_next_bases(ws)
    return any_lane(is_open | (ws.status == INVALID))


@_part.shared
def solve_rows(ws: Workspace, begin: int, end: int, valid: bool, deadline: float) -> bool:
    """Solve rows `begin` to `end` of the job. Returns whether any is invalid, or awaits a retry.

    Separate problems share the time that is left equally.
    """
    stride, after, unsettled = ws.subcarriers or ws.lanes, begin, False
    while after < end and not ws.cancelled:
        first, share = after, deadline
        after = rows_alike(ws, first, min(first - first % stride + stride, end))
        if job(ws).retry and job(ws).record[first, in_record(ws).open] == 0.0:
            continue
        if deadline < inf and after < end:
            share = deadline - (deadline - now()) * (end - after) / (end - first)
        if ws.kept_factors > 1:
            choose_factors(ws, first // stride)
        if ws.uplink:
            load_uplink(ws, first, after - 1)
        else:
            load_problems(ws, first, after - 1)
        _solve_loaded(ws, valid, share)
        if ws.lanes > 1 and end - begin > stride and (ws.reduced_from or ws.M) <= _FEW_ANTENNAS:
            _prefetch(ws, first, after)
        if not job(ws).retry or improves_record(ws):
            unsettled |= _store(ws)
    return unsettled


@entry
def set_network(address: int, across: bool, network: Network) -> None:
    """Give the workspace at an address the rarer arrays of its next jobs."""
    if across:
        assign(job(attach_across(address)), network)
    else:
        assign(job(attach_inside(address)), network)


@kernel
def _run(
    ws: Workspace, inputs: Inputs, options: Options, outputs: Outputs, begin: int, end: int
) -> bool:
    assign(job(ws), inputs)
    assign(job(ws), options)
    assign(job(ws), outputs)
    return solve_rows(ws, begin, end, True, inf)


@entry
def solve_batch(
    address: int,
    across: bool,
    inputs: Inputs,
    options: Options,
    outputs: Outputs,
    begin: int,
    end: int,
) -> bool:
    """Solve rows `begin` to `end` in the workspace at an address. See `solve_rows`."""
    if across:
        return _run(attach_across(address), inputs, options, outputs, begin, end)
    return _run(attach_inside(address), inputs, options, outputs, begin, end)
