"""Finding the channel among a file's variables: by its name, or as the only one that can be it."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from fastcoop._files.tree import (
    Array,
    Items,
    Node,
    Refusal,
    Shape,
    complex_parts,
    to_complex,
)

OPTION = "variable= (--var on the command line)"
MAX_DEPTH, MAX_VISITED, MAX_LISTED = 16, 2000, 40


def find_array(root: Node, variable: str | None) -> tuple[str, Array]:
    """The name and the array that `variable` means, or that is the only candidate."""
    if variable is None:
        return _only_candidate(root, "")
    if not isinstance(root, dict):
        raise Refusal(f"it holds one array, with no name: leave out {OPTION}")
    return _only_candidate(_descend(root, variable.strip()), variable)


def _descend(node: Node, variable: str) -> Node:
    """Follow `a.b`, `a/b`, `a{2}`, `a{2,3}` and `a(2).b`, counting from 1 as MATLAB does."""
    rest = variable
    while rest:
        name = variable.removesuffix(rest)
        index = re.match(r"[{(]\s*(\d+(?:\s*,\s*\d+)*)\s*[})]", rest)
        if index and isinstance(node, Items):
            node, rest = node.get(_position(index[1], node.shape, name)), rest[index.end() :]
            continue
        if index and isinstance(node, dict) and name and index[0] == "(1)":
            rest = rest[index.end() :]
            continue
        if isinstance(node, dict):
            rest = rest if rest in node else re.sub(r"^[./]", "", rest)
            keys = [key for key in node if re.match(re.escape(key) + r"($|[./{(])", rest) and key]
            if keys:
                key = max(keys, key=len)
                node, rest = node[key](), rest.removeprefix(key)
                continue
        raise Refusal(f"it has no variable {variable!r}. {_listing(_survey(node, name))}")
    return node


def _position(text: str, shape: Shape, name: str) -> Shape:
    index = [int(part) - 1 for part in text.split(",")]
    bounds = (math.prod(shape),) if len(index) == 1 else shape
    if len(index) != len(bounds) or not all(0 <= i < n for i, n in zip(index, bounds, strict=True)):
        raise Refusal(f"{name} has shape {shape} and no entry {text}; entries count from 1")
    return tuple(map(int, np.unravel_index(index[0], shape, "F") if len(index) == 1 else index))


def _walk(node: Node, name: str, depth: int = 0) -> Iterator[tuple[str, Node]]:
    """Every node from `node` down, with the name that selects it."""
    node = _joined(node) if depth < MAX_DEPTH else "nested too deeply"
    yield name, node
    if isinstance(node, dict):
        for key, get in node.items():
            yield from _walk(get(), f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(node, Items):
        for i in range(1, math.prod(node.shape) + 1):
            entry = node.get(_position(str(i), node.shape, name))
            yield from _walk(entry, f"{name}{node.brackets[0]}{i}{node.brackets[1]}", depth + 1)


def _joined(node: Node) -> Node:
    """Treat a struct or group of just a real and an imaginary part as one complex array."""
    if isinstance(node, dict) and (parts := complex_parts(node)):
        real, imag = (node[part]() for part in parts)
        if (
            isinstance(real, Array)
            and isinstance(imag, Array)
            and real.shape == imag.shape
            and _kind(real) == _kind(imag) == "real"
        ):
            return real._replace(
                dtype=np.dtype(complex), read=lambda: to_complex(real.read(), imag.read())
            )
    return node


def _survey(node: Node, name: str) -> dict[str, Array | str]:
    """The arrays under `node`, and a description of whatever else is there."""
    visited = list(islice(_walk(node, name), MAX_VISITED))
    found = {path: n for path, n in visited if isinstance(n, Array | str)}
    for path, leaf in found.items():
        if isinstance(leaf, Array) and _kind(leaf) not in ("real", "complex"):
            found[path] = _kind(leaf)
    return found | ({"...": "more than can be listed"} if len(visited) == MAX_VISITED else {})


def _kind(array: Array) -> str:
    if 0 in array.shape:
        return f"empty, of shape {array.shape}"
    if array.dtype.kind == "c" or complex_parts(array.dtype.names):
        return "complex"
    if array.dtype.names:
        return f"records of {', '.join(array.dtype.names)}, not of real and imag"
    return "real" if array.dtype.kind in "biuf" else "text, or not numbers"


def _rank(leaf: Array | str) -> int:
    """0 for no array, 1 a number, 2 a real vector, 3 a real matrix, 4 a complex array."""
    if isinstance(leaf, str):
        return 0
    long_axes = sum(n > 1 for n in leaf.shape)
    return 4 if long_axes and _kind(leaf) == "complex" else 1 + min(long_axes, 2)


def _only_candidate(node: Node, name: str) -> tuple[str, Array]:
    """Scalars and text are passed over, and so are real vectors beside a complex array."""
    found = _survey(node, name)
    best = max(map(_rank, found.values()), default=0)
    lowest = {4: 3, 3: 2}.get(best, best)
    candidates = [(n, a) for n, a in found.items() if isinstance(a, Array) and _rank(a) >= lowest]
    if len(candidates) == 1 and "..." not in found:
        return candidates[0]
    if isinstance(leaf := found.get(name), str):
        raise Refusal(f"{name or 'its array'} is {leaf}")
    if not candidates:
        raise Refusal(f"there is no array of numbers in {name or 'it'}. {_listing(found)}")
    raise Refusal(f"several arrays could be the channel: name one with {OPTION}. {_listing(found)}")


def _listing(found: dict[str, Array | str]) -> str:
    if not found:
        return "It is empty."
    ranked = sorted(found.items(), key=lambda entry: -_rank(entry[1]))
    shown = [(n if n.isprintable() else repr(n), leaf) for n, leaf in ranked[:MAX_LISTED]]
    width = max(len(name) for name, _ in shown)
    lines = [
        f"  {name:{width}}  {leaf if isinstance(leaf, str) else f'{leaf.shape} {_kind(leaf)}'}"
        for name, leaf in shown
    ]
    more = ["  and more"] if len(ranked) > len(shown) else []
    return "\n".join(["It holds:", *lines, *more])
