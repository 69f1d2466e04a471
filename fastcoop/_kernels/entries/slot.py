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
from ..machine.workspace import assign, attach_across, attach_inside, cell, read_cell, table
from ..method.shape import LEAST_POWER, SUM_RATE
from ..method.state import FEASIBLE, INVALID, UNDECIDED
from .batch import solve_rows
from .job import LEAST_NOISE, MOST_NOISE, MOST_SINR, Array, job
from .records import in_record, in_start

# The words that a loop's memory starts with.
SEAL, WARM, WORKSPACE, ACROSS, SPARE, HEAD_WORDS = range(6)

SECRET = cell("slot secret", int.from_bytes(os.urandom(7)))
"""The seal is this plus the memory's own address, so that a copy of the memory is refused."""

SIGNATURE = types.int32(*[types.intp] * 5, types.int64, types.float64)

# The columns of `info`.
VALUE, BOUND, GAP, STEPS, INFO_COLUMNS = range(5)

_ALIKE = 0.8  # The squared correlation with the last slot's channel that makes a start warm.
_TARGET_CHANGE = 0.25  # A larger relative change in a target makes it cold.
_CAPACITY_CHANGE = 0.3  # So does one of more bits, or more of a capacity under one bit.


class Written(NamedTuple):
    """The values as the caller writes them, with a row for each subcarrier."""

    sinr: Array
    noise: Array
    capacity: Array
    max_power: Array
    max_antenna_power: Array
    max_group_power: Array
    channel_error: Array


class Sizes(NamedTuple):
    rows: int
    limit_rows: int
    links: int  # the columns of `capacity`


_part = Part("slot", lambda shape: shape.slot)
_own = _part.storage(
    **dict.fromkeys(Written._fields, table("float64")),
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
def _take(
    source: Any, kept: Any, n: int, width: int, lowest: float, highest: float
) -> tuple[bool, bool]:
    """Copy row n of some values. Says whether they are in range, and 0 or inf as before."""
    valid = same = True
    for i in range(width):
        value = source[n, i]
        valid &= lowest <= value <= highest
        same &= (value == 0.0) == (kept[n, i] == 0.0) and (value == inf) == (kept[n, i] == inf)
        kept[n, i] = value
    return valid, same


@kernel
def _values_resemble(ws: Workspace, n: int) -> bool:
    """Whether subcarrier n's targets and capacities are near the last slot's."""
    own, kept, alike = _own(ws), job(ws), True
    for k in range(ws.K if ws.task == LEAST_POWER else 0):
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
        if job(ws).sinr[n, k] > 0.0 and not (new == 0.0 and old == 0.0):
            alike &= (real / new) * (real / old) + (imaginary / new) * (imaginary / old) >= _ALIKE
    return alike


@kernel
def _take_inputs(ws: Workspace, channel: Any, warm: bool) -> bool:
    """Copy this slot's inputs, and make cold the subcarriers that have changed too much.

    Returns whether the values are valid.
    """
    K, M, own, kept, valid = ws.K, ws.M, _own(ws), job(ws), True
    for n in range(own.limit_rows):
        for ok, same in (
            _take(own.max_power, kept.max_power, n, 1, 0.0, inf),
            _take(own.max_antenna_power, kept.max_antenna_power, n, M, 0.0, inf),
            _take(own.max_group_power, kept.max_group_power, n, ws.groups, 0.0, inf),
        ):
            valid, warm = valid and ok, warm and same
    for n in range(own.rows):
        alike = warm and _values_resemble(ws, n)
        ok, same = _take(own.sinr, kept.sinr, n, K, 0.0, MOST_SINR)
        valid, alike = valid and ok, alike and (same or ws.task == SUM_RATE)
        for ok, _ in (
            _take(own.noise, kept.noise, n, K, LEAST_NOISE, MOST_NOISE),
            _take(own.capacity, kept.capacity, n, own.links, 0.0, inf),
            _take(own.channel_error, kept.channel_error, n, K * M * ws.has_error, 0.0, MOST_NOISE),
        ):
            valid = valid and ok
        if not (_take_channel(ws, channel, n) and alike):
            kept.start[n, in_start(ws).q] = nan
    return valid


@kernel
def _direct(ws: Workspace, V: int, Q: int, max_iter: int) -> None:
    """Point the job at this slot's outputs."""
    asked = job(ws)
    asked.V, asked.Q = moved(asked.V, V, 16 * ws.M * ws.K), moved(asked.Q, Q, 16 * ws.M * ws.M)
    asked.max_iter = max(max_iter, 0)


@kernel
def _ask_again(ws: Workspace, spare: Workspace, V: int, Q: int, max_iter: int) -> None:
    """What rounding leaves open in the user form, the antenna form may settle."""
    record, column, stride = job(ws).record, in_record(ws), max(ws.subcarriers, 1)
    for n in range(0, _own(ws).rows, stride):
        status, steps = record[n, column.status], record[n, column.steps]
        open_ = status == UNDECIDED or (status == FEASIBLE and ws.task != SUM_RATE)
        if open_ and record[n, column.converged] > 0.0 and not 0 < max_iter < 2.0 * steps:
            _direct(spare, V, Q, max_iter // 2)
            solve_rows(spare, n, n + stride, True, inf)
            for each in range(n, n + stride):
                record[each, column.steps] += steps


@_part.shared
def _run_slot(
    ws: Workspace, memory: int, channel: int, V: int, Q: int, max_iter: int, deadline: float
) -> None:
    warm, spare = _word(memory, WARM)[0] != 0, _word(memory, SPARE)[0]
    _word(memory, WARM)[0] = 1
    valid = _take_inputs(ws, moved(job(ws).channel, channel, 16 * ws.K * ws.M), warm)
    _direct(ws, V, Q, max_iter)
    unsettled = solve_rows(ws, 0, _own(ws).rows, valid and not isnan(deadline), deadline)
    if unsettled and spare and deadline == inf:
        _ask_again(ws, attach_inside(spare), V, Q, max_iter)


@_part.shared
def _report(ws: Workspace, info: int) -> int:
    """Fill `info`, if there is one. Returns the worst status."""
    record, column, worst = job(ws).record, in_record(ws), 0.0
    out = moved(record, info, 8 * INFO_COLUMNS)
    value = column.power if ws.task == LEAST_POWER else column.objective
    bound = column.bound if ws.task == LEAST_POWER else column.upper_bound
    for n in range(_own(ws).rows):
        worst = max(worst, record[n, column.status])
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


@entry
def set_slot(address: int, across: bool, written: Written, sizes: Sizes) -> None:
    """Tell the workspace at an address where its loop's values are written."""
    if across:
        assign(_own(attach_across(address)), written)
        assign(_own(attach_across(address)), sizes)
    else:
        assign(_own(attach_inside(address)), written)
        assign(_own(attach_inside(address)), sizes)
