"""What each user meets in the design in hand and in its dual, in the basis of its receivers.

Entry (i, j) of a user's matrix is at `[j, row of stream i]`. None is scaled.
"""

from ...machine import (
    SIZE,
    Part,
    Workspace,
    cols,
    complexes,
    conj,
    fma,
    kernel,
    pack,
    reals,
    rows,
    span,
)
from ...method import forms
from ...method.hermitian import adjoint_times
from ...method.quantisation import weighted_gram
from ...method.rows import complex_dot
from ...method.shape import user_size, users
from ...method.streams import member, streams

part = Part("surroundings", lambda shape: shape.receivers)
surroundings = part.storage(
    scaled_directions=SIZE,
    Omega=complexes(user_size, users),  # all that it receives but its own streams
    P=complexes(user_size, users),  # H C⁻¹ Hᴴ
    q=reals(users),
    x=reals(users),
    power=reals(users),  # the multiple of each stream's `C⁻¹ h` that is sent, squared
)
_own = Part("surrounding_gains", part.needed).storage(
    **dict.fromkeys(("X", "quantisation"), complexes(users, users)),
    row=complexes(users),
    noise=reals(user_size, users),  # with what the channel's error adds
)


@kernel
def _gains(ws: Workspace) -> None:
    """Set `X = H U`, the quantisation noise received, and each antenna's other noise."""
    K, M, own, given = ws.K, ws.M, _own(ws), streams(ws)
    if ws.links or not ws.independent:
        forms.received_noise(ws, own.quantisation)
    else:
        weighted_gram(ws, ws.G, 0, ws.omega, own.quantisation)
    for j in span(0, K, ws.cols):
        for i in span(0, K, ws.rows):
            own.X[rows(i), cols(j)] = adjoint_times(ws.G, ws.U, 0.0, i, j, 0, M)
        for a in range(ws.user_size):
            total = given.noise[a, cols(j)]
            for m in range(M * ws.has_error):
                total = fma(given.error[a * M + m, cols(j)], ws.sent[m] + ws.Qmm[m], total)
            own.noise[a, cols(j)] = total


@kernel
def _survey_user(ws: Workspace, user: int) -> None:
    own, out, given = _own(ws), surroundings(ws), streams(ws)
    n, root = given.count[user], given.root
    for j in range(n):
        l = member(ws, user, j)
        unit = root[l] * ws.q[l] if out.scaled_directions else root[l]
        out.q[l], out.x[l] = ws.q[l] * root[l] ** 2, ws.x[l] / root[l] ** 2
        out.power[l] = ws.p[l] * unit * unit
        for i in range(n):
            k = member(ws, user, i)
            out.P[j, k], own.X[k, l] = own.X[k, l] * (1.0 / (root[k] * unit)), 0.0
    for i in range(n):
        k = member(ws, user, i)
        for j in span(0, ws.K, ws.pack):
            own.row[pack(j)] = own.X[k, pack(j)] * ws.p[pack(j)]
        for j in range(i + 1):
            l = member(ws, user, j)
            entry = complex_dot(ws, own.row, own.X[l], ws.K) + own.quantisation[k, l]
            entry = entry * (1.0 / (root[k] * root[l]))
            for a in range(n):
                heard = given.receiver[a, k] * own.noise[a, k]
                entry = fma(heard, conj(given.receiver[a, l]), entry)
            out.Omega[j, k], out.Omega[i, l] = entry, conj(entry)


@kernel
def has_choice(ws: Workspace, user: int) -> bool:
    """Whether a user is on, is reached, and has several antennas."""
    own, first = streams(ws), member(ws, user, 0)
    return own.count[user] > 1 and own.wanted[first] > 0.0 and own.faint[first] > 0.0


@part.shared
def survey(ws: Workspace) -> None:
    """Set one tile's surroundings."""
    _gains(ws)
    for user in range(ws.n_users):
        if has_choice(ws, user):
            _survey_user(ws, user)
