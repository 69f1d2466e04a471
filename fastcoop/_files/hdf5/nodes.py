"""HDF5's groups and datasets as a tree, with the conventions of MATLAB and NetCDF."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from fastcoop._files import netcdf
from fastcoop._files.hdf5.octave import open_variable
from fastcoop._files.hdf5.storage import read_values, unwritten_chunks
from fastcoop._files.mat import AN_OBJECT, sparse_array
from fastcoop._files.notes import Note
from fastcoop._files.paths import with_dimensions
from fastcoop._files.tree import Array, Items, Node, Shape, in_memory, join_parts

NETCDF_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


def open_item(item: Any, matlab: bool) -> Node:
    """The tree under `item`. MATLAB stores axes reversed, which is undone if `matlab` is set."""
    if not isinstance(item, h5py.Group | h5py.Dataset):
        return "a broken link or a named type"
    if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs and "value" in item:
        return open_variable(item)
    kind = item.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_object_decode" in item.attrs:
        return AN_OBJECT
    if kind == "char":
        return "text"
    matlab = matlab or bool(kind)
    if isinstance(item, h5py.Group):
        return _group(item, matlab)
    if item.attrs.get("MATLAB_empty") or item.shape is None:
        return "empty"
    if isinstance(name := item.attrs.get("NAME"), bytes) and name.startswith(NETCDF_DIMENSION):
        return f"a dimension of length {item.size}"
    return _dataset(item, matlab)


def _group(group: Any, matlab: bool) -> Node:
    if "MATLAB_sparse" in group.attrs:
        starts = group["jc"][()].astype(np.int64)
        values, rows = (group[n][()] if n in group else np.zeros(0) for n in ("data", "ir"))
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        return sparse_array((join_parts(values), rows.astype(np.int64), starts), shape)
    names = [name for name in group if name not in ("#refs#", "#subsystem#")]
    # A struct array keeps each field as references that, unlike a cell array's, have no class.
    first: Any = group.get(names[0]) if names else None
    if matlab and _holds_references(first) and "MATLAB_class" not in first.attrs:
        return Items(
            first.shape[::-1],
            "()",
            lambda index: {name: partial(_follow, group[name], index) for name in names},
        )
    return {name: partial(lambda name: open_item(group.get(name), matlab), name) for name in names}


def _dataset(dataset: Any, matlab: bool) -> Node:
    if matlab and _holds_references(dataset):
        return Items(dataset.shape[::-1], "{}", partial(_follow, dataset))
    shape = dataset.shape + dataset.dtype.shape  # each element may itself be an array
    dtype, attributes = dataset.dtype.base, dataset.attrs
    if matlab:
        # MATLAB's matfile grows an array with zeros that it does not write.
        absent = unwritten_chunks(dataset) if "MATLAB_class" in attributes else None
        notes = (Note(f"The array may be incomplete: {absent}, and were read as zeros."),)
        read = partial(read_values, dataset, sparse=bool(absent))
        return Array(shape[::-1], dtype, lambda: read().T, matlab, notes=notes if absent else ())
    array = Array(shape, dtype, partial(read_values, dataset))
    array = with_dimensions(array, _dimension_names(dataset) if shape == dataset.shape else [])
    packing = {name: attributes[name] for name in netcdf.ATTRIBUTES if name in attributes}
    if not (
        packing or "_Netcdf4Coordinates" in attributes or "_NCProperties" in dataset.file.attrs
    ):
        return array

    def read_filled() -> Any:
        """Chunks that were never written are accepted if they will be marked as missing."""
        fill = netcdf.unpacked(in_memory(np.atleast_1d(dataset.fillvalue)), packing).read()
        return read_values(dataset, sparse=fill.dtype.kind in "fc" and bool(np.isnan(fill).all()))

    return netcdf.unpacked(array._replace(read=read_filled), packing)


def _dimension_names(dataset: Any) -> list[str]:
    """Each axis's label, or else the name of the dimension scale that is attached to it."""
    if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
        return []
    try:
        return [
            axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
            for axis in dataset.dims
        ]
    except (RuntimeError, OSError, KeyError, AttributeError):  # the scales were not copied along
        return []


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _follow(references: Any, index: Shape) -> Node:
    return open_item(references.file[references[index[::-1]]], matlab=True)
