"""A solution as `fastcoop solve` prints it: a summary for people, or JSON."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._cli.advice import problem_at, unreachable
from fastcoop._files.notes import listed, plural
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution

MAX_ROWS = 10


def as_json(solution: "Solution", args: argparse.Namespace, notes: list[str]) -> str:
    problem = solution._problem

    def rows(value: Any) -> Any:
        """An entry for each problem, with null for what is not finite."""
        array = np.reshape(value, (problem.size, *np.shape(value)[len(problem.shape) :]))
        return np.where(np.isfinite(array), array.astype(object), None).tolist()  # type: ignore

    names = ["power", "lower_bound", "gap", "iterations"]
    names += ["min_sinr", "upper_bound"] * args.max_min + ["served", "dropped"] * args.admit
    names += ["antenna_power", "antenna_multiplier", "group_multiplier"] * problem.limited
    report: dict[str, Any] = {"status": [Status(s).name.lower() for s in np.ravel(solution.status)]}
    report |= {name: rows(getattr(solution, name)) for name in names}
    if args.sensitivity:
        slopes = solution.sensitivity()._asdict()
        channel = slopes.pop("channel")
        slopes |= {"channel_real": channel.real, "channel_imag": channel.imag}
        report["sensitivity"] = {name: rows(value) for name, value in slopes.items()}
    about = {
        "batch_shape": solution.shape,
        "n_users": problem.lengths["K"],
        "n_antennas": problem.lengths["M"],
        "unreachable_users": np.flatnonzero(unreachable(solution).any(axis=0)).tolist(),
        "notes": notes,
    }
    return json.dumps(report | about, allow_nan=False)


def summary(solution: "Solution", args: argparse.Namespace) -> str:
    _, K, M = solution._problem.channel.shape
    status, designed = np.ravel(solution.status), np.ravel(solution.feasible)
    counts = [f"{n} {each.name.lower()}" for each in Status if (n := np.sum(status == each))]
    size = f"{plural(K, 'user')} x {plural(M, 'antenna')}"
    lines = [f"{plural(len(status), 'problem')} of {size}: {', '.join(counts) or 'no work'}"]
    lines += _table(solution, args)
    if len(status) > MAX_ROWS:
        lines.append(f"... and {len(status) - MAX_ROWS} more: --json and --out give them all")
    if designed.sum() > 1:
        spreads = {"Power": solution.power}
        if args.max_min:
            spreads["Min SINR"] = solution.min_sinr
        if args.admit:
            spreads["Users served"] = solution.served.sum(axis=-1)
        for label, values in spreads.items():
            low, median, high = np.percentile(np.ravel(values)[designed], [0, 50, 100])
            lines.append(
                f"{label} of the {designed.sum()} designs: "
                f"median {median:.9g}, least {low:.9g}, most {high:.9g}"
            )
    if designed.any():
        first = int(designed.argmax())
        one, where = problem_at(solution, first), f" in problem {first}" * (len(status) > 1)
        if one._problem.limited:
            lines.append(f"At their power limit{where}: {'; '.join(_filled(one)) or 'none'}")
        if args.sensitivity:
            lines += [f"Derivatives of the power{where}:", *_slopes(one)]
    return "\n".join(lines)


def _table(solution: "Solution", args: argparse.Namespace) -> Iterator[str]:
    power = "power" if args.noise_dbm is None else "power (W)"
    fair = f"  {'min SINR':>15}  {'in dB':>7}" * args.max_min
    heading = f"{'problem':>7}  {'status':<10}{fair}  {power:>15}      gap  steps"
    yield heading + "  served  dropped" * args.admit
    for n in range(min(solution._problem.size, MAX_ROWS)):
        one = problem_at(solution, n)
        cells = [(one.power, 15, ".9g"), (one.gap, 7, ".1e")]
        if args.max_min:
            with np.errstate(divide="ignore"):
                cells[:0] = (one.min_sinr, 15, ".9g"), (10 * np.log10(one.min_sinr), 7, ".2f")
        words = [f"{format(x, spec) if one.feasible else '-':>{width}}" for x, width, spec in cells]
        line = f"{n:>7}  {one.status.name.lower():<10}  {'  '.join(words)}  {one.iterations:>5}"
        if args.admit:
            dropped = ",".join(map(str, np.flatnonzero(one.dropped))) or "-"
            line += f"  {one.served.sum():>6}  {dropped}"
        yield line


def _filled(one: "Solution") -> Iterator[str]:
    """The limits that a design uses to within 0.1 %."""
    given, power = one._problem.arguments(), one.antenna_power
    if one.power > 0.999 * given.get("max_power", np.inf):
        yield "the total"
    used = {"antenna": power}
    if "groups" in given:
        used["group"] = np.bincount(given["groups"], power)
    for noun, value in used.items():
        full = np.flatnonzero(value > 0.999 * given.get(f"max_{noun}_power", np.inf))
        if len(full):
            yield listed(noun, full) if len(full) <= MAX_ROWS else f"{len(full)} {noun}s"


def _slopes(one: "Solution") -> Iterator[str]:
    """The largest derivatives to the users' targets and the links' capacities, largest first."""
    slopes = one.sensitivity()
    for noun, ranked, columns in (
        ("user", slopes.sinr, {"to its SINR": slopes.sinr, "to its noise": slopes.noise}),
        ("antenna", -slopes.capacity, {"to its bits": slopes.capacity}),
    ):
        yield f"{noun:>7}" + "".join(f"  {heading:>13}" for heading in columns)
        for i in np.argsort(-ranked, kind="stable")[:MAX_ROWS]:
            yield f"{i:>7}" + "".join(f"  {values[i]:>13.6g}" for values in columns.values())
        if len(ranked) > MAX_ROWS:
            yield f"... and {len(ranked) - MAX_ROWS} smaller: --json and --out give them all"
