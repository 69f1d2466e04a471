"""From the options of `fastcoop solve` to the keyword arguments that state the problem."""

import argparse
from typing import Any

import numpy as np

from fastcoop._cli import conflicts, options
from fastcoop._files.notes import plural
from fastcoop._problem import checks
from fastcoop._problem.checks import Array

PER_USER = ("rate", "sinr", "sinr_db", "weights", "priority", "noise", "noise_dbm", "channel_error")
# The numbers that go to the solver under their own names, if they were given.
VALUES = ("rate", "sinr", "sinr_db", "weights", "max_power", "max_antenna_power")


def arguments(args: argparse.Namespace, shape: tuple[int, ...]) -> dict[str, Any]:
    """What both the solver and `verify` take, for a channel of this shape."""
    _check_values(args, shape)
    given: dict[str, Any] = {
        name: options.one_or_many(getattr(args, name))
        for name in VALUES
        if getattr(args, name) is not None
    }
    given |= {"noise": options.read_noise(args), "compression": args.compression}
    access_points = _access_points(args, shape[-1])
    given |= _fronthaul(args, shape, access_points) | _groups(args, shape[-1], access_points)
    if args.channel_error is not None:
        given["channel_error"] = np.array(args.channel_error)[:, None]
    return given | {"wideband": args.wideband}


def _check_values(args: argparse.Namespace, shape: tuple[int, ...]) -> None:
    if args.sinr and min(args.sinr) < 0:
        raise ValueError(
            "--sinr is a linear ratio and cannot be negative; decibels go in --sinr-db"
        )
    for name in PER_USER:
        _check_length(args, name, shape, "user")
    _check_length(args, "max_antenna_power", shape, "antenna")
    if args.max_power is not None and len(args.max_power) > 1:
        raise ValueError("--max-power is one number, the total; see --max-antenna-power")
    for name in ("link_capacity", "max_ap_power"):
        if min(getattr(args, name) or [0]) < 0:
            raise ValueError(f"{_flag(name)} cannot be negative: it is linear, not in decibels")
    if args.wideband and len(shape) < 3:
        raise ValueError(
            "--wideband needs an axis of subcarriers, but the file was read as a single channel. "
            "Mark that axis with f in --axes"
        )


def _check_length(args: argparse.Namespace, name: str, shape: tuple[int, ...], noun: str) -> None:
    *_, K, M = shape
    n = len(getattr(args, name) or [0])
    if n not in (1, K if noun == "user" else M):
        raise ValueError(
            f"{_flag(name)} has {n} values, but the channel has {K} users and {M} antennas: "
            f"give one value, or one for each {noun}"
            + (". If the channel is transposed, set --axes" if n in shape else "")
        )


def _access_points(args: argparse.Namespace, M: int) -> Array | None:
    """Each antenna's access point, from 0."""
    if args.links is not None:
        return _labels("--links", args.links, M)
    if args.antennas_per_ap is None:
        return None
    if M % args.antennas_per_ap:
        raise ValueError(
            f"the channel's {plural(M, 'antenna')} cannot be divided into access points of "
            f"{args.antennas_per_ap}. If the access points differ in size, give --links in place "
            "of --antennas-per-ap. If the channel is transposed, set --axes"
        )
    return np.arange(M) // args.antennas_per_ap


def _fronthaul(args: argparse.Namespace, shape: tuple[int, ...], links: Any) -> dict[str, Any]:
    if args.links is args.link_capacity is None:
        _check_length(args, "capacity", shape, "antenna")
        return {"capacity": options.one_or_many(args.capacity)}
    if np.bincount(links).max() > 1:
        conflicts.check_shared_links(args)
    name = "capacity" if args.link_capacity is None else "link_capacity"
    return {"links": links, "capacity": _per_label(args, name, links, "link")}


def _groups(args: argparse.Namespace, M: int, access_points: Any) -> dict[str, Any]:
    if args.max_ap_power is not None:
        limits = _per_label(args, "max_ap_power", access_points, "access point")
        return {"groups": access_points, "max_group_power": limits}
    if args.groups is None:
        return {}
    groups = _labels("--groups", args.groups, M)
    return {
        "groups": groups,
        "max_group_power": _per_label(args, "max_group_power", groups, "group"),
    }


def _labels(flag: str, values: list[float], M: int) -> Array:
    if len(values) != M:
        raise ValueError(
            f"{flag} needs a label for each of the {M} antennas, such as 0,0,1,1, "
            f"and has {len(values)}"
        )
    return checks.labels(flag, values, M)


def _per_label(args: argparse.Namespace, name: str, labels: Array, noun: str) -> Any:
    values, last = getattr(args, name), labels.max()
    if len(values) not in (1, last + 1):
        raise ValueError(
            f"{_flag(name)} has {len(values)} values, but the {noun}'s label counts from 0 to "
            f"{last}: give one value, or one for each {noun}"
        )
    return options.one_or_many(values)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
