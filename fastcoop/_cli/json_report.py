"""A solution as `fastcoop solve --json` prints it."""

import argparse
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._cli import carriers
from fastcoop._cli.advice import unreachable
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
    if args.max_min:
        names += ["min_sinr", "upper_bound"]
    if args.sum_rate:
        names += ["sum_rate", "upper_bound", "rate", "served"]
    if args.admit:
        names += ["served", "dropped"]
    if problem.limited:
        names += ["antenna_power", "group_power", "antenna_multiplier", "group_multiplier"]
    if problem.links is not None:
        names += ["fronthaul_rate", "link_bits"]
    return names


def _slopes(solution: "Solution") -> dict[str, Any]:
    sensitivity = solution.sensitivity()
    slopes = sensitivity._asdict()
    channel = slopes.pop("channel")
    slopes |= {"channel_real": channel.real, "channel_imag": channel.imag}
    if solution._problem.channel_error is not None:
        slopes["channel_error"] = sensitivity.channel_error
    return slopes


def _listed(array: Any) -> Any:
    """Nested lists, with None for what is not finite, as JSON has neither inf nor NaN."""
    entries = array.astype(object)
    entries[~np.isfinite(array)] = None
    return entries.tolist()
