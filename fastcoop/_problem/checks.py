"""Checks on single arguments, with messages that name the cause and the likely mend."""

import math
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

MAX_USERS, MAX_ANTENNAS = 2048, 8192
MAX_SINR = 1e100

_SHORT = 256
_FLOAT = np.dtype(np.float64)

_DECIBELS = "If it is in decibels, pass it as sinr_db"
_LIMIT = (
    0.0,
    math.inf,
    "0 or more (inf for no limit)",
    "It is linear, in the noise's unit, not dBm",
)
# name: (lowest, highest, what is allowed, the likely mend)
_RANGES = {
    "sinr": (0.0, MAX_SINR, f"from 0 to {MAX_SINR:g}", _DECIBELS),
    "sinr_db": (-math.inf, 1000.0, "at most 1000 (-inf for no target)", "A ratio goes in sinr"),
    "rate": (0.0, 332.0, "from 0 to 332", f"It is in bit/s/Hz. {_DECIBELS}"),
    "capacity": (0.0, math.inf, "0 or more (inf for no limit)", "It is in bits per sample"),
    "noise": (5e-324, 1e308, "positive and finite", "It is linear: x dBm is 10**(x/10 - 3) watts"),
    "weights": (0.0, MAX_SINR, f"from 0 to {MAX_SINR:g}", "They are linear, not decibels"),
    "channel_error": (0.0, 1e308, "0 or more, and finite", "It is a variance, in the unit of |h|²"),
    "priority": (-1e308, 1e308, "finite", "Higher numbers are kept first"),
    "max_power": _LIMIT,
    "max_antenna_power": _LIMIT,
    "max_group_power": _LIMIT,
}


def numeric(name: str, value: Any) -> Array:
    """Any array-like as a plain array of numbers, without a copy where none is needed."""
    if type(value) is not np.ndarray:
        if hasattr(value, "resolve_conj"):  # A PyTorch tensor, perhaps with a gradient.
            value = value.detach().resolve_conj().resolve_neg()
        elif hasattr(value, "toarray"):
            value = value.toarray()
        elif np.any(getattr(value, "_mask", False)):
            raise ValueError(f"{name} has masked entries; fill them or leave them out")
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if value.dtype.kind not in "biufc":
        found = {"U": "text", "S": "text", "O": "other objects, such as None"}
        raise TypeError(f"{name} must hold numbers, not {found.get(value.dtype.kind, value.dtype)}")
    return value


def index_text(name: str, index: Any) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def in_range(name: str, value: Any) -> Any:
    """A float, or a new float64 array, that lies in the range of the argument `name`."""
    lowest, highest, allowed, mend = _RANGES[name]
    if isinstance(value, (float, int)) and lowest <= value <= highest:
        return float(value)
    array = numeric(name, value)
    if array.dtype.kind == "c":
        if array.imag.any():
            raise TypeError(f"{name} must be real, not complex")
        array = array.real
    array = array.astype(np.float64, order="C")
    if array.size and not (
        lowest <= array.flat[array.argmin()] <= array.flat[array.argmax()] <= highest
    ):
        index = tuple(np.argwhere(~((array >= lowest) & (array <= highest)))[0])
        hint = "" if np.isnan(array[index]) or array[index] == 0 else f". {mend}"
        raise ValueError(
            f"{index_text(name, index)} is {array[index]:g}, but must be {allowed}{hint}"
        )
    return array if array.ndim else float(array)


def highest(name: str) -> float:
    """The top of an argument's range."""
    _, top, _, _ = _RANGES[name]
    return top


def short_row(name: str, value: Array, length: int) -> Array | None:
    """A short float64 vector that is in range, as a new row; or else None.

    At these lengths Python's own loops are quicker than calls into NumPy.
    """
    if value.shape != (length,) or length > _SHORT or value.dtype is not _FLOAT:
        return None
    lowest, highest, _, _ = _RANGES[name]
    numbers = value.tolist()
    numbers.sort()
    inside = lowest <= numbers[0] and numbers[-1] <= highest and not math.isnan(sum(numbers))
    return value[None].copy() if inside else None


def linear_sinr(name: str, value: Any) -> Any:
    """A target that is given as `sinr`, `sinr_db` or `rate`."""
    # NumPy's functions serve scalars too, so that a value converts alike alone or in an array.
    if name == "rate":
        return np.expm1(math.log(2.0) * value)
    return np.exp(math.log(10.0) / 10.0 * value) if name == "sinr_db" else value


def labels(name: str, value: Any, M: int) -> Array:
    """A label from 0 for each antenna."""
    given = numeric(name, value)
    if given.shape != (M,):
        raise ValueError(f"{name} needs a label for each of {M} antennas, not shape {given.shape}")
    wrong = (given != np.floor(given.real)) | (given.real < 0) | (given.real >= MAX_ANTENNAS)
    if wrong.any():
        m = wrong.argmax()
        raise ValueError(f"{name}[{m}] is {given[m]}, but labels are small whole numbers from 0")
    return given.real.astype(np.int64)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def target(sinr: Any, sinr_db: Any, rate: Any) -> tuple[str, Any]:
    """The name of the one target that was given, and its value."""
    if (sinr is None) + (sinr_db is None) + (rate is None) != 2:
        named = {"sinr": sinr, "sinr_db": sinr_db, "rate": rate}
        given = " and ".join(name for name, value in named.items() if value is not None)
        raise ValueError(f"give exactly one of sinr, sinr_db and rate; got {given or 'none'}")
    if sinr is not None:
        return "sinr", sinr
    return ("sinr_db", sinr_db) if rate is None else ("rate", rate)


def choice(name: str, value: Any, options: tuple[str, ...]) -> int:
    """The position of `value` among the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
    return options.index(value)


def count(name: str, value: Any) -> int:
    """A whole number of at least 1."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if number < 1:
        raise ValueError(f"{name} must be at least 1, not {number}")
    return min(number, 2**62)


def tolerance(tol: Any) -> float:
    """A relative gap."""
    if not isinstance(tol, (float, int, np.floating)):
        raise TypeError(f"tol must be a number, not {tol!r}")
    if not 0.0 < tol < 1.0:
        raise ValueError(f"tol is a relative gap, above 0 and below 1, not {tol!r}")
    return float(tol)


def duration(name: str, seconds: Any) -> float:
    """A time. One that has already run out is allowed."""
    if not isinstance(seconds, (float, int, np.floating, np.integer)):
        raise TypeError(f"{name} must be a number of seconds, not {seconds!r}")
    if math.isnan(seconds):
        raise ValueError(f"{name} must be a number of seconds, not NaN")
    return float(seconds)


def sizes(K: int, M: int) -> None:
    if not (0 < K <= MAX_USERS and 0 < M <= MAX_ANTENNAS):
        raise ValueError(
            f"channel has {K} users and {M} antennas, but fastcoop takes 1 to {MAX_USERS} users "
            f"and 1 to {MAX_ANTENNAS} antennas. Its last two axes are users by antennas: "
            "is it transposed, or is a batch axis last?"
        )


def finite_channel(channel: Array) -> None:
    """Raise if a `(..., K, M)` channel holds NaN or inf, and say in which rows."""
    bad = ~np.isfinite(channel)
    if bad.any():
        rows = np.argwhere(bad.any(axis=-1))
        first = (*rows[0], bad[tuple(rows[0])].argmax())
        listed = ", ".join(index_text("channel", row) for row in rows[:8])
        raise ValueError(
            f"{index_text('channel', first)} is {'NaN' if np.isnan(channel[first]) else 'inf'}. "
            f"Rows (users) with NaN or inf: {listed}"
            f"{f' and {len(rows) - 8} more' if len(rows) > 8 else ''}. "
            "Leave them out, or zero them and give those users a target of 0"
        )
