"""A sweep as plain ASCII text."""

import math
import re
from typing import Any

from fastcoop._sweep.axes import AXES
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.summary import Summary, is_local

COUNTS = ["feasible", "infeasible", "undecided"]
POWERS = ["mean_power", "power_stderr", "geomean_power"]
RATES = {
    "max-min": ["mean_min_rate", "min_rate_stderr", "mean_sum_rate", "rate_p5", "rate_median"],
    "sum-rate": ["mean_sum_rate", "sum_rate_stderr", "mean_min_rate", "rate_p5", "rate_median"],
}
RATES["min-rate"] = RATES["max-min"]
ERRORS = ["min_rate_stderr", "sum_rate_stderr"]
COMPARISON = ["method", *COUNTS, "disagree", "mean_power", "max_error", "seconds"]
HEADINGS = {"power_stderr": "std error", "geomean_power": "geometric", "seconds": "time (us)"}
HEADINGS |= {"mean_min_rate": "min rate"} | dict.fromkeys(ERRORS, "std error")
HEADINGS |= {"mean_sum_rate": "sum rate", "rate_p5": "5% rate", "rate_median": "median"}
FORMATS = dict.fromkeys(RATES["max-min"], "#.4g") | dict.fromkeys(ERRORS, ".2g")
FORMATS |= {"mean_power": "#.6g", "power_stderr": ".2g", "geomean_power": "#.4g"}
FORMATS |= {"max_gap": ".0e", "max_error": ".0e"}


def settings(values: dict[str, Any], power_unit: str) -> str:
    """Values of axes in words, such as "K = 10, C = 3 bits"."""
    text = ", ".join(
        AXES[name].setting.format(cell(name, value))
        + " W" * (power_unit == "W" and AXES[name].is_power)
        for name, value in values.items()
    )
    text = re.sub(r"\b(r?zf|mr)(?= precoder)", lambda name: name[0].upper(), text)
    text = text.replace("wyner-ziv", "Wyner-Ziv")
    return re.sub(r"(?<![\d.])1 (bit|subcarrier|pilot|AP)s", r"1 \1", text)


def title(result: Summary) -> str:
    """The source of the channels, and the settings that were not swept."""
    fixed = {name: values[0] for name, values in result.axes.items() if len(values) == 1}
    objective = "" if result.objective == "power" else result.objective
    if is_local(result.objective, result.axes):
        objective = f"{objective or 'least power'} (local optima)"
    parts = [result.description, objective, settings(fixed, result.power_unit)]
    return "; ".join(filter(None, parts))


def cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if column == "seconds":
        return f"{value * 1e6:,.1f}"
    return format(value, FORMATS.get(column, "g"))


def format_table(result: Summary) -> str:
    n = len(result.rows) // len(result.methods)
    batch, compared = result.rows[:n], result.rows[n:]
    rates = [column for column in RATES.get(result.objective, ()) if column in batch[0]]
    means = [*rates, "mean_power"] if rates else POWERS
    quality = "converged" if is_local(result.objective, result.axes) else "max_gap"
    columns = [*result.swept, *COUNTS, *means, quality, "seconds"]
    lines = [title(result), "", *_aligned(batch, columns)]
    if compared:
        by_point = [row for point in range(n) for row in compared[point::n]]
        lines += ["", f"Every method on the same draws, the first {compared[0]['draws']}:", ""]
        lines += _aligned(by_point, result.swept + COMPARISON)
    unit = "watts" if result.power_unit == "W" else "the noise's unit"
    lines += ["", f"Powers are in {unit}, and averaged over the feasible draws only."]
    if rates:
        lines.append("Rates are in bit/s/Hz, over all draws. A draw with no design counts as 0.")
    lines += _model_notes(result)
    if compared:
        lines.append("max error: relative to newton's power, on the worst draw.")
        lines.append("disagree: draws that this method and newton differ in calling feasible.")
    lines.append(f"Time is for {METHODS['batch'].timed}, on one thread, without compilation.")
    lines += [f"Time of {name}: {METHODS[name].timed}." for name in result.methods[1:]]
    return "\n".join(lines)


def _model_notes(result: Summary) -> list[str]:
    """What a reader of the table could mistake."""
    axes, notes = result.axes, []
    if "n_subcarriers" in axes:
        notes.append("A draw is a carrier: its power is the sum, and a rate the mean, over it.")
        notes.append("The limits are on that sum. Noise and pilot power are one subcarrier's.")
    if is_local(result.objective, axes):
        notes.append("The designs are local optima, where converged. Better ones may exist.")
        if any(row["undecided"] for row in result.rows):
            notes.append("In an undecided draw no design was found, but one may exist.")
    if (
        max(axes.get("antennas_per_ap", [1])) > 1
        and min(axes.get("capacity", [math.inf])) < math.inf
    ):
        notes.append(
            "C is for each antenna. For one link that an access point's antennas share, "
            "give link_capacity (--link-capacity)."
        )
    return notes


def _aligned(rows: list[dict[str, Any]], columns: list[str]) -> list[str]:
    cells = [[HEADINGS.get(c, c.removeprefix("n_").replace("_", " ")) for c in columns]]
    cells += [[cell(column, row[column]) for column in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in cells]
