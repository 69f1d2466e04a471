"""A whole `Solution` in a .npz or .mat file. docs/files.md describes the format."""

import math
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from fastcoop._files import tree
from fastcoop._files.atomic import atomic_write, check_output
from fastcoop._files.formats import open_tree
from fastcoop._files.libraries import require
from fastcoop._files.tree import Refusal, Shape
from fastcoop._problem.arguments import (
    ARGUMENTS,
    COMPLEX,
    ESSENTIAL,
    LABELS,
    MAX_MIN,
    OBJECTIVES,
    SUM_RATE,
    UPLINK_VALUES,
    VALUES,
)
from fastcoop._problem.checks import MAX_ANTENNAS, Array
from fastcoop._problem.problem import IN_ORDER, Problem, axis_lengths
from fastcoop._solution.sensitivity import by_argument
from fastcoop._solution.solution import FIELDS, Solution
from fastcoop._solution.status import Status
from fastcoop._solution.uplink import UPLINK_FIELDS, UplinkSolution
from fastcoop._system.memory import fits_in_memory

SUFFIXES = (".npz", ".mat")
VERSIONS = (1, 2, 3)
MAT_LIMIT = 2**31  # bytes in one variable
# Every file has these fields. One that joins FIELDS later must be able to build itself from them.
FIRST_FIELDS = (
    *("status", "power", "lower_bound", "gap", "iterations", "beamformers", "quantization_cov"),
    *("beta", "fronthaul_dual", "antenna_power", "fronthaul_rate", "sinr", "served"),
    *("antenna_multiplier", "group_multiplier", "dropped", "min_sinr", "upper_bound"),
)
FIRST_ARGUMENTS = {*ESSENTIAL, "max_power", "max_antenna_power", "max_group_power", "groups"}
LINK_FIELDS = ("link_basis", "link_bits")
# The problem's values by their names in a file, where `sinr` is what the design achieves.
STORED_VALUES = {"target_sinr" if name == "sinr" else name: name for name in VALUES}
_STORED_UPLINK = {
    "max_user_power" if name == "max_power" else stored: name
    for stored, name in STORED_VALUES.items()
}


def save_solution(
    path: str | os.PathLike[str], solution: Solution, *, sensitivity: bool = False
) -> None:
    """Write every field of `solution`, and its problem, to a .npz or .mat file.

    The file is replaced atomically. In a .mat file the batch axes come last, so that
    `beamformers(:, :, n)` is a matrix. `load_solution` reads both kinds. With `sensitivity`, the
    file also holds `solution.sensitivity()`, for readers that have no fastcoop.
    """
    if not isinstance(solution, Solution):
        raise TypeError(
            f"save_solution takes the path first and then a Solution, not {type(solution).__name__}"
        )
    path = check_output(path, SUFFIXES)
    matlab = path.suffix.lower() == ".mat"
    problem = solution._problem
    _, K, M = problem.channel.shape
    check_format(path, problem.size, K, M)

    header: dict[str, Any] = {
        "fastcoop_format": _version(problem),
        "channel_shape": (*problem.shape, K, M),
        "independent_compression": problem.independent,
        "objective": OBJECTIVES.index(problem.objective),
        "wideband": problem.wideband,
    }
    header |= {"uplink": True} if problem.uplink else {}
    header |= {name: labels + matlab for name, labels in problem.given(LABELS).items()}
    # What may be absent comes first, so that a file cut between two variables lacks a needed one.
    batched: dict[str, Any] = {
        stored: problem.full(name)
        for stored, name in (_STORED_UPLINK if problem.uplink else STORED_VALUES).items()
        if getattr(problem, name) is not None
    }
    if sensitivity and problem.uplink:
        raise ValueError("a solution of the uplink has no sensitivities")
    if sensitivity:
        batched |= {f"sensitivity_{name}": slope for name, slope in by_argument(solution).items()}
    batched |= {"channel": problem.full("channel"), "feasible": solution.feasible}
    fields = UPLINK_FIELDS if problem.uplink else FIELDS
    for name in sorted(fields, key=FIRST_FIELDS.__contains__):
        if name not in _left_out(problem):
            batched[name] = np.asarray(getattr(solution, name), fields[name][1])
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        if matlab:
            _write_mat(file, header, batched, len(problem.shape))
        else:
            np.savez(file, **header, **batched)


def _left_out(problem: Problem) -> set[str]:
    """The fields that say nothing of such a problem."""
    combined = problem.users is not None or problem.uplink
    return {*LINK_FIELDS * (not problem.shares_links), *["combiners"] * (not combined)}


def check_format(path: Path, size: int, K: int, M: int) -> None:
    """Refuse a file for `size` problems that cannot be written in its format."""
    if path.suffix.lower() == ".mat":
        require("scipy.io", ".mat files")
        if 16 * size * M * max(K, M) >= MAT_LIMIT:
            raise ValueError(f"cannot write {path}: a .mat variable holds at most 2 GB; use .npz")


def _version(problem: Problem) -> int:
    """The oldest format whose readers would not misread a file of this problem."""
    modelled = problem.wideband or not {*problem.given(), *problem.given(LABELS)} <= FIRST_ARGUMENTS
    switched_off = any(off.any() for off in problem.zero_limits().values())
    if problem.needs_format_3:
        return 3
    return 2 if modelled or switched_off or problem.objective == SUM_RATE else 1


def _write_mat(file: IO[bytes], header: dict[str, Any], batched: dict[str, Any], n: int) -> None:
    from scipy.io import savemat

    variables = {name: np.asarray(value) for name, value in header.items()}
    variables["objective_names"] = np.array(OBJECTIVES, object)
    variables["status_names"] = np.array([status.name.lower() for status in Status], object)
    for name, value in batched.items():
        array = np.moveaxis(np.asarray(value), range(n), range(-n, 0))
        variables[name] = array[:, None] if array.ndim == 1 and not n else array
    # MATLAB's integer classes round whatever is computed from them.
    savemat(file, {k: v.astype(float) if v.dtype.kind == "i" else v for k, v in variables.items()})


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a file from `save_solution` or `fastcoop solve --out`, of this or an earlier release.

    Raises `ValueError` for a damaged file, a file of another kind or one in a newer format.
    """
    with open_tree(path) as root:
        if not isinstance(root, dict) or "fastcoop_format" not in root:
            raise Refusal("it is not a fastcoop solution; for a channel, use load_channel")
        version = _read(root, "fastcoop_format", np.int64).item()
        if version not in VERSIONS:
            raise Refusal(
                f"it is in format {version}, and this release reads up to {max(VERSIONS)}: "
                "a newer fastcoop is needed"
            )
        problem = _read_problem(root, version)
        known = UPLINK_FIELDS if problem.uplink else FIELDS
        needed = {*(known if version > 2 else (*FIRST_FIELDS, *LINK_FIELDS))} - _left_out(problem)
        needed |= {"converged"} if version > 1 else set()
        fields = {
            name: _read(root, name, dtype, problem.shape, [problem.lengths[a] for a in axes])
            for name, (axes, dtype) in known.items()
            if name in root or name in needed
        }
        if not np.isin(fields["status"], list(Status)).all():
            raise Refusal("it is damaged: status holds an unknown code")
    if version == 1 and not np.isnan(fields["min_sinr"]).all():  # It need not name its objective.
        problem = problem.replace(objective=MAX_MIN)
    return (UplinkSolution if problem.uplink else Solution)(problem, **fields)


def _read_problem(root: tree.Group, version: int) -> Problem:
    sizes = _find(root, "channel_shape")
    *batch, K, M = map(int, sizes.read().ravel())
    shape, size = tuple(batch), math.prod(batch)
    fits_in_memory("The solution", 32 * size * M * (K + M))
    values: dict[str, Any] = {}
    for name in LABELS.keys() & root:
        length = M if ARGUMENTS[name].of_each == "M" else K
        values[name] = labels = _read(root, name, np.int64, own=[length]) - sizes.matlab
        in_range = 0 <= labels.min() <= labels.max() < MAX_ANTENNAS
        if not in_range or (name == "users" and not np.bincount(labels).all()):
            raise Refusal(f"it is damaged: {name} holds a label that is out of range")
    lengths = axis_lengths(K, M, values)
    if version > 1 or "objective" in root:
        code = _read(root, "objective", np.int64).item()
        if code not in range(len(OBJECTIVES)):
            raise Refusal("it is damaged: objective holds an unknown code")
        values |= {
            "objective": OBJECTIVES[code],
            "wideband": _read(root, "wideband", np.bool_).item(),
        }
        if values["wideband"] and not (shape and shape[-1]):
            raise Refusal("it is damaged: it is marked as wideband, but has no subcarriers")
    for name, row in ARGUMENTS.items():
        if name in root and row.needs and row.needs not in root:
            pair = " and ".join(sorted([name, row.needs]))
            raise Refusal(f"it is truncated or damaged: it has only one of {pair}")
    if uplink := "uplink" in root:
        values["uplink"] = True
    for stored, name in (_STORED_UPLINK if uplink else STORED_VALUES).items():
        if stored in root or name in ESSENTIAL:
            own = [lengths[axis] for axis in (UPLINK_VALUES if uplink else VALUES)[name]]
            dtype = np.complex128 if name in COMPLEX else np.float64
            values[name] = _read(root, stored, dtype, shape, own).reshape(size, math.prod(own))
    channel = _read(root, "channel", np.complex128, shape, [K, M]).reshape(size, K, M)
    independent = _read(root, "independent_compression", np.bool_).item()
    return Problem(shape=shape, channel=channel, which=IN_ORDER, independent=independent, **values)


def _find(root: tree.Group, name: str) -> tree.Array:
    node = root[name]() if name in root else None
    if not isinstance(node, tree.Array):
        raise Refusal(f"it is truncated or damaged: the array {name} is missing")
    return node


def _read(root: tree.Group, name: str, dtype: type, batch: Shape = (), own: Any = ()) -> Array:
    """The array `name`, with its batch axes first and then its own."""
    if 0 in (*batch, *own) and name in root:  # MATLAB does not keep the shape of what is empty
        return np.empty((*batch, *own), dtype)
    node = _find(root, name)
    shape = (*own, *batch) if node.matlab else (*batch, *own)
    if [n for n in node.shape if n != 1] != [n for n in shape if n != 1]:
        raise Refusal(f"it is damaged: {name} has shape {node.shape}, and should have {shape}")
    array = tree.join_parts(node.read()).reshape(shape)
    if node.matlab:
        array = np.moveaxis(array, range(-len(batch), 0), range(len(batch)))
    return np.array(array, dtype, order="C")
