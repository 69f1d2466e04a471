"""`Solver`: one problem a slot, in a scheduling loop."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._kernels import slot
from fastcoop._launch import batch as _launch
from fastcoop._launch import slots as _slots
from fastcoop._problem import checks as _checks
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status

_TARGETS = ("sinr", "sinr_db", "rate")


class Solver:
    """Solves a channel a slot, warm from the last, with no allocation and no compilation.

    The arguments are those of `solve`, for one problem. With `covariance=False`, Q is built
    only by `solution()`. The results are overwritten by the next `solve`. Use one solver on
    one thread at a time.
    """

    def __init__(
        self,
        n_users: int,
        n_antennas: int,
        *,
        sinr: ArrayLike | None = None,
        sinr_db: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        capacity: ArrayLike,
        noise: ArrayLike = 1.0,
        compression: str = "multivariate",
        tol: float | None = None,
        max_power: ArrayLike | None = None,
        max_antenna_power: ArrayLike | None = None,
        max_group_power: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        covariance: bool = True,
    ) -> None:
        self._shape = (n_users, n_antennas)
        self._tol, self._covariance = tol, bool(covariance)
        arguments = {
            "sinr": sinr,
            "sinr_db": sinr_db,
            "rate": rate,
            "capacity": capacity,
            "noise": noise,
            "compression": compression,
            "max_power": max_power,
            "max_antenna_power": max_antenna_power,
            "max_group_power": max_group_power,
            "groups": groups,
        }
        self._problem = self._solved = self._check(arguments)
        self._workspace, self._record = _slots.create(self._problem, tol, self._covariance)
        memory, *_, self._channel, V, Q, self._info = self._workspace
        addresses = [array.ctypes.data for array in (memory, self._channel, V, Q, self._info)]
        addresses[3] *= self._covariance
        self._addresses = tuple(addresses)
        self._kernel = slot.solve_slot.get_overload(slot.SIGNATURE)
        # Run one slot, so that the first real one finds code and data in place.
        self._kernel(*self._addresses, 1, inf)
        self.reset()

    def _check(self, arguments: dict[str, Any]) -> Problem:
        """The problem that these arguments state. They are kept if there is one."""
        problem = _slots.check_slot(*self._shape, **arguments)
        self._arguments = {
            name: value
            if value is None or name == "compression"
            else np.array(_checks.numeric(name, value))
            for name, value in arguments.items()
        }
        return problem

    def solve(
        self, channel: ArrayLike, max_iter: int | None = None, time_limit: float | None = None
    ) -> Status:
        """Solve for this slot's `(n_users, n_antennas)` channel, without the GIL.

        It stops after `max_iter` steps, or before a step that would end more than `time_limit`
        seconds from now, with the best design so far. It always takes one step. A channel with
        NaN or inf gives `Status.INVALID`; a wrong shape raises `ValueError`.
        """
        if type(channel) is not np.ndarray or channel.dtype.kind != "c":
            channel = _checks.numeric("channel", channel)
        if channel.shape != self._shape:
            hint = ": is it transposed?" if channel.shape == self._shape[::-1] else ""
            raise ValueError(
                f"channel has shape {channel.shape}, but this solver takes {self._shape}, "
                f"users by antennas{hint}"
            )
        steps = 0 if max_iter is None else _checks.count("max_iter", max_iter)
        seconds = inf if time_limit is None else _checks.duration("time_limit", time_limit)
        self._channel[...] = channel
        self._solved = self._problem
        memory, own, V, Q, info = self._addresses
        return STATUSES[self._kernel(memory, own, V, Q, info, steps, seconds)]

    def update(
        self,
        *,
        sinr: ArrayLike | None = None,
        sinr_db: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        max_power: ArrayLike | None = None,
        max_antenna_power: ArrayLike | None = None,
        max_group_power: ArrayLike | None = None,
    ) -> None:
        """Change the values given, from the next slot on. If it raises, nothing has changed."""
        given = {
            "sinr": sinr,
            "sinr_db": sinr_db,
            "rate": rate,
            "capacity": capacity,
            "noise": noise,
            "max_power": max_power,
            "max_antenna_power": max_antenna_power,
            "max_group_power": max_group_power,
        }
        given = {name: value for name, value in given.items() if value is not None}
        old_target = dict.fromkeys(_TARGETS) if given.keys() & _TARGETS else {}
        self._problem = self._check(self._arguments | old_target | given)
        _slots.write_values(self._workspace, self._problem, self._tol)

    def reset(self) -> None:
        """Forget the last slot: there is no design, and the next slot starts cold."""
        _slots.forget(self._workspace, self._record)

    def solution(self) -> Solution:
        """A copy of the last slot's result, with every field of `solve`'s."""
        problem = self._solved._replace(channel=self._channel[None].copy())
        record, mu = np.split(self._record[None].copy(), [-_launch.count_limits(problem)], axis=1)
        V, Q = self._workspace.beamformers, self._workspace.quantization_cov
        return Solution._of(problem, _launch.Results(record, V[None].copy(), Q[None].copy(), mu))

    @property
    def status(self) -> Status:
        """How the last slot ended; UNDECIDED before the first."""
        return STATUSES[int(self._record[0])]

    @property
    def feasible(self) -> bool:
        """Whether the last slot has a design."""
        return self.status <= Status.FEASIBLE

    @property
    def beamformers(self) -> Array:
        """`(n_antennas, n_users)`, the same array in every slot; NaN with no design."""
        return self._workspace.beamformers

    @property
    def quantization_cov(self) -> Array:
        """`(n_antennas, n_antennas)`, the same array in every slot; NaN with no design."""
        if not self._covariance:
            raise AttributeError("with covariance=False, Q is in solution().quantization_cov")
        return self._workspace.quantization_cov

    @property
    def power(self) -> float:
        return self._info.item(0)

    @property
    def lower_bound(self) -> float:
        return self._info.item(1)

    @property
    def gap(self) -> float:
        return self._info.item(2)

    @property
    def iterations(self) -> int:
        return int(self._info.item(3))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same values, memory of its own, and no last slot."""
        sizes = dict(zip(("n_users", "n_antennas"), self._shape, strict=True))
        return sizes | self._arguments | {"tol": self._tol, "covariance": self._covariance}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, **state)

    def __repr__(self) -> str:
        return "<Solver: {} users x {} antennas, {}>".format(*self._shape, self.status.name)
