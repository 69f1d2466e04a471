"""Dithered scalar quantisers with error feedback, whose errors have a given covariance.

Write `Q = F diag(omega) Fᴴ`, with F unit upper triangular. Quantiser m makes an error of the
variance `omega[m]`, and column m of F adds that to the signals that are not yet quantised.
A fixed-rate quantiser that is overloaded makes a far larger error, which would overload the next.
So the signals are instead moved in a direction that the users hardly receive, and quantised again.
Arrays have a first axis of problems, and then the signals in the order of compression.
"""

from math import erfc, exp, floor, log2, pi, sqrt
from typing import Any

import numpy as np

from ..machine import EPSILON, kernel
from ..machine.compiling import entry

_OVERSHOOT = 1.5  # Relieving more than the overload ends the tries sooner.
_TRIES = 100  # for one sample, after which an overload is clipped
_NARROW = 1e-3  # Over fewer deviations, a difference of two tails would lose its digits.

# SplitMix64, of Steele, Lea and Flood. Any of its outputs can be had without the earlier ones.
_STRIDE, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@entry
def factor(Q: Any, power: Any, least: Any, omega: Any) -> None:
    """Overwrite Q with Fᵀ under its diagonal, and add the errors fed back to each signal's `power`.

    No `omega` is less than `least` times that power, whatever rounding has done to Q.
    """
    for n in range(len(Q)):
        F, M = Q[n], Q.shape[1]
        for m in range(M):
            omega[n, m] = F[m, m].real
        for m in range(M - 1, -1, -1):
            pivot = F[m, m].real
            # An unlimited link leaves a pivot of mere rounding, and has no error to feed back.
            inverse = 1.0 / pivot if pivot > 2.0 * EPSILON * omega[n, m] and pivot > 0.0 else 0.0
            omega[n, m] = max(pivot, least[n, m] * power[n, m])
            for i in range(m - 1, -1, -1):
                share = F[m, i].conjugate() * inverse
                for j in range(i + 1 if share != 0.0 else 0):
                    F[i, j] -= share * F[m, j]
                F[m, i] = share
                power[n, i] += abs(share) ** 2 * omega[n, m]


@kernel
def _dither(seed: Any, position: int) -> tuple[float, float]:
    """Two numbers in [0, 1): the halves of one output of the generator."""
    z = seed + np.uint64(position + 1) * _STRIDE
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    z ^= z >> np.uint64(31)
    return (z >> np.uint64(32)) * 2.0**-32, (z & np.uint64(2**32 - 1)) * 2.0**-32


@kernel
def _round(x: float, dither: float, offset: float) -> tuple[int, float, float]:
    """The index of x, the middle of its cell, and the error beyond one step. All are in steps."""
    index = floor(x + offset + dither)
    if offset:
        index = min(max(index, 0), int(2.0 * offset))
    middle = index - offset + (0.5 - dither)
    return index, middle, (middle - x) - min(max(middle - x, -1.0), 1.0)


@kernel
def _code_length(middle: float, width: float) -> float:
    """The bits for a cell of a Gaussian signal. `width` is a step in deviations."""
    distance = abs(middle) * width
    if width < _NARROW:
        chance = width * exp(-0.5 * distance * distance) / sqrt(2.0 * pi)
    else:
        near, far = distance - 0.5 * width, distance + 0.5 * width
        chance = 0.5 * (erfc(near * sqrt(0.5)) - erfc(far * sqrt(0.5)))
    return -log2(max(chance, 1e-300))


@entry
def quantise(
    z: Any, indices: Any, bits: Any, work: Any, shaping: Any, order: Any, cells: Any, seed: Any
) -> None:
    """Quantise the signals z in place. Signal m is row `order[m]` of z and of `indices`.

    `shaping` holds F, and the direction in which to move for each signal's overload. `cells` holds
    each signal's step, offset and width. A step of 0 sends nothing. An offset limits the indices to
    those from 0 to twice itself. With a width, the lengths of an entropy code are added to `bits`.
    """
    (N, M, T), (F, relief), wanted, x = z.shape, shaping, work[0], work[1]
    for n in range(N):
        for t in range(T):
            for m in range(M):
                wanted[m] = z[n, order[m], t]
            for tried in range(_TRIES):
                for m in range(M):
                    x[m] = wanted[m]
                for m in range(M - 1, -1, -1):
                    row, (step, offset, width) = order[m], cells[n, m]
                    sent = excess = 0j
                    if step > 0.0:
                        u, v = _dither(seed, (n * M + row) * T + t)
                        indices[n, row, t, 0], a, over_a = _round(x[m].real / step, u, offset)
                        indices[n, row, t, 1], b, over_b = _round(x[m].imag / step, v, offset)
                        sent, excess = step * complex(a, b), step * complex(over_a, over_b)
                        if width > 0.0:
                            bits[n, m] += _code_length(a, width) + _code_length(b, width)
                    z[n, row, t], error = sent, sent - x[m] - excess
                    for i in range(m):
                        x[i] += F[n, m, i] * error
                    if excess != 0.0 and tried < _TRIES - 1:
                        for i in range(relief.shape[2]):
                            wanted[i] += relief[n, m, i] * (_OVERSHOOT * excess)
                        break
                else:
                    break
