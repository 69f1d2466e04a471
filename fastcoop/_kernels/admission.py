"""Admission: choose users until their targets can be met, one problem at a time."""

from math import inf

from .codes import DESIGNED, FEASIBLE, INVALID, POWER, STATUS, STEPS
from .jit import kernel
from .load import Array
from .pricing import solve_priced
from .workspace import Workspace

_SWAP_TRIALS = 400  # The most solves spent on exchanging users, in one class.
_ENOUGH = 0.1  # A trial asks only whether there is a design, so any gap will do.


@kernel
def _servable(ws: Workspace, task: int, max_iter: int) -> bool:
    """Whether the users marked in `chosen` can be served. Counts the steps in `tally[0]`."""
    for k in range(ws.K):
        ws.kept_gamma[k] = ws.asked[k] * ws.chosen[k]
    for i in range(ws.limits):
        ws.mu[i] = 0.0
    solve_priced(ws, task, False, _ENOUGH, max_iter, inf)
    ws.tally[0] += ws.summary[STEPS]
    return ws.summary[STATUS] <= FEASIBLE


@kernel
def _culprit(ws: Workspace) -> int:
    """The chosen user of the class in hand that weighs most in the proof of infeasibility.

    If the limits are the obstacle, that is the user whose target costs the most power. If
    interference is, the proof's weights are passed back along J to the users that cause it.
    """
    K, q, blame, passed = ws.K, ws.q, ws.scratch[0], ws.scratch[1]
    for k in range(K):
        if ws.open[k] * ws.chosen[k] > 0.0 and ws.q0[k] == inf:
            return k
    by_limits = ws.ledger[DESIGNED] > 0.0
    for k in range(K):
        blame[k] = ws.x[k] * q[k] if by_limits else ws.proof[k] * ws.chosen[k]
    for _ in range(0 if by_limits else 4):
        for k in range(K):
            passed[k] = blame[k] / ws.image[k]
        for j in range(K):
            caused = 0.0
            for k in range(K):
                caused += ws.J[j, k] * passed[k]
            blame[j] += caused * q[j]
    worst = -1
    for k in range(K):
        # Blame is at the margin, where a high target counts for less than its whole burden.
        blame[k] *= 1.0 if by_limits else 1.0 + ws.gamma[k]
        if ws.open[k] * ws.chosen[k] > 0.0 and (worst < 0 or blame[k] >= blame[worst]):
            worst = k
    return worst


@kernel
def _add_back(ws: Workspace, dropped: int, but: int, task: int, max_iter: int) -> int:
    """Add the users in `order` that fit, last dropped first. Returns how many did."""
    added = 0
    for i in range(dropped - 1, -1, -1):
        k = int(ws.order[i])
        if ws.chosen[k] == 0.0 and k != but:
            ws.chosen[k] = 1.0
            ws.tally[1] += 1.0
            if _servable(ws, task, max_iter):
                added += 1
            else:
                ws.chosen[k] = 0.0
    return added


@kernel
def _exchange(ws: Workspace, dropped: int, k: int, power: float, task: int, max_iter: int) -> float:
    """Replace user k by two or more dropped users, or by one who needs less than `power`.

    Returns the new power, inf if it is not known, or 0 if user k stays.
    """
    ws.chosen[k] = 0.0
    for i in range(dropped):
        j = int(ws.order[i])
        if ws.chosen[j] == 0.0 and j != k and ws.tally[1] < _SWAP_TRIALS:
            ws.chosen[j] = 1.0
            ws.tally[1] += 1.0
            if _servable(ws, task, max_iter):
                needed = ws.summary[POWER]
                if _add_back(ws, dropped, k, task, max_iter):
                    return inf
                if needed < power:
                    return needed
            ws.chosen[j] = 0.0
    ws.chosen[k] = 1.0
    return 0.0


@kernel
def _admit_class(ws: Workspace, task: int, max_iter: int) -> None:
    """Add as many as can be found of the users marked `open` to those chosen, who all stay."""
    K, chosen, dropped = ws.K, ws.chosen, 0
    for k in range(K):
        chosen[k] += ws.open[k]
    while not _servable(ws, task, max_iter) and not ws.cancelled:
        k = _culprit(ws)
        if k < 0:
            break
        chosen[k], ws.order[dropped] = 0.0, float(k)
        dropped += 1
    # The last user dropped is known not to fit.
    _add_back(ws, dropped - 1, -1, task, max_iter)

    ws.tally[1], power = 0.0, inf
    k = untried = K if dropped > 1 else 0
    while untried and ws.tally[1] < _SWAP_TRIALS and not ws.cancelled:
        k, untried = (k + 1) % K, untried - 1
        if ws.open[k] * chosen[k] > 0.0:
            needed = _exchange(ws, dropped, k, power, task, max_iter)
            if needed > 0.0:
                power, untried, listed = needed, K, False
                for i in range(dropped):
                    listed = listed or ws.order[i] == k
                if not listed:
                    ws.order[dropped] = float(k)
                    dropped += 1


@kernel
def admit(ws: Workspace, priority: Array, n: int, task: int, max_iter: int) -> float:
    """Switch off users of the kept problem, by row n of `priority`. Returns the steps taken."""
    K, row, last = ws.K, min(n, len(priority) - 1), priority.shape[1] - 1
    ws.tally[0] = 0.0
    for k in range(K):
        ws.asked[k], ws.chosen[k] = ws.kept_gamma[k], 1.0
    if not _servable(ws, task, max_iter) and ws.summary[STATUS] != INVALID:
        for k in range(K):
            ws.chosen[k] = 0.0
        done = inf
        while not ws.cancelled:
            rank = -inf
            for k in range(K):
                if priority[row, min(k, last)] < done:
                    rank = max(rank, priority[row, min(k, last)])
            if rank == -inf:
                break
            for k in range(K):
                mine = priority[row, min(k, last)] == rank and ws.asked[k] > 0.0
                ws.open[k] = 1.0 if mine else 0.0
            _admit_class(ws, task, max_iter)
            done = rank
    for k in range(K):
        ws.kept_gamma[k] = ws.asked[k] * ws.chosen[k]
    return ws.tally[0]
