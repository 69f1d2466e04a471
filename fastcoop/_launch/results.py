"""The arrays that the kernels write their results into."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastcoop._kernels.entries.job import Outputs
from fastcoop._kernels.entries.records import record_columns, width
from fastcoop._kernels.method.shape import Shape
from fastcoop._problem.checks import Array
from fastcoop._system.memory import fits_in_memory

_COMPLEX = np.dtype(np.complex128)

# Between these lengths malloc keeps one block for the next call, but gives several back to the
# system, and faulting their pages in again would cost half as much as solving.
_ONE_BLOCK = range(2**12, 2**22)


class Results(NamedTuple):
    """A row for each problem. Q has no entries if it was not built."""

    arrays: Outputs
    columns: dict[str, slice]

    def column(self, name: str) -> Array:
        """`(problems, entries)`, a view of the records. It is empty if this batch lacks it."""
        return self.arrays.record[:, self.columns[name]]

    def take(self, at: Array) -> "Results":
        return self._replace(arrays=Outputs._make(rows[at] for rows in self.arrays))


def allocate(shape: Shape, size: int, channels: int) -> tuple[Results, Array]:
    """Empty results for `size` problems, and room for some channels."""
    K, M, side, columns = shape.K, shape.M, shape.M * shape.covariance, record_columns(shape)
    length = width(columns)
    V_end, Q_end = size * K * M, size * (K * M + side * side)
    channel_end = Q_end + channels * K * M
    total = channel_end + (size * length + 1) // 2
    if total in _ONE_BLOCK:
        block = np.empty(total, _COMPLEX)
        record = block[channel_end:].view(np.float64)[: size * length].reshape(size, length)
        V, Q = block[:V_end].reshape(size, M, K), block[V_end:Q_end].reshape(size, side, side)
        channel = block[Q_end:channel_end].reshape(channels, K, M)
    else:
        fits_in_memory("The results", 16 * total)
        record, V = np.empty((size, length)), np.empty((size, M, K), _COMPLEX)
        Q, channel = np.empty((size, side, side), _COMPLEX), np.empty((channels, K, M), _COMPLEX)
    return Results(Outputs(record, V, Q), columns), channel


def square_matrices(name: str, size: int, M: int, make: Callable[..., Array] = np.zeros) -> Array:
    fits_in_memory(name, 16 * size * M * M)
    return make((size, M, M), _COMPLEX)
