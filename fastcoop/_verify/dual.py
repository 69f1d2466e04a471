"""The proof: a dual point's constraints and its objective. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np

from fastcoop._problem.problem import Problem

from .chunk import Chunk

INFEASIBLE_LEVEL = 1e10
UNBOUNDED_LEVEL = 1e8
SLACK = 1e-8


class Point(NamedTuple):
    """A dual point, under the names of a solution's fields."""

    beta: np.ndarray
    antenna_multiplier: np.ndarray
    group_multiplier: np.ndarray


class Lagrangian:
    """What a dual point proves about its problems, if its `violation` is only rounding.

    Shared links count as unlimited. Every attribute has a row for each problem; all but `q`, `w`,
    `r`, `G` and `level` are of the problem's whole carrier.
    """

    def __init__(self, problem: Chunk, point: Point) -> None:
        self.problem, self.point = problem, point
        sinr, on, limits = problem.sinr, problem.capacity > 0, problem.limits
        self.q = q = point.beta * sinr
        self.w = limits.prices(point.antenna_multiplier, point.group_multiplier)
        self.r = np.where(on, 1 / np.expm1(problem.capacity * np.log(2)), 0)
        H = problem.H * on[:, None, :]
        self.G = H * np.sqrt(q)[:, :, None]
        gain = (np.abs(self.G) ** 2 / ((1 + self.r) * self.w)[:, None, :]).sum(-1)
        reached = H.any(-1)
        if problem.posed.restricted:
            gain, reached = q * problem.posed.gain_alone(self.w), problem.gain_alone() > 0
        self.level = np.where(sinr > 0, gain / sinr, 0)
        """Each q over what it would be with no interference."""
        worth = (problem.noise * q).sum(-1)
        charge = limits.charge(point.antenna_multiplier, point.group_multiplier)
        self.worth = problem.carrier_sum(worth)
        self.unreached = problem.carrier_any(((q > 0) & ~reached).any(-1))
        overloaded = problem.overloads(np.log1p(sinr) / np.log(2))
        self.bound = np.where(self.unreached | overloaded, np.inf, self.worth - charge)
        """The dual objective, or inf if no design can exist at any power."""
        most = problem.most_power()
        self.surplus = np.where(overloaded, np.inf, self.bound - most)
        high = self.level.mean(-1) >= INFEASIBLE_LEVEL * (1 - SLACK)
        # Under prices the level proves nothing: the bound must pass what the limits allow, or,
        # if that is infinite, a vast multiple of what the users would need alone.
        priced = (self.w > 1).any(-1)
        need = (problem.noise * sinr / problem.gain_alone()).sum(-1, where=sinr > 0)
        far = UNBOUNDED_LEVEL * (1 - SLACK) * need
        vast = (self.bound >= problem.carrier_sum(far)) | ((need > 0) & (worth - charge >= far))
        hopeless = problem.carrier_any(np.where(priced, vast & np.isinf(most), high))
        self.refutes = self.unreached | hopeless | (self.surplus > 0)
        """Whether the point proves infeasibility."""

    def load(self, shrink: np.ndarray | float = 0.0) -> np.ndarray:
        """Return `q / I(q)`, which is at most 1 at a dual feasible point, at `(1 - shrink) q`."""
        problem, kept = self.problem, np.reshape(1 - shrink, (-1, 1))
        G, order = self.G * np.sqrt(kept)[:, :, None], problem.order
        cost = self.w + kept * np.einsum("nkm,nk->nm", problem.error, self.q)
        uplink, d = _uplink(G[:, :, order], self.r[:, order], cost[:, order], problem.independent)
        if problem.posed.restricted:
            uplink = _restricted_sinr(problem.posed, G, cost + d[:, np.argsort(order)])
        # The rows of Potter's root start at length 1 and end at 1 / sqrt(1 + uplink), with
        # the absolute error that M steps on unit rows leave.
        error = 2 * np.finfo(float).eps * np.sqrt(len(order))
        uplink = 1 / (1 / np.sqrt(uplink) + error) ** 2
        return np.where(self.q == 0, 0, uplink / problem.sinr)

    def violation(self) -> np.ndarray:
        """The largest relative violation of a dual constraint.

        Near the edge, a relative tolerance e on these constraints is worth `e * level` in the
        bound. So they get none beyond rounding, and the slack goes to the point: it may shrink by
        `SLACK` of the bound, which under high prices is a small part of its `worth`, but never so
        far that a bound above the limits falls back under them.
        """
        spare = np.where(self.bound > 0, self.bound, self.worth) * SLACK
        spare = np.where(self.surplus > 0, np.fmin(self.surplus / 2, spare), spare)
        shrink = np.fmin(spare / self.worth, SLACK)
        signs = np.hstack(self.point)
        admissible = ((signs >= 0) & (signs < np.inf)).all(-1)
        multipliers = np.hstack([self.point.antenna_multiplier, self.point.group_multiplier])
        admissible &= self.problem.carrier_agrees(multipliers)
        return np.where(admissible, (self.load(shrink) - 1).max(-1, initial=0), np.inf)


def _restricted_sinr(posed: Problem, G: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """As `uplink_sinr`, for receivers on the users' clusters or along their given directions."""
    n, K, _ = G.shape
    if posed.directions is not None:
        rows = posed.given_directions()
        gains = np.abs(rows @ G.swapaxes(1, 2)) ** 2
        unwanted = gains.sum(-1, where=~np.eye(K, dtype=bool))
        unwanted += np.einsum("nkm,nm->nk", np.abs(rows) ** 2, noise)
        return np.where(rows.any(-1), np.einsum("nkk->nk", gains) / unwanted, 0)
    allowed, white, sinr = posed.allowed(), G / np.sqrt(noise)[:, None, :], np.empty((n, K))
    for k in range(K):
        own = np.argsort(~allowed[:, k], -1, kind="stable")[
            :, : max(allowed[:, k].sum(-1).max(), 1)
        ]
        seen = np.take_along_axis(white * allowed[:, None, k], own[:, None, :], -1)
        sinr[:, k] = uplink_sinr(seen, np.zeros(own.shape), np.ones(own.shape), False)[:, k]
    return sinr


def uplink_sinr(G: np.ndarray, r: np.ndarray, w: np.ndarray, independent: bool) -> np.ndarray:
    """Return `q_k h_kᴴ C_k⁻¹ h_k` for `G = sqrt(q) H`: at most the target at a feasible q."""
    return _uplink(G, r, w, independent)[0]


def _uplink(
    G: np.ndarray, r: np.ndarray, w: np.ndarray, independent: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return those SINRs, and d.

    Dual points reach 1e11 times the noise, where forming Gamma would round the noise away. So this
    carries a square root S of `I - G C⁻¹ Gᴴ` through the antennas by Potter's update. The diagonals
    of both `G C⁻¹ Gᴴ` and `S Sᴴ` are then sums of squares, and the SINR is their ratio.
    """
    n, K, M = G.shape
    share, lost = 1 / (1 + r), np.fmin(r / (1 + r), 1)  # Unlike r, these overflow nothing.
    d = r * (w + (np.abs(G) ** 2).sum(1))
    if independent:
        G, w = G * np.sqrt(share)[:, None, :], w + lost * (np.abs(G) ** 2).sum(1)
        share, lost = np.ones_like(r), np.zeros_like(r)
    S = np.tile(np.eye(K, dtype=complex), (n, 1, 1))
    explained = np.zeros((n, K))
    for m in range(M):
        f = G[:, None, :, m].conj() @ S
        s = w[:, m] + (np.abs(f) ** 2).sum((1, 2))
        d[:, m] = d[:, m] if independent else r[:, m] * s
        f *= (np.sqrt(share[:, m]) / np.sqrt(s))[:, None, None]
        z = S @ f.conj().swapaxes(1, 2)
        explained += np.abs(z[:, :, 0]) ** 2
        S -= z * (f / (1 + np.sqrt(lost[:, m] + share[:, m] * w[:, m] / s))[:, None, None])
    return explained / (np.abs(S) ** 2).sum(-1), d
