"""Opening a file by its content, whatever its name."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fastcoop._files.npy import open_npy, open_npz
from fastcoop._files.text import is_text, read_text
from fastcoop._files.tree import Node, Refusal, in_memory

HDF5 = b"\x89HDF\r\n\x1a\n"
BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
# What people hand in by mistake, by its first bytes.
FOREIGN = {
    b"version https://git-lfs": "a Git LFS pointer: fetch the data with `git lfs pull`",
    b"<!doctype html": "a web page: download the raw file instead",
    b"<html": "a web page: download the raw file instead",
    b"# created by octave": "in Octave's text format: save it with `save -v7`",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"\x80\x04\x95": "a pickle, which is never loaded: save the array with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded: save the array with numpy.save",
}


@contextmanager
def open_tree(path: str | os.PathLike[str]) -> Iterator[Node]:
    """Yield the file's contents. Any fault found inside the block is a ValueError naming it."""
    path = Path(path).expanduser()
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"{path}: it is a pipe or a device; save the data to a file first")
    with path.open("rb") as file:
        start = file.read(4096)
    try:
        with ExitStack() as stack:
            yield _open(path, start, stack)
    except Refusal as refusal:
        raise ValueError(f"{path}: {refusal}") from None
    except ImportError:
        raise
    except MemoryError as error:
        raise ValueError(f"{path}: it is damaged, or too large for memory ({error})") from None
    except Exception as error:  # the libraries raise all sorts on a damaged file
        detail = str(error)[:200] or type(error).__name__
        raise ValueError(f"{path}: it is truncated or damaged ({detail})") from error


def _open(path: Path, start: bytes, stack: ExitStack) -> Node:
    suffix = path.suffix.lower()
    if not start:
        raise Refusal("it is empty")
    if start.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_npz(stack.enter_context(zipfile.ZipFile(path)))
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from fastcoop._files.mat import open_mat5

        return open_mat5(stack.enter_context(path.open("rb")))
    v73 = start.startswith(b"MATLAB 7.3")
    if v73 or any(start.startswith(HDF5, offset) for offset in (0, 512, 1024, 2048)):
        from fastcoop._files.hdf5 import h5py, open_hdf5

        return open_hdf5(stack.enter_context(h5py.File(path, "r")), v73 or suffix == ".mat")
    for signature, what in FOREIGN.items():
        if start.lstrip().lower().startswith(signature):
            raise Refusal(f"it is {what}")
    if suffix == ".mat" and 0 in start[:4]:  # v4 has no signature
        from fastcoop._files.mat import open_mat4

        with warnings.catch_warnings(action="error", category=UserWarning):
            return open_mat4(path)
    ascii_mat = suffix == ".mat" and re.match(rb"\s+-?\d\.\d+e", start)  # from `save -ascii`
    if suffix in BINARY_SUFFIXES and not ascii_mat:
        raise Refusal(f"it is not a {suffix} file, or its header is truncated or damaged")
    if not is_text(start):
        raise Refusal("it is not a .npy, .npz, .mat, HDF5 or CSV file")
    return in_memory(read_text(path.read_bytes()))
