"""Load and store the streams of users who are posed by their rates."""

from math import inf, log1p, sqrt

from ..machine import Part, RealRows, Workspace, abs2, given, inlined, kernel, real
from ..machine.blocks import imaginary, make_complex
from ..method.shape import user_size
from ..method.streams import member, pose, streams
from .job import job
from .records import in_start

_part = Part("stream_entries", user_size)


@inlined
def user_of(ws: Workspace, row: int) -> int:
    return job(ws).user[row, 0] if ws.n_users else row


@_part.shared
def load_users(ws: Workspace, part: Workspace, n: int) -> None:
    """List each user's rows, for row n of the job."""
    own, most = streams(part), job(ws).streams
    for user in range(ws.n_users):
        own.count[user] = 0
    for k in range(ws.K):
        user = user_of(ws, k)
        own.members[user * ws.user_size + own.count[user]] = k
        own.count[user] += 1
    for user in range(ws.n_users):
        fewer = given(most) and 1.0 <= most[n, user] < own.count[user]
        own.most[user] = int(most[n, user]) if fewer else own.count[user]


@kernel
def _load_user(ws: Workspace, start: RealRows, user: int) -> None:
    """A user who had no stream keeps the cold start."""
    own, column, n, total = streams(ws), in_start(ws), streams(ws).count[user], 0.0
    for i in range(own.most[user]):
        total += log1p(start[column.target + member(ws, user, i)])
    for i in range(n if 0.0 < total < inf else 0):
        k, length = member(ws, user, i), 0.0
        own.share[k] = log1p(start[column.target + k]) / total if i < own.most[user] else 0.0
        for a in range(n):
            at = column.receiver + 2 * (k * ws.user_size + a)
            own.receiver[a, k] = make_complex(start[at], start[at + 1])
            length += abs2(own.receiver[a, k])
        for a in range(n):
            own.receiver[a, k] = own.receiver[a, k] * (1.0 / sqrt(length))
        own.warm = True


@_part.shared
def load_streams(ws: Workspace, start: RealRows, warm: bool, multiple: float) -> None:
    """Pose one tile's streams for the start's multiple, with its receivers if it is `warm`."""
    for user in range(ws.n_users if warm else 0):
        _load_user(ws, start, user)
    pose(ws, multiple if 0.0 < multiple < inf else streams(ws).multiple)


@_part.shared
def store_streams(ws: Workspace, row: RealRows, receiver: int, target: int) -> None:
    own = streams(ws)
    for k in range(ws.K):
        row[target + k] = ws.gamma[k]
        for a in range(ws.user_size):
            at = receiver + 2 * (k * ws.user_size + a)
            row[at], row[at + 1] = real(own.receiver[a, k]), imaginary(own.receiver[a, k])
