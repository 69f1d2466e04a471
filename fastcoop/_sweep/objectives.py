"""What a sweep can optimise."""

from collections.abc import Callable
from typing import NamedTuple

from fastcoop._solution.solution import Solution
from fastcoop._tasks.least_power import solve
from fastcoop._tasks.max_min import maximize_min_sinr
from fastcoop._tasks.sum_rate import maximize_sum_rate


class Objective(NamedTuple):
    solve: Callable[..., Solution]
    has_targets: bool  # Without targets, the rates are the result and a power limit is needed.


OBJECTIVES = {
    "power": Objective(solve, has_targets=True),
    "max-min": Objective(maximize_min_sinr, has_targets=False),
    "sum-rate": Objective(maximize_sum_rate, has_targets=False),
}
