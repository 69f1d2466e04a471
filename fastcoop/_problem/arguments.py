"""The table of arguments. The checks, the slots, the files, the flags and the docs follow it."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

POWER, MAX_MIN, SUM_RATE, MIN_RATE = OBJECTIVES = ("power", "max-min", "sum-rate", "min-rate")
CALLS = {
    POWER: "solve",
    MAX_MIN: "maximize_min_sinr",
    SUM_RATE: "maximize_sum_rate",
    MIN_RATE: "maximize_min_rate",
}
SHARED_LINKS, USERS = "links of several antennas", "users"

# The kinds of argument: an array of numbers, a label for each antenna or row, and the plain ones.
VALUE, LABEL, CHOICE, FLAG, COUNT, GAP, OTHER = range(7)

AXES = {"K": "user", "R": "row", "M": "antenna", "G": "group", "L": "link"}
"""The channel has R rows. Unless `users` labels them, each is a user."""


class Range(NamedTuple):
    """What a value may be, and the likeliest mend for one that is not."""

    lowest: float
    highest: float
    allowed: str
    if_low: str
    if_high: str = ""
    suspect: float = inf
    """A finite value from here up is in the wrong unit, and gets a warning."""
    suspect_beside_path_loss: float = inf
    whole: bool = False


FINITE = Range(-1e308, 1e308, "finite", "")


class Argument(NamedTuple):
    kind: int
    help: str
    default: Any = None
    axes: str = ""
    """A value's own axes, after the batch axes, or the axis that labels count."""
    unit: str = ""
    range: Any = None
    """A real value's `Range`, or the choices. A value with none is complex, and finite."""
    entries: str = "values"
    """What the entries of a matrix are called."""
    of_each: str = "M"
    """The axis of the channel that labels run along."""
    field: str = ""
    """Where a `Problem` keeps it, if not under its own name."""
    of_carrier: bool = False
    """Whether the subcarriers of a wideband carrier share it."""
    needs: str = ""
    refuses: Mapping[str, str] = {}
    """The objectives or set-ups that it cannot join unless it is the default, each with why."""


class Stopping(NamedTuple):
    """The defaults of `tol` and `max_iter`, without and with a finite antenna or group limit."""

    tol: float
    priced_tol: float
    steps: int
    priced_steps: int


CONVEX = Stopping(1e-9, 1e-6, 100, 5000)
LOCAL = {SUM_RATE: Stopping(1e-6, 1e-6, 5000, 5000), SHARED_LINKS: Stopping(1e-5, 1e-4, 5000, 5000)}
FIXED_POINT_FACTOR = 1000
"""The paper's method is allowed this many times the steps."""

_DECIBELS = "If it is in decibels, pass it as sinr_db"
_NO_ONE_SINR = "a user with several antennas has an SINR for each stream"
_PER_HERTZ = "Divide a rate in bit/s by the bandwidth"
_POWER_LIMIT = Range(0.0, inf, "0 or more (inf for no limit)", "Give watts, not dBm")


def _least_power_only(reason: str) -> dict[str, str]:
    return dict.fromkeys((MAX_MIN, SUM_RATE, MIN_RATE), reason)


def _target(help: str, unit: str, range: Range, of_one_stream: bool = True) -> Argument:
    refuses = _least_power_only("that objective takes weights, and no target")
    refuses |= {USERS: f"{_NO_ONE_SINR}, so give rate"} if of_one_stream else {}
    return Argument(VALUE, help, axes="K", unit=unit, range=range, field="sinr", refuses=refuses)


def _limit(help: str, axes: str, needs: str = "") -> Argument:
    unit = "linear, in the noise's unit"
    return Argument(VALUE, help, None, axes, unit, _POWER_LIMIT, of_carrier=True, needs=needs)


ARGUMENTS = {
    "sinr": _target(
        "Each user's target SINR, where 0 switches a user off",
        "a linear ratio",
        Range(0.0, 1e100, "from 0 to 1e+100", _DECIBELS),
    ),
    "sinr_db": _target(
        "Each user's target SINR",
        "in dB",
        Range(-inf, 1000.0, "at most 1000 (-inf for no target)", "", "A ratio goes in sinr"),
    ),
    "rate": _target(
        "Each user's target rate, log2(1 + sinr), where 0 switches a user off",
        "in bit/s/Hz",
        Range(0.0, 332.0, "from 0 to 332", _DECIBELS, _PER_HERTZ),
        of_one_stream=False,
    ),
    "weights": Argument(
        VALUE,
        "Each user's share of the common SINR or rate, or weight in the sum rate; 0 is off",
        default=1.0,
        axes="K",
        unit="linear",
        range=Range(
            0.0,
            1e100,
            "from 0 to 1e+100",
            "Weights are not decibels",
            "If it is 1 / throughput, start the throughputs above 0",
        ),
        field="sinr",
        refuses={
            POWER: "weights need the objective max-min, min-rate or sum-rate, in place of a target"
        },
    ),
    "priority": Argument(
        VALUE,
        "Each user's rank in admission, where higher numbers are kept first",
        axes="K",
        range=FINITE,
        refuses=_least_power_only("it has no targets, and so drops no user"),
    ),
    "users": Argument(
        LABEL,
        "The user of each row of the channel, from 0; where one has several, the optimum is local",
        axes="K",
        of_each="R",
        refuses={MAX_MIN: f"{_NO_ONE_SINR}, so use {CALLS[MIN_RATE]}"},
    ),
    "streams": Argument(
        VALUE,
        "The most streams for each user; by default one for each of its antennas",
        axes="K",
        range=Range(1.0, 1e9, "a whole number from 1", "", whole=True),
        needs="users",
    ),
    "capacity": Argument(
        VALUE,
        "Each link's fronthaul, where 0 is off and inf is uncompressed. Unless there are links, "
        "each antenna has its own",
        axes="L",
        unit="in bits per sample",
        range=Range(
            0.0, inf, "0 or more (inf for no limit)", "", f"{_PER_HERTZ}, or give inf", suspect=1e4
        ),
    ),
    "links": Argument(
        LABEL,
        "Each antenna's fronthaul link, from 0; where antennas share one, the optimum is local",
        axes="L",
    ),
    "compression": Argument(
        CHOICE,
        "Whether the links' quantisation noises may be correlated",
        default="multivariate",
        range=("multivariate", "independent"),
    ),
    "noise": Argument(
        VALUE,
        "The noise power at each user's antenna, whose unit is that of the results",
        default=1.0,
        axes="R",
        unit="linear",
        range=Range(
            5e-324,
            1e308,
            "positive and finite",
            "x dBm is 10**(x/10 - 3) watts",
            "Thermal noise is about -94 dBm, or 4e-13 watts, in 20 MHz",
            suspect_beside_path_loss=2.0,
        ),
    ),
    "channel_error": Argument(
        VALUE,
        "The error in each entry of a channel that is an estimate",
        axes="RM",
        unit="a variance in the unit of |h|²",
        entries="variances",
        range=Range(
            0.0,
            1e308,
            "0 or more, and finite",
            "It is not in decibels",
            "Multiply a relative error by the channel's gain",
            suspect_beside_path_loss=1e-4,
        ),
    ),
    "serving": Argument(
        VALUE,
        "Whether each antenna may carry each user's beam; all antennas still interfere",
        axes="KM",
        entries="flags",
        range=Range(0.0, 1.0, "True or False", "", whole=True),
    ),
    "directions": Argument(
        VALUE,
        "Column k is the direction of user k's beam; only powers and compression are chosen",
        axes="MK",
        entries="entries",
        refuses={USERS: "the streams' beams are chosen together with their receivers"},
    ),
    "max_power": _limit("A limit on the total power", ""),
    "max_antenna_power": _limit("A limit on each antenna's power, with its compression noise", "M"),
    "max_group_power": _limit("A limit on each group's power", "G", needs="groups"),
    "groups": Argument(LABEL, "Each antenna's group, from 0", axes="G", needs="max_group_power"),
    "max_user_power": _limit("In the uplink, a limit on each user's power", "K")._replace(
        field="max_power", of_carrier=False
    ),
    "wideband": Argument(
        FLAG,
        "Take the last batch axis as a carrier's subcarriers, whose sum the power limits hold for",
        default=False,
    ),
    # How to solve.
    "method": Argument(
        CHOICE,
        "Newton's method, or Algorithm 1 of Fan, Liu and Liu",
        default="newton",
        range=("newton", "fixed-point"),
        refuses=_least_power_only("it has no targets, and the paper's algorithm needs them")
        | {SHARED_LINKS: "the paper's algorithm is for one antenna a link"}
        | {USERS: "the paper's algorithm is for one antenna a user"},
    ),
    "search": Argument(
        FLAG, "Also try switching users off and on, which finds a better sum rate", default=True
    ),
    "tol": Argument(
        GAP,
        f"The relative gap at which to stop: by default {CONVEX.tol:g}, or {CONVEX.priced_tol:g} "
        "under antenna or group limits. A search for a local optimum stops at this relative gain",
    ),
    "max_iter": Argument(
        COUNT,
        f"The most steps for one problem: by default {CONVEX.steps}, or {CONVEX.priced_steps} "
        "under antenna or group limits and for a local optimum",
    ),
    "warm_start": Argument(OTHER, "An earlier solution with as many users, to start from"),
    "threads": Argument(COUNT, "The most threads to use; by default one for each core"),
    "progress": Argument(FLAG, "Show a progress bar on standard error", default=False),
    "fallback": Argument(
        FLAG,
        "Give something to send in a slot that has no design",
        default=False,
        refuses=_least_power_only("that objective has a design after every step"),
    ),
    "sensitivity": Argument(FLAG, "Add the derivatives of the objective to the inputs", False),
}

TARGETS = tuple(name for name, row in ARGUMENTS.items() if row.field == "sinr")
"""A problem has one of these. It keeps the linear targets, or the weights, as `sinr`."""
VALUES = {
    name: row.axes
    for name, row in ARGUMENTS.items()
    if row.kind == VALUE and row.field in ("", name)
}
"""The values that a problem keeps, and their own axes."""
LABELS = {name: row.axes for name, row in ARGUMENTS.items() if row.kind == LABEL}
LIMITS = tuple(name for name, row in ARGUMENTS.items() if row.of_carrier)
COMPLEX = tuple(name for name in VALUES if ARGUMENTS[name].range is None)
ESSENTIAL = ("sinr", "capacity", "noise")
"""The values that every problem has."""
PER_ACCESS_POINT = {
    "link_capacity": ("capacity", "links"),
    "max_ap_power": ("max_group_power", "groups"),
}
"""What a command or a sweep takes for each access point: the value that it is, and its labels."""

UPLINK = ARGUMENTS | {
    "noise": ARGUMENTS["noise"]._replace(
        help="Each antenna's noise power, whose unit is that of the results", axes="M"
    ),
    "compression": Argument(
        CHOICE,
        "Whether a link is decoded with the help of the links before it",
        default="wyner-ziv",
        range=("wyner-ziv", "independent"),
    ),
    "serving": ARGUMENTS["serving"]._replace(help="Whether a user's combiner may use an antenna"),
    "directions": ARGUMENTS["directions"]._replace(
        help="User k's combiner is a multiple of column k; only powers and compression are chosen"
    ),
}
"""The table as `fastcoop.uplink` reads it."""
UPLINK_VALUES = VALUES | {"noise": "M", "max_power": "K"}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def describe(name: str, table: Mapping[str, Argument] = ARGUMENTS) -> str:
    """An argument's help and unit, as a sentence."""
    row = table[name]
    return f"{row.help}. It is {row.unit}." if row.unit else f"{row.help}."


def documented(function: Any, table: Mapping[str, Argument] = ARGUMENTS) -> Any:
    """Add the table's text on each of a function's arguments to its docstring."""
    code, lines = function.__code__, [function.__doc__ or "", "    Args:"]
    for name in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]:
        if row := table.get(name):
            axes = {VALUE: f"`({', '.join(['...', *row.axes])})`. ", LABEL: f"`({row.of_each},)`. "}
            choices = " or ".join(map(repr, row.range)) + ". " if row.kind == CHOICE else ""
            lines.append(f"        {name}: {axes.get(row.kind, choices)}{describe(name, table)}")
    function.__doc__ = "\n".join(lines)
    return function
