"""The entry point that repeats a recorded evaluation, to give what the solve left out."""

from typing import NamedTuple

from ..machine import Part, Workspace, fma, given, kernel, maximum, spread, sqrt, where
from ..machine.compiling import entry
from ..machine.tables import spread_through
from ..machine.workspace import assign, attach_across, attach_inside, table
from ..method import forms, user_form
from ..method.design import fill
from ..method.limits import apply_prices, clear_prices
from ..method.linearise import linearise, set_costs
from ..method.link_form import quantisers
from ..method.scaling import prepare
from ..method.shape import REBUILD
from ..method.user_covariance import by_generators, suits_generators
from .job import Array, Inputs, job
from .load import load_bases, load_problems
from .records import in_start
from .store import blank_covariance, store_covariance
from .users import repeat_streams

_LEAST = 1e-100  # A user whose multiplier is 0 must keep a positive q.


class Request(NamedTuple):
    """What to rebuild, with a row for each problem. An empty array is not given, or not wanted.

    The job's `start` has the prices, and the point: a scaled q, or `beta` if `heard` is empty.
    """

    heard: Array  # what each user is powered for, or NaN with no design
    antenna_power: Array  # of the same designs
    Q: Array  # receives the covariance
    HQ: Array  # receives the channel times it, in the user form
    d: Array  # receives the diagonal entry of each link's multiplier
    carried: Array  # receives the power at each quantiser of shared links, and d is then theirs
    lambdas: Array  # zeros, whose column m receives lambda_m


_part = Part("rebuild", lambda shape: shape.task == REBUILD)
_request = _part.storage(
    **dict.fromkeys(("heard", "antenna_power", "d", "carried"), table("float64")),
    **dict.fromkeys(("Q", "HQ", "lambdas"), table("complex128")),
)


@kernel
def _load_point(ws: Workspace, first: int, last: int) -> None:
    start, column = spread(ws, job(ws).start, first, last), in_start(ws)
    load_problems(ws, first, last)
    if ws.user_size:
        repeat_streams(ws, start)
    else:
        prepare(ws)
    clear_prices(ws, True)
    for i in range(ws.limits):
        ws.mu[i] = start[column.antenna_mu + i]
    if ws.limits:
        apply_prices(ws)
    if ws.links:
        load_bases(ws, ws, False)
    for k in range(ws.K):
        q = start[column.q + k]
        if not given(_request(ws).heard):
            q = where(ws.noise[k] > 0.0, maximum(q * ws.gamma[k] / ws.q0[k], _LEAST), 1.0)
        ws.q[k] = q


@kernel
def _covariance_from_powers(ws: Workspace, first: int, last: int) -> bool:
    """Try to write Q with no more than the forward pass. Returns whether that worked."""
    if not suits_generators(ws):
        return False
    power = spread(ws, _request(ws).antenna_power, first, last)
    for m in range(ws.M):
        ws.sent[m], ws.Qmm[m] = power[ws.order[m]], 0.0
    set_costs(ws)
    user_form.extract_lambdas(ws)
    return by_generators(ws, spread(ws, _request(ws).Q, first, last))


@kernel
def _store_duals(ws: Workspace, first: int, last: int) -> None:
    M, request = ws.M, _request(ws)
    d, lambdas = spread(ws, request.d, first, last), spread(ws, request.lambdas, first, last)
    for m in range(M):
        d[ws.order[m]] = ws.d[m]
    for m in range(M if given(request.lambdas) else 0):
        lambdas[ws.order[m] * (M + 1)] = sqrt(ws.d[m])
    if given(request.lambdas) and not ws.independent:
        forms.lambdas(ws, lambdas)


@_part.shared
def _rebuild_rows(ws: Workspace, begin: int, end: int) -> None:
    request = _request(ws)
    for first in range(begin, end, ws.lanes):
        last = min(first + ws.lanes, end) - 1
        _load_point(ws, first, last)
        if ws.has_generators and _covariance_from_powers(ws, first, last):
            continue
        linearise(ws)
        if not given(request.heard):
            _store_duals(ws, first, last)
            continue
        heard = spread(ws, request.heard, first, last)
        for k in range(ws.K):
            ws.x[k] = heard[k]
        fill(ws)
        if given(request.Q):
            blank = fma(0.0, heard[0], 1.0)
            blank_covariance(ws, request.Q, blank)
            store_covariance(ws, spread(ws, request.Q, first, last), blank)
        for m in range(ws.M if given(request.carried) else 0):
            spread(ws, request.d, first, last)[ws.order[m]] = quantisers(ws).d[m]
            spread(ws, request.carried, first, last)[ws.order[m]] = quantisers(ws).carried[m]
        if given(request.HQ):
            H = spread_through(ws, job(ws).channel, first, last, job(ws).which)
            user_form.times_covariance(ws, H, spread(ws, request.HQ, first, last))


@kernel
def _run(ws: Workspace, inputs: Inputs, request: Request, begin: int, end: int) -> None:
    assign(job(ws), inputs)
    assign(_request(ws), request)
    _rebuild_rows(ws, begin, end)


@entry
def rebuild(
    address: int, across: bool, inputs: Inputs, request: Request, begin: int, end: int
) -> None:
    if across:
        _run(attach_across(address), inputs, request, begin, end)
    else:
        _run(attach_inside(address), inputs, request, begin, end)
