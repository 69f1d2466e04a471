"""The result of `verify`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Each check's tolerance, and what it means to fail it.
CHECKS = {
    "sinr": (
        1e-8,
        "a user misses its target, or the rates or weights are not as claimed",
    ),
    "fronthaul": (1e-8, "a link's rate exceeds its capacity, or link_bits do not fit"),
    "covariance": (1e-8, "Q is not Hermitian and PSD, or not block diagonal as it should be"),
    "power": (1e-8, "the reported power is not the design's"),
    "limits": (1e-9, "a power limit is exceeded"),
    "dual": (1e-14, "beta and the multipliers are not dual feasible"),
    "bound": (1e-8, "the bound claims more than is proven for these arguments"),
    "status": (0.0, "the status is UNDECIDED, which leaves nothing to check, or is not earned"),
    "beams": (1e-12, "a beam breaks `serving`, `directions` or `streams`, or a combiner `users`"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Relative residuals, 0 where a check is met or does not apply. True if every problem is ok.

    Each is a float for one problem, and an array of the batch's shape for a batch.
    """

    sinr: Any
    """The largest shortfall of a user's SINR or rate, or error of those that are claimed."""
    fronthaul: Any
    """The largest excess of a link's rate: in bits, or relative to a capacity under one bit."""
    covariance: Any
    """How far Q, scaled to a unit diagonal, is from Hermitian and PSD (and from block diagonal)."""
    power: Any
    """The error of the reported power."""
    limits: Any
    """The largest excess over a power limit."""
    dual: Any
    """The largest violation of a dual constraint."""
    bound: Any
    """The excess of `lower_bound` over what `beta` proves, or what `upper_bound`'s proof lacks."""
    status: Any
    """1 if the status, `gap` or who is served is not what the design and the proof show."""
    beams: Any = 0.0
    """The largest share of a beam that lies off its direction; inf if it may not be there."""

    @property
    def residuals(self) -> dict[str, Any]:
        """Every residual by name."""
        return {name: getattr(self, name) for name in CHECKS}

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the checks that any problem fails."""
        return tuple(name for name in CHECKS if not self._passes(name).all())

    @property
    def ok(self) -> Any:
        """Whether every check is met: a bool for one problem, an array for a batch."""
        ok = np.all([self._passes(name) for name in CHECKS], axis=0)
        return ok if ok.ndim else bool(ok)

    def __bool__(self) -> bool:
        return not self.failed

    def __repr__(self) -> str:
        ok = np.asarray(self.ok)
        verdict = "ok" if ok.all() else "FAILED"
        if ok.ndim:
            verdict += f", {ok.sum()} of {ok.size} problems pass"
        lines = [f"Report: {verdict}"]
        for name, (tolerance, meaning) in CHECKS.items():
            line = f"  {name:<11}{np.max(getattr(self, name), initial=0):<8.2g}"
            wrong = np.argwhere(~self._passes(name))
            if len(wrong):
                line += f" > {tolerance:g}: {meaning}"
                if ok.ndim:
                    line += f" ({len(wrong)} of them, first at {wrong[0].tolist()})"
            lines.append(line.rstrip())
        return "\n".join(lines)

    def _passes(self, name: str) -> np.ndarray:
        return np.asarray(getattr(self, name) <= CHECKS[name][0])


Report.__module__ = "fastcoop"
