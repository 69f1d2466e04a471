"""Operations on whole register tiles that plain indexing and broadcasting cannot express."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .blocks import INDEX, REAL, WORD, Grid, fma, primitive, repack, shape_of, splat, times, unpack
from .cpu import WIDTH
from .matrices import MatrixType, addresses

_ENTRY = types.UniTuple(types.int64, 2)


def _entry(builder: Any, matrix: MatrixType, view: Any, corner: Any, i: int, j: int) -> list[Any]:
    """The parts of the entry that lies i rows and j columns from a corner."""
    at = [builder.add(start, WORD(offset)) for start, offset in zip(corner, (i, j), strict=True)]
    _, [cell] = addresses(builder, matrix, view, _ENTRY, cgutils.pack_array(builder, at))
    return [builder.load(part, align=8) for part in cell]


def _tile(layout: Any, kind: int, rows: int) -> Grid:
    return Grid(kind, rows, layout.cols // layout.pack, WIDTH)


@primitive
def column(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """`A.T[j, cols(i)]`: a run of column j, laid along a row."""
    layout = matrix.layout
    shape = _tile(layout, matrix.kind, 1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view, *corner = values
        cells = [_entry(builder, matrix, view, corner, n, 0) for n in range(layout.cols)]
        if layout.pack == 1:
            return repack(builder, shape, cells)
        parts = [shape.element(None)] * shape.planes
        for n, cell in enumerate(cells):
            parts = [
                builder.insert_element(*two, INDEX(n)) for two in zip(parts, cell, strict=True)
            ]
        return repack(builder, shape, [parts])

    return shape.numba_type(matrix, types.int64, types.int64), emit


def _diagonal_block(transposed: bool) -> Any:
    def block(context: Any, matrix: Any, i: Any) -> Any:
        layout = matrix.layout
        shape = Grid(matrix.kind, layout.rows, layout.rows, layout.lanes)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            view, first = values
            places = [cell[::-1] if transposed else cell for cell in shape.cells]
            cells = [_entry(builder, matrix, view, (first, first), *place) for place in places]
            return repack(builder, shape, cells)

        return shape.numba_type(matrix, types.int64), emit

    return primitive(block)


square, square_transposed = _diagonal_block(False), _diagonal_block(True)
"""The block of a matrix whose rows and columns are both `rows(i)`, or its transpose."""


@primitive
def eye(context: Any, ws: Any, i: Any, j: Any) -> Any:
    """The tile `[rows(i), cols(j)]` of an identity matrix."""
    layout = ws.layout
    shape = _tile(layout, REAL, layout.rows)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        apart = builder.trunc(builder.sub(values[1], values[2]), INDEX)
        apart, cells = splat(builder, apart, WIDTH), []
        for row, col in shape.cells:
            diagonals = [col + lane % layout.pack - row for lane in range(WIDTH)]
            on = builder.icmp_signed("==", apart, ir.VectorType(INDEX, WIDTH)(diagonals))
            cells.append([builder.uitofp(on, shape.element)])
        return repack(builder, shape, cells)

    return shape.numba_type(ws, types.int64, types.int64), emit


@primitive
def substitute(context: Any, tile: Any, lower: Any, scale: Any, offset: Any) -> Any:
    """Forward substitution: the X with `X = (tile + L X) * scale + offset`, entry by entry.

    L is the part of the square block `lower` under its diagonal. `offset` may be None.
    """
    shape = shape_of(tile)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        X = unpack(builder, tile, values[0], shape)
        L = unpack(builder, lower, values[1], shape._replace(cols=shape.rows))
        scales = unpack(builder, scale, values[2], shape)
        offsets = None if offset == types.none else unpack(builder, offset, values[3], shape)
        for n, (i, j) in enumerate(shape.cells):
            for l in range(i):
                X[n] = fma(builder, L[i * shape.rows + l], X[l * shape.cols + j], X[n])
            if offsets:
                X[n] = fma(builder, X[n], scales[n], offsets[n])
            else:
                X[n] = times(builder, X[n], scales[n])
        return repack(builder, shape, X)

    return tile(tile, lower, scale, offset), emit


@primitive
def hermitian(context: Any, tile: Any) -> Any:
    """A tile on the diagonal of a Hermitian matrix, with zeros for all that need not be computed.

    It keeps the cells above the diagonal and the real parts on it, so it suits only the layout
    across lanes. LLVM then drops the arithmetic for the rest.
    """
    shape = shape_of(tile)
    zero = shape.element(None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells = zip(shape.cells, unpack(builder, tile, values[0], shape), strict=True)
        kept = [parts if i < j else parts[:1] if i == j else [zero] for (i, j), parts in cells]
        return repack(builder, shape, kept)

    return tile(tile), emit
