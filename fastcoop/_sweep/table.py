"""A sweep as plain ASCII text."""

import math
from typing import TYPE_CHECKING, Any

from fastcoop._sweep.methods import METHODS

if TYPE_CHECKING:
    from fastcoop._sweep.result import SweepResult

COUNTS = ["feasible", "infeasible", "undecided"]
SUMMARY = [*COUNTS, "mean_power", "power_stderr", "geomean_power", "max_gap", "seconds"]
COMPARISON = ["method", *COUNTS, "disagree", "mean_power", "max_error", "seconds"]
HEADINGS = {"power_stderr": "std error", "geomean_power": "geometric", "seconds": "time (us)"}
FORMATS = {"mean_power": "#.6g", "power_stderr": ".2g", "geomean_power": "#.4g"}
FORMATS |= {"max_gap": ".0e", "max_error": ".0e"}
SETTINGS = {
    "n_users": "K = {}",
    "n_antennas": "M = {}",
    "compression": "{} compression",
    "capacity": "C = {} bits",
    "max_power": "total limit {}",
    "max_antenna_power": "antenna limit {}",
    "rate": "rate {}",
    "sinr": "SINR {}",
    "sinr_db": "SINR {} dB",
}


def settings(values: dict[str, Any]) -> str:
    """Values of axes in words, such as "K = 10, C = 3 bits"."""
    return ", ".join(SETTINGS[name].format(cell(name, value)) for name, value in values.items())


def title(result: "SweepResult") -> str:
    """The source of the channels, and the settings that were not swept."""
    fixed = {name: values[0] for name, values in result.axes.items() if len(values) == 1}
    return "; ".join(filter(None, [result.description, settings(fixed)]))


def cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if column == "seconds":
        return f"{value * 1e6:,.1f}"
    return format(value, FORMATS.get(column, "g"))


def format_table(result: "SweepResult") -> str:
    n = len(result.rows) // len(result.methods)
    batch, compared = result.rows[:n], result.rows[n:]
    lines = [title(result), "", *_aligned(batch, result.swept + SUMMARY)]
    if compared:
        by_point = [row for point in range(n) for row in compared[point::n]]
        lines += ["", f"Every method on the same draws, the first {compared[0]['draws']}:", ""]
        lines += _aligned(by_point, result.swept + COMPARISON)
    lines += ["", "Powers are in the noise's unit, and averaged over the feasible draws only."]
    if compared:
        lines.append("max error: relative to newton's power, on the worst draw.")
        lines.append("disagree: draws that this method and newton differ in calling feasible.")
    lines.append("Time is per problem, on one thread, without compilation:")
    lines += [f"  {method}: {METHODS[method].timed}" for method in result.methods]
    return "\n".join(lines)


def _aligned(rows: list[dict[str, Any]], columns: list[str]) -> list[str]:
    cells = [[HEADINGS.get(c, c.removeprefix("n_").replace("_", " ")) for c in columns]]
    cells += [[cell(column, row[column]) for column in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in cells]
