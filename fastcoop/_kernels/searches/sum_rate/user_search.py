"""Leave a local maximum of the sum rate: switch users off and on, and climb again."""

from math import inf

from ...machine import (
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    kernel,
    log1p,
    maximum,
    minimum,
    negate,
    reals,
    where,
)
from ...method.carrier import pooled_max, tile
from ...method.limits import (
    apply_prices,
    scale_to_budget,
)
from ...method.rows import copy, inner
from ...method.shape import SUM_RATE, users
from ...method.stopping import has_step_to_spare
from .climb import NEGLIGIBLE, climb, recall, step_uphill, summit
from .water_filling import OFF, modelled_sinr

_TRIAL_TOL = 1e-3  # A trial needs only to show whether it will beat the best so far.
_WORTHWHILE = 1.0 + 1e-5  # A trial must gain this much, or it has only found the same point.
# If every user has a higher SINR than the first, and the others raise its need by less than the
# second, then none is worth dropping.
_STRONG_SINR, _CROWDED = 10.0, 2.0
_SMALL = 64  # Up to this many channel entries, trying every pair of users costs little.
_FEW_USERS = 16  # Up to here, exchanging every two users costs a few times the single switches.
_RUGGED_SINR = 60.0  # Above this, the maxima lie further apart than one user.
_FAVOUR = 3.0  # times the largest weight: enough to make the others give way to a user

_part = Part("user_search", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(
    switched=reals(users),  # 1 for the users that a trial switches
    true_weights=reals(users),
    sinr=reals(users),
    carrier_q=reals(users),  # a carrier's best point, while its subcarriers search on their own
)


@kernel
def _strongest_alone(ws: Workspace) -> None:
    """Set `trial` to the one user who would gain most from the whole budget."""
    K, q, budget, highest = ws.K, ws.trial, inner(ws.noise, ws.trial, ws.K), 0.0
    for k in range(K):
        alone = ws.weights[k] * log1p(budget / (ws.noise[k] * ws.floor[k]))
        q[k] = where(ws.gamma[k] > 0.0, alone, 0.0)
        highest = maximum(q[k], highest)
    for k in range(K):
        chosen = q[k] == highest
        highest = where(chosen, inf, highest)
        q[k] = where(ws.gamma[k] > 0.0, where(chosen, 1.0, OFF) * budget / ws.noise[k], 1.0)


@kernel
def _choose_pair(ws: Workspace, j: int, k: int) -> Mask:
    """Set `switched` to users j and k. Returns whether both have a weight."""
    for i in range(ws.K):
        _own(ws).switched[i] = 1.0 if i in (j, k) else 0.0
    return (ws.gamma[j] > 0.0) & (ws.gamma[k] > 0.0)


@kernel
def _choose_exchange(ws: Workspace, leaving: int, joining: int) -> Mask:
    """Set `switched` to one user who is on and one who is off, each by its rank among those.

    Returns whether there are such users.
    """
    budget, ons, offs = inner(ws.noise, ws.trial, ws.K), 0.0, 0.0
    for i in range(ws.K):
        on = ws.noise[i] * ws.trial[i] > NEGLIGIBLE * budget
        off = negate(on) & (ws.gamma[i] > 0.0)
        chosen = (on & (ons == float(leaving))) | (off & (offs == float(joining)))
        _own(ws).switched[i] = where(chosen, 1.0, 0.0)
        ons, offs = ons + where(on, 1.0, 0.0), offs + where(off, 1.0, 0.0)
    return (ons > float(leaving)) & (offs > float(joining))


@kernel
def _toggle(ws: Workspace, running: Mask, repricing: bool) -> Mask:
    """Turn the `switched` users of `trial` off or on, and take a step in which they must stay so.

    The others then make way, or take their place. Returns whether that gives a new start.
    """
    K, q, own, budget = ws.K, ws.trial, summit(ws), inner(ws.noise, ws.trial, ws.K)
    staying, count, heaviest = False, 0.0, 0.0
    for i in range(K):
        on, switched = ws.noise[i] * q[i] > NEGLIGIBLE * budget, _own(ws).switched[i] > 0.0
        count, heaviest = count + where(on, 1.0, 0.0), maximum(ws.weights[i], heaviest)
        staying = staying | (switched & negate(on)) | (on & negate(switched))
    fresh = running & staying
    if any_lane(fresh):
        copy(ws.weights, _own(ws).true_weights, K)
        for i in range(K):
            on = ws.noise[i] * q[i] > NEGLIGIBLE * budget
            switched = fresh & (_own(ws).switched[i] > 0.0)
            q[i] = where(switched, where(on, OFF, 1.0 / count) * budget / ws.noise[i], q[i])
            ws.weights[i] = where(switched, where(on, 0.0, _FAVOUR * heaviest), ws.weights[i])
        if repricing:
            apply_prices(ws)
        step_uphill(ws, fresh)
        copy(_own(ws).true_weights, ws.weights, K)
        ws.steps += where(fresh, 1.0, 0.0)
        own.holds_best = False
    return fresh


@kernel
def _sinr_range(ws: Workspace) -> tuple[Value, Value]:
    """The lowest and the highest SINR of the last evaluation, among the users with a weight."""
    lowest, highest, sinr = inf, 0.0, _own(ws).sinr
    modelled_sinr(ws, sinr)
    for k in range(ws.K):
        lowest = where(ws.gamma[k] > 0.0, minimum(sinr[k], lowest), lowest)
        highest = where(ws.gamma[k] > 0.0, maximum(sinr[k], highest), highest)
    return lowest, highest


@_part.shared
def search_users(ws: Workspace, running: Mask, repricing: bool, tol: float) -> None:
    """In one tile, try other sets of users and climb again, until a whole round gains nothing.

    A round has the strongest user alone, each user switched, and in a small problem each pair.
    A larger one at a high SINR has each exchange of a user who is on for one who is off.
    """
    own, K = summit(ws), ws.K
    small, (lowest, highest) = K * ws.M <= _SMALL, _sinr_range(ws)
    widest = K if small or K <= _FEW_USERS else 1  # one more than the largest distance in a pair
    trials = float(1 + (K * (K + 1) // 2 if widest > 1 else K))
    crowded = lowest <= _STRONG_SINR
    for k in range(K):
        crowded = crowded | ((ws.gamma[k] > 0.0) & (ws.image[k] > _CROWDED * ws.floor[k]))
    untried, running, j, distance = trials, running & crowded, -1, 0
    while any_lane(running):
        before = own.best
        recall(ws, running, True)
        fresh = running & has_step_to_spare(ws)
        ws.cut_short |= running & negate(fresh)
        if j < 0:
            _strongest_alone(ws)
        else:
            if small or distance == 0:
                fresh = fresh & _choose_pair(ws, j, j + distance)
            else:
                fresh = fresh & (highest > _RUGGED_SINR) & _choose_exchange(ws, j, distance - 1)
            fresh = _toggle(ws, fresh, repricing)
        climb(ws, fresh, repricing, max(tol, _TRIAL_TOL), before)
        better = running & (own.best > before * _WORTHWHILE)
        if any_lane(better):
            recall(ws, better, True)
            climb(
                ws, better & negate(ws.cut_short) & (ws.steps < ws.step_limit), repricing, tol, 0.0
            )
        untried = where(better, trials, untried - 1.0)
        running = running & (untried > 0.0) & negate(ws.cut_short)
        j += 1
        if j + distance == K:
            j, distance = (0, distance + 1) if distance + 1 < widest else (-1, 0)


@kernel
def search_subcarriers(ws: Workspace, tol: float) -> None:
    """Search each subcarrier on its own, at the carrier's prices and with its share of the budget.

    Leaves what they found in `trial`, and the carrier's best point as it was.
    """
    own, K, tiles, most, steps = summit(ws), ws.K, ws.tiles, ws.most, ws.steps
    recall(ws, True, True)
    if ws.limits:
        apply_prices(ws)
    least = NEGLIGIBLE * scale_to_budget(ws, True)
    best, charge, taken = own.best, ws.charge, steps
    ws.tiles, ws.pooling = 1, 0
    for t in range(tiles):
        part = tile(ws, t)
        kept, live = summit(part), part.live
        copy(kept.best_q, _own(part).carrier_q, K)
        copy(part.q, part.trial, K)
        copy(part.q, kept.best_trial, K)
        part.most, part.charge, part.live = inner(part.noise, part.q, K), 0.0, 1.0
        part.steps, kept.best = steps, -inf
        busy = part.most > least
        climb(part, busy, False, tol, 0.0)
        search_users(part, busy, False, tol)
        copy(kept.best_trial, part.trial, K)
        copy(_own(part).carrier_q, kept.best_q, K)
        part.most, part.live, taken = most, live, maximum(part.steps, taken)
    ws.tiles, ws.pooling = tiles, 1
    ws.charge, ws.steps, own.best, own.holds_best = charge, pooled_max(ws, taken), best, False
    ws.cut_short = ws.steps >= ws.step_limit
