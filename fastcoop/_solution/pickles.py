"""The state through which a `Solution` pickles, and its migration from format 1.

Format 2 is a dict of plain values and arrays, with every result under its name, and format 3 is
the same for restricted beams, streams or the uplink. Format 1 was the
object's own attributes, in two private named tuples and with its record's columns by position.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from fastcoop._kernels.entries.job import Outputs
from fastcoop._kernels.entries.records import columns_of
from fastcoop._launch.results import Results
from fastcoop._problem.arguments import MAX_MIN
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution.status import Status

FORMAT = 3

ProblemV1 = namedtuple(
    "ProblemV1",
    "shape channel which sinr capacity noise independent "
    "max_power max_antenna_power max_group_power groups",
)
ResultsV1 = namedtuple("ResultsV1", "record V Q mu dropped")

Parts = tuple[Problem, Results | None, dict[str, Any]]


def gap(feasible: Any, power: Any, lower_bound: Any) -> Array:
    with np.errstate(all="ignore"):
        gap = np.where(power == 0, 0.0, 1.0 - np.divide(lower_bound, power))
    return np.where(feasible, gap, np.nan)


def _given(problem: Problem) -> dict[str, Any]:
    return {name: value for name, value in vars(problem).items() if value is not None}


def state_of(problem: Problem, results: Results | None, fields: dict[str, Any]) -> dict[str, Any]:
    state: dict[str, Any] = {
        "format": 3 if problem.needs_format_3 else 2,
        "problem": _given(problem),
        "results": None,
    }
    if results is not None:
        record = {name: results.column(name) for name in results.columns}
        state["results"] = {"record": record, "V": results.arrays.V, "Q": results.arrays.Q}
    return state | {
        "fields": {k: int(v) if isinstance(v, Status) else v for k, v in fields.items()}
    }


def restore(state: dict[str, Any]) -> Parts:
    if "format" not in state:
        state = _from_format_1(state)
    if state["format"] > FORMAT:
        raise ValueError(
            f"this pickle is in format {state['format']}, and this release reads up to {FORMAT}: "
            "a newer fastcoop is needed"
        )
    problem = Problem(**{name: _for_kernels(value) for name, value in state["problem"].items()})
    results = state["results"]
    if results is not None:
        record = results["record"]
        columns = columns_of({name: values.shape[1] for name, values in record.items()})
        arrays = Outputs(np.hstack(list(record.values())), results["V"], results["Q"])
        results = Results(arrays, columns)
    return problem, results, state["fields"]


def _for_kernels(value: Any) -> Any:
    """An array may arrive read-only, or with the integers of another platform."""
    if not isinstance(value, np.ndarray):
        return value
    return np.require(value, np.int64 if value.dtype.kind == "i" else value.dtype, ["C", "W"])


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    problem, old = Problem(**state["_problem"]._asdict()), state.get("_results")
    fields = {name: value for name, value in state.items() if not name.startswith("_")}
    results, level = None, fields.get("min_sinr", np.nan)
    if old is not None:
        results = {"record": _record_from_format_1(problem, old), "V": old.V, "Q": old.Q}
        level = results["record"]["objective"]
    if not np.isnan(level).all():
        problem = problem.replace(objective=MAX_MIN)
    return {"format": FORMAT, "problem": _given(problem), "results": results, "fields": fields}


def _record_from_format_1(problem: Problem, old: Any) -> dict[str, Array]:
    size, (K, M, G) = problem.size, (problem.lengths[axis] for axis in "KMG")
    head = ("status", "steps", "power", "bound", "form", "objective", "upper_bound")
    lengths = dict.fromkeys(head, 1) | dict.fromkeys(("beta", "sinr", "point", "heard"), K)
    columns = columns_of(lengths | {"antenna_power": M})
    record = {name: old.record[:, own] for name, own in columns.items()}
    mu = old.mu if len(old.mu) else np.zeros((size, M + G))
    record |= {"antenna_mu": mu[:, :M], "group_mu": mu[:, M : M + G]}
    record |= dict.fromkeys(("r", "basis"), np.empty((size, 0)))
    record["dropped"] = old.dropped.astype(np.float64) if len(old.dropped) else np.empty((size, 0))

    status = record["status"]
    record["converged"] = 1.0 * np.isin(status, [Status.OPTIMAL, Status.INFEASIBLE])
    value = np.where(np.isnan(record["objective"]), record["bound"], record["objective"])
    ceiling = np.where(np.isnan(record["objective"]), record["power"], record["upper_bound"])
    record["gap"] = gap(status <= Status.FEASIBLE, ceiling, value)
    record["heard"] = np.where(status <= Status.FEASIBLE, record["heard"], np.nan)
    # Format 1 was scaled by I(0) at the prices, and format 2 is scaled by I(0) without them.
    price = 1.0 + record["antenna_mu"] + (record["group_mu"][:, problem.groups] if G else 0.0)
    free, priced = problem.gain_alone(), problem.gain_alone(price.reshape(*problem.shape, M))
    scale = np.divide(free, priced, out=np.ones_like(free), where=priced > 0.0)
    scale = scale.reshape(size, K)
    record["point"], record["heard"] = record["point"] * scale, record["heard"] / scale
    return record
