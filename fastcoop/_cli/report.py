"""A solution as `fastcoop solve` prints it for people."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastcoop._cli import carriers
from fastcoop._files.notes import listed, plural
from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.checks import Array
from fastcoop._solution.links import sum_by
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution
    from fastcoop._verify.report import Report

MAX_ROWS = 10
LOCAL = "local optimum"


class Column(NamedTuple):
    heading: str
    values: Array  # one for each problem
    width: int = 15
    style: str = ".9g"


def summary(solution: "Solution", args: argparse.Namespace, checked: "Report | None") -> str:
    outcomes, designed = _outcomes(solution), carriers.common(solution, solution.feasible)
    lines = [_headline(solution, outcomes), *_table(solution, outcomes, args)]
    if len(outcomes) > MAX_ROWS:
        lines.append(f"... and {len(outcomes) - MAX_ROWS} more: --json and --out give them all")
    if designed.sum() > 1:
        for label, values in _spreads(solution, args).items():
            low, median, high = np.percentile(values[designed], [0, 50, 100])
            lines.append(
                f"{label} of the {designed.sum()} designs: "
                f"median {median:.9g}, least {low:.9g}, most {high:.9g}"
            )
    if designed.any():
        first = int(designed.argmax())
        where = f" in {carriers.noun(solution)} {first}" * (len(outcomes) > 1)
        lines += _details(carriers.problem_at(solution, first), where, args)
        if solution._problem.wideband:
            means = ", and rates and counts of users are means over them" * _counts_users(args)
            lines.append(f"Powers are sums over the subcarriers{means}.")
    if LOCAL in outcomes:
        lines.append(
            "A local optimum meets every constraint, but a better design may exist. "
            "Its gap is to a proven bound, which may be loose."
        )
    if checked is not None:
        lines.append("Verified: every check passes." if checked else str(checked))
    return "\n".join(lines)


def _counts_users(args: argparse.Namespace) -> bool:
    return args.objective == SUM_RATE or args.admit


def _outcomes(solution: "Solution") -> list[str]:
    """Each problem's status in words."""
    status = carriers.common(solution, solution.status)
    local = carriers.common(solution, carriers.local_optimum(solution))
    names = np.array([each.name.lower() for each in Status])
    return np.where(local, LOCAL, names[status]).tolist()


def _headline(solution: "Solution", outcomes: list[str]) -> str:
    K, R, M = (solution._problem.lengths[axis] for axis in "KRM")
    size = f"{plural(K, 'user')}{f' with {R} antennas' * (R > K)} x {plural(M, 'antenna')}"
    if solution._problem.links is not None:
        size += f" on {plural(len(np.unique(solution._problem.links)), 'link')}"
    if solution._problem.wideband:
        size = f"{plural(carriers.subcarriers(solution), 'subcarrier')}, {size}"
    counts = [
        f"{n} {'local optima' if name == LOCAL and n > 1 else name}"
        for name in ("optimal", LOCAL, "feasible", "infeasible", "undecided", "invalid")
        if (n := outcomes.count(name))
    ]
    problems = plural(len(outcomes), "uplink " * solution._problem.uplink + carriers.noun(solution))
    return f"{problems} of {size}: {', '.join(counts) or 'no work'}"


def _mean(solution: "Solution", values: Any) -> Array:
    return carriers.split(solution, values).mean(axis=1)


def _spreads(solution: "Solution", args: argparse.Namespace) -> dict[str, Array]:
    spreads = {"Power": carriers.total(solution, solution.power)}
    if args.objective == MAX_MIN:
        spreads["Min SINR"] = carriers.common(solution, solution.min_sinr)
    if args.objective == MIN_RATE:
        spreads["Min rate"] = carriers.common(solution, solution.min_rate)
    if args.objective == SUM_RATE:
        spreads["Sum rate"] = _mean(solution, solution.sum_rate)
    if _counts_users(args):
        spreads["Users served"] = _mean(solution, solution.served.sum(axis=-1))
    return spreads


def _columns(solution: "Solution", args: argparse.Namespace) -> Iterator[Column]:
    """The numbers that only a problem with a design has."""
    if args.objective == MAX_MIN:
        least = carriers.common(solution, solution.min_sinr)
        yield Column("min SINR", least)
        yield Column("in dB", 10 * np.log10(np.where(least > 0, least, np.nan)), 7, ".2f")
    if args.objective == MIN_RATE:
        yield Column("min rate", carriers.common(solution, solution.min_rate))
    if args.objective == SUM_RATE:
        yield Column("sum rate", _mean(solution, solution.sum_rate))
    heading = "power" if args.noise_dbm is None else "power (W)"
    yield Column(heading, carriers.total(solution, solution.power))
    yield Column("gap", carriers.common(solution, solution.gap), 7, ".1e")


def _table(solution: "Solution", outcomes: list[str], args: argparse.Namespace) -> Iterator[str]:
    columns, counted = list(_columns(solution, args)), _counts_users(args)
    width = len(LOCAL) if solution._local else 10
    headings = "  ".join(column.heading.rjust(column.width) for column in columns)
    heading = f"{carriers.noun(solution):>7}  {'status':<{width}}  {headings}  steps"
    yield heading + "  served" * counted + "  dropped" * args.admit
    for n, outcome in enumerate(outcomes[:MAX_ROWS]):
        one = carriers.problem_at(solution, n)
        cells = "  ".join(
            (format(c.values[n], c.style) if np.all(one.feasible) else "-").rjust(c.width)
            for c in columns
        )
        line = f"{n:>7}  {outcome:<{width}}  {cells}  {np.max(one.iterations):>5}"
        if counted:
            line += f"  {one.served.sum(axis=-1).mean():>6.4g}"
        if args.admit:
            dropped = np.flatnonzero(carriers.total(one, one.dropped))
            line += f"  {','.join(map(str, dropped)) or '-'}"
        yield line


def _details(one: "Solution", where: str, args: argparse.Namespace) -> Iterator[str]:
    of_users = {"rates": one.rate} if args.objective == SUM_RATE else {}
    if one._problem.has_receivers:
        of_users["streams"] = carriers.streams(one)
    for noun, values in of_users.items():
        (means,) = _mean(one, values)
        shown = ", ".join(f"{mean:.4g}" for mean in means[:MAX_ROWS])
        yield f"The users' {noun}{where}: {shown}{', ...' * (len(means) > MAX_ROWS)}"
    if one._problem.limited:
        yield f"At their power limit{where}: {'; '.join(_filled(one, args)) or 'none'}"
    if args.sensitivity:
        yield f"Derivatives of the {'power' if args.objective == POWER else 'objective'}{where}:"
        yield from _slopes(one)


def _filled(one: "Solution", args: argparse.Namespace) -> Iterator[str]:
    """The limits that a design uses to within 0.1 %."""
    given = one._problem.arguments()
    group = "group" if args.max_ap_power is None else "access point"
    kinds = [("antenna", "antenna_power", "max_antenna_power")]
    kinds.append((group, "group_power", "max_group_power"))
    if args.uplink:
        kinds = [("user", "user_power", "max_power")]
    elif np.sum(one.power) > 0.999 * given.get("max_power", np.inf):
        yield "the total"
    for noun, used, limit in kinds:
        (power,) = carriers.total(one, getattr(one, used))
        full = np.flatnonzero(power > 0.999 * given.get(limit, np.inf))
        if len(full):
            yield listed(noun, full) if len(full) <= MAX_ROWS else f"{len(full)} {noun}s"


def _slopes(one: "Solution") -> Iterator[str]:
    """The largest derivatives to the users' targets and the links' capacities, largest first."""
    slopes = carriers.slopes(one)

    def on_all_subcarriers(values: Array) -> Array:
        return carriers.total(one, values).ravel()

    if "channel_error" in slopes:
        slopes["channel_error"] = slopes["channel_error"].sum(axis=-1)
    for name in slopes.keys() & {"noise", "channel_error"}:  # on all of a user's antennas
        slopes[name] = sum_by(one._problem.user_of_row, slopes[name])
    words = {"sinr": "SINR", "rate": "rate", "weights": "weight"}
    words |= {"noise": "noise", "channel_error": "error"}
    of_users = {f"to its {words[name]}": slopes[name] for name in words if name in slopes}
    of_links = {"to its bits": slopes["capacity"]}
    link = "antenna" if one._problem.links is None else "link"
    for noun, columns in ("user", of_users), (link, of_links):
        columns = {heading: on_all_subcarriers(values) for heading, values in columns.items()}
        ranked = np.abs(next(iter(columns.values())))
        yield f"{noun:>7}" + "".join(f"  {heading:>13}" for heading in columns)
        for i in np.argsort(-ranked, kind="stable")[:MAX_ROWS]:
            yield f"{i:>7}" + "".join(f"  {values[i]:>13.6g}" for values in columns.values())
        if len(ranked) > MAX_ROWS:
            yield f"... and {len(ranked) - MAX_ROWS} smaller: --json and --out give them all"
