"""The options that give the error of an estimated channel, as numbers or in a file."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from fastcoop._cli import options
from fastcoop._files.request import Request
from fastcoop._problem.checks import Array


def add_options(parser: argparse.ArgumentParser, values: str) -> Callable[..., Any]:
    """Add them in a group, and return its `add_argument`. `values` says what a list means."""
    add = parser.add_argument_group("a channel that is an estimate").add_argument
    add(
        "--channel-error",
        type=_variances,
        metavar="V",
        help=f"the variance of each entry's error: {values}",
    )
    add("--error-var", metavar="NAME", help="the variable that holds a variance for each entry")
    add("--error-file", metavar="PATH", help="the file that holds the variances (default: FILE)")
    add("--error-axes", metavar="AXES", help="the variances' axes (default: the channel's)")
    return add


def is_stored(args: argparse.Namespace) -> bool:
    return args.error_file is not None or args.error_var is not None


def check_options(args: argparse.Namespace) -> None:
    if is_stored(args) and args.channel_error is not None:
        raise ValueError(
            "--channel-error gives the variances as numbers, "
            "so it does not go with --error-file or --error-var"
        )
    if args.error_axes is not None and not is_stored(args):
        raise ValueError("--error-axes describes the array of --error-file or --error-var")


def read_stored(args: argparse.Namespace, shape: tuple[int, ...]) -> tuple[Array, list[str]]:
    """The variances of --error-file or --error-var, and the notes on reading them."""
    from fastcoop._files.reading import read_file

    path = args.file if args.error_file is None else args.error_file
    advice = "The variances are read in the channel's layout, unless --error-axes gives their own"
    try:
        reading = read_file(path, _error_request(args), variances=True)
    except ValueError as error:
        raise ValueError(
            f"cannot read the variances of the channel's error. {advice}, and --error-var takes "
            f"the place of --var.\n{error}"
        ) from None
    variances = reading.channel.real
    try:
        np.broadcast_to(variances, shape)
    except ValueError:
        raise ValueError(
            f"the variances of the channel's error have the shape {variances.shape}, which does "
            f"not fit the channel's {shape}, read as ..., users, antennas. {advice}"
        ) from None
    return variances, [str(note) for note in reading.notes]


def _error_request(args: argparse.Namespace) -> Request:
    """The channel's layout, less the axis that holds the two parts of a complex number."""
    request = Request(variable=args.error_var, order=args.order)
    if args.error_axes is not None:
        return request._replace(axes=args.error_axes)
    if args.axes is None:
        return request._replace(shape=args.shape)
    pairs = zip(args.shape or (), args.axes, strict=False)
    shape = tuple(length for length, letter in pairs if letter != "c")
    return request._replace(axes=args.axes.replace("c", ""), shape=shape or None)


def _variances(text: str) -> list[float]:
    try:
        return options.numbers(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(
            f"{error}. A file goes in --error-file, and a variable in --error-var"
        ) from None
