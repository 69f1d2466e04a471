"""Measure fastcoop against its rivals and targets, and print Markdown tables."""

import argparse
import importlib.util
import os
import sys
import time
from pathlib import Path

import numba
from llvmlite.binding import get_host_cpu_name

from fastcoop._kernels.simd import WIDTH

from .report import cliffs, features, figure, markdown, peak, realtime, rivals, targets

DOCS = Path(__file__).parents[1] / "docs"
TABLES = {
    "solvers": rivals.side_by_side,
    "targets": targets.targets,
    "realtime": realtime.realtime,
    "peak": peak.peak,
    "cliffs": cliffs.cliffs,
    "features": features.features,
}
SECTIONS = (*TABLES, "figure")
NEEDS = {"solvers": "cvxpy", "targets": "cvxpy", "features": "cvxpy", "figure": "matplotlib"}


def _provenance(section: str) -> str:
    machine = f"{get_host_cpu_name()}, {os.cpu_count()} cores, {64 * WIDTH}-bit vectors"
    return f"From `python -m bench {section}` on {machine}, Numba {numba.__version__}."


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--write", action="store_true", help="update the docs in place")
    args = parser.parse_args()
    sections = args.sections or SECTIONS
    for section in sections:
        if section not in SECTIONS:
            parser.error(f"no section {section!r}: choose from {', '.join(SECTIONS)}")
        if section in NEEDS and not importlib.util.find_spec(NEEDS[section]):
            parser.error(f"{section} needs {NEEDS[section]}: pip install '.[dev]'")
    for section in sections:
        began = time.perf_counter()
        if section == "figure":
            path = (DOCS if args.write else DOCS.with_name("build")) / "performance.png"
            path.parent.mkdir(exist_ok=True)
            figure.draw(path)
            text = f"Drawn in {path}"
        else:
            text = f"{TABLES[section]()}\n\n{_provenance(section)}"
        print(f"## {section}\n\n{text}\n", flush=True)
        if args.write and section in TABLES:
            page = DOCS / ("realtime.md" if section == "realtime" else "performance.md")
            if not (page.exists() and markdown.replace_block(page, section, text)):
                print(f"{page} has no block bench:{section}: not written", file=sys.stderr)
        print(f"({section} took {time.perf_counter() - began:.0f} s)\n", file=sys.stderr)


if __name__ == "__main__":
    main()
