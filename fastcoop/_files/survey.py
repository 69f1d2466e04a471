"""What a file holds: each array under the name that selects it, with its parts joined."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from fastcoop._files import names
from fastcoop._files.notes import printable
from fastcoop._files.parts import Form
from fastcoop._files.paths import noting_paths
from fastcoop._files.tree import Array, Group, Items, Node, complex_parts, long_axes

Found: TypeAlias = dict[str, Array | str]

MAX_DEPTH, MAX_VISITED, MAX_LISTED = 16, 20_000, 60
MAX_ALIKE = 6  # entries of one cell or struct array that are looked at, if each may be a channel
MORE = "..."
NO_ARRAY, NUMBER, REAL_VECTOR, REAL_MATRIX, COMPLEX_ARRAY = range(5)
SUBSCRIPTS = r"(?<=[{(])[\d,]+(?=[})])"


def survey(node: Node, name: str) -> Found:
    """The arrays under `node`, and a description of whatever else is there."""
    visited = list(islice(_walk(node, name, 0), MAX_VISITED))
    found = {path: leaf for path, leaf in visited if isinstance(leaf, Array | str)}
    return found | ({MORE: "more than can be listed"} if len(visited) == MAX_VISITED else {})


def stacks(found: Mapping[str, Array | str]) -> dict[str, list[str]]:
    """Selectors such as H{:}, each with its entries, for those that have one shape."""
    shapes = {name: leaf.shape for name, leaf in found.items() if isinstance(leaf, Array)}
    families = _families(shapes, SUBSCRIPTS + r"(?=[^{(,]*(,|$))").items()
    return {name: own for name, own in families if len(own) > 1 == len({*map(shapes.get, own)})}


def joined(first: Node, second: Node, form: Form) -> Array | None:
    """One array with the two as its parts, if they are real arrays of one shape."""
    if not (isinstance(first, Array) and isinstance(second, Array)):
        return None
    if first.shape != second.shape or not kind(first) == kind(second) == "real":
        return None
    return first._replace(
        dtype=np.dtype(complex),
        read=lambda: np.stack([first.read(), second.read()], axis=-1),
        form=form,
        notes=(*first.notes, *second.notes),
    )


def as_group(node: Node) -> Node:
    """An array of records as a group of its fields, unless each is one number or table row.

    In a group, the arrays that hold paths get a note.
    """
    if isinstance(node, dict):
        return noting_paths(node)
    if not isinstance(node, Array) or not node.dtype.names or kind(node) in ("complex", "table"):
        return node
    records = node

    def field(name: str) -> Node:
        dtype = records.dtype[name]
        return records._replace(
            shape=records.shape + dtype.shape,
            dtype=dtype.base,
            read=lambda: records.read()[name],
            axes=None if dtype.shape else records.axes,
        )

    return {name: partial(field, name) for name in node.dtype.names}


def kind(array: Array) -> str:
    if 0 in array.shape:
        return f"empty, of shape {array.shape}"
    if fields := array.dtype.names:
        if any(array.dtype[field].shape for field in fields):
            return "records"
        if len(array.shape) == 1 and {"k", "m"} <= {*map(names.axis_of, fields)}:
            return "table"
        return "complex" if complex_parts(fields) else "records"
    if array.dtype.kind == "c":
        return "complex"
    return "real" if array.is_real else "text, or not numbers"


def rank(leaf: Array | str) -> int:
    """How much `leaf` looks like a channel, from NO_ARRAY to COMPLEX_ARRAY."""
    if isinstance(leaf, str):
        return NO_ARRAY
    depth = len(long_axes(leaf.shape))
    return COMPLEX_ARRAY if depth and not leaf.is_real else NUMBER + min(depth, 2)


def listing(found: Found) -> str:
    """A line for each array, or one for many entries of the same cell or struct array."""
    rows: list[tuple[str, list[str]]] = []
    for family, own in _families(found, SUBSCRIPTS).items():
        rows += [(family, own)] if len(own) >= MAX_ALIKE else [(name, [name]) for name in own]
    rows.sort(key=lambda row: -max(rank(found[name]) for name in row[1]))
    words = {n: a if isinstance(a, str) else f"{a.shape} {kind(a)}" for n, a in found.items()}
    shown = {printable(name or "(no name)"): own for name, own in rows[:MAX_LISTED]}
    lines = []
    for name, own in shown.items():
        kinds = [*dict.fromkeys(words[member] for member in own)]
        kinds[3:] = [MORE] * (len(kinds) > 3)
        lines.append(f"  {name:{max(map(len, shown))}}  {', '.join(kinds)}")
    more = ["  and more"] * (len(rows) > MAX_LISTED)
    return "\n".join(["It holds:", *lines, *more]) if lines else "It is empty."


def _families(members: Iterable[str], subscripts: str) -> dict[str, list[str]]:
    """The names by their selector with colons for these subscripts."""
    families = defaultdict(list)
    for name in members:
        families[re.sub(subscripts, lambda found: re.sub(r"\d+", ":", found[0]), name)].append(name)
    return families


def _walk(node: Node, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    """Every node from `node` down, with the name that selects it."""
    node = as_group(node) if depth < MAX_DEPTH else "nested too deeply"
    if isinstance(node, Array) and kind(node) not in ("real", "complex", "table"):
        node = kind(node)
    yield name, node
    if isinstance(node, dict):
        yield from _walk_group(node, name, depth)
    elif isinstance(node, Items):
        yield from _walk_items(node, name, depth)


def _walk_group(group: Group, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    prefix, taken = name and f"{name}.", set()
    for pair in names.find_pairs({key: key for key in islice(group, MAX_VISITED)}):
        if array := joined(group[pair.first](), group[pair.second](), pair.form):
            taken |= {pair.first, pair.second}
            whole = name and len(group) == 2
            yield name if whole else f"{prefix}{pair.first},{prefix}{pair.second}", array
    for key, get in group.items():
        if key not in taken:
            yield from _walk(get(), prefix + key, depth + 1)


def _walk_items(items: Items, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    """The entries are named by one number from 1, or by one for each axis if several are long."""
    bounds = items.shape if len(long_axes(items.shape)) > 1 else (math.prod(items.shape),)
    if bounds != (1,):
        size = " x ".join(map(str, items.shape))
        yield items.entry_name(name, ":" * len(bounds)), f"{size} entries"
    channels = 0
    for n in range(math.prod(bounds)):
        own = items.entry_name(name, np.add(np.unravel_index(n, bounds, "F"), 1))
        best = NO_ARRAY
        for path, node in _walk(items.entry(n), own, depth + 1):
            best = max(best, rank(node)) if isinstance(node, Array) else best
            yield path, node
        if (channels := channels + (best >= REAL_MATRIX)) == MAX_ALIKE:
            return
