"""A sweep as a figure: power, time, and the share of draws left out of the power."""

import itertools
import os
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._files.atomic import atomic_write, check_output
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.table import cell, settings, title

try:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "plots need Matplotlib: install fastcoop's extra `plot`, or run `pip install matplotlib`"
    ) from error

if TYPE_CHECKING:
    from fastcoop._sweep.result import SweepResult

SUFFIXES = (".png", ".pdf", ".svg")
COMPARED = (
    "the whole call of solve() for Newton and Algorithm 1, "
    "and Clarabel's own time for the benchmarks"
)
LABELS = {
    "n_users": "users",
    "n_antennas": "antennas",
    "compression": "compression",
    "capacity": "fronthaul capacity (bits)",
    "max_power": "limit on the total power",
    "max_antenna_power": "limit on each antenna's power",
    "rate": "rate target (bit/s/Hz)",
    "sinr": "SINR target",
    "sinr_db": "SINR target (dB)",
}
# Hollow markers of different sizes stay visible where the methods coincide.
STYLES: dict[str, dict[str, Any]] = {
    "batch": {"color": "#222222", "marker": ".", "markersize": 6},
    "newton": {"color": "#0072b2", "marker": "o", "markersize": 7},
    "fixed-point": {"color": "#009e73", "marker": "x", "markersize": 9},
    "sdr": {"color": "#d55e00", "marker": "s", "markersize": 12},
    "fixed-directions": {"color": "#cc79a7", "marker": "+", "markersize": 16},
}


def draw(result: "SweepResult", x: str | None) -> Figure:
    if x is None:
        x = max(reversed(result.axes), key=lambda name: len(result.axes[name]))
    elif x not in result.axes:
        raise ValueError(f"x must be one of {', '.join(result.axes)}; got {x!r}")
    values = sorted(result.axes[x])
    to_scale = x != "compression" and np.isfinite(values).all()
    places = values if to_scale else range(len(values))
    losses = any(row["feasible"] < row["draws"] for row in result.rows)

    curves = _curves(result, x)
    height = 4.5 + 0.07 * len(curves)  # the legend needs a line for every three
    figure = Figure(figsize=(13.5 if losses else 10, height), layout="constrained")
    power, time, *lost = panels = figure.subplots(1, 2 + losses)
    for rows, style in curves:
        column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        power.plot(places, column["mean_power"], **style)
        time.plot(places, column["seconds"], **style)
        for panel in lost:
            panel.plot(places, 100 * (1 - column["feasible"] / column["draws"]), **style)

    power.set(title="(a) Power", ylabel="mean total power" + " of the feasible draws" * losses)
    if any(row["mean_power"] > 0 for row in result.rows):
        power.set_yscale("log", nonpositive="mask")
    time.set(title="(b) Time", ylabel="seconds per problem")
    time.set_yscale("log", nonpositive="mask")  # a benchmark that was never called took 0
    for panel in lost:
        panel.set(title="(c) Left out of (a)", ylabel="infeasible or undecided (% of draws)")
        panel.set_ylim(-3, 103)
    for panel in panels:
        if panel is not power:
            panel.sharex(power)
        panel.set_xlabel(LABELS[x])
        panel.grid(alpha=0.3)
    if len(values) <= 6 or not to_scale:
        power.set_xticks(places, [cell(x, value) for value in values])
    elif x.startswith("n_"):
        power.xaxis.set_major_locator(MaxNLocator(integer=True))

    figure.suptitle(title(result), fontsize="medium", parse_math=False)
    if len(power.lines) > 1:
        figure.legend(handles=power.lines, loc="outside lower center", ncols=3, frameon=False)
    timed = COMPARED if len(result.methods) > 1 else METHODS["batch"].timed
    note = f"One thread, no compilation: {timed}."
    place = {"xycoords": time.xaxis.label, "textcoords": "offset points", "va": "top"}
    time.annotate(textwrap.fill(note, 76), (0.5, 0), (0, -4), **place, ha="center", fontsize=8)
    return figure


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    with atomic_write(check_output(path, SUFFIXES)) as temporary:
        figure.savefig(temporary, dpi=150)


def _curves(result: "SweepResult", x: str) -> list[tuple[list[dict[str, Any]], dict[str, Any]]]:
    """The rows and style of each curve: one for each method and each setting of the other axes."""
    others = [name for name in result.swept if name != x]
    compared = len(result.methods) > 1
    curves = []
    for index, values in enumerate(itertools.product(*(result.axes[name] for name in others))):
        setting = dict(zip(others, values, strict=True))
        for method in result.methods:
            wanted = (setting | {"method": method}).items()
            rows = sorted((r for r in result.rows if wanted <= r.items()), key=lambda r: r[x])
            name = f"{METHODS[method].label} ({rows[0]['draws']} draws)" * compared
            style = STYLES[method] | {"markerfacecolor": "none", "linewidth": 1.2}
            style["label"] = ", ".join(filter(None, [name, settings(setting)]))
            if others:
                style["color"] = f"C{index % 10}"
            if compared and method == "batch":
                style["linestyle"] = "--"
            curves.append((rows, style))
    return curves
