"""MATLAB's .mat files up to v7, through SciPy.

SciPy trusts the types and sizes that a file declares, and a damaged one can crash it. So each
variable's framing is checked here, and SciPy is given one sound variable at a time.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from fastcoop._files.tree import Array, Group, Items, Node, Refusal, Shape, in_memory

HEADER_BYTES = 128
# Types of data element, classes of array, and a flag, as in MathWorks' "MAT-File Format".
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
COMPLEX = 0x800
AN_OBJECT = "a MATLAB object (a table or gpuArray, say): save it as a plain array"
DAMAGED = "it is truncated or damaged: a variable does not hold what it declares"


def open_mat4(file: IO[bytes]) -> Group:
    with warnings.catch_warnings(action="error", category=UserWarning):
        variables = scipy.io.loadmat(io.BytesIO(file.read()))
    return {name: partial(_node, value) for name, value in variables.items()}


def open_mat5(file: IO[bytes]) -> Group:
    header = file.read(HEADER_BYTES)
    order = "<" if header.endswith(b"IM") else ">"
    size = file.seek(0, io.SEEK_END)

    def element(start: int, length: int, limit: int = 0) -> bytes:
        """One variable, or only its first `limit` bytes, uncompressed."""
        file.seek(start)
        data = file.read(min(length, limit or length))
        if struct.unpack_from(order + "I", data)[0] != COMPRESSED:
            return data
        packed = memoryview(data)[8:]
        return zlib.decompressobj().decompress(packed, limit) if limit else zlib.decompress(packed)

    def load(name: str, start: int, length: int) -> Node:
        data = element(start, length)
        _check(memoryview(data)[8:], order)
        return _node(scipy.io.loadmat(io.BytesIO(header + data))[name])

    variables: Group = {}
    start = HEADER_BYTES
    while start < size:
        file.seek(start)
        length = 8 + struct.unpack(order + "II", file.read(8))[1]
        if start + length > size:
            raise Refusal(f"it is truncated: it has {size} bytes of at least {start + length}")
        parts = (data for _, data in _parts(memoryview(element(start, length, 4096))[8:], order))
        kind = struct.unpack_from(order + "I", next(parts))[0] & 0xFF
        if kind != OPAQUE:
            next(parts)  # the dimensions
        if name := bytes(next(parts)).decode("latin-1"):  # MATLAB's own workspace has no name
            readable = kind not in (FUNCTION, OPAQUE)
            variables[name] = partial(load, name, start, length) if readable else lambda: AN_OBJECT
        start += length
    return variables


def _parts(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each data element of an array."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        elif at + 8 + size > len(data):
            raise Refusal(DAMAGED)
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _check(data: memoryview, order: str) -> None:
    """Refuse an array whose elements are not the ones that its class and shape call for."""
    if not data:  # an empty entry of a cell array
        return
    parts = list(_parts(data, order))
    plain = [content for kind, content in parts if kind in PLAIN_TYPES]
    nested = [content for kind, content in parts[len(plain) :] if kind == MATRIX]
    flags = struct.unpack_from(order + "I", plain[0])[0]
    kind, imaginary = flags & 0xFF, bool(flags & COMPLEX)
    if kind in (FUNCTION, OPAQUE):
        expected = 3 + (kind == OPAQUE), 1
    else:
        count = math.prod(np.frombuffer(plain[1], order + "u4").tolist())
        if kind in (STRUCT, OBJECT):
            fields = len(plain[-1]) // max(1, struct.unpack(order + "I", plain[-2])[0])
            expected = 5 + (kind == OBJECT), count * fields
        else:
            expected = {CELL: (3, count), SPARSE: (6 + imaginary, 0)}.get(kind, (4 + imaginary, 0))
        if kind != SPARSE and count > max(len(data), 2**20):
            raise Refusal(DAMAGED)
    if (len(plain), len(nested)) != expected or len(parts) != sum(expected):
        raise Refusal(DAMAGED)
    for content in nested:
        _check(content, order)


def sparse_array(columns: Any, shape: Shape) -> Array:
    """From a SciPy matrix, or from the entries, their rows and where each column starts."""
    matrix = scipy.sparse.csc_array(columns, shape=shape)

    def read() -> Any:
        matrix.check_format()  # which passes over the column starts if the last is 0
        if np.any(np.diff(matrix.indptr) < 0):
            raise Refusal(DAMAGED)
        return matrix.toarray()

    return Array(matrix.shape, matrix.dtype, read, matlab=True)


def _node(value: Any) -> Node:
    if scipy.sparse.issparse(value):
        return sparse_array(value, value.shape)
    if value is None:  # a struct with no fields
        return {}
    if type(value) is not np.ndarray:
        return AN_OBJECT
    if value.dtype.names:

        def fields(index: tuple[int, ...]) -> Node:
            return {name: partial(_node, value[index][name]) for name in value.dtype.names}

        return fields((0,) * value.ndim) if value.size == 1 else Items(value.shape, "()", fields)
    if value.dtype.hasobject:
        return Items(value.shape, "{}", lambda index: _node(value[index]))
    return in_memory(value, matlab=True)
