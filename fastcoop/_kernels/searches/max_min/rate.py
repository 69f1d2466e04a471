"""The largest common multiple of the users' rates, through that of their SINRs.

SINRs do not grow in proportion as the rates do. So the rates are posed at some `multiple`, and the
common SINR that they reach says which to pose next. These kernels take one problem.
"""

from math import expm1, inf, log1p

from ...machine import Part, Workspace, kernel
from ...method.carrier import reopen, tile
from ...method.design import ROUNDING_GAP
from ...method.limits import apply_prices
from ...method.shape import MAX_MIN
from ...method.state import FEASIBLE, OPTIMAL
from ...method.streams import member, streams, tune
from ..objectives import maximize_min_sinr
from .level import PROOF_ROUNDING

_part = Part("min_rate", lambda shape: shape.user_size and shape.balances)


@kernel
def worth_of_nats(ws: Workspace, k: int) -> float:
    """The priced power that stream k needs for each further nat, in the design in hand."""
    sinr = ws.level[k] * ws.gamma[k]
    return ws.q[k] * ws.x[k] * (1.0 + 1.0 / sinr) if sinr > 0.0 else 0.0


@_part.shared
def cost_of_rates(ws: Workspace) -> float:
    """The priced power for each unit of the multiple's logarithm."""
    cost = 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            cost += worth_of_nats(part, k) * log1p(part.level[k] * part.gamma[k])
    return cost


@_part.shared
def aim_multiple(ws: Workspace, level: float) -> float:
    """Find where the tangent to the rates that this level reaches meets the users' proportions."""
    own, reached, posed = streams(ws), 0.0, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            worth = worth_of_nats(part, k)
            reached += worth * log1p(level * part.gamma[k])
            posed += worth * streams(part).wanted[k] * streams(part).share[k]
    if not (level > 0.0 and 0.0 < reached / posed < inf):
        return -inf
    own.next_multiple = reached / posed
    return own.next_multiple


@_part.shared
def fitted_multiple(ws: Workspace, scale: float) -> float:
    """The least multiple in the design in hand, if its power were multiplied by `scale`."""
    least = inf
    for t in range(ws.tiles):
        part, own = tile(ws, t), streams(tile(ws, t))
        for user in range(ws.n_users):
            nats, wanted = 0.0, own.wanted[member(part, user, 0)]
            for i in range(own.count[user]):
                k = member(part, user, i)
                heard = max(part.heard[k] - part.noise[k], 0.0) * scale + part.noise[k]
                signal = part.level[k] * part.gamma[k] * part.x[k] * scale
                nats += log1p(signal / heard) if signal > 0.0 else 0.0
            least = min(least, nats / wanted if wanted > 0.0 else inf)
    return least


@kernel
def _bound_multiple(ws: Workspace) -> float:
    """A multiple that asks `upper_bound` times the targets, or more. Makes `proof` its proof."""
    most = 0.0
    for t in range(ws.tiles):
        part, own = tile(ws, t), streams(tile(ws, t))
        for k in range(ws.K):
            if part.gamma[k] > 0.0:
                nats = log1p(ws.upper_bound * part.gamma[k])
                most = max(most, nats / (own.wanted[k] * own.share[k]) * PROOF_ROUNDING)
    for t in range(ws.tiles if most < inf else 0):
        part, own = tile(ws, t), streams(tile(ws, t))
        for k in range(ws.K):
            if part.gamma[k] > 0.0:
                asked = expm1(most * own.wanted[k] * own.share[k])
                part.proof[k] *= ws.upper_bound * part.gamma[k] / asked
    return most


@_part.shared
def maximize_min_rate(ws: Workspace, tol: float) -> None:
    """As `maximize_min_sinr`, with `objective` and `upper_bound` as multiples of the rates."""
    while True:
        tune(ws, MAX_MIN)
        if ws.limits:
            apply_prices(ws)
        maximize_min_sinr(ws, 0.5 * tol)
        if ws.status > FEASIBLE:
            return
        level, doubt = ws.objective, 1.0 - ws.objective / ws.upper_bound
        ws.objective, ws.upper_bound = fitted_multiple(ws, 1.0), _bound_multiple(ws)
        ws.upper_bound = max(ws.upper_bound, ws.objective)
        gap = 1.0 - ws.objective / ws.upper_bound
        going = aim_multiple(ws, level) > 0.0 and gap > max(tol, 2.0 * doubt)
        ws.cut_short |= going and ws.steps >= ws.step_limit
        if ws.cut_short or not going:
            break
        reopen(ws)
    ws.status = OPTIMAL if gap <= (tol if ws.cut_short else max(tol, ROUNDING_GAP)) else FEASIBLE
