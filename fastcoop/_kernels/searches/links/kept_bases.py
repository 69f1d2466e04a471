"""A copy of the links' bases, the prices and a point, which a search can go back to.

Each search that needs one declares these fields in its own section, and passes that section in.
"""

from typing import Any

from ...machine import Vector, Workspace, complexes, kernel, reals
from ...method.link_form import quantisers
from ...method.rows import copy, copy_matrix
from ...method.shape import antennas, limits_and_total, link_size, users

KEPT = {
    "A": complexes(antennas, link_size),
    "r": reals(antennas),
    "q": reals(users),
    "mu": reals(limits_and_total),
}


@kernel
def keep_tile(ws: Workspace, kept: Any, q: Vector) -> None:
    """Copy one tile's bases and prices, and the point q. Only the first tile's prices count."""
    link = quantisers(ws)
    copy(ws.mu, kept.mu, ws.limits)
    copy_matrix(ws, link.A, kept.A, ws.M, link.link_size)
    copy(link.r, kept.r, ws.M)
    copy(q, kept.q, ws.K)


@kernel
def restore_tile(ws: Workspace, kept: Any, q: Vector) -> None:
    """Put one tile's bases and prices back, and make q the next point to evaluate."""
    link = quantisers(ws)
    copy(kept.mu, ws.mu, ws.limits)
    copy(kept.mu, ws.next_mu, ws.limits)
    copy_matrix(ws, kept.A, link.A, ws.M, link.link_size)
    copy(kept.r, link.r, ws.M)
    copy(q, ws.trial, ws.K)
