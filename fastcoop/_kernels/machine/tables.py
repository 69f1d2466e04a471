"""Tables: the caller's arrays as kernels see them, with one row for each problem.

A table with one row serves every problem, and one with one column repeats that entry.

    table[n, i]                            entry i of row n, as a plain number
    spread(ws, table, first, last)[i]      entry i of the rows that are in the lanes
"""

import operator
from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model

from .blocks import (
    COMPLEX,
    DOUBLE,
    INDEX,
    REAL,
    WORD,
    Grid,
    primitive,
    repack,
    type_callable,
    unpack,
)

ComplexRows: TypeAlias = Annotated[Any, "complex rows"]
"""What `spread` gives for a complex table."""

RealRows: TypeAlias = Annotated[Any, "real rows"]

TABLE_WORDS = 3
TABLE = ir.ArrayType(WORD, TABLE_WORDS)
"""A table in LLVM: its address, 0 if it is empty, and the bytes between rows and entries."""


class TableType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Table_{dtype}")


class Spread(types.Type):
    def __init__(self, shape: Grid) -> None:
        self.shape = shape
        super().__init__(f"Spread{shape.width}_{shape.kind}")


register_model(TableType)(lambda manager, t: models.PrimitiveModel(manager, t, TABLE))
# Each lane's row, then the bytes between entries.
register_model(Spread)(
    lambda manager, t: models.PrimitiveModel(manager, t, ir.ArrayType(WORD, t.shape.width + 1))
)


def table_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The table of a C-ordered array, whose axes after the first are flattened."""
    array = context.make_array(kind)(context, builder, value)
    count, *lengths = cgutils.unpack_tuple(builder, array.shape)
    width, item = WORD(1), WORD(kind.dtype.bitwidth // 8)
    for length in lengths:
        width = builder.mul(width, length)

    def unless(size: Any, single: int, word: Any) -> Any:
        return builder.select(builder.icmp_signed("==", size, WORD(single)), WORD(0), word)

    address = unless(array.nitems, 0, builder.ptrtoint(array.data, WORD))
    steps = unless(count, 1, builder.mul(width, item)), unless(width, 1, item)
    return cgutils.pack_array(builder, [address, *steps])


@primitive
def given(context: Any, table: Any) -> Any:
    """Whether the table has any entries."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_signed("!=", builder.extract_value(values[0], 0), WORD(0))

    return types.boolean(table), emit


@primitive
def moved(context: Any, table: Any, address: Any, row_bytes: Any) -> Any:
    """A table of C-ordered rows at a raw address, with the entries of `table`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, [*values[1:], WORD(table.dtype.bitwidth // 8)])

    return table(table, types.int64, types.int64), emit


def _spread(ws: Any, table: Any, indirect: bool) -> tuple[Spread, Any]:
    lanes = ws.layout.lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, source, first, last = values[:4]
        address, row_step, entry_step = cgutils.unpack_tuple(builder, source)
        starts = []
        for lane in range(lanes):
            row = builder.add(first, WORD(lane))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            if indirect:
                which = values[-1]
                slot = cgutils.alloca_once_value(builder, row)
                listed = builder.icmp_signed("!=", builder.extract_value(which, 0), WORD(0))
                with builder.if_then(listed):
                    entry = address_of(builder, which, row, WORD(0), WORD)
                    builder.store(builder.load(entry), slot)
                row = builder.load(slot)
            starts.append(builder.add(address, builder.mul(row, row_step)))
        return cgutils.pack_array(builder, [*starts, entry_step])

    return Spread(Grid(COMPLEX if table.dtype == types.complex128 else REAL, width=lanes)), emit


@primitive
def spread(context: Any, ws: Any, table: Any, first: Any, last: Any) -> Any:
    """Rows `first` to `last` of a table, with the last repeated in the spare lanes."""
    kind, emit = _spread(ws, table, False)
    return kind(ws, table, types.int64, types.int64), emit


@primitive
def spread_through(context: Any, ws: Any, table: Any, first: Any, last: Any, which: Any) -> Any:
    """As `spread`. If the table `which` is given, the rows are those that it lists there."""
    kind, emit = _spread(ws, table, True)
    return kind(ws, table, types.int64, types.int64, which), emit


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    def typer(a: Any, index: Any) -> Any:
        if isinstance(a, TableType):
            return a.dtype
        return a.shape.numba_type if isinstance(a, Spread) else None

    return typer


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda a, index, value: types.none if isinstance(a, Spread | TableType) else None


def address_of(builder: Any, table: Any, row: Any, entry: Any, element: Any) -> Any:
    address, row_step, entry_step = cgutils.unpack_tuple(builder, table)
    offset = builder.add(builder.mul(row, row_step), builder.mul(entry, entry_step))
    return builder.inttoptr(builder.add(address, offset), element.as_pointer())


def _entry_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = context.get_value_type(signature.args[0].dtype)
    row, entry = cgutils.unpack_tuple(builder, values[1], 2)
    return address_of(builder, values[0], row, entry, element)


@lower_builtin(operator.getitem, TableType, types.BaseTuple)
def _load_entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_entry_address(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, TableType, types.BaseTuple, types.Any)
def _store_entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, _, source = signature.args
    value = context.cast(builder, values[2], source, table.dtype)
    builder.store(value, _entry_address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def entries_of(builder: Any, shape: Grid, rows: Any, index: Any) -> list[Any]:
    """Each lane's entry, as the address of a vector of its real and imaginary parts."""
    *starts, step = cgutils.unpack_tuple(builder, rows)
    offset, entry = builder.mul(index, step), ir.VectorType(DOUBLE, shape.planes)
    byte = ir.IntType(8).as_pointer()
    return [
        builder.bitcast(builder.gep(builder.inttoptr(start, byte), [offset]), entry.as_pointer())
        for start in starts
    ]


@lower_builtin(operator.getitem, Spread, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = signature.args[0].shape
    parts = [shape.element(None)] * shape.planes
    for lane, address in enumerate(entries_of(builder, shape, *values)):
        entry = builder.load(address, align=8)
        for i, part in enumerate(parts):
            number = builder.extract_element(entry, INDEX(i))
            parts[i] = (
                builder.insert_element(part, number, INDEX(lane)) if shape.width > 1 else number
            )
    return repack(builder, shape, [parts])


@lower_builtin(operator.setitem, Spread, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = signature.args[0].shape
    [parts] = unpack(builder, signature.args[2], values[2], shape)
    for lane, address in enumerate(entries_of(builder, shape, *values[:2])):
        entry = ir.VectorType(DOUBLE, shape.planes)(None)
        for i, part in enumerate(parts):
            number = builder.extract_element(part, INDEX(lane)) if shape.width > 1 else part
            entry = builder.insert_element(entry, number, INDEX(i))
        builder.store(entry, address, align=8)
    return context.get_dummy_value()


@primitive
def blank_row(context: Any, table: Any, row: Any, size: Any, with_nan: Any) -> Any:
    """Fill the first `size` entries of a row with zeros, or with NaN, whose bits may all be 1."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte = ir.IntType(8)
        start = address_of(builder, values[0], values[1], WORD(0), byte)
        length = builder.mul(values[2], WORD(table.dtype.bitwidth // 8))
        cgutils.memset(builder, start, length, builder.sext(values[3], byte))
        return context.get_dummy_value()

    return types.none(table, types.int64, types.int64, types.boolean), emit
