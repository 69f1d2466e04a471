"""Other layouts that an array may have, as advice for when its file does not say."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from fastcoop._files.layout import channel_shape, in_words
from fastcoop._files.notes import Remedy
from fastcoop._files.tree import Array, Shape, long_axes
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS

NOUNS = {"k": "users", "m": "antennas", "b": "draws", "c": "real and imaginary parts"}
PLAUSIBLE_RATIO = 4  # of a guess's K x M to the smallest one's
MAX_GUESSES = 5
HANDSET = 4  # the most antennas that a user is guessed to have
# The layouts that people use. DeepMIMO's are kkmb and mkkmb, and quadriga-lib's is kkmbb.
LAYOUTS = (
    *("km", "mk", "bkm", "kmb", "mkb", "bmk", "mbk", "kbm"),
    *("bbkm", "kkmb", "bkbm", "kmbb", "mkbb", "bbmk", "mmkb"),
    *("bbbkm", "mkkmb", "kkmbb", "bkkmb", "kmbbb", "mkbbb", "kkmmbb", "bkkmmbb"),
)
ORIGINS = {"kkmmbb": "Paths.cfr from Sionna RT", "bkkmmbb": "an OFDM channel from Sionna"}
ORIGINS |= {"mk": "transposed"}
# How a matrix may be written out as a list: the axes and the order that read it.
LISTS = {"user after user": ("km", "C"), "antenna after antenna, as H(:) does": ("km", "F")}
PAIRED_LISTS = {
    "user after user, with real and imaginary parts alternating": ("kmc", "C"),
    "user after user, with all real parts before all imaginary parts": ("ckm", "C"),
    "antenna after antenna, with the parts alternating": ("ckm", "F"),
}
SPLITS = {
    True: "real and imaginary parts alternate along the {}",
    False: "the first half along the {} is real and the second imaginary",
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
    shape, array = source.shape, source.array
    stacked = array.stacked and shape == array.shape
    guesses = _with_parts(shape) if array.is_real else []
    guesses += _stack_axes(source) if stacked else _usual_axes(shape, array.matlab)
    others = _axes_remedies(shape, [axes for axes in guesses if axes != source.axes])
    return [*_list_remedies(shape, array.is_real), *others] if is_list(source) else [*others]


def parts_remedies(source: Source, order: str | None) -> Iterator[Remedy]:
    """The places where a real array may keep its imaginary parts."""
    shape, axes = source.shape, source.axes
    if is_list(source) and math.prod(shape) % 2 == 0:
        yield from _list_remedies(shape, real=True)
    yield from _axes_remedies(shape, _with_parts(shape))
    explicit = {"order": order or "C"} if source.array.matlab else {}
    for axis in reversed(range(len(shape))) if len(long_axes(shape)) > 1 else ():
        if axes[axis] not in "km" or shape[axis] % 2 or shape[axis] == 2 < len(shape):
            continue
        halved = (*shape[:axis], shape[axis] // 2, *shape[axis + 1 :])
        for alternating in (True, False) if shape[axis] > 2 else (True,):
            at = axis + (alternating != (order == "F"))
            options = {"shape": (*halved[:at], 2, *halved[at:]), "axes": _inserted(axes, at, "c")}
            yield Remedy(SPLITS[alternating].format(NOUNS[axes[axis]]), options | explicit)


def receiver_remedy(shape: Shape, axes: str, order: str | None) -> Remedy | None:
    """The same array with an axis for each user's antennas, where it may have one.

    That is the fastest of several axes of users. It is also a short one, if the last batch axis
    may count the users: the rows then number no more than twice the antennas.
    """
    k, b = ([i for i, a in enumerate(axes) if a == own and shape[i] > 1] for own in "kb")
    letters, (*_, K, M) = list(axes), channel_shape(shape, axes)
    if "r" in axes or not k:
        return None
    if len(k) > 1:
        own = k[0 if order == "F" else -1]
    elif b and K <= HANDSET and shape[b[-1]] * K <= 2 * M:
        own, letters[b[-1]] = k[0], "k"
    else:
        return None
    letters[own] = "r"
    users = " by ".join(f"axis {i + 1}" for i, a in enumerate(letters) if a == "k" and shape[i] > 1)
    antennas = f"axis {own + 1} holds each user's {shape[own]} antennas"
    return Remedy(f"{users} counts the users, and {antennas}", {"axes": "".join(letters)})


def is_list(source: Source) -> bool:
    """Whether the array may be a flat list of entries, of their pairs of parts, or of draws."""
    shape = source.shape
    pairs = source.array.is_real and shape[1:] == (2,) and shape[0] > 3
    flat = len(long_axes(shape)) < 2 and not source.array.stacked
    return flat or pairs or _is_list_of_draws(shape)


def squarest(size: int) -> Shape:
    K = max(n for n in range(1, math.isqrt(size) + 1) if size % n == 0)
    return K, size // K


def _is_list_of_draws(shape: Shape) -> bool:
    """Whether a matrix is so long that each of its columns or rows may be a whole channel."""
    short, long = min(shape, default=1), max(shape, default=1)
    slender = long >= max(100, 8 * short) and long not in (128, 256)  # which large arrays have
    return len(shape) == 2 and slender and 1 not in squarest(short)


def _list_remedies(shape: Shape, real: bool) -> Iterator[Remedy]:
    """Examples of the matrix that a flat list may be, or each draw in a list of draws."""
    flat = not _is_list_of_draws(shape)
    size = math.prod(shape) if flat else min(shape)
    paired = real and size % 2 == 0
    K, M = squarest(size // (1 + paired))
    each, frame = ("column", "{}b") if shape[:1] == (size,) else ("row", "b{}")
    holds = "it holds" if flat else f"each {each} is a draw, and holds"
    for how, (axes, order) in (PAIRED_LISTS if paired else LISTS).items():
        axes = axes if flat else frame.format(axes)
        lengths = tuple({"k": K, "m": M, "c": 2, "b": -1}[letter] for letter in axes)
        options = {"shape": lengths, "axes": axes, "order": order}
        yield Remedy(f"{holds} {in_words((K, M))}, {how}", options)


def _stack_axes(source: Source) -> list[str]:
    """For the entries of a cell array, which may be draws, users or access points."""
    depth = source.array.stacked
    entry = source.shape[depth:]
    outer = ["k", "m"] if depth == 1 else [a.rjust(depth, "b") for a in ("mk", "km", "bk", "kb")]
    if len(long_axes(entry)) < 2:  # a vector runs over antennas, unless only the entries do
        inner = "".join("m" if n == max(entry) > 1 else "k" for n in entry)
        inner = inner if "m" in inner else inner[:-1] + "m"
        return [o + (inner if "k" in o else "k" * len(entry)) for o in outer]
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
