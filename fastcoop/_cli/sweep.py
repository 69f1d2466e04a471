"""`fastcoop sweep`: the paper's experiment, and others like it."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fastcoop._cli import estimates
from fastcoop._cli.options import (
    add_channel_options,
    add_limit_options,
    add_noise_options,
    channel_request,
    count,
    numbers,
    read_channel,
    read_noise,
)
from fastcoop._files.atomic import check_output
from fastcoop._files.notes import as_flags
from fastcoop._files.request import Request
from fastcoop._sweep.axes import AXES, of_kind
from fastcoop._sweep.sources import SCENARIOS
from fastcoop.scenarios import Estimate

# Options that go to `sweep` as they are. It holds the defaults.
PASSED = (
    *AXES,
    "objective",
    "noise_dbm",
    "draws",
    "seed",
    "compare_draws",
    "checkpoint",
    "wideband",
    "threads",
)
# The choices of --plot-x, other than "target", and the axis that each stands for.
X_AXES = {
    name.removeprefix("n_").replace("_", "-"): name
    for name, axis in AXES.items()
    if axis.kind != "target"
}
ALWAYS_AXES = ("n_users", "n_antennas", "compression")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="average power or rates over many channels; with no options, the paper's experiment",
        description="Solve many channels at every point of a grid, and print a summary of each "
        "point. With no options this is the paper's experiment.",
    )
    parser.set_defaults(run=run)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="channels, in place of a scenario")
    source.add_argument("--scenario", choices=list(SCENARIOS), help="default: rayleigh")
    add = parser.add_argument
    add("--draws", type=count, metavar="N", help="channels a point (default: 200, or all of FILE)")
    add("--seed", type=int, metavar="N", help="the scenario's seed (default: 0)")
    add_noise_options(parser, "1; for cell-free and indoor -94 dBm, or -167 dBm/Hz a subcarrier")

    grid = parser.add_argument_group("the grid (one value, or a comma-separated list to sweep)")
    add = grid.add_mutually_exclusive_group().add_argument
    add("--rate", type=numbers, metavar="R", help="bit/s/Hz (default: 0.2,0.4,0.6,0.8,1,1.2)")
    add("--sinr", type=numbers, metavar="S", help="the target as a linear SINR")
    add("--sinr-db", type=numbers, metavar="D", help="the target as an SINR in dB")
    add(
        "--max-min",
        dest="objective",
        action="store_const",
        const="max-min",
        help="in place of a target, maximise the least rate under the power limits",
    )
    add(
        "--sum-rate",
        dest="objective",
        action="store_const",
        const="sum-rate",
        help="in place of a target, find a local maximum of the sum rate under the power limits",
    )
    grid.add_argument(
        "--no-search", action="store_true", help="with --sum-rate, do not switch users off and on"
    )
    add = grid.add_mutually_exclusive_group().add_argument
    add("--capacity", type=numbers, metavar="C", help="bits for each antenna, or inf (default: 3)")
    add("--link-capacity", type=numbers, metavar="C", help="bits for each access point's one link")
    add = grid.add_argument
    add("--users", dest="n_users", type=counts, metavar="K", help="default: 10, or all of FILE")
    add(
        "--antennas", dest="n_antennas", type=counts, metavar="M", help="default: 8, or all of FILE"
    )
    add("--antennas-per-ap", type=counts, metavar="N", help="in each access point (default: 1)")
    add("--compression", type=words, metavar="KIND", help="multivariate (default) or independent")
    add = add_limit_options(parser, "power limits (linear, in the noise's unit; a list is swept)")
    add("--max-ap-power", type=numbers, metavar="P", help="on each access point")
    _add_model_options(parser)
    add_channel_options(parser)
    _add_output_options(parser)


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    add = estimates.add_options(parser, "one value, or a list to sweep")
    add("--pilot-power", type=numbers, metavar="P", help="solve on a scenario's MMSE estimates")
    add("--pilots", dest="n_pilots", type=counts, metavar="N", help="default: one for each user")

    add = parser.add_argument_group("wideband (the limits hold for a whole carrier)").add_argument
    add("--subcarriers", dest="n_subcarriers", type=counts, metavar="N", help="in each draw")
    add("--delay-spread", type=numbers, metavar="S", help="a scenario's, in s (default: 100e-9)")
    add("--subcarrier-spacing", type=numbers, metavar="F", help="in Hz (default: 360e3)")
    add("--wideband", action="store_true", help="the last batch axis of FILE is the subcarriers")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--compare", action="store_true", help="add Algorithm 1 and the paper's two benchmarks")
    add("--compare-draws", type=count, metavar="N", help="compare on the first N (default: 10)")
    add("--out", metavar="TABLE.csv", help="write the table in full precision")
    add("--cdf", action="store_true", help="keep the CDF of the users' rates, and plot that")
    add("--cdf-out", metavar="CDF.csv", help="write the points of the CDF (implies --cdf)")
    add("--plot", metavar="FIGURE.png", help="draw the result (.png, .pdf or .svg)")
    add("--plot-x", choices=[*X_AXES, "target"], help="the x axis (default: the longest list)")
    switch = argparse.BooleanOptionalAction
    add("--plot-time", action=switch, help="add a panel with the times (default: with --compare)")
    add("--plot-title", action=switch, help="state the fixed settings above the plot (default)")
    add("--checkpoint", metavar="FILE.json", help="save progress there, and resume if it exists")
    add("--progress", action=switch, help="show a progress bar (default: on a terminal)")
    add = parser.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--threads", type=count, metavar="N", help="local threads (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")


def counts(text: str) -> list[int]:
    return [count(word) for word in words(text)]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def run(args: argparse.Namespace) -> int:
    from fastcoop._sweep.run import sweep

    _check_source(args)
    _check_combinations(args)
    _check_outputs(args)
    given = {name: getattr(args, name) for name in PASSED}
    source = _source(args)
    with _connect(args.scheduler) as client, warnings.catch_warnings():
        warnings.showwarning = _show_warning
        result = sweep(
            source,
            **{name: value for name, value in given.items() if value is not None},
            noise=read_noise(args, None) if args.noise_dbm is None else None,
            cdf=args.cdf or args.cdf_out is not None,
            compare=args.compare or args.compare_draws is not None,
            search=not args.no_search,
            client=client,
            progress=sys.stderr.isatty() if args.progress is None else args.progress,
        )
    try:
        if args.out is not None:
            result.to_csv(args.out)
        if args.cdf_out is not None:
            result.cdf_to_csv(args.cdf_out)
        if args.plot is not None:
            x = X_AXES.get(args.plot_x)
            if args.plot_x == "target":
                (x,) = of_kind("target", result.axes)
            result.plot(args.plot, x=x, time=args.plot_time, title=args.plot_title is not False)
    finally:  # a full disk must not cost the numbers
        print(result)
    return 0


def _source(args: argparse.Namespace) -> Any:
    if args.file is None:
        return args.scenario or "rayleigh"
    channel = read_channel(args.file, args)
    if not estimates.is_stored(args):
        return channel
    variances, notes = estimates.read_stored(args, channel.shape)
    for note in notes:
        print(note, file=sys.stderr)
    return Estimate(channel, variances)


def _show_warning(message: Any, *place: Any, **more: Any) -> None:
    print(f"fastcoop: warning: {message}", file=sys.stderr)


def _check_source(args: argparse.Namespace) -> None:
    """Refuse the options of a file for a scenario, and those of a scenario for a file."""
    estimates.check_options(args)
    if args.file is not None:
        for name in ("seed", "pilot_power", "delay_spread", "subcarrier_spacing"):
            if getattr(args, name) is not None:
                flag = name.replace("_", "-")
                raise ValueError(
                    f"--{flag} is for a scenario: the channels of a FILE are not drawn"
                )
    elif (request := channel_request(args)) != Request():
        raise ValueError(f"{as_flags(request._asdict())} is for a channel FILE, and none is given")
    elif estimates.is_stored(args):
        raise ValueError("--error-file and --error-var are for a channel FILE, and none is given")
    elif args.wideband and args.n_subcarriers is None:
        raise ValueError("--wideband needs a channel FILE, or --subcarriers for a scenario")


def _check_combinations(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise be ignored, or fail only after a long sweep."""
    if args.no_search and args.objective != "sum-rate":
        raise ValueError("--no-search goes with --sum-rate, whose search over users it leaves out")
    if args.link_capacity is not None and args.antennas_per_ap is None:
        raise ValueError(
            "--link-capacity needs --antennas-per-ap, to say which antennas share a link"
        )
    for option in ("x", "time", "title"):
        if getattr(args, f"plot_{option}") is not None and args.plot is None:
            raise ValueError(f"--plot-{option} needs --plot FIGURE.png")
    x = X_AXES.get(args.plot_x)
    implied = {*ALWAYS_AXES, *["n_subcarriers"] * args.wideband}
    implied |= {"capacity"} if args.link_capacity is None else set()
    if x is not None and x not in implied and getattr(args, x) is None:
        raise ValueError(f"--plot-x {args.plot_x} needs --{args.plot_x}")
    if args.objective is None:
        if args.cdf or args.cdf_out is not None:
            raise ValueError(
                "--cdf needs --max-min or --sum-rate: "
                "at the least power every user gets exactly the target"
            )
    elif args.plot_x == "target":
        raise ValueError(f"--{args.objective} has no target, so --plot-x cannot be target")
    elif all(getattr(args, name) is None for name in of_kind("limit", AXES)):
        raise ValueError(
            f"--{args.objective} needs --max-power, --max-antenna-power or --max-ap-power"
        )


def _check_outputs(args: argparse.Namespace) -> None:
    taken = {}
    if args.file is not None:
        taken[Path(args.file).expanduser().resolve()] = f"the channel file {args.file}"
    if args.error_file is not None:
        taken[Path(args.error_file).expanduser().resolve()] = "the --error-file"
    for flag, name in (("--out", args.out), ("--cdf-out", args.cdf_out)):
        if name is not None:
            path = check_output(name, [".csv"]).resolve()
            if path in taken:
                raise ValueError(f"{flag} would overwrite {taken[path]}")
            taken[path] = f"the file of {flag}"
    if args.plot is not None:
        from fastcoop._sweep.plot import SUFFIXES

        check_output(args.plot, SUFFIXES)


@contextmanager
def _connect(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            f"--scheduler needs Dask, which cannot be imported ({error}): "
            "install fastcoop's extra `cluster`, or run `pip install 'dask[distributed]'`"
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from error
    # Dask logs a lost scheduler with tracebacks, which would bury the sweep's own message.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with client:
            if not client.nthreads():
                print("fastcoop: the scheduler has no workers; waiting for one", file=sys.stderr)
            yield client
    finally:
        logger.setLevel(level)
