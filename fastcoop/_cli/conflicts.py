"""The options that do not go together. The table of arguments says which, and why."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

from fastcoop._cli.options import in_flags
from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    CALLS,
    MIN_RATE,
    OBJECTIVES,
    PER_ACCESS_POINT,
    POWER,
    SUM_RATE,
    USERS,
    flag_of,
)
from fastcoop._problem.uplink import REFUSED

_IN_WORDS = dict.fromkeys((USERS, "--users"), "users of several antennas")


def refuse(given: Mapping[str, Any], set_up: Iterable[str]) -> None:
    """`checks.refuse_conflicts`, in the words of the command line."""
    for name, other in checks.conflicts(given, set_up):
        row, value = ARGUMENTS[name], given[name]
        flag = flag_of(name) + f" {value}" * isinstance(value, str)
        if other == row.needs == "users":
            raise ValueError(f"{flag} needs --users, --antennas-per-user or an axis r in --axes")
        if other == row.needs:
            raise ValueError(checks.lacks_partner(name, flag_of))
        if other == POWER:
            others = " or ".join(flag_of(each) for each in OBJECTIVES if each not in row.refuses)
            raise ValueError(f"{flag} go with {others}, and not with a target")
        flag, other_words = (_IN_WORDS.get(each, each) for each in (flag, other))
        pair = (flag_of(other), flag) if other in OBJECTIVES else (flag, other_words)
        why = row.refuses[other].replace(CALLS[MIN_RATE], "--min-rate")
        why = why.replace("give rate", "give --rate")
        raise ValueError(f"{' does not go with '.join(pair)}: {why}")


def check_objective(args: argparse.Namespace, limits: list[str]) -> None:
    """`limits` are the names of the command's power limits."""
    if not args.search and args.objective != SUM_RATE:
        raise ValueError("--no-search goes with --sum-rate, whose search over users it leaves out")
    if args.objective != POWER and all(getattr(args, name) is None for name in limits):
        *most, last = map(flag_of, limits)
        raise ValueError(f"--{args.objective} needs {', '.join(most)}{' or ' * bool(most)}{last}")


def check_direction(args: argparse.Namespace, downlink_limits: list[str]) -> None:
    """Refuse what belongs to the other direction, and then `check_objective`."""
    given = vars(args) | {"min_rate": args.objective == MIN_RATE}
    for name, why in REFUSED.items() if args.uplink else ():
        value, default = given.get(name), getattr(ARGUMENTS.get(name), "default", None)
        if value is not False and value not in (None, default):
            flag = flag_of(name.removeprefix("n_"))
            raise ValueError(f"{flag} does not go with --uplink: {in_flags(why)}")
    if args.uplink and "r" in (args.axes or ""):
        raise ValueError(f"the axis r of --axes does not go with --uplink: {REFUSED['users']}")
    if args.max_user_power is not None and not args.uplink:
        raise ValueError("--max-user-power goes with --uplink")
    check_objective(args, ["max_user_power"] if args.uplink else downlink_limits)


def check_access_points(args: argparse.Namespace) -> None:
    if args.max_ap_power is not None and not args.groups is args.max_group_power is None:
        raise ValueError(
            "--max-ap-power makes each access point a group, "
            "so it does not go with --groups or --max-group-power"
        )
    for name in PER_ACCESS_POINT:
        if getattr(args, name) is not None and args.antennas_per_ap is args.links is None:
            raise ValueError(
                f"{flag_of(name)} needs --antennas-per-ap or --links, "
                "to say which antennas form an access point"
            )
