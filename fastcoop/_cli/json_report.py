"""A solution as `fastcoop solve --json` prints it."""

import argparse
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._cli import carriers
from fastcoop._cli.advice import unreachable
from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, SUM_RATE
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution
    from fastcoop._verify.report import Report


def as_json(
    solution: "Solution", args: argparse.Namespace, notes: list[str], checked: "Report | None"
) -> str:
    problem = solution._problem

    def rows(value: Any) -> Any:
        """An entry for each problem of the batch."""
        return _listed(np.reshape(value, (problem.size, *np.shape(value)[len(problem.shape) :])))

    report: dict[str, Any] = {"status": [Status(s).name.lower() for s in np.ravel(solution.status)]}
    report |= {name: rows(getattr(solution, name)) for name in _fields(solution, args)}
    report["local_optimum"] = rows(carriers.local_optimum(solution))
    if problem.users is not None:
        report |= {"users": problem.users.tolist(), "streams": rows(carriers.streams(solution))}
    if problem.wideband:
        report["n_subcarriers"] = carriers.subcarriers(solution)
        report["carrier_power"] = _listed(carriers.total(solution, solution.power))
    if args.sensitivity:
        report["sensitivity"] = {name: rows(value) for name, value in _slopes(solution).items()}
    if checked is not None:
        report |= {"verified": rows(checked.ok), "failed_checks": checked.failed}
    about = {
        "batch_shape": solution.shape,
        "n_users": problem.lengths["K"],
        "n_antennas": problem.lengths["M"],
        "unreachable_users": np.flatnonzero(unreachable(solution).any(axis=0)).tolist(),
        "notes": notes,
    }
    return json.dumps(report | about, allow_nan=False)


def _fields(solution: "Solution", args: argparse.Namespace) -> list[str]:
    problem = solution._problem
    names = ["power", "lower_bound", "gap", "iterations", "converged"]
    if args.objective == MAX_MIN:
        names += ["min_sinr", "upper_bound"]
    if args.objective == MIN_RATE:
        names += ["min_rate", "upper_bound", "rate"]
    if args.objective == SUM_RATE:
        names += ["sum_rate", "upper_bound", "rate", "served"]
    if args.admit:
        names += ["served", "dropped"]
    if problem.users is not None:
        names += ["rate", "sinr"]
    if problem.uplink:
        names += ["user_power"]
    elif problem.limited:
        names += ["antenna_power", "group_power", "antenna_multiplier", "group_multiplier"]
    if problem.links is not None:
        names += ["fronthaul_rate", "link_bits"]
    return names


def _slopes(solution: "Solution") -> dict[str, Any]:
    slopes = carriers.slopes(solution)
    for name in [name for name, slope in slopes.items() if np.iscomplexobj(slope)]:
        slope = slopes.pop(name)
        slopes |= {f"{name}_real": slope.real, f"{name}_imag": slope.imag}
    return slopes


def _listed(array: Any) -> Any:
    """Nested lists, with None for what is not finite, as JSON has neither inf nor NaN."""
    entries = array.astype(object)
    entries[~np.isfinite(array)] = None
    return entries.tolist()
