"""One small problem whose values and results lie in one block: see `_tasks/shortcut.py`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcoop._kernels.entries import single
from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options, Outputs
from fastcoop._kernels.entries.records import columns_of, record_columns, width
from fastcoop._kernels.method.shape import Shape
from fastcoop._kernels.method.state import INVALID
from fastcoop._launch import plan, workspaces
from fastcoop._launch.inputs import NOTHING, inputs_of, network_of, ranges_of
from fastcoop._launch.results import Results
from fastcoop._problem import units
from fastcoop._problem.arguments import ARGUMENTS
from fastcoop._problem.checks import REAL, Array, plain_row
from fastcoop._problem.problem import Problem

_COMPLEX = np.dtype(np.complex128)
_REFUSED = int(INVALID)


class Packing:
    """Where the inputs and the results of problems like this one lie in one block of doubles."""

    def __init__(self, problem: Problem, shape: Shape) -> None:
        K, M, side = shape.K, shape.M, shape.M * shape.covariance
        self._problem, self._record = problem.replace(channel=None), record_columns(shape)
        self._matrices = {"channel": (K, M), "V": (M, K), "Q": (side, side)}
        self.values = {
            name: tuple(problem.lengths[axis] for axis in problem.axes[name])
            for name in problem.given()
        }
        self.places = columns_of(
            {name: 2 * math.prod(own) for name, own in self._matrices.items()}
            | {name: math.prod(own) for name, own in self.values.items()}
            | {"record": width(self._record)}
        )
        self.length = width(self.places)
        self.V, self.Q = ((self._matrices[n], _COMPLEX, 8 * self.places[n].start) for n in "VQ")
        """The shape, type and offset of a result in the block."""
        first, powers = self.places["record"].start, self._record["user_power"]
        self.power = first + self._record["power"].start
        self.user_power = slice(first + powers.start, first + powers.stop)

    def _rows(self, block: Array, name: str) -> Array:
        place = self.places[name]
        if name in self._matrices:
            return np.ndarray((1, *self._matrices[name]), _COMPLEX, block, 8 * place.start)
        return block[None, place]

    def problem(self, block: Array) -> Problem:
        rows: dict[str, Any] = {n: self._rows(block, n) for n in ("channel", *self.values)}
        return self._problem.replace(**rows)

    def results(self, block: Array) -> Results:
        record, V, Q = self._rows(block, "record"), self._rows(block, "V"), self._rows(block, "Q")
        return Results(Outputs(record, V, Q), self._record)


class Station:
    """A workspace that is bound to one block. A solution keeps a copy of the block."""

    def __init__(self, problem: Problem, options: Options, arguments: list[str]) -> None:
        """`arguments` are the names under which calls give the problem's values."""
        shape, path_loss = plan.shape_of(problem, 1), units.may_be_path_loss(problem.channel)
        self.objective, self.packing = problem.objective, Packing(problem, shape)
        self.block = np.zeros(self.packing.length)
        bound, results = self.packing.problem(self.block), self.packing.results(self.block)
        self._channel, self._views = bound.channel[0], []
        for name in arguments:
            field = ARGUMENTS[name].field or name
            own = self.packing.values[field]
            converted = name in ("rate", "sinr_db")
            self._views.append((name, getattr(bound, field).reshape(own), own, converted))
        places = {name: self.packing.places[name] for name in self.packing.values}
        self._ranges = ranges_of(places, lambda name: units.suspect(name, path_loss))
        if problem.unlimited().all():
            shape = plan.reduced_shape(shape, 1) or shape
        self._buffer, self._network = workspaces.create(shape), network_of(bound)
        address, inputs = self._buffer.address, inputs_of(bound, bound.channel, NOTHING)
        if self._network is not None:
            set_network(address, False, self._network)
        solve_batch(address, False, inputs, options, results.arrays, 0, 0)
        self._kernel = single.solve_single.compile(single.SIGNATURE)
        self._addresses = address, self.block.ctypes.data, self._ranges.ctypes.data, len(places)

    def solve(self, given: Mapping[str, Any]) -> int:
        """The status, which is INVALID if the call is not plainly right, or needs a retry."""
        try:
            for name, view, shape, converted in self._views:
                value = given[name]
                if converted:
                    if (value := plain_row(name, value, len(view))) is None:
                        return _REFUSED
                elif type(value) is np.ndarray:
                    fits = value.shape == shape or value.shape in ((), (1,) * len(shape))
                    if not (fits and value.dtype.char in REAL):
                        return _REFUSED
                view[...] = value
        except (ValueError, OverflowError):
            return _REFUSED
        self._channel[...] = given["channel"]
        return self._kernel(*self._addresses)
