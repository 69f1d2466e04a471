"""Some problems of a batch, with every value spelt out."""

from typing import NamedTuple

import numpy as np

from fastcoop._problem.problem import Problem

from .limits import Limits


class Chunk(NamedTuple):
    """n problems: H is (n, K, M), `sinr` and `noise` are (n, K), and `capacity` is (n, M)."""

    H: np.ndarray
    sinr: np.ndarray
    capacity: np.ndarray
    noise: np.ndarray
    limits: Limits
    independent: bool

    @classmethod
    def of(cls, problem: Problem, flat: np.ndarray) -> "Chunk":
        """The problems at these flat positions."""
        given = problem.take(flat).arguments()
        n, M, G = len(flat), problem.lengths["M"], problem.lengths["G"]
        limits = Limits(
            given.get("max_power", np.full(n, np.inf)),
            given.get("max_antenna_power", np.full((n, M), np.inf)),
            given.get("max_group_power", np.empty((n, 0))),
            given.get("groups", np.zeros(M))[:, None] == np.arange(G),
        )
        H, sinr, noise = (given[k] for k in ("channel", "sinr", "noise"))
        capacity = problem.take(flat).antenna_capacity()
        return cls(H, sinr, capacity, noise, limits, problem.independent)
