"""Measure fastcoop against its rivals, and print the tables of the docs as Markdown."""

import argparse
import importlib.util
import shutil
import sys
import time

from .report import (
    admission,
    cliffs,
    clusters,
    exported,
    figure,
    learning,
    least_power,
    limits,
    links,
    markdown,
    models,
    peak,
    scale,
    slots,
    sum_rate,
    uplink,
)

TABLES = {
    "solvers": least_power.solvers,
    "baseline": least_power.baseline,
    "limits": limits.limits,
    "max-min": limits.max_min,
    "socp": limits.cone_program,
    "admission": admission.admission,
    "links": links.links,
    "channel-error": models.channel_error,
    "wideband": models.wideband,
    "clusters": clusters.clusters,
    "sum-rate": sum_rate.sum_rate,
    "uplink": uplink.uplink,
    "sensitivity": models.sensitivity,
    "learning": learning.learning,
    "slots": slots.slot_loops,
    "export": exported.slots_from_c,
    "start": scale.start,
    "sizes": scale.sizes,
    "largest": scale.largest,
    "threads": scale.threads,
    "kernels": peak.peak,
    "cliffs": cliffs.cliffs,
}
SECTIONS = (*TABLES, "figure")
ON_REQUEST = ("largest",)
"""These take a minute or more, so they run only when they are named."""
NEEDS = dict.fromkeys(("solvers", "limits", "socp", "links", "clusters"), "cvxpy") | {
    "figure": "matplotlib"
}
OPTIONAL = {"learning": ("torch", "cvxpylayers")}
"""These are skipped without their packages, which the extra `dev` leaves out."""


def _measure(section: str, write: bool) -> str:
    if missing := [n for n in OPTIONAL.get(section, ()) if not importlib.util.find_spec(n)]:
        return f"Skipped. To measure this, run `pip install {' '.join(missing)}`."
    if section == "figure":
        path = (markdown.DOCS if write else markdown.DOCS.with_name("build")) / "performance.png"
        path.parent.mkdir(exist_ok=True)
        figure.draw(path)
        return f"Drawn in {path}"
    text = f"{TABLES[section]()}\n\n{markdown.provenance(f'bench {section}')}"
    if write and section != "cliffs":  # The manual does not hold that table.
        markdown.write_block(section, text)
    return text


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    choices = f"of {', '.join(SECTIONS)}; by default all but {', '.join(ON_REQUEST)}"
    parser.add_argument("sections", nargs="*", help=choices)
    parser.add_argument("--write", action="store_true", help="update the docs in place")
    args = parser.parse_args()
    sections = args.sections or [name for name in SECTIONS if name not in ON_REQUEST]
    for section in sections:
        if section not in SECTIONS:
            parser.error(f"no section {section!r}: choose from {', '.join(SECTIONS)}")
        if section in NEEDS and not importlib.util.find_spec(NEEDS[section]):
            parser.error(f'{section} needs {NEEDS[section]}: pip install -e ".[dev]"')
        if section == "export" and not shutil.which("cc"):
            parser.error("export needs a C compiler called cc")
    for section in sections:
        began = time.perf_counter()
        print(f"## {section}\n\n{_measure(section, args.write)}\n", flush=True)
        print(f"({section} took {time.perf_counter() - began:.0f} s)\n", file=sys.stderr)


if __name__ == "__main__":
    main()
