"""From the options of `fastcoop solve` and `export` to the keyword arguments of the call."""

import argparse
from typing import Any

import numpy as np

from fastcoop._cli import conflicts, matrices, options
from fastcoop._files.notes import plural
from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    AXES,
    LABEL,
    LIMITS,
    PER_ACCESS_POINT,
    SHARED_LINKS,
    UPLINK,
    USERS,
    VALUE,
    flag_of,
)
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import axis_lengths, is_shared
from fastcoop._sweep.baselines import clusters
from fastcoop.scenarios._values import check_serving_aps

_PLACED = ("rate", "sinr", "sinr_db", "capacity", "links", "users", "noise", "wideband")
_EITHER_COMPRESSION = {"choices": ("multivariate", "wyner-ziv", "independent"), "default": None}


def add_options(parser: Any, names: list[str], wideband: str) -> dict[str, Any]:
    """Add these rows' flags, with this help for --wideband. Returns the groups by title."""
    titles = "objective", "users and network", "power limits", "solver", "output"
    groups = {title: parser.add_argument_group(title) for title in titles}
    objective, network, limits, solver, output = groups.values()
    numbers: Any = {"type": options.numbers, "metavar": "X"}

    # The alternatives come first. Every other row of the table goes to the group of its kind.
    either = objective.add_mutually_exclusive_group(required=True)
    for name in "rate", "sinr", "sinr_db":
        options.add_argument(either, name)
    options.add_objective_options(either)
    either = network.add_mutually_exclusive_group(required=True)
    options.add_argument(either, "capacity")
    either.add_argument("--link-capacity", **numbers, help="Each access point's one shared link.")
    either = network.add_mutually_exclusive_group()
    options.add_argument(either, "links")
    help = "How many consecutive antennas form an access point."
    either.add_argument("--antennas-per-ap", type=options.count, metavar="N", help=help)
    either = network.add_mutually_exclusive_group()
    options.add_argument(either, "users")
    help = "How many consecutive rows of the channel form a user."
    either.add_argument("--antennas-per-user", type=options.count, metavar="N", help=help)
    options.add_noise_options(network)
    homes = dict.fromkeys((*LIMITS, "groups", "max_user_power"), limits)
    homes |= {"sensitivity": output, "progress": output}
    for name, row in ARGUMENTS.items():
        if name in names and name not in _PLACED:
            home = homes.get(name, network if row.kind in (VALUE, LABEL) else solver)
            both = name == "compression" and "max_user_power" in names
            options.add_argument(home, name, **_EITHER_COMPRESSION if both else {})

    limits.add_argument("--max-ap-power", **numbers, help="A limit on each access point's power.")
    options.add_argument(limits, "wideband", help=wideband)
    return groups


def typed(args: argparse.Namespace) -> dict[str, Any]:
    """The table's arguments whose flags were given, as they were parsed."""
    values = {name: getattr(args, name, None) for name in ARGUMENTS}
    return {n: value for n, value in values.items() if value not in (None, ARGUMENTS[n].default)}


def check_conflicts(args: argparse.Namespace) -> dict[str, Any]:
    """Refuse what does not go together. Returns what was given, with stand-ins for what is read."""
    given = typed(args) | dict.fromkeys(matrices.stored(args), 0)
    later = dict.fromkeys(("users", "streams"))  # The file may say how many antennas a user has.
    conflicts.refuse(given | later, [args.objective])
    return given


def arguments(args: argparse.Namespace, shape: tuple[int, ...]) -> dict[str, Any]:
    """The arguments that the flags give, for a channel of this shape."""
    if args.wideband and len(shape) < 3:
        raise ValueError(
            "--wideband needs an axis of subcarriers, but the file was read as a single channel. "
            "Mark that axis with f in --axes"
        )
    *_, R, M = shape
    given, lengths = typed(args), axis_lengths(R, M, {})
    table = UPLINK if getattr(args, "uplink", False) else ARGUMENTS
    for name, row in ARGUMENTS.items():
        if name in given and row.kind == LABEL:
            given[name] = _labels(name, given[name], lengths[row.of_each])
    if args.antennas_per_user is not None:
        given["users"] = _users(args.antennas_per_user, R)
    if np.array_equal(given.get("users", ()), np.arange(R)):  # as if there were no labels
        given = {name: value for name, value in given.items() if name not in ("users", "streams")}
    sources, access_points = {}, given.get("links", _access_points(args, M))
    for source, (name, labels) in PER_ACCESS_POINT.items():
        if (values := getattr(args, source)) is not None:
            given |= {name: values, labels: access_points}
            sources[name] = source
    labelled = {ARGUMENTS[n].axes: own for n, own in given.items() if ARGUMENTS[n].kind == LABEL}
    for name, values in given.items():
        if (row := table[name]).kind == VALUE:
            source = sources.get(name, name)
            options.check_sign(name, source, values)
            _check_length(source, len(values), row.axes, shape, labelled)
            along_users = [-1 if axis in "KR" else 1 for axis in row.axes]
            is_matrix = len(row.axes) > 1
            given[name] = (
                np.reshape(values, along_users) if is_matrix else options.one_or_many(values)
            )
    if args.noise_dbm is not None:
        _check_length("noise_dbm", len(args.noise_dbm), table["noise"].axes, shape, labelled)
    set_up = [SHARED_LINKS] * is_shared(given.get("links")) + [USERS] * ("users" in given)
    conflicts.refuse(given | dict.fromkeys(matrices.stored(args), 0), [args.objective, *set_up])
    if "users" in given and getattr(args, "precoder", None) not in (None, "optimal"):
        why = ARGUMENTS["directions"].refuses[USERS]
        raise ValueError(f"--precoder does not go with users of several antennas: {why}")
    return given | {"noise": options.read_noise(args)}


def strongest(args: argparse.Namespace, channel: Array, users: Array | None) -> Array:
    """The mask that --serving-aps asks for."""
    if args.links is not None:
        raise ValueError(
            "--serving-aps takes its access points from --antennas-per-ap, and not from --links. "
            "If they differ in size, give the mask in --serving-file"
        )
    checks.finite_channel(channel)
    per_ap = args.antennas_per_ap or 1
    check_serving_aps("--serving-aps", args.serving_aps, channel.shape[-1], per_ap)
    return clusters(np.abs(channel) ** 2, args.serving_aps, per_ap, args.wideband, users)


def _check_length(
    name: str, n: int, axes: str, shape: tuple[int, ...], labelled: dict[str, Array]
) -> None:
    """A list has one value, or one for each entry of its axis. A matrix's axis is the users."""
    if n == 1:
        return
    if not axes:
        raise ValueError(f"{flag_of(name)} is one number, the total; see --max-antenna-power")
    *_, K, M = shape
    axis = axes.replace("M", "") or axes
    axis = "K" if axis == "R" and "K" not in labelled else axis
    if axis == "R":
        length, found, hint = K, f"the users have {K} antennas in all", " of the channel"
    elif axis == "K" and axis in labelled:
        length, hint = int(labelled[axis].max()) + 1, ""
        found = f"the channel's {K} rows belong to {plural(length, 'user')}"
    elif axis in labelled:
        length, hint = labelled[axis].max() + 1, ""
        found = f"the {AXES[axis]}'s label counts from 0 to {length - 1}"
    else:
        axis = "M" if axis == "L" else axis
        length, found = M if axis == "M" else K, f"the channel has {K} users and {M} antennas"
        hint = ". If the channel is transposed, set --axes" * (n in shape)
    if n != length:
        raise ValueError(
            f"{flag_of(name)} has {n} values, but {found}: "
            f"give one value, or one for each {AXES[axis]}{hint}"
        )


def _access_points(args: argparse.Namespace, M: int) -> Array | None:
    """Each antenna's access point, from 0."""
    if args.antennas_per_ap is None:
        return None
    if M % args.antennas_per_ap:
        raise ValueError(
            f"the channel's {plural(M, 'antenna')} cannot be divided into access points of "
            f"{args.antennas_per_ap}. If the access points differ in size, give --links in place "
            "of --antennas-per-ap. If the channel is transposed, set --axes"
        )
    return np.arange(M) // args.antennas_per_ap


def _users(antennas_per_user: int, R: int) -> Array:
    if R % antennas_per_user:
        raise ValueError(
            f"the channel's {plural(R, 'row')} cannot be divided into users of "
            f"{antennas_per_user} antennas. If the users differ in size, give --users in place of "
            "--antennas-per-user. If their antennas have an axis of their own, mark it r in --axes"
        )
    return np.arange(R) // antennas_per_user


def _labels(name: str, values: list[float], length: int) -> Array:
    if len(values) != length:
        raise ValueError(
            f"{flag_of(name)} needs a label for each of the "
            f"{plural(length, AXES[ARGUMENTS[name].of_each])}, such as 0,0,1,1, "
            f"and has {len(values)}"
        )
    return checks.labels(flag_of(name), values, length, ARGUMENTS[name].of_each)
