"""Other layouts that an array may have, as advice for when its file does not say."""

import math
import re
from collections.abc import Iterator
from typing import Any

from fastcoop._files.layout import channel_shape, in_words
from fastcoop._files.notes import Remedy
from fastcoop._files.tree import Shape
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS

NOUNS = {"k": "users", "m": "antennas", "b": "draws", "c": "real and imaginary parts"}
PLAUSIBLE_RATIO = 4  # of a guess's K x M to the smallest one's
# DeepMIMO keeps receive antennas x transmit antennas x subcarriers for each user of each site.
USER_STACKS = {(1, 4): "kkmb", (2, 4): "mkkm", (2, 5): "mkkmb"}
# By their number of axes.
SIMULATOR_TENSORS = {
    6: Remedy("it is Paths.cfr from Sionna RT", {"axes": "kkmmbb"}),
    7: Remedy("it is an OFDM channel from Sionna", {"axes": "bkkmmbb"}),
}


def within_limits(shape: Shape) -> bool:
    *_, K, M = shape
    return K <= MAX_USERS and M <= MAX_ANTENNAS


def axes_remedies(name: str, shape: Shape, real: bool) -> list[Remedy]:
    """The likely `axes` for the array `name`. A real one may have its parts on an axis of 2."""
    guesses = _likely_axes(shape)
    if name.count(":") == 1 and sum(n > 1 for n in shape[1:]) > 1:  # a stack of matrices
        entry = _likely_axes(shape[1:])
        guesses = ["b" + axes for axes in entry] + [a + axes for axes in entry[:1] for a in "km"]
    per_user = USER_STACKS.get((name.count(":"), len(shape)))
    if per_user and re.search(r"(?i)(user|ue)s?[{(]:", name):
        guesses.insert(0, per_user)
    if real and len(shape) > 2:
        twos = [axis for axis in reversed(range(len(shape))) if shape[axis] == 2]
        with_parts = [
            _inserted(axes, axis, "c")
            for axis in twos[:2]
            for axes in _likely_axes(shape[:axis] + shape[axis + 1 :])
        ]
        guesses = with_parts + guesses[:1] if with_parts else guesses
    return [
        Remedy(_holds(shape, axes), {"axes": axes})
        for axes in dict.fromkeys(guesses)
        if within_limits(channel_shape(shape, axes))
    ]


def flat_remedies(size: int, real: bool) -> Iterator[Remedy]:
    """Examples of the matrix that a flat list of `size` numbers may be."""
    if real and size % 2 == 0:
        K, M = squarest(size // 2)
        holds = f"it holds {in_words((K, M))}, user after user,"
        for how, shape, axes in (
            ("with real and imaginary parts alternating", (K, M, 2), "kmc"),
            ("with all real parts before all imaginary parts", (2, K, M), "ckm"),
        ):
            yield Remedy(f"{holds} {how}", {"shape": shape, "axes": axes, "order": "C"})
        yield Remedy(
            f"it holds {in_words((K, M))}, antenna after antenna, with the parts alternating",
            {"shape": (2, K, M), "axes": "ckm", "order": "F"},
        )
        return
    matrix = squarest(size)
    for how, order in ("user after user", "C"), ("antenna after antenna, as H(:) does", "F"):
        yield Remedy(f"it holds {in_words(matrix)}, {how}", {"shape": matrix, "order": order})
        if 1 in matrix:
            return


def parts_remedies(shape: Shape, axes: str, order: str | None, matlab: bool) -> Iterator[Remedy]:
    """The places where a real array, now read as `axes`, may keep its imaginary parts."""
    if sum(n > 1 for n in shape) == 1:
        if math.prod(shape) % 2 == 0:
            yield from flat_remedies(math.prod(shape), real=True)
        return
    for axis in reversed(range(len(shape))):
        if shape[axis] == 2 and len(shape) > 2:
            others = axes[:axis] + axes[axis + 1 :]
            if not {*"km"} <= {*others}:
                others = "b" * (len(others) - 2) + ("mk" if "mk" in axes else "km")
            marked = _inserted(others, axis, "c")
            yield Remedy(_holds(shape, marked), {"axes": marked})
    for axis in reversed(range(len(shape))):
        if axes[axis] == "b" or shape[axis] % 2 or (shape[axis] == 2 and len(shape) > 2):
            continue
        along = f"along the {'users' if axes[axis] == 'k' else 'antennas'}"
        for condition, alternating in (
            (f"real and imaginary parts alternate {along}", True),
            (f"the first half {along} is real and the second imaginary", False),
        ):
            at = axis + (alternating != (order == "F"))
            halved = (*shape[:axis], shape[axis] // 2, *shape[axis + 1 :])
            options: dict[str, Any] = {"shape": (*halved[:at], 2, *halved[at:])}
            options["axes"] = _inserted(axes, at, "c")
            yield Remedy(condition, options | ({"order": order or "C"} if matlab else {}))
            if shape[axis] == 2:
                break


def _likely_axes(shape: Shape) -> list[str]:
    """The usual layouts that have no more users than antennas, and no needlessly large matrix."""
    long = [n for n in shape if n > 1]
    if 2 <= len(long) < len(shape):  # an axis of length 1 merges into the users unnoticed
        letters = [iter(axes) for axes in _likely_axes(tuple(long))]
        return ["".join(next(axes) if n > 1 else "k" for n in shape) for axes in letters]
    batch = "b" * (len(shape) - 2)
    usual = ["km" + batch, batch + "km", "mk" + batch, batch + "mk"]
    sizes = {axes: channel_shape(shape, axes)[-2:] for axes in usual}
    fitting = {axes: size for axes, size in sizes.items() if within_limits(size)}
    wide = {axes: K * M for axes, (K, M) in fitting.items() if K <= M}
    smallest = min(wide.values(), default=0)
    return [a for a in wide if wide[a] <= PLAUSIBLE_RATIO * smallest] or list(fitting)


def _holds(shape: Shape, axes: str) -> str:
    layout = " x ".join(NOUNS[letter] for letter, n in zip(axes, shape, strict=True) if n > 1)
    return f"it is {layout}, which makes {in_words(channel_shape(shape, axes))}"


def _inserted(axes: str, at: int, letter: str) -> str:
    return axes[:at] + letter + axes[at:]


def squarest(size: int) -> Shape:
    K = max(n for n in range(1, math.isqrt(size) + 1) if size % n == 0)
    return K, size // K
