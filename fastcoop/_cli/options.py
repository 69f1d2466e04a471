"""Options that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def numbers(text: str) -> list[float]:
    """An argparse type: one number or a comma-separated list. `inf` is allowed, NaN is not."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if any(map(math.isnan, values)):
        raise argparse.ArgumentTypeError(
            f"expected a number or a comma-separated list such as 1,2.5,3, got {text!r}"
        )
    return values


def count(text: str) -> int:
    """An argparse type: a whole number from 1 up."""
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, got {text!r}")
    return int(text)


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    """Add --var, --axes and --conjugate, for `read_channel`."""
    group = parser.add_argument_group("channel file")
    group.add_argument(
        "--var", metavar="NAME", help="the variable to read, such as H, 'H{2}' or data.H"
    )
    group.add_argument(
        "--axes", help="a letter for each axis: k users, m antennas, b batch (such as mkb)"
    )
    group.add_argument(
        "--conjugate",
        action="store_true",
        help="the file holds h with y = h^H x (the uplink convention), not y = H x",
    )


def read_channel(path: str, args: argparse.Namespace) -> NDArray[np.complex128]:
    """Load `path` as the options of `add_channel_options` say."""
    from fastcoop._files.channel import load_channel

    return load_channel(path, variable=args.var, axes=args.axes, conjugate=args.conjugate)


def add_noise_options(parser: argparse.ArgumentParser, default: str = "1") -> None:
    """Add --noise and --noise-dbm, for `read_noise`. `default` is only shown in the help."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--noise", type=numbers, metavar="W", help=f"noise power, linear (default: {default})"
    )
    group.add_argument(
        "--noise-dbm", type=numbers, metavar="D", help="noise power in dBm; powers are then in W"
    )


def read_noise(args: argparse.Namespace, default: Any = 1.0) -> Any:
    """The linear noise power: a float, an array with one for each user, or else `default`."""
    if args.noise_dbm is not None:
        with np.errstate(over="ignore"):
            return one_or_many(10 ** ((np.array(args.noise_dbm) - 30) / 10))
    if args.noise is None:
        return default
    if min(args.noise) < 0:
        raise ValueError("--noise is a linear power and must be positive; for dBm use --noise-dbm")
    return one_or_many(args.noise)


def add_limit_options(parser: argparse.ArgumentParser, title: str) -> Callable[..., Any]:
    """Add --max-power and --max-antenna-power in a group, and return its `add_argument`."""
    add = parser.add_argument_group(title).add_argument
    add("--max-power", type=numbers, metavar="P", help="on the total")
    add("--max-antenna-power", type=numbers, metavar="P", help="on each antenna")
    return add


def one_or_many(values: Any) -> Any:
    """A float for a list of one, and an array for a longer one."""
    return float(values[0]) if len(values) == 1 else np.array(values)
