"""`fastcoop sweep`: the paper's experiment, and others like it."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fastcoop._cli import conflicts, matrices, options
from fastcoop._cli.options import count, numbers
from fastcoop._files.atomic import check_output
from fastcoop._files.notes import as_flags
from fastcoop._files.request import Request
from fastcoop._problem.arguments import ARGUMENTS, POWER, flag_of
from fastcoop._sweep.axes import AXES, of_kind
from fastcoop._sweep.sources import SCENARIOS
from fastcoop.scenarios import Estimate

# Options that go to `sweep` as they are. It holds the defaults.
PASSED: tuple[str, ...] = (
    *AXES,
    "objective",
    "noise_dbm",
    "draws",
    "seed",
    "compare_draws",
    "checkpoint",
)
PASSED += ("wideband", "uplink", "search", "weights", "threads")
# The choices of --plot-x, other than "target", and the axis that each stands for.
X_AXES = {
    name.removeprefix("n_").replace("_", "-"): name
    for name, axis in AXES.items()
    if axis.kind != "target"
}
ALWAYS_AXES = ("n_users", "n_antennas", "compression")
_DEFAULTS = {
    "rate": "0.2,0.4,0.6,0.8,1,1.2",
    "capacity": "3",
    "n_users": "10, or all of FILE",
    "n_antennas": "8, or all of FILE",
    "antennas_per_ap": "1",
    "antennas_per_user": "1",
    "serving_aps": "all",
    "n_pilots": "one for each user",
    "delay_spread": "100e-9",
    "subcarrier_spacing": "360e3",
}
_MORE_HELP = {
    "pilot_power": " With it, the sweep solves on a scenario's MMSE estimates.",
    "n_subcarriers": " The limits then hold for a whole carrier.",
    "serving_aps": " They are its strongest.",
    "link_capacity": " Its antennas share one link.",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="average power or rates over many channels; with no options, the paper's experiment",
        description="Solve many channels at every point of a grid, and print a summary of each "
        "point. With no options this is the paper's experiment.",
    )
    parser.set_defaults(run=run)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="Channels, in place of a scenario.")
    source.add_argument("--scenario", choices=list(SCENARIOS), help="Default: rayleigh.")
    add = parser.add_argument
    add("--draws", type=count, metavar="N", help="Channels a point (default: 200, or all of FILE).")
    add("--seed", type=int, metavar="N", help="The scenario's seed (default: 0).")
    options.add_noise_options(
        parser, "1; for a scenario with a path loss -94 dBm, or -167 dBm/Hz a subcarrier"
    )
    _add_grid_options(parser)
    options.add_channel_options(parser)
    _add_output_options(parser)


def _add_grid_options(parser: argparse.ArgumentParser) -> None:
    """A flag for each axis. One that the solver takes has the table's help."""
    grid = parser.add_argument_group("the grid (one value, or a comma-separated list to sweep)")
    homes = {kind: grid.add_mutually_exclusive_group() for kind in ("target", "fronthaul")}
    for name, axis in AXES.items():
        home, shown = homes.get(axis.kind, grid), _DEFAULTS.get(name)
        if name == "precoder":
            home.add_argument("--precoder", type=words, metavar="NAME", help=options.PRECODER_HELP)
        elif axis.kind == "choice":
            shown = ", or else ".join(ARGUMENTS[name].range)
            options.add_argument(
                home, name, shown_default=shown, type=words, choices=None, default=None
            )
        elif name in ARGUMENTS:
            options.add_argument(home, name, shown_default=shown)
        else:
            kind, metavar = (counts, "N") if axis.kind == "size" else (numbers, "X")
            help = f"{axis.label}.{_MORE_HELP.get(name, '')}" + f" Default: {shown}." * bool(shown)
            flag = flag_of(name.removeprefix("n_"))
            home.add_argument(flag, dest=name, type=kind, metavar=metavar, help=help)
    options.add_objective_options(homes["target"])
    options.add_argument(grid, "weights", metavar="W,W")
    options.add_argument(grid, "search")
    grid.add_argument("--uplink", action="store_true", help=options.UPLINK_HELP)
    options.add_argument(grid, "wideband", help=options.WIDEBAND_HELP)


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--compare", action="store_true", help="Add Algorithm 1 and the paper's two benchmarks.")
    add("--compare-draws", type=count, metavar="N", help="Compare on the first N (default: 10).")
    add("--out", metavar="TABLE.csv", help="Write the table in full precision.")
    add("--cdf", action="store_true", help="Keep the CDF of the users' rates, and plot that.")
    add("--cdf-out", metavar="CDF.csv", help="Write the points of the CDF (implies --cdf).")
    add("--plot", metavar="FIGURE.png", help="Draw the result (.png, .pdf or .svg).")
    add("--plot-x", choices=[*X_AXES, "target"], help="The x axis (default: the longest list).")
    switch = argparse.BooleanOptionalAction
    add("--plot-time", action=switch, help="Add a panel with the times (default: with --compare).")
    add("--plot-title", action=switch, help="State the fixed settings above the plot (default).")
    add("--checkpoint", metavar="FILE.json", help="Save progress there, and resume if it exists.")
    add("--progress", action=switch, help="Show a progress bar (default: on a terminal).")
    add = parser.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--threads", type=count, metavar="N", help="Local threads (default: one a core).")
    add("--scheduler", metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786.")


def counts(text: str) -> list[int]:
    return [count(word) for word in words(text)]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def run(args: argparse.Namespace) -> int:
    from fastcoop._sweep.run import sweep

    _check_source(args)
    _check_combinations(args)
    _check_outputs(args)
    source = _source(args)
    given = {name: getattr(args, name) for name in PASSED}
    with _connect(args.scheduler) as client:
        result = sweep(
            source,
            **{name: value for name, value in given.items() if value is not None},
            noise=options.read_noise(args, None) if args.noise_dbm is None else None,
            cdf=args.cdf or args.cdf_out is not None,
            compare=args.compare or args.compare_draws is not None,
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
    reading = options.read_channel(args.file, args)
    channel, notes = reading.channel, [str(note) for note in reading.notes]
    try:
        stored = matrices.read(args, channel.shape, notes)
    finally:
        for note in notes:
            print(note, file=sys.stderr)
    return Estimate(channel, **stored) if stored else channel


def _check_source(args: argparse.Namespace) -> None:
    """Refuse the options of a file for a scenario, and those of a scenario for a file."""
    stored = matrices.stored(args)
    if args.file is not None:
        for name in ("seed", "pilot_power", "delay_spread", "subcarrier_spacing"):
            if getattr(args, name) is not None:
                raise ValueError(
                    f"{flag_of(name)} is for a scenario: the channels of a FILE are not drawn"
                )
    elif (request := options.channel_request(args)) != Request():
        raise ValueError(f"{as_flags(request._asdict())} is for a channel FILE, and none is given")
    elif stored:
        raise ValueError("--error-file and --error-var are for a channel FILE, and none is given")
    elif args.wideband and args.n_subcarriers is None:
        raise ValueError("--wideband needs a channel FILE, or --subcarriers for a scenario")


def _check_combinations(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise be ignored, or fail only after a long sweep."""
    conflicts.refuse({"weights": args.weights}, [args.objective])
    conflicts.check_direction(args, ["max_power", "max_antenna_power", "max_ap_power"])
    if args.link_capacity is not None and args.antennas_per_ap is None:
        raise ValueError(
            "--link-capacity needs --antennas-per-ap, to say which antennas share a link"
        )
    for option in ("x", "time", "title"):
        if getattr(args, f"plot_{option}") is not None and args.plot is None:
            raise ValueError(f"--plot-{option} needs --plot FIGURE.png")
    x = X_AXES.get(args.plot_x)
    implied = {*ALWAYS_AXES, *["n_subcarriers"] * args.wideband}
    implied |= {"antennas_per_user"} if "r" in (args.axes or "") else set()
    implied |= {"capacity"} if args.link_capacity is None else set()
    if x is not None and x not in implied and getattr(args, x) is None:
        raise ValueError(f"--plot-x {args.plot_x} needs --{args.plot_x}")
    if args.objective == POWER:
        if args.cdf or args.cdf_out is not None:
            raise ValueError(
                "--cdf needs --max-min, --min-rate or --sum-rate: "
                "at the least power every user gets exactly the target"
            )
    elif args.plot_x == "target":
        raise ValueError(f"--{args.objective} has no target, so --plot-x cannot be target")


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = matrices.input_files(args)
    taken = {Path(path).expanduser().resolve(): f"{noun} {path}" for noun, path in inputs.items()}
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
