"""HDF5 files, MATLAB's v7.3 among them."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from fastcoop._files.mat import AN_OBJECT, sparse_array
from fastcoop._files.tree import Array, Items, Node, Refusal, Shape, join_parts

try:
    import h5py
except ImportError as error:
    raise ImportError(
        "HDF5 and MATLAB v7.3 files need h5py: install fastcoop's extra `hdf5`, "
        "or run `pip install h5py`"
    ) from error


def open_hdf5(item: Any, matlab: bool) -> Node:
    """The tree under `item`. MATLAB stores axes reversed, which is undone if `matlab` is set."""
    if not isinstance(item, h5py.Group | h5py.Dataset):
        return "a broken link or a named type"
    kind = item.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_object_decode" in item.attrs:
        return AN_OBJECT
    if kind == "char":
        return "text"
    matlab = matlab or bool(kind) or "OCTAVE_NEW_FORMAT" in item.attrs
    if isinstance(item, h5py.Group):
        return _group(item, matlab)
    if item.attrs.get("MATLAB_empty") or item.shape is None:
        return "empty"
    return _dataset(item, matlab)


def _group(group: Any, matlab: bool) -> Node:
    if "MATLAB_sparse" in group.attrs:
        starts = group["jc"][()].astype(np.int64)
        values, rows = (group[n][()] if n in group else np.zeros(0) for n in ("data", "ir"))
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        columns = join_parts(values), rows.astype(np.int64), starts
        return sparse_array(scipy.sparse.csc_array(columns, shape=shape))
    names = [name for name in group if name not in ("#refs#", "#subsystem#")]
    # A struct array keeps each field as references that, unlike a cell array's, have no class.
    first: Any = group.get(names[0]) if names else None
    if matlab and _holds_references(first) and "MATLAB_class" not in first.attrs:
        return Items(
            first.shape[::-1],
            "()",
            lambda index: {name: partial(_follow, group[name], index) for name in names},
        )

    def member(name: str) -> Node:
        return open_hdf5(group.get(name), matlab)

    return {name: partial(member, name) for name in names}


def _dataset(dataset: Any, matlab: bool) -> Node:
    shape = dataset.shape[::-1] if matlab else dataset.shape
    if matlab and _holds_references(dataset):
        return Items(shape, "{}", partial(_follow, dataset))

    def read() -> Any:
        # Space that was never written reads as zeros. No filter packs real data this tightly.
        stored = dataset.id.get_storage_size()
        if not dataset.is_virtual and dataset.nbytes > (stored and max(10_000 * stored, 2**28)):
            raise Refusal(f"it declares an array of shape {shape} but holds only {stored} bytes")
        array = np.asarray(dataset[()])
        return array.T if matlab else array

    return Array(shape, dataset.dtype, read, matlab)


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _follow(references: Any, index: Shape) -> Node:
    return open_hdf5(references.file[references[index[::-1]]], matlab=True)
