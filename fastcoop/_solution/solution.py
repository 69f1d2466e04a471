"""The result of a solve."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from fastcoop._kernels import codes
from fastcoop._launch import batch as _launch
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution.sensitivity import Sensitivity, sensitivity
from fastcoop._solution.status import STATUSES, Status

FIELDS: dict[str, tuple[str, type]] = {}
"""Every field of a `Solution`: its own axes (K users, M antennas, G groups), and its dtype."""


class _Field:
    """A field that is built on first use, unless it was given."""

    def __init__(self, build: Callable[[Any], Any], axes: str, dtype: type) -> None:
        self.build, self.name, self.__doc__ = build, build.__name__, build.__doc__
        FIELDS[self.name] = (axes, dtype)

    def __get__(self, solution: Any, owner: type) -> Any:
        if solution is None:
            return self
        value = solution.__dict__[self.name] = self.build(solution)
        return value


def _field(axes: str = "", dtype: type = np.float64) -> Callable[[Callable[[Any], Any]], Any]:
    return lambda build: _Field(build, axes, dtype)


def _plain(name: str, value: Any) -> Any:
    """A field's value, with a Python scalar in place of an array of no axes."""
    if np.ndim(value):
        return value
    return STATUSES[int(value)] if name == "status" else np.asarray(value).item()


class Solution:
    """The designs and proofs for one problem or a batch; docs/interface.md lists the fields.

    A single problem gives plain scalars. A batch gives arrays with the batch axes first, and
    can be indexed and iterated like them. Solutions come from `solve` and its relatives:
    the constructor is not public.
    """

    _results: Any = None  # What the kernels wrote, from which the fields are built.

    def __init__(self, problem: Problem, /, **fields: Any) -> None:
        """With no `_results`, give every field that would be read from them, batch axes first."""
        self._problem = problem
        for name, value in fields.items():
            self.__dict__[name] = _plain(name, value)

    @classmethod
    def _of(cls, problem: Problem, results: _launch.Results) -> Self:
        solution = object.__new__(cls)
        solution._problem, solution._results = problem, results
        return solution

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch axes: `()` for a single problem."""
        return self._problem.shape

    def _scalar(self, column: int, dtype: type = float) -> Any:
        if not self._problem.shape:
            return dtype(self._results.record.item(column))
        return self._results.record[:, column].astype(dtype).reshape(self.shape)

    def _batched(self, flat: Array) -> Array:
        shape = self._problem.shape
        return flat.reshape(shape + flat.shape[1:]) if shape else flat[0]

    def _run(self, position: int) -> Array:
        """A run of the records, flat: one of K values, or the antenna powers after them."""
        K = self._problem.channel.shape[1]
        first = codes.HEAD + position * K
        return self._results.record[:, first : first + K if position < codes.RUNS else None].copy()

    def _optional(self, name: str, part: str, columns: slice, default: float) -> Any:
        """A field from some columns of a part of the results, which may be absent."""
        axes, dtype = FIELDS[name]
        shape = self.shape + tuple(self._problem.lengths[axis] for axis in axes)
        rows: Any = getattr(self._results, part, ())
        value = (
            rows[:, columns].reshape(shape).copy() if len(rows) else np.full(shape, default, dtype)
        )
        return _plain(name, value)

    def _prices(self) -> Array:
        """What each antenna's power costs in the Lagrangian, a row a problem; none if all 1."""
        problem = self._problem
        if not problem.priced:
            return _launch.NOTHING
        price = 1.0 + self.antenna_multiplier
        if problem.groups is not None:
            price = price + self.group_multiplier[..., problem.groups]
        return np.ascontiguousarray(price).reshape(-1, price.shape[-1])

    @_field(dtype=np.int64)
    def status(self) -> Any:
        """How the solve ended: a `Status`, or an array that compares with its members."""
        code = self._scalar(codes.STATUS, int)
        return code if self._problem.shape else STATUSES[code]

    @property
    def feasible(self) -> Any:
        """Whether there is a design that meets every constraint."""
        return self.status <= Status.FEASIBLE

    @_field()
    def power(self) -> Any:
        """The total transmit power: inf if infeasible, NaN if undecided."""
        return self._scalar(codes.POWER)

    @_field()
    def lower_bound(self) -> Any:
        """A power that no design can go below, proven by `beta` and the multipliers."""
        return self._scalar(codes.BOUND)

    @_field()
    def gap(self) -> Any:
        """`1 - lower_bound / power`, or `1 - min_sinr / upper_bound`; NaN with no design."""
        with np.errstate(all="ignore"):
            gap = np.where(self.power == 0, 0.0, 1.0 - np.divide(self.lower_bound, self.power))
            fair = 1.0 - np.divide(self.min_sinr, self.upper_bound)
        gap = np.where(np.isnan(fair), gap, fair)
        return _plain("gap", np.where(self.feasible, gap, np.nan))

    @_field(dtype=np.int64)
    def iterations(self) -> Any:
        """The steps taken."""
        return self._scalar(codes.STEPS, int)

    @_field("MK", np.complex128)
    def beamformers(self) -> Array:
        """Column k is user k's beam, power included; NaN with no design."""
        return self._batched(self._results.V)

    @_field("MM", np.complex128)
    def quantization_cov(self) -> Array:
        """The covariance Q of the compression noise; NaN with no design."""
        Q = self._results.Q
        if not Q.shape[1]:
            Q = _launch.covariance(self._problem, self._prices(), self._results.record)
        return self._batched(Q)

    @_field("K")
    def beta(self) -> Array:
        """The dual feasible point that proves the bound, or the infeasibility."""
        return self._batched(self._run(codes.BETA))

    @_field("MM", np.complex128)
    def fronthaul_dual(self) -> Array:
        """Column m is the multiplier `lambda_m` of link m that goes with `beta`."""
        # The problem of `maximize_min_sinr` holds weights: beta is for `upper_bound` times them.
        level = np.where(self.min_sinr > 0.0, self.upper_bound, 1.0)[..., None]
        duals = _launch.link_duals(self._problem, self._prices(), self.beta * level, True)
        return self._batched(duals[1])

    @_field("M")
    def antenna_power(self) -> Array:
        """Each antenna's power, compression noise included."""
        return self._batched(self._run(codes.RUNS))

    @_field("M")
    def fronthaul_rate(self) -> Array:
        """The bits that each link carries. The design fills every link that it uses."""
        power = self.antenna_power
        return np.where(power > 0.0, self._problem.full("capacity"), power)

    @_field("K")
    def sinr(self) -> Array:
        """The SINR that each user gets."""
        return self._batched(self._run(codes.SINR))

    @_field("K", np.bool_)
    def served(self) -> Array:
        """The users that the design serves: those with a target, if there is a design."""
        return (self._problem.full("sinr") > 0.0) & np.asarray(self.feasible)[..., None]

    @_field("M")
    def antenna_multiplier(self) -> Array:
        """The multipliers of `max_antenna_power`: 0 where a limit is slack or absent."""
        return self._optional("antenna_multiplier", "mu", slice(self._problem.lengths["M"]), 0.0)

    @_field("G")
    def group_multiplier(self) -> Array:
        """The multipliers of `max_group_power`: 0 where a limit is slack."""
        _, M, G = self._problem.lengths.values()
        return self._optional("group_multiplier", "mu", slice(M, M + G), 0.0)

    @_field("K", np.bool_)
    def dropped(self) -> Array:
        """The users that `admit` left out."""
        return self._optional("dropped", "dropped", slice(None), False)

    @_field()
    def min_sinr(self) -> Any:
        """From `maximize_min_sinr`: the least of `sinr / weights`. Otherwise NaN."""
        return self._optional("min_sinr", "record", slice(codes.LEVEL, codes.LEVEL + 1), np.nan)

    @_field()
    def upper_bound(self) -> Any:
        """From `maximize_min_sinr`: a `min_sinr` that no design can exceed. Otherwise NaN."""
        return self._optional("upper_bound", "record", slice(codes.CAP, codes.CAP + 1), np.nan)

    def sensitivity(self) -> Sensitivity:
        """The derivatives of the optimal power to the targets, capacities, noise and channel."""
        return sensitivity(self)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("this Solution is of a single problem, not of a batch")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        len(self)
        state = self.__dict__
        if "_positions" not in state:
            state["_positions"] = np.arange(self._problem.size).reshape(self.shape)
        flat = np.asarray(state["_positions"][index])
        part = object.__new__(type(self))
        part._problem = self._problem.take(flat)
        if self._results is not None:
            at = flat.ravel()
            part._results = _launch.Results(
                *(rows[at] if len(rows) else rows for rows in self._results)
            )
        for name, value in list(state.items()):
            if not name.startswith("_"):
                rows = value.reshape((self._problem.size, *value.shape[len(self.shape) :]))
                setattr(part, name, _plain(name, rows[flat]))
        return part

    def __repr__(self) -> str:
        _, K, M = self._problem.channel.shape
        size = f"{K} users x {M} antennas"
        if self.shape:
            counts = {each.name.lower(): np.sum(self.status == each) for each in Status}
            parts = [
                f"batch {self.shape}",
                size,
                *(f"{n} {name}" for name, n in counts.items() if n),
            ]
            if np.any(self.feasible):
                parts.append(f"median power {np.median(self.power[self.feasible]):.6g}")
        else:
            parts = [self.status.name, size]
            if self.feasible:
                if self.min_sinr >= 0.0:
                    parts.append(f"min SINR {self.min_sinr:.9g}")
                if self.dropped.any():
                    parts.append(f"{self.dropped.sum()} dropped")
                parts += [f"power {self.power:.9g}", f"gap {self.gap:.1e}"]
            parts.append(f"{self.iterations} steps")
        return f"<{type(self).__name__}: {', '.join(parts)}>"
