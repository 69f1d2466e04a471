"""Cost against M and against K, drawn."""

from pathlib import Path
from typing import Any

from fastcoop._files.atomic import atomic_write

from ..harness import KERNELS, Harness
from ..jobs import Beamformers, Design
from ..measure import race
from ..problems import shaped
from ..rivals import yardstick
from .markdown import DOCS
from .peak import kernel_seconds

SIZES = sorted({round(2 ** (i / 4)) for i in range(33)} | {9, 17, 33, 65, 129})
OCTAVES = [2**i for i in range(9)]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#222222", "#cc79a7")

Shapes = dict[int, tuple[int, int]]
"""The shape at each place on the axis."""


def _whole_solves(axes: Any, shapes: Shapes) -> None:
    curves = {
        "baseline": ("#888888", yardstick, None, OCTAVES),
        "one problem, with Q": (COLOURS[0], Design, None, SIZES),
        "one problem, beamformers only": (COLOURS[2], Beamformers, None, SIZES),
        "in a batch of 32, with Q": (COLOURS[1], Design, 32, SIZES),
    }
    jobs = {
        (label, x): make(shaped(*shapes[x], batch))
        for label, (_, make, batch, sizes) in curves.items()
        for x in sizes
    }
    taken = race(jobs, 5, 0.002)
    for label, (colour, _, batch, sizes) in curves.items():
        each = [1e6 * taken[label, x] / (batch or 1) for x in sizes]
        axes.plot(sizes, each, ".-", c=colour, label=label)


def _kernels(axes: Any, shapes: Shapes) -> None:
    for form, style in ("antenna", "-"), ("user", "--"):
        for which, colour in enumerate(COLOURS):
            taken = kernel_seconds([Harness(which, *shapes[x], form) for x in OCTAVES], 5)
            label = KERNELS[which] if form == "antenna" else None
            axes.plot(OCTAVES, [1e6 * each for each in taken], style, c=colour, label=label)


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, (label, shapes) in enumerate(
        {
            "antennas M, for 16 users": {M: (16, M) for M in SIZES},
            "users K, for 64 antennas": {K: (K, 64) for K in SIZES},
        }.items()
    ):
        _whole_solves(top[column], shapes)
        _kernels(bottom[column], shapes)
        top[column].set_title("A whole solve")
        bottom[column].set_title("One iteration: antenna form solid, user form dashed")
        for axes in top[column], bottom[column]:
            axes.set(xscale="log", yscale="log", xlabel=label)
            axes.set_xticks(OCTAVES, map(str, OCTAVES))
            axes.tick_params(labelbottom=True)
            axes.minorticks_off()
            axes.grid(alpha=0.3)
    for axes in top[0], bottom[0]:
        axes.set_ylabel("time a problem (µs)")
        axes.legend(frameon=False)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=100)


def figure(write: bool) -> str:
    """The problems have Rayleigh fading, 3 bits and an SINR target of `min(M / K, 4) / 2`. With
    many antennas, the time grows as MK² and the memory as MK, until Q is read.
    """
    link = "performance.png" if write else "../build/performance.png"
    path = (DOCS / link).resolve()
    path.parent.mkdir(exist_ok=True)
    draw(path)
    return f"![Time against antennas and against users]({link})"
