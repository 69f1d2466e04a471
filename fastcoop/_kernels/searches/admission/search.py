"""Drop, add and exchange users until their targets can be met. These kernels take one problem.

User u is row `u % K` of subcarrier `u // K`. Of a user's several rows, the first stands for it.
"""

from math import inf

from ...machine import INTEGER, NUMBER, Part, Workspace, kernel, reals
from ...method.carrier import tile
from ...method.limits import has_prices
from ...method.rows import copy
from ...method.shape import users
from ...method.state import FEASIBLE, INVALID
from ...method.system import solve_primal
from .trials import choice, fits, keep_start, start_trials

# Exchanges stop once the steps reach this multiple of those of the plain loop, which drops the
# user with the largest beta. That leaves room to finish within ten times.
_STEP_BUDGET = 7.0
_FREE_STEPS = 2000.0  # With no power limit, steps are cheap and a small problem may have this many.

_part = Part("admission_search", lambda shape: shape.admission)
_own = _part.storage(
    plain_steps=NUMBER,
    dropped=INTEGER,  # the length of `order`
    # For each user.
    open=reals(users),  # 1 in the class in hand
    order=reals(users),  # the dropped users, in the order of their going
    plain_choice=reals(users),
    blame=reals(users),
)


@kernel
def _is_chosen(ws: Workspace, u: int) -> bool:
    return choice(tile(ws, u // ws.K)).chosen[u % ws.K] > 0.0


@kernel
def _choose(ws: Workspace, u: int, chosen: bool) -> None:
    choice(tile(ws, u // ws.K)).chosen[u % ws.K] = 1.0 if chosen else 0.0


@kernel
def _is_open(ws: Workspace, u: int) -> bool:
    return _own(tile(ws, u // ws.K)).open[u % ws.K] > 0.0


@kernel
def _in_order(ws: Workspace, i: int) -> int:
    return int(_own(tile(ws, i // ws.K)).order[i % ws.K])


@kernel
def _drop(ws: Workspace, u: int) -> None:
    """Leave user u out, and list it as the last to go unless it is listed."""
    own = _own(ws)
    _choose(ws, u, False)
    for i in range(own.dropped):
        if _in_order(ws, i) == u:
            return
    _own(tile(ws, own.dropped // ws.K)).order[own.dropped % ws.K] = float(u)
    own.dropped += 1


@kernel
def _most_blamed(ws: Workspace) -> int:
    """The chosen user of the class in hand with the largest `blame`, or -1."""
    worst, most = -1, -inf
    for u in range(ws.tiles * ws.K):
        blame = _own(tile(ws, u // ws.K)).blame[u % ws.K]
        if _is_open(ws, u) and _is_chosen(ws, u) and (worst < 0 or blame > most):
            worst, most = u, blame
    return worst


@kernel
def _blame_by_beta(ws: Workspace) -> None:
    for k in range(ws.K):
        _own(ws).blame[k] = ws.proof[k] * ws.q0[k] / ws.gamma[k]


@kernel
def _blame_by_cause(ws: Workspace) -> None:
    """If the limits are the obstacle, blame the user whose target costs the most power.

    If interference is, blame the user who weighs most in the proof. That weight is at the margin,
    where a high target counts for less than its whole burden.
    """
    K, blame = ws.K, _own(ws).blame
    if ws.usable:
        copy(ws.noise, blame, K)
        solve_primal(ws, blame)
        for k in range(K):
            blame[k] *= ws.q[k]
    else:
        for k in range(K):
            blame[k] = ws.proof[k] * choice(ws).chosen[k] * (1.0 + ws.gamma[k])


@kernel
def _blame_by_cost(ws: Workspace) -> None:
    """Blame each served user by the power that its target costs in the design last kept."""
    for t in range(ws.tiles):
        copy(choice(tile(ws, t)).cost, _own(tile(ws, t)).blame, ws.K)


@kernel
def _drop_until_fit(ws: Workspace, plain: bool, refuted: bool) -> int:
    """Choose the whole class, then drop the most blamed user until the rest fit.

    `refuted` says that the workspace holds the failed solve for the whole class. Returns how
    many are dropped.
    """
    own = _own(ws)
    own.dropped = 0
    for u in range(ws.tiles * ws.K):
        if _is_open(ws, u):
            _choose(ws, u, True)
    while (refuted or not fits(ws, False, not plain)) and not ws.cancelled:
        refuted = False
        for t in range(ws.tiles):
            part = tile(ws, t)
            if plain or ws.steps == 0.0:
                _blame_by_beta(part)
            else:
                _blame_by_cause(part)
        u = _most_blamed(ws)
        if u < 0:
            return own.dropped
        _drop(ws, u)
    return own.dropped


@kernel
def _add_back(ws: Workspace, listed: int, but: int) -> int:
    """Add those of the first `listed` dropped users who fit, last dropped first. Says how many."""
    added = 0
    for i in range(listed - 1, -1, -1):
        u = _in_order(ws, i)
        if not _is_chosen(ws, u) and u != but and not ws.cancelled:
            _choose(ws, u, True)
            if fits(ws, True, True):
                added += 1
                keep_start(ws)
            else:
                _choose(ws, u, False)
    return added


@kernel
def _within_budget(ws: Workspace) -> bool:
    free = ws.most == inf and not ws.variables and not has_prices(ws)
    budget = max(_STEP_BUDGET * _own(ws).plain_steps, _FREE_STEPS if free else 0.0)
    return choice(ws).steps < budget and not ws.cancelled


@kernel
def _exchange(ws: Workspace, u: int, power: float) -> float:
    """Replace user u by two or more dropped users, or by one who needs less than `power`.

    Returns the new power, inf if it is not known, or 0 if user u stays.
    """
    listed = _own(ws).dropped
    _choose(ws, u, False)
    for i in range(listed):
        other = _in_order(ws, i)
        if not _is_chosen(ws, other) and other != u and _within_budget(ws):
            _choose(ws, other, True)
            if fits(ws, True, True):
                needed, better = ws.power, ws.power < power
                if better:
                    keep_start(ws)
                if _add_back(ws, listed, u):
                    return inf
                if better:
                    return needed
            _choose(ws, other, False)
    _choose(ws, u, True)
    return 0.0


@kernel
def _admit_class(ws: Workspace, refuted: bool) -> None:
    """Add as many as can be found of the open users to those chosen, who all stay."""
    own, count, before = _own(ws), ws.tiles * ws.K, choice(ws).steps
    plain = _drop_until_fit(ws, True, refuted)
    own.plain_steps += choice(ws).steps - before
    if ws.status <= FEASIBLE:
        keep_start(ws)
    if plain < 2:
        return
    for t in range(ws.tiles):
        copy(choice(tile(ws, t)).chosen, _own(tile(ws, t)).plain_choice, ws.K)
    if _drop_until_fit(ws, False, False) <= plain and ws.status <= FEASIBLE:
        keep_start(ws)
    else:
        for u in range(count):
            _choose(ws, u, True)
            if _own(tile(ws, u // ws.K)).plain_choice[u % ws.K] == 0.0:
                if _is_open(ws, u):
                    _drop(ws, u)
                _choose(ws, u, False)
    _add_back(ws, own.dropped, -1)

    power, changed = inf, False
    _blame_by_cost(ws)
    while _within_budget(ws):
        u = _most_blamed(ws)
        if u < 0 or _own(tile(ws, u // ws.K)).blame[u % ws.K] < 0.0:
            break
        _own(tile(ws, u // ws.K)).blame[u % ws.K] = -1.0
        needed = _exchange(ws, u, power)
        if needed > 0.0:
            power, changed = needed, True
            _drop(ws, u)
            _blame_by_cost(ws)
    if changed:
        _add_back(ws, own.dropped, -1)


@kernel
def _open_next_class(ws: Workspace, done: float) -> float:
    """Mark the users of the highest priority below `done`. Returns it, or -inf if none is left."""
    rank = -inf
    for u in range(ws.tiles * ws.K):
        priority = choice(tile(ws, u // ws.K)).priority[u % ws.K]
        rank = max(rank, priority if priority < done else -inf)
    for t in range(ws.tiles):
        given = choice(tile(ws, t))
        for k in range(ws.K):
            _own(tile(ws, t)).open[k] = (
                1.0 if given.priority[k] == rank and given.asked[k] > 0.0 else 0.0
            )
    return rank


@_part.shared
def admit(ws: Workspace, newton: bool, started_warm: bool, tol: float) -> None:
    """After a failed solve for all users, drop some by priority and solve for the rest.

    The search begins from the proof of a cold solve, so that a warm start cannot change its choice.
    """
    own = _own(ws)
    if ws.status <= FEASIBLE or ws.status == INVALID:
        return
    start_trials(ws, newton, tol)
    warm_steps = ws.steps if started_warm else 0.0
    if started_warm and fits(ws, False, False):
        ws.steps += warm_steps
        return
    choice(ws).steps = own.plain_steps = ws.steps
    top = _open_next_class(ws, inf)
    one_class = _open_next_class(ws, top) == -inf
    for u in range(ws.tiles * ws.K):
        _choose(ws, u, False)
    rank = _open_next_class(ws, inf)
    while rank > -inf and not ws.cancelled:
        _admit_class(ws, one_class)
        rank = _open_next_class(ws, rank)
    fits(ws, True, False)
    ws.steps = choice(ws).steps + warm_steps
