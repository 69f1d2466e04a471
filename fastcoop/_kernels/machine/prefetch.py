"""Prefetching: asking for the caller's arrays before a kernel reaches them."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .blocks import INDEX, WORD, primitive
from .tables import address_of, entries_of
from .workspace import LINE

_BYTES = ir.IntType(8).as_pointer()


def _prefetch(builder: Any, address: Any) -> None:
    """Ask for a line in the second-level cache. Any address will do, as this cannot fault."""
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, INDEX, INDEX, INDEX])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    reading, second_level, data = INDEX(0), INDEX(2), INDEX(1)
    builder.call(hint, [builder.bitcast(address, _BYTES), reading, second_level, data])


@primitive
def prefetch_entry(context: Any, rows: Any, index: Any) -> Any:
    """Prefetch one entry of what `spread` gave."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for address in entries_of(builder, rows.shape, *values):
            _prefetch(builder, address)
        return context.get_dummy_value()

    return types.none(rows, types.int64), emit


@primitive
def prefetch_rows(context: Any, table: Any, first: Any, end: Any) -> Any:
    """Prefetch the rows of a table from `first` up to `end`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, first, end = values
        start = address_of(builder, table, first, WORD(0), _BYTES.pointee)
        size = builder.mul(builder.sub(end, first), builder.extract_value(table, 1))
        with cgutils.for_range_slice(builder, WORD(0), size, WORD(8 * LINE)) as (offset, _):
            _prefetch(builder, builder.gep(start, [offset]))
        return context.get_dummy_value()

    return types.none(table, types.int64, types.int64), emit
