"""Leave a local maximum of the sum rate: switch a stream off or on, and let the receivers adapt.

The search over users cannot see that gain, as it holds the receivers fixed.
"""

from math import inf, log

from ...machine import Part, Workspace, kernel
from ...method.rows import inner
from ...method.shape import SUM_RATE
from ...method.streams import member, streams
from ..outer.answer import answer, may_go_on
from ..outer.kept import ANSWER, kept, restore
from ..outer.moves import explore
from ..sum_rate.gradient import FAINTEST
from ..sum_rate.user_search import TRIAL_TOL

_ON = 1e-4  # of the budget, for a stream that counts as on
_WORTHWHILE = 1.0 + 1e-4  # A trial that gains less has only found the same point.

_part = Part("switching", lambda shape: shape.receivers and shape.task == SUM_RATE)


@kernel
def _switch(ws: Workspace, user: int, on: bool) -> bool:
    """Switch the user's first idle stream on, or its weakest off. Returns whether there is one."""
    budget, chosen, least = inner(ws.noise, ws.trial, ws.K), -1, inf
    for i in range(streams(ws).count[user]):
        k = member(ws, user, i)
        spent = ws.noise[k] * ws.trial[k]
        if ws.gamma[k] > 0.0 and (spent > _ON * budget) != on and spent < least:
            chosen, least = k, 0.0 if on else spent
    if chosen >= 0:
        ws.trial[chosen] = (2.0 / ws.K if on else FAINTEST**2) * budget / ws.noise[chosen]
    return chosen >= 0


@_part.shared
def switch_streams(ws: Workspace) -> bool:
    """Returns whether some trial beats the answer, and then leaves its point in place."""
    enough = answer(ws).merit * log(2.0) * _WORTHWHILE
    for trial in range(2 * ws.n_users):
        if not may_go_on(ws):
            break
        restore(ws, ANSWER)
        answer(ws).in_hand, kept(ws).next = False, ANSWER
        if _switch(ws, trial % ws.n_users, trial >= ws.n_users) and explore(ws, enough, TRIAL_TOL):
            return True
    return False
