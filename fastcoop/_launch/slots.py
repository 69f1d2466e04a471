"""The memory of a scheduling loop: a slot's values, its results and the kernels' workspace."""

import math
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

from fastcoop._kernels.entries import slot
from fastcoop._kernels.entries.batch import set_network, solve_batch
from fastcoop._kernels.entries.job import Options, Outputs
from fastcoop._kernels.entries.records import record_columns, start_columns, width
from fastcoop._kernels.machine.buffers import aligned_zeros
from fastcoop._kernels.machine.compiling import announced, c_function
from fastcoop._kernels.machine.workspace import LINE, round_up
from fastcoop._kernels.method.shape import Shape
from fastcoop._kernels.method.state import UNDECIDED
from fastcoop._launch import plan, workspaces
from fastcoop._launch.inputs import inputs_of, network_of
from fastcoop._launch.results import Results
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import IN_ORDER, LIMITS, VALUES, Problem
from fastcoop._system.memory import fits_in_memory

SYMBOL = "fastcoop_solve_slot"
"""The name under which the caller's compiled code finds the kernel."""


_LABELS = ("order", "link", "group")


class Workspace(NamedTuple):
    """Everything that one loop needs. The other arrays are views of `memory`.

    Write to the values between slots to change them. The results are overwritten by each slot.
    """

    memory: Array
    sinr: Array
    noise: Array
    capacity: Array
    max_power: Array
    max_antenna_power: Array
    max_group_power: Array
    channel: Array
    beamformers: Array
    quantization_cov: Array
    info: Array


class FullWorkspace(NamedTuple):
    """A `Workspace` with three more arrays, for the arguments that need them."""

    memory: Array
    sinr: Array
    noise: Array
    capacity: Array
    max_power: Array
    max_antenna_power: Array
    max_group_power: Array
    channel: Array
    beamformers: Array
    quantization_cov: Array
    info: Array
    weights: Array  # the same memory as `sinr`
    channel_error: Array
    achieved_sinr: Array


Workspace.__module__ = FullWorkspace.__module__ = "fastcoop.compiled"


@cache
def _c_entry() -> Any:
    with announced():
        compiled = c_function(slot.slot_for_c, slot.SIGNATURE)
    binding.add_symbol(SYMBOL, compiled.address)
    return compiled


def c_address() -> int:
    """Compile the C function, or load it, and return its address."""
    return _c_entry().address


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


def _sizes(problem: Problem, shape: Shape, covariance: bool) -> dict[Any, tuple[int, ...]]:
    """The parts of a loop's memory, in doubles."""
    N, K, M, side = problem.size, shape.K, shape.M, shape.M * covariance
    lengths, spare = problem.lengths | {"G": shape.groups}, plan.second_opinion(shape)
    values = {
        name: (1 if problem.wideband and name in LIMITS else N, math.prod(lengths[a] for a in axes))
        for name, axes in VALUES.items()
    } | ({} if shape.has_error else {"channel_error": (0, 0)})
    matrices = {"channel": (K, M), "last_channel": (K, M), "V": (M, K), "Q": (side, side)}
    return (
        {"head": (slot.HEAD_WORDS,)}
        | {(copy, name): size for copy in ("written", "kept") for name, size in values.items()}
        | {name: (N, height, 2 * length) for name, (height, length) in matrices.items()}
        | dict.fromkeys(_LABELS, (M,))
        | {"info": (N, slot.INFO_COLUMNS), "record": (N, width(record_columns(shape)))}
        | {"start": (N, width(start_columns(shape))), "workspace": (workspaces.length(shape),)}
        | {"spare": (workspaces.length(spare) if spare else 0,)}
    )


class Loop:
    """The memory for slots like `problem`, whose batch shape is `()` or its subcarriers.

    The kernels hold addresses into `memory` alone, so it is all that a caller must keep alive.
    """

    def __init__(
        self, problem: Problem, options: Options, covariance: bool, fallback: bool
    ) -> None:
        # Any limit may be written later, and a C caller may ask for Q in any slot.
        shape = plan.shape_of(problem, problem.size)._replace(
            antenna_limits=problem.lengths["M"],
            groups=max(problem.lengths["G"], 1),
            covariance=True,
            slot=True,
            fallback=fallback,
        )
        if shape.takes_chords:
            vectors = 1 if problem.wideband else -(-problem.size // shape.lanes)
            shape = shape._replace(kept_factors=vectors)
        self.memory, part = _carve(_sizes(problem, shape, covariance))
        self.memory[: -part["spare"].size or None] = 0.0  # Touch the pages now, not in a slot.
        self.written = slot.Written(**{name: part["written", name] for name in VALUES})
        self.kept = slot.Written(**{name: part["kept", name] for name in VALUES})
        self.channel, self.last_channel, V, Q = (
            part[name].view(np.complex128) for name in ("channel", "last_channel", "V", "Q")
        )
        self.info, self._head = part["info"], part["head"].view(np.int64)
        self.results = Results(Outputs(part["record"], V, Q), record_columns(shape))

        self._head[slot.SEAL] = slot.SECRET.value + self.memory.ctypes.data
        self._head[slot.ACROSS] = shape.across
        self._head[slot.WORKSPACE] = self._install(problem, shape, options, part, "workspace")
        if spare := plan.second_opinion(shape):
            self._head[slot.SPARE] = self._install(problem, spare, options, part, "spare")
        self.write(problem, VALUES)

    def _install(
        self, problem: Problem, shape: Shape, options: Options, part: dict[Any, Array], name: str
    ) -> int:
        """Lay out a workspace whose job reads the kept values. Returns its address."""
        address = workspaces.create(shape, part[name]).address
        kept = problem._replace(**self.kept._asdict(), which=IN_ORDER)
        network: Any = network_of(kept, shape)
        labels = {name: part[name].view(np.int64) for name in _LABELS}
        for label, view in labels.items():
            view[...] = getattr(network, label)
        set_network(address, shape.across, network._replace(**labels))
        inputs = inputs_of(kept, self.last_channel, part["start"])
        solve_batch(address, shape.across, inputs, options, self.results.arrays, 0, 0)
        sizes = slot.Sizes(problem.size, len(self.kept.max_power), problem.lengths["L"])
        slot.set_slot(address, shape.across, self.written, sizes)
        return address

    def write(self, problem: Problem, names: Any) -> None:
        """Set these values to the problem's. A limit that it lacks is inf."""
        for name in names:
            view, rows = getattr(self.written, name), getattr(problem, name)
            view[...] = np.inf if rows is None else rows[: len(view)]

    def forget(self) -> None:
        """Leave no design, and no warm start."""
        for result in (*self.results.arrays, self.info):
            result[...] = np.nan
        self.results.column("status")[...] = UNDECIDED
        for name in ("steps", "converged", "antenna_mu", "group_mu"):
            self.results.column(name)[...] = 0.0
        self.info[:, slot.STEPS] = 0.0
        self._head[slot.WARM] = 0

    def views(self, problem: Problem) -> FullWorkspace:
        """The arrays that the caller may use, with the problem's batch axis."""

        def own(rows: Array, per_subcarrier: bool = True) -> Array:
            return rows if problem.shape and per_subcarrier else rows[0]

        values = {
            name: own(getattr(self.written, name), not (problem.wideband and name in LIMITS))
            for name in VALUES
            if name != "channel_error"
        }
        error = self.written.channel_error
        return FullWorkspace(
            memory=self.memory,
            **values,
            channel=own(self.channel),
            beamformers=own(self.results.arrays.V),
            quantization_cov=own(self.results.arrays.Q),
            info=own(self.info),
            weights=values["sinr"],
            channel_error=own(error.reshape(self.channel.shape)) if error.size else error,
            achieved_sinr=own(self.results.column("sinr")),
        )
