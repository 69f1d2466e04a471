"""Other layouts that an array may have, as advice for when its file does not say."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastcoop._files.layout import channel_shape, in_words
from fastcoop._files.notes import Remedy
from fastcoop._files.tree import Array, Shape, long_axes
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS

NOUNS = {
    "k": "users",
    "m": "antennas",
    "b": "draws",
    "f": "subcarriers",
    "c": "real and imaginary parts",
}
PLAUSIBLE_RATIO = 4  # of a guess's K x M to the smallest one's
# The layouts that are known by their number of axes.
KNOWN = {
    4: {"kkmb": "as in DeepMIMO", "bkbm": "with blocks or subcarriers between"},
    5: {"mkkmb": "as in DeepMIMO", "kkmbb": "as in quadriga-lib"},
    6: {"kkmmbb": "as Paths.cfr in Sionna RT"},
    7: {"bkkmmbb": "as an OFDM channel in Sionna"},
}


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
    shape, real = source.shape, source.array.is_real
    if len(long_axes(shape)) < 2 and not source.array.stacked or len(shape) < 2:
        return list(_flat_remedies(math.prod(shape), real))
    known = KNOWN.get(len(shape), {})
    if source.array.stacked:
        guesses, known = _stack_axes(source), {}
    else:
        usual = _usual_axes(shape, source.array.matlab) if len(shape) < 6 or not known else []
        guesses = [*usual, *known] if source.array.matlab else [*known, *usual]
    if real and len(shape) > 2 and 2 in shape:
        guesses = [
            _inserted(axes, axis, "c")
            for axis in [axis for axis in reversed(range(len(shape))) if shape[axis] == 2][:2]
            for axes in _usual_axes(shape[:axis] + shape[axis + 1 :], matlab=False)
        ] + guesses[:2]
    remedies = [
        _axes_remedy(shape, axes, known.get(axes))
        for axes in dict.fromkeys(guesses)
        if axes != source.axes and within_limits(channel_shape(shape, axes))
    ]
    return [*_list_remedies(shape, real), *remedies]


def parts_remedies(source: Source, order: str | None) -> Iterator[Remedy]:
    """The places where a real array may keep its imaginary parts."""
    shape, axes = source.shape, source.axes
    if len(long_axes(shape)) == 1:
        yield from _flat_remedies(math.prod(shape), real=True) if math.prod(shape) % 2 == 0 else ()
        return
    if len(shape) == 2 == shape[-1] and shape[0] > 3:  # a flat list of pairs
        yield next(_flat_remedies(math.prod(shape), real=True))
    whole = [axis for axis in reversed(range(len(shape))) if shape[axis] == 2 < len(shape)]
    for axis in whole:
        others = axes[:axis] + axes[axis + 1 :]
        if not {*"km"} <= {*others}:
            others = "b" * (len(others) - 2) + ("mk" if "mk" in axes else "km")
        yield _axes_remedy(shape, _inserted(others, axis, "c"))
    for axis in reversed(range(len(shape))):
        if axes[axis] not in "km" or shape[axis] % 2 or axis in whole:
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


def _list_remedies(shape: Shape, real: bool) -> Iterator[Remedy]:
    if real and shape[1:] == (2,):
        yield next(_flat_remedies(math.prod(shape), real))
    if is_list_of_draws(shape):
        matrix, columns = squarest(min(shape)), shape[0] < shape[1]
        layout = (
            {"shape": (*matrix, -1), "axes": "kmb"}
            if columns
            else {"shape": (-1, *matrix), "axes": "bkm"}
        )
        each = f"each {'column' if columns else 'row'} is a draw, and holds"
        yield from _in_either_order(f"{each} {in_words(matrix)}", layout)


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
        inner = "mk" if entry[:1] > (1,) else "km"
        return [
            o + (inner if "k" in o else "kk").ljust(len(entry), "m")[: len(entry)] for o in outer
        ]
    inner_axes = _usual_axes(entry, matlab=True)
    guesses = ["b" * depth + a for a in inner_axes] + [o + a for a in inner_axes[:1] for o in outer]
    # DeepMIMO keeps receive antennas x transmit antennas x subcarriers for each user.
    per_user = [outer[0] + "km".ljust(len(entry), "b")]
    return per_user * bool(re.search(r"(?i)(user|ue)s?[{(]:", source.name)) + guesses


def _usual_axes(shape: Shape, matlab: bool) -> list[str]:
    """The usual layouts that have no more users than antennas, and no needlessly large matrix."""
    long = long_axes(shape)
    if 2 <= len(long) < len(shape):  # an axis of length 1 merges into the users unnoticed
        letters = [iter(axes) for axes in _usual_axes(long, matlab)]
        return ["".join(next(axes) if n > 1 else "k" for n in shape) for axes in letters]
    batch = "b" * (len(shape) - 2)
    last, first = ["km" + batch, "mk" + batch], [batch + "km", batch + "mk"]
    sizes = {
        axes: channel_shape(shape, axes)[-2:] for axes in (last + first if matlab else first + last)
    }
    fitting = {axes: size for axes, size in sizes.items() if within_limits(size)}
    wide = {axes: K * M for axes, (K, M) in fitting.items() if K <= M}
    smallest = min(wide.values(), default=0)
    return [a for a in wide if wide[a] <= PLAUSIBLE_RATIO * smallest] or list(fitting)


def _axes_remedy(shape: Shape, axes: str, origin: str | None = None) -> Remedy:
    layout = " x ".join(NOUNS[letter] for letter, n in zip(axes, shape, strict=True) if n > 1)
    made = in_words(channel_shape(shape, axes))
    return Remedy(
        f"it is {layout}{f' {origin}' if origin else ''}, which makes {made}", {"axes": axes}
    )


def _inserted(axes: str, at: int, letter: str) -> str:
    return axes[:at] + letter + axes[at:]
