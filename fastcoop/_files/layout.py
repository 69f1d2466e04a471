"""An array in any layout, rearranged into a `(..., K, M)` channel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import option, plural
from fastcoop._files.parts import CARTESIAN, combine
from fastcoop._files.request import LETTERS, Request
from fastcoop._files.tree import Refusal, Shape


def arrange(
    values: NDArray[Any], shape: Shape, axes: str, request: Request
) -> NDArray[np.complex128]:
    """A new channel from `values`, which in `shape` has an axis for each letter of `axes`."""
    values = values.reshape(shape, order="F" if request.order == "F" else "C")
    size = channel_shape(shape, axes)
    if "c" in axes:
        first, second = np.moveaxis(values, axes.index("c"), 0)
        values, axes = combine(first, second, request.form or CARTESIAN), axes.replace("c", "")
    step = -1 if request.order == "F" else 1
    b, f, k, r, m = ([i for i, a in enumerate(axes) if a == letter] for letter in "bfkrm")
    in_order = values.transpose(b + f + k[::step] + r + m[::step])
    channel = np.array(in_order, np.complex128, order="C")
    if request.conjugate:
        np.conjugate(channel, out=channel)
    return channel.reshape(size)


def reshaped(name: str, held: Shape, wanted: Sequence[int] | None) -> Shape:
    """The shape `wanted` for an array of shape `held`, with any -1 worked out."""
    if wanted is None:
        return held
    size, known = math.prod(held), math.prod(n for n in wanted if n != -1)
    shape = tuple(size // known if n == -1 else n for n in wanted)
    if math.prod(shape) != size:
        raise Refusal(
            f"{name} has {size} entries, in shape {held}, and they do not fill {wanted}: "
            f"check {option('shape')}"
        )
    return shape


def check_fit(name: str, shape: Shape, axes: str) -> None:
    if len(axes) != len(shape):
        raise Refusal(
            f"axes {axes!r} has {len(axes)} letters, but {name} has {len(shape)} axes, "
            f"of shape {shape}: give {LETTERS}"
        )
    if "c" in axes and shape[axes.index("c")] != 2:
        raise Refusal(
            f"the axis marked c in {axes!r} must have length 2, but {name} has shape {shape}: "
            f"split a longer axis with {option('shape')}"
        )


def channel_shape(shape: Shape, axes: str) -> Shape:
    b, f, k, r, m = ([n for n, a in zip(shape, axes, strict=True) if a == own] for own in "bfkrm")
    return *b, *f, math.prod(k + r), math.prod(m)


def in_words(shape: Shape, antennas_per_user: int = 1) -> str:
    """Such as "5 problems of 3 users and 4 antennas"."""
    *batch, K, M = shape
    problems = f"{plural(math.prod(batch), 'problem')} of " if batch else ""
    each = f" with {antennas_per_user} antennas each," * (antennas_per_user > 1)
    return f"{problems}{plural(K // antennas_per_user, 'user')}{each} and {plural(M, 'antenna')}"
