"""What a file holds: each array under the name that selects it, with its parts joined."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from fastcoop._files.names import axis_of, find_pairs
from fastcoop._files.notes import printable
from fastcoop._files.parts import Form
from fastcoop._files.tree import Array, Group, Items, Node, Shape, complex_parts

Found: TypeAlias = dict[str, Array | str]

MAX_DEPTH, MAX_VISITED, MAX_LISTED = 16, 2000, 40
MAX_ALIKE = 6  # entries of one cell or struct array that are looked at, if each may be a channel
MORE = "..."
NO_ARRAY, NUMBER, REAL_VECTOR, REAL_MATRIX, COMPLEX_ARRAY = range(5)


def survey(node: Node, name: str) -> Found:
    """The arrays under `node`, and a description of whatever else is there."""
    visited = list(islice(_walk(node, name, 0), MAX_VISITED))
    found = {path: leaf for path, leaf in visited if isinstance(leaf, Array | str)}
    for path, leaf in found.items():
        if isinstance(leaf, Array) and kind(leaf) not in ("real", "complex", "table"):
            found[path] = kind(leaf)
    return found | ({MORE: "more than can be listed"} if len(visited) == MAX_VISITED else {})


def stack_names(found: Found) -> list[str]:
    """Selectors such as H{:}, for the entries of a cell or struct array that have one shape."""
    shapes: dict[str, list[Shape]] = defaultdict(list)
    for name, leaf in found.items():
        if isinstance(leaf, Array) and rank(leaf) > NUMBER:
            last_index = r"(?<=[{(])\d+(?=[})][^{(,]*(,|$))"
            shapes[re.sub(last_index, ":", name)].append(leaf.shape)
    return [name for name, alike in shapes.items() if len(alike) > 1 and len({*alike}) == 1]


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
    """An array of records as a group of its fields, unless each is one number or table row."""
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
        if len(array.shape) == 1 and {"k", "m"} <= {*map(axis_of, fields)}:
            return "table"
        return "complex" if complex_parts(fields) else "records"
    if array.dtype.kind == "c":
        return "complex"
    return "real" if array.dtype.kind in "biuf" else "text, or not numbers"


def rank(leaf: Array | str) -> int:
    """How much `leaf` looks like a channel, from NO_ARRAY to COMPLEX_ARRAY."""
    if isinstance(leaf, str):
        return NO_ARRAY
    long_axes = sum(n > 1 for n in leaf.shape)
    if long_axes and kind(leaf) in ("complex", "table"):
        return COMPLEX_ARRAY
    return (NUMBER, REAL_VECTOR, REAL_MATRIX)[min(long_axes, 2)]


def listing(found: Found, most: int = MAX_LISTED) -> str:
    if not found:
        return "It is empty."
    ranked = sorted(found, key=lambda name: -rank(found[name]))
    shown = {printable(name or "(no name)"): found[name] for name in ranked[:most]}
    width = max(map(len, shown))
    lines = [
        f"  {name:{width}}  {leaf if isinstance(leaf, str) else f'{leaf.shape} {kind(leaf)}'}"
        for name, leaf in shown.items()
    ]
    return "\n".join(["It holds:", *lines, *["  and more"] * (len(ranked) > most)])


def _walk(node: Node, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    """Every node from `node` down, with the name that selects it."""
    node = as_group(node) if depth < MAX_DEPTH else "nested too deeply"
    yield name, node
    if isinstance(node, dict):
        yield from _walk_group(node, name, depth)
    elif isinstance(node, Items):
        yield from _walk_items(node, name, depth)


def _walk_group(group: Group, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    def path(key: str) -> str:
        return f"{name}.{key}" if name else key

    taken = set()
    for pair in find_pairs({key: key for key in islice(group, MAX_VISITED)}):
        if array := joined(group[pair.first](), group[pair.second](), pair.form):
            taken |= {pair.first, pair.second}
            whole = name and len(group) == 2
            yield name if whole else f"{path(pair.first)},{path(pair.second)}", array
    for key, get in group.items():
        if key not in taken:
            yield from _walk(get(), path(key), depth + 1)


def _walk_items(items: Items, name: str, depth: int) -> Iterator[tuple[str, Node]]:
    opening, closing = tuple(items.brackets)
    count, channels = math.prod(items.shape), 0
    for n in range(count):
        if channels == MAX_ALIKE:
            yield f"{name}{opening}{MORE}{closing}", f"{count} entries in all"
            return
        index: Any = np.unravel_index(n, items.shape, "F")
        entry = items.get(tuple(map(int, index)))
        best = NO_ARRAY
        for path, node in _walk(entry, f"{name}{opening}{n + 1}{closing}", depth + 1):
            best = max(best, rank(node)) if isinstance(node, Array) else best
            yield path, node
        channels += best >= REAL_MATRIX
