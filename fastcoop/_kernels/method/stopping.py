"""When a search must stop short: out of steps or time, or cancelled."""

from math import inf

from ..machine import Mask, Workspace, inlined, kernel, now

UNHURRIED = 20.0
"""With fewer steps allowed, a search may well be cut short."""


@inlined
def has_step_to_spare(ws: Workspace) -> Mask:
    """Whether another step may follow the next one."""
    return ws.steps + 1.0 < ws.step_limit


@inlined
def is_hurried(ws: Workspace) -> Mask:
    """Whether the search may well be cut short."""
    return (ws.step_limit < UNHURRIED) | (ws.deadline < inf)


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
