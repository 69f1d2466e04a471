"""Improve the bases by quasi-Newton moves, in turns with the prices of the limits.

Each evaluation gives two numbers, both higher for better bases, and -inf if there is no design. Its
*value* is the objective at the prices as they stand, which the moves raise. Its *merit* is the
objective of the design that fits the limits. The least power counts as minus the power.
"""

from math import inf, log, sqrt

from ...machine import INTEGER, SCALAR, Part, Vector, Workspace, from_entry, inlined, kernel
from ...method.balance import balance
from ...method.carrier import tile
from ...method.design import find_powers
from ...method.limits import apply_prices, can_bind, has_prices, measure_usage
from ...method.newton import FIRST_SLACK, advance, examine
from ...method.rows import copy, inner, zero
from ...method.shape import LEAST_POWER, MAX_MIN, SUM_RATE, variables
from ...method.stopping import interrupted, start_clock
from ...method.streams import streams, tune
from ...method.user_limits import scaled_level
from ..links.bases import has_idle_direction, water_fill
from ..links.gradient import find_gradient, make_move
from ..max_min.level import aimed_level, examine_level, fitted_level
from ..max_min.rate import aim_multiple, cost_of_rates, fitted_multiple
from ..powers import design_for_level
from ..prices.repricing import reprice, start_repricing
from ..receivers.gradient import find_receiver_gradient, move_receivers
from ..receivers.modes import water_fill_streams
from ..sum_rate.climb import fitted_rate
from ..sum_rate.gradient import evaluate_rate, find_rate_gradient, move_users
from . import ascent
from .kept import BEST, CURRENT, keep, restore
from .soft_limits import anchor_prices, give_way, soft_loss

_SHARE = (
    0.7  # of the way that a water-filling move goes. All links move at once, and would overshoot.
)
_ROUND = 6  # moves of the bases, between two of the prices
_RENEWAL = 6  # rounds, after which a water-filling move makes the columns orthogonal again
_TRIES, _BACKTRACK = 5, 0.3  # of a move that loses, or of an evaluation that has not settled
_FINER = 0.1  # of `tol`, for the powers
_FINEST = 1e-3  # of `tol`, for a move's gain: the usage that moves the prices is off by its root
_SETTLED = 0.03  # The gradient is trusted once q moves by less than this share.
_PRICES_SETTLED = 1e-3  # The same for prices that give way.
_OUT_OF_REACH = 0.98  # of `enough`: from a lower value, moving the prices is not worth trying
PATIENCE = 30  # rounds that gain nothing, after which the prices are taken to swing for ever
_INSIDE = 1.0 - 5e-4  # The least power aims at this share of each limit, to leave itself room.
_PENALTY = 3.0  # times its price: what an excess over that counts against the power

# The entries of the bookmark: one more than the task under way, its moves, and its losses in a row.
_TASK, _MOVES, _LOSSES = range(3)

_part = Part("moves", variables)
_power = Part("moves_power", lambda shape: _part.needed(shape) and shape.task == LEAST_POWER)
_own = _part.storage(
    task=INTEGER,
    soft=INTEGER,  # whether the limits are: see soft_limits.py
    accuracy=SCALAR,  # of the powers
    enough=SCALAR,  # a merit at which to stop
    value=SCALAR,  # where the ascent stands
    leverage=SCALAR,  # the share of the power that each unit of the gradient's promise is worth
    best=SCALAR,  # the highest merit so far
)


@inlined
def _notes(ws: Workspace) -> Vector:
    return from_entry(ws.bookmark, ws.moves_start)


@_power.shared
def _step_power(ws: Workspace, accuracy: float) -> float:
    priced_power = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        examine(part, True, False, inf)
        if part.usable:
            advance(part, True, FIRST_SLACK, 0.0)
            find_powers(part, True, accuracy, True, True)
        else:
            balance(part, True, 1.0 / _BACKTRACK)
        priced_power += part.priced_power + part.doubt if part.usable and part.sound else inf
    return _INSIDE * ws.charge - priced_power


@kernel
def _value_of_level(ws: Workspace) -> float:
    """A Rayleigh quotient: its error is the product of those in q and in the design."""
    reached = needed = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        reached += inner(part.x, part.q, ws.K) if part.sound else -inf
        needed += inner(part.x, part.image, ws.K)
    level = aimed_level(ws) * reached / needed
    if not ws.user_size:
        return level
    # Its error is the square of its distance from the one posed.
    multiple = aim_multiple(ws, level)
    return multiple / (1.0 + log(multiple / streams(ws).multiple) ** 2)


@_part.shared
def step(ws: Workspace, task: int, accuracy: float) -> float:
    """One step for the bases and prices as they stand, with rough powers. Returns its value."""
    ws.steps += 1.0
    tune(ws, task)
    if ws.limits:
        apply_prices(ws)
    if task == LEAST_POWER:
        value = _step_power(ws, accuracy)
    elif task == MAX_MIN:
        examine_level(ws, True, True, False)
        design_for_level(ws, True, accuracy)
        value = _value_of_level(ws)
    else:
        value = evaluate_rate(ws)
    ws.cut_short |= ws.steps >= ws.step_limit or interrupted(ws)
    return value if value < inf else -inf


@kernel
def _merit(ws: Workspace, value: float) -> float:
    if value == -inf or not has_prices(ws):
        return value
    strain, task = measure_usage(ws), _own(ws).task
    if ws.uplink and (task != LEAST_POWER or strain > 1.0):  # No prices can mend its design later.
        return scaled_level(ws, 1.0 / strain) if task == MAX_MIN else -inf
    if task == MAX_MIN and ws.user_size:
        return fitted_multiple(ws, 1.0 / strain)
    if task != LEAST_POWER:
        return fitted_level(ws, 1.0 / strain) if task == MAX_MIN else fitted_rate(ws)
    for i in range(ws.limits):
        if can_bind(ws.limit[i]):
            excess = ws.usage[i] - _INSIDE * ws.limit[i]
            value += ws.mu[i] * excess - _PENALTY * (1.0 + ws.mu[i]) * max(excess, 0.0)
    return value


@kernel
def _spent(ws: Workspace) -> float:
    spent = 0.0
    for t in range(ws.tiles):
        spent += inner(tile(ws, t).noise, tile(ws, t).q, ws.K)
    return spent


@kernel
def _has_settled(ws: Workspace) -> bool:
    moved = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            moved += part.noise[k] * abs(part.trial[k] - part.q[k])
    return moved < _SETTLED * _spent(ws)


@kernel
def _cost(ws: Workspace) -> float:
    """The priced power for each unit of the value's logarithm, or of the SINRs'."""
    if ws.user_size and _own(ws).task == MAX_MIN:
        return cost_of_rates(ws)
    cost = 0.0
    for t in range(ws.tiles):
        cost += inner(tile(ws, t).x, tile(ws, t).q, ws.K)
    return cost


@kernel
def _rise(ws: Workspace, value: float) -> float:
    """What the value gains for that cost."""
    if _own(ws).task != SUM_RATE:
        return value
    rise = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            rise += part.weights[k] * part.level[k] / (1.0 + part.level[k])
    return rise


@kernel
def _find_slope(ws: Workspace, scale: float) -> None:
    for t in range(ws.tiles):
        part = tile(ws, t)
        zero(ws, ascent.slope(part).gradient, ws.variables)
        zero(ws, ascent.slope(part).inverse_curvature, ws.variables)
        if ws.links:
            find_gradient(part, scale, ws.tiles)
        if ws.receivers:
            find_receiver_gradient(part, scale)
    if _own(ws).task == SUM_RATE:
        find_rate_gradient(ws, scale)


@kernel
def _is_over(ws: Workspace) -> bool:
    return ws.cut_short or _own(ws).best >= _own(ws).enough


@_part.shared
def _arrive(ws: Workspace, least: float, moved: bool) -> bool:
    """Evaluate, and stay here if the value is above `least`. Otherwise go back.

    `moved` says that the ascent's move has led here. Returns whether it stays.
    """
    own, value, cost = _own(ws), -inf, 0.0
    for tries in range(_TRIES):
        value = step(ws, own.task, own.accuracy)
        merit, cost = _merit(ws, value), _cost(ws)
        if merit > own.best:
            own.best = merit
            keep(ws, BEST, False)
        # A first value that is lower may be so only because q or the prices lag.
        enough = _has_settled(ws) or value == -inf < least or (value > least and not moved)
        if ws.user_size:
            enough &= abs(streams(ws).next_multiple / streams(ws).multiple - 1.0) < _SETTLED
        if own.soft and value > -inf:
            value -= _rise(ws, value) * soft_loss(ws) / cost
            enough &= give_way(ws) < _PRICES_SETTLED or tries > 0
        if enough or _is_over(ws):
            break
    if not value > least:
        restore(ws, CURRENT)
        return False
    own.value = value
    keep(ws, CURRENT, True)
    _find_slope(ws, 1.0 / cost)
    own.leverage = cost / (abs(value) if own.task == LEAST_POWER else _spent(ws))
    ascent.learn(ws, moved)
    return True


@kernel
def _quasi_newton_move(ws: Workspace, tol: float) -> bool:
    """Try a move, or after a loss a shorter one. Returns whether there is `tol` to gain."""
    own, notes = _own(ws), _notes(ws)
    while not _is_over(ws):
        hopeless = notes[_LOSSES] >= _TRIES
        if hopeless or not ascent.aim(ws, _BACKTRACK ** notes[_LOSSES]) * own.leverage > tol:
            break
        for t in range(ws.tiles):
            if ws.links:
                make_move(tile(ws, t))
            if own.task == SUM_RATE:
                move_users(tile(ws, t))
        if ws.receivers:
            move_receivers(ws)
        if _arrive(ws, own.value, True):
            notes[_LOSSES] = 0.0
            return True
        notes[_LOSSES] += 1.0
    if notes[_LOSSES] and not _is_over(ws):
        notes[_LOSSES], before = 0.0, own.value
        ascent.forget(ws)
        # The moves may have lost only to a value that was too high, because q lagged.
        if _arrive(ws, -inf, False) and before - own.value > own.accuracy * abs(before):
            return True
    return _is_over(ws)


@kernel
def _water_fill(ws: Workspace) -> None:
    for t in range(ws.tiles if ws.links else 0):
        water_fill(tile(ws, t), _SHARE)
    if ws.receivers:
        water_fill_streams(ws)


@kernel
def _water_filling_move(ws: Workspace) -> float:
    """Returns its gain. Only this move can revive a direction with no bits."""
    before = _own(ws).value
    _water_fill(ws)
    if _arrive(ws, before, False):
        ascent.forget(ws)
    elif not _is_over(ws):
        _arrive(ws, -inf, False)
    return _own(ws).value - before


@kernel
def _move_prices(ws: Workspace) -> None:
    spending = _own(ws).task != LEAST_POWER
    reprice(ws, True, spending, 1.0 if spending else _INSIDE)
    copy(ws.next_mu, ws.mu, ws.limits)
    if _own(ws).soft:
        anchor_prices(ws)


@kernel
def _has_converged(ws: Workspace, small: float) -> bool:
    """The moves have nothing to gain at these prices. Has the best design reached that value?"""
    own = _own(ws)
    if own.value >= own.best + small and not own.value < _OUT_OF_REACH * own.enough < inf:
        return False
    # Independent quantisers waste bits unless their columns are orthogonal, as this makes them.
    return (
        not (ws.receivers or ws.independent or has_idle_direction(ws))
        or _water_filling_move(ws) < small
    )


@kernel
def prices_fell_short(ws: Workspace, tol: float) -> bool:
    """Whether exact prices for the best bases might do better than the ascent's have."""
    own = _own(ws)
    return own.task == LEAST_POWER or own.value > own.best * (1.0 + tol)


@kernel
def task_under_way(ws: Workspace) -> int:
    """The task that the last slot was cut short in, or -1."""
    return int(_notes(ws)[_TASK]) - 1


@kernel
def leave_under_way(ws: Workspace, task: int) -> None:
    _notes(ws)[_TASK] = float(task + 1)


@_part.shared
def improve(ws: Workspace, task: int, enough: float, tol: float, patience: int) -> float:
    """Move the bases until going on would gain less than `tol`, or the merit is `enough`.

    Leaves the best bases, prices and point in place, and returns their merit.
    """
    own, notes, priced = _own(ws), _notes(ws), has_prices(ws)
    own.task, own.enough, own.best = task, enough, -inf
    own.accuracy = _FINER * (tol if priced else sqrt(tol))
    if task_under_way(ws) != task:
        notes[_MOVES] = notes[_LOSSES] = 0.0
        ascent.forget(ws)
        if priced:
            start_repricing(ws)
    keep(ws, CURRENT, True)
    own.soft = priced and task != LEAST_POWER and ws.step_limit > 2.0  # A move takes two steps.
    if own.soft:
        anchor_prices(ws)
    start_clock(ws)
    going = _arrive(ws, -inf, False)
    if going and ws.cut_short and ws.slot:  # With one step a slot, no move can be tested.
        _water_fill(ws)
        notes[_MOVES] += 1.0
        if priced and notes[_MOVES] % _ROUND == 0.0:
            _move_prices(ws)
        keep(ws, CURRENT, True)
    idle, mark = 0, own.best
    while going and idle < patience and not _is_over(ws):
        moves, small = int(notes[_MOVES]) + 1, tol * abs(own.value)
        if moves % (_ROUND * _RENEWAL) == 1:
            _water_filling_move(ws)
        elif not _quasi_newton_move(ws, _FINEST * tol if priced else tol):
            going, moves = not _has_converged(ws, small), moves + -moves % _ROUND
        notes[_MOVES] = float(moves)
        if going and moves % _ROUND == 0:
            idle, mark = (0, own.best) if own.best > mark + small else (idle + 1, mark)
            # No exact prices follow the sum rate's ascent, and soft ones lag in the last digits.
            own.soft &= task != SUM_RATE or 2 * idle < PATIENCE
            if priced:
                _move_prices(ws)
                if _is_over(ws):
                    keep(ws, CURRENT, True)
                else:
                    going = _arrive(ws, -inf, False)
    leave_under_way(ws, task if going and ws.cut_short and own.best < enough else -1)
    restore(ws, BEST if own.best > -inf else CURRENT)
    return own.best


@kernel
def explore(ws: Workspace, enough: float, tol: float) -> bool:
    """Whether the sum rate passes `enough` from here. Water-filling would lead straight back."""
    leave_under_way(ws, SUM_RATE)
    _notes(ws)[_MOVES], _notes(ws)[_LOSSES] = 1.0, 0.0
    ascent.forget(ws)
    return improve(ws, SUM_RATE, enough, tol, 2) >= enough
