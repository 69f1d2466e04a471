"""The memory of a scheduling loop: a slot's values, its results and the kernels' workspace."""

import math
import threading
from collections.abc import Iterable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import binding

from fastcoop._kernels.entries import slot
from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options, Outputs
from fastcoop._kernels.entries.ranges import COLUMNS
from fastcoop._kernels.entries.records import columns_of, record_columns, start_columns, width
from fastcoop._kernels.machine.buffers import Buffer, aligned_zeros
from fastcoop._kernels.machine.compiling import announced, c_function
from fastcoop._kernels.machine.workspace import LINE, round_up
from fastcoop._kernels.method.shape import Shape
from fastcoop._kernels.method.state import UNDECIDED
from fastcoop._launch import plan, threads, workspaces
from fastcoop._launch.inputs import inputs_of, network_of, ranges_of
from fastcoop._launch.results import Results
from fastcoop._problem.arguments import COMPLEX, LIMITS, VALUES
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import IN_ORDER, Problem
from fastcoop._system.memory import fits_in_memory

SYMBOL = "fastcoop_solve_slot"
"""The name under which the caller's compiled code finds the kernel."""

WRITTEN = tuple(name for name in VALUES if name != "priority")
"""The values that a loop's caller may write."""

_LABELS = {"order": "M", "link": "M", "group": "M", "user": "R"}
_LONG_SLOT = 4 * plan.LONG  # Starting a thread costs a negligible share of this.


@cache
def c_entry() -> Any:
    with announced():
        compiled = c_function(slot.slot_for_c, slot.SIGNATURE)
    binding.add_symbol(SYMBOL, compiled.address)
    return compiled


def c_address() -> int:
    """Compile the C function, or load it, and return its address."""
    return c_entry().address


@cache
def python_entry() -> Any:
    """The same function for Python, with no look at the types of its arguments."""
    with announced():
        return slot.slot_for_python.compile(slot.SIGNATURE)


def _carve(shapes: dict[Any, tuple[int, ...]]) -> tuple[Array, dict[Any, Array]]:
    """One block of zeros, and a view of it for each of these shapes."""
    lengths = [round_up(math.prod(shape), LINE) for shape in shapes.values()]
    fits_in_memory("The solver", 8 * sum(lengths))
    memory = aligned_zeros(sum(lengths))
    blocks = zip(shapes.items(), np.split(memory, list(accumulate(lengths))), strict=False)
    return memory, {name: block[: math.prod(own)].reshape(own) for (name, own), block in blocks}


def _value_shapes(problem: Problem, shape: Shape) -> dict[str, tuple[int, ...]]:
    """Each value's shape, as the caller sees it. Any limit may be written later."""
    lengths, shapes = problem.lengths | {"G": shape.groups}, {}
    for name in WRITTEN:
        batch = () if problem.wideband and name in LIMITS else problem.shape
        own = [lengths[axis] for axis in VALUES[name]] or [1]
        shapes[name] = (*batch, *own) if name in (*LIMITS, *problem.given()) else (0, 0)
    return shapes


def _sizes(problem: Problem, shape: Shape, covariance: bool, values: int) -> dict[str, Any]:
    """The parts of a loop's memory, in doubles."""
    N, K, M, side = problem.size, shape.K, shape.M, shape.M * covariance
    matrices = {"channel": (K, M), "last_channel": (K, M), "V": (M, K), "Q": (side, side)}
    matrices["combiners"] = (K, K if shape.n_users else 0)
    return (
        {"head": (slot.HEAD_WORDS,), "written": (1, values), "kept": (1, values)}
        | {name: (N, height, 2 * length) for name, (height, length) in matrices.items()}
        | {name: (problem.lengths[axis],) for name, axis in _LABELS.items()}
        | {"ranges": (len(WRITTEN), COLUMNS), "achieved_sinr": (N, K)}
        | {"info": (N, slot.INFO_COLUMNS), "record": (N, width(record_columns(shape)))}
        | {"start": (N, width(start_columns(shape))), "workspace": (workspaces.length(shape),)}
    )


class Loop:
    """The memory for slots like `problem`, whose batch shape is `()` or its subcarriers.

    The kernels hold addresses into `memory` alone, so it is all that a caller must keep alive.
    `views` has the arrays that the caller may use, and `kernel` solves a slot at the `addresses`.
    """

    def __init__(
        self, problem: Problem, options: Options, covariance: bool, fallback: bool
    ) -> None:
        # Any limit may be written later, and a C caller may ask for Q in any slot.
        shape = plan.shape_of(problem, problem.size)
        reduced = plan.reduced_shape(shape, problem.size) if problem.unlimited().all() else None
        shape = shape._replace(
            form=plan.priced_form(shape),
            antenna_limits=problem.lengths["M"],
            groups=max(problem.lengths["G"], 1),
            covariance=True,
            slot=True,
            fallback=fallback,
        )
        if shape.takes_chords:
            vectors = 1 if problem.wideband else -(-problem.size // shape.lanes)
            shape = shape._replace(kept_factors=vectors)
        others = {"spare": plan.retry_shape(shape)} if shape.may_retry else {}
        if reduced:
            alike = {n: getattr(shape, n) for n in ("across", "slot", "fallback", "kept_factors")}
            others = {"reduced": reduced._replace(**alike, full=shape)} | others
        shapes = _value_shapes(problem, shape)
        places = columns_of({n: math.prod(own) * (1 + (n in COMPLEX)) for n, own in shapes.items()})

        def value(block: str, name: str) -> Array:
            return part[block][0, places[name]].view(complex if name in COMPLEX else float)

        self.memory, part = _carve(
            _sizes(problem, shape, covariance, width(places))
            | {name: (workspaces.length(other),) for name, other in others.items()}
        )
        for name in part.keys() - {"spare"}:
            part[name][...] = 0.0  # Touch the pages now, not in a slot.
        part["ranges"][...] = ranges_of(places, lambda name: math.inf)
        heights = dict.fromkeys(problem.given(), problem.size)
        heights |= dict.fromkeys(LIMITS, 1 if problem.wideband else problem.size)
        self.written, self.kept = (
            {name: value(block, name).reshape(n, -1) for name, n in heights.items()}
            for block in ("written", "kept")
        )
        channel, self.last_channel, V, Q = (
            part[name].view(np.complex128) for name in ("channel", "last_channel", "V", "Q")
        )
        self.results = Results(Outputs(part["record"], V, Q), record_columns(shape))
        results = {"channel": channel, "beamformers": V, "quantization_cov": Q}
        results["combiners"] = part["combiners"].view(np.complex128)
        results |= {name: part[name] for name in ("info", "achieved_sinr")}
        self.views = {n: value("written", n).reshape(own) for n, own in shapes.items()}
        self.views |= {name: rows if problem.shape else rows[0] for name, rows in results.items()}
        self.views |= {"memory": self.memory, "weights": self.views["sinr"]}
        arrays = self.memory, channel, V, Q, part["info"]
        self.addresses = tuple(array.ctypes.data if array.size else 0 for array in arrays)

        self._head = part["head"].view(np.int64)
        self._buffers: list[Buffer] = []
        self.shapes: list[Shape] = []
        self._head[slot.SEAL] = slot.SECRET.value + self.memory.ctypes.data
        self._head[slot.ACROSS] = shape.across
        self._head[slot.WORKSPACE] = self._install(problem, shape, options, part, "workspace")
        for name, other in others.items():
            word = slot.REDUCED if other.full else slot.SPARE
            self._head[word] = self._install(problem, other, options, part, name)
        self.write(problem, self.written)
        self._entry = python_entry()
        self._is_long = plan.seconds(shape) * problem.size > _LONG_SLOT

    def _install(
        self, problem: Problem, shape: Shape, options: Options, part: dict[Any, Array], name: str
    ) -> int:
        """Lay out a workspace whose job reads the kept values. Returns its address."""
        self._buffers.append(buffer := workspaces.create(shape, part[name]))
        self.shapes.append(shape)
        address, kept = buffer.address, problem.replace(**self.kept, which=IN_ORDER)
        network: Any = network_of(kept)
        labels = {name: part[name].view(np.int64) for name in _LABELS}
        for label, view in labels.items():
            view[...] = getattr(network, label)
        set_network(address, shape.across, network._replace(**labels))
        inputs = inputs_of(kept, self.last_channel, part["start"])
        solve_batch(address, shape.across, inputs, options, self.results.arrays, 0, 0)
        if name != "workspace":
            return address
        watched = slot.Watched(**{name: self.written[name] for name in slot.Watched._fields})
        arrays = slot.Arrays(**{name: part[name] for name in slot.Arrays._fields})
        sizes = slot.Sizes(problem.size, len(kept.max_power), problem.lengths["L"], len(WRITTEN))
        slot.set_slot(address, shape.across, watched, arrays, sizes)
        return address

    @property
    def kernel(self) -> Any:
        """Takes the `addresses`, `max_iter` and `time_limit`, and returns the status."""
        return self._interruptibly if self._is_long else self._entry

    def _interruptibly(self, *arguments: Any) -> int:
        """Only the main thread sees Ctrl-C, so it leaves a slot that may be long to another."""
        *_, time_limit = arguments
        if not time_limit > _LONG_SLOT or threading.current_thread() is not threading.main_thread():
            return self._entry(*arguments)
        try:
            return threads.run_aside(lambda: self._entry(*arguments), self._cancel)
        except BaseException:
            self._cancel(False)
            self.forget()
            raise

    def _cancel(self, cancelled: bool = True) -> None:
        for buffer in self._buffers:
            workspaces.cancel(buffer, cancelled)

    def write(self, problem: Problem, names: Iterable[str]) -> None:
        """Set these values to the problem's. A limit that it lacks is inf."""
        for name in names:
            view, rows = self.written[name], getattr(problem, name)
            view[...] = np.inf if rows is None else rows[: len(view)]

    def forget(self) -> None:
        """Leave no design, and no warm start."""
        own = (self.views[name] for name in ("info", "achieved_sinr", "combiners"))
        for result in (*self.results.arrays, *own):
            result[...] = np.nan
        self.results.column("status")[...] = UNDECIDED
        for name in ("steps", "converged", "antenna_mu", "group_mu"):
            self.results.column(name)[...] = 0.0
        self.views["info"][..., slot.STEPS] = 0.0
        self._head[slot.WARM] = 0
