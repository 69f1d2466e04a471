"""A *trial* asks whether the chosen users fit. These kernels take one problem."""

from ...machine import FLAG, INTEGER, NUMBER, SCALAR, Part, Workspace, complexes, kernel, reals
from ...method.carrier import tile
from ...method.rows import copy, copy_matrix
from ...method.shape import antennas, limits_and_total, users, users_and_price
from ...method.state import FEASIBLE
from ..outer.kept import ADMITTED, ANSWER, keep, kept, restore
from ..tasks import prepare_tiles, solve_task, start_cold

_part = Part("admission", lambda shape: shape.admission)
choice = _part.storage(
    priority=reals(users),
    asked=reals(users),  # the target
    chosen=reals(users),  # 1 for a user who is served
    cost=reals(users),  # the power that its target costs in the design last kept
    steps=NUMBER,  # of all trials
)

_own = Part("admission_trials", _part.needed).storage(
    newton=INTEGER,
    tol=SCALAR,
    # The problem before it is scaled.
    G=complexes(antennas, users),
    error=reals(lambda shape: shape.M * shape.has_error, users_and_price),
    noise=reals(users),
    # The start of a trial: the design for the users last known to fit.
    warm=FLAG,
    q=reals(users),
    mu=reals(limits_and_total),
)


@kernel
def start_trials(ws: Workspace, newton: bool, tol: float) -> None:
    _own(ws).newton, _own(ws).tol, _own(ws).warm = newton, tol, False


@_part.shared
def keep_problem(ws: Workspace) -> None:
    """Copy one tile's loaded problem, before it is scaled."""
    own = _own(ws)
    copy_matrix(ws, ws.G, own.G, ws.M, ws.K)
    copy_matrix(ws, ws.error, own.error, ws.M * ws.has_error, ws.K)
    for k in range(ws.K):
        own.noise[k], choice(ws).asked[k], choice(ws).chosen[k] = ws.noise[k], ws.gamma[k], 1.0


@kernel
def keep_start(ws: Workspace) -> None:
    """Make the design in the workspace the start of later trials."""
    _own(ws).warm = True
    for i in range(ws.limits):
        _own(ws).mu[i] = kept(ws).mu[ANSWER, i] if ws.variables else ws.mu[i]
    for t in range(ws.tiles):
        part = tile(ws, t)
        own = _own(part)
        for k in range(ws.K):
            own.q[k] = part.point[k] if part.gamma[k] > 0.0 else 0.0
            choice(part).cost[k] = own.q[k] * part.x[k] * (1.0 + part.gamma[k])
    if ws.variables:
        keep(ws, ADMITTED, False)


@kernel
def _start_warm(ws: Workspace, bases: bool) -> None:
    if bases and ws.variables:
        restore(ws, ADMITTED)
    copy(_own(ws).mu, ws.mu, ws.limits)
    copy(_own(ws).mu, ws.next_mu, ws.limits)
    for t in range(ws.tiles):
        part = tile(ws, t)
        own, total, count = _own(part), 0.0, 0.0
        for k in range(ws.K):
            total, count = total + own.q[k], count + (own.q[k] > 0.0)
        for k in range(ws.K if count else 0):
            part.trial[k] = (own.q[k] or total / count) if part.gamma[k] > 0.0 else 1.0


@_part.shared
def fits(ws: Workspace, warm: bool, first_design: bool) -> bool:
    """Solve for the chosen users. With `first_design`, any design will do."""
    own = _own(ws)
    for t in range(ws.tiles):
        part = tile(ws, t)
        loaded = _own(part)
        copy_matrix(ws, loaded.G, part.G, ws.M, ws.K)
        copy_matrix(ws, loaded.error, part.error, ws.M * ws.has_error, ws.K)
        for k in range(ws.K):
            part.noise[k], part.gamma[k] = (
                loaded.noise[k],
                choice(part).asked[k] * choice(part).chosen[k],
            )
    prepare_tiles(ws)
    warm = warm and own.warm != 0
    start_cold(ws, own.newton != 0 and not warm)
    if warm:
        _start_warm(ws, not first_design)
    solve_task(ws, own.newton != 0, False, first_design, own.tol)
    choice(ws).steps += ws.steps
    return ws.status <= FEASIBLE
