"""Load and store the streams of users who are posed by their rates."""

from math import inf, log1p

from ..machine import Part, RealRows, Workspace, given, inlined, kernel, real
from ..machine.blocks import imaginary, make_complex
from ..method.shape import REBUILD, user_size
from ..method.streams import member, pose, pose_targets, streams, take_users
from .job import job
from .records import in_start

_part = Part("stream_entries", user_size)
_recorded = Part("recorded_streams", lambda shape: shape.user_size and shape.task == REBUILD)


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
def _load_receiver(ws: Workspace, start: RealRows, k: int) -> None:
    for a in range(ws.user_size):
        at = in_start(ws).receiver + 2 * (k * ws.user_size + a)
        streams(ws).receiver[a, k] = make_complex(start[at], start[at + 1])


@kernel
def _load_user(ws: Workspace, start: RealRows, user: int) -> None:
    """A user who had no stream keeps the cold start."""
    own, target, total = streams(ws), in_start(ws).target, 0.0
    for i in range(own.most[user]):
        total += log1p(start[target + member(ws, user, i)])
    for i in range(own.count[user] if 0.0 < total < inf else 0):
        k = member(ws, user, i)
        own.share[k] = log1p(start[target + k]) / total if i < own.most[user] else 0.0
        _load_receiver(ws, start, k)
        own.warm = True


@_recorded.shared
def repeat_streams(ws: Workspace, start: RealRows) -> None:
    """Pose the loaded problem's streams just as the start has them."""
    take_users(ws)
    for k in range(ws.K):
        _load_receiver(ws, start, k)
        ws.gamma[k] = start[in_start(ws).target + k]
    pose_targets(ws)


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
