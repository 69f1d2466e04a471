"""Tables, and the blocks of the docs that hold them."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numba
from llvmlite.binding import get_host_cpu_name

from fastcoop._files.atomic import atomic_write
from fastcoop._kernels.machine import WIDTH

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = (DOCS / "performance.md", DOCS / "benchmarking.md")


def line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *rows]
    return "\n".join(map(line, lines))


def figures(value: float) -> str:
    """Three significant figures, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10f}".rstrip("0").rstrip(".")


def duration(seconds: float) -> str:
    for unit, size in ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{figures(seconds / size)} {unit}"
    return f"{figures(seconds * 1e9)} ns"


def times(ratio: float) -> str:
    return figures(ratio) + "x"


def percent(share: float) -> str:
    return f"{figures(100 * share)} %"


def megabytes(size: float) -> str:
    return f"{figures(size / 1e6)} MB"


def provenance(command: str) -> str:
    """The sentence that says how and where the figures above it were measured."""
    machine = f"{get_host_cpu_name()}, {os.cpu_count()} cores, {64 * WIDTH}-bit vectors"
    return f"From `python -m {command}` on {machine}, Numba {numba.__version__}."


def write_block(name: str, text: str) -> None:
    """Put `text` between the markers of this name, on the page of the docs that has them."""
    block = re.compile(f"(<!-- bench:{name} -->).*?(<!-- /bench:{name} -->)", re.DOTALL)
    for page in PAGES:
        old = page.read_text("utf-8")
        new, found = block.subn(lambda match: f"{match[1]}\n\n{text}\n\n{match[2]}", old)
        if found:
            with atomic_write(page) as temporary:
                temporary.write_text(new, "utf-8", newline="\n")
            return
    raise LookupError(f"no page of the docs has the markers bench:{name}")
