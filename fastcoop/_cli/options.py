"""Options that several commands share."""

import argparse
import math
import re
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._cli import matrices
from fastcoop._files.notes import Note, Remedy, plural
from fastcoop._problem.arguments import (
    ARGUMENTS,
    CHOICE,
    COUNT,
    FLAG,
    GAP,
    LABEL,
    MAX_MIN,
    MIN_RATE,
    POWER,
    SUM_RATE,
    describe,
    flag_of,
)
from fastcoop._problem.checks import unit_hint

if TYPE_CHECKING:
    from fastcoop._files.reading import Reading
    from fastcoop._files.request import Request

FILE_HELP = "A .npy, .npz, .mat, HDF5, NetCDF or CSV file."
WIDEBAND_HELP = (
    "The limits hold for the sum over the subcarriers, which are the axis f of --axes, or else the "
    "last batch axis of FILE."
)
PRECODER_HELP = (
    "The beams' directions: optimal (the default), or rzf, zf or mr, for which only the powers and "
    "the compression are chosen."
)
UPLINK_HELP = (
    "Solve the uplink, in which the antennas receive H.T x. The noise is then each antenna's, the "
    "limit is --max-user-power, and the compression is wyner-ziv (the default) or independent."
)
CONJUGATE = "Users are columns here. If user k receives H(:,k)' * x, add --conjugate."


def numbers(text: str, hint: str = "") -> list[float]:
    """An argparse type: one number or a comma-separated list. `inf` is allowed, NaN is not."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if any(map(math.isnan, values)):
        raise argparse.ArgumentTypeError(
            f"expected a number or a comma-separated list such as 1,2.5,3, got {text!r}{hint}"
        )
    return values


def count(text: str) -> int:
    """An argparse type: a whole number from 1 up."""
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, got {text!r}")
    return int(text)


def lengths(text: str) -> tuple[int, ...]:
    """An argparse type: a shape, such as 3,4 or 3x4."""
    try:
        return tuple(int(part) for part in re.split("[,x]", text.strip("()[]")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a comma-separated list of lengths such as 3,4, got {text!r}"
        ) from None


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe a channel file, for `read_channel`."""
    add = parser.add_argument_group("channel file").add_argument
    add(
        "--var",
        metavar="NAME",
        help="The variable to read, such as H, data.H or 'H{2}'; 'H{:}' stacks a cell array, "
        "and H_re,H_im joins two parts.",
    )
    add(
        "--axes",
        help="A letter for each axis: k users, m antennas, b batch, f subcarriers, "
        "r each user's antennas, c real and imaginary parts (such as mkb).",
    )
    add(
        "--conjugate",
        action="store_true",
        help="The file holds h with y = h^H x (the uplink convention), not y = H x.",
    )
    add("--shape", type=lengths, metavar="N,N", help="Reshape the array before --axes applies.")
    add(
        "--order",
        type=str.upper,
        choices=("C", "F"),
        help="Which axis runs fastest in reshaping and merging: C the last (default), "
        "F the first, as in MATLAB.",
    )
    add(
        "--parts",
        metavar="A,B",
        help="What a number's two parts hold: re,im or im,re, or mag or db with rad or deg.",
    )
    add(
        "--columns",
        metavar="ROLES",
        help="The role of each column of a table, such as k,m,re,im or skip,h.",
    )
    add("--skip-rows", type=int, metavar="N", help="Leave out the first N lines of a text file.")


def channel_request(args: argparse.Namespace) -> "Request":
    """What the options of `add_channel_options` say."""
    from fastcoop._files.request import Request

    others = {name: getattr(args, name) for name in Request._fields if name != "variable"}
    return Request(variable=args.var, **others)


def may_need_conjugate(request: "Request", axes: str) -> bool:
    """Whether users are columns, as in most code that conjugates them, and it was not asked for."""
    return axes.rindex("m") < axes.rindex("r" if "r" in axes else "k") and not request.conjugate


def read_channel(path: str, args: argparse.Namespace) -> "Reading":
    """Load `path` as the options of `add_channel_options` and --wideband say."""
    from fastcoop._files.reading import read_file

    reading = read_file(path, channel_request(args))
    if args.wideband and reading.channel.ndim > 3 and "f" not in reading.axes:
        reading.notes.append(_subcarrier_note(reading))
    if "r" in reading.axes:
        _take_receivers(reading.antennas_per_user, args)
    return reading


def _take_receivers(length: int, args: argparse.Namespace) -> None:
    """The axis r stands for --antennas-per-user."""
    if getattr(args, "users", None) or np.any(
        np.not_equal(args.antennas_per_user or length, length)
    ):
        raise ValueError(
            f"the axis r of --axes gives each user {plural(length, 'antenna')}, so leave out "
            + ("--antennas-per-user" if args.antennas_per_user else "--users")
        )
    args.antennas_per_user = length


def _subcarrier_note(reading: "Reading") -> Note:
    axes = reading.axes
    *others, last = (axes[:n] + "f" + axes[n + 1 :] for n, a in enumerate(axes) if a == "b")
    *lengths, length = reading.channel.shape[:-2]
    return Note(
        f"--wideband took the last batch axis, of length {length}, as the subcarriers. "
        f"--axes {last} says the same.",
        tuple(
            Remedy(f"they are the axis of length {n}", {"axes": marked})
            for marked, n in zip(others, lengths, strict=True)
        ),
    )


def add_argument(group: Any, name: str, **changes: Any) -> None:
    """Add the flag of a row of the table. `changes` go to argparse, in place of the table's."""
    row, flag = ARGUMENTS[name], flag_of(name)
    help = in_flags(describe(name)).replace("²", "^2").replace("%", "%%")
    keywords: dict[str, Any] = {"type": numbers, "metavar": "X"}
    if row.kind == FLAG:
        keywords = {"action": "store_false" if row.default else "store_true"}
        if row.default:
            flag, help = flag_of(f"no_{name}"), f"Leave this out: {help[0].lower()}{help[1:]}"
    elif row.kind == CHOICE:
        keywords = {"choices": row.range, "default": row.default}
    elif row.kind in (COUNT, GAP):
        keywords = {"type": count, "metavar": "N"} if row.kind == COUNT else {"type": float}
    elif row.kind == LABEL:
        keywords["metavar"] = "0,0,1,1"
    elif len(row.axes) > 1:
        keywords["type"] = partial(numbers, hint=matrices.hint(name))
    default = changes.pop("shown_default", row.default)
    if row.kind != FLAG and default is not None:
        help += f" Default: {default}."
    group.add_argument(flag, **{"dest": name, "help": help} | keywords | changes)
    if len(row.axes) > 1:
        matrices.add_options(group, name)


def in_flags(text: str) -> str:
    """The table's words, with flags for those names of arguments that are no English."""
    return re.sub(r"\w+_\w+", lambda word: flag_of(word[0]), text)


def check_sign(name: str, source: str, values: list[float]) -> None:
    """The option `source` gives the argument `name`. A minus sign there mostly means decibels."""
    allowed = ARGUMENTS[name].range
    if allowed is not None and min(values) < 0 <= allowed.lowest:
        dbm = ". For dBm use --noise-dbm" * (name == "noise")
        hint = dbm or in_flags(unit_hint(name, too_high=False))
        raise ValueError(f"{flag_of(source)} cannot be negative{hint}")


def add_objective_options(group: Any) -> None:
    """Add the flags that take the place of a target."""
    for objective, help in (
        (MAX_MIN, "In place of a target, maximise the least SINR under the power limits."),
        (MIN_RATE, "In place of a target, maximise the least rate under them."),
        (SUM_RATE, "In place of a target, find a local maximum of the sum rate under them."),
    ):
        choose = {"action": "store_const", "const": objective, "default": POWER}
        group.add_argument(flag_of(objective), dest="objective", help=help, **choose)


def add_noise_options(parser: Any, default: str = "1") -> None:
    """Add --noise and --noise-dbm, for `read_noise`. `default` is only shown in the help."""
    group = parser.add_mutually_exclusive_group()
    add_argument(group, "noise", shown_default=default)
    group.add_argument(
        "--noise-dbm", type=numbers, metavar="D", help="The noise in dBm. Powers are then in watts."
    )


def read_noise(args: argparse.Namespace, default: Any = 1.0) -> Any:
    """The linear noise power: a float, an array with one for each user, or else `default`."""
    if args.noise_dbm is not None:
        _doubt_dbm(args.noise_dbm)
        with np.errstate(over="ignore"):
            return one_or_many(10 ** ((np.array(args.noise_dbm) - 30) / 10))
    if args.noise is None:
        return default
    check_sign("noise", "noise", args.noise)
    return one_or_many(args.noise)


def _doubt_dbm(values: list[float]) -> None:
    """Warn of the first noise that no receiver has. 30 dBm is the 1 W of a normalised channel."""
    for dbm in values:
        if dbm > 30:
            cause = f"is more than a watt of noise. If a minus sign was lost, give {-dbm:g}"
        elif 0 < dbm < 1e-3:
            cause = "is about a milliwatt. A power in watts goes in --noise"
        elif dbm <= -170:
            cause = "is the noise of a few hertz at most. To dBm/Hz, add 10 log10 of the bandwidth"
        else:
            continue
        warnings.warn(f"--noise-dbm is a power in dBm, and {dbm:g} dBm {cause}.", stacklevel=2)
        warnings.filterwarnings("ignore", "noise is ")  # The library would say it again, in watts.
        return


def one_or_many(values: Any) -> Any:
    """A float for a list of one, and an array for a longer one."""
    return float(values[0]) if len(values) == 1 else np.array(values)
