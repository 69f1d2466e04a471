"""Opening a file by its content, whatever its name."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from fastcoop._files.libraries import require
from fastcoop._files.npy import PYTORCH, open_npy, open_npz
from fastcoop._files.tables.encoding import decode, is_text
from fastcoop._files.tree import Node, Refusal, Text

HDF5 = b"\x89HDF\r\n\x1a\n"
BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")
PICKLE = "a pickle, which is never loaded: save the array with numpy.save"
RAW = (
    "If it holds raw samples, convert it with their type and shape, as in "
    "numpy.save('h.npy', numpy.fromfile(FILE, numpy.complex64).reshape(users, antennas))"
)
# What people hand in by mistake, by its first bytes.
FOREIGN = {
    b"version https://git-lfs": "a Git LFS pointer: fetch the data with `git lfs pull`",
    b"<!doctype html": "a web page: download the raw file instead",
    b"<html": "a web page: download the raw file instead",
    b"# created by octave": "in Octave's text format: save it with `save -v7`",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"octave-1-": "in Octave's binary format: save it with `save -v7`",
    b"cdf\x05": "in NetCDF's CDF-5 format, which is not read: convert it with `nccopy -k nc4`",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or another Office document: save the sheet as CSV",
    b"par1\x15": "a Parquet file: save the table as CSV",
    b"\x80\x02\x8a\x0al\xfc\x9cf\xf9 j\xa8p\x19": PYTORCH,
    **{bytes([0x80, protocol]): PICKLE for protocol in range(2, 6)},
    **dict.fromkeys(
        [b"cnumpy.", b"ccopy_reg\n", b"(dp0\n", b"(lp0\n", b"}q\x00", b"]q\x00"], PICKLE
    ),
}
JSON = re.compile(r'\s*(\[\s*)*\{\s*["}]|\s*\[\s*(\[\s*)*("[^"\n]*"|[-+.\deE]+)\s*,')


@contextmanager
def open_tree(path: str | os.PathLike[str]) -> Iterator[Node]:
    """Yield the file's contents. Any fault found inside the block is a ValueError naming it."""
    path = Path(path).expanduser()
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"{path}: it is a pipe or a device; save the data to a file first")
    file = path.open("rb")
    try:
        with file, ExitStack() as stack:
            yield _open(path, file, stack)
    except Refusal as refusal:
        raise Refusal(f"{path}: {refusal.cause}", *refusal.remedies) from None
    except ImportError:
        raise
    except MemoryError as error:
        raise ValueError(f"{path}: it is damaged, or too large for memory ({error})") from None
    except Exception as error:  # the libraries raise all sorts on a damaged file
        detail = str(error)[:200] or type(error).__name__
        raise ValueError(f"{path}: it is truncated or damaged ({detail})") from error


def _open(path: Path, file: IO[bytes], stack: ExitStack) -> Node:
    suffix, size, start = path.suffix.lower(), path.stat().st_size, file.read(4096)
    file.seek(0)
    if not start:
        raise Refusal("it is empty")
    if start.startswith(b"\x93NUMPY"):
        return open_npy(lambda: path.open("rb"), size)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_npz(stack.enter_context(zipfile.ZipFile(path)))
    foreign = [what for mark, what in FOREIGN.items() if start.lstrip().lower().startswith(mark)]
    v73 = start.startswith(b"MATLAB 7.3")
    v5 = start[124:128] in (b"\x00\x01IM", b"\x01\x00MI")
    if not v5 and (v73 or _is_hdf5(file, size)):
        for module in "h5py", "scipy.io":
            require(module, "HDF5, NetCDF-4 and MATLAB v7.3 files")
        from fastcoop._files.hdf5 import open_hdf5

        return open_hdf5(path, stack, matlab=v73 or suffix == ".mat")
    if v5 or (suffix == ".mat" and 0 in start[:4] and not foreign):  # v4 has no signature
        require("scipy.io", ".mat files")
        from fastcoop._files.mat import open_mat4, open_mat5

        return open_mat5(file) if v5 else open_mat4(file)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        require("scipy.io", "NetCDF-3 files")
        from fastcoop._files.netcdf import open_netcdf3

        return open_netcdf3(file.read())
    if foreign:
        raise Refusal(f"it is {foreign[0]}")
    ascii_mat = suffix == ".mat" and re.match(rb"\s*(-?\d|NaN|-?Inf)", start)  # `save -ascii`
    if suffix in BINARY_SUFFIXES and not ascii_mat:
        raise Refusal(f"it is not a {suffix} file, or its header is truncated or damaged. {RAW}")
    if not is_text(start):
        raise Refusal(f"it is not a .npy, .npz, .mat, HDF5 or CSV file, nor a NetCDF one. {RAW}")
    if suffix in (".json", ".jsonl") or JSON.match(decode(start)):
        raise Refusal("it is JSON, which is not read: load it, and save the array with numpy.save")
    return Text(decode(file.read()))


def _is_hdf5(file: IO[bytes], size: int) -> bool:
    """The signature is at the start, or after a user block of 512 bytes times a power of 2."""
    found = []
    for offset in 0, *(2**n for n in range(9, size.bit_length())):
        file.seek(offset)
        found.append(file.read(len(HDF5)))
    file.seek(0)
    return HDF5 in found
