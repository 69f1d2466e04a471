"""Other layouts that an array may have, as advice for when its file does not say."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastcoop._files.layout import channel_shape, in_words
from fastcoop._files.notes import Remedy
from fastcoop._files.tree import Array, Shape, long_axes
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS

NOUNS = {"k": "users", "m": "antennas", "b": "draws", "c": "real and imaginary parts"}
PLAUSIBLE_RATIO = 4  # of a guess's K x M to the smallest one's
MAX_GUESSES = 5
# The layouts that people use. DeepMIMO's are kkmb and mkkmb, and quadriga-lib's is kkmbb.
LAYOUTS = (
    *("km", "mk", "bkm", "kmb", "mkb", "bmk", "mbk", "kbm"),
    *("bbkm", "kkmb", "bkbm", "kmbb", "mkbb", "bbmk", "mmkb"),
    *("bbbkm", "mkkmb", "kkmbb", "bkkmb", "kmbbb", "mkbbb", "kkmmbb", "bkkmmbb"),
)
ORIGINS = {"kkmmbb": "Paths.cfr from Sionna RT", "bkkmmbb": "an OFDM channel from Sionna"}
ORIGINS |= {"mk": "transposed"}


class Source(NamedTuple):
    """The array that was chosen, with the shape and the axes under which it is read."""

    name: str
    array: Array
    shape: Shape
    axes: str


def within_limits(shape: Shape) -> bool:
    *_, K, M = shape
    return K <= MAX_USERS and M <= MAX_ANTENNAS


def layout_remedies(source: Source) -> list[Remedy]:
    """The likely layouts of an array, other than the one that it is read in."""
    shape, array = source.shape, source.array
    flat = len(long_axes(shape)) < 2 and not array.stacked
    guesses = _with_parts(shape) if array.is_real else []
    guesses += _stack_axes(source) if array.stacked else _usual_axes(shape, array.matlab)
    return [
        *(_flat_remedies(math.prod(shape), array.is_real) if flat else _list_remedies(shape)),
        *_axes_remedies(shape, [axes for axes in guesses if axes != source.axes]),
    ]


def parts_remedies(source: Source, order: str | None) -> Iterator[Remedy]:
    """The places where a real array may keep its imaginary parts."""
    shape, axes = source.shape, source.axes
    is_list = len(long_axes(shape)) == 1 or (shape[1:] == (2,) and shape[0] > 3)
    if is_list and math.prod(shape) % 2 == 0:
        yield from _flat_remedies(math.prod(shape), real=True)
    yield from _axes_remedies(shape, _with_parts(shape))
    for axis in reversed(range(len(shape))) if len(long_axes(shape)) > 1 else ():
        if axes[axis] not in "km" or shape[axis] % 2 or shape[axis] == 2 < len(shape):
            continue
        halved = (*shape[:axis], shape[axis] // 2, *shape[axis + 1 :])
        along = f"along the {NOUNS[axes[axis]]}"
        ways = {f"real and imaginary parts alternate {along}": order != "F"}
        if shape[axis] > 2:
            ways[f"the first half {along} is real and the second imaginary"] = order == "F"
        for condition, after in ways.items():
            at = axis + after
            options = {"shape": (*halved[:at], 2, *halved[at:]), "axes": _inserted(axes, at, "c")}
            yield Remedy(
                condition, options | ({"order": order or "C"} if source.array.matlab else {})
            )


def squarest(size: int) -> Shape:
    K = max(n for n in range(1, math.isqrt(size) + 1) if size % n == 0)
    return K, size // K


def is_list_of_draws(shape: Shape) -> bool:
    """Whether a matrix is so long that each of its columns or rows may be a whole channel."""
    short, long = min(shape), max(shape)
    slender = long >= max(100, 8 * short) and long not in (128, 256)  # which large arrays have
    return len(shape) == 2 and slender and 1 not in squarest(short)


def _list_remedies(shape: Shape) -> Iterator[Remedy]:
    if is_list_of_draws(shape):
        K, M = squarest(min(shape))
        ways = ("column", (K, M, -1), "kmb"), ("row", (-1, K, M), "bkm")
        each, lengths, axes = ways[shape[0] > shape[1]]
        holds = f"each {each} is a draw of {in_words((K, M))}"
        yield from _in_either_order(holds, {"shape": lengths, "axes": axes})


def _flat_remedies(size: int, real: bool) -> Iterator[Remedy]:
    """Examples of the matrix that a flat list of `size` numbers may be."""
    paired = real and size % 2 == 0
    K, M = squarest(size // 2 if paired else size)
    holds = f"it holds {in_words((K, M))}"
    if not paired:
        yield from [*_in_either_order(holds, {"shape": (K, M)})][: 1 + (K > 1)]
        return
    for how, shape, axes, order in (
        ("user after user, with real and imaginary parts alternating", (K, M, 2), "kmc", "C"),
        ("user after user, with all real parts before all imaginary parts", (2, K, M), "ckm", "C"),
        ("antenna after antenna, with the parts alternating", (2, K, M), "ckm", "F"),
    ):
        yield Remedy(f"{holds}, {how}", {"shape": shape, "axes": axes, "order": order})


def _in_either_order(holds: str, layout: dict[str, Any]) -> Iterator[Remedy]:
    for how, order in ("user after user", "C"), ("antenna after antenna, as H(:) does", "F"):
        yield Remedy(f"{holds}, {how}", layout | {"order": order})


def _stack_axes(source: Source) -> list[str]:
    """For the entries of a cell array, which may be draws, users or access points."""
    depth = source.array.stacked
    entry = source.shape[depth:]
    outer = ["k", "m"] if depth == 1 else [ends.rjust(depth, "b") for ends in ("mk", "km")]
    if len(long_axes(entry)) < 2:  # a vector's long axis is antennas, unless the entries are
        inner = "mk" if long_axes(entry[:1]) else "km"
        return [
            o + (inner if "k" in o else "kk").ljust(len(entry), "m")[: len(entry)] for o in outer
        ]
    usual = _usual_axes(entry, matlab=True)
    guesses = ["b" * depth + a for a in usual[:3]] + [o + a for a in usual[:1] for o in outer]
    # DeepMIMO keeps receive antennas x transmit antennas x subcarriers for each user.
    per_user = [outer[0] + "km".ljust(len(entry), "b")]
    return per_user * bool(re.search(r"(?i)(user|ue)s?[{(]:", source.name)) + guesses


def _usual_axes(shape: Shape, matlab: bool) -> list[str]:
    """First those with several users, no more than antennas, and no needlessly large matrix."""
    sizes = {axes: channel_shape(shape, axes)[-2:] for axes in LAYOUTS if len(axes) == len(shape)}
    wide = {axes: K * M for axes, (K, M) in sizes.items() if 1 < K <= M}
    likely = [axes for axes in wide if wide[axes] <= PLAUSIBLE_RATIO * min(wide.values())]
    # MATLAB's users put the draws last.
    return sorted(sizes, key=lambda axes: (axes not in likely, matlab and axes.startswith("b")))


def _with_parts(shape: Shape) -> list[str]:
    """The layouts of a real array in which an axis of length 2 holds the parts."""
    return [
        _inserted(axes, axis, "c")
        for axis in reversed(range(len(shape)))
        if shape[axis] == 2
        for axes in _usual_axes(shape[:axis] + shape[axis + 1 :], matlab=False)[:3]
    ]


def _axes_remedies(shape: Shape, guesses: list[str]) -> Iterator[Remedy]:
    fitting = [axes for axes in dict.fromkeys(guesses) if within_limits(channel_shape(shape, axes))]
    for axes in fitting[:MAX_GUESSES]:
        nouns = " x ".join(NOUNS[letter] for letter, n in zip(axes, shape, strict=True) if n > 1)
        made = in_words(channel_shape(shape, axes))
        yield Remedy(f"it is {ORIGINS.get(axes, nouns)}, which makes {made}", {"axes": axes})


def _inserted(axes: str, at: int, letter: str) -> str:
    return axes[:at] + letter + axes[at:]
