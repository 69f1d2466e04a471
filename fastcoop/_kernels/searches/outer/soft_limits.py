"""An augmented Lagrangian for the limits: between their moves, the prices give way to the usage.

At fixed prices, two sets of bases can be equally good and yet load the antennas differently, and
the prices would swing between them for ever. So the ascent scales a design by a soft maximum of
its usages, the mean of `(usage / limit)**1.5` that the *anchor* prices weigh. The prices at which
that has its gradient are the anchor's times `sqrt(usage / limit)`.
"""

from math import log, sqrt

from ...machine import Part, Workspace, kernel, reals
from ...method.limits import can_bind
from ...method.rows import copy
from ...method.shape import limits_and_total

_LARGEST_RATIO = 3.0  # of a usage to the total's, either way, that a price answers

_part = Part("soft_limits", lambda shape: shape.variables and shape.limits)
_own = _part.storage(anchor=reals(limits_and_total))


@kernel
def anchor_prices(ws: Workspace) -> None:
    copy(ws.mu, _own(ws).anchor, ws.limits + 1)


@_part.shared
def soft_loss(ws: Workspace) -> float:
    """The priced power that the design in hand loses by its uneven usage."""
    spent = budget = anchored = strained = 0.0
    for i in range(ws.limits + 1):
        if can_bind(ws.limit[i]):
            ratio, share = ws.usage[i] / ws.limit[i], _own(ws).anchor[i] * ws.limit[i]
            spent, budget = spent + ws.mu[i] * ws.usage[i], budget + ws.mu[i] * ws.limit[i]
            anchored, strained = anchored + share, strained + share * ratio * sqrt(ratio)
    return spent * (log(strained / anchored) / 1.5 - log(spent / budget))


@_part.shared
def give_way(ws: Workspace) -> float:
    """Move the prices towards those for the usage in hand. Returns their mean relative change.

    They go two thirds of the way, since a usage may fall as the square of its price.
    """
    total, moved, budget = ws.usage[ws.limits] / ws.most, 0.0, ws.most
    for i in range(ws.limits):
        if ws.mu[i] > 0.0:
            ratio = min(max(ws.usage[i] / ws.limit[i] / total, 1 / _LARGEST_RATIO), _LARGEST_RATIO)
            factor = (_own(ws).anchor[i] * sqrt(ratio) / ws.mu[i]) ** (2 / 3)
            share = ws.mu[i] * ws.limit[i]
            ws.mu[i], moved, budget = (
                ws.mu[i] * factor,
                moved + share * abs(factor - 1.0),
                budget + share,
            )
    return moved / budget
