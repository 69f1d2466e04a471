"""The usual linear precoders, as `directions` for the solver or as beams for `evaluate`.

Each takes a channel of shape `(..., K, M)`, or an `Estimate`, and returns `(..., M, K)` with
columns of unit length. With `serving`, column k is computed from all the users' channels on user
k's own antennas, and is exactly zero elsewhere. It is all zero if none of them reaches user k.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.posing import check_problem

__all__ = ["mr", "rzf", "zf"]


def mr(channel: ArrayLike, serving: ArrayLike | None = None) -> NDArray[np.complex128]:
    """Maximum ratio: user k's direction is the conjugate of its own channel."""
    H, mask = _checked(channel, serving)
    return _unit_columns(H.conj() * mask)


def zf(channel: ArrayLike, serving: ArrayLike | None = None) -> NDArray[np.complex128]:
    """Zero forcing: user k's direction is column k of the pseudo-inverse of the channel.

    A cluster with fewer antennas than the users it reaches cannot null them all. The direction
    is then the least-squares one, which is the limit of `rzf` as its regularization vanishes.
    """
    return _by_cluster(*_checked(channel, serving), regularized=False)


def rzf(
    channel: ArrayLike, regularization: ArrayLike, serving: ArrayLike | None = None
) -> NDArray[np.complex128]:
    """Regularised zero forcing: the columns of `Hᴴ (H Hᴴ + diag(regularization))⁻¹`.

    Args:
        regularization: One number, or `(..., K)`. It is in the unit of |h|², and is usually the
            noise over the power for each user. The number 0 gives `zf`.
    """
    H, mask = _checked(channel, serving)
    alpha = checks.numeric("regularization", regularization)
    if alpha.dtype.kind == "c":
        raise TypeError("regularization must be real, not complex")
    if alpha.shape == () and alpha == 0:
        return _by_cluster(H, mask, regularized=False)
    if not ((alpha > 0) & (alpha < np.inf)).all():
        raise ValueError(
            "regularization must be positive and finite. It is linear, such as noise / power"
        )
    try:
        shape = np.broadcast_shapes(H.shape, (*alpha.shape, 1))
    except ValueError:
        shape = ()
    if shape[-2:] != H.shape[-2:]:
        raise ValueError(
            f"regularization has shape {alpha.shape}, which does not broadcast against the "
            f"channel's batch and users, {H.shape[:-1]}"
        )
    G = H / np.sqrt(alpha, dtype=float)[..., None]
    return _by_cluster(G, np.broadcast_to(mask, shape), regularized=True)


def _checked(channel: Any, serving: Any) -> tuple[Array, Array]:
    """The channel and the mask, in one shape."""
    channel = channel.channel if checks.is_estimate(channel) else channel
    problem = check_problem({"channel": channel, "serving": serving, "sinr": 1.0, "capacity": 1.0})
    H = problem.full("channel")
    return H, np.broadcast_to(True, H.shape) if serving is None else problem.full("serving") != 0


def _by_cluster(H: Array, mask: Array, regularized: bool) -> Array:
    if mask.all():
        return _unit_columns(_inverse_rows(H, regularized))
    rows = np.zeros(H.shape, complex)
    for k in range(H.shape[-2]):
        own = mask[..., k, None, :]
        # The cluster's antennas come first. Smaller clusters of the batch are padded with zeros.
        at = np.argsort(~own, axis=-1, kind="stable")[..., : own.sum(-1).max(initial=1)]
        inside = np.take_along_axis(own, at, -1)
        inverse = _inverse_rows(np.take_along_axis(H, at, -1) * inside, regularized)
        np.put_along_axis(rows[..., k, None, :], at, inverse[..., k, None, :] * inside, -1)
    return _unit_columns(rows)


def _inverse_rows(H: Array, regularized: bool) -> Array:
    """Row k is a multiple of column k of `Hᴴ (H Hᴴ + I)⁻¹`, or else of the pseudo-inverse."""
    size = np.abs(H).max(-1, keepdims=True)
    if not regularized:
        # Where all can be nulled, a row's scale does not matter, and a weak user needs its digits.
        nulls_all = (size > 0).sum(-2) <= H.any(-2).sum(-1, keepdims=True)
        H = H / np.where(nulls_all[..., None] & (size > 0), size, 1)
    left, values, right = np.linalg.svd(H, full_matrices=False)
    kept = values > max(H.shape[-2:]) * np.finfo(float).eps * values[..., :1]
    values = np.where(kept, values, 1)
    inverse = kept / (values + 1 / values if regularized else values)
    return (left * inverse[..., None, :] @ right).conj() * (size > 0)


def _unit_columns(rows: Array) -> Array:
    for order in np.inf, 2:  # The first pass keeps the squares within range.
        length = np.linalg.norm(rows, order, axis=-1, keepdims=True)
        rows = rows / np.where(length > 0, length, 1)
    return np.ascontiguousarray(rows.swapaxes(-1, -2))
