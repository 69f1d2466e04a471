"""The entry point of a scheduling loop: one slot, on raw addresses, warm from the last.

Each slot copies the values that the caller may write, and checks them. The job reads only the
copies, and derives everything from them again, so nothing of an earlier value can linger.
"""

import os
from math import inf, isnan, nan
from typing import Any, NamedTuple

from numba import types

from ..machine import INTEGER, Part, Workspace, fma, kernel, now
from ..machine.blocks import WORD, primitive
from ..machine.compiling import entry
from ..machine.tables import moved
from ..machine.workspace import (
    assign,
    attach_across,
    attach_inside,
    attach_like,
    cell,
    read_cell,
    table,
)
from ..method.shape import LEAST_POWER, SUM_RATE
from ..method.state import INVALID
from .batch import solve_rows
from .job import Array, job
from .ranges import take_values
from .records import in_record, in_start
from .users import user_of

# The words that a loop's memory starts with.
SEAL, WARM, WORKSPACE, ACROSS, SPARE, REDUCED, HEAD_WORDS = range(7)

SECRET = cell("slot secret", int.from_bytes(os.urandom(7)))
"""The seal is this plus the memory's own address, so that a copy of the memory is refused."""

SIGNATURE = types.int32(*[types.intp] * 5, types.int64, types.float64)

# The columns of `info`.
VALUE, BOUND, GAP, STEPS, INFO_COLUMNS = range(5)

_ALIKE = 0.8  # The squared correlation with the last slot's channel that makes a start warm.
_TARGET_CHANGE = 0.25  # A larger relative change in a target makes it cold.
_CAPACITY_CHANGE = 0.3  # So does one of more bits, or more of a capacity under one bit.


class Watched(NamedTuple):
    """The values whose change can make a slot start cold, as the caller writes them."""

    sinr: Array
    capacity: Array
    max_power: Array
    max_antenna_power: Array
    max_group_power: Array


class Arrays(NamedTuple):
    """A loop's own arrays. All values lie in one block: see ranges.py."""

    written: Array
    kept: Array
    ranges: Array
    achieved_sinr: Array
    combiners: Array  # in real and imaginary parts


class Sizes(NamedTuple):
    rows: int
    limit_rows: int
    links: int  # the columns of `capacity`
    arguments: int  # the rows of `ranges`


_part = Part("slot", lambda shape: shape.slot)
_users = Part("slot_combiners", lambda shape: shape.slot and shape.n_users)
_own = _part.storage(
    **dict.fromkeys((*Watched._fields, *Arrays._fields), table("float64")),
    **dict.fromkeys(Sizes._fields, INTEGER),
)


@primitive
def _word(context: Any, memory: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(builder.inttoptr(values[0], WORD.as_pointer()), values[1:])

    return types.CPointer(types.int64)(types.int64, types.int64), emit


@primitive
def _secret(context: Any) -> Any:
    return types.int64(), lambda context, builder, *_: read_cell(builder, "slot secret")


@kernel
def _same_kinds(written: Any, kept: Any, n: int, width: int) -> bool:
    """Whether each value in row n is 0 or inf just where it was in the last slot."""
    same = True
    for i in range(width):
        value, before = written[n, i], kept[n, i]
        same &= ((value == 0.0) == (before == 0.0)) & ((value == inf) == (before == inf))
    return same


@kernel
def _values_resemble(ws: Workspace, n: int) -> bool:
    """Whether subcarrier n's targets and capacities are near the last slot's."""
    own, kept = _own(ws), job(ws)
    K = ws.n_users or ws.K
    alike = (ws.task == SUM_RATE and not ws.links) or _same_kinds(own.sinr, kept.sinr, n, K)
    for k in range(K if ws.task == LEAST_POWER else 0):
        alike &= abs(own.sinr[n, k] - kept.sinr[n, k]) <= _TARGET_CHANGE * own.sinr[n, k]
    for b in range(own.links):
        bits, before = own.capacity[n, b], kept.capacity[n, b]
        alike &= bits == before or abs(bits - before) <= _CAPACITY_CHANGE * min(bits, 1.0)
    return alike


@kernel
def _take_channel(ws: Workspace, channel: Any, n: int) -> bool:
    """Copy subcarrier n's channel. Returns whether every user's is like the last slot's."""
    M, kept, alike = ws.M, job(ws).channel, True
    for k in range(ws.K):
        real = imaginary = new = old = 0.0
        for i in range(k * M, (k + 1) * M):
            h, g = channel[n, i], kept[n, i]
            real += fma(h.real, g.real, h.imag * g.imag)
            imaginary += fma(h.imag, g.real, -h.real * g.imag)
            new += fma(h.real, h.real, h.imag * h.imag)
            old += fma(g.real, g.real, g.imag * g.imag)
            kept[n, i] = h
        if _own(ws).sinr[n, user_of(ws, k)] > 0.0 and not (new == 0.0 and old == 0.0):
            scale = 1.0 / new
            alike &= (real * scale) * real + (imaginary * scale) * imaginary >= _ALIKE * old > 0.0
    return alike


@kernel
def _take_inputs(ws: Workspace, channel: Any, warm: bool) -> bool:
    """Copy this slot's inputs, and make cold the subcarriers that have changed too much.

    Returns whether the values are valid.
    """
    own, kept = _own(ws), job(ws)
    for n in range(own.limit_rows):
        warm &= _same_kinds(own.max_power, kept.max_power, n, 1)
        warm &= _same_kinds(own.max_antenna_power, kept.max_antenna_power, n, ws.M)
        warm &= _same_kinds(own.max_group_power, kept.max_group_power, n, ws.groups)
    # A carrier's sum rate has a design from any start, and one cold subcarrier would restart its
    # whole search. Some always fade deeply, so it goes by the majority.
    by_majority, unlike = ws.pooling and ws.task == SUM_RATE and not ws.links, 0
    for n in range(own.rows):
        alike = _take_channel(ws, channel, n)
        unlike += not alike
        if not ((alike or by_majority) and warm and _values_resemble(ws, n)):
            kept.start[n, in_start(ws).q] = nan
    for n in range(own.rows if by_majority and 2 * unlike >= own.rows else 0):
        kept.start[n, in_start(ws).q] = nan
    return take_values(own.written, own.kept, own.ranges, own.arguments)


@kernel
def _is_unlimited(ws: Workspace) -> bool:
    """Whether this slot's links, antennas and groups all are."""
    own, kept, least = _own(ws), job(ws), inf
    for n in range(own.rows):
        for b in range(own.links):
            least = min(least, kept.capacity[n, b])
    for n in range(own.limit_rows):
        for m in range(ws.M):
            least = min(least, kept.max_antenna_power[n, m])
        for g in range(ws.groups):
            least = min(least, kept.max_group_power[n, g])
    return least == inf


@kernel
def _direct(ws: Workspace, V: int, Q: int, max_iter: int) -> None:
    """Point the job at this slot's outputs."""
    asked, M = job(ws), ws.reduced_from or ws.M
    asked.V, asked.Q = moved(asked.V, V, 16 * M * ws.K), moved(asked.Q, Q, 16 * M * M)
    asked.max_iter = max(max_iter, 0)


@_part.shared
def _run_slot(
    ws: Workspace, memory: int, channel: int, V: int, Q: int, max_iter: int, deadline: float
) -> None:
    warm, spare = _word(memory, WARM)[0] != 0, _word(memory, SPARE)[0]
    _word(memory, WARM)[0] = 1
    valid = _take_inputs(ws, moved(job(ws).channel, channel, 16 * ws.K * ws.M), warm)
    valid, reduced = valid and not isnan(deadline), _word(memory, REDUCED)[0]
    if reduced and _is_unlimited(ws):
        _direct(attach_like(ws, reduced), V, Q, max_iter)
        if not solve_rows(attach_like(ws, reduced), 0, _own(ws).rows, valid, deadline):
            return
    _direct(ws, V, Q, max_iter)
    unsettled = solve_rows(ws, 0, _own(ws).rows, valid, deadline)
    if unsettled and spare and deadline == inf:
        _direct(attach_inside(spare), V, Q, max_iter)
        solve_rows(attach_inside(spare), 0, _own(ws).rows, valid, inf)


@_users.shared
def _report_combiners(ws: Workspace, n: int) -> None:
    record, column, out = job(ws).record, in_record(ws), _own(ws).combiners
    for k in range(ws.K):
        at, blank = column.receiver + 2 * k * ws.user_size, 0.0 * record[n, column.sinr + k]
        for row in range(ws.K):
            real, imaginary = 1.0 * (row == k), 0.0
            if ws.user_size and user_of(ws, row) == user_of(ws, k):
                real, imaginary, at = record[n, at], record[n, at + 1], at + 2
            place = 2 * (k * ws.K + row)
            out[n, place], out[n, place + 1] = real + blank, imaginary + blank


@_part.shared
def _report(ws: Workspace, info: int) -> int:
    """Fill `achieved_sinr`, `combiners` and `info` if there is one. Returns the worst status."""
    record, column, worst = job(ws).record, in_record(ws), 0.0
    out = moved(record, info, 8 * INFO_COLUMNS)
    value = column.power if ws.task == LEAST_POWER else column.objective
    bound = column.bound if ws.task == LEAST_POWER else column.upper_bound
    for n in range(_own(ws).rows):
        worst = max(worst, record[n, column.status])
        for k in range(ws.K):
            _own(ws).achieved_sinr[n, k] = record[n, column.sinr + k]
        if ws.n_users:
            _report_combiners(ws, n)
        if info:
            out[n, VALUE], out[n, BOUND] = record[n, value], record[n, bound]
            out[n, GAP], out[n, STEPS] = record[n, column.gap], record[n, column.steps]
    return int(worst)


@kernel
def _solve_slot(
    memory: int, channel: int, V: int, Q: int, info: int, max_iter: int, time_limit: float
) -> int:
    """Solve one slot, and return its status. docs/realtime.md gives the contract, for C."""
    if memory == 0 or channel == 0 or V == 0 or _word(memory, SEAL)[0] != _secret() + memory:
        return int(INVALID)
    deadline = time_limit if time_limit == inf else now() + time_limit
    address = _word(memory, WORKSPACE)[0]
    if _word(memory, ACROSS)[0]:
        _run_slot(attach_across(address), memory, channel, V, Q, max_iter, deadline)
        return _report(attach_across(address), info)
    _run_slot(attach_inside(address), memory, channel, V, Q, max_iter, deadline)
    return _report(attach_inside(address), info)


# Each calling convention needs a function of its own, as compiled code is cached by function.
def slot_for_c(
    memory: int, channel: int, V: int, Q: int, info: int, max_iter: int, time_limit: float
) -> int:
    return _solve_slot(memory, channel, V, Q, info, max_iter, time_limit)


@entry
def slot_for_python(
    memory: int, channel: int, V: int, Q: int, info: int, max_iter: int, time_limit: float
) -> int:
    return _solve_slot(memory, channel, V, Q, info, max_iter, time_limit)


@kernel
def _set_slot(ws: Workspace, watched: Watched, arrays: Arrays, sizes: Sizes) -> None:
    assign(_own(ws), watched)
    assign(_own(ws), arrays)
    assign(_own(ws), sizes)


@entry
def set_slot(address: int, across: bool, watched: Watched, arrays: Arrays, sizes: Sizes) -> None:
    """Tell the workspace at an address where its loop's arrays are."""
    if across:
        _set_slot(attach_across(address), watched, arrays, sizes)
    else:
        _set_slot(attach_inside(address), watched, arrays, sizes)
