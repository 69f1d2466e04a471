"""Whether a dataset's values are really there. HDF5 reads whatever is missing as zeros."""

import math
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fastcoop._files.libraries import require
from fastcoop._files.tree import Refusal

MAX_NESTING = 8  # of virtual datasets
MAX_COMPRESSION = 10_000  # no filter packs a real channel more tightly
PLUGINS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstandard"}


def read_values(dataset: Any, *, sparse: bool = False) -> NDArray[Any]:
    """All of `dataset`. With `sparse`, chunks that were never written are accepted."""
    _check_present(dataset, sparse, MAX_NESTING)
    if _missing_filters(dataset):
        with suppress(ModuleNotFoundError):
            require("hdf5plugin", "Files with such compression")  # which registers its filters
    try:
        return np.asarray(dataset[()])
    except OSError:
        if missing := _missing_filters(dataset):
            raise Refusal(
                f"{dataset.name!r} is compressed with {missing[0]}, which needs a filter plug-in: "
                "run `pip install hdf5plugin`, or set HDF5_PLUGIN_PATH to the plug-in's folder"
            ) from None
        raise


def unwritten_chunks(dataset: Any) -> str | None:
    """Such as "3 of its 5 chunks were never written", or None if all were."""
    if dataset.chunks is None:
        return None
    lengths = zip(dataset.shape, dataset.chunks, strict=True)
    total = math.prod(-(-length // chunk) for length, chunk in lengths)
    absent = total - dataset.id.get_num_chunks()
    return f"{absent} of its {total} chunks were never written" if absent > 0 else None


def _check_present(dataset: Any, sparse: bool, depth: int) -> None:
    if dataset.is_virtual:
        _check_sources(dataset, depth)
        return
    stored = dataset.id.get_storage_size()
    if dataset.nbytes > (stored and max(MAX_COMPRESSION * stored, 2**28)):
        raise Refusal(
            f"{dataset.name!r} declares an array of shape {dataset.shape} but holds only "
            f"{stored} bytes: its values were never written"
        )
    if not sparse and (absent := unwritten_chunks(dataset)):
        raise Refusal(
            f"{dataset.name!r} is incomplete: {absent}. Write the rest, zeros included, "
            "or save only the part that is finished"
        )


def _check_sources(dataset: Any, depth: int) -> None:
    if not depth:
        raise Refusal(f"{dataset.name!r} is a virtual dataset whose sources form a circle")
    mappings = dataset.virtual_sources()
    for file_name, name in dict.fromkeys((m.file_name, m.dset_name) for m in mappings):
        with ExitStack() as stack:
            path = _source_path(file_name, Path(dataset.file.filename))
            file = stack.enter_context(h5py.File(path, "r")) if path else {}
            source = file.get(name)
            if not isinstance(source, h5py.Dataset):
                raise Refusal(
                    f"{dataset.name!r} is a virtual dataset, and its source {name!r} in "
                    f"{file_name!r} is missing: put that file beside this one"
                )
            _check_present(source, False, depth - 1)
            if _missing_filters(source):
                read_values(source)
    mapped = np.zeros(dataset.shape, bool)
    for mapping in mappings:
        mapped[_selection(mapping.vspace)] = True
    if not mapped.all():
        raise Refusal(
            f"{dataset.name!r} is a virtual dataset, and {mapped.size - mapped.sum()} of its "
            f"{mapped.size} entries have no source"
        )


def _selection(space: Any) -> Any:
    """The NumPy index of the entries that a mapping fills."""
    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return ...
    if not space.is_regular_hyperslab():
        bounds = zip(*space.get_select_bounds(), strict=True)
        return tuple(slice(low, high + 1) for low, high in bounds)
    # Along each axis, `count` blocks lie `stride` apart from `start`.
    slabs = zip(map(range, space.shape), *space.get_regular_hyperslab(), strict=True)
    return np.ix_(
        *(
            [i for first in axis[start::stride][:count] for i in axis[first:][:block]]
            for axis, start, stride, count, block in slabs
        )
    )


def _source_path(name: str, virtual: Path) -> Path | None:
    """The source file `name`, looked for in the places where HDF5 looks."""
    if name == ".":
        return virtual
    given = Path(name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(virtual.parent))
    folders = [*filter(None, prefixes.split(os.pathsep)), str(virtual.parent), "."]
    relative = given.name if given.is_absolute() else name
    places = [given] * given.is_absolute() + [Path(folder, relative) for folder in folders]
    return next((place for place in places if place.is_file()), None)


def _missing_filters(dataset: Any) -> list[str]:
    properties = dataset.id.get_create_plist()
    codes = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
    return [PLUGINS.get(c, f"filter {c}") for c in codes if not h5py.h5z.filter_avail(c)]
