"""The `fastcoop` command: argument parsing and exit codes.

Each command is a module with `add_parser(subparsers)`, which sets `run(args) -> int` as a default.
"""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from typing import Any

from fastcoop._cli import abbreviations
from fastcoop._files.notes import printable

COMMANDS = ("solve", "sweep", "inspect", "export", "warmup")
BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        with _plain_warnings():
            code = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again as it exits, and would report the same error there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        print(f"fastcoop: error: {_describe(error)}", file=sys.stderr)
        return BAD_INPUT


def _run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="fastcoop",
        description="Beamforming and fronthaul compression for cooperating access points.",
    )
    parser.add_argument("--version", action="version", version=f"fastcoop {version('fastcoop')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    try:
        args = parser.parse_args(_attach_negative_values(abbreviations.expand(argv)))
    except SystemExit as stop:  # --help, --version or a usage error, already printed
        return int(stop.code or 0)
    return int(args.run(args))


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line on standard error that names no source file."""
    shown: set[str] = set()

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        line = printable(" ".join(str(message).split()))
        if line not in shown:
            shown.add(line)
            print(f"fastcoop: warning: {line}", file=sys.stderr)

    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = show
        yield


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn `--sinr-db -3,-2` into `--sinr-db=-3,-2`: argparse would see two options."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _describe(error: Exception) -> str:
    """The error's message, with control characters (from a file, say) made harmless."""
    text = str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))
    if isinstance(error, OSError) and error.filename and error.strerror:
        text = f"{error.filename}: {error.strerror}"
    return printable(text, keep="\n")
