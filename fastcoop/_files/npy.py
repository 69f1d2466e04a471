"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from fastcoop._files.tree import Array, Group, Node, Refusal


def open_npy(path: Path) -> Node:
    return _array(lambda: path.open("rb"), path.stat().st_size)


def open_npz(archive: zipfile.ZipFile) -> Group:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise Refusal(
            "it is a zip archive with no NumPy arrays in it; save a spreadsheet as CSV, "
            "and a PyTorch tensor with numpy.save"
        )
    return {
        m.filename.removesuffix(".npy"): partial(_array, partial(archive.open, m), m.file_size)
        for m in members
    }


def _array(reopen: Callable[[], IO[bytes]], size: int) -> Node:
    with reopen() as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
        held = size - file.tell()
    if dtype.hasobject:
        return "pickled Python objects, which are never loaded: save plain arrays instead"
    needed = math.prod(shape) * dtype.itemsize
    if not 0 <= needed <= held:
        raise Refusal(
            f"it is truncated or damaged: an array of shape {shape} needs {needed} bytes, "
            f"and {held} are there"
        )

    def read() -> NDArray[Any]:
        with reopen() as file:
            return npy_format.read_array(file, allow_pickle=False)

    return Array(shape, dtype, read)
