"""Blocks: small grids of real, complex or boolean vectors that live in registers.

Operations broadcast as in NumPy, so a column times a row is an outer product, and plain
numbers mix with blocks. A block of one real or boolean scalar *is* a plain float or bool.
No operation uses fast-math; the only fused arithmetic is an explicit `fma`.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numba.extending import type_callable as _type_callable

Value: TypeAlias = Annotated[Any, "value"]
"""A block, or a plain number."""

Mask: TypeAlias = Annotated[Any, "mask"]
"""A block of booleans, or a plain one."""

Parts: TypeAlias = list[Any]
"""One element in LLVM: its real part and, if complex, its imaginary part."""

MASK, REAL, COMPLEX = range(3)
DOUBLE, BIT, INDEX, WORD = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)

primitive: Callable[[Any], Any] = intrinsic
type_callable: Callable[[Any], Any] = _type_callable


class Grid(NamedTuple):
    """What a block holds. Grids broadcast to their entry-by-entry maximum."""

    kind: int = REAL
    rows: int = 1
    cols: int = 1
    width: int = 1

    @property
    def planes(self) -> int:
        return 2 if self.kind == COMPLEX else 1

    @property
    def element(self) -> Any:
        scalar = BIT if self.kind == MASK else DOUBLE
        return ir.VectorType(scalar, self.width) if self.width > 1 else scalar

    @property
    def cells(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.rows) for j in range(self.cols)]

    @property
    def numba_type(self) -> Any:
        plain = {Grid(MASK): types.boolean, Grid(REAL): types.float64}
        return plain.get(self) or Block(self)


class Block(types.Type):
    def __init__(self, shape: Grid) -> None:
        self.shape = shape
        super().__init__("Block" + "_".join(map(str, shape)))

    def unify(self, context: Any, other: Any) -> Any:
        """Let an accumulator start as a plain `0.0` or `False`."""
        shape = broadcast(self, other)
        return shape and shape.numba_type

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if broadcast(self, other) == self.shape else None


@register_model(Block)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: Block) -> None:
        shape = block.shape
        size = len(shape.cells) * shape.planes
        super().__init__(manager, block, ir.ArrayType(shape.element, size))


def shape_of(numba_type: Any) -> Any:
    """The shape of a block or a plain number; None for any other type."""
    if isinstance(numba_type, Block):
        return numba_type.shape
    if isinstance(numba_type, types.Boolean):
        return Grid(MASK)
    return Grid(REAL) if isinstance(numba_type, types.Float) else None


def broadcast(*numba_types: Any) -> Any:
    shapes = [shape_of(each) for each in numba_types]
    return None if None in shapes else Grid(*map(max, zip(*shapes, strict=True)))


def splat(builder: Any, scalar: Any, width: int) -> Any:
    vector = ir.VectorType(scalar.type, width)
    if isinstance(scalar, ir.Constant):
        return vector([scalar] * width)
    first = builder.insert_element(vector(ir.Undefined), scalar, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, width)(None))


def unpack(builder: Any, numba_type: Any, value: Any, to: Grid) -> list[Parts]:
    """The element of `value` for each cell of `to`, repeated and widened as needed."""
    shape = shape_of(numba_type)
    flat = cgutils.unpack_tuple(builder, value) if isinstance(numba_type, Block) else [value]
    if shape.width < to.width:
        flat = [splat(builder, part, to.width) for part in flat]
    starts = [(i % shape.rows * shape.cols + j % shape.cols) * shape.planes for i, j in to.cells]
    return [flat[start : start + shape.planes] for start in starts]


def repack(builder: Any, shape: Grid, elements: list[Parts]) -> Any:
    """The value of this shape made of `elements`; a missing imaginary part is zero."""
    zero = shape.element(None)
    flat = [part for parts in elements for part in [*parts, zero][: shape.planes]]
    return cgutils.pack_array(builder, flat) if isinstance(shape.numba_type, Block) else flat[0]


def _cast(context: Any, builder: Any, source: Any, target: Block, value: Any) -> Any:
    return repack(builder, target.shape, unpack(builder, source, value, target.shape))


for _source in (types.Float, types.Boolean, Block):
    lower_cast(_source, Block)(_cast)


def _elementwise(
    function: Any, arity: int, emit: Callable[..., Parts], kind: int | None = None
) -> None:
    """Teach Numba that `function` on blocks is `emit(builder, *elements)` in each cell."""
    builtin = function.__module__ != __name__

    def result(*operands: Any) -> Any:
        if builtin and not any(isinstance(each, Block) for each in operands):
            return None
        shape = broadcast(*operands)
        return shape and (shape if kind is None else shape._replace(kind=kind)).numba_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = shape_of(signature.return_type)
        typed = zip(signature.args, values, strict=True)
        cells = zip(*(unpack(builder, *operand, shape) for operand in typed), strict=True)
        return repack(builder, shape, [emit(builder, *cell) for cell in cells])

    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda context: typers[arity - 1])
    if not builtin:
        lower_builtin(function, *[types.Any] * arity)(lower)
    elif arity == 1:
        lower_builtin(function, Block)(lower)
    else:
        lower_builtin(function, Block, Block)(lower)
        for plain in (types.Float, types.Boolean):
            lower_builtin(function, Block, plain)(lower)
            lower_builtin(function, plain, Block)(lower)


def _function(arity: int, kind: int | None = None) -> Callable[[Any], Callable[..., Value]]:
    """Make a kernel function from the code that emits one element of it."""

    def define(emit: Any) -> Any:
        _elementwise(emit, arity, emit, kind)
        return emit

    return define


def _llvm(builder: Any, name: str, *operands: Any) -> Any:
    element = operands[0].type
    suffix = f"v{element.count}f64" if isinstance(element, ir.VectorType) else "f64"
    signature = ir.FunctionType(element, [element] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


@_function(3)
def fma(builder: Any, a: Parts, b: Parts, c: Parts) -> Parts:
    """`a * b + c`, fused."""
    total = [*c, c[0].type(None)][: max(len(a), len(b), len(c))]
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            factor = builder.fneg(x) if i and j else x
            total[i ^ j] = _llvm(builder, "fmuladd", factor, y, total[i ^ j])
    return total


@_function(1)
def conj(builder: Any, z: Parts) -> Parts:
    return [z[0], *map(builder.fneg, z[1:])]


@_function(1, REAL)
def real(builder: Any, z: Parts) -> Parts:
    return z[:1]


@_function(1, REAL)
def imaginary(builder: Any, z: Parts) -> Parts:
    return z[1:]


@_function(2, COMPLEX)
def make_complex(builder: Any, x: Parts, y: Parts) -> Parts:
    return [x[0], y[0]]


@_function(1, REAL)
def abs2(builder: Any, z: Parts) -> Parts:
    return [_llvm(builder, "fmuladd", z[0], z[0], builder.fmul(z[1], z[1]))]


@_function(1, REAL)
def magnitude(builder: Any, z: Parts) -> Parts:
    """`|re| + |im|`, which cannot underflow; the absolute value of a real."""
    sizes = [_llvm(builder, "fabs", part) for part in z]
    return sizes if len(z) == 1 else [builder.fadd(*sizes)]


@_function(1)
def sqrt(builder: Any, x: Parts) -> Parts:
    return [_llvm(builder, "sqrt", x[0])]


def _integers(element: Any, integer: Any, value: int | None = None) -> Any:
    """The integer type as wide as `element`, or a constant of that type."""
    if not isinstance(element, ir.VectorType):
        return integer if value is None else integer(value)
    vector = ir.VectorType(integer, element.count)
    return vector if value is None else vector([value] * element.count)


_ROOT_HALF = 0x3FE6A09E667F3BCD  # The bits of sqrt(1 / 2).
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


@_function(1)
def exponent(builder: Any, x: Parts) -> Parts:
    """The whole number e for which `x / 2**e` lies between sqrt(1 / 2) and sqrt(2)."""
    kind = x[0].type
    bits = builder.bitcast(x[0], _integers(kind, WORD))
    bits = builder.sub(bits, _integers(kind, WORD, _ROOT_HALF))
    whole = builder.ashr(bits, _integers(kind, WORD, _MANTISSA_BITS))
    return [builder.sitofp(builder.trunc(whole, _integers(kind, INDEX)), kind)]


@_function(1)
def power_of_two(builder: Any, e: Parts) -> Parts:
    """`2**e` for a whole number e between -1022 and 1023."""
    kind = e[0].type
    whole = builder.sext(builder.fptosi(e[0], _integers(kind, INDEX)), _integers(kind, WORD))
    biased = builder.add(whole, _integers(kind, WORD, _EXPONENT_BIAS))
    return [builder.bitcast(builder.shl(biased, _integers(kind, WORD, _MANTISSA_BITS)), kind)]


@_function(1)
def negate(builder: Any, mask: Parts) -> Parts:
    """Logical not. Unlike `~`, it reads the same for a plain bool."""
    return [builder.not_(mask[0])]


@_function(3)
def where(builder: Any, mask: Parts, a: Parts, b: Parts) -> Parts:
    return [builder.select(mask[0], x, y) for x, y in zip(a, b, strict=True)]


@_function(2)
def maximum(builder: Any, a: Parts, b: Parts) -> Parts:
    """The larger; `b` if either is NaN."""
    return [builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0])]


@_function(2)
def minimum(builder: Any, a: Parts, b: Parts) -> Parts:
    """The smaller; `b` if either is NaN."""
    return [builder.select(builder.fcmp_ordered("<", a[0], b[0]), a[0], b[0])]


def _like_parts(name: str) -> Callable[..., Parts]:
    return lambda builder, *operands: [
        getattr(builder, name)(*parts) for parts in zip(*operands, strict=True)
    ]


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    """A sum, in which a real operand has no imaginary part to add."""
    return [*map(builder.fadd, a, b), *a[len(b) :], *b[len(a) :]]


def _by_real(name: str) -> Callable[..., Parts]:
    def emit(builder: Any, a: Parts, b: Parts) -> Parts:
        (factor,) = b  # The right operand is real: complex products are written with fma.
        return [getattr(builder, name)(part, factor) for part in a]

    return emit


times = _by_real("fmul")


def _comparison(symbol: str) -> Callable[..., Parts]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, a[0], b[0])]


for _name, _emit in {
    "add": _add,
    "sub": _like_parts("fsub"),
    "mul": times,
    "truediv": _by_real("fdiv"),
    "and": _like_parts("and_"),
    "or": _like_parts("or_"),
}.items():
    _elementwise(getattr(operator, f"__{_name}__"), 2, _emit)
    _elementwise(getattr(operator, f"__i{_name}__"), 2, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _elementwise(getattr(operator, _name), 2, _comparison(_symbol), MASK)
_elementwise(operator.neg, 1, _like_parts("fneg"))


@primitive
def any_lane(context: Any, mask: Any) -> Any:
    """Whether the mask holds for any of the problems side by side."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = shape_of(mask)
        [[bits]] = unpack(builder, mask, values[0], shape)
        word = ir.IntType(shape.width)
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return types.boolean(mask), emit


def _over_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """The kernel function that reduces a value's lanes, in order, to one plain number."""

    def reduce(context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            shape = shape_of(value)
            [[lanes]] = unpack(builder, value, values[0], shape)
            if shape.width == 1:
                return lanes
            total = builder.extract_element(lanes, INDEX(0))
            for lane in range(1, shape.width):
                total = combine(builder, total, builder.extract_element(lanes, INDEX(lane)))
            return total

        return types.float64(value), emit

    return primitive(reduce)


lane_sum = _over_lanes(lambda builder, a, b: builder.fadd(a, b))
lane_max = _over_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@primitive
def fold(context: Any, block: Any) -> Any:
    """The sum of a block's two rows."""
    source = shape_of(block)._replace(rows=2)
    shape = source._replace(rows=1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells = unpack(builder, block, values[0], source)
        pairs = zip(cells[: shape.cols], cells[shape.cols :], strict=True)
        return repack(builder, shape, [_like_parts("fadd")(builder, *two) for two in pairs])

    return shape.numba_type(block), emit
