"""Recheck a solution from the problem's definitions, in plain NumPy and without the kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import check
from .limits import Limits
from .report import CHECKS, Report

__all__ = ["Report", "verify"]

_CHUNK_ENTRIES = 1 << 17


def verify(
    channel: ArrayLike,
    solution: Any,
    *,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    capacity: ArrayLike,
    noise: ArrayLike = 1.0,
    compression: str = "multivariate",
    tol: float = 1e-9,
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_group_power: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Report:
    """Recheck the design, the proof and the status of `solution`, for one problem or a batch.

    The keyword arguments are those that `solve` was given. `solution` is a `Solution`, or any
    object with its `status`, `beamformers`, `quantization_cov`, `power`, `lower_bound` and `beta`.
    A wrong solution gives a `Report` that is not `ok`; only bad input raises.
    """
    # BEGIN problem
    H = np.asarray(channel, complex)
    K, M = H.shape[-2:]
    if sinr is None:
        decibels = rate is None
        target = np.asarray(sinr_db if decibels else rate, float)
        sinr = 10 ** (target / 10) if decibels else np.expm1(target * np.log(2))
    labels = np.zeros(M, int) if groups is None else np.asarray(groups)
    G = 0 if max_group_power is None else labels.max() + 1
    members = labels[:, None] == np.arange(G)
    batch = np.shape(_field(solution, "status"))
    given = [(sinr, (K,)), (capacity, (M,)), (noise, (K,))]
    given += [(max_power, ()), (max_antenna_power, (M,)), (max_group_power, (G,))]
    arrays = [np.broadcast_to(H, (*batch, K, M))] + [
        np.broadcast_to(np.asarray(np.inf if value is None else value, float), batch + shape)
        for value, shape in given
    ]
    independent = compression == "independent"
    # END problem

    claimed = _claims(solution, batch, K, M, G)
    n = math.prod(batch)
    residuals = {name: np.empty(n) for name in CHECKS}
    step = max(1, _CHUNK_ENTRIES // max(K, M) ** 2)
    for start in range(0, n, step):
        flat = np.arange(start, min(start + step, n))
        at = np.unravel_index(flat, batch) if batch else np.newaxis
        H, gamma, bits, sigma2, total, antenna, group = (array[at] for array in arrays)
        limits = Limits(total, antenna, group, members)
        fields = {name: value[at] for name, value in claimed.items()}
        with np.errstate(all="ignore"):
            found = check(H, gamma, bits, sigma2, limits, independent, tol, fields)
        for name, value in found.items():
            residuals[name][flat] = np.where(np.isnan(value), np.inf, value)
    return Report(**{k: v.reshape(batch) if batch else v.item() for k, v in residuals.items()})


def _claims(solution: Any, batch: tuple[int, ...], K: int, M: int, G: int) -> dict[str, np.ndarray]:
    """Read the solution's fields, and hold their shapes against the problem's."""
    shapes: dict[str, tuple[int, ...]] = {"status": (), "power": (), "lower_bound": ()}
    shapes |= {"beamformers": (M, K), "quantization_cov": (M, M), "beta": (K,)}
    optional = {"gap": (), "feasible": (), "antenna_multiplier": (M,)}
    if G:
        optional["group_multiplier"] = (G,)
    shapes |= {name: shape for name, shape in optional.items() if hasattr(solution, name)}
    claimed = {
        "antenna_multiplier": np.broadcast_to(0.0, (*batch, M)),
        "group_multiplier": np.broadcast_to(0.0, (*batch, G)),
    }
    for name, shape in shapes.items():
        claimed[name] = _field(solution, name)
        if claimed[name].shape != batch + shape:
            raise ValueError(
                f"solution.{name} has shape {claimed[name].shape}, but this problem's is "
                f"{batch + shape}: pass verify the channel and the arguments that solve was given"
            )
    return claimed


def _field(solution: Any, name: str) -> np.ndarray:
    if not hasattr(solution, name):
        raise TypeError(
            f"solution must be a Solution, but this {type(solution).__name__} has no {name!r}"
        )
    return np.asarray(getattr(solution, name))
