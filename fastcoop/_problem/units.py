"""The warnings for values that are allowed, but are plainly in the wrong unit."""

from math import inf
from typing import Any

import numpy as np

from fastcoop._problem.arguments import ARGUMENTS, FINITE
from fastcoop._problem.checks import Array, unit_hint
from fastcoop._problem.problem import Problem
from fastcoop._system.doubts import warn

_PATH_LOSS = 1e-3  # No normalised channel has all its amplitudes below this.


class _Default(float):
    """A default that can be told from the same number given by the caller."""


UNIT_NOISE: float = _Default(ARGUMENTS["noise"].default)


def may_be_path_loss(channel: Array) -> bool:
    """A first look, at one entry."""
    return channel.size > 0 and abs(channel.item(0)) < _PATH_LOSS


def _is_path_loss(channel: Array) -> bool:
    return 0.0 < np.abs(channel[:64]).max() < _PATH_LOSS


def suspect(name: str, path_loss: bool) -> float:
    """The least finite value that gets a warning."""
    allowed = ARGUMENTS[name].range or FINITE
    return min(allowed.suspect, allowed.suspect_beside_path_loss if path_loss else inf)


def check_units(problem: Problem, noise: Any) -> None:
    """`noise` is the argument as it was given."""
    faint = may_be_path_loss(problem.channel)
    if faint and noise is UNIT_NOISE and _is_path_loss(problem.channel):
        warn(
            "The channel looks like raw path loss, but no noise was given, so it is 1. Pass the "
            "noise power as noise=; scenarios.cell_free goes with noise=scenarios.CELL_FREE_NOISE."
        )
    for name, rows in problem.given().items():
        if (least := suspect(name, faint)) < inf:
            largest = rows.item() if rows.size == 1 else rows.max(initial=0.0, where=rows < inf)
            alone = largest >= suspect(name, False)
            if least <= largest < inf and (alone or _is_path_loss(problem.channel)):
                beside = "" if alone else " beside raw path loss"
                warn(f"{name} is {largest:g}, which is implausible{beside}{unit_hint(name, True)}.")
