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


def machine() -> str:
    """The processor, with LLVM's name for it, and the compiler."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    processor = f"{named[1].strip()} ({get_host_cpu_name()})" if named else get_host_cpu_name()
    return (
        f"{processor}, {os.cpu_count()} cores, {64 * WIDTH}-bit vectors, Numba {numba.__version__}"
    )


def provenance(command: str) -> str:
    """The sentence that says how and where the figures above it were measured."""
    return f"From `python -m {command}` on {machine()}."


def write_block(name: str, text: str) -> None:
    """Put `text` between the markers of this name. A new name goes to the end of the first page."""
    start, end = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
    page = next((page for page in PAGES if start in page.read_text("utf-8")), PAGES[0])
    before, found, rest = page.read_text("utf-8").partition(start)
    before, after = (before, rest.split(end, 1)[1]) if found else (before + "\n", "\n")
    with atomic_write(page) as temporary:
        temporary.write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", "utf-8", newline="\n")
