"""Recheck a solution from the problem's definitions, in plain NumPy and without the kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._problem.arguments import CALLS, CONVEX, MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.checks import setting
from fastcoop._problem.posing import check_problem
from fastcoop._problem.uplink import dual_downlink

from .checks import check
from .chunk import Chunk, subcarriers_of
from .claims import objective_of, read_claims
from .report import CHECKS, Report
from .uplink import check_uplink, read_uplink_claims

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
    links: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    serving: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    users: ArrayLike | None = None,
    streams: ArrayLike | None = None,
    wideband: bool = False,
) -> Report:
    """Recheck the design, the proof and the status of `solution`, for one problem or a batch.

    The keyword arguments state the problem as `solve`, `admit` or a `maximize_` function was given
    it. `solution` is a `Solution`, or any object with its `status`, `beamformers`,
    `quantization_cov`, `power`, `lower_bound` and `beta`. Users that it marks as `dropped` have no
    target. A wrong solution gives a `Report` that is not `ok`; only bad input raises.
    """
    return recheck(locals())


def recheck(given: Mapping[str, Any], uplink: bool = False) -> Report:
    """`given` holds the arguments of either `verify` by name."""
    solution, weights = given["solution"], given["weights"]
    if hasattr(solution, "_problem") and solution._problem.uplink != uplink:
        which, call = ("downlink", "verify") if uplink else ("uplink", "uplink.verify")
        raise TypeError(f"this is a solution of the {which}: check it with fastcoop.{call}")
    targeted = not given["sinr"] is given["sinr_db"] is given["rate"] is None
    objective = objective_of(solution, targeted, given.get("users") is not None)
    if weights is not None and (targeted or objective == POWER):
        raise ValueError(
            "weights go with a solution of maximize_min_sinr, maximize_min_rate or "
            "maximize_sum_rate, in place of a target"
        )
    if targeted and objective in (SUM_RATE, MIN_RATE):
        raise ValueError(
            f"a solution of {CALLS[objective]} has no target: leave out sinr, sinr_db and rate, "
            "and pass its weights if it had any"
        )
    problem = check_problem(given, POWER if targeted else objective, uplink=uplink)
    tol = setting("tol", given) or CONVEX.tol
    batch, n = problem.shape, problem.size
    claimed = (read_uplink_claims if uplink else read_claims)(solution, problem, objective)
    residuals = {name: np.empty(n) for name in CHECKS}
    N, side = subcarriers_of(problem), max(problem.lengths["R"], problem.lengths["M"])
    step = N * max(1, _CHUNK_ENTRIES // (N * side**2))
    for start in range(0, n, step):
        flat = np.arange(start, min(start + step, n))
        at = np.unravel_index(flat, batch) if batch else np.newaxis
        fields = {name: value[at] for name, value in claimed.items()}
        with np.errstate(all="ignore"):
            chunk = (
                Chunk.of(dual_downlink(problem.take(flat)), flat - start)
                if uplink
                else Chunk.of(problem, flat)
            )
            if objective == MAX_MIN and targeted:
                level = fields["min_sinr"][:, None]
                chunk = chunk._replace(sinr=chunk.sinr / np.where(level > 0, level, 1))
            if uplink:
                found = check_uplink(problem.take(flat), chunk, fields, tol, objective)
            else:
                found = check(chunk, fields, tol, objective)
        for name, value in found.items():
            residuals[name][flat] = np.where(np.isnan(value), np.inf, value)
    return Report(**{k: v.reshape(batch) if batch else v.item() for k, v in residuals.items()})
