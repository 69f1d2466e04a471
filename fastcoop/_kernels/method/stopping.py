"""When a search must stop short: out of time, or cancelled."""

from math import inf

from ..machine import Workspace, kernel, now


@kernel
def start_clock(ws: Workspace) -> None:
    if ws.deadline < inf:
        ws.tick = now()


@kernel
def interrupted(ws: Workspace) -> bool:
    """Call once a step. Leaves time for one more step and the design, which costs about another."""
    if ws.deadline == inf:
        return ws.cancelled != 0
    started, ws.tick = ws.tick, now()
    return ws.tick + 2.0 * (ws.tick - started) > ws.deadline or ws.cancelled != 0
