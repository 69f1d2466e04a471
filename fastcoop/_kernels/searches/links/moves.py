"""The two ways to improve the shared links' bases: guarded, or jointly with the prices.

A *merit* is the objective, or the inverse of the power, and 0 if there is no design.
"""

from math import inf

from ...machine import Part, Workspace, kernel, reals
from ...method import link_form
from ...method.carrier import tile
from ...method.design import find_powers
from ...method.limits import apply_prices, can_bind, measure_usage
from ...method.newton import FIRST_SLACK, advance, examine
from ...method.rows import copy
from ...method.shape import LEAST_POWER, MAX_MIN, users
from ...method.stopping import interrupted
from ..max_min.level import examine_level, fitted_level
from ..powers import design_for_level
from ..prices.repricing import reprice, start_repricing
from ..sum_rate.climb import step_once
from .bases import move_bases
from .kept_bases import KEPT, keep_tile, restore_tile

FIRST_SHARE = 0.7
"""How far the bases move at first, as a share of the way to the best for the design in hand."""

_LARGEST_SHARE, _SHARE_GROWTH, _SHARE_CUT = 3.0, 1.3, 2.5  # It grows after a gain.
# At a high SINR, the noise must stay in the users' nulls, and each move gains very little.
_CRAWL, _LONGEST_STRIDE = 2e-3, 1e4  # Under this gain, the share may grow that far.
_NEAR_MISS = 0.98  # A move's first common SINR is too low, so one this near gets a step more.
_PATIENCE = 3  # The guarded search ends after so many moves that together gain less than `tol`.
_ROUGHEST = 1e-3  # error in the powers. It moves the merit by only a small share of itself.
_ROUGH_POWERS = 10.0  # times the last gain: an error in the powers that still lets the next show

# The joint search is not monotone. After each `_JOINT_PATIENCE` steps with no gain, its moves
# shrink by `_JOINT_CUT`, and it ends after `_JOINT_CUTS` of those in a row.
_JOINT_PATIENCE, _JOINT_CUT, _JOINT_CUTS, _SMALLEST_SHARE = 6, 0.7, 3, 0.1
_JOINT_ACCURACY = 1e-5
_INSIDE = 1.0 - 5e-4  # The least power aims at this share of each limit, to leave itself room.
_LEAST_PRICE = 0.5  # of an even share of the priced budget, for each antenna at the start
_PENALTY = 3.0  # times its price: what an excess over a limit counts against the power

_part = Part("link_moves", link_form.part.needed)
_power = Part("link_moves_power", lambda shape: _part.needed(shape) and shape.task == LEAST_POWER)
_joint = Part("link_moves_joint", lambda shape: _part.needed(shape) and shape.limits > 0)
_own = _part.storage(**KEPT, stepped=reals(users))


@kernel
def must_stop(ws: Workspace) -> bool:
    return ws.steps >= ws.step_limit or interrupted(ws)


@kernel
def _keep(ws: Workspace) -> None:
    for t in range(ws.tiles):
        part = tile(ws, t)
        keep_tile(part, _own(part), part.q)
        copy(part.trial, _own(part).stepped, ws.K)


@kernel
def _go_back(ws: Workspace, stepped: bool) -> None:
    """Return to the best bases and prices, and to their point or the step from it."""
    for t in range(ws.tiles):
        own = _own(tile(ws, t))
        restore_tile(tile(ws, t), own, own.stepped if stepped else own.q)


@_power.shared
def _step_power(ws: Workspace, priced: bool, accuracy: float) -> float:
    power = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        examine(part, True, False, inf)
        advance(part, part.usable, FIRST_SLACK, 0.0)
        find_powers(part, part.usable, accuracy, True, True)
        power += part.priced_power + part.doubt if part.usable and part.sound else inf
    if priced and power < inf:
        measure_usage(ws)
        for i in range(ws.limits):
            if can_bind(ws.limit[i]):
                excess = _PENALTY * (1.0 + ws.mu[i]) * max(ws.usage[i] - ws.limit[i], 0.0)
                power += excess - ws.mu[i] * ws.usage[i]
    return 1.0 / power


@_part.shared
def _step(ws: Workspace, task: int, priced: bool, accuracy: float) -> float:
    """One step for the bases and prices as they stand, with rough powers. Returns its merit.

    Unless `priced`, only the limit on the total power counts.
    """
    ws.steps += 1.0
    if ws.limits:
        apply_prices(ws)
    if task == LEAST_POWER:
        merit = _step_power(ws, priced, accuracy)
    elif task == MAX_MIN:
        examine_level(ws, True, True, False)
        design_for_level(ws, True, accuracy)
        strain = measure_usage(ws)
        merit = fitted_level(ws, 1.0 / strain if priced else ws.most / ws.usage[ws.limits])
    else:
        merit = step_once(ws, accuracy)
    return merit if 0.0 < merit < inf else 0.0


@kernel
def _move(ws: Workspace, share: float) -> None:
    for t in range(ws.tiles):
        move_bases(tile(ws, t), share)


@_part.shared
def improve(ws: Workspace, task: int, enough: float, tol: float) -> float:
    """With no prices, move the bases while that gains, or until the merit is `enough`.

    Leaves the best bases and their point in place, and returns their merit.
    """
    merit = mark = _step(ws, task, False, _ROUGHEST)
    share, gain, idle = FIRST_SHARE, 1.0, 0
    _keep(ws)
    while 0.0 < merit < enough and idle < _PATIENCE and not must_stop(ws):
        _move(ws, share)
        accuracy = min(_ROUGH_POWERS * max(gain, tol), _ROUGHEST)
        moved = _step(ws, task, False, accuracy)
        if task == MAX_MIN and _NEAR_MISS * merit < moved <= merit and not must_stop(ws):
            moved = _step(ws, task, False, accuracy)
        counts = moved > merit or share < _LARGEST_SHARE
        if moved > merit:
            gain = moved / merit - 1.0
            largest = _LONGEST_STRIDE if gain < _CRAWL else max(_LARGEST_SHARE, share)
            share = min(share * _SHARE_GROWTH, largest)
        else:
            # The next move needs the last design again. A step on from it does no harm.
            _go_back(ws, True)
            gain, share = 0.0, share / _SHARE_CUT
            moved = 0.0 if must_stop(ws) else _step(ws, task, False, accuracy)
            if moved == 0.0:
                break
        merit = moved
        _keep(ws)
        if merit < mark * (1.0 + tol):
            idle += counts
        else:
            idle, mark = 0, merit
    _go_back(ws, False)
    return merit


@kernel
def _raise_cheap_prices(ws: Workspace) -> None:
    """An antenna that is slack for one basis is nearly free, and a move would overload it."""
    share = _LEAST_PRICE * (ws.most + ws.charge) / ws.M
    for m in range(ws.antenna_limits):
        if can_bind(ws.limit[m]):
            ws.mu[m] = ws.next_mu[m] = max(ws.mu[m], share / ws.limit[m])


@_joint.shared
def improve_with_prices(ws: Workspace, task: int, tol: float) -> None:
    """Move the bases and the prices together, and leave the best of them in place.

    Solving for the prices between moves fails: with a link's basis fixed, its antennas' powers
    hardly answer their own prices, which then say little of where the basis should go.
    """
    share, best, mark, idle = FIRST_SHARE, 0.0, 0.0, 0
    if task != LEAST_POWER:
        _raise_cheap_prices(ws)
    start_repricing(ws)
    while idle < _JOINT_PATIENCE * _JOINT_CUTS and not must_stop(ws):
        merit = _step(ws, task, True, _JOINT_ACCURACY)
        if merit > best or best == 0.0:
            best = merit
            _keep(ws)
        idle = idle + 1 if merit <= mark * (1.0 + tol) else 0
        mark = mark if idle else merit
        if merit == 0.0 or (idle and idle % _JOINT_PATIENCE == 0):
            share = max(share * _JOINT_CUT, _SMALLEST_SHARE)
        if merit == 0.0:
            _go_back(ws, True)
            start_repricing(ws)
            continue
        _move(ws, share)
        reprice(ws, True, task != LEAST_POWER, _INSIDE if task == LEAST_POWER else 1.0)
        copy(ws.next_mu, ws.mu, ws.limits)
    if mark > 0.0:
        _go_back(ws, False)
