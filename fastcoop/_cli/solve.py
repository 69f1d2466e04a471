"""`fastcoop solve FILE`: solve the channels of a file."""

import argparse
import sys
from typing import Any

import fastcoop
from fastcoop._cli import (
    advice,
    conflicts,
    destination,
    estimates,
    json_report,
    options,
    problem,
    report,
)
from fastcoop._problem.checks import Array

NOT_VERIFIED = 1  # the exit code
SETTINGS = ("tol", "max_iter", "threads", "progress")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="design the beamformers and the compression for the channels in a file",
        description="Find the design with the least power, the largest common SINR or the largest "
        "sum rate for each channel in FILE. A value is one number, or a comma-separated list "
        "with one for each user, antenna, link or group.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help=options.FILE_HELP)
    _add_objective_options(parser)
    _add_network_options(parser)
    options.add_noise_options(parser)
    options.add_channel_options(parser)
    estimates.add_options(parser, "one number, or one for each user")
    _add_solver_options(parser)
    _add_output_options(parser)


def _add_objective_options(parser: argparse.ArgumentParser) -> None:
    numbers = options.numbers
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--rate", type=numbers, metavar="R", help="target in bit/s/Hz; 0 switches a user off")
    add("--sinr", type=numbers, metavar="S", help="target as a linear SINR")
    add("--sinr-db", type=numbers, metavar="D", help="target as an SINR in dB")
    add("--max-min", action="store_true", help="maximise the least SINR under the power limits")
    add("--sum-rate", action="store_true", help="find a local maximum of the weighted sum rate")

    add = parser.add_argument_group("users").add_argument
    add(
        "--weights",
        type=numbers,
        metavar="W",
        help="each SINR's linear share with --max-min, or each rate's weight with --sum-rate",
    )
    add("--no-search", action="store_true", help="with --sum-rate, do not switch users off and on")
    add("--admit", action="store_true", help="drop users until the rest can be served")
    add("--priority", type=numbers, metavar="N", help="--admit, keeping higher numbers first")


def _add_network_options(parser: argparse.ArgumentParser) -> None:
    numbers = options.numbers
    fronthaul = parser.add_argument_group("fronthaul (bits a sample; 0 is off, inf uncompressed)")
    add = fronthaul.add_mutually_exclusive_group(required=True).add_argument
    add("--capacity", type=numbers, metavar="C", help="for each antenna, or each of the --links")
    add("--link-capacity", type=numbers, metavar="C", help="for each access point's shared link")
    add = fronthaul.add_mutually_exclusive_group().add_argument
    add(
        "--antennas-per-ap",
        type=options.count,
        metavar="N",
        help="how many consecutive antennas form an access point",
    )
    add("--links", type=numbers, metavar="L", help="each antenna's link, from 0, such as 0,0,1,1")

    add = options.add_limit_options(parser, "power limits (linear, in the noise's unit)")
    add("--max-ap-power", type=numbers, metavar="P", help="on each access point")
    add("--max-group-power", type=numbers, metavar="P", help="on each group of antennas")
    add("--groups", type=numbers, metavar="G", help="each antenna's group, from 0, such as 0,0,1,1")
    add(
        "--wideband",
        action="store_true",
        help="the limits hold for the sum over the subcarriers, which are the axis f of --axes "
        "or else the last batch axis",
    )


def _add_solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    for flag, choices in (
        ("--compression", ("multivariate", "independent")),
        ("--method", ("newton", "fixed-point")),
    ):
        add(flag, choices=choices, default=choices[0], help="default: %(default)s")
    add(
        "--tol",
        type=float,
        help="relative gap at which to stop (default: 1e-9, or 1e-6 under antenna or group "
        "limits); for a local optimum, the relative gain of a step (default: 1e-6)",
    )
    add("--max-iter", type=options.count, metavar="N", help="the most steps for one problem")
    add("--threads", type=options.count, metavar="N", help="default: one for each core")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="RESULT", help="write the whole solution to a .npz or .mat file")
    add("--sensitivity", action="store_true", help="add the derivatives of the power to the inputs")
    add("--verify", action="store_true", help="check the result; the exit code is 1 if that fails")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--progress", action="store_true", help="show a progress bar on standard error")


def run(args: argparse.Namespace) -> int:
    args.admit |= args.priority is not None
    conflicts.check_options(args)
    estimates.check_options(args)
    if args.out is not None:
        destination.check_path(args)
    reading = options.read_with_notes(args.file, args)
    channel, notes = reading.channel, [str(note) for note in reading.notes]
    if args.out and options.may_need_conjugate(options.channel_request(args), reading.axes):
        notes.append(options.CONJUGATE)
    try:
        given = problem.arguments(args, channel.shape)
        if estimates.is_stored(args):
            given["channel_error"], error_notes = estimates.read_stored(args, channel.shape)
            notes += error_notes
        destination.check_room(args, channel.shape, given.get("links"))
        solution = _solve(channel, given, args)
    except ValueError:  # a misread file may be the cause
        for note in notes:
            print(note, file=sys.stderr)
        raise
    if args.out is not None:
        fastcoop.save_solution(args.out, solution, sensitivity=args.sensitivity)
    checked = fastcoop.verify(channel, solution, **given, tol=args.tol) if args.verify else None
    notes += advice.notes(solution, args)
    if args.json:
        print(json_report.as_json(solution, args, notes, checked))
    else:
        print(report.summary(solution, args, checked))
    for note in notes:
        print(note, file=sys.stderr if args.json else sys.stdout)
    return 0 if checked is None or checked else NOT_VERIFIED


def _solve(channel: Array, given: dict[str, Any], args: argparse.Namespace) -> "fastcoop.Solution":
    given = given | {name: getattr(args, name) for name in SETTINGS}
    if args.max_min:
        return fastcoop.maximize_min_sinr(channel, **given)
    if args.sum_rate:
        return fastcoop.maximize_sum_rate(channel, **given, search=not args.no_search)
    if args.admit:
        priority = options.one_or_many(args.priority or [0])
        return fastcoop.admit(channel, **given, method=args.method, priority=priority)
    return fastcoop.solve(channel, **given, method=args.method)
