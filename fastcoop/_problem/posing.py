"""From the arguments of a public call to a `Problem`: checks and broadcasting."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    AXES,
    ESSENTIAL,
    LABELS,
    MAX_MIN,
    POWER,
    SUM_RATE,
    TARGETS,
    UPLINK,
    VALUES,
)
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import IN_ORDER, Problem, axis_lengths
from fastcoop._problem.units import check_units
from fastcoop._system.memory import fits_in_memory

_BY_ACCESS_POINT = {
    "capacity": "give links=np.arange({M}) // {n} if its {n} antennas share one link, or else ",
    "max_antenna_power": "give it as max_group_power with groups=np.arange({M}) // {n}, or else ",
}


def check_problem(
    given: Mapping[str, Any], objective: str = POWER, borrow: bool = False, uplink: bool = False
) -> Problem:
    """Check and broadcast a call's arguments. Those that are not in the table are passed over.

    The result shares no memory with them, and its channel is finite, C-ordered complex128.
    With `borrow` the channel is instead the caller's own, of any type and unread.
    """
    given = with_estimate(given)
    channel = checks.numeric("channel", given["channel"])
    if channel.ndim < 2:
        raise ValueError(
            f"channel must have the shape (..., users, antennas), not {channel.shape}; "
            "for one user, pass channel[None, :]"
        )
    K, M = channel.shape[-2:]
    checks.sizes(K, M)
    checks.refuse_conflicts(given, [objective])
    if given.get("users") is not None:
        _require_rows(channel.shape, checks.numeric("users", given["users"]).shape)
    labels = {}
    for name in LABELS:
        if given.get(name) is not None:
            axis = ARGUMENTS[name].of_each
            labels[name] = checks.labels(name, given[name], M if axis == "M" else K, axis)
    if labels:
        checks.refuse_conflicts(given, Problem(objective=objective, **labels).set_up)
    wideband = checks.setting("wideband", given)
    problem = Problem(
        **_broadcast(channel, _values(given, objective), labels, wideband, uplink),
        **labels,
        independent=checks.setting("compression", given, UPLINK if uplink else ARGUMENTS)
        == "independent",
        objective=objective,
        wideband=wideband,
    )
    if uplink:
        problem.uplink = True
    check_units(problem, given.get("noise"))
    if not borrow:
        problem.channel = problem.channel.astype(np.complex128, order="C")
        problem.require_finite()
    return problem


def _require_rows(channel: tuple[int, ...], users: tuple[int, ...]) -> None:
    """Raise if the labels fit a channel whose users and their antennas have an axis each."""
    if len(channel) > 2 and users != channel[-2:-1]:
        K, N, M = channel[-3:]
        if users in ((K,), (K * N,), (K, N)):
            rows = (*channel[:-3], K * N, M)
            raise ValueError(
                f"users has shape {users}, but the channel of shape {channel} has {N} rows. If it "
                f"holds {K} users of {N} antennas, pass channel.reshape{rows} "
                f"and users=np.arange({K * N}) // {N}"
            )


def with_estimate(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """An estimate in place of the channel brings further arguments along."""
    if not checks.is_estimate(given["channel"]):
        return given
    fields = given["channel"]._asdict()
    for name in fields.keys() - {"channel"}:
        if given.get(name) is not None:
            raise ValueError(
                f"{name} is given twice: the Estimate has its own. To replace that, "
                "pass estimate.channel"
            )
    return {**given, **fields}


def _values(given: Mapping[str, Any], objective: str) -> dict[str, Any]:
    """The values that were given or have a default, with the one target or the weights first."""
    targets = [name for name in TARGETS if given.get(name) is not None]
    if objective == POWER and len(targets) != 1:
        named = " and ".join(targets) or "none"
        raise ValueError(f"give exactly one of sinr, sinr_db and rate; got {named}")
    values = {name: given[name] for name in targets} or {"weights": ARGUMENTS["weights"].default}
    for name in (*VALUES, "max_user_power"):
        value = given.get(name, ARGUMENTS[name].default)
        if name not in TARGETS and (value is not None or name in ESSENTIAL):
            values[name] = value
    return values


def _broadcast(
    channel: Array, values: dict[str, Any], labels: dict[str, Array], wideband: bool, uplink: bool
) -> dict[str, Any]:
    """The fields of a `Problem` that have a row for each problem, and its shape."""
    K, M = channel.shape[-2:]
    lengths, shape, own = axis_lengths(K, M, labels), channel.shape[:-2], channel.shape[:-2]
    if wideband and not (own and own[-1]):
        raise ValueError(
            "wideband=True needs a channel of shape (..., subcarriers, users, antennas), "
            f"but its shape is {channel.shape}"
        )
    rows, arrays = {}, {}
    for name, value in values.items():
        row = (UPLINK if uplink else ARGUMENTS)[name]
        field = row.field or name
        rows[field] = checks.plain_row(name, value, lengths.get(row.axes, -1))
        if rows[field] is None:
            of_carrier = wideband and row.of_carrier
            array = _with_own_axis(name, row.axes, value, channel, labels)
            arrays[field] = array[..., None, :] if of_carrier else array
            shape = _joined_shape(shape, name, arrays[field], channel, of_carrier)
    size, which = math.prod(shape), IN_ORDER
    if shape:  # Flattening a batch may copy it.
        fits_in_memory("The results", size * (16 * K * M + 32 * K + 8 * M))
    for field, array in arrays.items():
        n = array.shape[-1]
        if array.size != n and array.shape[:-1] != shape:
            array = np.broadcast_to(array, (*shape, n)).copy()
        rows[field] = array.reshape(-1, n)
    channel = channel.reshape(-1, K, M)
    if len(channel) != size:
        which = np.broadcast_to(
            np.arange(len(channel), dtype=np.int64).reshape(own), shape
        ).flatten()
        channel = channel if size else channel[:0]
    return {"shape": shape, "channel": channel, "which": which, **rows}


def _with_own_axis(
    name: str, axes: str, value: Any, channel: Array, labels: dict[str, Array]
) -> Array:
    """A new array of the checked value, whose own axes are flattened into the last."""
    K, M = channel.shape[-2:]
    lengths = axis_lengths(K, M, labels)
    array = np.asarray(checks.linear_sinr(name, checks.in_range(name, value)))
    if not array.ndim or (name == "noise" and array.shape == (1, 1)):  # as MATLAB holds a scalar
        return array.reshape(1)
    own = tuple(lengths[axis] for axis in axes)
    batch = array.shape[: max(array.ndim - len(own), 0)]
    for axis, length in zip(axes[::-1], array.shape[::-1], strict=False):
        if length not in (1, lengths[axis]):
            raise ValueError(_wrong_length(name, array, axis, length, channel, labels))
    if len(own) < 2:
        return array if own else array[..., None]
    return np.broadcast_to(array, (*batch, *own)).reshape(*batch, math.prod(own)).copy()


def _wrong_length(
    name: str, value: Array, axis: str, found: int, channel: Array, labels: dict[str, Array]
) -> str:
    """The message for an own axis of the wrong length, with the likeliest causes first."""
    (K, M), matrix = channel.shape[-2:], len(ARGUMENTS[name].axes) > 1
    counted = next((own for key, own in labels.items() if LABELS[key] == axis), None)
    axis = "M" if axis == "L" and counted is None else axis
    axis = "K" if axis == "R" and "users" not in labels else axis
    noun, length, hints = AXES[axis], axis_lengths(K, M, labels)[axis], []
    if counted is not None and counted.min() > 0:
        return f"{noun}s count from 0, but the lowest label is {counted.min()}"
    if counted is not None and found == (K if axis == "K" else M):
        hints.append(f"With {noun}s, it has one entry for each {noun}, not for each antenna")
    if axis == "R" and found == axis_lengths(K, M, labels)["K"]:
        rows = f"{name}[..., users{', :' * matrix}]"
        hints.append(f"It has one entry for each antenna of a user: pass {rows}")
    right = tuple(axis_lengths(K, M, labels)[each] for each in ARGUMENTS[name].axes)
    transposed = matrix and value.shape[-2:] == right[::-1]
    if matrix:
        hints.append(
            f"Its shape must be {right}"
            + f". It looks transposed: pass {name}.swapaxes(-1, -2)" * transposed
        )
    if name == "noise" and axis == "M":
        hints.append("In the uplink, it has one entry for each antenna")
    if name == "channel_error" and value.shape[-1] == K and not transposed:
        hints.append(f"For one variance a user, pass {name}[..., None]")
    if (
        axis == "M" == ARGUMENTS[name].axes[-1].replace("L", "M")
        and 0 < found < M
        and M % found == 0
        and not transposed
    ):
        own = _BY_ACCESS_POINT.get(name, "").format(M=M, n=M // found)
        hints.append(
            f"If it has one entry for each access point, {own}"
            f"pass np.repeat({name}, {M // found}, axis=-1) to give that to each antenna"
        )
    if counted is None and found in (K, M) and (transposed or not matrix):
        hints.append("Is the channel transposed?")
    if not hints:
        batch = f"{name}[..., None]"
        hints.append(f"Give one number, or {length}. For a batch of {found} problems, pass {batch}")
    return (
        f"{name} has shape {value.shape}, but there are {length} {noun}s "
        f"(channel has shape {channel.shape}, read as ..., users, antennas). {'. '.join(hints)}"
    )


def _joined_shape(
    shape: tuple[int, ...], name: str, value: Array, channel: Array, of_carrier: bool
) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(shape, value.shape[:-1]) if value.ndim > 1 else shape
    except ValueError:
        axes = slice(-1 if of_carrier else None)
        raise ValueError(
            f"{name} has the batch shape {value.shape[:-1][axes]}, which does not broadcast "
            f"against {shape[axes]} (channel has shape {channel.shape})"
            + (". A carrier's limits have no axis of subcarriers" if of_carrier else "")
        ) from None


def require_bounded(problem: Problem) -> None:
    """Raise unless the common SINR or the sum rate has a maximum."""
    weights, total = problem.sinr, problem.max_power
    if problem.objective != SUM_RATE and np.count_nonzero(weights) < weights.size:
        axes = (-2, -1) if problem.wideband else -1
        if not problem.full("sinr").any(axis=axes).all():
            raise ValueError("weights are all 0: at least one user must have a positive weight")
    if problem.uplink:
        if total is None or ((total == np.inf) & (weights > 0.0)).any():
            raise ValueError(
                f"{problem.objective} needs a finite max_user_power for every user with a weight"
            )
        return
    if total is not None and total.size == 1 and 0.0 < total.item() < np.inf:
        return
    what = "SINR" if problem.objective == MAX_MIN else problem.objective.replace("-", " ")
    if not problem.limited:
        raise ValueError(
            f"the {what} grows with the power, "
            "so give max_power, max_antenna_power or max_group_power"
        )
    if total is not None and not total.all():
        raise ValueError("max_power is 0, which leaves nothing to maximise")
    limits = [problem.full("max_power")[..., None]] if total is not None else []
    if problem.max_antenna_power is not None:
        limits.append(problem.full("max_antenna_power"))
    if problem.max_group_power is not None:
        limits.append(problem.full("max_group_power")[..., problem.groups])
    if all(limit.max(initial=0.0) == np.inf for limit in limits):
        free = problem.antenna_capacity() > 0.0
        for limit in limits:
            free &= limit == np.inf
        if free.any():
            raise ValueError(
                f"antenna[{np.argwhere(free)[0][-1]}] has no finite power limit, so the {what} may "
                "have no maximum: limit it, or give a finite max_power"
            )
