"""`fastcoop solve FILE`: solve the channels of a file."""

import argparse
import inspect
import sys
from typing import Any

import fastcoop
from fastcoop._cli import (
    advice,
    conflicts,
    destination,
    json_report,
    matrices,
    options,
    problem,
    report,
)
from fastcoop._problem.arguments import ARGUMENTS, CALLS, LIMITS, flag_of
from fastcoop._sweep.baselines import PRECODERS, with_precoder

NOT_VERIFIED = 1  # the exit code
_ONLY_IN_PYTHON = ("warm_start", "fallback")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="design the beamformers and the compression for the channels in a file",
        description="Find the design with the least power, the largest common SINR or rate, or the "
        "largest sum rate for each channel in FILE. A value is one number, or a comma-separated "
        "list with one for each user, antenna, link or group.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help=options.FILE_HELP)
    names = [name for name in ARGUMENTS if name not in _ONLY_IN_PYTHON]
    groups = problem.add_options(parser, names, options.WIDEBAND_HELP)
    objective, output = groups["objective"], groups["output"]
    network = groups["users and network"]
    help = "Serve each user from the N access points at which its |h|^2 is largest."
    network.add_argument("--serving-aps", type=options.count, metavar="N", help=help)
    network.add_argument("--precoder", choices=PRECODERS, help=options.PRECODER_HELP)
    options.add_channel_options(parser)
    output.add_argument(
        "--out", metavar="RESULT", help="Write the solution to a .npz or .mat file."
    )
    for group, flag, help in (
        (network, "--uplink", options.UPLINK_HELP),
        (objective, "--admit", "Drop users until the rest can be served. --priority implies it."),
        (output, "--verify", "Check the result. The exit code is 1 if that fails."),
        (output, "--json", "Print one JSON object in place of the summary."),
    ):
        group.add_argument(flag, action="store_true", help=help)


def _check_options(args: argparse.Namespace) -> None:
    """Refuse what does not go together, before any file is read."""
    conflicts.check_access_points(args)
    if args.compression == ("multivariate" if args.uplink else "wyner-ziv"):
        raise ValueError(
            "--compression is multivariate or independent, and with --uplink wyner-ziv or "
            "independent"
        )
    if args.admit and (why := ARGUMENTS["priority"].refuses.get(args.objective)):
        raise ValueError(f"--{args.objective} does not go with --admit or --priority: {why}")
    given = problem.check_conflicts(args)
    for option, name in ("serving_aps", "serving"), ("precoder", "directions"):
        if getattr(args, option) is not None and name in given:
            raise ValueError(
                f"{flag_of(option)} chooses what --{name}-file or --{name}-var gives: give only one"
            )
    conflicts.check_direction(args, [*LIMITS, "max_ap_power"])
    if args.out is not None:
        destination.check_path(args)


def run(args: argparse.Namespace) -> int:
    args.admit |= args.priority is not None
    _check_options(args)
    reading = options.read_channel(args.file, args)
    channel, notes = reading.channel, [str(note) for note in reading.notes]
    if args.out and options.may_need_conjugate(options.channel_request(args), reading.axes):
        notes.append(options.CONJUGATE)
    calls: Any = fastcoop.uplink if args.uplink else fastcoop
    call = getattr(calls, "admit" if args.admit else CALLS[args.objective])
    try:
        given = problem.arguments(args, channel.shape)
        given |= matrices.read(args, channel.shape, notes, given.get("users"))
        given.pop("sensitivity", None)
        if args.serving_aps is not None:
            given["serving"] = problem.strongest(args, channel, given.get("users"))
        given = with_precoder(
            args.precoder or "optimal", channel, given, args.objective, args.uplink
        )
        destination.check_room(args, channel.shape, given.get("links"))
        solution = call(channel, **given)
    except ValueError:  # a misread file may be the cause
        for note in notes:
            print(note, file=sys.stderr)
        raise
    if args.out is not None:
        fastcoop.save_solution(args.out, solution, sensitivity=args.sensitivity)
    checked = None
    if args.verify:
        stated = given.keys() & inspect.signature(calls.verify).parameters
        checked = calls.verify(channel, solution, **{name: given[name] for name in stated})
    notes += advice.notes(solution, args)
    if args.json:
        print(json_report.as_json(solution, args, notes, checked))
    else:
        print(report.summary(solution, args, checked))
    for note in notes:
        print(note, file=sys.stderr if args.json else sys.stdout)
    return 0 if checked is None or checked else NOT_VERIFIED
