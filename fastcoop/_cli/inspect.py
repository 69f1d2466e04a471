"""`fastcoop inspect FILE`: list what a file holds, and print the command that reads it."""

import argparse
import sys
from typing import Any

from fastcoop._cli import options
from fastcoop._files.notes import as_flags, printable, quote

EXAMPLE_PROBLEM = "--rate 1 --capacity 3"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="list what a channel file holds, and print the command that reads it",
        description="List what FILE holds, and print a `fastcoop solve` command for each likely "
        "way to read it. The options narrow the choice, and go into the commands.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help=options.FILE_HELP)
    options.add_channel_options(parser)


def run(args: argparse.Namespace) -> int:
    from fastcoop._files.inspection import contents, readings
    from fastcoop._files.layout import in_words

    request = options.channel_request(args)
    _show(contents(args.file, request))
    path = quote(f"./{args.file}" if args.file.startswith("-") else args.file)
    for reading in readings(args.file, request):
        _show("")
        if reading.conditions:
            _show(f"If {', and '.join(reading.conditions)}:")
        words = ["fastcoop solve", path, as_flags(reading.request._asdict()), EXAMPLE_PROBLEM]
        _show("  " + " ".join(filter(None, words)))
        _show(f"This reads {in_words(reading.shape, reading.antennas_per_user)}.")
        for note in reading.notes:
            _show(note.cause)
        if options.may_need_conjugate(reading.request, reading.axes):
            _show(options.CONJUGATE)
    return 0


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text, keep="\n").encode(encoding, "backslashreplace").decode(encoding))
