"""Choose each user's receivers and its split of the rate anew, by water-filling on its modes.

The modes are the generalised eigenvectors of `A = H C⁻¹ Hᴴ`, with the user's own streams left out
of C, and of Omega. A user who is alone at prices of 1 has a cold start's.
"""

from math import exp, inf, log, sqrt

from ...machine import (
    Matrix,
    Part,
    Vector,
    Workspace,
    abs2,
    complexes,
    conj,
    fma,
    kernel,
    pack,
    real,
    reals,
    span,
)
from ...method.carrier import tile
from ...method.restriction import restriction
from ...method.shape import SUM_RATE, Shape, antennas, user_size, users
from ...method.streams import member, pose, streams
from ..outer import jacobi
from ..outer.jacobi import Blocks
from ..sum_rate.gradient import FAINTEST
from .surroundings import has_choice, surroundings

_NULL = 1e-13  # of the strongest mode's gain. A weaker one may be only rounding.


def _users(shape: Shape) -> int:
    return shape.n_users


_part = Part("modes", lambda shape: shape.receivers)
modes = _part.storage(
    alone=reals(users),  # the gains of each user's modes if it is alone, falling, and rounded up
    power=reals(users),  # the dual power, not scaled, that a stream is to keep when it is posed
)
_own = Part("mode_blocks", _part.needed).storage(
    **dict.fromkeys(
        ("A", "Omega", "inverse", "product", "vectors"),
        complexes(lambda shape: shape.user_size**2, _users),
    ),
    **dict.fromkeys(("root_q", "values"), reals(user_size, _users)),
    gains=reals(user_size),
    receivers=complexes(user_size, user_size),
    lengths=reals(user_size),
    weight=reals(antennas),
)


@kernel
def water_level(gains: Vector, n: int, nats: float) -> float:
    """The level at which the first n of these falling gains carry `nats`."""
    level = inf
    for i in range(n):
        if gains[i] * level > 1.0:
            nats -= log(gains[i])
            level = exp(nats / (i + 1))
    return level


@kernel
def _gather_alone(ws: Workspace, user: int) -> None:
    """A link of r makes an antenna's signal cost `1 + r` times its power, or more."""
    own, given, N, M = _own(ws), streams(ws), ws.user_size, ws.M
    first, n = member(ws, user, 0), given.count[user]
    for m in range(M):
        allowed = restriction(ws).allowed[m, first] if ws.restricted else 1.0
        own.weight[m] = allowed / (1.0 + ws.r[m])
    for i in range(n):
        own.Omega[i * N + i, user] = given.noise[i, first]
        for j in range(n):
            given.receiver[j, member(ws, user, i)] = 1.0 * (i == j)
        for j in range(i + 1):
            total = 0.0
            for m in range(M):
                left = conj(given.G[i * M + m, first]) * own.weight[m]
                total = fma(left, given.G[j * M + m, first], total)
            own.A[i * N + j, user], own.A[j * N + i, user] = total, conj(total)


@kernel
def _gather(ws: Workspace, user: int, alone: bool) -> None:
    """Lay a user's matrices in its column, padded so that the padding never mixes in."""
    own, met, N = _own(ws), surroundings(ws), ws.user_size
    n = streams(ws).count[user] if user < ws.n_users and not alone and has_choice(ws, user) else 0
    for i in range(N):
        k = member(ws, user, i) if i < n else 0
        own.root_q[i, user] = sqrt(met.q[k]) if i < n else 0.0
        for j in range(N):
            own.A[i * N + j, user] = met.P[j, k] if max(i, j) < n else 0.0
            own.Omega[i * N + j, user] = met.Omega[j, k] if max(i, j) < n else 1.0 * (i == j)
    if alone and user < ws.n_users:
        _gather_alone(ws, user)


@kernel
def _invert_factor(ws: Workspace, at: Blocks, matrix: Matrix) -> None:
    """Set `inverse = F⁻ᴴ`, where `matrix = F Fᴴ`."""
    for i in range(at.n * at.N):
        _own(ws).inverse[i, pack(at.b)] = 1.0 if i % (at.N + 1) == 0 else 0.0
    jacobi.cholesky(at, matrix)
    jacobi.solve_adjoint(at, matrix, _own(ws).inverse)


@kernel
def _leave_own_streams_out(ws: Workspace, at: Blocks) -> None:
    """By Woodbury's identity, with `S = diag(sqrt(q))`: `A = P + P S (eye - S P S)⁻¹ S P`."""
    own, N, some = _own(ws), at.N, pack(at.b)
    for i in range(N):
        for j in range(N):
            entry = own.product[i * N + j, some] = own.A[i * N + j, some] * own.root_q[i, some]
            own.vectors[i * N + j, some] = fma(-entry, own.root_q[j, some], 1.0 if i == j else 0.0)
    _invert_factor(ws, at, own.vectors)
    jacobi.multiply(at, own.inverse, own.product, own.vectors, True)
    jacobi.multiply(at, own.vectors, own.vectors, own.product, True)
    for i in range(N * N):
        own.A[i, some] = own.A[i, some] + own.product[i, some]


@kernel
def _diagonalise(ws: Workspace, at: Blocks) -> None:
    """Leave the modes' gains in `values`, and the modes in `product`, with Omega's norm 1."""
    own = _own(ws)
    _invert_factor(ws, at, own.Omega)
    jacobi.multiply(at, own.A, own.inverse, own.product, False)
    jacobi.multiply(at, own.inverse, own.product, own.A, True)
    jacobi.diagonalise(at, own.A, own.vectors, own.values)
    jacobi.multiply(at, own.inverse, own.vectors, own.product, False)


@kernel
def _rank_modes(ws: Workspace, user: int) -> bool:
    """Set a user's `gains`, `receivers` and squared `lengths`. Returns whether all are finite."""
    own, given, N, finite = _own(ws), streams(ws), ws.user_size, True
    n = given.count[user]
    for j in range(n):
        rank, gain = 0, own.values[j, user]
        for i in range(n):
            rank += own.values[i, user] > gain or (own.values[i, user] == gain and i < j)
        own.gains[rank], own.lengths[rank] = max(gain, 0.0), 0.0
        for a in range(n):
            entry = 0.0
            for i in range(n):
                old = given.receiver[a, member(ws, user, i)]
                entry = fma(conj(own.product[i * N + j, user]), old, entry)
            own.receivers[rank, a] = entry
            own.lengths[rank] += abs2(entry)
        finite &= abs(gain) < inf and 0.0 < own.lengths[rank] < inf
    return finite


@kernel
def _fix_phases(ws: Workspace, user: int) -> None:
    """Make the sum of each mode's channel real, so that no step depends on the user's own basis."""
    own, n, first = _own(ws), streams(ws).count[user], member(ws, user, 0)
    for i in range(n):
        total = 0.0
        for a in range(n):
            for m in range(ws.M):
                total = fma(streams(ws).G[a * ws.M + m, first], conj(own.receivers[i, a]), total)
        for a in range(n if 0.0 < abs2(total) < inf else 0):
            own.receivers[i, a] = fma(own.receivers[i, a], total * abs2(total) ** -0.5, 0.0)


@kernel
def _pour(ws: Workspace, user: int, multiple: float, alone: bool) -> None:
    """Give a user its ranked modes, with their shares and their dual powers."""
    own, given, met = _own(ws), streams(ws), surroundings(ws)
    n, first, usable = given.count[user], member(ws, user, 0), 1
    for i in range(1, given.most[user]):
        usable += own.gains[i] > _NULL * own.gains[0]
    level, total = water_level(own.gains, usable, multiple * given.wanted[first]), 0.0
    if ws.task == SUM_RATE:
        level = met.x[first] / real(met.P[0, first])
    for i in range(n):
        k, gain = member(ws, user, i), own.gains[i]
        nats = log(max(level * gain, 1.0)) if ws.task != SUM_RATE else 1.0
        given.share[k] = nats if i < usable and nats > 0.0 else 1.0 * (i == 0)
        power = max(level - 1.0 / gain, FAINTEST * min(1.0 / gain, level))
        modes(ws).power[k], total = power * own.lengths[i], total + given.share[k]
        if alone:
            modes(ws).alone[k] = gain + _NULL * own.gains[0] if i < given.most[user] else 0.0
        for a in range(n):
            given.receiver[a, k] = own.receivers[i, a] * (1.0 / sqrt(own.lengths[i]))
    for i in range(n):
        given.share[member(ws, user, i)] /= total


@_part.shared
def choose_modes(ws: Workspace, multiple: float, alone: bool) -> None:
    """Choose one tile's streams for this multiple of the rates, without posing them."""
    for b in span(0, ws.n_users, ws.pack):
        at = Blocks(b, ws.user_size, ws.user_size)
        for user in range(b, b + ws.pack):
            _gather(ws, user, alone)
        if not alone:
            _leave_own_streams_out(ws, at)
        _diagonalise(ws, at)
        for user in range(b, min(b + ws.pack, ws.n_users)):
            if (alone or has_choice(ws, user)) and _rank_modes(ws, user):
                if alone:
                    _fix_phases(ws, user)
                _pour(ws, user, multiple, alone)


@kernel
def note_powers(ws: Workspace) -> None:
    for k in range(ws.K):
        modes(ws).power[k] = ws.trial[k] * ws.q0[k]


@kernel
def pose_with_powers(ws: Workspace, multiple: float) -> None:
    """Pose one tile's streams, and make their `power` the next point."""
    pose(ws, multiple)
    for k in range(ws.K):
        ws.trial[k] = modes(ws).power[k] / ws.q0[k] if ws.gamma[k] > 0.0 else 1.0


@_part.shared
def water_fill_streams(ws: Workspace) -> None:
    """Move to the best streams for the surroundings that were last surveyed."""
    multiple = streams(ws).next_multiple
    for t in range(ws.tiles):
        note_powers(tile(ws, t))
        choose_modes(tile(ws, t), multiple, False)
        pose_with_powers(tile(ws, t), multiple)
