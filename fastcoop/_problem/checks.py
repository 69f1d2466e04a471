"""Checks on single arguments, with messages that name the cause and the likely mend."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastcoop._problem.arguments import ARGUMENTS, AXES, CHOICE, COUNT, FLAG, GAP, OBJECTIVES

Array: TypeAlias = NDArray[Any]

MAX_USERS, MAX_ANTENNAS = 2048, 8192

REAL = "dflqi"
"""The codes of the usual types of real array."""

_SHORT = 256
_FUSSY = [name for name, row in ARGUMENTS.items() if row.needs or row.refuses]


def is_estimate(value: Any) -> bool:
    """Whether it is a named tuple of arguments, as `scenarios.Estimate` is."""
    return isinstance(value, tuple) and "channel" in getattr(value, "_fields", ())


def _refuse_estimates(name: str, value: Any) -> None:
    """NumPy would stack an estimate and its error variances, as if both were channels."""
    if is_estimate(value):
        raise TypeError(
            f"{name} is or holds an Estimate, where an array is needed: pass its fields "
            f"{' and '.join(value._fields)} one by one, stacked if there are several"
        )
    if isinstance(value, (list, tuple)) and value:
        _refuse_estimates(name, value[0])


def numeric(name: str, value: Any) -> Array:
    """Any array-like as a plain array of numbers, without a copy where none is needed."""
    if type(value) is not np.ndarray:
        if hasattr(value, "resolve_conj"):  # A PyTorch tensor, perhaps with a gradient.
            value = value.detach().resolve_conj().resolve_neg()
        elif hasattr(value, "toarray"):
            value = value.toarray()
        elif np.any(getattr(value, "_mask", False)):
            raise ValueError(f"{name} has masked entries; fill them or leave them out")
        _refuse_estimates(name, value)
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


def unit_hint(name: str, too_high: bool) -> str:
    """The sentences that follow a complaint about a value: its unit, and the likeliest mend."""
    row = ARGUMENTS[name]
    hints = row.unit and f"It is {row.unit}", row.range.if_high if too_high else row.range.if_low
    return "".join(f". {hint}" for hint in hints if hint)


def _finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{index_text(name, index)} is {array[index]}, but must be finite")
    return array


def in_range(name: str, value: Any) -> Any:
    """A float, or a new float64 array, that lies in the range of the argument `name`."""
    allowed = ARGUMENTS[name].range
    if allowed is None:
        return _finite(name, numeric(name, value).astype(np.complex128, order="C"))
    lowest, highest = allowed.lowest, allowed.highest
    if isinstance(value, (float, int)) and lowest <= value <= highest and not allowed.whole:
        return float(value)
    array = numeric(name, value)
    if array.dtype.kind == "c":
        if array.imag.any():
            raise TypeError(f"{name} must be real, not complex")
        array = array.real
    array = array.astype(np.float64, order="C")
    broken = array != np.floor(array) if allowed.whole else np.False_
    if array.size and (
        broken.any()
        or not (lowest <= array.flat[array.argmin()] <= array.flat[array.argmax()] <= highest)
    ):
        index = tuple(np.argwhere(broken | ~((array >= lowest) & (array <= highest)))[0])
        wrong = array[index]
        hint = "" if np.isnan(wrong) or wrong == 0 else unit_hint(name, wrong > highest)
        raise ValueError(
            f"{index_text(name, index)} is {wrong:g}, but must be {allowed.allowed}{hint}"
        )
    return array if array.ndim else float(array)


@lru_cache(maxsize=64)
def _number_row(name: str, number: float) -> Array:
    return np.array(linear_sinr(name, in_range(name, number)), ndmin=2)


def plain_row(name: str, value: Any, length: int) -> Array | None:
    """The row for a number or a short vector that is in range, or else None. Do not write to it.

    At these lengths Python's own loops are quicker than calls into NumPy.
    """
    if type(value) is not np.ndarray:
        return _number_row(name, value) if isinstance(value, (float, int)) else None
    if value.shape != (length,) or length > _SHORT or value.dtype.char not in REAL:
        return None
    allowed, numbers = ARGUMENTS[name].range, value.tolist()
    numbers.sort()
    if allowed.lowest <= numbers[0] and numbers[-1] <= allowed.highest and sum(numbers) < math.inf:
        return linear_sinr(name, value[None].astype(np.float64))
    return None


def linear_sinr(name: str, value: Any) -> Any:
    """A target that is given as `sinr`, `sinr_db` or `rate`."""
    # NumPy's functions serve scalars too, so that a value converts alike alone or in an array.
    if name == "rate":
        return np.expm1(math.log(2.0) * value)
    return np.exp(math.log(10.0) / 10.0 * value) if name == "sinr_db" else value


def labels(name: str, value: Any, n: int, of_each: str = "M") -> Array:
    """A label from 0 for each of the n antennas or rows."""
    given = numeric(name, value)
    if given.shape != (n,):
        raise ValueError(
            f"{name} needs a label for each of {n} {AXES[of_each]}s, not shape {given.shape}"
        )
    wrong = (given != np.floor(given.real)) | (given.real < 0) | (given.real >= MAX_ANTENNAS)
    if wrong.any():
        m = wrong.argmax()
        raise ValueError(f"{name}[{m}] is {given[m]}, but labels are small whole numbers from 0")
    whole = given.real.astype(np.int64)
    if of_each == "R" and not (rows := np.bincount(whole)).all():
        raise ValueError(f"{name} count from 0 with no gaps, but user {rows.argmin()} has no row")
    return whole


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: tuple[str, ...]) -> int:
    """The position of `value` among the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
    return options.index(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def count(name: str, value: Any) -> int:
    """A whole number of at least 1, cut to what a kernel can hold."""
    return min(whole(name, value), 2**62)


def tolerance(tol: Any) -> float:
    """A relative gap."""
    if not isinstance(tol, (float, int, np.floating)):
        raise TypeError(f"tol must be a number, not {tol!r}")
    if not 0.0 < tol < 1.0:
        raise ValueError(f"tol is a relative gap, above 0 and below 1, not {tol!r}")
    return float(tol)


def setting(name: str, given: Mapping[str, Any], table: Mapping[str, Any] = ARGUMENTS) -> Any:
    """A plain argument, checked as its row of the table says, or its default."""
    row = table[name]
    value = given.get(name, row.default)
    if value is row.default:
        return value
    if row.kind == CHOICE:
        return row.range[choice(name, value, row.range)]
    return (
        tolerance(value) if row.kind == GAP else {FLAG: flag, COUNT: count}[row.kind](name, value)
    )


def conflicts(given: Mapping[str, Any], set_up: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each argument with the partner that it lacks, or the part of the `set_up` that it refuses."""
    for name in _FUSSY:
        row, value = ARGUMENTS[name], given.get(name)
        if value is None or (row.kind in (CHOICE, FLAG) and setting(name, given) == row.default):
            continue
        if row.needs and given.get(row.needs) is None:
            yield name, row.needs
        for other in set_up:
            if other in row.refuses:
                yield name, other


def lacks_partner(name: str, spell: Callable[[str], str] = str) -> str:
    pair = spell(name), spell(ARGUMENTS[name].needs)
    if ARGUMENTS[ARGUMENTS[name].needs].needs != name:
        return " needs ".join(pair)
    return f"{' and '.join(sorted(pair, reverse=True))} go together: give both or neither"


def refuse_conflicts(given: Mapping[str, Any], set_up: Iterable[str]) -> None:
    for name, other in conflicts(given, set_up):
        row, value = ARGUMENTS[name], given[name]
        if other == row.needs:
            raise ValueError(lacks_partner(name))
        one = f"{name}={value!r}" if isinstance(value, str) else name
        another = f"objective={other!r}" if other in OBJECTIVES else other
        raise ValueError(f"{one} does not combine with {another}: {row.refuses[other]}")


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
