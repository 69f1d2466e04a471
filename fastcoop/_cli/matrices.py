"""The arguments that have an entry for each user and antenna, which may be read from a file.

Their flags take the last word of the name: `channel_error` has --error-file and --error-var.
"""

import argparse
from typing import Any

import numpy as np

from fastcoop._files.request import Request
from fastcoop._problem.arguments import ARGUMENTS, flag_of
from fastcoop._problem.checks import Array


def _prefix(name: str) -> str:
    return "--" + name.rpartition("_")[2]


def _option(args: argparse.Namespace, name: str, suffix: str) -> Any:
    return getattr(args, f"{_prefix(name)[2:]}_{suffix}", None)


def hint(name: str) -> str:
    """For one who gives the argument's own flag a name in place of numbers."""
    return f". A file goes in {_prefix(name)}-file, and a variable in {_prefix(name)}-var"


def add_options(group: Any, name: str) -> None:
    prefix, what = _prefix(name), f"{flag_of(name)} for every user and antenna"
    layout = "the channel's" + ", with antennas before users" * (ARGUMENTS[name].axes == "MK")
    for suffix, metavar, help in (
        ("var", "NAME", f"The variable that holds {what}."),
        ("file", "PATH", f"The file that holds {what}. Default: FILE."),
        ("axes", "AXES", f"The axes of that array. Default: {layout}."),
    ):
        group.add_argument(f"{prefix}-{suffix}", metavar=metavar, help=help)


def stored(args: argparse.Namespace) -> list[str]:
    """The arguments that are to be read from a file. Raises if their options do not agree."""
    names = []
    for name, row in ARGUMENTS.items():
        if len(row.axes) < 2:
            continue
        flags = f"{_prefix(name)}-file or {_prefix(name)}-var"
        if not _option(args, name, "file") is _option(args, name, "var") is None:
            names.append(name)
            if getattr(args, name) is not None:
                raise ValueError(
                    f"{flag_of(name)} gives the {row.entries} as numbers, "
                    f"so it does not go with {flags}"
                )
        elif _option(args, name, "axes") is not None:
            raise ValueError(f"{_prefix(name)}-axes describes the array of {flags}")
    return names


def input_files(args: argparse.Namespace) -> dict[str, str]:
    """The paths that are read, by what to call them."""
    paths = {f"the {_prefix(name)}-file": _option(args, name, "file") for name in stored(args)}
    paths["the channel file"] = args.file
    return {noun: path for noun, path in paths.items() if path is not None}


def read(
    args: argparse.Namespace, shape: tuple[int, ...], notes: list[str], users: Array | None = None
) -> dict[str, Array]:
    """The `stored` arguments for a channel of this shape. Any notes on them join `notes`."""
    of_users = shape if users is None else (*shape[:-2], int(users.max()) + 1, shape[-1])
    return {
        name: _read(args, name, shape if "R" in ARGUMENTS[name].axes else of_users, notes)
        for name in stored(args)
    }


def _read(args: argparse.Namespace, name: str, shape: tuple[int, ...], notes: list[str]) -> Array:
    from fastcoop._files.reading import read_file

    row, prefix, path = ARGUMENTS[name], _prefix(name), _option(args, name, "file")
    what = f"the {row.entries} of {flag_of(name)}"
    if path is args.file is None:
        raise ValueError(f"{prefix}-var needs {prefix}-file, the file that holds {what}")
    advice = f"They are read in the channel's layout, unless {prefix}-axes gives their own"
    try:
        reading = read_file(args.file if path is None else path, _request(args, name), doubt=False)
    except ValueError as error:
        raise ValueError(
            f"cannot read {what}. {advice}, and {prefix}-var takes the place of --var.\n{error}"
        ) from None
    notes += map(str, reading.notes)
    array = reading.channel if row.range is None else reading.channel.real
    if row.range is not None and reading.channel.imag.any():
        raise ValueError(f"the array for {flag_of(name)} is complex, and {row.entries} are real")
    if row.axes == "MK" and _option(args, name, "axes") is args.shape is None:
        # Beams are columns even where the channel's users are rows, unless only rows fit.
        rows = reading.axes.rindex("k") < reading.axes.rindex("m")
        array = array.swapaxes(-1, -2) if rows and array.shape[-2:] == shape[:-3:-1] else array
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{what} have the shape {array.shape}, which does not fit the channel's {shape}, "
            f"read as ..., users, antennas. {advice}"
        ) from None
    return array.swapaxes(-1, -2) if row.axes[0] == "M" else array


def _request(args: argparse.Namespace, name: str) -> Request:
    """The channel's layout, less the axis c for real values, and r for those of whole users."""
    request = Request(variable=_option(args, name, "var"), order=args.order)
    if (axes := _option(args, name, "axes")) is not None:
        return request._replace(axes=axes)
    if ARGUMENTS[name].range is None:
        return request._replace(axes=args.axes, shape=args.shape, parts=args.parts)
    if args.axes is None:
        return request._replace(shape=args.shape)
    absent = "c" if "R" in ARGUMENTS[name].axes else "cr"
    pairs = zip(args.shape or (), args.axes, strict=False)
    shape = tuple(length for length, letter in pairs if letter not in absent)
    axes = "".join(letter for letter in args.axes if letter not in absent)
    return request._replace(axes=axes, shape=shape or None)
