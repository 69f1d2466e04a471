"""A checked batch of problems."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    LABELS,
    LIMITS,
    MIN_RATE,
    POWER,
    SHARED_LINKS,
    UPLINK_VALUES,
    USERS,
    VALUES,
)
from fastcoop._problem.checks import Array

IN_ORDER = np.empty(0, np.int64)
"""As `Problem.which`: problem n has channel n."""


class Problem:
    """N problems of K users and M antennas, flattened from the batch shape `shape`.

    Each of the table's `VALUES` and `LABELS` is an attribute too, and is None if it was not given.
    A value has a row for each problem and its own axes flattened, or a length of 1 along an axis
    on which all entries are equal. Each subcarrier's row repeats its carrier's limits.
    """

    shape: tuple[int, ...]
    channel: Array  # (distinct channels, K, M)
    which: Array  # (N,) rows of `channel`, or IN_ORDER
    independent: bool
    objective: str = POWER  # Any other takes `sinr` as its weights.
    wideband: bool = False
    uplink: bool = False  # Then `noise` is each antenna's, and `max_power` each user's.

    def __init__(self, **fields: Any) -> None:
        self.__dict__ = fields

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def replace(self, **fields: Any) -> "Problem":
        return Problem(**self.__dict__ | fields)

    def given(self, names: Mapping[str, str] = VALUES) -> dict[str, Array]:
        """Those of the values, or of the labels, that the problems have."""
        return {name: rows for name in names if (rows := getattr(self, name)) is not None}

    @property
    def set_up(self) -> tuple[str, ...]:
        """What an argument may be unable to join: see `Argument.refuses`."""
        has = {SHARED_LINKS: self.shares_links, USERS: self.users is not None}
        return self.objective, *(name for name in has if has[name])

    @property
    def axes(self) -> Mapping[str, str]:
        """Each value's own axes."""
        return UPLINK_VALUES if self.uplink else VALUES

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
    def restricted(self) -> bool:
        """Whether the beams are, to clusters or to given directions."""
        return not (self.serving is self.directions is None)

    @property
    def shares_links(self) -> bool:
        return is_shared(self.links)

    @property
    def has_receivers(self) -> bool:
        """Whether some user has several antennas."""
        return is_shared(self.users)

    @property
    def has_streams(self) -> bool:
        """Whether the kernels are given users and their rates, and not each row's SINR."""
        return self.users is not None or self.objective == MIN_RATE

    @property
    def needs_format_3(self) -> bool:
        """Whether a reader of format 2 would misread a stored solution."""
        return self.restricted or self.uplink or self.has_streams

    @property
    def user_of_row(self) -> Array:
        R = self.channel.shape[-2]
        return np.arange(R, dtype=np.int64) if self.users is None else self.users

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each kind of axis."""
        _, K, M = self.channel.shape
        return axis_lengths(K, M, self.given(LABELS))

    @property
    def order(self) -> Array:
        """The antennas in the order of compression."""
        return np.argsort(self.link_of_antenna, kind="stable").astype(np.int64)

    @property
    def link_of_antenna(self) -> Array:
        M = self.channel.shape[-1]
        return np.arange(M, dtype=np.int64) if self.links is None else self.links

    def size_in_words(self) -> str:
        K, R, M = (self.lengths[axis] for axis in "KRM")
        return f"{K} users{f' with {R} antennas' * (R > K)} x {M} antennas"

    def full(self, name: str) -> Array:
        """The channel or a value with all its axes, batch first. Do not write to it."""
        if name == "channel":
            channel = self.channel[self.which] if len(self.which) else self.channel
            return channel.reshape(self.shape + channel.shape[1:])
        rows, lengths = getattr(self, name), self.lengths
        tail = tuple([lengths[axis] for axis in self.axes[name]])
        whole = self.size, math.prod(tail)
        rows = rows if rows.shape == whole else np.broadcast_to(rows, whole)
        return rows.reshape(self.shape + tail)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that state these problems. Weights come as `sinr`."""
        arguments: dict[str, Any] = {name: self.full(name) for name in ("channel", *self.given())}
        if self.wideband:
            for name in set(LIMITS) & arguments.keys():
                arguments[name] = arguments[name].take(0, axis=len(self.shape) - 1)
            arguments["wideband"] = True
        compression = ARGUMENTS["compression"].range[self.independent]
        return arguments | self.given(LABELS) | {"compression": compression}

    def take(self, flat: Array) -> "Problem":
        """The problems at these flat positions, as a batch of the shape of `flat`.

        It is wideband only if its last axis runs through whole carriers.
        """
        at = flat.ravel()
        whole = self.wideband and flat.shape[-1:] == self.shape[-1:]
        return self.replace(
            shape=flat.shape,
            channel=self.channel[self.which[at] if len(self.which) else at],
            which=IN_ORDER,
            wideband=whole and not np.ptp(flat // self.shape[-1], axis=-1).any(),
            **{name: rows[at] for name, rows in self.given().items() if len(rows) != 1},
        )

    def unlimited(self) -> Any:
        """Whether each problem's links all are, on its whole carrier: one flag, or `(N,)`."""
        if self.capacity.size == 1:
            return self.capacity[0, 0] == np.inf
        each = self.capacity.min(axis=-1) == np.inf
        if self.wideband and len(each) > 1:
            return each.reshape(-1, self.shape[-1]).all(axis=-1).repeat(self.shape[-1])
        return each

    def zero_limits(self) -> dict[str, Array]:
        """For each kind of limit that is given, `(..., M)`: whether it switches an antenna off."""
        columns = {"max_antenna_power": slice(None), "max_group_power": self.groups}
        return {
            name: self.full(name)[..., own] == 0.0
            for name, own in columns.items()
            if getattr(self, name) is not None
        }

    def antenna_capacity(self) -> Array:
        """`(..., M)`: the bits that each antenna can count on at most.

        It is 0 for an antenna that is switched off, and inf for one on a shared link. These are
        the capacities of the convex problem whose optimum a solution's bound refers to.
        """
        link = self.links
        capacity = (
            self.full("capacity").copy() if link is None else self.full("capacity")[..., link]
        )
        if link is not None:
            capacity[(capacity > 0.0) & (np.bincount(link)[link] > 1)] = np.inf
        for off in self.zero_limits().values():
            capacity[off] = 0.0
        return capacity

    def relaxation(self) -> "Problem":
        """The same problem with a link for each antenna, of the `antenna_capacity`."""
        if self.links is None:
            return self
        capacity = self.antenna_capacity()[..., self.order].reshape(self.size, len(self.links))
        links = np.argsort(self.order).astype(np.int64)
        return self.replace(links=links, capacity=np.ascontiguousarray(capacity))

    def gain_alone(self, price: Any = 1.0) -> Array:
        """`(..., K)`: each user's SINR per unit of priced power and of noise, as power vanishes."""
        usable = -np.expm1(-math.log(2.0) * self.antenna_capacity()) / price
        H, usable = self.full("channel"), usable[..., None, :]
        if self.directions is None:
            return (np.abs(H) ** 2 * usable).sum(
                axis=-1, where=self.allowed() if self.restricted else True
            )
        rows = self.given_directions()
        cost = np.divide(np.abs(rows) ** 2, usable, out=np.zeros(H.shape), where=rows != 0.0)
        return np.abs((H * rows).sum(axis=-1)) ** 2 / np.maximum(cost.sum(axis=-1), 1e-300)

    def allowed(self) -> Array:
        """`(..., K, M)`: whether the antenna is on, and may serve the user."""
        on = (self.antenna_capacity() > 0.0)[..., None, :]
        return on & (
            np.ones((self.lengths["K"], 1), bool)
            if self.serving is None
            else self.full("serving") > 0.0
        )

    def given_directions(self) -> Array:
        """`(..., K, M)`: each user's direction as a row, on the antennas that it is allowed."""
        rows = self.full("directions").swapaxes(-1, -2) * self.allowed()
        return rows / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), 1e-300)

    def require_finite(self) -> None:
        """Raise if a channel holds NaN or inf, and say where."""
        if not np.isfinite(self.channel).all():
            checks.finite_channel(self.full("channel"))


for _name in (*VALUES, *LABELS):
    setattr(Problem, _name, None)


def is_shared(labels: Array | None) -> bool:
    """Whether some link or user has several antennas."""
    return labels is not None and bool(np.bincount(labels).max() > 1)


def axis_lengths(K: int, M: int, labels: Mapping[str, Array]) -> dict[str, int]:
    lengths = {"K": K, "R": K, "M": M, "G": 0, "L": M}
    for name, own in labels.items():
        lengths[LABELS[name]] = int(own.max()) + 1
    return lengths
