"""The coefficients of a channel's paths, which simulators save where a channel is expected."""

from collections import Counter
from functools import partial

from fastcoop._files import names
from fastcoop._files.notes import Note
from fastcoop._files.tree import Array, Group, Items, Node, long_axes

PATHS = Note(
    "The numbers look like the coefficients of paths, and one path is not a channel. Their sum "
    "over the paths is the channel at the carrier, and with the delays they give the frequency "
    "response: work out one of these and save it."
)


def noting_paths(group: Group) -> Group:
    """`group`, with the note PATHS on the arrays that hold paths."""
    delays = [key for key in group if names.is_a(names.DELAYS, key)]
    return group | {
        key: partial(lambda key: _noted(group[key](), key, [group[d]() for d in delays]), key)
        for key in group.keys() - delays
    }


def with_dimensions(array: Array, dimensions: list[str]) -> Array:
    """`array` with the axes that its named dimensions spell. One of them may run over paths."""
    notes = (PATHS,) * any(names.is_a(names.PATHS, name) for name in dimensions)
    return array._replace(axes=names.axes_of_dimensions(dimensions), notes=notes)


def _noted(node: Node, name: str, delays: list[Node]) -> Node:
    """An array holds paths if its name says so, or if delays beside it share its axes."""
    if isinstance(node, Items):
        cells = [cell for cell in delays if isinstance(cell, Items) and cell.shape == node.shape]
        return node._replace(get=lambda i: _noted(node.get(i), name, [c.get(i) for c in cells]))
    # A matrix H may well have a delay for each user or link.
    if not isinstance(node, Array) or (len(node.shape) < 3 and names.is_a(names.CHANNEL, name)):
        return node
    shapes = [Counter(long_axes(array.shape)) for array in delays if isinstance(array, Array)]
    if names.is_a(names.PATHS, name) or any(s and s <= Counter(node.shape) for s in shapes):
        return node._replace(notes=(*node.notes, PATHS))
    return node
