"""The named columns of the two kinds of row that Python and the kernels exchange."""

from functools import lru_cache

from ..machine import INTEGER, Part
from ..method.shape import Shape

SINGLE_NUMBERS = (
    "form",
    "status",
    "steps",
    "converged",
    "open",  # 1 if it awaits a retry
    "power",
    "bound",
    "gap",
    "objective",
    "upper_bound",
)


def columns_of(lengths: dict[str, int]) -> dict[str, slice]:
    columns, end = {}, 0
    for name, length in lengths.items():
        columns[name], end = slice(end, end + length), end + length
    return columns


def width(columns: dict[str, slice]) -> int:
    return next(reversed(columns.values())).stop


def _of_limits(shape: Shape) -> dict[str, int]:
    """The multipliers. Kernels take the groups' as a continuation of the antennas'."""
    return {"antenna_mu": shape.antenna_limits, "group_mu": shape.groups}


def _of_links(shape: Shape) -> dict[str, int]:
    """Each quantiser's `r`, and the rows of the bases in real and imaginary parts, in turn."""
    return {"r": shape.M * (shape.links > 0), "basis": 2 * shape.M * shape.link_size}


def _of_streams(shape: Shape) -> dict[str, int]:
    """Each stream's receiver, in real and imaginary parts, and its target."""
    return {"receiver": 2 * shape.K * shape.user_size, "target": shape.K * (shape.user_size > 0)}


@lru_cache(maxsize=64)
def record_columns(shape: Shape) -> dict[str, slice]:
    """One problem's real results. `point`, `heard` and the design's prices rebuild its design."""
    shape = shape.full or shape
    return columns_of(
        dict.fromkeys(SINGLE_NUMBERS, 1)
        | dict.fromkeys(("beta", "sinr", "point", "heard"), shape.K)
        | {"antenna_power": shape.M, "dropped": shape.K * shape.admission}
        | {"user_power": shape.K * shape.uplink, "quantisation": shape.M * shape.uplink}
        | _of_limits(shape)
        | {f"design_{name}": n * (shape.links > 0) for name, n in _of_limits(shape).items()}
        | _of_links(shape)
        | _of_streams(shape)
    )


@lru_cache(maxsize=64)
def start_columns(shape: Shape) -> dict[str, slice]:
    """Where one problem's search begins."""
    shape = shape.full or shape
    rest = {"multiple": min(shape.user_size, 1), "bookmark": shape.bookmark_length * shape.slot}
    return columns_of(
        {"q": shape.K} | _of_limits(shape) | _of_links(shape) | _of_streams(shape) | rest
    )


_ANY = Shape(K=1, M=1, form=0)
RECORD, START = "record_columns", "start_columns"
in_record = Part(RECORD).storage(**dict.fromkeys(record_columns(_ANY), INTEGER))
in_start = Part(START).storage(**dict.fromkeys(start_columns(_ANY), INTEGER))
"""For kernels: the first column of each name."""
