"""The short way for one small problem, where Python's share of a call would exceed the solve.

It takes only arguments that are plainly right. Anything else, and any answer without a proof,
is left to the general way, which gives the same numbers and all the error messages.
"""

import math
from typing import Any

import numpy as np

from fastcoop._kernels.entries import single
from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options, Outputs
from fastcoop._kernels.entries.records import columns_of, record_columns, width
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import plan, workspaces
from fastcoop._launch.inputs import NOTHING, inputs_of, network_of
from fastcoop._launch.results import Results
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import VALUES, Problem

REAL = "dflqi"
"""The codes of the usual types of real array."""

_COMPLEX = np.dtype(np.complex128)
_MOST_USERS, _MOST_ENTRIES = 64, 1024  # Larger problems take too long for Python to matter.


def suits(K: int, M: int) -> bool:
    return 0 < K <= _MOST_USERS and 0 < K * M <= _MOST_ENTRIES


class Packing:
    """Where the inputs and the results of problems like this one lie in one block of doubles."""

    def __init__(self, problem: Problem, shape: Shape) -> None:
        K, M, side = shape.K, shape.M, shape.M * shape.covariance
        self._problem, self._record = problem, record_columns(shape)
        self._matrices = {"channel": (K, M), "V": (M, K), "Q": (side, side)}
        self.values = {
            name: tuple(problem.lengths[axis] for axis in axes)
            for name, axes in VALUES.items()
            if getattr(problem, name) is not None
        }
        self._places = columns_of(
            {name: 2 * math.prod(own) for name, own in self._matrices.items()}
            | {name: math.prod(own) for name, own in self.values.items()}
            | {"record": width(self._record)}
        )
        self.length = width(self._places)
        self.V, self.Q = ((self._matrices[n], _COMPLEX, 8 * self._places[n].start) for n in "VQ")
        """The shape, type and offset of a result in the block."""
        self.power = self._places["record"].start + self._record["power"].start

    def _rows(self, block: Array, name: str) -> Array:
        place = self._places[name]
        if name in self._matrices:
            return np.ndarray((1, *self._matrices[name]), _COMPLEX, block, 8 * place.start)
        return block[None, place]

    def problem(self, block: Array) -> Problem:
        rows: dict[str, Any] = {n: self._rows(block, n) for n in ("channel", *self.values)}
        return self._problem._replace(**rows)

    def results(self, block: Array) -> Results:
        record, V, Q = self._rows(block, "record"), self._rows(block, "V"), self._rows(block, "Q")
        return Results(Outputs(record, V, Q), self._record)


class Station:
    """A workspace that is bound to one block. A solution keeps a copy of the block."""

    def __init__(self, problem: Problem, options: Options) -> None:
        shape = plan.shape_of(problem, 1)
        self.packing = packing = Packing(problem, shape)
        self.block = np.zeros(packing.length)
        bound, results = packing.problem(self.block), packing.results(self.block)
        self._channel = bound.channel[0]
        self._views = [
            (n, getattr(bound, n).reshape(own), own) for n, own in packing.values.items()
        ]
        self._buffer, self._network = workspaces.create(shape), network_of(bound, shape)
        address, inputs = self._buffer.address, inputs_of(bound, bound.channel, NOTHING)
        if self._network is not None:
            set_network(address, False, self._network)
        solve_batch(address, False, inputs, options, results.arrays, 0, 0)
        self._kernel = single.solve_single.compile(single.SIGNATURE)

    def solve(self, channel: Array, values: dict[str, Any]) -> int:
        """The status, or -1 if a value is not plainly right."""
        for name, view, shape in self._views:
            value = values[name]
            if type(value) is np.ndarray:
                fits = value.shape == shape or value.shape in ((), (1,) * len(shape))
                if not (fits and value.dtype.char in REAL):
                    return -1
            elif not (isinstance(value, float) or (type(value) is int and 0 <= value < 2**53)):
                return -1
            view[...] = value
        self._channel[...] = channel
        return self._kernel(self._buffer.address)
