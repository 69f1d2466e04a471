"""The largest common SINR at given prices, with no bisection.

At any q with `noise @ q = budget`, that SINR is at most the largest entry of `q / I(q)`. Moving
to the Perron vector of `J + b noiseᵀ / budget` closes the bound in a few steps.
"""

from math import inf

from ...machine import (
    NUMBER,
    Mask,
    Part,
    Value,
    Workspace,
    any_lane,
    fma,
    kernel,
    maximum,
    minimum,
    negate,
    reals,
    where,
)
from ...method.balance import SHIFT
from ...method.bound import lower_map
from ...method.carrier import all_exact, counted, pooled, pooled_max, tile
from ...method.design import ACCURACY, ROUNDING_GAP, SHORTFALL
from ...method.limits import scale_to_budget
from ...method.linearise import linearise, retarget
from ...method.rows import copy, copy_where, inner
from ...method.shape import MAX_MIN, users
from ...method.state import FEASIBLE, OPTIMAL, UNDECIDED
from ...method.stopping import interrupted, start_clock
from ...method.system import factor, solve_dual
from ..powers import design_for_level, fill_the_limits

_PERRON_ROUNDS = 12  # Each is a factorisation, and they converge quadratically.
_PERRON_SHARE = 0.01  # of the squared spread of q / I(q): the evaluation is no more exact.
_PERRON_ROUNDING = 1e-13  # The level keeps this far under the Perron root's, so that it can be met.
_ESTIMATE_ERROR = 0.1  # The most that an estimated J is trusted to be off by.
PROOF_ROUNDING = 1.0 + 1e-11  # on the upper bound, for the rounding of `beta`

_part = Part("max_min", lambda shape: shape.balances)
_capped = Part("capped_level", lambda shape: shape.uplink and shape.task == MAX_MIN)
_own = _part.storage(
    perron=reals(users),
    next_perron=reals(users),
    response=reals(users),  # (shift eye - J)⁻¹ b
    below=reals(users),
    lowest=NUMBER,  # a common SINR that these directions surely reach
    aimed=NUMBER,  # the one that their design aims at
    rounding=NUMBER,  # the largest relative margin
)


@kernel
def _binding(ws: Workspace) -> tuple[Value, Value]:
    """Under caps, `noise` counts only the user whose cap the next vector would reach first."""
    own, spent, pull = _own(ws), 0.0, 0.0
    for k in range(ws.K):
        own_spent, own_pull = ws.noise[k] * own.next_perron[k], ws.noise[k] * own.response[k]
        first = own_spent * (1.0 - pull) > spent * (1.0 - own_pull)
        spent, pull = where(first, own_spent, spent), where(first, own_pull, pull)
    return spent, pull


@kernel
def _perron(ws: Workspace, alive: Mask, budget: Value, root: Value, goal: Value) -> Value:
    """Noda's iteration from q, given a `root` above the Perron root. Returns a tighter one.

    The term `b noiseᵀ / budget` joins a carrier's subcarriers, so it is added by Sherman–Morrison.
    """
    K = ws.K
    for t in range(ws.tiles):
        copy(tile(ws, t).q, _own(tile(ws, t)).perron, K)
    for _ in range(_PERRON_ROUNDS):
        shift = root * SHIFT
        spent = pull = 0.0
        for t in range(ws.tiles):
            part = tile(ws, t)
            own = _own(part)
            factor(part, part.J, shift)
            copy(own.perron, own.next_perron, K)
            copy(part.J[K], own.response, K)
            solve_dual(part, own.next_perron, own.response)
            spent += counted(part, inner(part.noise, own.next_perron, K))
            pull += counted(part, inner(part.noise, own.response, K))
        spent, pull = pooled(ws, spent), pooled(ws, pull)
        if ws.capped:
            spent, pull = _binding(ws)
        alive = alive & (pull < budget) & (spent > 0.0)
        share = spent / (budget - pull)
        least, most = inf, 0.0
        for t in range(ws.tiles):
            part = tile(ws, t)
            own = _own(part)
            for k in range(K):
                entry, on = fma(share, own.response[k], own.next_perron[k]), part.gamma[k] > 0.0
                ratio = own.perron[k] / entry
                least, most = (
                    minimum(where(on, ratio, inf), least),
                    maximum(where(on, ratio, 0.0), most),
                )
                own.perron[k] = where(alive & on, entry / share, own.perron[k])
        least, most = -pooled_max(ws, -least), pooled_max(ws, most)
        root = where(alive, shift - least, root)
        alive = alive & (most - least > goal * root)
        if not any_lane(alive):
            break
    return root


@_capped.shared
def step_under_caps(ws: Workspace, stepping: Mask, low: Value, high: Value) -> None:
    """Move `trial` to the Perron vector, given the least and the largest entry of `q / I(q)`."""
    spread = minimum(high / low - 1.0, 1.0)
    goal = maximum(_PERRON_SHARE * spread * spread, _PERRON_ROUNDING)
    _perron(ws, stepping, 1.0, 1.0 / low, goal)
    copy_where(stepping, _own(ws).perron, ws.trial, ws.K)


@kernel
def _bound_by_perron(ws: Workspace, stepping: Mask, budget: Value) -> None:
    """Lower the upper bound to what the lower map proves of the Perron vector, if that is less."""
    high = spent = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        lower_map(part, own.perron, own.below)
        spent += counted(part, inner(part.noise, own.perron, ws.K))
        for k in range(ws.K):
            ratio = where(own.below[k] > 0.0, own.perron[k] / own.below[k], inf)
            high = maximum(where(part.gamma[k] > 0.0, ratio, 0.0), high)
    # Raising q to the budget raises q / I(q) by no more than in proportion.
    scale = maximum(1.0, budget / pooled(ws, spent))
    high = pooled_max(ws, high) * scale
    better = stepping & (high < ws.upper_bound)
    ws.upper_bound = where(better, high, ws.upper_bound)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.proof[k] = where(better, _own(part).perron[k] * scale, part.proof[k])


@_part.shared
def examine_level(ws: Workspace, alive: Mask, stepping: Mask, proving: bool) -> None:
    """Evaluate at `trial`, scaled to the budget, and move `trial` to the Perron vector.

    Leaves the evaluation retargeted and factored for the level that its directions reach. If
    `proving`, sets `upper_bound` and `proof`. Problems that are not stepping repeat themselves.
    """
    K, own, exact = ws.K, _own(ws), all_exact(ws)
    budget = scale_to_budget(ws, stepping)
    low, high, rounding = inf, 0.0, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        linearise(part)
        for k in range(K):
            on, q, image, margin = part.gamma[k] > 0.0, part.q[k], part.image[k], part.margin[k]
            low = minimum(where(on, q / (image + margin), inf), low)
            high = maximum(where(on, where(image > margin, q / (image - margin), inf), 0.0), high)
            rounding = maximum(margin / image, rounding)
        copy_where(stepping & proving, part.q, part.proof, K)
    low, high = -pooled_max(ws, -low), pooled_max(ws, high)
    spread = minimum(high / low - 1.0, 1.0)
    goal = maximum(_PERRON_SHARE * spread * spread, _PERRON_ROUNDING)
    level = (1.0 - _PERRON_ROUNDING) / _perron(ws, alive, budget, 1.0 / low, goal)
    if proving:
        ws.upper_bound = where(stepping, high, ws.upper_bound)
        if any_lane(exact):
            _bound_by_perron(ws, stepping & exact, budget)
    level = where(exact, level, level * (1.0 - _ESTIMATE_ERROR * spread))
    own.aimed = level = maximum(level, low)
    own.lowest, own.rounding = where(exact, level, low), pooled_max(ws, rounding)
    for t in range(ws.tiles):
        part = tile(ws, t)
        copy_where(stepping, _own(part).perron, part.trial, K)
        for k in range(K):
            part.level[k] = where(alive, level, part.level[k])
        retarget(part)


@_part.shared
def aimed_level(ws: Workspace) -> Value:
    return _own(ws).aimed


@_part.shared
def cost_of_level(ws: Workspace) -> Value:
    """The priced power that the design may lose for each unit of the common SINR's logarithm.

    Scaling a design down costs most to the user whose noise is largest beside its interference.
    """
    share = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            share = maximum(where(part.gamma[k] > 0.0, part.noise[k] / part.heard[k], 0.0), share)
    return (ws.most + ws.charge) / pooled_max(ws, share)


@_part.shared
def fitted_level(ws: Workspace, scale: Value) -> Value:
    """The common SINR of the design in hand, if its power were multiplied by `scale`."""
    level = inf
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            interference = maximum(part.heard[k] - part.noise[k], 0.0)
            reached = part.level[k] * part.x[k] * scale / fma(interference, scale, part.noise[k])
            level = minimum(level, where(part.gamma[k] > 0.0, reached, inf))
    return -pooled_max(ws, -level)


@_part.shared
def conclude_level(ws: Workspace, alive: Mask, tol: float) -> None:
    """Scale the design to the limits, and settle its level, its proof and the status."""
    sound = fill_the_limits(ws, alive)
    level, upper = fitted_level(ws, 1.0), ws.upper_bound * PROOF_ROUNDING
    # A design above the upper bound, by more than an SINR may be off, shows that rounding has won.
    sound = sound & (level > 0.0) & (level <= upper * (1.0 + SHORTFALL))
    close = level >= upper * (1.0 - where(ws.cut_short, tol, max(tol, ROUNDING_GAP)))
    status = where(sound, where(close, OPTIMAL, FEASIBLE), UNDECIDED)
    ws.status, ws.bound = where(alive, status, ws.status), where(alive, 0.0, ws.bound)
    ws.power = ws.usage[ws.limits]
    ws.objective = where(alive & sound, level, 0.0)
    # An evaluation whose design double precision cannot hold proves nothing either.
    ws.upper_bound = where(alive, where(sound, maximum(level, upper), inf), 0.0)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            part.proof[k] = where(alive, part.proof[k] / upper, part.proof[k])


@_part.shared
def maximize_level(ws: Workspace, alive: Mask, tol: float) -> None:
    """The largest common SINR under a limit on the total power alone."""
    own, running = _own(ws), alive
    start_clock(ws)
    while any_lane(running):
        examine_level(ws, alive, running, True)
        ws.steps += where(running, 1.0, 0.0)
        allowed = maximum(0.5 * tol, 4.0 * own.rounding)
        running = running & (ws.upper_bound > own.lowest * (1.0 + allowed))
        stopped = running & ((ws.steps >= ws.step_limit) | interrupted(ws))
        ws.cut_short, running = ws.cut_short | stopped, running & negate(stopped)
    design_for_level(ws, alive, min(0.05 * tol, ACCURACY))
    conclude_level(ws, alive, tol)
