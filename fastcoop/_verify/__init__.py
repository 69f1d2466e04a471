"""Recheck a solution from the problem's definitions, in plain NumPy and without the kernels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._problem.arguments import check_problem
from fastcoop._problem.checks import tolerance

from .checks import check
from .chunk import Chunk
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
    tol: float | None = None,
    weights: ArrayLike | None = None,
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_group_power: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Report:
    """Recheck the design, the proof and the status of `solution`, for one problem or a batch.

    The keyword arguments state the problem as `solve`, `admit` or `maximize_min_sinr` was given
    it. `solution` is a `Solution`, or any object with its `status`, `beamformers`,
    `quantization_cov`, `power`, `lower_bound` and `beta`. Users that it marks as `dropped` have no
    target. A wrong solution gives a `Report` that is not `ok`; only bad input raises.
    """
    targeted = not sinr is sinr_db is rate is None
    cap = np.asarray(getattr(solution, "upper_bound", np.nan))
    fair = not (np.isnan(cap).all() if cap.size else targeted)
    if weights is not None and (targeted or not fair):
        raise ValueError("weights go with a solution of maximize_min_sinr, in place of a target")
    problem = check_problem(
        channel,
        weights=None if targeted or not fair else 1.0 if weights is None else weights,
        sinr=sinr,
        sinr_db=sinr_db,
        rate=rate,
        capacity=capacity,
        noise=noise,
        compression=compression,
        max_power=max_power,
        max_antenna_power=max_antenna_power,
        max_group_power=max_group_power,
        groups=groups,
    )
    tol = 1e-9 if tol is None else tolerance(tol)
    batch, n = problem.shape, problem.size
    K, M, G = (problem.lengths[axis] for axis in "KMG")
    claimed = _claims(solution, batch, K, M, G, fair)
    residuals = {name: np.empty(n) for name in CHECKS}
    step = max(1, _CHUNK_ENTRIES // max(K, M) ** 2)
    for start in range(0, n, step):
        flat = np.arange(start, min(start + step, n))
        at = np.unravel_index(flat, batch) if batch else np.newaxis
        fields = {name: value[at] for name, value in claimed.items()}
        with np.errstate(all="ignore"):
            chunk = Chunk.of(problem, flat)
            if fair and targeted:
                level = fields["min_sinr"][:, None]
                chunk = chunk._replace(sinr=chunk.sinr / np.where(level > 0, level, 1))
            found = check(chunk, fields, tol, fair)
        for name, value in found.items():
            residuals[name][flat] = np.where(np.isnan(value), np.inf, value)
    return Report(**{k: v.reshape(batch) if batch else v.item() for k, v in residuals.items()})


def _claims(
    solution: Any, batch: tuple[int, ...], K: int, M: int, G: int, fair: bool
) -> dict[str, np.ndarray]:
    """Read the solution's fields, and hold their shapes against the problem's."""
    shapes: dict[str, tuple[int, ...]] = {"status": (), "power": (), "lower_bound": ()}
    shapes |= {"beamformers": (M, K), "quantization_cov": (M, M), "beta": (K,)}
    if fair:
        shapes |= {"min_sinr": (), "upper_bound": ()}
    optional = {"gap": (), "feasible": (), "antenna_multiplier": (M,)}
    optional |= {"dropped": (K,), "served": (K,)}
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
    return np.asarray(getattr(solution, name), bool if name in ("dropped", "served") else None)
