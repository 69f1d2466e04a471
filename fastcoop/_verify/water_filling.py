"""The bound on the weighted sum rate. Arrays have one batch axis."""

import numpy as np

from .chunk import Chunk


def rate_without_interference(problem: Chunk, gains: np.ndarray) -> np.ndarray:
    """For each problem, the most weighted sum rate of its carrier if no user disturbed another.

    A user or mode of the weight a and the gain g gets the power `a * (level - 1 / (a g))`, or none.
    """
    carriers = len(gains) // problem.subcarriers
    weights, floors = (x.reshape(carriers, -1) for x in (problem.sinr, 1 / (problem.sinr * gains)))
    power = problem.by_carrier(problem.most_power())[:, :1]
    rising = floors.argsort(-1)
    weights, floors = (np.take_along_axis(x, rising, -1) for x in (weights, floors))
    # Heights count from the lowest floor, so that a shallow filling does not cancel.
    useful, heights = floors < np.inf, floors - floors[:, :1]
    levels = (power + np.cumsum(weights * heights, -1)) / np.cumsum(weights, -1)
    level = levels.min(-1, where=useful, initial=np.inf, keepdims=True)
    nats = weights * np.log1p(np.maximum(level - heights, 0) / floors)
    return (nats.sum(-1, where=useful) / np.log(2)).repeat(problem.subcarriers)
