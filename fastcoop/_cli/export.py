"""`fastcoop export FOLDER K M`: write a solver for C."""

import argparse
from typing import Any

import fastcoop
from fastcoop._cli import conflicts, matrices, options, problem
from fastcoop._files.notes import printable
from fastcoop._problem.arguments import ARGUMENTS, LIMITS

# These rows of the table are about one call or the uplink, and `Solver` does not take them.
_NOT_OF_A_SOLVER = {
    "max_user_power",
    "priority",
    "method",
    "max_iter",
    "warm_start",
    "threads",
    "progress",
    "sensitivity",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a solver that a C program can use without Python",
        description="Write a header, an object file, an example and a CMake file for slots of K "
        "users and M antennas. The values are those that a new solver starts with. A value is one "
        "number, or a comma-separated list with one for each user, antenna, link or group.",
    )
    parser.set_defaults(run=run, file=None, order=None, axes=None, shape=None, parts=None)
    parser.add_argument("folder", metavar="FOLDER", help="It is made if it does not exist.")
    parser.add_argument("n_users", metavar="K", type=options.count, help="The number of users.")
    parser.add_argument("n_antennas", metavar="M", type=options.count, help="That of antennas.")
    names = [name for name in ARGUMENTS if name not in _NOT_OF_A_SOLVER]
    groups = problem.add_options(parser, names, "The limits hold for the sum over --subcarriers.")
    groups["users and network"].add_argument(
        "--subcarriers", type=options.count, metavar="N", help="A slot has N channels."
    )
    add = groups["output"].add_argument
    add("--prefix", default="fastcoop", help="It starts the names of the files and the functions.")
    add("--target", metavar="TRIPLE", help="Such as aarch64-linux-gnu. Default: this system.")
    add(
        "--cpu",
        help="LLVM's name for it, such as x86-64-v3 or neoverse-n1. Default: this machine's, or "
        "with --target the most basic one.",
    )


def run(args: argparse.Namespace) -> int:
    conflicts.check_access_points(args)
    problem.check_conflicts(args)
    conflicts.check_objective(args, [*LIMITS, "max_ap_power"])
    if args.wideband and not args.subcarriers:
        raise ValueError("--wideband needs --subcarriers, the number that share the limits")
    if args.users and args.n_users not in (len(args.users), len(set(args.users))):
        raise ValueError(f"K is {args.n_users}, but --users names {len(set(args.users))} users")
    rows = len(args.users) if args.users else args.n_users * (args.antennas_per_user or 1)
    shape = (*filter(None, [args.subcarriers]), rows, args.n_antennas)
    notes: list[str] = []
    given: Any = problem.arguments(args, shape)
    given |= matrices.read(args, shape, notes, given.get("users"))
    given |= {name: getattr(args, name) for name in ("objective", "prefix", "target", "cpu")}
    done = fastcoop.compiled.export(
        args.folder, *shape[-2:], n_subcarriers=args.subcarriers, **given
    )
    print(f"Wrote {', '.join(path.name for path in done.files)} in {printable(args.folder)}")
    print(
        f"The object is for {done.target} and the CPU {done.cpu}; --target and --cpu choose others."
    )
    for note in notes:
        print(note)
    return 0
