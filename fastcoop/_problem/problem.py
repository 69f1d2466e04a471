"""A checked batch of problems, in the form that the kernels take."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastcoop._problem import checks as _checks
from fastcoop._problem.checks import Array

COMPRESSIONS = ("multivariate", "independent")
IN_ORDER = np.empty(0, np.int64)
"""As `Problem.which`: problem n has channel n."""


class Problem(NamedTuple):
    """N problems of K users and M antennas, flattened from the batch shape `shape`.

    Each of the values has two axes, of which either has length 1 where all entries along
    it are equal. A limit that was not given is None.
    """

    shape: tuple[int, ...]
    channel: Array  # (distinct channels, K, M)
    which: Array  # (N,) rows of `channel`, or IN_ORDER
    sinr: Array  # (N, K), linear
    capacity: Array  # (N, M)
    noise: Array  # (N, K)
    independent: bool
    max_power: Array | None = None  # (N, 1)
    max_antenna_power: Array | None = None  # (N, M)
    max_group_power: Array | None = None  # (N, G)
    groups: Array | None = None  # (M,) labels below G

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def limited(self) -> bool:
        return not (self.max_power is self.max_antenna_power is self.max_group_power is None)

    @property
    def priced(self) -> bool:
        """Whether there are antenna or group limits, which put prices on the antennas."""
        return not (self.max_antenna_power is self.max_group_power is None)

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each kind of axis: users, antennas and groups."""
        _, K, M = self.channel.shape
        return {"K": K, "M": M, "G": 0 if self.groups is None else int(self.groups.max()) + 1}

    def full(self, name: str) -> Array:
        """The channel or a value with all its axes, batch first. Do not write to it."""
        if name == "channel":
            channel = self.channel[self.which] if len(self.which) else self.channel
            return channel.reshape(self.shape + channel.shape[1:])
        rows = getattr(self, name)
        tail = tuple(self.lengths[axis] for axis in VALUES[name])
        return np.broadcast_to(rows, (self.size, math.prod(tail))).reshape(self.shape + tail)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that state these problems."""
        given = [name for name in ("channel", *VALUES) if getattr(self, name) is not None]
        arguments: dict[str, Any] = {name: self.full(name) for name in given}
        if self.groups is not None:
            arguments["groups"] = self.groups
        return arguments | {"compression": COMPRESSIONS[self.independent]}

    def take(self, flat: Array) -> "Problem":
        """The problems at these flat positions, as a batch of the shape of `flat`."""
        at = flat.ravel()
        values = {name: getattr(self, name) for name in VALUES}
        return self._replace(
            shape=flat.shape,
            channel=self.channel[self.which[at] if len(self.which) else at],
            which=IN_ORDER,
            **{
                name: rows[at]
                for name, rows in values.items()
                if rows is not None and len(rows) != 1
            },
        )

    def gain_alone(self) -> Array:
        """`(..., K)`: each user's SINR per unit of power and of noise, at a vanishing power."""
        usable = -np.expm1(-math.log(2.0) * self.full("capacity"))
        return (np.abs(self.full("channel")) ** 2 * usable[..., None, :]).sum(axis=-1)

    def require_finite(self) -> None:
        """Raise if a channel holds NaN or inf, and say where."""
        if not np.isfinite(self.channel).all():
            _checks.finite_channel(self.full("channel"))


VALUES = {
    "sinr": "K",
    "capacity": "M",
    "noise": "K",
    "max_power": "",
    "max_antenna_power": "M",
    "max_group_power": "G",
}
"""Each value of a problem, and its own axis."""

_PLAIN = {float, int, np.float64, type(None)}
_NOUNS = {"K": "users", "M": "antennas", "G": "groups"}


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
    borrow: bool = False,
) -> Problem:
    """Check and broadcast the arguments of `solve`.

    The result shares no memory with them, and its channel is finite, C-ordered complex128.
    With `borrow` the channel is instead the caller's own, of any type and unread.
    `weights` take the place of the target.
    """
    channel = _checks.numeric("channel", channel)
    if channel.ndim < 2:
        raise ValueError(
            f"channel must have the shape (..., users, antennas), not {channel.shape}; "
            "for one user, pass channel[None, :]"
        )
    K, M = channel.shape[-2:]
    _checks.sizes(K, M)
    independent = bool(_checks.choice("compression", compression, COMPRESSIONS))
    unlimited = max_power is max_antenna_power is max_group_power is groups is None
    numbers = (sinr, sinr_db, rate, weights, capacity, noise)
    if unlimited and _PLAIN.issuperset(map(type, numbers)):
        shape = channel.shape[:-2]
        if shape:
            _require_room(shape, K, M)
        flat = channel.reshape(-1, K, M)
        problem = Problem(shape, flat, IN_ORDER, *_plain_rows(*numbers), independent)
    else:
        target, values = _check_values(*numbers)
        limits = (max_power, max_antenna_power, max_group_power)
        for name, limit in zip(list(VALUES)[3:], limits, strict=True):
            if limit is not None:
                values[name] = _checks.in_range(name, limit)
        groups = _check_groups(groups, max_group_power, M)
        problem = _broadcast(channel, values, target, groups, independent)
    if not borrow:
        problem = problem._replace(channel=problem.channel.astype(np.complex128, order="C"))
        problem.require_finite()
    return problem


def _check_values(
    sinr: Any, sinr_db: Any, rate: Any, weights: Any, capacity: Any, noise: Any
) -> tuple[str, dict[str, Any]]:
    """The name of the target given, and the values that every problem has."""
    if weights is None:
        target, sinr = _checks.targets(sinr, sinr_db, rate)
    else:
        target, sinr = "weights", _checks.in_range("weights", weights)
    capacity, noise = _checks.in_range("capacity", capacity), _checks.in_range("noise", noise)
    if getattr(noise, "shape", None) == (1, 1):  # A scalar, as MATLAB files hold one.
        noise = noise.item()
    return target, {"sinr": sinr, "capacity": capacity, "noise": noise}


@lru_cache(maxsize=64)
def _plain_rows(*numbers: float | None) -> tuple[Array, Array, Array]:
    """The rows for plain numbers, which a simulator repeats call after call. They are shared."""
    sinr, capacity, noise = (as_rows(value, ()) for value in _check_values(*numbers)[1].values())
    return sinr, capacity, noise


def _require_room(shape: tuple[int, ...], K: int, M: int) -> None:
    """Refuse a batch before flattening it, which may copy."""
    _checks.fits_in_memory("The results", math.prod(shape) * (16 * K * M + 32 * K + 8 * M))


def _check_groups(groups: Any, limit: Any, M: int) -> Array | None:
    if (groups is None) != (limit is None):
        raise ValueError("max_group_power and groups go together: give both or neither")
    if groups is None:
        return None
    labels = _checks.numeric("groups", groups)
    if labels.shape != (M,):
        raise ValueError(f"groups needs a label for each of {M} antennas, not shape {labels.shape}")
    wrong = ~np.isin(labels, np.arange(_checks.MAX_ANTENNAS))
    if wrong.any():
        m = wrong.argmax()
        raise ValueError(f"groups[{m}] is {labels[m]}, but labels are small whole numbers from 0")
    return labels.real.astype(np.int64)


def _broadcast(
    channel: Array, values: dict[str, Any], target: str, groups: Array | None, independent: bool
) -> Problem:
    K, M = channel.shape[-2:]
    lengths = {"K": K, "M": M, "G": 0 if groups is None else int(groups.max()) + 1}
    shape = own = channel.shape[:-2]
    for name, value in values.items():
        if isinstance(value, float):
            continue
        axis, label = VALUES[name], target if name == "sinr" else name
        if not axis:
            value = values[name] = value[..., None]
        elif value.shape[-1] not in (1, lengths[axis]):
            swapped = axis != "G" and value.shape[-1] in (K, M)
            if axis == "G" and groups is not None and groups.min() > 0:
                raise ValueError(f"groups count from 0, but the lowest label is {groups.min()}")
            raise ValueError(
                f"{label} has shape {value.shape}, but there are {lengths[axis]} {_NOUNS[axis]} "
                f"(channel has shape {channel.shape}, read as ..., users, antennas). "
                + (
                    "Is the channel transposed?"
                    if swapped
                    else f"To vary it over a batch, pass {label}[..., None]"
                )
            )
        if value.ndim > 1:
            try:
                shape = np.broadcast_shapes(shape, value.shape[:-1])
            except ValueError:
                raise ValueError(
                    f"{label} has the batch shape {value.shape[:-1]}, which does not broadcast "
                    f"against {shape} (channel has shape {channel.shape})"
                ) from None
    size = math.prod(shape)
    _require_room(shape, K, M)
    channel = channel.reshape(-1, K, M)
    which = IN_ORDER
    if len(channel) != size:
        which = np.broadcast_to(np.arange(len(channel)).reshape(own), shape).flatten()
        channel = channel if size else channel[:0]
    rows = {name: as_rows(value, shape) for name, value in values.items()}
    # An antenna that may use no power is switched off.
    for name, columns in (("max_antenna_power", slice(None)), ("max_group_power", groups)):
        if name in rows and not rows[name].all():
            silent = rows[name] == 0.0
            silent = silent[:, columns] if silent.shape[1] > 1 else silent
            rows["capacity"] = np.where(silent, 0.0, rows["capacity"]).copy()
    return Problem(shape, channel, which, independent=independent, groups=groups, **rows)


def as_rows(value: Any, shape: tuple[int, ...]) -> Array:
    """A float or a `(..., n)` array as one row, or as a row for each problem of the batch."""
    if isinstance(value, float):
        return np.array(value, ndmin=2)
    n = value.shape[-1]
    if value.size != n and value.shape[:-1] != shape:
        value = np.broadcast_to(value, (*shape, n)).copy()
    return value.reshape(-1, n)
