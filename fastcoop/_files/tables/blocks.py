"""Tables with no index columns: one matrix, or blocks of rows with lines between them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import names
from fastcoop._files.notes import Note, Remedy, option
from fastcoop._files.parts import Form
from fastcoop._files.request import Request
from fastcoop._files.tables.table import Table
from fastcoop._files.tree import Refusal

MAX_TITLES = 5  # lines above a block that are looked at


def heights(table: Table) -> list[int]:
    return np.diff([*table.blocks], append=len(table.rows)).tolist()


def titled_as_draws(table: Table) -> bool:
    titles = [lines[-MAX_TITLES:] for start, lines in table.blocks.items() if start]
    return bool(titles) and all(any(map(_names_a_draw, lines)) for lines in titles)


def parts_in_blocks(table: Table, values: NDArray[Any]) -> tuple[NDArray[Any], Form] | None:
    """The two blocks side by side on a last axis, if they are titled as the two parts."""
    if len(table.blocks) != 2 or len({*heights(table)}) > 1 or values.imag.any():
        return None
    titles = {
        (n, t): t for n, lines in enumerate(table.blocks.values()) for t in lines[-MAX_TITLES:]
    }
    halves = np.split(values, 2)
    for (first, _), (second, _), form in names.find_pairs(titles):
        if first != second:
            return np.stack([halves[first], halves[second]], axis=-1), form
    return None


def split_blocks(
    table: Table, values: NDArray[Any], axes: str, request: Request
) -> tuple[NDArray[Any], list[Note]]:
    """`values`, which is a matrix of `axes`, with a first axis for its blocks if they are draws."""
    sizes = heights(table)
    if request.shape is not None or len(sizes) == 1:
        return values, []
    draws = titled_as_draws(table)
    if len({*sizes}) > 1:
        start, odd = next(
            pair for pair in zip(table.blocks, sizes, strict=True) if pair[1] != sizes[0]
        )
        found = (
            f"the block at line {table.rows[start].line} has {odd} rows, and the first {sizes[0]}"
        )
        if draws:
            raise Refusal(f"its draws differ in size: {found}")
        cause = f"The blocks of rows were read as one matrix, since {found}."
        return values, [Note(cause)] if sum(n > 1 for n in sizes) > 1 else _empty_row_notes(table)
    stacked = values.reshape(len(sizes), sizes[0], *values.shape[1:])
    if draws or len(request.axes or "") > 2:
        return stacked, []
    if sizes[0] == 1:  # the lines are merely spaced out
        return values, _empty_row_notes(table)
    divided = f"Empty lines or titles divide the file into {len(sizes)} blocks of {sizes[0]} rows"
    if request.axes is not None:
        remedy = Remedy("each block is a draw", {"axes": "b" + request.axes})
        cause = f"{divided}, which were read as one matrix because of {option('axes')}."
        return values, [Note(cause, (remedy,), likely_wrong=True)]
    remedies = (
        Remedy("they are the rows of one matrix", {"axes": axes[0] + axes}),
        Remedy("each holds other antennas for the same users", {"axes": "m" + axes}),
    )
    return stacked, [Note(f"{divided}, and each was read as a draw.", remedies)]


def _empty_row_notes(table: Table) -> list[Note]:
    """A row of bare separators is also how pandas writes a user whose entries are all NaN."""
    for start, lines in table.blocks.items():
        if start and any(re.fullmatch(r"[,;|]+", line) for line in lines):
            line = table.rows[start].line
            return [Note(f"The empty row above line {line} was left out, and counts as no user.")]
    return []


def _names_a_draw(line: str) -> bool:
    return names.names_a_draw(line) or names.axis_of(names.stem(line)) == "b"
