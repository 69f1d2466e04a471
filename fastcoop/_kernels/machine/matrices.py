"""Matrices: unowned views of a workspace that are indexed by blocks.

    A[i, j], v[j]              one entry of every problem
    A[i]                       row i, as a vector
    A[rows(i), cols(j)]        a register tile; `pair` is two rows, `pack` a single vector
    A[l, rows(i)]              entries of row l, laid down the rows of a block
    A[i, j, lane], v[j, lane]  one problem's entry, as a plain number

Real and imaginary parts lie apart. Rows and columns are padded to whole tiles; no kernel
lets the padding reach a result. Indices are not checked.
"""

import operator
from typing import Annotated, Any, NamedTuple, TypeAlias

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
    shape_of,
    type_callable,
    unpack,
)
from .cpu import WIDTH

Matrix: TypeAlias = Annotated[Any, "matrix"]
"""A matrix in a workspace."""

Vector: TypeAlias = Annotated[Any, "vector"]
"""A vector in a workspace, or a row of a matrix."""

ComplexMatrix: TypeAlias = Annotated[Any, "complex matrix"]
ComplexVector: TypeAlias = Annotated[Any, "complex vector"]

VIEW = ir.LiteralStructType([DOUBLE.as_pointer(), WORD])
"""A matrix in LLVM: its first entry, and the doubles from one row to the next."""


class Layout(NamedTuple):
    """How a layout uses the vector unit. All but `lanes` count rows or columns of a matrix."""

    lanes: int
    rows: int
    cols: int
    pack: int
    pair: int = 2


ACROSS = Layout(lanes=WIDTH, rows=2, cols=2, pack=1)
INSIDE = Layout(lanes=1, rows=4, cols=WIDTH, pack=WIDTH)


class MatrixType(types.Type):
    def __init__(self, layout: Layout, kind: int, ndim: int) -> None:
        self.layout, self.kind, self.ndim = layout, kind, ndim
        super().__init__(f"Matrix{layout.lanes}_{kind}_{ndim}")


class Run(types.Type):
    """An index that stands for several rows or columns, counted by a field of `Layout`."""

    def __init__(self, field: str) -> None:
        self.field = field
        super().__init__(f"Run_{field}")


register_model(MatrixType)(lambda manager, t: models.PrimitiveModel(manager, t, VIEW))
register_model(Run)(lambda manager, t: models.PrimitiveModel(manager, t, WORD))


def _run(field: str) -> Any:
    def start(context: Any, first: Any) -> Any:
        return Run(field)(types.int64), lambda context, builder, signature, values: values[0]

    return primitive(start)


rows, pair, cols, pack = map(_run, ("rows", "pair", "cols", "pack"))


def _axes(index: Any) -> list[Any]:
    return list(getattr(index, "types", [index]))


def _extent(layout: Layout, axis: Any, fields: tuple[str, ...]) -> int:
    """The rows or columns that this part of an index covers, if it is a run of `fields`."""
    return getattr(layout, axis.field) if getattr(axis, "field", None) in fields else 0


def _shape(matrix: MatrixType, axes: list[Any]) -> Grid:
    layout = matrix.layout
    if len(axes) > matrix.ndim:
        return Grid(matrix.kind)
    down = max(_extent(layout, axis, ("rows", "pair")) for axis in axes)
    along = _extent(layout, axes[-1], ("cols", "pack"))
    return Grid(matrix.kind, down or 1, along // layout.pack or 1, WIDTH if along else layout.lanes)


def _entry_type(matrix: MatrixType, index: Any) -> Any:
    axes = _axes(index)
    if len(axes) < matrix.ndim:
        return MatrixType(matrix.layout, matrix.kind, 1)
    if len(axes) > matrix.ndim and matrix.kind == COMPLEX:
        return types.complex128
    return _shape(matrix, axes).numba_type


def addresses(builder: Any, matrix: MatrixType, view: Any, index: Any, value: Any) -> Any:
    """The shape that an index selects, and the address of each part of each of its cells."""
    layout, axes = matrix.layout, _axes(index)
    shape = _shape(matrix, axes)
    at = cgutils.unpack_tuple(builder, value) if len(axes) > 1 else [value]
    base, stride = cgutils.unpack_tuple(builder, view, 2)
    across = layout.lanes > 1
    column = WORD(layout.lanes * shape.planes if across else 1)
    plane = WORD(WIDTH) if across else builder.lshr(stride, WORD(1))
    steps = [stride, column, WORD(1)][2 - matrix.ndim :]

    def moved(address: Any, count: Any, step: Any) -> Any:
        return builder.gep(address, [builder.mul(count, step, flags=["nsw"])], inbounds=True)

    down = stride
    for axis, position, step in zip(axes, at, steps, strict=False):
        base = moved(base, position, step)
        if _extent(layout, axis, ("rows", "pair")):
            down = step
    pointer, cells = shape.element.as_pointer(), []
    for i, j in shape.cells:
        cell = moved(base, WORD(i), down) if i else base
        cell = moved(cell, WORD(j * layout.pack), column) if j else cell
        parts = [cell, builder.gep(cell, [plane], inbounds=True)] if shape.planes > 1 else [cell]
        cells.append([builder.bitcast(part, pointer) for part in parts])
    return shape, cells


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda a, index: _entry_type(a, index) if isinstance(a, MatrixType) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda a, index, value: types.none if isinstance(a, MatrixType) else None


@lower_builtin(operator.getitem, MatrixType, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (matrix, index), (view, at) = signature.args, values
    if isinstance(signature.return_type, MatrixType):
        base, stride = cgutils.unpack_tuple(builder, view, 2)
        return builder.insert_value(view, builder.gep(base, [builder.mul(at, stride)]), 0)
    shape, cells = addresses(builder, matrix, view, index, at)
    elements = [[builder.load(part, align=8) for part in cell] for cell in cells]
    if signature.return_type == types.complex128:
        return cgutils.make_anonymous_struct(builder, elements[0])
    return repack(builder, shape, elements)


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (matrix, index, source), (view, at, value) = signature.args, values
    shape, cells = addresses(builder, matrix, view, index, at)
    if source == types.complex128:
        elements = [cgutils.unpack_tuple(builder, value, 2)]
    else:
        elements = unpack(builder, source, value, shape)
    for cell, parts in zip(cells, elements, strict=True):
        for address, part in zip(cell, [*parts, shape.element(None)], strict=False):
            builder.store(part, address, align=8)
    return context.get_dummy_value()


@primitive
def sum_pack(context: Any, vector: Any, block: Any) -> Any:
    """The sum, in order, of the real entries that one pack of `vector` holds."""
    if vector.layout.pack == 1:
        return block(vector, block), lambda context, builder, signature, values: values[1]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [[entries]] = unpack(builder, block, values[1], shape_of(block))
        total = builder.extract_element(entries, INDEX(0))
        for lane in range(1, WIDTH):
            total = builder.fadd(total, builder.extract_element(entries, INDEX(lane)))
        return total

    return types.float64(vector, block), emit


@primitive
def stack(context: Any, first: Any, second: Any) -> Any:
    """Two real vectors as the rows of one matrix, with no copy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top, bottom = (builder.ptrtoint(builder.extract_value(view, 0), WORD) for view in values)
        return builder.insert_value(values[0], builder.ashr(builder.sub(bottom, top), WORD(3)), 1)

    return MatrixType(first.layout, REAL, 2)(first, second), emit


@primitive
def from_row(context: Any, matrix: Any, first: Any) -> Any:
    """`A[first:]`, with no copy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, stride = cgutils.unpack_tuple(builder, values[0], 2)
        return builder.insert_value(
            values[0], builder.gep(base, [builder.mul(values[1], stride)]), 0
        )

    return matrix(matrix, types.int64), emit


@primitive
def from_entry(context: Any, vector: Any, first: Any) -> Any:
    """`v[first:]` of a real vector, with no copy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = builder.mul(values[1], WORD(vector.layout.lanes))
        return builder.insert_value(
            values[0], builder.gep(builder.extract_value(values[0], 0), [doubles]), 0
        )

    return vector(vector, types.int64), emit
