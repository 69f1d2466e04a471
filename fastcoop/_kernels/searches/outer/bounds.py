"""The two bounds on a local optimum: a relaxation's, and the cut-set bound.

The relaxation has the shared links unlimited, and users with several antennas each alone.
By the cut-set bound, the users' rates on each subcarrier add up to less than the links' bits. It
needs no dual point, so where it is the better one, that is 0.
"""

from math import exp, expm1, inf, log, log1p, nan

from ...machine import SCALAR, Part, Vector, Workspace, kernel, reals
from ...method.carrier import tile
from ...method.limits import SURPLUS
from ...method.link_form import quantisers
from ...method.rows import copy, inner
from ...method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, limits_and_total, users, variables
from ...method.state import FEASIBLE, INFEASIBLE
from ...method.stopping import is_hurried
from ...method.streams import member, streams
from ..links.bases import split_equally
from ..receivers.bounds import bound_alone
from .answer import solve_for_bases
from .kept import CURRENT, keep, restore

_ROUNDING = 1.0 + 1e-11
_MOST_NATS = 400.0  # More would allow an SINR that no double can hold.
_WIDE = 1e-29  # A link with a smaller r may have more bits than it is given.
_ROUNDS = 20  # of Newton's method, whose every point is a bound

_part = Part("outer_bounds", variables)
relaxation = _part.storage(
    bound=SCALAR, upper_bound=SCALAR, proof=reals(users), mu=reals(limits_and_total)
)


@kernel
def _nats(ws: Workspace) -> float:
    nats = 0.0
    for b in range(ws.links):
        nats += log(2.0) * quantisers(ws).capacity[b]
    for m in range(0 if ws.links else ws.M):
        nats += log1p(1.0 / ws.r[m]) if ws.r[m] > _WIDE else inf
    return nats * _ROUNDING


@kernel
def _heaviest(ws: Workspace, weights: Vector) -> float:
    heaviest = 0.0
    for k in range(ws.K):
        heaviest = max(heaviest, weights[k])
    return heaviest


@kernel
def _wanted(ws: Workspace) -> float:
    nats = 0.0
    for user in range(ws.n_users):
        nats += streams(ws).wanted[member(ws, user, 0)]
    return nats


@kernel
def _most_level(ws: Workspace) -> float:
    """A multiple of the targets, or of the users' rates, that the links cannot carry."""
    lowest = inf
    for t in range(ws.tiles):
        part = tile(ws, t)
        nats = _nats(part)
        if ws.user_size:
            lowest = min(lowest, nats / _wanted(part))
            continue
        level = expm1(nats) / _heaviest(ws, part.gamma) if nats < _MOST_NATS else inf
        for _ in range(_ROUNDS if 0.0 < level < inf else 0):
            excess, slope = -nats, 0.0  # The sum of the rates is convex in the level's logarithm.
            for k in range(ws.K):
                sinr = level * part.gamma[k]
                excess, slope = excess + log1p(sinr), slope + sinr / (1.0 + sinr)
            level *= exp(-excess / slope)
            if excess < (_ROUNDING - 1.0) * nats:
                break
        lowest = min(lowest, level)
    return lowest


@_part.shared
def cap_sum_rate(ws: Workspace) -> None:
    """Lower `upper_bound` to the sum rate if all bits went to the user of the largest weight."""
    total = 0.0
    for t in range(ws.tiles):
        heaviest = _heaviest(ws, tile(ws, t).weights)
        total += heaviest * _nats(tile(ws, t)) / log(2.0) if heaviest else 0.0
    ws.upper_bound = max(min(ws.upper_bound, total), ws.objective)


@kernel
def _keep_proof(ws: Workspace, priced: bool) -> None:
    for i in range(ws.limits):
        relaxation(ws).mu[i] = ws.mu[i] if priced else 0.0
    for t in range(ws.tiles):
        copy(tile(ws, t).proof, relaxation(tile(ws, t)).proof, ws.K)


@kernel
def _mark_unquantised(ws: Workspace, relaxed: bool) -> None:
    """With no quantiser left, the relaxation has a diagonal Q and an exact Jacobian."""
    for t in range(ws.tiles):
        part = tile(ws, t)
        part.exact = relaxed and inner(part.r, part.r, ws.M) == 0.0
        part.independent = part.exact or ws.independent_compression != 0


@_part.shared
def find_bounds(ws: Workspace, warm: bool) -> None:
    """Those of I(0), or with steps to spare the relaxation's. They may show infeasibility."""
    own = relaxation(ws)
    own.bound, own.upper_bound = 0.0, inf if ws.task == MAX_MIN else nan
    for t in range(ws.tiles if ws.task == LEAST_POWER else 0):
        own.bound += tile(ws, t).bound
    _keep_proof(ws, False)
    if ws.receivers and ws.task == LEAST_POWER:
        own.bound = bound_alone(ws)
        if own.bound > ws.most * SURPLUS:
            ws.status, ws.bound = INFEASIBLE, own.bound
    elif ws.receivers and ws.task == MAX_MIN:
        own.upper_bound = bound_alone(ws)
    elif ws.task != SUM_RATE and not is_hurried(ws):
        keep(ws, CURRENT, True)
        split_equally(ws, True)
        _mark_unquantised(ws, True)
        solve_for_bases(ws, False, float(int(0.5 * ws.step_limit)))
        _mark_unquantised(ws, False)
        ws.cut_short = ws.cancelled != 0
        if ws.status == INFEASIBLE:
            return
        if ws.status <= FEASIBLE:
            own.bound, own.upper_bound = ws.bound, ws.upper_bound
            _keep_proof(ws, True)
        split_equally(ws, False)
        if warm:
            restore(ws, CURRENT)
    if ws.task == LEAST_POWER and _most_level(ws) < 1.0:
        ws.status, ws.bound = INFEASIBLE, inf


@_part.shared
def state_bounds(ws: Workspace) -> None:
    """Put the bounds and their proof in the place of the last solve's."""
    own, cut_set = relaxation(ws), _most_level(ws) if ws.task == MAX_MIN else nan
    by_links = cut_set < own.upper_bound
    ws.bound, ws.upper_bound = own.bound, cut_set if by_links else own.upper_bound
    for i in range(0 if ws.receivers else ws.limits):
        ws.mu[i] = 0.0 if by_links else own.mu[i]
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            if ws.receivers:  # Its bounds need no dual point, so the design's takes that place.
                part.proof[k] = part.point[k] / part.level[k]
            else:
                part.proof[k] = 0.0 if by_links else relaxation(part).proof[k]
