"""Copies of the bases, the streams, the prices and a point, which the search can go back to."""

from ...machine import INTEGER, Part, Workspace, complexes, from_row, reals
from ...method.carrier import tile
from ...method.link_form import quantisers
from ...method.rows import copy, copy_matrix
from ...method.shape import antennas, limits_and_total, link_size, users, variables
from ...method.streams import pose, streams

# Where the ascent stands, and its best design within the limits. The best of the exact solves.
# The design for the users who were last admitted.
CURRENT, BEST, ANSWER, ADMITTED, _COPIES = range(5)

_part = Part("kept_bases", variables)
kept = _part.storage(
    A=complexes(lambda shape: _COPIES * shape.M, link_size),
    r=reals(lambda shape: _COPIES, antennas),
    receiver=complexes(lambda shape: _COPIES * shape.user_size, users),
    share=reals(lambda shape: _COPIES, users),
    multiple=reals(lambda shape: _COPIES),
    q=reals(lambda shape: _COPIES, users),
    mu=reals(lambda shape: _COPIES, limits_and_total),
    next=INTEGER,  # the copy that the next slot goes on from
)


@_part.shared
def keep(ws: Workspace, which: int, stepped: bool) -> None:
    """The point is the one that the design uses, or if `stepped`, the next to evaluate."""
    copy(ws.mu, kept(ws).mu[which], ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, N = kept(part), ws.user_size
        if ws.links:
            link = quantisers(part)
            copy_matrix(ws, link.A, from_row(own.A, which * ws.M), ws.M, link.link_size)
            copy(link.r, own.r[which], ws.M)
        if N:
            copy_matrix(ws, streams(part).receiver, from_row(own.receiver, which * N), N, ws.K)
            copy(streams(part).share, own.share[which], ws.K)
            own.multiple[which] = streams(ws).next_multiple if stepped else streams(ws).multiple
        copy(part.trial if stepped else part.point, own.q[which], ws.K)


@_part.shared
def restore(ws: Workspace, which: int) -> None:
    """Put the bases and the prices back, and make the point the next to evaluate."""
    copy(kept(ws).mu[which], ws.mu, ws.limits)
    copy(kept(ws).mu[which], ws.next_mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, N = kept(part), ws.user_size
        if ws.links:
            link = quantisers(part)
            copy_matrix(ws, from_row(own.A, which * ws.M), link.A, ws.M, link.link_size)
            copy(own.r[which], link.r, ws.M)
        if N:
            copy_matrix(ws, from_row(own.receiver, which * N), streams(part).receiver, N, ws.K)
            copy(own.share[which], streams(part).share, ws.K)
            pose(part, own.multiple[which])
        copy(own.q[which], part.trial, ws.K)
