"""The options of `fastcoop solve` that do not go together, refused before any file is read."""

import argparse

LIMIT_FLAGS = "--max-power, --max-antenna-power, --max-ap-power or --max-group-power"


def check_options(args: argparse.Namespace) -> None:
    _check_network(args)
    if args.no_search and not args.sum_rate:
        raise ValueError("--no-search goes with --sum-rate, whose search over users it leaves out")
    if args.max_min or args.sum_rate:
        _check_without_targets(args, "--max-min" if args.max_min else "--sum-rate")
    elif args.weights is not None:
        raise ValueError("--weights go with --max-min or --sum-rate, in place of a target")


def check_shared_links(args: argparse.Namespace) -> None:
    """For a problem in which some link has several antennas."""
    flag = "--link-capacity" if args.links is None else "--links"
    if args.sensitivity:
        raise ValueError(
            f"--sensitivity does not go with links of several antennas ({flag}): "
            "the derivatives come from the proof of a global optimum"
        )
    if args.method != "newton":
        raise ValueError(
            f"--method {args.method} does not go with links of several antennas ({flag}): "
            "the paper's algorithm is for one antenna a link"
        )


def _check_network(args: argparse.Namespace) -> None:
    if args.max_ap_power is not None and not args.groups is args.max_group_power is None:
        raise ValueError(
            "--max-ap-power makes each access point a group, "
            "so it does not go with --groups or --max-group-power"
        )
    if (args.groups is None) != (args.max_group_power is None):
        raise ValueError("--max-group-power and --groups go together: give both or neither")
    for flag, value in (
        ("--link-capacity", args.link_capacity),
        ("--max-ap-power", args.max_ap_power),
    ):
        if value is not None and args.antennas_per_ap is args.links is None:
            raise ValueError(
                f"{flag} needs --antennas-per-ap or --links, "
                "to say which antennas form an access point"
            )


def _check_without_targets(args: argparse.Namespace, objective: str) -> None:
    for flag, given in (
        ("--admit or --priority", args.admit),
        ("--sensitivity", args.sensitivity),
        ("--method fixed-point", args.method != "newton"),
    ):
        if given:
            raise ValueError(f"{objective} has no targets, so it does not go with {flag}")
    limits = args.max_power, args.max_antenna_power, args.max_ap_power, args.max_group_power
    if all(limit is None for limit in limits):
        raise ValueError(f"{objective} needs {LIMIT_FLAGS}")
