"""Time the same public calls with this version and with another, which take turns."""

import argparse
import io
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .jobs import Outcome, Work
from .report.markdown import duration, times
from .worker import ROOT, Worker
from .workloads import COMPARED, HEADLINE

SAMPLE = 0.005
"""Brief calls are repeated to fill about this many seconds."""
FEWEST_ROUNDS, MOST_ROUNDS = 2, 200
SLOWER = 1.05
"""A workload is listed as slower when it takes this many times as long."""
DISAGREEMENT = 1e-5
"""Answers that differ by more than this, relatively, are remarked on."""

_ROW = "| {:<46} | {:>8} | {:>8} | {:>8} | {:>11} | {:>10} | {} |"


class Result(NamedTuple):
    seconds: float
    outcome: Outcome


def unpack(revision: str) -> Path:
    """The folder of a commit's package. It is kept under build/, and its compiled code with it."""

    def git(*arguments: str) -> bytes:
        return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout

    commit = git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    folder = ROOT / "build" / "versions" / commit
    if not folder.exists():
        partial = folder.with_suffix(".partial")
        archive = git("archive", "--format=zip", commit, "fastcoop")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(partial)
        partial.rename(folder)
    return folder


def duel(job: Work, workers: list[Worker], budget: float) -> list[Result]:
    """Each worker's result, over the rounds that fit in the budget.

    The host's speed drifts, so each time is taken relative to the first worker's in the same round.
    """
    for worker in workers:
        worker.ask("take", job)
    if not job.repeatable:
        return [Result(worker.ask("seconds", 1), Outcome()) for worker in workers]
    outcomes, calls = {worker: worker.ask("outcome") for worker in workers}, 1
    samples: dict[Worker, list[float]] = {}
    end = time.perf_counter() + budget
    for worker in workers:
        began = time.perf_counter()
        samples[worker] = [worker.ask("seconds", 1)]
        # All make as many calls, since fewer would each pay more for refilling the caches.
        calls = max(calls, round(SAMPLE / (time.perf_counter() - began)))
    for done in range(1, MOST_ROUNDS):
        if done >= FEWEST_ROUNDS and time.perf_counter() > end:
            break
        for worker in workers[:: -1 if done % 2 else 1]:
            samples[worker].append(worker.ask("seconds", calls))
    first = np.array(samples[workers[0]])
    typical = np.quantile(first, 0.25, method="lower")
    return [
        Result(float(typical * np.median(samples[worker] / first)), outcomes[worker])
        for worker in workers
    ]


def row(name: str, other: Result, this: Result) -> str:
    results = {"other": other, "this": this}
    remarks = [f"{who}: {r.outcome.remark}" for who, r in results.items() if r.outcome.remark]
    if abs((ratio := this.outcome.answer / other.outcome.answer) - 1) > DISAGREEMENT:
        remarks.append(f"answer {this.outcome.answer:.6g}, {ratio:.5f} of the other's")
    steps = ["" if np.isnan(r.outcome.steps) else f"{r.outcome.steps:.2f}" for r in (other, this)]
    taken = duration(other.seconds), duration(this.seconds), times(other.seconds / this.seconds)
    return _ROW.format(name, *taken, *steps, "; ".join(remarks))


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.compare", description=__doc__)
    parser.add_argument("other", help="a git revision, or a folder that holds fastcoop/")
    parser.add_argument("patterns", nargs="*", help="regular expressions that select workloads")
    parser.add_argument("--seconds", type=float, default=0.6, help="of timing for each workload")
    parser.add_argument("--headline", action="store_true", help="only the chief workloads")
    args = parser.parse_intermixed_args()
    offered = HEADLINE if args.headline else COMPARED
    try:
        names = [n for n in offered if any(re.search(p, n) for p in args.patterns or [""])]
    except re.error as error:
        parser.error(f"{error.pattern!r} is not a regular expression: {error}")
    if not names:
        parser.error("no workload matches. Their names are:\n  " + "\n  ".join(offered))
    folder = Path(args.other).resolve()
    if not (folder / "fastcoop").is_dir():
        try:
            folder = unpack(args.other)
        except (subprocess.CalledProcessError, OSError):
            parser.error(f"{args.other} is neither a folder that holds fastcoop/ nor a revision")

    print(_ROW.format("work", "other", "this", "speed-up", "other steps", "this steps", "remarks"))
    print(_ROW.format("---", *["---:"] * 5, "---"))
    began, slower = time.perf_counter(), []
    with Worker(folder) as theirs, Worker(ROOT) as ours:
        for name in names:
            other, this = duel(COMPARED[name](), [theirs, ours], args.seconds)
            print(row(name, other, this), flush=True)
            if this.seconds > SLOWER * other.seconds:
                slower.append(name)
    print(f"\nMore than {SLOWER - 1:.0%} slower: {'; '.join(slower) or 'none'}.")
    print(f"(took {time.perf_counter() - began:.0f} s)", file=sys.stderr)


if __name__ == "__main__":
    main()
