"""The Python side of a workspace: laying its sections out, and allocating it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blocks import COMPLEX
from .matrices import ACROSS, INSIDE, Layout
from .workspace import COMMON, LINE, MAX_SECTIONS, SECTIONS, SIZE, Field, round_up


class Plan(NamedTuple):
    """Where everything lies in a workspace, in doubles from its start."""

    words: dict[int, int]
    """The whole numbers to write: sizes, and the places of sections and arrays."""
    places: dict[tuple[str, str], int]
    """The word of each field, by its section and name."""
    length: int


def layout_of(shape: Any) -> Layout:
    return ACROSS if shape.across else INSIDE


def padded(shape: Any, length: int) -> int:
    """A length in whole tiles, whichever way they lie."""
    layout = layout_of(shape)
    return round_up(length, max(layout.rows, layout.cols))


def _extent(field: Field, shape: Any) -> tuple[int, int]:
    """An array's rows, and the doubles from each to the next, padded to whole tiles."""
    layout, (*height, width) = layout_of(shape), (int(axis(shape)) for axis in field.axes)
    if field.kind == "indices":
        return 1, width
    stride = padded(shape, width) * layout.lanes
    stride *= 2 if field.element == COMPLEX else 1
    if height and stride and stride % 64 == 0:
        stride += 2 * LINE  # Rows a power of two apart would share cache sets.
    return round_up(height[0], layout.rows) if height else 1, stride


def plan(shape: Any) -> Plan:
    """Lay out the sections that problems of this shape need."""
    words, places, end = {}, {}, MAX_SECTIONS
    for section in sorted(SECTIONS.values(), key=lambda section: section.name != COMMON):
        if not section.needed(shape):
            continue
        start, own = end, section.places[layout_of(shape)]
        words[section.number.value] = start - MAX_SECTIONS
        end += round_up(own[""], LINE)
        for name, field in section.fields.items():
            place = places[section.name, name] = start + own[name]
            if field == SIZE:
                words[place] = int(getattr(shape, name))
            elif field.axes:
                count, stride = _extent(field, shape)
                words[place] = end - start
                if field.kind == "array":
                    words[place + 1] = stride
                end += round_up(count * stride, LINE)
    return Plan(words, places, end)


def aligned_zeros(length: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    raw = np.zeros(length + LINE)
    start = -raw.ctypes.data // raw.itemsize % LINE
    return raw[start : start + length]


class Buffer:
    """`copies` workspaces of one shape, end to end. Kernels take the `address` of the first."""

    def __init__(self, layout: Plan, copies: int, memory: NDArray[np.float64] | None = None):
        self.memory = aligned_zeros(copies * layout.length) if memory is None else memory
        self.address: int = self.memory.ctypes.data
        self._places = layout.places
        self._words = self.memory.view(np.int64).reshape(copies, layout.length)
        self._words[:, list(layout.words)] = list(layout.words.values())

    def write(self, section: str, name: str, value: int, copies: int | None = None) -> None:
        """Set a whole number in every copy, or in the first so many."""
        self._words[:copies, self._places[section, name]] = value
