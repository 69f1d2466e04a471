"""The caller's description of a channel file or array, checked before anything is read."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastcoop._files.notes import option
from fastcoop._files.parts import FORMS, Form
from fastcoop._files.tree import Shape

LETTERS = (
    "a letter for each axis: k for users, m for antennas, b for batch, "
    "r for each user's antennas, f for subcarriers, c for real and imaginary parts"
)
CONJUGATE = f"Where users are columns and receive y = H(:,k)' * x, add {option('conjugate')}"


class Request(NamedTuple):
    """The keyword arguments of `load_channel`."""

    variable: str | None = None
    axes: str | None = None
    conjugate: bool = False
    shape: Sequence[int] | None = None
    order: str | None = None
    parts: str | None = None
    columns: str | None = None
    skip_rows: int | None = None

    @property
    def form(self) -> Form | None:
        return None if self.parts is None else FORMS[self.parts]


def checked(request: Request) -> Request:
    """`request` with its values in their plain form, or an error that names the bad one."""
    if request.axes is not None:
        check_letters(request.axes)
    for name, example in ("variable", "'H' or 'H{2}'"), ("columns", "'k,m,re,im'"):
        if not isinstance(value := getattr(request, name), str | None):
            raise TypeError(f"{name} must be a string such as {example}, got {value!r}")
    if request.order not in (None, "C", "F"):
        raise ValueError(
            "order must be 'C' (the last axis runs fastest) or 'F' (the first does, "
            f"as in MATLAB), got {request.order!r}"
        )
    if request.parts not in (None, *FORMS):
        raise ValueError(
            f"parts must be one of {', '.join(map(repr, FORMS))}; got {request.parts!r}"
        )
    skipped = request.skip_rows
    if skipped is not None and not (hasattr(skipped, "__index__") and skipped >= 0):
        raise ValueError(f"skip_rows must be a whole number from 0 up, got {skipped!r}")
    return request if request.shape is None else request._replace(shape=_lengths(request.shape))


def check_letters(axes: str) -> None:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string with {LETTERS}; got {axes!r}")
    if not {*"km"} <= {*axes} <= {*"bfkrmc"} or max(map(axes.count, "cfr")) > 1:
        raise ValueError(
            f"axes needs {LETTERS}, with at least one k and one m, "
            f"and at most one c, one f and one r; got {axes!r}"
        )


def _lengths(shape: Any) -> Shape:
    try:
        lengths = tuple(map(operator.index, shape))
    except TypeError:
        raise TypeError(f"shape must be whole numbers such as (3, 4), got {shape!r}") from None
    if len(lengths) < 2 or lengths.count(-1) > 1 or any(n < 1 and n != -1 for n in lengths):
        raise ValueError(
            f"shape needs two or more lengths from 1 up, of which one may be -1; got {lengths}"
        )
    return lengths
