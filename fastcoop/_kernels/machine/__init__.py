"""All that knows Numba, LLVM or the operating system.

Its small vector language lets each kernel be written once for two layouts.

*Across*: an entry of a matrix is a vector of WIDTH lanes, with one problem in each.
*Inside*: an entry is a scalar, and a vector holds WIDTH neighbours in a row.

Kernels do the same operations in the same order in both, so both give the same bits.
"""

from .blocks import (
    Mask,
    Value,
    abs2,
    any_lane,
    conj,
    fma,
    fold,
    lane_max,
    lane_sum,
    magnitude,
    maximum,
    minimum,
    negate,
    real,
    sqrt,
    where,
)
from .clock import now
from .compiling import inlined, kernel
from .cpu import WIDTH
from .elementary import EPSILON, exp, log, log1p
from .loops import span
from .matrices import (
    ComplexMatrix,
    ComplexVector,
    Matrix,
    Vector,
    cols,
    from_entry,
    from_row,
    pack,
    pair,
    rows,
    stack,
    sum_pack,
)
from .parts import Part
from .tables import ComplexRows, RealRows, given, spread
from .tiles import column, eye, hermitian, square, square_transposed, substitute
from .workspace import FLAG, INTEGER, NUMBER, SCALAR, SIZE, Workspace, complexes, indices, reals

__all__ = [
    "EPSILON",
    "FLAG",
    "INTEGER",
    "NUMBER",
    "SCALAR",
    "SIZE",
    "WIDTH",
    "ComplexMatrix",
    "ComplexRows",
    "ComplexVector",
    "Mask",
    "Matrix",
    "Part",
    "RealRows",
    "Value",
    "Vector",
    "Workspace",
    "abs2",
    "any_lane",
    "cols",
    "column",
    "complexes",
    "conj",
    "exp",
    "eye",
    "fma",
    "fold",
    "from_entry",
    "from_row",
    "given",
    "hermitian",
    "indices",
    "inlined",
    "kernel",
    "lane_max",
    "lane_sum",
    "log",
    "log1p",
    "magnitude",
    "maximum",
    "minimum",
    "negate",
    "now",
    "pack",
    "pair",
    "real",
    "reals",
    "rows",
    "span",
    "spread",
    "sqrt",
    "square",
    "square_transposed",
    "stack",
    "substitute",
    "sum_pack",
    "where",
]
