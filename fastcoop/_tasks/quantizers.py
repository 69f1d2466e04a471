"""The bits that real scalar quantisers need beyond those of the model's ideal one."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._problem import checks
from fastcoop._problem.checks import Array

IDEAL, ENTROPY_CODED, FIXED_RATE = QUANTIZERS = ("ideal", "entropy-coded", "fixed-rate")

MOST_BITS = 80.0
"""A wider link is used at this rate, so that its indices are exact in doubles."""

_CODING = math.log2(math.pi * math.e / 6) + 0.02  # The margin is for a block's own fluctuation.
_CLIPPING = 0.02  # The share of an SINR that clipping may cost if the signals are Gaussian.
_FIXED, _FIXED_SLOPE = 2.62, 1.04  # At any rate r, the `levels` take under 2.62 + 1.04 r bits.


@cache
def _loading() -> tuple[Array, Array]:
    """Rates, and for each the deviations at which its signal may be clipped.

    Clipping takes twice its chance from the signal's power, and adds to the quantiser's noise.
    """
    deviations = np.linspace(2.0, 11.0, 1000)
    chance = np.array([math.erfc(x / math.sqrt(2)) for x in deviations])
    density = np.exp(-(deviations**2) / 2) / math.sqrt(2 * math.pi)
    distortion = (1 + deviations**2) * chance - 2 * deviations * density
    snr = (_CLIPPING - 2 * chance) / distortion
    return np.log2(1 + snr[snr > 0]), deviations[snr > 0]


def levels(rate: Array) -> Array:
    """The levels for each real part that a fixed-rate quantiser needs to match an ideal `rate`."""
    rate = np.minimum(rate, MOST_BITS)
    deviation = np.sqrt(np.expm1(math.log(2) * rate) / 12)  # in steps
    return 1 + np.ceil(2 * np.interp(rate, *_loading()) * deviation)


def _fixed_rate(bits: Array) -> Array:
    """The highest ideal rate whose levels fit in these bits, with room for its own rounding."""
    low, high = np.zeros_like(bits), np.minimum(bits, MOST_BITS)
    for _ in range(40):
        middle = (low + high) / 2
        fits = 2 * np.log2(levels(middle + 1e-6)) <= bits
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.where(bits == np.inf, bits, low)


def usable_capacity(bits: ArrayLike, quantizer: str, n_directions: ArrayLike = 1) -> Any:
    """The `capacity` to design with, so that `transmit` stays within `bits` on a link.

    `bits` is for each complex sample, and `quantizer` is "ideal", "entropy-coded" or "fixed-rate".
    `n_directions` is the number of antennas that share the link, and broadcasts against `bits`.
    The result is 0, which switches a link off, where the quantiser alone would use up the bits.
    """
    checks.choice("quantizer", quantizer, QUANTIZERS)
    bits, n = checks.numeric("bits", bits), checks.numeric("n_directions", n_directions)
    if bits.dtype.kind == "c" or not (bits >= 0).all():
        raise ValueError(f"bits must be real and 0 or more (inf for no limit), not {bits}")
    if n.dtype.kind not in "iu" or not (n >= 1).all():
        raise ValueError(f"n_directions counts a link's antennas, from 1 up, but is {n}")
    try:
        bits, n = np.broadcast_arrays(bits.astype(np.float64), n)
    except ValueError:
        raise ValueError(
            f"bits has shape {bits.shape}, and n_directions {n.shape}: "
            "give one number, or one for each link"
        ) from None
    if quantizer == FIXED_RATE:  # A shared link's bits may be split in any way.
        capacity = np.where(n == 1, _fixed_rate(bits), (bits - _FIXED * n) / _FIXED_SLOPE)
    else:
        capacity = bits - _CODING * n * (quantizer == ENTROPY_CODED)
    capacity = np.maximum(capacity, 0.0)
    return capacity if capacity.ndim else float(capacity)
