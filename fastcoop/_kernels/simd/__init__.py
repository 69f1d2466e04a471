"""The small vector language that lets each kernel be written once for two layouts.

*Across*: an entry of a matrix is a vector of WIDTH lanes, one problem in each.
*Inside*: an entry is a scalar, and a vector holds WIDTH neighbours in a row.

Kernels do the same operations in the same order in both, so both give the same bits.
"""

from .blocks import (
    Value,
    abs2,
    any_lane,
    conj,
    fma,
    fold,
    magnitude,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from .host import WIDTH
from .matrices import Matrix, cols, pack, pair, rows, sum_pack
from .spreads import spread

__all__ = [
    "WIDTH",
    "Matrix",
    "Value",
    "abs2",
    "any_lane",
    "cols",
    "conj",
    "fma",
    "fold",
    "magnitude",
    "maximum",
    "minimum",
    "pack",
    "pair",
    "real",
    "rows",
    "spread",
    "sqrt",
    "sum_pack",
    "where",
]
