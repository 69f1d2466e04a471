"""A sweep as a figure: means against one axis, or the CDFs of the users' rates."""

import itertools
import math
import os
import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.atomic import atomic_write, check_output
from fastcoop._sweep import table
from fastcoop._sweep.axes import AXES
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.summary import Summary

try:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, MaxNLocator
except ImportError as error:
    raise ImportError(
        f"plots need Matplotlib, which cannot be imported ({error}): "
        "install fastcoop's extra `plot`, or run `pip install matplotlib`"
    ) from error

SUFFIXES = (".png", ".pdf", ".svg")
PANEL_WIDTH, PANEL_HEIGHT, LINE_HEIGHT = 3.5, 2.6, 0.16  # inches; a panel is one journal column
CHARACTERS_PER_PANEL = 56
SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 5,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers refuse Matplotlib's default Type 3 fonts.
}
# Curves differ in colour, line and marker at once, so that they can be told apart in grey too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#222222", "#e69f00", "#56b4e9")
LINES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
MARKERS = ("o", "s", "^", "D", "v", "x", "+", "*")
# Hollow markers of different sizes stay visible where the methods coincide.
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "batch": {"color": "#222222", "linestyle": "--", "marker": ".", "markersize": 4},
    "newton": {"color": "#0072b2", "linestyle": "-", "marker": "o", "markersize": 4},
    "fixed-point": {"color": "#009e73", "linestyle": "-.", "marker": "x", "markersize": 6},
    "sdr": {"color": "#d55e00", "linestyle": ":", "marker": "s", "markersize": 7},
    "fixed-directions": {
        "color": "#cc79a7",
        "linestyle": LINES[4],
        "marker": "+",
        "markersize": 10,
    },
}
POWER_UNITS = {"W": "dBm", "noise": "dB over the noise", "": "dB"}
LINEAR_UNITS = {"W": " (W)", "noise": " (times the noise)", "": ""}
LOG_SPAN = 100  # Powers and variances that span this ratio are drawn on a logarithmic axis.


class Rate(NamedTuple):
    """The rate that an objective maximises."""

    mean: str
    error: str
    label: str


RATES = {
    "max-min": Rate("mean_min_rate", "min_rate_stderr", "Mean max-min rate (bit/s/Hz)"),
    "min-rate": Rate("mean_min_rate", "min_rate_stderr", "Mean max-min rate (bit/s/Hz)"),
    "sum-rate": Rate("mean_sum_rate", "sum_rate_stderr", "Mean sum rate (bit/s/Hz)"),
}


class Curve(NamedTuple):
    columns: dict[str, NDArray[Any]]
    style: dict[str, Any]


class Scale(NamedTuple):
    """Where the values of the x axis are drawn."""

    places: NDArray[np.float64]
    joined: NDArray[np.bool_]  # the values that a line may pass through
    logarithmic: bool = False


@rc_context(SETTINGS)
def draw_means(result: Summary, x: str | None, timed: bool, titled: bool) -> Figure:
    """The objective, then the time if `timed`, then the share of draws with no design if any."""
    if x is None:
        x = max(reversed(result.axes), key=lambda name: len(result.axes[name]))
    elif x not in result.axes:
        raise ValueError(f"x must be one of {', '.join(result.axes)}; got {x!r}")
    values = sorted(result.axes[x])
    scale, curves = _scale(x, values), _curves(result, x)
    losses = any(row["feasible"] < row["draws"] for row in result.rows)
    figure = Figure(layout="constrained")
    panels = iter(figure.subplots(1, 1 + timed + losses, sharex=True, squeeze=False).flat)

    main = next(panels)
    if rate := RATES.get(result.objective):
        main.set_ylabel(rate.label)
        for columns, style in curves:
            _draw(main, scale, columns[rate.mean], style, columns[rate.error])
    else:
        _draw_power(main, scale, curves, result.power_unit)
    if timed:
        panel = next(panels)
        for columns, style in curves:
            _draw(panel, scale, columns["seconds"], style)
        panel.set_ylabel("Time per problem (s)")
        panel.set_yscale("log", nonpositive="mask")  # A benchmark that was never called took 0.
    if losses:
        panel = next(panels)
        for columns, style in curves:
            _draw(panel, scale, 100 * (1 - columns["feasible"] / columns["draws"]), style)
        panel.set(ylabel="Infeasible or undecided draws (%)", ylim=(-3, 103))

    unit = LINEAR_UNITS[result.power_unit] if AXES[x].is_power else ""
    for letter, panel in zip("abc", figure.axes, strict=False):
        panel.set_xlabel(AXES[x].label + unit)
        _mark_axis(panel, x, values, scale)
        if len(figure.axes) > 1:
            panel.set_title(f"({letter})")
    return _finish(figure, result, titled)


@rc_context(SETTINGS)
def draw_cdfs(result: Summary, titled: bool) -> Figure:
    """A curve for each point of the grid."""
    figure = Figure(layout="constrained")
    panel = figure.subplots()
    for index, (row, cdf) in enumerate(zip(result.rows, result.cdfs, strict=True)):
        rates, shares = [cdf["user_rate"][0], *cdf["user_rate"]], [0.0, *cdf["probability"]]
        label = _in_words({name: row[name] for name in result.swept}, result)
        style = _style(index)
        style["label"] = label
        if len(result.cdfs) <= len(LINES):
            style["marker"] = ""
        marked = np.searchsorted(shares, np.arange(0.1, 1, 0.2)).tolist()
        panel.plot(rates, shares, drawstyle="steps-post", markevery=marked, **style)
    panel.set(xlabel="Rate per user (bit/s/Hz)", ylabel="Cumulative probability", ylim=(0, 1))
    return _finish(figure, result, titled)


@rc_context(SETTINGS)
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    with atomic_write(check_output(path, SUFFIXES)) as temporary:
        figure.savefig(temporary, dpi=300)


def _draw_power(panel: Any, scale: Scale, curves: list[Curve], unit: str) -> None:
    panel.set_ylabel(f"Mean total power ({POWER_UNITS[unit]})")
    for columns, style in curves:
        mean = np.where(columns["mean_power"] > 0, columns["mean_power"], np.nan)
        # The error in decibels is taken to first order, as the mean less its error may be 0.
        error = 10 / math.log(10) * columns["power_stderr"] / mean
        _draw(panel, scale, 10 * np.log10(mean) + 30 * (unit == "W"), style, error)


def _draw(
    panel: Any, scale: Scale, y: NDArray[Any], style: dict[str, Any], error: Any = None
) -> None:
    """One curve, with bars of one standard error. An infinite x gets a marker but no line."""
    breaks = np.flatnonzero(~(scale.joined[1:] & scale.joined[:-1])) + 1
    panel.plot(np.insert(scale.places, breaks, np.nan), np.insert(y, breaks, np.nan), **style)
    if error is not None and np.isfinite(error).any():
        panel.errorbar(
            scale.places, y, error, fmt="none", ecolor=style["color"], elinewidth=0.7, capsize=2
        )


def _scale(x: str, values: list[Any]) -> Scale:
    """Finite values are drawn to scale, and infinite ones a little beyond them."""
    if AXES[x].kind == "choice":
        return Scale(np.arange(len(values), dtype=float), np.zeros(len(values), bool))
    places = np.array(values, float)
    positive = places[(places > 0) & (places < np.inf)]
    wide = len(positive) > 1 and positive.max() >= LOG_SPAN * positive.min()
    logarithmic = bool(wide) and AXES[x].kind in ("limit", "estimate", "band")
    if logarithmic:
        with np.errstate(divide="ignore"):  # A value of 0 stands apart, as inf does.
            places = np.log10(places)
    finite = np.isfinite(places)
    low, high = (places[finite].min(), places[finite].max()) if finite.any() else (0.0, 0.0)
    gap = 0.25 * (high - low) or 1.0
    return Scale(np.clip(places, low - gap, high + gap), finite, logarithmic)


def _mark_axis(panel: Any, x: str, values: list[Any], scale: Scale) -> None:
    """Ticks at the values if they are few and apart, and a break in the axis before infinity."""
    ticks = {
        place: table.cell(x, value).replace("inf", "∞").replace("-", "−")
        for place, value in zip(scale.places, values, strict=True)
    }
    finite = scale.places[scale.joined]
    if scale.logarithmic or (len(finite) > 1 and np.diff(finite).min() < np.ptp(scale.places) / 9):
        whole = scale.logarithmic or AXES[x].kind == "size"
        round_values = MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole)
        regular = round_values.tick_values(finite.min(), finite.max())
        margin = 0.05 * np.ptp(finite)
        inside = [at for at in regular if finite.min() - margin <= at <= finite.max() + margin]
        ticks = {place: text for place, text in ticks.items() if place not in finite}
        ticks |= {
            at: f"$10^{{{round(at)}}}$" if scale.logarithmic else f"{at:g}".replace("-", "−")
            for at in inside
        }
    panel.set_xticks(sorted(ticks), [ticks[place] for place in sorted(ticks)])
    if AXES[x].kind == "choice":
        panel.set_xlim(-0.5, len(values) - 0.5)
    elif len(finite):
        for place in scale.places[~scale.joined]:
            middle = (place + np.clip(place, finite.min(), finite.max())) / 2
            on_axis = {"transform": panel.get_xaxis_transform(), "ha": "center", "va": "center"}
            panel.text(middle, 0, "//", **on_axis, bbox={"fc": "white", "ec": "none", "pad": 0})


def _in_words(setting: dict[str, Any], result: Summary) -> str:
    return _typeset(table.settings(setting, result.power_unit))


def _typeset(text: str) -> str:
    """A table's ASCII words as a figure has them, with ∞, true minus signs and SI prefixes."""
    text = re.sub(r"\binf\b( bits(?! per)| W)?", "∞", text)
    text = re.sub(
        r"(?<= )(?P<number>\d[\d.e+-]*) (?P<unit>W|s|Hz)\b",
        lambda found: EngFormatter(found["unit"])(float(found["number"])),
        text,
    )
    return re.sub(r"(?<= )-(?=[\d∞])", "−", text)


def _style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": LINES[index % len(LINES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "none",
    }


def _curves(result: Summary, x: str) -> list[Curve]:
    """One for each method and each setting of the other axes."""
    others = [name for name in result.swept if name != x]
    curves = []
    for index, values in enumerate(itertools.product(*(result.axes[name] for name in others))):
        setting = dict(zip(others, values, strict=True))
        for method in result.methods:
            wanted = (setting | {"method": method}).items()
            rows = sorted((r for r in result.rows if wanted <= r.items()), key=lambda r: r[x])
            columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
            style, words = _style(index), [_in_words(setting, result)]
            if len(result.methods) > 1:
                own = METHOD_STYLES[method]
                # With several settings, the marker shows the method and the line the setting.
                style |= {key: own[key] for key in ("marker", "markersize")} if others else own
                words.insert(0, f"{METHODS[method].label} ({rows[0]['draws']} draws)")
            curves.append(Curve(columns, style | {"label": ", ".join(filter(None, words))}))
    return curves


def _finish(figure: Figure, result: Summary, titled: bool) -> Figure:
    """Add the title and the legend, and make room for them so that the panels keep their size."""
    characters, lines = CHARACTERS_PER_PANEL * len(figure.axes), 0
    if titled:
        # The title breaks only between settings.
        text = re.sub(r"(?<![,;]) ", "\N{NO-BREAK SPACE}", _typeset(table.title(result)))
        wrapped = textwrap.wrap(text, characters, break_on_hyphens=False)
        figure.suptitle(
            "\n".join(wrapped).replace("\N{NO-BREAK SPACE}", " "), size=8, parse_math=False
        )
        lines += len(wrapped)
    curves = [line for line in figure.axes[0].lines if not str(line.get_label()).startswith("_")]
    width = PANEL_WIDTH * len(figure.axes)
    if len(curves) > 1:
        entry = max(len(str(line.get_label())) for line in curves) + 9  # with its sample line
        columns = max(1, min(len(curves), characters // entry))
        figure.legend(handles=curves, loc="outside lower center", ncols=columns)
        lines += math.ceil(len(curves) / columns)
        width *= max(1, entry / characters)
    figure.set_size_inches(width, PANEL_HEIGHT + LINE_HEIGHT * lines)
    return figure
