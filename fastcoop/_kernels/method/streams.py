"""Pose each user's rate as targets for its streams, which the dual map takes for users.

A user has a stream for each of its antennas. With its receiver fixed, a stream is a single-antenna
user, whose target is a share of its user's rate. One with no share is a *probe*. It has no beam,
but keeps a faint channel, so that each evaluation shows what it would be worth. Entry a of a row is
for the a-th antenna of that row's user. These kernels take one problem.
"""

from math import expm1, log, log1p, sqrt

from ..machine import (
    INTEGER,
    SCALAR,
    Part,
    Workspace,
    abs2,
    cols,
    complexes,
    conj,
    fma,
    indices,
    kernel,
    reals,
    span,
)
from .carrier import tile
from .scaling import reset, scale
from .shape import LEAST_POWER, MAX_MIN, SUM_RATE, Shape, user_size, users

_FAINT = 1e-15  # A probe's amplitude, relative to one that would change the dual map.


def _stacked(shape: Shape) -> int:
    return shape.M * shape.user_size


part = Part("streams", user_size)
streams = part.storage(
    # From `u * user_size` on, user u's rows.
    members=indices(lambda shape: shape.n_users * shape.user_size),
    count=indices(lambda shape: shape.n_users),
    most=indices(lambda shape: shape.n_users),  # the streams that it may have
    # For each row, the channel, error and noise of each antenna of its user.
    G=complexes(_stacked, users),
    error=reals(lambda shape: _stacked(shape) * shape.has_error, users),
    noise=reals(user_size, users),
    wanted=reals(users),  # its user's nats at a `multiple` of 1, or its weight in the sum rate
    faint=reals(users),
    # What the searches choose.
    receiver=complexes(user_size, users),  # of unit length
    share=reals(users),  # of its user's nats. For the sum rate, any positive one will do.
    multiple=SCALAR,  # as it is posed
    next_multiple=SCALAR,
    warm=INTEGER,  # whether these come from an earlier solve
    root=reals(users),  # the factor on each stream's channel
)


@kernel
def member(ws: Workspace, user: int, a: int) -> int:
    return streams(ws).members[user * ws.user_size + a]


@kernel
def _combine(ws: Workspace, add: bool) -> None:
    """Put `root` times each stream's channel in the workspace, or add it to what is there."""
    M, own = ws.M, streams(ws)
    for a in range(ws.user_size):
        for j in span(0, ws.K, ws.cols):
            J = cols(j)
            factor, adding = conj(own.receiver[a, J]) * own.root[J], a > 0 or add
            ws.noise[J] = fma(own.noise[a, J], abs2(factor), ws.noise[J] if adding else 0.0)
            for m in range(M):
                ws.G[m, J] = fma(own.G[a * M + m, J], factor, ws.G[m, J] if adding else 0.0)
            for m in range(M * ws.has_error):
                before = ws.error[m, J] if adding else 0.0
                ws.error[m, J] = fma(own.error[a * M + m, J], abs2(factor), before)


@part.shared
def pose_targets(ws: Workspace) -> float:
    """Scale one tile's streams for the targets in `gamma`. Returns their status."""
    own, probing = streams(ws), False
    for k in range(ws.K):
        own.root[k] = 1.0
    _combine(ws, False)
    status = scale(ws)
    for k in range(ws.K):
        own.root[k] = own.faint[k] if own.wanted[k] > 0.0 and ws.gamma[k] == 0.0 else 0.0
        probing |= own.root[k] > 0.0
    if probing:
        _combine(ws, True)
    for k in range(ws.K):
        own.root[k] += sqrt(ws.q0[k])
    return status


@part.shared
def pose(ws: Workspace, multiple: float) -> float:
    """The same, for this multiple of the rates."""
    own = streams(ws)
    own.multiple = own.next_multiple = multiple
    for k in range(ws.K):
        nats = own.wanted[k] * own.share[k]
        ws.gamma[k] = 1.0 * (nats > 0.0) if ws.task == SUM_RATE else expm1(multiple * nats)
    return pose_targets(ws)


@kernel
def tune(ws: Workspace, task: int) -> None:
    """Pose the rates that the next step of this task is for."""
    if ws.user_size:
        multiple = streams(ws).next_multiple if task == MAX_MIN else 1.0
        for t in range(ws.tiles if multiple != streams(ws).multiple else 0):
            pose(tile(ws, t), multiple)
        streams(ws).next_multiple = multiple


@part.shared
def take_users(ws: Workspace) -> None:
    """Keep one tile's loaded rows, whose first for each user has that user's target or weight.

    Leaves each antenna as a receiver, with the whole rate on the first.
    """
    M, own = ws.M, streams(ws)
    reset(ws)
    own.warm = False
    for user in range(ws.n_users):
        n, first, gain = own.count[user], member(ws, user, 0), 0.0
        asked = ws.weights[first] if ws.task == SUM_RATE else ws.gamma[first]
        for i in range(n):
            k = member(ws, user, i)
            own.wanted[k] = log1p(asked) if ws.task == LEAST_POWER else log(2.0) * asked
            own.share[k] = 1.0 * (i == 0)
            for a in range(ws.user_size):
                row, there = member(ws, user, min(a, n - 1)), 1.0 * (a < n)
                own.receiver[a, k], own.noise[a, k] = 1.0 * (a == i), ws.noise[row] * there
                for m in range(M):
                    own.G[a * M + m, k] = ws.G[m, row] * there
                for m in range(M * ws.has_error):
                    own.error[a * M + m, k] = ws.error[m, row] * there
            for m in range(M):
                gain += abs2(ws.G[m, k])
        for i in range(n):
            own.faint[member(ws, user, i)] = _FAINT / sqrt(gain) if gain > 0.0 else 0.0
