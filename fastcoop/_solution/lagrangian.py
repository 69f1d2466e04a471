"""The Lagrangian's derivatives at a design for single-antenna users. Each is found on first use."""

from functools import cached_property
from typing import Any

import numpy as np

from fastcoop._launch import rebuild
from fastcoop._problem.arguments import POWER, SUM_RATE
from fastcoop._problem.checks import Array
from fastcoop._solution.links import sum_by


def ratio(top: Any, bottom: Array) -> Array:
    """0 where `bottom` is."""
    return top / np.where(bottom == 0.0, np.inf, bottom)


def _diagonal(matrices: Array) -> Array:
    return np.einsum("...kk->...k", matrices)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


class Lagrangian:
    """Its unit is the priced power, and the symbols are those of docs/method.md."""

    def __init__(self, solution: Any) -> None:
        self.solution, self.problem = solution, solution._problem
        self.H, self.V = self.problem.full("channel"), solution.beamformers
        self.HV, sinr = self.H @ self.V, solution.sinr
        if not self.problem.shares_links:
            self.q = solution.beta * sinr
        elif solution._results is None:
            raise ValueError(
                "a result file does not keep the dual point of shared links: "
                "solve again with this solution as warm_start, and ask that one"
            )
        else:  # `beta` is for the bound, in which the links are unlimited.
            q = ratio(solution._column("point") * self._targets(), self.problem.gain_alone())
            self.q = q * np.sign(sinr)
        self.beta = ratio(self.q, sinr)
        self.cost = self.beta * np.abs(_diagonal(self.HV)) ** 2
        """`(..., K)`: the derivative to the logarithm of each SINR."""

    def _targets(self) -> Any:
        """Those of the kernels' dual map."""
        return 1.0 if self.problem.objective == SUM_RATE else self.problem.full("sinr")

    @cached_property
    def _on(self) -> Array:
        return self.problem.antenna_capacity() > 0.0

    @cached_property
    def _HQ(self) -> Any:
        solution, problem, results = self.solution, self.problem, self.solution._results
        if problem.unlimited().all():
            return 0.0
        built = results is None or results.arrays.Q.shape[1] or "quantization_cov" in vars(solution)
        if built or problem.shares_links:
            return self.H @ solution.quantization_cov
        if problem.independent:  # A link of C bits makes 2**-C of its antenna's power noise.
            variance = solution.antenna_power * np.exp2(-problem.antenna_capacity())
            return self.H * variance[..., None, :]
        return rebuild.channel_times_covariance(problem, results).reshape(self.H.shape)

    @cached_property
    def _quantisers(self) -> tuple[Array, Array]:
        """Each one's d, and the power that it puts out."""
        solution, problem = self.solution, self.problem
        if problem.unlimited().all():
            return np.zeros(self._on.shape), solution.antenna_power
        if not problem.shares_links:
            d, _ = solution._link_duals(ratio(self.q, self._targets()), False)
            return d, solution.antenna_power
        d, carried = map(solution._batched, rebuild.quantisers(problem, solution._results))
        return d, ratio(carried, -np.expm1(-np.log(2.0) * solution.link_bits))

    @cached_property
    def _multipliers(self) -> dict[str, Array]:
        """The finite ones that the design goes with, for the antennas and the groups."""
        mu = {}
        for kind, axis in ("antenna", "M"), ("group", "G"):
            if self.problem.shares_links:
                mu[kind] = self.solution._optional(f"design_{kind}_mu", axis)
            else:
                mu[kind] = np.nan_to_num(getattr(self.solution, f"{kind}_multiplier"), posinf=0.0)
        return mu

    @cached_property
    def _prices(self) -> Array:
        """`w + Eᵀ q`."""
        problem, prices = self.problem, 1.0 + self._multipliers["antenna"]
        if problem.groups is not None:
            prices += self._multipliers["group"][..., problem.groups]
        if problem.channel_error is not None:
            prices += np.einsum("...km,...k->...m", problem.full("channel_error"), self.q)
        return prices

    def _weighted_gains(self, scale: Any) -> Array:
        """What each user receives of each beam, times the multiplier of that power."""
        weighted = (scale * self.q)[..., None] * self.HV
        _diagonal(weighted)[...] = -scale * self.beta * _diagonal(self.HV)
        return weighted

    def channel(self, scale: Array) -> Array:
        """Times `scale`, which is cheaper to apply here."""
        slope = self._weighted_gains(2.0 * scale) @ _adjoint(self.V)
        if np.ndim(self._HQ):
            slope += (2.0 * scale * self.q)[..., None] * self._HQ
        return slope

    def directions(self) -> Array:
        solution, problem, V, d = self.solution, self.problem, self.V, self._quantisers[0]
        if problem.shares_links:
            basis = solution.link_basis
            inverse = np.linalg.inv(np.where(np.isnan(basis), np.eye(V.shape[-2]), basis))
            quantised = _adjoint(inverse) @ (d[..., None] * (inverse @ V))
        else:
            quantised = d[..., None] * V
        to_beams = self._prices[..., None] * V + quantised
        to_beams += _adjoint(self.H) @ self._weighted_gains(1.0)
        allowed = problem.allowed().swapaxes(-1, -2)
        given = problem.full("directions") * allowed
        multiple = ratio((V.conj() * given).sum(axis=-2), (np.abs(given) ** 2).sum(axis=-2))
        return 2.0 * to_beams * multiple[..., None, :] * allowed

    def capacity(self) -> Array:
        """A link's further bits are shared out like those that it has."""
        problem, (d, power) = self.problem, self._quantisers
        slope, on = 0.0 - np.log(2.0) * d * power, self._on
        if problem.shares_links:
            bits = np.nan_to_num(self.solution.link_bits, posinf=1.0)
            slope = slope * ratio(bits, sum_by(problem.links, bits)[..., problem.links])
        if problem.links is not None:
            slope, on = sum_by(problem.links, slope), sum_by(problem.links, on) > 0.0
        return np.where(on, slope, np.nan)

    @cached_property
    def sinr(self) -> Array:
        """A user who is off has no multiplier. As its target tends to 0, that is 1 / (hᴴ C⁻¹ h)."""
        problem, H, sinr = self.problem, self.H, self.solution.sinr
        slope, off = ratio(self.cost, sinr), sinr == 0.0
        if problem.shares_links or not off.any():
            return np.where(off, np.nan, slope)
        unwanted = (np.abs(self.HV) ** 2).sum(axis=-1) + (self._HQ * H.conj()).real.sum(axis=-1)
        unwanted += problem.full("noise")
        if problem.channel_error is not None:
            power = self.solution.antenna_power
            unwanted += np.einsum("...km,...m->...k", problem.full("channel_error"), power)
        with np.errstate(divide="ignore"):
            return np.where(off, unwanted / np.abs(self._dual_gains()), slope)

    def _dual_gains(self) -> Array:
        """Each user's `|hᴴ u|² / (uᴴ C u)` for its best direction u."""
        problem, H, q, cost = self.problem, self.H, self.q, self._prices + self._quantisers[0]
        if problem.directions is not None:
            rows = problem.given_directions()
            gains = np.abs(rows @ H.swapaxes(-1, -2)) ** 2
            costs = gains @ q[..., None] + np.abs(rows) ** 2 @ cost[..., None]
            return ratio(_diagonal(gains), costs[..., 0])
        K = q.shape[-1]
        shares, gains = problem.allowed() / cost[..., None, :], np.empty(q.shape)
        for users in range(K) if problem.restricted else [slice(None)]:
            share = shares[..., users if problem.restricted else 0, None, :]
            gram = (H * share) @ _adjoint(H)
            coupled = np.eye(K) + np.nan_to_num(gram * q[..., None, :])
            gains[..., users] = _diagonal(np.linalg.solve(coupled, gram)).real[..., users]
        return gains

    def limit(self, name: str) -> Array:
        """`(..., entries)`, repeated on each subcarrier."""
        problem, solution = self.problem, self.solution
        mu = 0.0 if problem.objective == POWER else self._sets_the_total()[name]
        if name == "max_power":
            return np.zeros((*problem.shape, 1)) - mu
        kind = name.split("_")[1]
        mu = (mu + self._multipliers[kind]) * (problem.full(name) > 0.0)
        return np.where(getattr(solution, f"{kind}_multiplier") == np.inf, -np.inf, 0.0 - mu)

    def _sets_the_total(self) -> dict[str, Array]:
        """The limits that the most total power is the sum of. They share its multiplier of 1."""
        problem, on = self.problem, self._on
        on = np.asarray(on.any(axis=-2, keepdims=True)) if problem.wideband else on

        def limit(name: str) -> Any:
            return np.inf if getattr(problem, name) is None else problem.full(name)

        groups = np.zeros(on.shape[-1], int) if problem.groups is None else problem.groups
        of_antennas = sum_by(groups, np.where(on, limit("max_antenna_power"), 0.0))
        by_group = limit("max_group_power") < of_antennas
        most = np.minimum(limit("max_group_power"), of_antennas).sum(axis=-1)
        by_total = np.asarray(limit("max_power") <= most)[..., None]
        return {
            "max_power": by_total,
            "max_group_power": by_group & ~by_total,
            "max_antenna_power": on & ~by_group[..., groups] & ~by_total,
        }
