"""The result of a solve."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from fastcoop._launch import rebuild
from fastcoop._launch.results import Results
from fastcoop._launch.single import Packing
from fastcoop._problem.arguments import MAX_MIN, MIN_RATE, POWER, SUM_RATE
from fastcoop._problem.checks import Array, linear_sinr
from fastcoop._problem.problem import Problem
from fastcoop._solution import links, pickles, streams
from fastcoop._solution.fields import FIELDS, field, packed, plain
from fastcoop._solution.sensitivity import Sensitivity, sensitivity
from fastcoop._solution.status import STATUSES, Status

__all__ = ["FIELDS", "Solution"]

_OFF = 1e-30  # As a start, this is a user without power.


class Solution:
    """The designs and proofs for one problem or a batch; docs/interface.md lists the fields.

    A single problem gives plain scalars. A batch gives arrays with the batch axes first, and
    can be indexed and iterated like them. Solutions come from `solve` and its relatives:
    the constructor is not public.
    """

    __module__ = "fastcoop"

    # The problem, and what the kernels wrote, from which the fields are built.
    _problem: Problem = packed("_problem")
    _results: Any = packed("_results")

    def __init__(self, problem: Problem, /, **fields: Any) -> None:
        """With no `_results`, give every field that would be read from them, batch axes first."""
        self._problem = problem
        for name, value in fields.items():
            self.__dict__[name] = plain(name, value)

    @classmethod
    def _of(cls, problem: Problem, results: Results) -> Self:
        solution = object.__new__(cls)
        solution._problem, solution._results = problem, results
        return solution

    @classmethod
    def _of_block(cls, packing: Packing, block: Array, status: Status) -> Self:
        """A single solution with its commonest fields. The others wait in the block."""
        solution = object.__new__(cls)
        shape, dtype, offset = packing.V
        fields = solution.__dict__
        fields["_block"], fields["status"] = (packing, block), status
        fields["power"] = block.item(packing.power)
        fields["beamformers"] = np.ndarray(shape, dtype, block, offset)
        shape, dtype, offset = packing.Q
        if shape[0]:
            fields["quantization_cov"] = np.ndarray(shape, dtype, block, offset)
        return solution

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return pickles.state_of(self._problem, self._results, fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        problem, self._results, fields = pickles.restore(state)
        Solution.__init__(self, problem, **fields)

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch axes: `()` for a single problem."""
        return () if "_block" in self.__dict__ else self._problem.shape

    @property
    def _local(self) -> bool:
        """Whether the method seeks a local optimum."""
        problem = self._problem
        return problem.objective == SUM_RATE or problem.shares_links or problem.has_receivers

    def _of_streams(self) -> "Solution":
        """The same design with its receivers fixed, in which each row is a user.

        The min rate becomes max-min, with the streams' SINRs as weights.
        """
        problem, results = self._problem, self._results
        if not problem.has_streams:
            return self
        if results is not None and results.column("target").size:
            targets = self._column("target")
        elif problem.has_receivers or problem.objective == MIN_RATE:
            targets = np.nan_to_num(self.sinr)
        else:
            targets = problem.full("sinr")[..., problem.users]
        known = {n: value for n, value in vars(self).items() if FIELDS.get(n, "K")[0] != "K"}
        known |= {"served": self.sinr > 0.0}
        if problem.objective == MIN_RATE:
            known |= dict.fromkeys(("min_sinr", "upper_bound"), np.ones(self.shape))
        known.pop("combiners", None)
        solution = Solution(streams.posed(problem, np.nan_to_num(self.combiners), targets), **known)
        solution._results = results
        return solution

    def _scalar(self, name: str, dtype: type = float) -> Any:
        if not self.shape:
            results = self._results
            return dtype(results.arrays.record.item(results.columns[name].start))
        return self._results.column(name).astype(dtype).reshape(self.shape)

    def _scalar_of(self, name: str, *objectives: str) -> Any:
        """A number that only some objectives have."""
        if self._problem.objective in objectives:
            return self._scalar(name)
        return plain(name, np.full(self.shape, np.nan))

    def _batched(self, flat: Array) -> Array:
        shape = self.shape
        return flat.reshape(shape + flat.shape[1:]) if shape else flat[0]

    def _column(self, name: str) -> Array:
        return self._batched(self._results.column(name).copy())

    def _optional(self, name: str, axis: str) -> Array:
        """A column that the results may lack, or else zeros."""
        length = self._problem.lengths[axis]
        if self._results is None or self._results.column(name).shape[1] != length:
            return np.zeros((*self.shape, length))
        return self._column(name)

    def _multiplier(self, kind: str, axis: str) -> Array:
        """A limit of 0 has the multiplier inf if it alone silences a useful antenna."""
        multiplier, problem = self._optional(f"{kind}_mu", axis), self._problem
        zeros = problem.zero_limits()
        alone: Any = zeros.pop(f"max_{kind}_power", None)
        if alone is None or not alone.any():
            return multiplier
        for other in zeros.values():
            alone &= ~other
        alone &= problem.full("capacity")[..., problem.link_of_antenna] > 0.0
        served = self.served[..., problem.user_of_row, None]
        alone &= ((problem.full("channel") != 0.0) & served).any(axis=-2)
        if problem.wideband:
            alone = alone.any(axis=-2, keepdims=True)
        if kind == "group":
            alone = links.sum_by(problem.groups, alone) > 0
        return np.where(alone, np.inf, multiplier)

    def _finite_multipliers(self) -> dict[str, Array]:
        """The multipliers as the kernels have them, a row for each problem."""
        if not self._problem.priced:
            return {}
        both = {"antenna_mu": self.antenna_multiplier, "group_mu": self.group_multiplier}
        return {
            name: np.where(mu == np.inf, 0.0, mu).reshape(self._problem.size, mu.shape[-1])
            for name, mu in both.items()
        }

    def _prices(self) -> Array:
        """`(..., M)`: what each antenna's power costs in the Lagrangian."""
        mu = self._finite_multipliers()
        if not mu:
            return np.ones((*self.shape, self._problem.lengths["M"]))
        price = 1.0 + mu["antenna_mu"]
        if self._problem.groups is not None:
            price = price + mu["group_mu"][:, self._problem.groups]
        return self._batched(price)

    def _link_duals(self, beta: Array, whole: bool) -> tuple[Array, Array]:
        rows = beta.reshape(self._problem.size, beta.shape[-1])
        d, lambdas = rebuild.link_duals(self._problem, whole, q=rows, **self._finite_multipliers())
        return self._batched(d), self._batched(lambdas) if whole else lambdas

    def _start(self, problem: Problem) -> dict[str, Array]:
        """The parts of a warm start for another problem, with this solution's batch axes."""
        old, parts = self._problem, {}
        alike = old.objective == problem.objective and old.lengths == problem.lengths
        alike = alike and old.priced == problem.priced
        if alike and self._results is not None:
            prefix, q = "design_" if old.shares_links else "", self._column("point")
            parts = {name: self._column(prefix + name) for name in ("antenna_mu", "group_mu")}
        else:
            q = self.beta * self._of_streams()._problem.gain_alone(1.0 if alike else self._prices())
            q = q * self.sinr if old.objective == SUM_RATE else q
            if alike:
                parts = {name: self._batched(mu) for name, mu in self._finite_multipliers().items()}
        if old.shares_links and np.array_equal(old.link_of_antenna, problem.link_of_antenna):
            parts |= (
                links.as_start(old, self.link_basis, self.link_bits)
                if self._results is None
                else {name: self._column(name) for name in ("r", "basis")}
            )
        if problem.has_streams and np.array_equal(old.user_of_row, problem.user_of_row):
            parts |= {"receiver": streams.as_start(old, self.combiners), "target": self.sinr}
            parts["multiple"] = np.asarray(self.min_rate)[..., None]
        q = np.maximum(q, 1.0 if problem.objective == POWER else _OFF)
        return parts | {"q": np.where(np.asarray(self.feasible)[..., None], q, np.nan)}

    @field(dtype=np.int64)
    def status(self) -> Any:
        """How the solve ended: a `Status`, or an array that compares with its members."""
        code = self._scalar("status", int)
        return code if self._problem.shape else STATUSES[code]

    @property
    def feasible(self) -> Any:
        """Whether there is a design that meets every constraint."""
        return self.status <= Status.FEASIBLE

    @field(dtype=np.bool_)
    def converged(self) -> Any:
        """Whether the method ran to its own end, and was not cut short."""
        if self._results is None:
            return plain("converged", np.isin(self.status, [Status.OPTIMAL, Status.INFEASIBLE]))
        return self._scalar("converged", bool)

    @field()
    def power(self) -> Any:
        """The total transmit power: inf if infeasible, NaN if undecided."""
        return self._scalar("power")

    @field()
    def lower_bound(self) -> Any:
        """A power that no design can go below, proven by `beta` and the multipliers."""
        return self._scalar("bound")

    @field()
    def gap(self) -> Any:
        """`1 - lower_bound / power`, or `1 - objective / upper_bound`; NaN with no design."""
        if self._results is not None:
            return self._scalar("gap")
        return plain("gap", pickles.gap(self.feasible, self.power, self.lower_bound))

    @field(dtype=np.int64)
    def iterations(self) -> Any:
        """The steps taken."""
        return self._scalar("steps", int)

    @field("MR", np.complex128)
    def beamformers(self) -> Array:
        """Column k is the beam of user or stream k, power included; NaN with no design."""
        return self._batched(self._results.arrays.V)

    @field("MM", np.complex128)
    def quantization_cov(self) -> Array:
        """The covariance Q of the compression noise; NaN with no design."""
        problem = (self if self._problem.has_receivers else self._of_streams())._problem
        return self._batched(rebuild.covariance(problem, self._results))

    @field("RR", np.complex128)
    def combiners(self) -> Array:
        """Row i is stream i's receiver, of unit length on its user's antennas."""
        R = self._problem.lengths["R"]
        if not self._problem.has_receivers:
            return np.broadcast_to(np.eye(R, dtype=np.complex128), (*self.shape, R, R))
        whole = self._batched(streams.combiners(self._problem, self._results))
        return np.where(np.isnan(self.sinr)[..., None], np.nan, whole)

    @field("R")
    def beta(self) -> Array:
        """The dual feasible point that proves the bound, or the infeasibility."""
        return self._column("beta")

    @field("MM", np.complex128)
    def fronthaul_dual(self) -> Array:
        """Column m is the multiplier `lambda_m` of antenna m's link that goes with `beta`."""
        problem, beta, posed = self._problem, self.beta, self._of_streams()
        if problem.objective == SUM_RATE:
            beta = beta * self.sinr
        elif problem.objective == MAX_MIN:  # beta is for `upper_bound` times the weights.
            beta = beta * np.where(self.min_sinr > 0.0, self.upper_bound, 1.0)[..., None]
        elif problem.objective == MIN_RATE and not problem.has_receivers:
            rate = np.where(self.min_rate > 0.0, self.upper_bound, 1.0)[..., None]
            sinr = linear_sinr("rate", rate * problem.full("sinr")[..., problem.user_of_row])
            posed._problem = streams.posed(problem, self.combiners, sinr)
        return posed._link_duals(beta, True)[1]

    @field("M")
    def antenna_power(self) -> Array:
        """Each antenna's power, compression noise included."""
        return self._column("antenna_power")

    @field("G")
    def group_power(self) -> Array:
        """Each group's power."""
        if self._problem.groups is None:
            return np.empty((*self.shape, 0))
        return links.sum_by(self._problem.groups, self.antenna_power)

    def _spent_bits(self) -> Array:
        """`(..., L)`: the most that each link's quantisers are given."""
        power = links.sum_by(self._problem.link_of_antenna, self.antenna_power)
        return np.where(power > 0.0, links.usable_bits(self._problem), power)

    @field("L")
    def fronthaul_rate(self) -> Array:
        """The bits that each link carries. Only a wide or shared one may have some to spare."""
        if not self._problem.shares_links:
            return self._spent_bits()
        design = self.beamformers, self.quantization_cov, self.link_basis, self.link_bits
        return links.joint_rates(self._problem, self._spent_bits(), *design)

    @field("MM", np.complex128)
    def link_basis(self) -> Array:
        """The antennas send this block-diagonal matrix times the quantised signals."""
        M = self._problem.lengths["M"]
        if not self._problem.shares_links:
            return np.broadcast_to(np.eye(M, dtype=np.complex128), (*self.shape, M, M))
        basis = self._batched(links.basis(self._problem, self._results))
        return np.where(np.asarray(self.feasible)[..., None, None], basis, np.nan)

    @field("M")
    def link_bits(self) -> Array:
        """The bits for each column of `link_basis`."""
        rate = self._spent_bits()[..., self._problem.link_of_antenna]
        if not self._problem.shares_links:
            return rate
        bits = self._batched(links.bits(self._problem, self._results))
        return np.where((rate > 0.0) & (rate < np.inf), np.minimum(bits, rate), rate)

    @field("R")
    def sinr(self) -> Array:
        """The SINR that each user or stream gets."""
        return self._column("sinr")

    @field("K")
    def rate(self) -> Array:
        """Each user's `log2(1 + sinr)`, summed over its streams."""
        return streams.rates(self._problem, self.sinr)

    @field()
    def sum_rate(self) -> Any:
        """The sum of the rates: weighted for `maximize_sum_rate`, and plain otherwise."""
        weights = self._problem.full("sinr") if self._problem.objective == SUM_RATE else 1.0
        return plain("sum_rate", (weights * self.rate).sum(axis=-1))

    @field("K", np.bool_)
    def served(self) -> Array:
        """The users that the design gives a beam."""
        if self._problem.objective == SUM_RATE:
            return self.rate > 0.0
        return (self._problem.full("sinr") > 0.0) & np.asarray(self.feasible)[..., None]

    @field("M")
    def antenna_multiplier(self) -> Array:
        """The multipliers of `max_antenna_power`: 0 where a limit is slack or absent."""
        return self._multiplier("antenna", "M")

    @field("G")
    def group_multiplier(self) -> Array:
        """The multipliers of `max_group_power`: 0 where a limit is slack."""
        return self._multiplier("group", "G")

    @field("K", np.bool_)
    def dropped(self) -> Array:
        """The users that `admit` left out."""
        _, first_rows = np.unique(self._problem.user_of_row, return_index=True)
        return self._optional("dropped", "R")[..., first_rows] > 0.0

    @field()
    def min_sinr(self) -> Any:
        """From `maximize_min_sinr`: the least of `sinr / weights`. Otherwise NaN."""
        return self._scalar_of("objective", MAX_MIN)

    @field()
    def min_rate(self) -> Any:
        """From `maximize_min_rate`: the least of `rate / weights`. Otherwise NaN."""
        return self._scalar_of("objective", MIN_RATE)

    @field()
    def upper_bound(self) -> Any:
        """A value of the objective that no design can exceed. NaN for the least power."""
        return self._scalar_of("upper_bound", MAX_MIN, SUM_RATE, MIN_RATE)

    def sensitivity(self) -> Sensitivity:
        """The derivatives of `power`, `min_sinr`, `min_rate` or `sum_rate` to the arguments."""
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
            part._results = self._results.take(flat.ravel())
        for name, value in list(state.items()):
            if not name.startswith("_"):
                rows = value.reshape((self._problem.size, *value.shape[len(self.shape) :]))
                setattr(part, name, plain(name, rows[flat]))
        return part

    def __repr__(self) -> str:
        size = self._problem.size_in_words()
        if self.shape:
            counts = {each.name.lower(): np.sum(self.status == each) for each in Status}
            parts = [
                f"batch {self.shape}",
                size,
                *(f"{n} {name}" for name, n in counts.items() if n),
            ]
            if self._local and np.any(self.feasible):
                parts.append(f"{np.sum(self.feasible & self.converged)} at a local optimum")
            if np.any(self.feasible) and self._problem.wideband:
                power = self.power.sum(axis=-1)[self.feasible[..., 0]]
                parts.append(f"median power of a whole carrier {np.median(power):.6g}")
            elif np.any(self.feasible):
                parts.append(f"median power {np.median(self.power[self.feasible]):.6g}")
        else:
            parts = [self.status.name, size]
            if self.feasible:
                if self.min_sinr >= 0.0:
                    parts.append(f"min SINR {self.min_sinr:.9g}")
                if self._problem.objective == MIN_RATE:
                    parts.append(f"min rate {self.min_rate:.9g}")
                if self._problem.objective == SUM_RATE:
                    parts.append(f"sum rate {self.sum_rate:.9g}")
                if self.status == Status.FEASIBLE and self.converged and self._local:
                    parts.append("a local optimum")
                if self.dropped.any():
                    parts.append(f"{self.dropped.sum()} dropped")
                parts += [f"power {self.power:.9g}", f"gap {self.gap:.1e}"]
            parts.append(f"{self.iterations} steps")
        return f"<{type(self).__name__}: {', '.join(parts)}>"
