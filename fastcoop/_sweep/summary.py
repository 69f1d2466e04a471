"""The numbers that a sweep found, which the table and the plots present."""

from dataclasses import dataclass, field
from typing import Any


def is_local(objective: str, axes: dict[str, list[Any]]) -> bool:
    """Whether some point of the sweep is solved to a local optimum only."""
    shared = "link_capacity" in axes and max(axes.get("antennas_per_ap", [1])) > 1
    return shared or max(axes.get("antennas_per_user", [1])) > 1 or objective == "sum-rate"


@dataclass(frozen=True, repr=False)
class Summary:
    description: str
    axes: dict[str, list[Any]]
    rows: list[dict[str, Any]]
    objective: str = "power"
    power_unit: str = ""
    """Either "W", "noise" for multiples of the noise power, or "" if the unit is not known."""
    cdfs: list[dict[str, list[float]]] = field(default_factory=list)
    """For each point, rising values of `user_rate` and the `probability` of at most that rate."""

    @property
    def swept(self) -> list[str]:
        """The axes that have more than one value."""
        return [name for name, values in self.axes.items() if len(values) > 1]

    @property
    def methods(self) -> list[str]:
        """The methods in `rows`: "batch", then those of a comparison."""
        return list(dict.fromkeys(row["method"] for row in self.rows))

    def _require_cdfs(self) -> None:
        if not self.cdfs:
            raise ValueError("this sweep kept no CDF of the rates: run it with cdf=True")
