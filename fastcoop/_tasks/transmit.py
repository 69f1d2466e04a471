"""`transmit`: from a design and symbols to the links' indices and the antennas' samples."""

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._launch import send
from fastcoop._launch.inputs import NO_MATRICES
from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._solution.links import sum_by
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import Status
from fastcoop._system.doubts import warn
from fastcoop._system.memory import fits_in_memory
from fastcoop._tasks import quantizers
from fastcoop._tasks.quantizers import ENTROPY_CODED, FIXED_RATE, IDEAL, MOST_BITS, QUANTIZERS

_FEWEST_BITS = 1e-9  # A direction with fewer is one that the design does not use.
_LARGEST_SYMBOL = 1e3  # The indices of a far larger one would overflow.


@dataclass(frozen=True, eq=False, repr=False)
class Transmission:
    """What `transmit` sends. It unpacks as `samples, indices, bits`."""

    __module__ = "fastcoop"

    samples: Array
    """`(..., M, T)`: what the antennas send."""
    indices: Array
    """`(..., M, T, 2)`: the integers for the real and imaginary part of each quantised signal."""
    bits: Array
    """`(..., L)`: the bits that each link carries for each of the T samples."""
    step: Array
    """`(..., M)`: each quantiser's step, or 0 if it sends nothing."""
    offset: Array
    """`(..., M)`: the index that stands for 0. Fixed-rate indices go from 0 to twice this."""
    seed: int
    """The seed of the dither."""

    def __iter__(self) -> Iterator[Array]:
        return iter((self.samples, self.indices, self.bits))

    def __repr__(self) -> str:
        return f"<Transmission: samples of shape {self.samples.shape}, seed {self.seed}>"


def transmit(
    solution: Solution, symbols: ArrayLike, *, quantizer: str = "ideal", seed: Any = None
) -> Transmission:
    """Precode and quantise symbols, so that the compression noise has the design's covariance.

    `symbols` is `(..., beams, T)`, has unit power, and broadcasts against the solution's batch.
    `quantizer` is "ideal", "entropy-coded" or "fixed-rate"; design for its `usable_capacity`.
    `seed` is a whole number below 2**64, or a NumPy generator to draw one from.
    docs/transmit.md says how an access point rebuilds its samples.
    """
    checks.choice("quantizer", quantizer, QUANTIZERS)
    _require_designs(solution)
    V, problem, seed = solution.beamformers, solution._problem, _seed(seed)
    symbols, batch = _symbols(symbols, V.shape)
    N, M, T, order = math.prod(batch), V.shape[-2], symbols.shape[-1], problem.order
    fits_in_memory("The transmission", 16 * N * M * (3 * T + 3 * M))

    def ordered(array: Array, axes: int = 1) -> Array:
        """A row for each problem, with the signals in the order of compression."""
        rows = np.broadcast_to(array, (*batch, *[M] * axes)).reshape(N, *[M] * axes)
        return rows[:, order] if axes == 1 else rows[:, order[:, None], order]

    def restored(rows: Array) -> Array:
        return rows[:, np.argsort(order)].reshape(*batch, M)

    Q, allowed = solution.quantization_cov, ordered(solution.link_bits)
    if problem.shares_links:
        inverse = np.linalg.inv(solution.link_basis)
        V, Q = inverse @ V, inverse @ Q @ inverse.conj().swapaxes(-1, -2)
    used = allowed >= _FEWEST_BITS
    least = used / np.expm1(math.log(2) * allowed.clip(_FEWEST_BITS, MOST_BITS))
    F, omega, power = send.factor(ordered(Q, 2), ordered((np.abs(V) ** 2).sum(axis=-1)), least)
    used &= (power > 0.0) & (omega > 0.0)
    snr = np.divide(power, omega, out=np.ones((N, M)), where=used)
    counted = used & (allowed < np.inf)
    step, offset, width = np.sqrt(6.0 * omega.clip(0.0)) * used, *np.zeros((2, N, M))
    relief = NO_MATRICES
    if quantizer == FIXED_RATE:
        heard = np.broadcast_to(_heard(solution), (*batch, V.shape[-1], M))[..., order]
        relief = send.relief(heard.reshape(N, V.shape[-1], M), power * used)
        offset = counted * (quantizers.levels(np.log1p(snr) / math.log(2)) - 1) / 2
    elif quantizer == ENTROPY_CODED:
        width = counted * np.sqrt(12.0 / snr)

    z = np.ascontiguousarray(V @ symbols).reshape(N, M, T)
    indices, lengths = send.quantise(z, F, relief, order, np.dstack([step, offset, width]), seed)
    z, indices = z.reshape(*batch, M, T), indices.reshape(*batch, M, T, 2)
    bits = 2 * np.log2(2 * offset + 1) if quantizer == FIXED_RATE else lengths / T
    bits = sum_by(problem.link_of_antenna, restored(bits))
    ideal = solution.fronthaul_rate
    bits = np.where((ideal == np.inf) | (quantizer == IDEAL), ideal, bits)
    samples = solution.link_basis @ z if problem.shares_links else z
    return Transmission(samples, indices, bits, restored(step), restored(offset), seed)


def _heard(solution: Solution) -> Array:
    """`(..., R, M)`: each quantised signal's amplitude in each stream, over what disturbs that."""
    channel = solution._problem.full("channel")
    if solution._problem.has_receivers:
        channel = solution.combiners @ channel
    signal = np.abs(np.einsum("...km,...mk->...k", channel, solution.beamformers))
    scale = np.sqrt(solution.sinr) / np.where(signal > 0.0, signal, np.inf)
    return scale[..., None] * channel @ solution.link_basis


def _require_designs(solution: Any) -> None:
    if not isinstance(solution, Solution):
        hint = ": pass solver.solution()" if hasattr(solution, "solution") else ""
        raise TypeError(f"transmit needs a Solution, not a {type(solution).__name__}{hint}")
    if solution._problem.uplink:
        raise TypeError("transmit sends a design of the downlink, and this one is of the uplink")
    status = np.asarray(solution.status)
    if (lacking := status > Status.FEASIBLE).any():
        first = tuple(np.argwhere(lacking)[0])
        raise ValueError(
            f"{checks.index_text('solution', first)} has no design to send: its status is "
            f"{Status(status[first]).name}"
            + (". Send solution[solution.feasible]" if first else "")
        )


def _seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(64)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**64, dtype=np.uint64))
    if not isinstance(seed, (int, np.integer)):
        raise TypeError(f"seed must be a whole number or a NumPy generator, not {seed!r}")
    if not 0 <= int(seed) < 2**64:
        raise ValueError(f"seed must be from 0 to 2**64 - 1, not {seed}")
    return int(seed)


def _symbols(given: Any, beams: tuple[int, ...]) -> tuple[Array, tuple[int, ...]]:
    """The checked symbols, and the batch shape that they have together with the beamformers."""
    symbols, K = checks.numeric("symbols", given).astype(np.complex128, copy=False), beams[-1]
    if symbols.ndim < 2 or symbols.shape[-2] != K or not symbols.shape[-1]:
        raise ValueError(
            f"symbols has shape {symbols.shape}, but must be (..., {K}, T): a row for each beam, "
            "and a column for each of T >= 1 samples"
        )
    try:
        batch = np.broadcast_shapes(symbols.shape[:-2], beams[:-2])
    except ValueError:
        raise ValueError(
            f"symbols has the batch shape {symbols.shape[:-2]}, which does not broadcast against "
            f"the solution's {beams[:-2]}"
        ) from None
    size = np.abs(symbols)
    if not size.max(initial=0.0) <= _LARGEST_SYMBOL:
        first = tuple(np.argwhere(~(size <= _LARGEST_SYMBOL))[0])
        raise ValueError(
            f"{checks.index_text('symbols', first)} is {symbols[first]}, but symbols must be "
            "finite, with a mean power of 1"
        )
    if size.size and (power := np.mean(size**2)) > 1.2 + 6.0 / math.sqrt(size.size):
        warn(
            f"The symbols have a mean power of {power:.3g}, but the design is for 1, so they "
            "overload its links and power limits. Normalise the constellation."
        )
    return symbols, batch
