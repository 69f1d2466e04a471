"""Logarithms and the exponential of blocks, with the same bits in every layout."""

import math

from .blocks import Value, exponent, fma, maximum, minimum, power_of_two, where
from .compiling import inlined, kernel

EPSILON = 2.0**-52

_LN2 = math.log(2.0)
_ROUNDER = 1.5 * 2.0**52  # Adding and subtracting this rounds to a whole number.
_EXP_RANGE = 700.0  # Beyond this, the exponential leaves the normal doubles.


@inlined
def _log(x: Value, less_one: Value) -> Value:
    """`log(x)`, by the series for `2 atanh((m - 1) / (m + 1))` in the mantissa m."""
    e = minimum(maximum(exponent(x), -1022.0), 1022.0)
    m = x * power_of_two(-e)
    f = where(e == 0.0, less_one, m - 1.0) / (m + 1.0)
    square = f * f
    series = fma(fma(fma(square, 1.0 / 19.0, 1.0 / 17.0), square, 1.0 / 15.0), square, 1.0 / 13.0)
    series = fma(fma(fma(series, square, 1.0 / 11.0), square, 1.0 / 9.0), square, 1.0 / 7.0)
    series = fma(fma(fma(series, square, 1.0 / 5.0), square, 1.0 / 3.0), square, 1.0)
    return fma(e, _LN2, 2.0 * f * series)


@kernel
def log(x: Value) -> Value:
    """For a positive, normal x."""
    return _log(x, x - 1.0)


@kernel
def log1p(x: Value) -> Value:
    return _log(x + 1.0, x)


@kernel
def exp(x: Value) -> Value:
    x = minimum(maximum(x, -_EXP_RANGE), _EXP_RANGE)
    e = (x * (1.0 / _LN2) + _ROUNDER) - _ROUNDER
    rest = fma(e, -_LN2, x)
    series = 1.0
    for n in range(13, 0, -1):
        series = fma(series, rest * (1.0 / n), 1.0)
    return series * power_of_two(e)
