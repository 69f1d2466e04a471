"""Solve and verify a million random problems of every family, and tabulate how they ended.

    python bench/stress.py [--count N] [--seed S] [--family NAME ...] [--compression KIND]
                           [--form FORM]

Exits with 1 if a problem is undecided or fails `verify`, and says how to draw it again.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from fastcoop import Status, solve, verify
from fastcoop._launch import plan

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from families import FAMILIES, draw

COMPRESSIONS = ("multivariate", "independent")
COUNTS = ("problems", "optimal", "feasible", "infeasible", "undecided", "unverified")
BATCH = 250  # A batch has one shape, so many small batches cover more shapes.


def stress(family, count, first_seed, compressions, faults):
    """Return a family's counts, steps and largest gap. The compressions take turns."""
    counts, steps, gap = Counter(problems=count), [], 0.0
    for seed, start in enumerate(range(0, count, BATCH), first_seed):
        n, compression = min(BATCH, count - start), compressions[seed % len(compressions)]
        problems = draw(family, seed, n) | {"compression": compression}
        solution = solve(**problems)
        report = verify(solution=solution, **problems)
        counts.update({each.name.lower(): int((solution.status == each).sum()) for each in Status})
        counts["unverified"] += int((~report.ok).sum())
        steps.append(solution.iterations)
        gap = solution.gap.max(where=solution.feasible, initial=gap)
        for i in np.flatnonzero(~report.ok):
            residuals = ", ".join(f"{k} {report.residuals[k][i]:.1e}" for k in report.failed)
            status = Status(solution.status[i]).name
            faults.append(
                f'draw("{family}", {seed}, {n})[{i}], {compression}: {status}, {residuals}'
            )
    return counts, np.concatenate(steps), gap


def row(name, counts, steps, gap):
    cells = [name, *(f"{counts[key]:,}" for key in COUNTS)]
    cells += [f"{steps.mean():.1f}", str(steps.max()), f"{gap:.0e}"]
    return line(cells)


def line(cells):
    return f"| {cells[0]:<21} | " + " | ".join(f"{cell:>10}" for cell in cells[1:]) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1_000_000, help="problems in all")
    parser.add_argument("--seed", type=int, default=0, help="the seed of each family's first batch")
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--compression", choices=COMPRESSIONS, help="by default both, in turn")
    parser.add_argument("--form", choices=("antenna", "user"), help="by default chosen by shape")
    args = parser.parse_args()
    if args.count < 1 or args.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    if args.form:
        plan.choose_form = lambda K, M: args.form == "user"
    each = -(-args.count // len(args.family))
    compressions = [args.compression] if args.compression else COMPRESSIONS

    print(line(["family", *COUNTS, "mean steps", "most steps", "worst gap"]))
    print(line(["---", *["---:"] * (len(COUNTS) + 3)]))
    began, results, faults = time.perf_counter(), [], []
    for family in args.family:
        results.append(stress(family, each, args.seed, compressions, faults))
        print(row(family, *results[-1]), flush=True)
    counts, steps, gaps = zip(*results, strict=True)
    print(row("all", sum(counts, Counter()), np.concatenate(steps), max(gaps)))
    print(f"\n{time.perf_counter() - began:.0f} s")
    if faults:
        print(f"{len(faults)} problems failed. Some of them, as families.py draws them:")
        print(*faults[:: -(-len(faults) // 40)], sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
