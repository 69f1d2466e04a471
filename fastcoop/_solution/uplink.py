"""The result of a solve of the uplink."""

from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from fastcoop._launch.results import square_matrices
from fastcoop._launch.single import Packing
from fastcoop._problem.arguments import MAX_MIN, POWER
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._solution import links
from fastcoop._solution.solution import FIELDS, Solution
from fastcoop._solution.status import Status

_SHARED = """status converged power lower_bound gap iterations sinr rate sum_rate served min_sinr
    upper_bound quantization_cov fronthaul_rate link_basis link_bits"""
UPLINK_FIELDS = {name: FIELDS[name] for name in _SHARED.split()} | {
    "user_power": ("K", np.float64),
    "combiners": ("KM", np.complex128),
    "quantization_noise": ("M", np.float64),
    "power_floor": ("K", np.float64),
}
_LOUDEST = 1e9  # noise over a link's signal. Such a direction takes a billionth of its bits.
_INSTEAD = {"beamformers": "combiners", "antenna_power": "user_power", "beta": "power_floor"}


class UplinkSolution(Solution):
    """The designs and proofs for one uplink problem or a batch; docs/uplink.md lists the fields.

    It prints, indexes, pickles and saves as a `fastcoop.Solution` does.
    """

    __module__ = "fastcoop.uplink"

    @classmethod
    def _of_block(cls, packing: Packing, block: Array, status: Status) -> Self:
        solution = object.__new__(cls)
        fields = solution.__dict__
        fields["_block"], fields["status"] = (packing, block), status
        fields["power"], (shape, dtype, offset) = block.item(packing.power), packing.V
        fields["combiners"] = np.ndarray(shape, dtype, block, offset).T
        fields["user_power"] = block[packing.user_power]
        return solution

    def _start(self, problem: Problem) -> NoReturn:
        raise TypeError("warm_start is a solution of the uplink, and cannot start the downlink")

    def sensitivity(self) -> NoReturn:
        raise TypeError("a solution of the uplink has no sensitivities")

    @cached_property
    def user_power(self) -> Array:
        """Each user's transmit power; NaN with no design."""
        return self._column("user_power")

    @cached_property
    def combiners(self) -> Array:
        """`combiners[k] @ quantised` is user k's symbol, of power 1, and what disturbs it."""
        return self._batched(self._results.arrays.V).swapaxes(-1, -2)

    @cached_property
    def quantization_noise(self) -> Array:
        """The diagonal of `quantization_cov`, which is all of it unless links are shared."""
        if self._problem.shares_links:
            return np.einsum("...mm->...m", self.quantization_cov).real.copy()
        return self._column("quantisation") * self._problem.full("noise")

    @cached_property
    def quantization_cov(self) -> Array:
        """The covariance of the noise that the links add, which is 0 on a link that is off."""
        problem, M = self._problem, self._problem.lengths["M"]
        Q = self._batched(square_matrices("quantization_cov", problem.size, M))
        if problem.shares_links:
            bases = self._batched(links.basis(problem, self._results))
            noise, variance = problem.full("noise"), self._column("quantisation")
            gains = np.abs(problem.full("channel")) ** 2
            gains = (
                gains if problem.channel_error is None else gains + problem.full("channel_error")
            )
            received = 1.0 + (self.user_power[..., None] * gains).sum(axis=-2) / noise
            for link in np.unique(problem.links):
                own = np.flatnonzero(problem.links == link)
                block = ..., own[:, None], own
                bits = problem.full("capacity")[..., link].clip(1e-9, 1.0)
                loudest = _LOUDEST * received[..., own].sum(axis=-1) / bits
                root = _noise_root(bases[block], variance[..., own], loudest)
                root *= np.sqrt(noise[..., own, None])
                Q[block] = root @ root.conj().swapaxes(-1, -2)
        else:
            Q[..., range(M), range(M)] = self.quantization_noise
        Q[~np.asarray(self.feasible)] = np.nan
        return Q

    def _spent_bits(self) -> Array:
        used = np.bincount(self._problem.link_of_antenna) > 0
        rate = np.where(used, links.usable_bits(self._problem), 0.0)
        return np.where(np.asarray(self.feasible)[..., None], rate, np.nan)

    @cached_property
    def fronthaul_rate(self) -> Array:
        """The bits that each link is given. The design fills every link that has an antenna."""
        return self._spent_bits()

    @cached_property
    def link_basis(self) -> Array:
        """The links quantise the entries of `link_basis.T @ received` one by one."""
        basis = Solution.link_basis.build(self)
        if not self._problem.shares_links:
            return basis
        basis = basis / np.sqrt(self._problem.full("noise"))[..., None]
        return basis * (1.0 / np.linalg.norm(basis, axis=-2, keepdims=True))

    @cached_property
    def power_floor(self) -> Array:
        """The proof: the power a user needs for its target, or `upper_bound` times its weight."""
        beta, target = self._column("beta"), self._problem.full("sinr")
        if self._problem.objective != POWER:
            level = np.asarray(self.upper_bound) * (self._problem.objective == MAX_MIN)
            target = target * np.where(level < np.inf, level, 0.0)[..., None]
        unreached = (np.asarray(self.lower_bound) == np.inf)[..., None] & (beta > 0.0)
        return np.where(unreached, np.inf, beta * target)


def _noise_root(basis: Array, variance: Array, loudest: Array) -> Array:
    """A root of the noise on a link's antennas, given that on each entry of `basis.T @ signal`.

    Two columns may point the same way. The direction that they miss gets the `loudest` noise.
    """
    quantised = variance.min(axis=-1, keepdims=True)[..., None] > 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        precision = np.where(quantised, basis.conj() / np.sqrt(variance)[..., None, :], 0.0)
    axes, values, _ = np.linalg.svd(np.nan_to_num(precision))
    least = 1.0 / np.sqrt(loudest)[..., None]
    return quantised * axes * (1.0 / np.maximum(values, least))[..., None, :]


def _absent(name: str) -> Any:
    def refuse(solution: UplinkSolution) -> NoReturn:
        instead = f": see {_INSTEAD[name]}" if name in _INSTEAD else ""
        raise AttributeError(f"a solution of the uplink has no {name}{instead}")

    return property(refuse)


for _name in FIELDS.keys() - UPLINK_FIELDS.keys() - {"dropped"}:
    setattr(UplinkSolution, _name, _absent(_name))
