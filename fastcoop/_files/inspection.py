"""A file's contents in words, and the ways to read it that its notes and refusals suggest."""

import os
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fastcoop._files.formats import open_tree
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy, plural
from fastcoop._files.reading import read_file
from fastcoop._files.request import Request, checked
from fastcoop._files.survey import listing, survey
from fastcoop._files.tables.table import Column, Table, table_of_text
from fastcoop._files.tree import Refusal, Shape, Text

MAX_READINGS, MAX_TRIES = 6, 24
MAX_REMEDIES = 3  # that are applied one after the other
MAX_COLUMNS = 12
NOT_FINITE = (
    "it has NaN or inf in {} of its entries, and `fastcoop solve` would refuse it. Read it with "
    "fastcoop.load_channel, and drop or fill what is missing"
)


class Candidate(NamedTuple):
    """A request that reads the file, and is the right one if all its `conditions` hold."""

    conditions: tuple[str, ...]
    request: Request
    shape: Shape
    axes: str
    notes: list[Note]


def contents(path: str | os.PathLike[str], request: Request) -> str:
    request = checked(request)
    with open_tree(path) as root:
        if not isinstance(root, Text):
            return listing(survey(root, ""))
        return _describe(table_of_text(root.content, request.skip_rows or 0))


def readings(path: str | os.PathLike[str], request: Request) -> list[Candidate]:
    """The likeliest ways to read the file, each of them tried. With none, the refusal is raised."""
    tried: set[Request] = set()
    refusals: list[Refusal] = []

    def follow(
        remedies: tuple[Remedy, ...], request: Request, conditions: tuple[str, ...]
    ) -> Iterator[Candidate]:
        for remedy in remedies if len(conditions) < MAX_REMEDIES else ():
            yield from attempt(request._replace(**remedy.options), (*conditions, remedy.condition))

    def attempt(request: Request, conditions: tuple[str, ...]) -> Iterator[Candidate]:
        if request in tried or len(tried) == MAX_TRIES:
            return
        tried.add(request)
        try:
            channel, notes, axes = read_file(path, request)
        except Refusal as refusal:
            refusals.append(Refusal(refusal.cause))  # without its remedies, as they are tried
            yield from follow(refusal.remedies, request, conditions)
            return
        shape, bad = channel.shape, np.count_nonzero(~np.isfinite(channel))
        del channel
        likelier = tuple(r for note in notes if note.likely_wrong for r in note.remedies)
        others = tuple(r for note in notes if not note.likely_wrong for r in note.remedies)
        yield from follow(likelier, request, conditions)
        as_it_is = ("it is to be read as it is",) * bool(likelier and not conditions)
        if bad:
            refusals.insert(0, Refusal(f"{path}: as {in_words(shape)}, {NOT_FINITE.format(bad)}"))
        else:
            yield Candidate(conditions + as_it_is, request, shape, axes, notes)
        yield from follow(others, request, conditions)

    found = list(islice(attempt(request, ()), MAX_READINGS))
    if not found:
        raise refusals[0]
    return found


def _describe(table: Table) -> str:
    size = f"{plural(len(table.rows), 'row')} and {plural(len(table.columns), 'column')}"
    blocks = f", in {len(table.blocks)} blocks" * (len(table.blocks) > 1)
    shown = [*table.columns.values()][:MAX_COLUMNS]
    names = [repr(column.name[:40]) if column.name else "" for column in shown]
    lines = [
        f"  {column.number:>3}  {name:{max(map(len, names))}}  {_content(column)}"
        for column, name in zip(shown, names, strict=True)
    ]
    more = ["  and more"] * (len(table.columns) > MAX_COLUMNS)
    opening = f"It holds a table of {size}{blocks}, from line {table.rows[0].line}:"
    return "\n".join([opening, *lines, *more])


def _content(column: Column) -> str:
    if not column.is_number.all():
        return "numbers and other cells" if column.is_number.any() else "text"
    return "complex" if column.values.imag.any() else "real"
