"""HDF5 files: plain ones, NetCDF-4, MATLAB's v7.3 and Octave's."""

import re
from contextlib import ExitStack
from pathlib import Path

import h5py

from fastcoop._files.hdf5.nodes import open_item
from fastcoop._files.tree import Node, Refusal


def open_hdf5(path: Path, stack: ExitStack, *, matlab: bool) -> Node:
    """The tree of the file, which stays open as long as `stack` does."""
    try:
        file = stack.enter_context(h5py.File(path, "r"))
    except OSError as error:
        if re.search("unable to lock|already open", str(error), re.I):
            raise Refusal(
                "it is locked, because a program has it open for writing: close it there first. "
                "If that program has crashed, run `h5clear -s` on the file. On a file system "
                "without locks, set the environment variable HDF5_USE_FILE_LOCKING=FALSE"
            ) from None
        raise
    return open_item(file, matlab)
