"""Workspaces that are ready for the kernels, and the spares that wait between calls."""

from functools import lru_cache

from fastcoop._kernels.entries import batch, rebuild, records, single, slot
from fastcoop._kernels.machine import buffers, parts
from fastcoop._kernels.machine.buffers import Buffer
from fastcoop._kernels.machine.workspace import COMMON
from fastcoop._kernels.method.shape import Shape
from fastcoop._problem.checks import Array
from fastcoop._system.memory import fits_in_memory

ENTRY_POINTS = (batch, rebuild, single, slot)
"""Importing these declares every section and shared kernel, before a workspace is laid out."""

_SPARE_COUNT, _SPARE_BYTES = 8, 2**24

# A list's pop and append are atomic, so there is no lock to be caught held by a fork.
_spares: dict[Shape, list[Buffer]] = {}

_plan = lru_cache(maxsize=64)(buffers.plan)


def length(shape: Shape) -> int:
    """The doubles that a workspace takes."""
    return _plan(shape).length * shape.workspaces


def create(shape: Shape, memory: Array | None = None) -> Buffer:
    """A workspace, in zeroed `memory` if that is given, with its kernels compiled or loaded."""
    fits_in_memory("The solver's workspace", 8 * length(shape) * (memory is None))
    parts.link(shape)
    buffer = Buffer(_plan(shape), shape.workspaces, memory)
    buffer.write(COMMON, "tiles", 1)
    buffer.write(COMMON, "tiles", shape.workspaces, copies=1)
    buffer.write(COMMON, "pooling", shape.subcarriers > 0, copies=1)
    buffer.write(COMMON, "tile_stride", _plan(shape).length)
    for section, columns in (
        (records.RECORD, records.record_columns(shape)),
        (records.START, records.start_columns(shape)),
    ):
        for name, column in columns.items():
            buffer.write(section, name, column.start)
    return buffer


def borrow(shape: Shape) -> Buffer:
    try:
        return _spares[shape].pop()
    except (KeyError, IndexError):
        pass
    return create(shape)


def give_back(shape: Shape, buffer: Buffer) -> None:
    if buffer.memory.nbytes <= _SPARE_BYTES:
        spares = _spares.get(shape)
        if spares is None:
            if len(_spares) >= _SPARE_COUNT:
                _spares.clear()
            spares = _spares.setdefault(shape, [])
        spares.append(buffer)


def cancel(buffer: Buffer, cancelled: bool = True) -> None:
    """End the solve that another thread is running in this workspace, or allow solves again."""
    buffer.write(COMMON, "cancelled", cancelled)
