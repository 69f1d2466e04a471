"""Variables from Octave's `save -hdf5`, each a group of a `type` and a `value`."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from fastcoop._files.hdf5.storage import read_values
from fastcoop._files.mat import sparse_array
from fastcoop._files.tree import Array, Items, Node, Shape, join_parts


def open_variable(group: Any) -> Node:
    kind, value = bytes(group["type"][()]).decode("latin-1"), group["value"]
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return "empty"
    if "string" in kind:
        return "text"
    if kind.startswith("sparse"):
        return _sparse(value)
    if kind == "cell":
        return _cell(value)
    if kind == "scalar struct":
        return {name: partial(open_variable, value[name]) for name in value}
    if kind == "struct":
        return _struct_array(value)
    if isinstance(value, h5py.Dataset) and not kind.endswith("range"):
        return Array(value.shape[::-1], value.dtype, lambda: read_values(value).T, matlab=True)
    return f"of Octave's type {kind!r}: save it as a plain array"


def _sparse(value: Any) -> Node:
    entries, rows, starts = (value[name][()].ravel() for name in ("data", "ridx", "cidx"))
    shape, count = (int(value["nr"][()]), int(value["nc"][()])), starts[-1]
    return sparse_array((join_parts(entries[:count]), rows[:count], starts), shape)


def _cell(value: Any) -> Items:
    """The entries are _0, _1 and so on, padded to one width, with the first axis fastest."""
    shape = tuple(int(n) for n in value["dims"][()][::-1])
    names = {int(name[1:]): name for name in value if name != "dims"}

    def entry(index: Shape) -> Node:
        return open_variable(value[names[int(np.ravel_multi_index(index, shape, order="F"))]])

    return Items(shape, "{}", entry)


def _struct_array(value: Any) -> Node:
    """Each field is a cell array of the struct array's shape."""
    fields = {name: open_variable(value[name]) for name in value}
    cells = {name: cell for name, cell in fields.items() if isinstance(cell, Items)}
    if not cells:
        return "empty"

    def entry(index: Shape) -> Node:
        return {name: partial(cell.get, index) for name, cell in cells.items()}

    shape = next(iter(cells.values())).shape
    return entry((0,) * len(shape)) if max(shape) == 1 else Items(shape, "()", entry)
