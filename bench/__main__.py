"""Measure fastcoop against its rivals, and print the sections of docs/performance.md."""

import argparse
import inspect
import shutil
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from .report import markdown


class Section(NamedTuple):
    function: str
    """In bench/report/. It returns Markdown, and its docstring gives the reader the conditions."""
    title: str = ""
    """The heading on the page. A section without one runs only when it is named."""
    needs: str = ""
    """The packages, or the C compiler `cc`, without which it is skipped."""


SECTIONS = {
    "solvers": Section("least_power.solvers", "One problem", "cvxpy"),
    "baseline": Section("least_power.baseline", "Batches and larger networks"),
    "rzf": Section("least_power.against_rzf", "Massive MIMO"),
    "socp": Section("limits.cone_program", "Power limits and max-min", "cvxpy"),
    "links": Section("links.links", "Shared links", "cvxpy"),
    "clusters": Section("clusters.clusters", "Serving clusters", "cvxpy"),
    "sum-rate": Section("sum_rate.sum_rate", "The sum rate"),
    "users": Section("sum_rate.users", "Users with several antennas"),
    "uplink": Section("uplink.uplink", "The uplink"),
    "learning": Section("learning.learning", "Learning", "torch cvxpylayers"),
    "slots": Section("slots.slot_loops", "Slots of a scheduling loop"),
    "export": Section("exported.slots_from_c", "Slots from C", "cc"),
    "start": Section("scale.start", "The first answer"),
    "figure": Section("figure.figure", "Growth with size", "matplotlib"),
    "limits": Section("limits.limits", needs="cvxpy"),
    "max-min": Section("limits.max_min"),
    "admission": Section("admission.admission"),
    "link-steps": Section("links.link_steps"),
    "channel-error": Section("models.channel_error"),
    "wideband": Section("models.wideband"),
    "sensitivity": Section("models.sensitivity"),
    "early-stops": Section("slots.early_stops"),
    "uplink-sizes": Section("uplink.uplink_sizes"),
    "sizes": Section("scale.sizes"),
    "largest": Section("scale.largest"),
    "threads": Section("scale.threads"),
    "kernels": Section("peak.peak"),
    "cliffs": Section("cliffs.cliffs"),
}
PAGE = [name for name, section in SECTIONS.items() if section.title]


def _measure(name: str, write: bool) -> str:
    section = SECTIONS[name]
    module, _, attribute = section.function.partition(".")
    function = getattr(import_module(f".report.{module}", __package__), attribute)
    figures = function(write) if name == "figure" else function()
    heading = f"## {section.title or name}\n\n`python -m bench {name}`"
    text = "\n\n".join(filter(None, [heading, inspect.getdoc(function), figures]))
    if write and section.title:
        markdown.write_block(name, text)
    return text


def _is_installed(need: str) -> bool:
    return bool(shutil.which(need) if need == "cc" else find_spec(need))


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    others = ", ".join(name for name in SECTIONS if name not in PAGE)
    choices = f"by default those of the page: {', '.join(PAGE)}. The others are {others}."
    parser.add_argument("sections", nargs="*", help=choices)
    parser.add_argument("--write", action="store_true", help="rewrite the page and its picture")
    args = parser.parse_intermixed_args()
    for name in args.sections:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}: choose from {', '.join(SECTIONS)}")
    machine = f"Measured on {markdown.machine()}."
    if args.write and args.sections and machine not in markdown.PAGES[0].read_text("utf-8"):
        parser.error("the page is from another machine, so name no sections and rewrite all of it")
    print(machine, end="\n\n")
    for name in args.sections or PAGE:
        if missing := [need for need in SECTIONS[name].needs.split() if not _is_installed(need)]:
            print(f"({name} was skipped: install {' and '.join(missing)})\n", file=sys.stderr)
            continue
        began = time.perf_counter()
        print(_measure(name, args.write), end="\n\n", flush=True)
        print(f"({name} took {time.perf_counter() - began:.0f} s)\n", file=sys.stderr)
    if args.write:
        markdown.write_block("machine", machine)


if __name__ == "__main__":
    main()
