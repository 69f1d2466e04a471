"""A file's contents in words, and the ways to read it that its notes and refusals suggest."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fastcoop._files.formats import open_tree
from fastcoop._files.guesses import receiver_remedy
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy, plural
from fastcoop._files.reading import read_file
from fastcoop._files.request import Request, checked
from fastcoop._files.survey import listing, survey
from fastcoop._files.tables.table import Table, table_of_text
from fastcoop._files.tree import Refusal, Shape, Text

MAX_READINGS, MAX_TRIES = 6, 24
MAX_REMEDIES = 3  # that are applied one after the other
MAX_COLUMNS = 12
NOT_FINITE = "it holds NaN or inf, which `solve` refuses: drop or fill those after load_channel"


class Candidate(NamedTuple):
    """A request that reads the file, and is the right one if all its `conditions` hold."""

    conditions: tuple[str, ...]
    request: Request
    shape: Shape
    axes: str
    notes: list[Note]
    antennas_per_user: int
    with_receivers: Remedy | None


def contents(path: str | os.PathLike[str], request: Request) -> str:
    request = checked(request)
    with open_tree(path) as root:
        if not isinstance(root, Text):
            return listing(survey(root, ""))
        return _describe(table_of_text(root.content, request.skip_rows or 0))


def readings(path: str | os.PathLike[str], request: Request) -> list[Candidate]:
    """The likeliest ways to read the file, each of them tried. With none, the cause is raised."""
    tried: set[Request] = set()
    causes: list[str] = []

    def attempt(request: Request, conditions: tuple[str, ...]) -> Iterator[Candidate]:
        def follow(remedies: Iterable[Remedy]) -> Iterator[Candidate]:
            for remedy in remedies if len(conditions) < MAX_REMEDIES else ():
                yield from attempt(
                    request._replace(**remedy.options), (*conditions, remedy.condition)
                )

        if request in tried or len(tried) == MAX_TRIES:
            return
        tried.add(request)
        try:
            reading = read_file(path, request)
        except Refusal as refusal:
            causes.append(refusal.cause)
            yield from follow(refusal.remedies)
            return
        shape, finite = reading.channel.shape, np.isfinite(reading.channel).all()
        notes, axes, per_user = reading.notes, reading.axes, reading.antennas_per_user
        other = receiver_remedy(reading.shape, axes, request.order)
        del reading
        yield from follow(likelier := [r for n in notes if n.likely_wrong for r in n.remedies])
        if finite:
            as_it_is = ("it is to be read as it is",) * bool(likelier)
            yield Candidate(conditions or as_it_is, request, shape, axes, notes, per_user, other)
        else:
            causes.insert(0, f"{path}: as {in_words(shape)}, {NOT_FINITE}")
        yield from follow(remedy for note in notes for remedy in note.remedies)

    def with_receivers(one: Candidate) -> Iterator[Candidate]:
        if other := one.with_receivers:
            tried.clear()
            # The layout's own condition gives way, and those on the variable or the parts stay.
            kept = (each for each in one.conditions if not each.startswith("it is "))
            again = attempt(one.request._replace(**other.options), (*kept, other.condition))
            yield from (each for each in islice(again, 1) if each.antennas_per_user > 1)

    if not (found := list(islice(attempt(request, ()), MAX_READINGS))):
        raise Refusal(causes[0])
    further = {each.request: each for one in found for each in with_receivers(one)}
    return [*found, *further.values()]


def _describe(table: Table) -> str:
    size = f"{plural(len(table.rows), 'row')} and {plural(len(table.columns), 'column')}"
    blocks = f", in {len(table.blocks)} blocks" * (len(table.blocks) > 1)
    lines = [f"It holds a table of {size}{blocks}, from line {table.rows[0].line}:"]
    names = {n: c.name and repr(c.name[:40]) for n, c in islice(table.columns.items(), MAX_COLUMNS)}
    for n, name in names.items():
        column = table.columns[n]
        content = "complex" if column.values.imag.any() else "real"
        if not column.is_number.all():
            content = "numbers and other cells" if column.is_number.any() else "text"
        lines.append(f"  {n:>3}  {name:{max(map(len, names.values()))}}  {content}")
    return "\n".join(lines + ["  and more"] * (len(table.columns) > MAX_COLUMNS))
