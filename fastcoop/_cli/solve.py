"""`fastcoop solve FILE`: solve the channels of a file."""

import argparse
import json
import math
import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

import fastcoop
from fastcoop._cli import advice, options
from fastcoop._files.atomic import check_output
from fastcoop._status import Status

if TYPE_CHECKING:
    from fastcoop._solution import Solution

MAX_ROWS = 10
# The options that take a list, and the channel's axis that it runs along.
LISTS = {"rate": -2, "sinr": -2, "sinr_db": -2, "noise": -2, "noise_dbm": -2, "capacity": -1}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find the minimum-power design for the channels in a file",
        description="Find the minimum-power design for each channel in FILE. A value is one "
        "number, or a comma-separated list with one for each user (capacity: each antenna).",
    )
    parser.set_defaults(run=run)
    add, numbers = parser.add_argument, options.numbers
    add("file", metavar="FILE", help="a .npy, .npz, .mat, HDF5 or CSV file")
    target = parser.add_mutually_exclusive_group(required=True).add_argument
    target("--rate", type=numbers, metavar="R", help="target in bit/s/Hz; 0 switches a user off")
    target("--sinr", type=numbers, metavar="S", help="target as a linear SINR")
    target("--sinr-db", type=numbers, metavar="D", help="target as an SINR in dB")
    add(
        "--capacity",
        type=numbers,
        metavar="C",
        required=True,
        help="fronthaul in bits a sample; 0 is off, inf uncompressed",
    )
    options.add_noise_options(parser)
    options.add_channel_options(parser)

    add = parser.add_argument_group("solver").add_argument
    for flag, choices in (
        ("--compression", ("multivariate", "independent")),
        ("--method", ("newton", "fixed-point")),
    ):
        add(flag, choices=choices, default=choices[0], help="default: %(default)s")
    add("--tol", type=float, default=1e-9, help="relative gap at which to stop (default: 1e-9)")
    add("--max-iter", type=options.count, metavar="N", help="the most steps for one problem")
    add("--threads", type=options.count, metavar="N", help="default: one for each core")

    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="RESULT", help="write the whole solution to a .npz or .mat file")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--progress", action="store_true", help="show a progress bar on standard error")


def run(args: argparse.Namespace) -> int:
    if args.out is not None:
        _check_out(args)
    channel = options.read_channel(args.file, args)
    _check_lists(args, channel.shape)
    values: dict[str, Any] = {
        name: options.one_or_many(getattr(args, name))
        for name in ("rate", "sinr", "sinr_db", "capacity")
        if getattr(args, name) is not None
    }
    solution = fastcoop.solve(
        channel,
        **values,
        noise=options.read_noise(args),
        compression=args.compression,
        method=args.method,
        tol=args.tol,
        max_iter=args.max_iter,
        threads=args.threads,
        progress=args.progress,
    )
    if args.out is not None:
        fastcoop.save_solution(args.out, solution)
    notes = advice.notes(solution, args)
    print(_json(solution, notes) if args.json else _summary(solution, args.noise_dbm is not None))
    for note in notes:
        print(note, file=sys.stderr if args.json else sys.stdout)
    return 0


def _check_out(args: argparse.Namespace) -> None:
    from fastcoop._files.result import SUFFIXES

    out = check_output(args.out, SUFFIXES)
    if out.exists() and out.samefile(os.path.expanduser(args.file)):
        raise ValueError(f"--out {args.out} would overwrite the channel file")


def _check_lists(args: argparse.Namespace, shape: tuple[int, ...]) -> None:
    if args.sinr and min(args.sinr) < 0:
        raise ValueError(
            "--sinr is a linear ratio and cannot be negative; decibels go in --sinr-db"
        )
    for name, axis in LISTS.items():
        n = len(getattr(args, name) or [0])
        if n not in (1, shape[axis]):
            raise ValueError(
                f"--{name.replace('_', '-')} has {n} values, but the channel has {shape[-2]} users "
                f"and {shape[-1]} antennas: give one value, or one for each "
                + ("user" if axis == -2 else "antenna")
                + (". If the channel is transposed, set --axes" if n in shape else "")
            )


def _json(solution: "Solution", notes: list[str]) -> str:
    names = [Status(code).name.lower() for code in np.ravel(solution.status)]
    report: dict[str, Any] = {"status": names}
    for name in "power", "lower_bound", "gap", "iterations":
        values = np.ravel(getattr(solution, name)).tolist()
        report[name] = [value if math.isfinite(value) else None for value in values]
    _, K, M = solution._problem.channel.shape
    about = {
        "batch_shape": solution.shape,
        "n_users": K,
        "n_antennas": M,
        "unreachable_users": np.flatnonzero(advice.unreachable(solution).any(axis=0)).tolist(),
        "notes": notes,
    }
    return json.dumps(report | about, allow_nan=False)


def _summary(solution: "Solution", watts: bool) -> str:
    _, K, M = solution._problem.channel.shape
    status, power, gap, steps = (
        np.ravel(getattr(solution, name)) for name in ("status", "power", "gap", "iterations")
    )
    counts = [f"{n} {each.name.lower()}" for each in Status if (n := np.sum(status == each))]
    size = f"{advice.plural(K, 'user')} x {advice.plural(M, 'antenna')}"
    lines = [
        f"{advice.plural(len(status), 'problem')} of {size}: {', '.join(counts) or 'no work'}",
        f"{'problem':>7}  {'status':<10}  {'power (W)' if watts else 'power':>15}      gap  steps",
    ]
    designed = np.ravel(solution.feasible)
    for n in range(min(len(status), MAX_ROWS)):
        design = f"{power[n]:>15.9g}  {gap[n]:>7.1e}" if designed[n] else f"{'-':>15}  {'-':>7}"
        lines.append(f"{n:>7}  {Status(status[n]).name.lower():<10}  {design}  {steps[n]:>5}")
    if len(status) > MAX_ROWS:
        lines.append(f"... and {len(status) - MAX_ROWS} more: --json and --out give them all")
    if designed.sum() > 1:
        low, median, high = np.percentile(power[designed], [0, 50, 100])
        lines.append(
            f"Power of the {designed.sum()} designs: "
            f"median {median:.9g}, least {low:.9g}, most {high:.9g}"
        )
    return "\n".join(lines)
