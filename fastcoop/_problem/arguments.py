"""From the arguments of a public call to a `Problem`: checks and broadcasting."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fastcoop._problem import checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import (
    COMPRESSIONS,
    IN_ORDER,
    LIMITS,
    MAX_MIN,
    POWER,
    VALUES,
    Problem,
    axis_lengths,
)
from fastcoop._system.memory import fits_in_memory

_NOUNS = {"K": "users", "M": "antennas", "G": "groups", "L": "links"}


def check_problem(
    channel: Any,
    *,
    sinr: Any = None,
    sinr_db: Any = None,
    rate: Any = None,
    weights: Any = None,
    capacity: Any,
    noise: Any = 1.0,
    compression: str = "multivariate",
    max_power: Any = None,
    max_antenna_power: Any = None,
    max_group_power: Any = None,
    groups: Any = None,
    links: Any = None,
    channel_error: Any = None,
    wideband: Any = False,
    objective: str = MAX_MIN,
    borrow: bool = False,
) -> Problem:
    """Check and broadcast the arguments of `solve`.

    The result shares no memory with them, and its channel is finite, C-ordered complex128.
    With `borrow` the channel is instead the caller's own, of any type and unread.
    `weights` take the place of the target, for the `objective`.
    """
    channel = checks.numeric("channel", channel)
    if channel.ndim < 2:
        raise ValueError(
            f"channel must have the shape (..., users, antennas), not {channel.shape}; "
            "for one user, pass channel[None, :]"
        )
    K, M = channel.shape[-2:]
    checks.sizes(K, M)
    independent = checks.choice("compression", compression, COMPRESSIONS) == 1
    name, target = checks.target(sinr, sinr_db, rate) if weights is None else ("weights", weights)
    objective = POWER if weights is None else objective
    problem = None
    unlimited = max_power is max_antenna_power is max_group_power is groups is None
    if unlimited and links is channel_error is None and wideband is False:
        targets = _quick_row(name, target, K)
        bits, noises = _quick_row("capacity", capacity, M), _quick_row("noise", noise, K)
        if not (targets is None or bits is None or noises is None):
            shape = channel.shape[:-2]
            if shape:
                _require_room(shape, K, M)
            flat = channel.reshape(-1, K, M)
            problem = Problem(shape, flat, IN_ORDER, targets, bits, noises, independent, objective)
    if problem is None:
        given = {
            name: target,
            "capacity": capacity,
            "noise": noise,
            "max_power": max_power,
            "max_antenna_power": max_antenna_power,
            "max_group_power": max_group_power,
            "channel_error": channel_error,
        }
        if (groups is None) != (max_group_power is None):
            raise ValueError("max_group_power and groups go together: give both or neither")
        structure: dict[str, Any] = {
            "groups": None if groups is None else checks.labels("groups", groups, M),
            "links": None if links is None else checks.labels("links", links, M),
            "wideband": checks.flag("wideband", wideband),
        }
        flat_values = _broadcast(channel, given, **structure)
        problem = Problem(**flat_values, **structure, independent=independent, objective=objective)
    if not borrow:
        problem = problem._replace(channel=problem.channel.astype(np.complex128, order="C"))
        problem.require_finite()
    return problem


def _quick_row(name: str, value: Any, length: int) -> Array | None:
    """The row for a value that all problems share, or None if it needs the full checks."""
    if type(value) is not np.ndarray:
        return shared_row(name, value) if isinstance(value, (float, int)) else None
    row = checks.short_row(name, value, length)
    return None if row is None else checks.linear_sinr(name, row)


@lru_cache(maxsize=64)
def shared_row(name: str, number: float) -> Array:
    """The row for a plain number, which a simulator repeats call after call. Do not write to it."""
    return as_rows(checks.linear_sinr(name, checks.in_range(name, number)), ())


def _require_room(shape: tuple[int, ...], K: int, M: int) -> None:
    """Refuse a batch before flattening it, which may copy."""
    fits_in_memory("The results", math.prod(shape) * (16 * K * M + 32 * K + 8 * M))


def _refuse_length(
    name: str, value: Array, axis: str, channel: Array, labels: Array | None
) -> None:
    K, M = channel.shape[-2:]
    noun, length = _NOUNS[axis], {"K": K, "M": M}.get(axis, 0)
    if labels is not None:
        length = int(labels.max()) + 1
        if labels.min() > 0:
            raise ValueError(f"{noun} count from 0, but the lowest label is {labels.min()}")
    hint = (
        f"Give one number, or {length}. To vary it over a batch of problems, pass {name}[..., None]"
    )
    if axis == "L" and value.shape[-1] == M:
        hint = "With links, it has one entry for each link, not for each antenna"
    elif labels is None and value.shape[-1] in (K, M):
        hint = "Is the channel transposed?"
    raise ValueError(
        f"{name} has shape {value.shape}, but there are {length} {noun} "
        f"(channel has shape {channel.shape}, read as ..., users, antennas). {hint}"
    )


def _flatten_error(error: Array, channel: Array) -> Array:
    """The errors' variances with one own axis, of K * M entries."""
    K, M = channel.shape[-2:]
    try:
        whole = np.broadcast_to(error, (*error.shape[:-2], K, M))
    except ValueError:
        raise ValueError(
            f"channel_error has shape {error.shape}, which does not broadcast against the "
            f"channel's {channel.shape}. For one variance a user, pass channel_error[..., None]"
        ) from None
    return whole.reshape(*error.shape[:-2], K * M).copy()


def _broadcast(
    channel: Array, given: dict[str, Any], groups: Array | None, links: Array | None, wideband: bool
) -> dict[str, Any]:
    """The fields of a `Problem` that have a row for each problem, and its shape."""
    K, M = channel.shape[-2:]
    lengths, labels = axis_lengths(K, M, groups, links), {"G": groups, "L": links}
    shape = own = channel.shape[:-2]
    if wideband and not (own and own[-1]):
        raise ValueError(
            "wideband=True needs a channel of shape (..., subcarriers, users, antennas), "
            f"but its shape is {channel.shape}"
        )
    values = {}
    for name, value in given.items():
        if value is None and name in Problem._field_defaults:
            continue
        value = checks.linear_sinr(name, checks.in_range(name, value))
        field = name if name in VALUES else "sinr"
        if name == "noise" and np.shape(value) == (1, 1):  # A scalar, as MATLAB files hold one.
            value = value.item()
        if not isinstance(value, float):
            axis = "M" if VALUES[field] == "L" and links is None else VALUES[field]
            if name == "channel_error":
                value = _flatten_error(value, channel)
            elif not axis:
                value = value[..., None]
            elif value.shape[-1] not in (1, lengths[axis]):
                _refuse_length(name, value, axis, channel, labels.get(axis))
            if wideband and name in LIMITS:
                value = value[..., None, :]
            shape = _joined_shape(shape, name, value, channel, wideband and name in LIMITS)
        values[field] = value
    size = math.prod(shape)
    _require_room(shape, K, M)
    channel = channel.reshape(-1, K, M)
    which: Array = IN_ORDER
    if len(channel) != size:
        which = np.arange(len(channel), dtype=np.int64).reshape(own)
        which = np.broadcast_to(which, shape).flatten()
        channel = channel if size else channel[:0]
    rows = {name: as_rows(value, shape) for name, value in values.items()}
    return {"shape": shape, "channel": channel, "which": which, **rows}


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


def as_rows(value: Any, shape: tuple[int, ...]) -> Array:
    """A float or a `(..., n)` array as one row, or as a row for each problem of the batch."""
    if isinstance(value, float):
        return np.array(value, ndmin=2)
    n = value.shape[-1]
    if value.size != n and value.shape[:-1] != shape:
        value = np.broadcast_to(value, (*shape, n)).copy()
    return value.reshape(-1, n)


def require_bounded(problem: Problem) -> None:
    """Raise unless the common SINR or the sum rate has a maximum."""
    weights, total = problem.sinr, problem.max_power
    if problem.objective == MAX_MIN and np.count_nonzero(weights) < weights.size:
        axes = (-2, -1) if problem.wideband else -1
        if not problem.full("sinr").any(axis=axes).all():
            raise ValueError("weights are all 0: at least one user must have a positive weight")
    if total is not None and total.size == 1 and 0.0 < total.item() < np.inf:
        return
    what = "SINR" if problem.objective == MAX_MIN else "sum rate"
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
