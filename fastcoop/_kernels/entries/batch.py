"""The entry points of a batch: a run of problems, a vector of lanes or a carrier at a time."""

from math import inf, isnan

from ..machine import Part, Workspace, any_lane, given, kernel, now, spread, where
from ..machine.compiling import entry
from ..machine.prefetch import prefetch_rows
from ..machine.workspace import assign, attach_across, attach_inside
from ..method.carrier import tile
from ..method.limits import has_prices
from ..method.scaling import prepare
from ..method.shape import LEAST_POWER, LINK_FORM, REBUILD, SUM_RATE
from ..method.state import FEASIBLE, INVALID, UNDECIDED
from ..method.system import choose_factors
from ..searches.admission import admit, choice, keep_problem
from ..searches.fallback import fall_back
from ..searches.tasks import solve_task, start_cold
from .job import (
    LINK_TOL,
    PRICED_LINK_TOL,
    PRICED_TOL,
    SEARCH_FACTOR,
    STEPS,
    SUM_RATE_TOL,
    TOL,
    Inputs,
    Network,
    Options,
    Outputs,
    job,
)
from .load import all_warm, load_problems, load_start, rows_of
from .store import store_designs, store_next_bases, store_proofs, store_start

_part = Part("batch", lambda shape: shape.task != REBUILD)
_admission = Part("batch_admission", lambda shape: shape.admission)


@_admission.shared
def _prepare_admission(ws: Workspace, part: Workspace) -> None:
    priority = spread(ws, job(ws).priority, rows_of(part).first, rows_of(part).last)
    for k in range(ws.K):
        choice(part).priority[k] = priority[k]
    keep_problem(part)


@kernel
def _options(ws: Workspace) -> tuple[float, float]:
    """The tolerance and the most steps. Their defaults follow the limits that are loaded now."""
    tol, steps = job(ws).tol, job(ws).max_iter
    local, priced = (
        ws.task == SUM_RATE or ws.form == LINK_FORM,
        ws.slot and any_lane(has_prices(ws)),
    )
    if isnan(tol):
        tol = SUM_RATE_TOL if local else PRICED_TOL if priced else TOL
        tol = (PRICED_LINK_TOL if priced else LINK_TOL) if ws.form == LINK_FORM else tol
    return tol, float(steps or (STEPS * SEARCH_FACTOR if local or priced else STEPS))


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
    newton, (tol, steps) = job(ws).newton != 0, _options(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        if job(ws).admission:
            _prepare_admission(ws, part)
        prepare(part)
        part.step_limit, part.deadline = steps, deadline
        if ws.task != LEAST_POWER:  # It needs a limit on the power.
            unbounded = (part.status == UNDECIDED) & (
                (ws.most == inf) | (ws.most == 0.0) & (ws.task != SUM_RATE)
            )
            part.status = where(unbounded, INVALID, part.status)
        if not valid:
            part.status = INVALID
    start_cold(ws, newton and not all_warm(ws))
    if given(job(ws).start):
        load_start(ws)
    solve_task(ws, newton, job(ws).search != 0, False, tol)
    if job(ws).admission:
        admit(ws, newton, given(job(ws).start), tol)


@_part.shared
def solve_rows(ws: Workspace, begin: int, end: int, valid: bool, deadline: float) -> bool:
    """Solve rows `begin` to `end` of the job. Returns whether any is left without a proof.

    Separate problems share the time that is left equally.
    """
    stride, unsettled = ws.subcarriers or ws.lanes, False
    for first in range(begin, end, stride):
        after, share = min(first + stride, end), deadline
        if deadline < inf and after < end:
            share = deadline - (deadline - now()) * (end - after) / (end - first)
        if ws.kept_factors > 1:
            choose_factors(ws, first // stride)
        load_problems(ws, first, after - 1)
        _solve_loaded(ws, valid, share)
        if ws.lanes > 1 and end - begin > stride:
            _prefetch(ws, first, after)
        store_proofs(ws)
        if ws.slot:
            store_start(ws)
        sending = ws.status <= FEASIBLE
        if job(ws).fallback:
            sending = sending | fall_back(ws)
        store_designs(ws, sending)
        if ws.slot and ws.form == LINK_FORM:
            store_next_bases(ws)
        unsettled |= any_lane((ws.status == FEASIBLE) | (ws.status >= UNDECIDED))
        if ws.cancelled:
            break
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
