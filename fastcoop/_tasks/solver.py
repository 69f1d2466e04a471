"""`Solver`: one problem, or one carrier, in each slot of a scheduling loop."""

from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcoop._launch import slots
from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    ESSENTIAL,
    LABELS,
    LIMITS,
    MAX_MIN,
    MIN_RATE,
    OBJECTIVES,
    POWER,
    SUM_RATE,
    TARGETS,
    VALUES,
    documented,
)
from fastcoop._problem.checks import Array
from fastcoop._problem.posing import check_problem, require_bounded, with_estimate
from fastcoop._problem.problem import Problem
from fastcoop._solution.solution import Solution
from fastcoop._solution.status import STATUSES, Status
from fastcoop._solution.streams import rates
from fastcoop._tasks.call import options_of

_LARGE = 4096  # Copying a channel of more entries costs more than finding its address.
_MADE_WITH = {"weights": "another objective", "serving": "serving=True", "streams": "streams"}


class Solver:
    """Solves a channel a slot, warm from the last, with no allocation and no compilation.

    The arguments are those of `solve`, or for the `objective` "max-min", "min-rate" or "sum-rate"
    those of its own call. With `users`, `n_users` may count the users or the channel's rows.
    With `n_subcarriers`, a slot is that many problems, and each result has them as its first axis.
    With `covariance=False`, Q is built only by `solution()`. With `fallback=True`, a slot that has
    no design still gives something to send. The results are overwritten by the next `solve`. Use a
    solver on one thread at a time.
    """

    __module__ = "fastcoop"

    @documented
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
        serving: ArrayLike | None = None,
        directions: ArrayLike | None = None,
        users: ArrayLike | None = None,
        streams: ArrayLike | None = None,
        wideband: bool = False,
        objective: str = "power",
        weights: ArrayLike | None = None,
        search: bool = True,
        n_subcarriers: int | None = None,
        covariance: bool = True,
        fallback: bool = False,
    ) -> None:
        """Allocate and compile all that a slot needs."""
        given = {name: value for name, value in locals().items() if name != "self"}
        K, M = checks.count("n_users", n_users), checks.count("n_antennas", n_antennas)
        if users is not None and checks.numeric("users", users).max(initial=0) + 1 == K:
            K = np.size(users)
        checks.sizes(K, M)
        if n_subcarriers is None and wideband:
            raise ValueError(
                "wideband=True needs n_subcarriers, the subcarriers that share the limits"
            )
        batch = () if n_subcarriers is None else (checks.count("n_subcarriers", n_subcarriers),)
        self._shape = (*batch, K, M)
        self._objective = OBJECTIVES[checks.choice("objective", objective, OBJECTIVES)]
        self._covariance, self._fallback = bool(covariance), checks.flag("fallback", fallback)
        self._problem = self._check(given)
        options = options_of(self._problem, given)
        self._loop = loop = slots.Loop(self._problem, options, self._covariance, self._fallback)
        self._views, self._channel = loop.views, loop.views["channel"]
        self._kernel, self._addresses = loop.kernel, loop.addresses
        # Run one slot that is refused at once, so that the first real one finds the code in place.
        self._kernel(*self._addresses, 1, nan)
        self.reset()

    def _check(self, given: dict[str, Any]) -> Problem:
        """The problem that these arguments state. They are kept if there is one."""
        channel = np.broadcast_to(1.0, self._shape)
        problem = check_problem(given | {"channel": channel}, self._objective, borrow=True)
        batch = self._shape[:-2]
        if problem.size != len(problem.channel):
            what = f"{batch[0]} subcarriers" if batch else "one problem"
            raise ValueError(
                f"a slot is {what}, but these values have the batch shape {problem.shape}: "
                "give one number, or one for each user, antenna or group"
            )
        if self._objective != POWER:
            require_bounded(problem)
        arrays = [name for name in (*TARGETS, *VALUES, *LABELS) if given.get(name) is not None]
        self._arguments = given | {n: np.array(checks.numeric(n, given[n])) for n in arrays}
        return problem.replace(shape=batch)

    def solve(
        self,
        channel: ArrayLike,
        max_iter: int | None = None,
        time_limit: float | None = None,
        *,
        weights: ArrayLike | None = None,
        channel_error: ArrayLike | None = None,
        serving: ArrayLike | None = None,
        directions: ArrayLike | None = None,
    ) -> Status:
        """Solve for this slot's channel, without the GIL. Returns the subcarriers' worst status.

        It stops after `max_iter` steps, or before a step that would end more than `time_limit`
        seconds from now, with the best design so far. It always takes one step. The keyword
        arguments replace those of the last slot, as does a `scenarios.Estimate`. A channel
        with NaN or inf, or such a value out of range, gives `Status.INVALID`; a wrong shape raises
        `ValueError`.
        """
        if type(channel) is not np.ndarray or channel.dtype.kind != "c":
            given = with_estimate({"channel": channel, "channel_error": channel_error})
            channel, channel_error = (
                checks.numeric("channel", given["channel"]),
                given["channel_error"],
            )
        if channel.shape != self._shape:
            hint = ": is it transposed?" if channel.shape[-2:] == self._shape[:-3:-1] else ""
            rows = "receive antennas" if self._problem.has_receivers else "users"
            raise ValueError(
                f"channel has shape {channel.shape}, but this solver takes {self._shape}, "
                f"{'subcarriers by ' * (len(self._shape) > 2)}{rows} by antennas{hint}"
            )
        steps = 0 if max_iter is None else checks.count("max_iter", max_iter)
        seconds = inf if time_limit is None else checks.duration("time_limit", time_limit)
        if weights is not None:
            self._write("weights", weights)
        if channel_error is not None:
            self._write("channel_error", channel_error)
        if serving is not None:
            self._write("serving", serving)
        if directions is not None:
            self._write("directions", directions)
        memory, own, V, Q, info = self._addresses
        if channel.size > _LARGE and channel.dtype == np.complex128 and channel.flags.carray:
            own = channel.ctypes.data
        else:
            self._channel[...] = channel
        return STATUSES[self._kernel(memory, own, V, Q, info, steps, seconds)]

    def _view(self, name: str) -> Array:
        """Where a value is written. There is room only for those that the solver was made with."""
        if not self._views[name].size or (name == "weights" and self._objective == POWER):
            mend = _MADE_WITH.get(name, f"{name}=0")
            raise ValueError(f"this solver was made without {name}: make it with {mend}")
        return self._views[name]

    def _write(self, name: str, value: Any) -> None:
        view = self._view(name)
        try:
            np.copyto(view, checks.numeric(name, value))
        except ValueError:
            channel = np.broadcast_to(1.0, self._shape)  # The general check names the likely slip.
            check_problem(self._arguments | {"channel": channel, name: value}, self._objective)
            raise ValueError(
                f"{name} has shape {np.shape(value)}, which does not broadcast to {view.shape}"
            ) from None

    @documented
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
        serving: ArrayLike | None = None,
        directions: ArrayLike | None = None,
        streams: ArrayLike | None = None,
    ) -> None:
        """Change the values given, from the next slot on. If it raises, nothing has changed."""
        given = {n: value for n, value in locals().items() if n != "self" and value is not None}
        fields = {ARGUMENTS[name].field or name for name in given}
        for name in fields:
            self._view(name)
        old_target = dict.fromkeys(TARGETS) if "sinr" in fields else {}
        self._problem = self._check(self._arguments | old_target | given)
        self._loop.write(self._problem, fields)

    def reset(self) -> None:
        """Forget the last slot: there is no design, and the next slot starts cold."""
        self._loop.forget()

    def solution(self) -> Solution:
        """A copy of the last slot's result, with every field of `solve`'s and no fallback."""
        loop, problem = self._loop, self._problem
        values = {name: loop.kept[name].copy() for name in problem.given()}
        results = loop.results.take(np.arange(problem.size))
        lacking = results.column("status")[:, 0] > Status.FEASIBLE
        for rows in (
            *map(results.column, ("sinr", "heard", "antenna_power")),
            results.arrays.V,
            results.arrays.Q,
        ):
            rows[lacking] = nan
        return Solution._of(problem.replace(channel=loop.last_channel.copy(), **values), results)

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
        return self._views["beamformers"]

    @property
    def quantization_cov(self) -> Array:
        """`(n_antennas, n_antennas)`, the same array in every slot; NaN with nothing to send."""
        if not self._covariance:
            raise AttributeError("with covariance=False, Q is in solution().quantization_cov")
        return self._views["quantization_cov"]

    @property
    def sinr(self) -> Array:
        """The SINRs that `beamformers` reach, the same array in every slot."""
        return self._views["achieved_sinr"]

    @property
    def rate(self) -> Array:
        return rates(self._problem, self.sinr)

    @property
    def combiners(self) -> Array:
        """With `users`, each stream's receiver as a row, the same array in every slot."""
        if self._problem.users is None:
            raise AttributeError("only a solver that is made with users has combiners")
        return self._views["combiners"]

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
    def min_rate(self) -> Any:
        return self._number("objective", MIN_RATE)

    @property
    def sum_rate(self) -> Any:
        return self._number("objective") if self._objective == SUM_RATE else self.rate.sum(axis=-1)

    @property
    def upper_bound(self) -> Any:
        return self._number("upper_bound", MAX_MIN, SUM_RATE, MIN_RATE)

    @property
    def gap(self) -> Any:
        return self._number("gap")

    @property
    def iterations(self) -> Any:
        steps = self._number("steps")
        return steps.astype(np.int64) if self._problem.shape else int(steps)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same values, memory of its own, and no last slot."""
        written = [name for name in self._problem.given() if name not in (*ESSENTIAL, *LIMITS)]
        written += ["weights"] * (self._objective != POWER)  # These are what a slot may write.
        return self._arguments | {name: self._views[name].copy() for name in written}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, **state)

    def __repr__(self) -> str:
        batch = self._problem.shape
        worst = STATUSES[int(np.max(self.status))]
        subcarriers = f"{batch[0]} subcarriers of " if batch else ""
        return f"<Solver: {subcarriers}{self._problem.size_in_words()}, {worst.name}>"
