"""Spreads: one row of a caller's array for each lane, read and written a vector at a time.

`S[i]` is entry i of every lane's row, with the row's own axes flattened.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model

from .blocks import COMPLEX, DOUBLE, INDEX, REAL, Shape, primitive, repack, type_callable, unpack
from .matrices import WORD


class _Spread(types.Type):
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        super().__init__(f"Spread{shape.width}_{shape.kind}")


register_model(_Spread)(
    lambda manager, t: models.PrimitiveModel(
        manager, t, ir.ArrayType(DOUBLE.as_pointer(), t.shape.width)
    )
)


@primitive
def spread(context: Any, ws: Any, array: Any, first: Any, last: Any, which: Any) -> Any:
    """Rows `first` to `last` of a C-ordered array, with the last repeated in the spare lanes.

    If `which` is an array that is not empty, they are the rows that it lists at those places.
    """
    lanes = ws.layout.lanes
    kind = _Spread(Shape(COMPLEX if array.dtype == types.complex128 else REAL, width=lanes))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[1])
        base = builder.bitcast(source.data, ir.IntType(8).as_pointer())
        size = WORD(array.dtype.bitwidth // 8)
        for length in cgutils.unpack_tuple(builder, source.shape)[1:]:
            size = builder.mul(size, length)
        pointers = []
        for lane in range(lanes):
            row = builder.add(values[2], WORD(lane))
            row = builder.select(builder.icmp_signed("<", row, values[3]), row, values[3])
            if which != types.none:
                table = context.make_array(which)(context, builder, values[4])
                slot = cgutils.alloca_once_value(builder, row)
                with builder.if_then(builder.icmp_signed(">", table.nitems, WORD(0))):
                    builder.store(builder.load(builder.gep(table.data, [row])), slot)
                row = builder.load(slot)
            start = builder.gep(base, [builder.mul(row, size)])
            pointers.append(builder.bitcast(start, DOUBLE.as_pointer()))
        return cgutils.pack_array(builder, pointers)

    return kind(ws, array, types.int64, types.int64, which), emit


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda a, index: a.shape.numba_type if isinstance(a, _Spread) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda a, index, value: types.none if isinstance(a, _Spread) else None


def _entries(builder: Any, shape: Shape, rows: Any, index: Any) -> list[Any]:
    """Each lane's entry, as the address of a vector of its real and imaginary parts."""
    offset, entry = builder.mul(index, WORD(shape.planes)), ir.VectorType(DOUBLE, shape.planes)
    return [
        builder.bitcast(builder.gep(row, [offset], inbounds=True), entry.as_pointer())
        for row in cgutils.unpack_tuple(builder, rows)
    ]


@lower_builtin(operator.getitem, _Spread, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = signature.args[0].shape
    parts = [shape.element(None)] * shape.planes
    for lane, address in enumerate(_entries(builder, shape, *values)):
        entry = builder.load(address, align=8)
        for i, part in enumerate(parts):
            number = builder.extract_element(entry, INDEX(i))
            parts[i] = (
                builder.insert_element(part, number, INDEX(lane)) if shape.width > 1 else number
            )
    return repack(builder, shape, [parts])


@lower_builtin(operator.setitem, _Spread, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = signature.args[0].shape
    [parts] = unpack(builder, signature.args[2], values[2], shape)
    for lane, address in enumerate(_entries(builder, shape, *values[:2])):
        entry = ir.VectorType(DOUBLE, shape.planes)(None)
        for i, part in enumerate(parts):
            number = builder.extract_element(part, INDEX(lane)) if shape.width > 1 else part
            entry = builder.insert_element(entry, number, INDEX(i))
        builder.store(entry, address, align=8)
    return context.get_dummy_value()
