"""Solve and verify random problems of many families, and tabulate how they ended.

Exits with 1 if a problem ends short of what is due or fails `verify`, and says how to draw it.
"""

import argparse
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastcoop import Status, solve
from fastcoop._launch import plan

from .report import markdown

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import families
import network_families


class Suite(NamedTuple):
    families: tuple[str, ...]
    count: int
    """The problems in all, by default."""
    batch: int
    """A batch has one shape, so many small batches cover more shapes."""


SUITES = {
    "plain": Suite(tuple(families.FAMILIES), 1_000_000, 250),
    "limits": Suite(tuple(network_families.LIMIT_FAMILIES), 100_000, 50),
    "models": Suite(tuple(network_families.MODEL_FAMILIES), 6000, 10),
    "sum-rate": Suite(tuple(network_families.SUM_RATE_FAMILIES), 1000, 5),
    "users": Suite(tuple(network_families.USER_FAMILIES), 1400, 5),
    "uplink": Suite(tuple(network_families.UPLINK_FAMILIES), 9000, 10),
}
COMPRESSIONS = ("multivariate", "independent")
STATUSES = (Status.OPTIMAL, Status.FEASIBLE, Status.INFEASIBLE, Status.UNDECIDED)
HEAD = (
    *("family", "problems", *(status.name.lower() for status in STATUSES)),
    *("cut short", "failing `verify`", "median steps", "most steps", "worst gap"),
)
FAULTS_SHOWN = 40


@dataclass
class Tally:
    statuses: Counter[int] = field(default_factory=Counter)
    steps: list[int] = field(default_factory=list)
    cut_short: int = 0
    unverified: int = 0
    gap: float = 0.0
    """The largest among the problems that should have been proven."""
    faults: list[str] = field(default_factory=list)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            statuses=self.statuses + other.statuses,
            steps=self.steps + other.steps,
            cut_short=self.cut_short + other.cut_short,
            unverified=self.unverified + other.unverified,
            gap=max(self.gap, other.gap),
            faults=self.faults + other.faults,
        )

    def row(self, name: str) -> list[str]:
        counts = len(self.steps), *(self.statuses[s] for s in STATUSES)
        counts += self.cut_short, self.unverified
        steps = f"{np.median(self.steps):g}", f"{max(self.steps):,}"
        return [name, *(f"{n:,}" for n in counts), *steps, f"{self.gap:.0e}" if self.gap else ""]


def _solve_batch(family: str, seed: int, n: int, compression: str) -> Tally:
    """A carrier counts as one problem."""
    if family in families.FAMILIES:
        case = network_families.Case(
            solve, families.draw(family, seed, n) | {"compression": compression}
        )
        source = f'families.draw("{family}", {seed}, {n}), {compression}'
    else:
        case = network_families.draw(family, seed, n, compression)
        source = f'network_families.draw("{family}", {seed}, {n}, "{compression}")'
    solution = case.call(**case.arguments)
    report = case.verify(solution=solution, **case.arguments)
    # At the edge of what doubles can hold, the plain families may be left with a small gap.
    plain = family in families.FAMILIES
    short = (
        solution.status == Status.UNDECIDED if plain else network_families.unsettled(case, solution)
    )

    def worst(values: np.ndarray) -> np.ndarray:
        return values.reshape(n, -1).max(1)

    # `verify` rejects every UNDECIDED solution, even where no more is due.
    unverified = worst(~report.ok & ~network_families.left_open(case, solution))
    status, gap = worst(solution.status), worst(solution.gap)
    faults = []
    for i in np.flatnonzero(unverified | worst(short)):
        residuals = {name: worst(report.residuals[name])[i] for name in report.failed}
        failed = [f"{k} {value:.1e}" for k, value in residuals.items() if unverified[i] and value]
        steps = f"{worst(solution.iterations)[i]} steps"
        ending = ", ".join([Status(status[i]).name, steps, f"gap {gap[i]:.1e}", *failed])
        faults.append(f"problem {i} of {source}: {ending}")
    return Tally(
        statuses=Counter(status.tolist()),
        steps=worst(solution.iterations).tolist(),
        cut_short=int(worst(~solution.converged).sum()),
        unverified=int(unverified.sum()),
        gap=gap.max(where=(status <= Status.FEASIBLE) & case.proven, initial=0.0),
        faults=faults,
    )


def _batches(family: str, count: int, size: int, args: argparse.Namespace) -> Iterator[Tally]:
    for seed, start in enumerate(range(0, count, size), args.seed):
        compression = args.compression or COMPRESSIONS[seed % len(COMPRESSIONS)]
        yield _solve_batch(family, seed, min(size, count - start), compression)


def _run(name: str, args: argparse.Namespace) -> Tally:
    """Print a suite's table as it grows. Returns its total."""
    suite = SUITES[name]
    chosen = [family for family in suite.families if re.search(args.family or "", family)]
    if not chosen:
        return Tally()
    each, began = -(-(args.count or suite.count) // len(chosen)), time.perf_counter()
    print(f"## {name}\n\n{markdown.table(HEAD, [])}")
    total = Tally()
    for family in chosen:
        tally = sum(_batches(family, each, suite.batch, args), Tally())
        total += tally
        print(markdown.line(tally.row(f"`{family}`")), flush=True)
    print(markdown.line(total.row("all")), end="\n\n")
    print(f"({name} took {time.perf_counter() - began:.0f} s)\n", file=sys.stderr)
    return total


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench.stress", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; by default all")
    parser.add_argument("--count", type=int, help="problems in each suite")
    parser.add_argument("--seed", type=int, default=0, help="the seed of each family's first batch")
    parser.add_argument("--family", help="a regular expression that selects families")
    parser.add_argument("--compression", choices=COMPRESSIONS, help="by default both, in turn")
    parser.add_argument("--form", choices=("antenna", "user"), help="by default chosen by shape")
    parser.add_argument("--write", action="store_true", help="update the docs in place")
    args = parser.parse_args()
    if args.write and (args.suites or args.seed or args.family or args.compression or args.form):
        parser.error("--write records every suite, so it goes only with --count")
    args.suites = args.suites or list(SUITES)
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"no suite {unknown.pop()!r}: choose from {', '.join(SUITES)}")
    if (args.count is not None and args.count < 1) or args.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    names = [family for name in args.suites for family in SUITES[name].families]
    try:
        if not any(re.search(args.family or "", name) for name in names):
            parser.error(f"--family matches none of {', '.join(names)}")
    except re.error as error:
        parser.error(f"--family is not a regular expression: {error}")
    return args


def main() -> int:
    args = _arguments()
    if args.form:
        plan.choose_form = lambda K, M: args.form == "user"
    totals = {name: _run(name, args) for name in args.suites}
    if args.write:
        rows = [total.row(f"`{name}`") for name, total in totals.items()]
        source = markdown.provenance("bench.stress" + f" --count {args.count}" * bool(args.count))
        markdown.write_block("stress", f"{markdown.table(('suite', *HEAD[1:]), rows)}\n\n{source}")
    faults = [fault for total in totals.values() for fault in total.faults]
    if faults:
        print(f"{len(faults)} problems failed. Some of them, as tests/support draws them:")
        print(*faults[:: -(-len(faults) // FAULTS_SHOWN)], sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
