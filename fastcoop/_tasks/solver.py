"""`Solver`: one problem, or one carrier, in each slot of a scheduling loop."""

from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._launch import slots
from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem, require_bounded
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import MAX_MIN, OBJECTIVES, POWER, SUM_RATE, VALUES, Problem
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status
from fastcoop._tasks.options import slot_options

_TARGETS = ("sinr", "sinr_db", "rate")


class Solver:
    """Solves a channel a slot, warm from the last, with no allocation and no compilation.

    The arguments are those of `solve`, or for the `objective` "max-min" or "sum-rate" those of
    `maximize_min_sinr` or `maximize_sum_rate`. With `n_subcarriers`, a slot is that many
    problems, and each result has them as its first axis. With `covariance=False`, Q is built
    only by `solution()`. With `fallback=True`, a slot that has no design still gives something
    to send. The results are overwritten by the next `solve`. Use a solver on one thread
    at a time.
    """

    __module__ = "fastcoop"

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
        links: ArrayLike | None = None,
        channel_error: ArrayLike | None = None,
        wideband: bool = False,
        objective: str = "power",
        weights: ArrayLike | None = None,
        search: bool = True,
        n_subcarriers: int | None = None,
        covariance: bool = True,
        fallback: bool = False,
    ) -> None:
        K, M = checks.count("n_users", n_users), checks.count("n_antennas", n_antennas)
        checks.sizes(K, M)
        if n_subcarriers is None and wideband:
            raise ValueError(
                "wideband=True needs n_subcarriers, the subcarriers that share the limits"
            )
        batch = () if n_subcarriers is None else (checks.count("n_subcarriers", n_subcarriers),)
        self._shape = (*batch, K, M)
        self._objective = OBJECTIVES[checks.choice("objective", objective, OBJECTIVES)]
        self._covariance, self._fallback = bool(covariance), checks.flag("fallback", fallback)
        if self._fallback and objective != POWER:
            raise ValueError(
                f"fallback=True does not combine with objective={objective!r}, "
                "which has a design after every step"
            )
        self._settings = {"n_subcarriers": n_subcarriers, "tol": tol, "search": search}
        arguments = {
            "sinr": sinr,
            "sinr_db": sinr_db,
            "rate": rate,
            "weights": 1.0 if weights is None and objective != POWER else weights,
            "capacity": capacity,
            "noise": noise,
            "compression": compression,
            "max_power": max_power,
            "max_antenna_power": max_antenna_power,
            "max_group_power": max_group_power,
            "groups": groups,
            "links": links,
            "channel_error": channel_error,
            "wideband": wideband,
        }
        self._problem = self._solved = self._check(arguments)
        self._loop = slots.Loop(
            self._problem, slot_options(tol, search), self._covariance, fallback
        )
        self._workspace = views = self._loop.views(self._problem)
        self._channel = views.channel
        arrays = views.memory, views.channel, views.beamformers, views.quantization_cov, views.info
        self._addresses = tuple(array.ctypes.data if array.size else 0 for array in arrays)
        self._kernel = slots.python_entry()
        # Run one slot that is refused at once, so that the first real one finds the code in place.
        self._kernel(*self._addresses, 1, nan)
        self.reset()

    def _check(self, arguments: dict[str, Any]) -> Problem:
        """The problem that these arguments state. They are kept if there is one."""
        targeted = any(arguments[name] is not None for name in _TARGETS)
        if self._objective == POWER and arguments["weights"] is not None:
            raise ValueError("weights need the objective 'max-min' or 'sum-rate'")
        if self._objective != POWER and targeted:
            raise ValueError(f"objective={self._objective!r} takes weights, and no target")
        channel = np.broadcast_to(0j, self._shape)
        problem = check_problem(channel, **arguments, objective=self._objective, borrow=True)
        batch = self._shape[:-2]
        if problem.size != len(problem.channel):
            what = f"{batch[0]} subcarriers" if batch else "one problem"
            raise ValueError(
                f"a slot is {what}, but these values have the batch shape {problem.shape}: "
                "give one number, or one for each user, antenna or group"
            )
        if self._objective != POWER:
            require_bounded(problem)
        self._arguments = {
            name: value
            if isinstance(value, str | bool | None)
            else np.array(checks.numeric(name, value))
            for name, value in arguments.items()
        }
        return problem._replace(shape=batch)

    def solve(
        self,
        channel: ArrayLike,
        max_iter: int | None = None,
        time_limit: float | None = None,
        *,
        weights: ArrayLike | None = None,
        channel_error: ArrayLike | None = None,
    ) -> Status:
        """Solve for this slot's channel, without the GIL. Returns the subcarriers' worst status.

        It stops after `max_iter` steps, or before a step that would end more than `time_limit`
        seconds from now, with the best design so far. It always takes one step. `weights` and
        `channel_error` replace those of the last slot. A channel with NaN or inf, or such a value
        out of range, gives `Status.INVALID`; a wrong shape raises `ValueError`.
        """
        if type(channel) is not np.ndarray or channel.dtype.kind != "c":
            channel = checks.numeric("channel", channel)
        if channel.shape != self._shape:
            hint = ": is it transposed?" if channel.shape[-2:] == self._shape[:-3:-1] else ""
            raise ValueError(
                f"channel has shape {channel.shape}, but this solver takes {self._shape}, "
                f"{'subcarriers by ' * (len(self._shape) > 2)}users by antennas{hint}"
            )
        steps = 0 if max_iter is None else checks.count("max_iter", max_iter)
        seconds = inf if time_limit is None else checks.duration("time_limit", time_limit)
        if weights is not None:
            self._write("weights", self._objective != POWER, weights)
        if channel_error is not None:
            self._write("channel_error", self._problem.channel_error is not None, channel_error)
        self._channel[...] = channel
        self._solved = self._problem
        memory, own, V, Q, info = self._addresses
        return STATUSES[self._kernel(memory, own, V, Q, info, steps, seconds)]

    def _write(self, name: str, expected: bool, value: Any) -> None:
        if not expected:
            raise ValueError(f"this solver was made without {name}, so a slot cannot have them")
        view = getattr(self._workspace, name)
        try:
            np.copyto(view, checks.numeric(name, value))
        except ValueError:
            raise ValueError(
                f"{name} has shape {np.shape(value)}, which does not broadcast to {view.shape}"
            ) from None

    def update(
        self,
        *,
        sinr: ArrayLike | None = None,
        sinr_db: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        max_power: ArrayLike | None = None,
        max_antenna_power: ArrayLike | None = None,
        max_group_power: ArrayLike | None = None,
        channel_error: ArrayLike | None = None,
    ) -> None:
        """Change the values given, from the next slot on. If it raises, nothing has changed."""
        given = {
            "sinr": sinr,
            "sinr_db": sinr_db,
            "rate": rate,
            "weights": weights,
            "capacity": capacity,
            "noise": noise,
            "max_power": max_power,
            "max_antenna_power": max_antenna_power,
            "max_group_power": max_group_power,
            "channel_error": channel_error,
        }
        given = {name: value for name, value in given.items() if value is not None}
        if channel_error is not None and self._problem.channel_error is None:
            raise ValueError(
                "this solver was made without channel_error: make it with channel_error=0"
            )
        old_target = dict.fromkeys(_TARGETS) if given.keys() & _TARGETS else {}
        self._problem = self._check(self._arguments | old_target | given)
        self._loop.write(self._problem, {name if name in VALUES else "sinr" for name in given})

    def reset(self) -> None:
        """Forget the last slot: there is no design, and the next slot starts cold."""
        self._loop.forget()

    def solution(self) -> Solution:
        """A copy of the last slot's result, with every field of `solve`'s and no fallback."""
        loop, problem = self._loop, self._solved
        error = None if problem.channel_error is None else loop.kept.channel_error.copy()
        channel, sinr = loop.last_channel.copy(), loop.kept.sinr.copy()
        results = loop.results.take(np.arange(problem.size))
        lacking = results.column("status")[:, 0] > Status.FEASIBLE
        for rows in (
            *map(results.column, ("sinr", "heard", "antenna_power")),
            results.arrays.V,
            results.arrays.Q,
        ):
            rows[lacking] = nan
        return Solution._of(
            problem._replace(channel=channel, sinr=sinr, channel_error=error), results
        )

    def _number(self, name: str, *objectives: str) -> Any:
        """A result: a float, or a new array with one for each subcarrier."""
        values = self._loop.results.column(name)
        if objectives and self._objective not in objectives:
            values = values * nan
        return values[:, 0].copy() if self._problem.shape else values.item()

    @property
    def status(self) -> Any:
        """How the last slot ended; UNDECIDED before the first."""
        code = self._number("status")
        return code.astype(np.int64) if self._problem.shape else STATUSES[int(code)]

    @property
    def feasible(self) -> Any:
        """Whether the last slot has a design."""
        return self.status <= Status.FEASIBLE

    @property
    def converged(self) -> Any:
        return self._number("converged") > 0.0

    @property
    def beamformers(self) -> Array:
        """`(n_antennas, n_users)`, the same array in every slot; NaN with nothing to send."""
        return self._workspace.beamformers

    @property
    def quantization_cov(self) -> Array:
        """`(n_antennas, n_antennas)`, the same array in every slot; NaN with nothing to send."""
        if not self._covariance:
            raise AttributeError("with covariance=False, Q is in solution().quantization_cov")
        return self._workspace.quantization_cov

    @property
    def sinr(self) -> Array:
        """The SINRs that `beamformers` reach, the same array in every slot."""
        return self._workspace.achieved_sinr

    @property
    def rate(self) -> Array:
        return np.log1p(self.sinr) / np.log(2.0)

    @property
    def power(self) -> Any:
        return self._number("power")

    @property
    def lower_bound(self) -> Any:
        return self._number("bound")

    @property
    def min_sinr(self) -> Any:
        return self._number("objective", MAX_MIN)

    @property
    def sum_rate(self) -> Any:
        return self._number("objective") if self._objective == SUM_RATE else self.rate.sum(axis=-1)

    @property
    def upper_bound(self) -> Any:
        return self._number("upper_bound", MAX_MIN, SUM_RATE)

    @property
    def gap(self) -> Any:
        return self._number("gap")

    @property
    def iterations(self) -> Any:
        steps = self._number("steps")
        return steps.astype(np.int64) if self._problem.shape else int(steps)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same values, memory of its own, and no last slot."""
        state = dict(zip(("n_users", "n_antennas"), self._shape[-2:], strict=True))
        state |= self._arguments | self._settings | {"objective": self._objective}
        for name in ("weights", "channel_error"):  # A slot may have replaced them.
            if state[name] is not None:
                state[name] = getattr(self._workspace, name).copy()
        return state | {"covariance": self._covariance, "fallback": self._fallback}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, **state)

    def __repr__(self) -> str:
        *batch, K, M = self._shape
        worst = STATUSES[int(np.max(self.status))]
        subcarriers = f"{batch[0]} subcarriers of " if batch else ""
        return f"<Solver: {subcarriers}{K} users x {M} antennas, {worst.name}>"
