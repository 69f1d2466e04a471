"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from fastcoop._files.tree import Array, Group, Node, Refusal

SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}  # from scipy.sparse.save_npz
PYTORCH = (
    "a PyTorch file, which is a pickle and is never loaded: "
    "save tensor.numpy(force=True) with numpy.save"
)
SPREADSHEET = "a spreadsheet: save the sheet as CSV"
ARCHIVES = {"data.pkl": PYTORCH, "xl/workbook.xml": SPREADSHEET, "content.xml": SPREADSHEET}


def open_npz(archive: zipfile.ZipFile) -> Group:
    names = {*archive.namelist()}
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        what = (what for end, what in ARCHIVES.items() if any(n.endswith(end) for n in names))
        raise Refusal(f"it is {next(what, 'a zip archive with no NumPy arrays: unpack it first')}")
    if names > SPARSE_MEMBERS and names & {"indptr.npy", "row.npy", "coords.npy", "offsets.npy"}:
        raise Refusal("it is a SciPy sparse matrix: save matrix.toarray() with numpy.save")
    return {
        m.filename.removesuffix(".npy"): partial(open_npy, partial(archive.open, m), m.file_size)
        for m in members
    }


@contextmanager
def _quietly(reopen: Callable[[], IO[bytes]]) -> Iterator[IO[bytes]]:
    """Open an array without NumPy's warning that a header from Python 2 is slow to parse."""
    with reopen() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*created on Python 2", UserWarning)
        yield file


def open_npy(reopen: Callable[[], IO[bytes]], size: int) -> Node:
    with _quietly(reopen) as file:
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
        with _quietly(reopen) as file:
            return npy_format.read_array(file, allow_pickle=False)

    return Array(shape, dtype, read)
