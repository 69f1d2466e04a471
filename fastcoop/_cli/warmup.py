"""`fastcoop warmup`: compile everything ahead of use."""

import argparse
import sys
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from fastcoop._cli import options
from fastcoop._files.notes import printable


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "warmup",
        help="compile everything now, so that no later call has to wait",
        description="Compile every kernel for this processor, and keep it in the cache. "
        "The variable NUMBA_CACHE_DIR chooses the cache's folder.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "--processes",
        type=options.count,
        metavar="N",
        help="How many compile at once (default: one for each core, up to 8).",
    )


def run(args: argparse.Namespace) -> int:
    from fastcoop._launch.warmup import warm_up

    print("Compiling the kernels that are not yet in the cache.", file=sys.stderr)
    try:
        folder = warm_up(args.processes)
    except BrokenProcessPool as error:
        raise OSError(
            "a compiling process was killed, perhaps for lack of memory. What was compiled is "
            "kept, so run the command again with --processes 1"
        ) from error
    print(f"The compiled kernels are in {printable(folder)}")
    return 0
