"""The receivers as variables of the ascent: their gradient, and a move.

The variables are relative to the receivers in hand. Entry j of a stream turns it towards its
user's stream j, in a unit that would cost about as much as its SINR is worth. The real part of its
own entry adds to the root of its nats, so that a stream can die out smoothly.
"""

from math import expm1, inf, log1p, sqrt

from ...machine import SIZE, Part, Value, Workspace, abs2, complexes, conj, fma, kernel, real, reals
from ...machine.blocks import imaginary, make_complex
from ...method.carrier import tile
from ...method.shape import SUM_RATE, user_size, users
from ...method.streams import member, pose, streams
from ..links.bases import FEW_NATS
from ..max_min.rate import worth_of_nats
from ..outer.ascent import slope
from .modes import modes, note_powers, pose_with_powers
from .surroundings import has_choice, surroundings, survey

_LEAST_SHARE = 1e-12  # Only water-filling makes a stream a probe.

_part = Part("receiver_gradient", lambda shape: shape.receivers)
_own = _part.storage(
    receivers_start=SIZE,
    **dict.fromkeys(("nats", "worth"), reals(users)),
    unit=reals(user_size, users),
    turned=complexes(user_size, user_size),
)


@kernel
def _at(ws: Workspace, k: int, j: int) -> int:
    """The place of the real part of stream k's entry j. Its imaginary part follows."""
    return _own(ws).receivers_start + 2 * (k * ws.user_size + j)


@kernel
def _turning_cost(ws: Workspace, user: int, i: int, j: int) -> Value:
    """The Lagrangian rises by twice the real part of this times a turn of stream i towards j."""
    met, k, l = surroundings(ws), member(ws, user, i), member(ws, user, j)
    total = met.Omega[i, l] - met.P[i, l] * (met.x[k] / real(met.P[i, k]))
    for other in range(streams(ws).count[user]):
        if other != i:
            sent = met.P[other, l] * met.power[member(ws, user, other)]
            total = fma(sent, conj(met.P[other, k]), total)
    return total * met.q[k]


@kernel
def _turning_unit(ws: Workspace, user: int, i: int, j: int) -> float:
    """Stream i takes in stream j's noise, and in the dual it comes to disturb that stream."""
    met, k, l = surroundings(ws), member(ws, user, i), member(ws, user, j)
    sinr, other = ws.level[k] * ws.gamma[k], ws.level[l] * ws.gamma[l]
    overlap = real(met.P[j, l]) / real(met.P[i, k]) * sinr * other / (1.0 + sinr) ** 2
    return 1.0 / sqrt(real(met.Omega[j, l]) / real(met.Omega[i, k]) + overlap)


@kernel
def _gradient_of_user(ws: Workspace, user: int, scale: float) -> None:
    own, out, n, mean, total = _own(ws), slope(ws), streams(ws).count[user], 0.0, 0.0
    for i in range(n):
        k = member(ws, user, i)
        own.nats[k], own.worth[k] = log1p(ws.level[k] * ws.gamma[k]), scale * worth_of_nats(ws, k)
        mean, total = mean + own.worth[k] * own.nats[k], total + own.nats[k]
    mean /= total
    for i in range(n):
        k = member(ws, user, i)
        nats, worth = own.nats[k], own.worth[k]
        for j in range(n if nats > 0.0 else 0):
            at, level = _at(ws, k, j), max(worth, mean)
            if j != i:
                own.unit[j, k] = _turning_unit(ws, user, i, j)
                cost = _turning_cost(ws, user, i, j) * (2.0 * scale * own.unit[j, k])
                out.gradient[at], out.gradient[at + 1] = -real(cost), imaginary(cost)
                used = FEW_NATS * min(total, 1.0) - expm1(-nats)
                out.inverse_curvature[at] = out.inverse_curvature[at + 1] = 0.5 / (level * used)
            elif ws.task != SUM_RATE:
                out.gradient[at] = 2.0 * sqrt(nats) * (mean - worth)
                curvature = 4.0 * nats * worth + 2.0 * abs(worth - mean) + 0.2 * level
                out.inverse_curvature[at] = 1.0 / curvature


@_part.shared
def find_receiver_gradient(ws: Workspace, scale: float) -> None:
    """Set one tile's slope to the Lagrangian's fall at the design in hand, times `scale`."""
    survey(ws)
    for user in range(ws.n_users):
        if has_choice(ws, user):
            _gradient_of_user(ws, user, scale)


@kernel
def _turn(ws: Workspace, user: int) -> None:
    own, move, receiver, n = _own(ws), slope(ws).move, streams(ws).receiver, streams(ws).count[user]
    for i in range(n):
        k = member(ws, user, i)
        for a in range(n):
            own.turned[i, a] = receiver[a, k]
        for j in range(n):
            if j != i and own.nats[k] > 0.0:
                l, at = member(ws, user, j), _at(ws, k, j)
                share = make_complex(move[at], move[at + 1]) * own.unit[j, k]
                for a in range(n):
                    own.turned[i, a] = fma(receiver[a, l], share, own.turned[i, a])
    for i in range(n):
        k, length = member(ws, user, i), 0.0
        for a in range(n):
            length += abs2(own.turned[i, a])
        if 0.0 < length < inf:
            modes(ws).power[k] *= length
            for a in range(n):
                receiver[a, k] = own.turned[i, a] * (1.0 / sqrt(length))


@kernel
def _share_out(ws: Workspace, user: int) -> None:
    own, move, share, total = _own(ws), slope(ws).move, streams(ws).share, 0.0
    for i in range(streams(ws).count[user]):
        k = member(ws, user, i)
        if share[k] > 0.0:
            at, root = _at(ws, k, i), sqrt(own.nats[k])
            moved = abs(root + move[at])
            move[at], share[k] = moved - root, max(share[k] * (moved / root) ** 2, _LEAST_SHARE)
        total += share[k]
    for i in range(streams(ws).count[user]):
        share[member(ws, user, i)] /= total


@_part.shared
def move_receivers(ws: Workspace) -> None:
    """Apply the ascent's `move` to the streams, which are those of the last gradient."""
    multiple = streams(ws).next_multiple
    for t in range(ws.tiles):
        part = tile(ws, t)
        note_powers(part)
        for user in range(ws.n_users):
            if has_choice(part, user):
                _turn(part, user)
                if ws.task != SUM_RATE:
                    _share_out(part, user)
        if ws.task == SUM_RATE:
            pose_with_powers(part, multiple)
        else:  # A scaled q follows its target by itself.
            pose(part, multiple)
