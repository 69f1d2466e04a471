"""The users' dual powers q as variables of the ascent, beside the bases that it moves.

At the SINRs `q / I(q)`, power each user for the interference and noise `x = weights / (I + q)`.
That design gives the sum rate's exact gradient to the bases, and `x` less what the user does
receive is the gradient to q. A variable moves the root of q, in units of `sqrt(I + q)`.
"""

from math import inf

from ...machine import Part, Workspace, log1p, reals, sqrt
from ...method.carrier import tile
from ...method.design import scale_design
from ...method.limits import scale_to_budget
from ...method.linearise import linearise, retarget
from ...method.rows import copy
from ...method.shape import SUM_RATE, users
from ..outer.ascent import slope

FAINTEST = 1e-8  # A user who is off keeps this SINR, or share of the budget, and so can come back.
_OFF = 100.0  # Up to this multiple of that, it gets no beam.
_AT_CAP = 1.0 - 1e-9  # of its cap: a user who takes this much and would take more is held still.

_part = Part("rate_gradient", lambda shape: shape.task == SUM_RATE and shape.variables > 0)
_own = _part.storage(**dict.fromkeys(("sinr", "unit", "least"), reals(users)))


@_part.shared
def evaluate_rate(ws: Workspace) -> float:
    """Evaluate at `trial`, and make that design. Returns the sum rate of q, in nats, or -inf."""
    budget, rate, priced_power = scale_to_budget(ws, True), 0.0, 0.0
    for t in range(ws.tiles):
        part = tile(ws, t)
        linearise(part)
        copy(part.q, part.trial, ws.K)
        for k in range(ws.K):
            q, image, weight = part.q[k], part.image[k], part.weights[k] * part.gamma[k]
            least = _own(part).least[k] = FAINTEST * min(image, budget / part.noise[k])
            part.level[k] = part.gamma[k] * q / image if q > _OFF * least else 0.0
            part.x[k], _own(part).sinr[k] = weight / (image + q), q / image
            rate += weight * log1p(q / image)
            priced_power += part.J[ws.K, k] * part.level[k] * part.x[k]
        retarget(part)
    for t in range(ws.tiles):
        part = tile(ws, t)
        scale_design(part, True, 1.0 if ws.capped or priced_power == 0.0 else budget / priced_power)
        part.usable, rate = True, rate if part.sound else -inf
    return rate


@_part.shared
def find_rate_gradient(ws: Workspace, scale: float) -> None:
    """Set the last K entries of every tile's slope, times `scale`."""
    first, spent = ws.variables - ws.K, 0.0
    for t in range(0 if ws.capped else ws.tiles):
        spent += tile(ws, t).priced_power / (ws.most + ws.charge)
    for t in range(ws.tiles):
        part = tile(ws, t)
        for k in range(ws.K):
            if part.gamma[k] > 0.0:
                sinr, x = _own(part).sinr[k], part.x[k]
                unit = _own(part).unit[k] = sqrt(sinr / (1.0 + sinr))
                surplus = 1.0 - (part.heard[k] + (spent - 1.0) * part.noise[k]) / x
                if ws.capped and surplus > 0.0 and part.noise[k] * part.q[k] > _AT_CAP:
                    continue
                worth = scale * x * part.q[k] / (unit * unit)
                slope(part).gradient[first + k] = 2.0 * worth * unit * surplus
                curvature = worth * (4.0 * unit * unit + 2.0 * abs(surplus) + 0.2)
                slope(part).inverse_curvature[first + k] = 1.0 / curvature


@_part.shared
def move_users(ws: Workspace) -> None:
    """Apply the ascent's `move` to one tile's `trial`, which is the point of the last gradient."""
    own, move, first = _own(ws), slope(ws).move, ws.variables - ws.K
    for k in range(ws.K):
        if ws.gamma[k] > 0.0:
            factor = abs(1.0 + move[first + k] / own.unit[k])
            factor = min(factor, 1.0 / sqrt(ws.noise[k] * ws.trial[k])) if ws.capped else factor
            move[first + k] = (factor - 1.0) * own.unit[k]
            ws.trial[k] = max(ws.trial[k] * factor * factor, own.least[k])
