"""A whole `Solution` in a .npz or .mat file. docs/files.md describes the format."""

import math
import os
from typing import IO, Any

import numpy as np

from fastcoop._files import tree
from fastcoop._files.atomic import atomic_write, check_output
from fastcoop._files.formats import open_tree
from fastcoop._files.tree import Refusal, Shape
from fastcoop._problem.checks import Array, fits_in_memory
from fastcoop._problem.problem import IN_ORDER, VALUES, Problem
from fastcoop._solution.solution import FIELDS, Solution
from fastcoop._solution.status import Status

SUFFIXES = (".npz", ".mat")
VERSION = 1
MAT_LIMIT = 2**31  # bytes in one variable
# Every file has these fields. One that joins FIELDS later must be able to build itself from them.
FIRST_FIELDS = (
    *("status", "power", "lower_bound", "gap", "iterations", "beamformers", "quantization_cov"),
    *("beta", "fronthaul_dual", "antenna_power", "fronthaul_rate", "sinr", "served"),
    *("antenna_multiplier", "group_multiplier", "dropped", "min_sinr", "upper_bound"),
)
# The problem's values by their names in a file, where `sinr` is what the design achieves.
STORED_VALUES = {"target_sinr" if name == "sinr" else name: name for name in VALUES}


def save_solution(
    path: str | os.PathLike[str], solution: Solution, *, sensitivity: bool = False
) -> None:
    """Write every field of `solution`, and its problem, to a .npz or .mat file.

    The file is replaced atomically. In a .mat file the batch axes come last, so that
    `beamformers(:, :, n)` is a matrix. `load_solution` reads both kinds. With `sensitivity`, the
    file also holds `solution.sensitivity()`, for readers that have no fastcoop.
    """
    if not isinstance(solution, Solution):
        raise TypeError(f"save_solution takes a path and a Solution, not {type(solution).__name__}")
    path = check_output(path, SUFFIXES)
    matlab = path.suffix.lower() == ".mat"
    problem = solution._problem
    _, K, M = problem.channel.shape
    if matlab and 16 * problem.size * M * max(K, M) >= MAT_LIMIT:
        raise ValueError(f"cannot write {path}: a .mat variable holds at most 2 GB; use .npz")

    header: dict[str, Any] = {
        "fastcoop_format": VERSION,
        "channel_shape": (*problem.shape, K, M),
        "independent_compression": problem.independent,
    }
    if problem.groups is not None:
        header["groups"] = problem.groups + matlab
    # What may be absent comes first, so that a file cut between two variables lacks a needed one.
    batched: dict[str, Any] = {
        stored: problem.full(name)
        for stored, name in STORED_VALUES.items()
        if getattr(problem, name) is not None
    }
    if sensitivity:
        batched |= {f"sensitivity_{k}": v for k, v in solution.sensitivity()._asdict().items()}
    batched |= {"channel": problem.full("channel"), "feasible": solution.feasible}
    for name in sorted(FIELDS, key=FIRST_FIELDS.__contains__):
        batched[name] = np.asarray(getattr(solution, name), FIELDS[name][1])
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        if matlab:
            _write_mat(file, header, batched, len(problem.shape))
        else:
            np.savez(file, **header, **batched)


def _write_mat(file: IO[bytes], header: dict[str, Any], batched: dict[str, Any], n: int) -> None:
    from scipy.io import savemat

    variables = {name: np.asarray(value) for name, value in header.items()}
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
        if version != VERSION:
            raise Refusal(
                f"it is in format {version}, and this release reads format {VERSION}: "
                "a newer fastcoop is needed"
            )
        problem = _read_problem(root)
        fields = {
            name: _read(root, name, dtype, problem.shape, [problem.lengths[a] for a in axes])
            for name, (axes, dtype) in FIELDS.items()
            if name in root or name in FIRST_FIELDS
        }
        if not np.isin(fields["status"], list(Status)).all():
            raise Refusal("it is damaged: status holds an unknown code")
    return Solution(problem, **fields)


def _read_problem(root: tree.Group) -> Problem:
    sizes = _find(root, "channel_shape")
    *batch, K, M = map(int, sizes.read().ravel())
    shape, size = tuple(batch), math.prod(batch)
    fits_in_memory("The solution", 32 * size * M * (K + M))
    groups = _read(root, "groups", np.int64, own=[M]) - sizes.matlab if "groups" in root else None
    lengths = {"K": K, "M": M, "G": 0 if groups is None else int(groups.max()) + 1}
    values = {}
    for stored, name in STORED_VALUES.items():
        if stored in root or name not in Problem._field_defaults:
            own = [lengths[axis] for axis in VALUES[name]]
            values[name] = _read(root, stored, np.float64, shape, own).reshape(size, math.prod(own))
    channel = _read(root, "channel", np.complex128, shape, [K, M]).reshape(size, K, M)
    independent = _read(root, "independent_compression", np.bool_).item()
    return Problem(shape, channel, IN_ORDER, independent=independent, groups=groups, **values)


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
