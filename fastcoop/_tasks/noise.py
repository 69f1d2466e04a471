"""The default noise, and the warning for a channel that it does not suit."""

import warnings

import numpy as np

from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

_PATH_LOSS = 1e-3  # No normalised channel has all its amplitudes below this.


class _Default(float):
    """A 1.0 that can be told from one that the caller gave."""


UNIT_NOISE: float = _Default(1.0)


def may_be_path_loss(channel: Array) -> bool:
    """A first look, at one entry."""
    return channel.size > 0 and abs(channel.item(0)) < _PATH_LOSS


def warn_of_path_loss(problem: Problem) -> None:
    """For a call that gave no noise. Python shows the warning once for each calling line."""
    channel = problem.channel
    if may_be_path_loss(channel) and 0.0 < np.abs(channel[:64]).max() < _PATH_LOSS:
        warnings.warn(
            "The channel looks like raw path loss, but no noise was given, so it is 1. Pass the "
            "noise power as noise=; scenarios.cell_free goes with noise=scenarios.CELL_FREE_NOISE.",
            stacklevel=3,
        )
