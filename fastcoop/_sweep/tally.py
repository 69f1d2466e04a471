"""Running totals of one method at one point: all that a worker sends back."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from fastcoop._sweep.rates import RateTally, standard_error

Key = tuple[str, int]
"""A method, and a point's index in the grid."""


@dataclass(frozen=True)
class Tally:
    """Counts and seconds are over all draws; the sums of power are over the feasible ones."""

    draws: int
    feasible: int
    infeasible: int
    power: float
    squared_power: float
    log_power: float
    seconds: float
    disagree: int
    max_gap: float
    max_error: float
    rates: RateTally | None = None
    converged: int = 0  # the feasible draws on which the method ran to its own end

    @classmethod
    def of(cls, power: Any, gap: Any, seconds: float, optimum: Any = math.nan) -> Self:
        """`power` is inf where infeasible and NaN where undecided; `optimum` is Newton's."""
        power, gap, optimum = np.broadcast_arrays(np.ravel(power), np.ravel(gap), np.ravel(optimum))
        feasible = np.isfinite(power)
        decided = ~np.isnan(power + optimum)
        p, best = power[feasible], optimum[feasible]
        with np.errstate(all="ignore"):  # a target of 0 needs no power
            error = np.where(p == best, 0, np.abs(p / best - 1))[np.isfinite(best)]
            return cls(
                draws=power.size,
                feasible=p.size,
                infeasible=int(np.isinf(power).sum()),
                power=float(p.sum()),
                squared_power=float(np.square(p).sum()),
                log_power=float(np.log(p).sum()),
                seconds=float(seconds),
                disagree=int((decided & (feasible != np.isfinite(optimum))).sum()),
                max_gap=float(np.fmax.reduce(gap[feasible], initial=math.nan)),
                max_error=float(np.fmax.reduce(error, initial=math.nan)),
            )

    def __add__(self, other: Self) -> Self:
        merged: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            a, b = getattr(self, name), getattr(other, name)
            if a is not None:
                merged[name] = float(np.fmax(a, b)) if name.startswith("max_") else a + b
        return type(self)(**merged)

    def columns(self, local: bool) -> dict[str, Any]:
        """`local` is whether the sweep has local optima, for which the gap says little."""
        n = self.feasible or math.nan
        return {
            "draws": self.draws,
            "feasible": self.feasible,
            "infeasible": self.infeasible,
            "undecided": self.draws - self.feasible - self.infeasible,
            "mean_power": self.power / n,
            "power_stderr": standard_error(self.power, self.squared_power, n),
            "geomean_power": math.exp(self.log_power / n),
            "max_gap": self.max_gap,
            "max_error": self.max_error,
            "disagree": self.disagree,
            "seconds": self.seconds / self.draws,
            **(self.rates.columns(self.draws) if self.rates else {}),
            **({"converged": self.converged} if local else {}),
        }


@dataclass(frozen=True)
class Totals:
    """The tallies of a sweep's first `tasks` tasks. Being immutable, it is never half updated."""

    tasks: int
    problems: int
    tallies: dict[Key, Tally]

    def after(self, problems: int, found: dict[Key, Tally]) -> Self:
        """The totals with the next task added."""
        tallies = dict(self.tallies)
        for key, tally in found.items():
            tallies[key] = tallies[key] + tally if key in tallies else tally
        return type(self)(self.tasks + 1, self.problems + problems, tallies)
