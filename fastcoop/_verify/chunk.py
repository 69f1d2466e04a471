"""Some problems of a batch, with every value spelt out."""

from typing import NamedTuple

import numpy as np

from fastcoop._problem.problem import Problem, is_shared

from .limits import Limits


class Chunk(NamedTuple):
    """n problems, which are whole carriers of `subcarriers` problems each.

    Without `wideband`, each problem is a carrier of its own. K counts the channel's rows, and a
    user's value is repeated for each of its rows.
    """

    H: np.ndarray
    """(n, K, M)"""
    error: np.ndarray
    """(n, K, M), the variance of each entry's error."""
    sinr: np.ndarray
    """(n, K), the targets or the weights."""
    noise: np.ndarray
    """(n, K)"""
    link_capacity: np.ndarray
    """(n, L)"""
    capacity: np.ndarray
    """(n, M), each antenna's bits in the relaxation, where shared links are unlimited."""
    links: np.ndarray
    """(M,), each antenna's link."""
    limits: Limits
    independent: bool
    subcarriers: int
    posed: Problem
    """With each row as a user."""
    users: np.ndarray
    """(K,), each row's user."""
    streams: np.ndarray
    """(n, K), the most streams of each row's user."""

    @classmethod
    def of(cls, problem: Problem, flat: np.ndarray) -> "Chunk":
        """The problems at these flat positions."""
        part = problem.replace(wideband=False).take(flat)
        users, streams = part.user_of_row, np.full((1, 1), np.inf)
        if part.streams is not None:
            streams = part.full("streams")[:, users]
        part = _by_rows(part)
        given = part.arguments()
        n, M, G = len(flat), problem.lengths["M"], problem.lengths["G"]
        limits = Limits(
            total=given.get("max_power", np.full(n, np.inf)),
            antenna=given.get("max_antenna_power", np.full((n, M), np.inf)),
            group=given.get("max_group_power", np.empty((n, 0))),
            members=given.get("groups", np.zeros(M))[:, None] == np.arange(G),
        )
        return cls(
            H=given["channel"],
            error=given.get("channel_error", np.broadcast_to(0.0, given["channel"].shape)),
            sinr=given["sinr"],
            noise=given["noise"],
            link_capacity=given["capacity"],
            capacity=part.antenna_capacity(),
            links=problem.link_of_antenna,
            limits=limits,
            independent=problem.independent,
            subcarriers=subcarriers_of(problem),
            posed=part,
            users=users,
            streams=np.broadcast_to(streams, (n, len(users))),
        )

    @property
    def order(self) -> np.ndarray:
        """The antennas in the order of compression."""
        return np.argsort(self.links, kind="stable")

    def shared_links(self) -> dict[int, np.ndarray]:
        """The antennas of each link that has several."""
        shared = np.flatnonzero(np.bincount(self.links) > 1)
        return {link: np.flatnonzero(self.links == link) for link in shared.tolist()}

    @property
    def has_receivers(self) -> bool:
        """Whether some user has several antennas."""
        return is_shared(self.users)

    def rows_of_users(self) -> np.ndarray:
        """For each user, whether each row is its own."""
        return np.unique(self.users)[:, None] == self.users

    def by_user(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of (n, K) values over its user's rows."""
        sums = np.zeros(values.shape)
        np.add.at(sums.T, self.users, values.T)
        return sums[:, self.users]

    def user_sum(self, values: np.ndarray) -> np.ndarray:
        """(n,): the sum over the users of a value that each of their rows repeats."""
        return values[:, np.unique(self.users, return_index=True)[1]].sum(-1)

    def by_link(self, values: np.ndarray) -> np.ndarray:
        """Sum (n, M) values over the antennas of each link."""
        sums = np.zeros(self.link_capacity.shape)
        np.add.at(sums.T, self.links, values.T)
        return sums

    def by_carrier(self, values: np.ndarray) -> np.ndarray:
        """The values with the axes (carriers, subcarriers, ...)."""
        carriers = len(values) // self.subcarriers
        return values.reshape(carriers, self.subcarriers, *values.shape[1:])

    def carrier_sum(self, values: np.ndarray) -> np.ndarray:
        """For each problem, the sum of the values over its carrier."""
        return self.by_carrier(values).sum(1).repeat(self.subcarriers, axis=0)

    def carrier_any(self, holds: np.ndarray) -> np.ndarray:
        """For each problem, whether this holds anywhere on its carrier."""
        return self.carrier_sum(holds) > 0

    def carrier_agrees(self, values: np.ndarray) -> np.ndarray:
        """For each problem, whether all the subcarriers of its carrier have the same values."""
        first = self.by_carrier(values)[:, 0].repeat(self.subcarriers, axis=0)
        differs = (values != first) & ~(np.isnan(values) & np.isnan(first))
        return ~self.carrier_any(differs.any(tuple(range(1, values.ndim))))

    def most_power(self) -> np.ndarray:
        """The most total power that the limits allow each problem's carrier."""
        return self.limits.most_power(self.carrier_any(self.capacity > 0))

    def cut_set(self) -> np.ndarray:
        """(n,): the bits that the users' rates cannot add up to; inf for a convex problem."""
        bits = self.link_capacity.sum(-1, where=self.by_link(self.capacity) > 0)
        return bits if is_shared(self.links) or self.has_receivers else np.full_like(bits, np.inf)

    def overloads(self, rates: np.ndarray) -> np.ndarray:
        """For each problem, whether the cut-set bound rules out these rates on its carrier."""
        total = self.user_sum(rates)
        return self.carrier_any((total > 0) & (total >= self.cut_set()))

    def gain_alone(self) -> np.ndarray:
        """(n, K): the most SINR that a unit of power can give each user, over a unit of noise."""
        return self.posed.gain_alone()


def _by_rows(problem: Problem) -> Problem:
    if problem.users is None:
        return problem
    values = {
        name: problem.full(name)[:, problem.users].reshape(problem.size, -1)
        for name in problem.given()
        if problem.axes[name].startswith("K")
    }
    return problem.replace(**values | {"users": None, "streams": None})


def subcarriers_of(problem: Problem) -> int:
    """How many neighbouring problems share their limits."""
    return max(problem.shape[-1], 1) if problem.wideband else 1
