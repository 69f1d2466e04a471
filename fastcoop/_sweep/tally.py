"""Running totals of one method at one point: all that a worker sends back."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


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
            merged[name] = float(np.fmax(a, b)) if name.startswith("max_") else a + b
        return type(self)(**merged)

    def columns(self) -> dict[str, Any]:
        n = self.feasible or math.nan
        mean = self.power / n
        spread = max(self.squared_power / n - mean * mean, 0.0)
        return {
            "draws": self.draws,
            "feasible": self.feasible,
            "infeasible": self.infeasible,
            "undecided": self.draws - self.feasible - self.infeasible,
            "mean_power": mean,
            "power_stderr": math.sqrt(spread / (n - 1)) if n > 1 else math.nan,
            "geomean_power": math.exp(self.log_power / n),
            "max_gap": self.max_gap,
            "max_error": self.max_error,
            "disagree": self.disagree,
            "seconds": self.seconds / self.draws,
        }
