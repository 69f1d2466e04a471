"""`fastcoop solve FILE`: solve the channels of a file."""

import argparse
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastcoop
from fastcoop._cli import advice, options, report
from fastcoop._files.atomic import check_output

# The options that take a list, and the channel's axis that it runs along.
LISTS = dict.fromkeys(("rate", "sinr", "sinr_db", "weights", "priority", "noise", "noise_dbm"), -2)
LISTS |= {"capacity": -1, "max_antenna_power": -1}
# What goes to the solver: numbers, if they were given, and other options as they are.
VALUES = [*(name for name in LISTS if "noise" not in name), "max_power", "max_group_power"]
PASSED = ("groups", "compression", "tol", "max_iter", "threads", "progress")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find the minimum-power design for the channels in a file",
        description="Find the minimum-power design for each channel in FILE. A value is one "
        "number, or a comma-separated list with one for each user, antenna or group.",
    )
    parser.set_defaults(run=run)
    add, numbers = parser.add_argument, options.numbers
    add("file", metavar="FILE", help=options.FILE_HELP)
    target = parser.add_mutually_exclusive_group(required=True).add_argument
    target("--rate", type=numbers, metavar="R", help="target in bit/s/Hz; 0 switches a user off")
    target("--sinr", type=numbers, metavar="S", help="target as a linear SINR")
    target("--sinr-db", type=numbers, metavar="D", help="target as an SINR in dB")
    target("--max-min", action="store_true", help="maximise the least SINR under the power limits")
    add(
        "--capacity",
        type=numbers,
        metavar="C",
        required=True,
        help="fronthaul in bits a sample; 0 is off, inf uncompressed",
    )
    options.add_noise_options(parser)
    options.add_channel_options(parser)

    add = options.add_limit_options(parser, "power limits (linear, in the noise's unit)")
    add("--max-group-power", type=numbers, metavar="P", help="on each group of antennas")
    add("--groups", type=numbers, metavar="G", help="each antenna's group, from 0, such as 0,0,1,1")

    add = parser.add_argument_group("users").add_argument
    add("--weights", type=numbers, metavar="W", help="with --max-min, each SINR's linear share")
    add("--admit", action="store_true", help="drop users until the rest can be served")
    add("--priority", type=numbers, metavar="N", help="--admit, keeping higher numbers first")

    add = parser.add_argument_group("solver").add_argument
    for flag, choices in (
        ("--compression", ("multivariate", "independent")),
        ("--method", ("newton", "fixed-point")),
    ):
        add(flag, choices=choices, default=choices[0], help="default: %(default)s")
    add(
        "--tol",
        type=float,
        help="relative gap at which to stop (default: 1e-9, or 1e-6 under antenna or group limits)",
    )
    add("--max-iter", type=options.count, metavar="N", help="the most steps for one problem")
    add("--threads", type=options.count, metavar="N", help="default: one for each core")

    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="RESULT", help="write the whole solution to a .npz or .mat file")
    add("--sensitivity", action="store_true", help="add the derivatives of the power to the inputs")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--progress", action="store_true", help="show a progress bar on standard error")


def run(args: argparse.Namespace) -> int:
    args.admit |= args.priority is not None
    _check_task(args)
    if args.out is not None:
        _check_out(args)
    reading = options.read_with_notes(args.file, args)
    notes = [str(note) for note in reading.notes]
    try:
        solution = _solve(reading.channel, args)
    except ValueError:  # a misread file may be the cause
        for note in notes:
            print(note, file=sys.stderr)
        raise
    if args.out is not None:
        fastcoop.save_solution(args.out, solution, sensitivity=args.sensitivity)
    notes += advice.notes(solution, args)
    print(report.as_json(solution, args, notes) if args.json else report.summary(solution, args))
    for note in notes:
        print(note, file=sys.stderr if args.json else sys.stdout)
    return 0


def _solve(channel: NDArray[np.complex128], args: argparse.Namespace) -> "fastcoop.Solution":
    _check_lists(args, channel.shape)
    given: dict[str, Any] = {
        name: options.one_or_many(getattr(args, name))
        for name in VALUES
        if getattr(args, name) is not None
    }
    given |= {name: getattr(args, name) for name in PASSED} | {"noise": options.read_noise(args)}
    if args.max_min:
        return fastcoop.maximize_min_sinr(channel, **given)
    solver = fastcoop.admit if args.admit else fastcoop.solve
    return solver(channel, **given, method=args.method)


def _check_task(args: argparse.Namespace) -> None:
    """Refuse options that do not go together."""
    if (args.groups is None) != (args.max_group_power is None):
        raise ValueError("--max-group-power and --groups go together: give both or neither")
    if not args.max_min:
        if args.weights is not None:
            raise ValueError("--weights go with --max-min, in place of a target")
        return
    for flag, given in (
        ("--admit or --priority", args.admit),
        ("--sensitivity", args.sensitivity),
        ("--method fixed-point", args.method != "newton"),
    ):
        if given:
            raise ValueError(f"--max-min has no targets, so it does not go with {flag}")
    if args.max_power is args.max_antenna_power is args.max_group_power is None:
        raise ValueError("--max-min needs --max-power, --max-antenna-power or --max-group-power")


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
    if args.max_power is not None and len(args.max_power) > 1:
        raise ValueError("--max-power is one number, the total; see --max-antenna-power")
    if args.groups is not None:
        if len(args.groups) != shape[-1]:
            raise ValueError(
                f"--groups needs a label for each of the {shape[-1]} antennas, such as 0,0,1,1, "
                f"and has {len(args.groups)}"
            )
        n, last = len(args.max_group_power), max(args.groups)
        if n not in (1, last + 1):
            raise ValueError(
                f"--max-group-power has {n} values, but --groups counts from 0 to {last:g}: "
                "give one value, or one for each group"
            )
