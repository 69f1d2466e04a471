"""Leave a local maximum of the sum rate: switch users off and on, and climb again.

A slot that is cut short leaves a bookmark, so that a run of short slots makes the whole search.
"""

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
    spread_prices,
)
from ...method.rows import copy, inner
from ...method.shape import SUM_RATE, users
from .climb import NEGLIGIBLE, climb, recall, step_uphill, summit
from .water_filling import OFF, modelled_sinr

# The entries of `bookmark`: 1 after a slot that was cut short, the trial that is next or under way,
# 1 if it is under way, the trials since the last that gained, and then `trial` and `next_mu`.
CUT_SHORT, _AFRESH, _USER, _DISTANCE, _UNDER_WAY, _FRUITLESS, _POINT = range(7)

TRIAL_TOL = 1e-3  # A trial needs only to show whether it will beat the best so far.
_WORTHWHILE = 1.0 + 1e-5  # A trial must gain this much, or it has only found the same point.
# If every user has a higher SINR than the first, and the others raise its need by less than the
# second, then none is worth dropping.
_STRONG_SINR, _CROWDED = 10.0, 2.0
_SMALL = 64  # Up to this many channel entries, trying every pair of users costs little.
_FEW_USERS = 20  # Up to here, trying every two users costs a few times the single switches.
_RUGGED_SINR = 60.0  # Above this, or with restricted beams, the maxima lie more than a user apart.
_TRACE = 1e-3  # of the budget, for each user who is left out of a fresh start
_FAVOUR = 3.0  # times the largest weight: enough to make the others give way to a user

_part = Part("user_search", lambda shape: shape.task == SUM_RATE)
_own = _part.storage(
    switched=reals(users),  # 1 for the users that a trial switches
    true_weights=reals(users),
    sinr=reals(users),
    carrier_q=reals(users),  # a carrier's best point, while its subcarriers search on their own
)


@kernel
def _is_promising(ws: Workspace, rugged: Mask, single: Mask) -> Mask:
    """Whether a fresh start from the `switched` users is worth trying.

    It always is for the user who would gain most alone. The others need a `rugged` problem, and a
    pair needs one in which at most half of the users are on.
    """
    K, budget, highest, own, ons = ws.K, inner(ws.noise, ws.trial, ws.K), 0.0, 0.0, 0.0
    for k in range(K):
        alone = where(ws.gamma[k] > 0.0, ws.weights[k] * log1p(ws.most / ws.noise[k]), 0.0)
        highest, own = maximum(alone, highest), where(_own(ws).switched[k] > 0.0, alone, own)
        ons += where(ws.noise[k] * ws.trial[k] > NEGLIGIBLE * budget, 1.0, 0.0)
    return (rugged & (single | (2.0 * ons <= float(K)))) | (single & (own == highest))


@kernel
def _start_afresh(ws: Workspace, wanted: Mask, repricing: bool) -> None:
    """Share the budget among the `switched` users, at even prices."""
    for k in range(ws.K):
        share = maximum(_own(ws).switched[k], _TRACE)
        q = where(ws.gamma[k] > 0.0, share * ws.most / ws.noise[k], 1.0)
        ws.trial[k] = where(wanted, q, ws.trial[k])
    if repricing:
        spread_prices(ws, wanted)


@kernel
def _choose_users(ws: Workspace, exchange: Mask, j: Value, distance: Value) -> Mask:
    """Set `switched` to users j and `j + distance`. Returns whether both are there to be switched.

    In an `exchange`, they are user j of those who are on, and user `distance - 1` of the others.
    """
    budget, ons, offs, found = inner(ws.noise, ws.trial, ws.K), 0.0, 0.0, 0.0
    for i in range(ws.K):
        on = ws.noise[i] * ws.trial[i] > NEGLIGIBLE * budget
        off = negate(on) & (ws.gamma[i] > 0.0)
        ranked = (on & (ons == j)) | (off & (offs == distance - 1.0))
        paired = (ws.gamma[i] > 0.0) & ((j == float(i)) | (j + distance == float(i)))
        _own(ws).switched[i] = chosen = where(where(exchange, ranked, paired), 1.0, 0.0)
        ons, offs, found = ons + where(on, 1.0, 0.0), offs + where(off, 1.0, 0.0), found + chosen
    return found == minimum(distance + 1.0, 2.0)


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
        step_uphill(ws, fresh, 1.0)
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


@kernel
def _mark_trial(ws: Workspace, wanted: Mask) -> None:
    for k in range(ws.K):
        ws.bookmark[_POINT + k] = where(wanted, ws.trial[k], ws.bookmark[_POINT + k])
    for i in range(ws.limits):
        at = _POINT + ws.K + i
        ws.bookmark[at] = where(wanted, ws.next_mu[i], ws.bookmark[at])


@kernel
def _resume_trial(ws: Workspace, wanted: Mask, repricing: bool) -> None:
    """A subcarrier's trial has no prices of its own: the carrier's must stay alike in all lanes."""
    for k in range(ws.K):
        ws.trial[k] = where(wanted, ws.bookmark[_POINT + k], ws.trial[k])
    for i in range(ws.limits if repricing else 0):
        ws.mu[i] = where(wanted, ws.bookmark[_POINT + ws.K + i], ws.mu[i])


@kernel
def _start_trial(ws: Workspace, wanted: Mask, rugged: Mask, repricing: bool) -> Mask:
    """Set `trial` to the start of the bookmark's trial. Returns where there is such a trial."""
    j, distance = ws.bookmark[_USER], ws.bookmark[_DISTANCE]
    afresh = ws.bookmark[_AFRESH] > 0.0
    exchange = negate(afresh) & (distance > 0.0) & (ws.K * ws.M > _SMALL)
    wanted = wanted & _choose_users(ws, exchange, j, distance) & (rugged | negate(exchange))
    switching, afresh = wanted & negate(afresh), wanted & afresh
    if any_lane(afresh):
        afresh = afresh & _is_promising(ws, rugged, distance == 0.0)
    switching = _toggle(ws, switching, repricing)
    if any_lane(afresh):
        _start_afresh(ws, afresh, repricing)
    return afresh | switching


@kernel
def _distances(ws: Workspace) -> int:
    """Those between the two users of a trial, from 0 for a single one."""
    return ws.K if ws.K * ws.M <= _SMALL or ws.K <= _FEW_USERS else 1


@kernel
def _turn_to_next_trial(ws: Workspace, wanted: Mask) -> None:
    mark = ws.bookmark
    wraps = wanted & (mark[_USER] + mark[_DISTANCE] + 1.0 >= float(ws.K))
    turns = wraps & (mark[_DISTANCE] + 1.0 >= float(_distances(ws)))
    mark[_USER] = where(wraps, 0.0, mark[_USER] + where(wanted, 1.0, 0.0))
    mark[_DISTANCE] = where(turns, 0.0, mark[_DISTANCE] + where(wraps, 1.0, 0.0))
    mark[_AFRESH] = where(turns, 1.0 - mark[_AFRESH], mark[_AFRESH])


@kernel
def _trials(ws: Workspace) -> float:
    """Those of a round."""
    n = _distances(ws)
    return float(n * (2 * ws.K + 1 - n))


@_part.shared
def search_users(ws: Workspace, running: Mask, repricing: bool, tol: float) -> None:
    """In one tile, try other sets of users and climb again, until a whole round gains nothing.

    A round switches each user, and in a small problem each pair. A larger one that is rugged has
    each exchange of a user who is on for one who is off. Then come fresh starts from one or two.
    Leaves `trial` at the best point.
    """
    own, K, (lowest, highest) = summit(ws), ws.K, _sinr_range(ws)
    trials, crowded = _trials(ws), lowest <= _STRONG_SINR
    for k in range(K):
        crowded = crowded | ((ws.gamma[k] > 0.0) & (ws.image[k] > _CROWDED * ws.floor[k]))
    untried, running = trials, running & crowded
    rugged = (highest > _RUGGED_SINR) | (ws.restricted != 0)
    recall(ws, running, True)
    while any_lane(running):
        ws.cut_short |= running & (ws.steps >= ws.step_limit)
        before, running = own.best, running & negate(ws.cut_short)
        resumed = running & (ws.bookmark[_UNDER_WAY] > 0.0)
        fresh = _start_trial(ws, running & negate(resumed), rugged, repricing)
        climbing = (fresh | resumed) & (ws.steps < ws.step_limit)
        _resume_trial(ws, resumed, repricing)
        _mark_trial(ws, fresh)
        climb(ws, fresh | resumed, repricing, max(tol, TRIAL_TOL), before, True)
        _mark_trial(ws, climbing)
        better = running & (own.best > before * _WORTHWHILE)
        unfinished = running & ws.cut_short & negate(better)
        ws.bookmark[_UNDER_WAY] = where(
            running, where(unfinished, 1.0, 0.0), ws.bookmark[_UNDER_WAY]
        )
        _turn_to_next_trial(ws, running & negate(unfinished))
        recall(ws, running, True)
        if any_lane(better):
            climb(ws, better, repricing, tol, 0.0, False)
            rugged = rugged | (better & (_sinr_range(ws)[1] > _RUGGED_SINR))
            recall(ws, running, True)
        untried = where(better, trials, untried - 1.0)
        fruitless = ws.bookmark[_FRUITLESS] + where(running & negate(unfinished), 1.0, 0.0)
        ws.bookmark[_FRUITLESS] = where(better, 0.0, fruitless)
        running = running & (untried > 0.0) & negate(ws.cut_short)


@kernel
def search_subcarriers(ws: Workspace, tol: float) -> bool:
    """Search each subcarrier on its own, at the carrier's prices and with its share of the budget.

    Leaves what they found in `trial`, and the carrier's best point as it was. It takes at most half
    of the steps that are left. Returns whether some subcarrier has yet to see a round with no gain.
    """
    own, K, tiles, most, steps = summit(ws), ws.K, ws.tiles, ws.most, ws.steps
    recall(ws, True, True)
    if ws.limits:
        apply_prices(ws)
    least = NEGLIGIBLE * scale_to_budget(ws, True)
    best, charge, taken, stopped = own.best, ws.charge, steps, False
    limit, share = ws.step_limit, 0.5 * (ws.step_limit + steps)
    ws.tiles, ws.pooling = 1, 0
    for t in range(tiles):
        part = tile(ws, t)
        kept, live = summit(part), part.live
        copy(kept.best_q, _own(part).carrier_q, K)
        copy(part.q, part.trial, K)
        copy(part.q, kept.best_trial, K)
        part.most, part.charge, part.live = inner(part.noise, part.q, K), 0.0, 1.0
        part.steps, part.step_limit, kept.best = steps, share, -inf
        busy = part.most > least
        resumed = part.bookmark[CUT_SHORT] > 0.0
        climb(part, busy, False, where(resumed, max(tol, TRIAL_TOL), tol), 0.0, resumed)
        search_users(part, busy, False, tol)
        stopped |= any_lane(part.cut_short & (part.bookmark[_FRUITLESS] < _trials(ws)))
        copy(kept.best_trial, part.trial, K)
        copy(_own(part).carrier_q, kept.best_q, K)
        part.most, part.live, taken = most, live, maximum(part.steps, taken)
    ws.tiles, ws.pooling = tiles, 1
    ws.charge, ws.steps, own.best, own.holds_best = charge, pooled_max(ws, taken), best, False
    ws.step_limit, ws.cut_short = limit, False
    return stopped
