"""Read what a solution claims, from a `Solution` or from any object with such fields."""

from typing import Any

import numpy as np

from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.problem import Problem

# Fields and their own axes.
_REQUIRED = {"status": "", "power": "", "lower_bound": ""}
_REQUIRED |= {"beamformers": "MR", "quantization_cov": "MM"}
_REQUIRED_FOR = {
    POWER: {},
    MAX_MIN: {"min_sinr": "", "upper_bound": ""},
    MIN_RATE: {"min_rate": "", "upper_bound": ""},
    SUM_RATE: {"sum_rate": "", "upper_bound": ""},
}
_OPTIONAL = {"gap": "", "feasible": "", "antenna_multiplier": "M", "dropped": "K", "served": "K"}


def objective_of(solution: Any, targeted: bool, has_users: bool) -> str:
    """What the solution was sought for, as the fields that are not NaN show."""
    cap = np.asarray(getattr(solution, "upper_bound", np.nan))
    if np.isnan(getattr(solution, "power", 0)).all():  # No problem is decided, so nothing shows.
        return POWER if targeted else MIN_RATE if has_users else MAX_MIN
    if np.isnan(cap).all():
        return POWER
    if not np.isnan(getattr(solution, "min_rate", np.nan)).all():
        return MIN_RATE
    no_level = np.isnan(getattr(solution, "min_sinr", np.nan)).all()
    return SUM_RATE if no_level and hasattr(solution, "sum_rate") else MAX_MIN


def read_claims(solution: Any, problem: Problem, objective: str) -> dict[str, np.ndarray]:
    """Read the solution's fields, and hold their shapes against the problem's.

    A field of each user is repeated for each of its rows.
    """
    batch, lengths, optional = problem.shape, problem.lengths, dict(_OPTIONAL)
    if lengths["G"]:
        optional["group_multiplier"] = "G"
    if problem.shares_links:
        optional |= {"link_basis": "MM", "link_bits": "M"}
    required = _REQUIRED | _REQUIRED_FOR[objective]
    if problem.has_receivers:
        optional |= {"rate": "K", "combiners": "RR"}
        if hasattr(solution, "combiners"):
            optional["sinr"] = "R"
    elif objective == SUM_RATE:
        optional["sinr"] = "R"
    else:
        required["beta"] = "R"
    present = {name: axes for name, axes in optional.items() if hasattr(solution, name)}
    claimed = {
        "antenna_multiplier": np.broadcast_to(0.0, (*batch, lengths["M"])),
        "group_multiplier": np.broadcast_to(0.0, (*batch, lengths["G"])),
    }
    claimed |= read_fields(solution, problem, required | present)
    of_users = [name for name, axes in present.items() if axes == "K"]
    return claimed | {name: claimed[name][..., problem.user_of_row] for name in of_users}


def read_fields(solution: Any, problem: Problem, fields: dict[str, str]) -> dict[str, np.ndarray]:
    """`fields` gives each one's own axes."""
    batch, lengths, claimed = problem.shape, problem.lengths, {}
    for name, axes in fields.items():
        claimed[name], shape = _field(solution, name), (*batch, *map(lengths.get, axes))
        if claimed[name].shape != shape:
            raise ValueError(
                f"solution.{name} has shape {claimed[name].shape}, but this problem's is "
                f"{shape}: pass verify the channel and the arguments that solve was given"
            )
    return claimed


def _field(solution: Any, name: str) -> np.ndarray:
    if not hasattr(solution, name):
        raise TypeError(
            f"solution must be a Solution, but this {type(solution).__name__} has no {name!r}"
        )
    return np.asarray(getattr(solution, name), bool if name in ("dropped", "served") else None)
