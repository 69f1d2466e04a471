"""`fastcoop sweep`: the paper's experiment, and others like it."""

import argparse
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from fastcoop._cli.options import (
    add_channel_options,
    add_limit_options,
    add_noise_options,
    count,
    numbers,
    read_channel,
    read_noise,
)
from fastcoop._files.atomic import check_output

# Options that go to `sweep` as they are. It holds the defaults.
PASSED = ("rate", "sinr", "sinr_db", "capacity", "n_users", "n_antennas", "compression")
PASSED_TOO = ("max_power", "max_antenna_power", "draws", "seed", "compare_draws", "threads")
X_AXES = {"users": "n_users", "antennas": "n_antennas", "capacity": "capacity", "target": "rate"}
X_AXES |= {"max-power": "max_power", "max-antenna-power": "max_antenna_power"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="average power over many channels; with no options, the paper's experiment",
        description="Solve many channels at every point of a grid, and print a summary of each "
        "point. With no options this is the paper's experiment.",
    )
    parser.set_defaults(run=run)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="channels, in place of a scenario")
    source.add_argument("--scenario", choices=["rayleigh", "cell-free"], help="default: rayleigh")
    add = parser.add_argument
    add("--draws", type=count, metavar="N", help="channels a point (default: 200, or all of FILE)")
    add("--seed", type=int, metavar="N", help="the scenario's seed (default: 0)")
    add_noise_options(parser, "1, or -94 dBm for cell-free")

    grid = parser.add_argument_group("the grid (one value, or a comma-separated list to sweep)")
    add = grid.add_mutually_exclusive_group().add_argument
    add("--rate", type=numbers, metavar="R", help="bit/s/Hz (default: 0.2,0.4,0.6,0.8,1,1.2)")
    add("--sinr", type=numbers, metavar="S", help="the target as a linear SINR")
    add("--sinr-db", type=numbers, metavar="D", help="the target as an SINR in dB")
    add = grid.add_argument
    add("--capacity", type=numbers, metavar="C", help="bits a link, or inf (default: 3)")
    add("--users", dest="n_users", type=counts, metavar="K", help="default: 10, or all of FILE")
    add(
        "--antennas", dest="n_antennas", type=counts, metavar="M", help="default: 8, or all of FILE"
    )
    add("--compression", type=words, metavar="KIND", help="multivariate (default) or independent")
    add_limit_options(parser, "power limits (linear, in the noise's unit; a list is swept)")
    add_channel_options(parser)

    add = parser.add_argument_group("output").add_argument
    add("--compare", action="store_true", help="add Algorithm 1 and the paper's two benchmarks")
    add("--compare-draws", type=count, metavar="N", help="compare on the first N (default: 10)")
    add("--out", metavar="TABLE.csv", help="write the table in full precision")
    add("--plot", metavar="FIGURE.png", help="draw power and time (.png, .pdf or .svg)")
    add("--plot-x", choices=X_AXES, help="the plot's x axis (default: the longest list)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )
    add = parser.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--threads", type=count, metavar="N", help="local threads (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")


def counts(text: str) -> list[int]:
    return [count(word) for word in words(text)]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def run(args: argparse.Namespace) -> int:
    from fastcoop._sweep.run import sweep

    _check(args)
    given = {name: getattr(args, name) for name in PASSED + PASSED_TOO}
    source = (args.scenario or "rayleigh") if args.file is None else read_channel(args.file, args)
    with _connect(args.scheduler) as client:
        result = sweep(
            source,
            **{name: value for name, value in given.items() if value is not None},
            noise=read_noise(args, None),
            compare=args.compare or args.compare_draws is not None,
            client=client,
            progress=sys.stderr.isatty() if args.progress is None else args.progress,
        )
    try:
        if args.out is not None:
            result.to_csv(args.out)
        if args.plot is not None:
            *_, target = result.axes
            result.plot(args.plot, x=target if args.plot_x == "target" else X_AXES.get(args.plot_x))
    finally:  # a full disk must not cost the numbers
        print(result)
    return 0


def _check(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise be ignored, or fail only after a long sweep."""
    if args.file is None and (args.var or args.axes or args.conjugate):
        raise ValueError("--var, --axes and --conjugate describe a channel FILE, and none is given")
    if args.file is not None and args.seed is not None:
        raise ValueError("--seed is for a scenario: the channels of a FILE are not drawn")
    if args.plot_x and args.plot is None:
        raise ValueError("--plot-x needs --plot FIGURE.png")
    if (args.plot_x or "").startswith("max-") and getattr(args, X_AXES[args.plot_x]) is None:
        raise ValueError(f"--plot-x {args.plot_x} needs --{args.plot_x}")
    if args.out is not None:
        out = check_output(args.out, [".csv"])
        if args.file is not None and out.resolve() == Path(args.file).expanduser().resolve():
            raise ValueError(f"--out would overwrite the channel file {args.file}")
    if args.plot is not None:
        from fastcoop._sweep.plot import SUFFIXES

        check_output(args.plot, SUFFIXES)


def _connect(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "--scheduler needs Dask: install fastcoop's extra `cluster`, "
            "or run `pip install 'dask[distributed]'`"
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from error
    if not client.nthreads():
        print("fastcoop: the scheduler has no workers yet; waiting for one", file=sys.stderr)
    return client
