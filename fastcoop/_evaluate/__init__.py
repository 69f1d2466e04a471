"""What any design achieves and uses, by the problem's definitions."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._evaluate.links import fill, link_rates
from fastcoop._evaluate.receivers import receive
from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.posing import check_problem
from fastcoop._problem.problem import Problem
from fastcoop._problem.units import UNIT_NOISE
from fastcoop._system.doubts import warn
from fastcoop._system.memory import fits_in_memory

_OVERLOAD = 1e-3  # bits. Rounding explains no more than this.


class Performance(NamedTuple):
    """What `evaluate` returns. A problem whose design holds NaN has NaN in every field."""

    sinr: Array
    """`(..., R)`, each user's, or with `users` each stream's behind an MMSE receiver."""
    rate: Array
    """`(..., K)`, `log2(1 + sinr)`, or for a user with several antennas the log-determinant."""
    antenna_power: Array
    """`(..., M)`, with the compression noise."""
    fronthaul_rate: Array
    """`(..., L)`, in bits per sample. It is `inf` where a signal is sent without noise."""
    quantization_cov: Array
    """`(..., M, M)`, the Q that was given or chosen."""


Performance.__module__ = "fastcoop"  # Pickles then hold the public name.


def evaluate(
    channel: ArrayLike,
    beamformers: ArrayLike,
    quantization_cov: ArrayLike | None = None,
    *,
    capacity: ArrayLike | None = None,
    noise: ArrayLike = UNIT_NOISE,
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    users: ArrayLike | None = None,
) -> Performance:
    """Compute the SINRs, rates, powers and fronthaul rates of a design that was made anywhere.

    The batch axes of all the arguments broadcast. Those not listed here are as in `solve`.

    Args:
        beamformers: `(..., M, K)`. Column k is user k's beam, with its power. With `users` it is
            `(..., M, R)`: a user's streams take the columns of its rows, and an unused one is 0.
        quantization_cov: `(..., M, M)`, the covariance Q of the compression noise. It may be
            singular. With neither this nor `capacity`, there is no such noise.
        capacity: `(..., L)`. Without Q, independent compression fills each link: the antennas
            that send on it get white noise of one variance, at which the link's rate is its
            capacity. A link of 0 bits sends nothing. With Q, a link that needs more gets a warning.
    """
    given = locals() | {"rate": 1.0, "capacity": math.inf if capacity is None else capacity}
    problem = check_problem(given)
    _, K, M = problem.channel.shape
    design = {"beamformers": _matrices("beamformers", beamformers, M, K)}
    if quantization_cov is not None:
        design["quantization_cov"] = _matrices("quantization_cov", quantization_cov, M, M)
    shape = _batch_shape(problem, design)
    fits_in_memory("The results", 16 * math.prod(shape) * M * (M + K))
    missing = np.zeros((), bool)
    for matrix in design.values():
        missing = missing | np.isnan(matrix).any((-2, -1))
    V, *rest = (np.where(missing[..., None, None], 0, matrix) for matrix in design.values())

    H, bits, link = problem.full("channel"), problem.full("capacity"), problem.link_of_antenna
    if rest:
        Q = rest[0]
        fronthaul, variance = link_rates(V, Q, link), np.einsum("...mm->...m", Q).real
        if (excess := np.where(bits < np.inf, fronthaul, 0) - bits).max(initial=0) > _OVERLOAD:
            warn(f"The design exceeds a link's capacity by {excess.max():.3g} bits.")
    else:
        V = np.where(bits[..., link, None] > 0, V, 0)
        fronthaul, variance = fill(V, bits, link)
        Q = np.zeros((*shape, M, M), complex)
        np.einsum("...mm->...m", Q)[...] = variance

    power, floor = (np.abs(V) ** 2).sum(-1) + variance, problem.full("noise")
    if problem.channel_error is not None:
        floor = floor + np.einsum("...km,...m->...k", problem.full("channel_error"), power)
    if problem.users is not None:
        sinr, nats = receive(H, V, np.broadcast_to(Q, (*shape, M, M)), floor, problem.users)
    else:
        if rest:
            distortion = np.maximum(np.einsum("...km,...km->...k", H @ Q, H.conj()).real, 0)
        else:
            distortion = np.einsum("...km,...m->...k", np.abs(H) ** 2, variance)
        gain = np.abs(H @ V) ** 2
        unwanted = gain.sum(-1, where=~np.eye(K, dtype=bool)) + distortion + floor
        sinr = np.einsum("...kk->...k", gain) / unwanted
        nats = np.log1p(sinr)

    def whole(field: Array, axes: int = 1) -> Array:
        if field.shape[:-axes] != shape:
            field = np.broadcast_to(field, shape + field.shape[-axes:]).copy()
        field[np.broadcast_to(missing, shape)] = np.nan
        return field

    rate = nats / math.log(2)
    return Performance(whole(sinr), whole(rate), whole(power), whole(fronthaul), whole(Q, 2))


def _matrices(name: str, value: Any, rows: int, columns: int) -> Array:
    if hasattr(value, name):
        raise TypeError(f"{name} must be an array: pass the solution's field, solution.{name}")
    array = checks.numeric(name, value)
    if array.shape[-2:] != (rows, columns):
        noun = "users" if name == "beamformers" else "antennas"
        raise ValueError(
            f"{name} has shape {array.shape}, but must be (..., {rows}, {columns}), antennas by "
            f"{noun}" + ". Is it transposed?" * (array.shape[-2:] == (columns, rows))
        )
    if np.isinf(array).any():
        raise ValueError(f"{checks.index_text(name, np.argwhere(np.isinf(array))[0])} is inf")
    return array.astype(np.complex128, copy=False)


def _batch_shape(problem: Problem, design: dict[str, Array]) -> tuple[int, ...]:
    shape = problem.shape
    for name, matrix in design.items():
        try:
            shape = np.broadcast_shapes(shape, matrix.shape[:-2])
        except ValueError:
            raise ValueError(
                f"{name} has the batch shape {matrix.shape[:-2]}, which does not broadcast "
                f"against {shape}"
            ) from None
    return shape
