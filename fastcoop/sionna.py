"""The optimal precoder as a block of Sionna. See docs/learning.md.

Within this module, a tensor's axes are batch, symbol and subcarrier, and then fastcoop's own.
"""

import math
from typing import Any

import numpy as np

import fastcoop
from fastcoop._problem import checks
from fastcoop._problem.arguments import CALLS, POWER, SUM_RATE
from fastcoop._problem.checks import Array

try:
    import torch
    from sionna.phy.ofdm import PrecodedChannel
except ModuleNotFoundError as error:
    if error.name not in ("sionna", "torch"):
        raise
    raise ModuleNotFoundError(
        "fastcoop.sionna needs Sionna 2: run `pip install sionna-no-rt`", name=error.name
    ) from error

__all__ = ["OptimalPrecodedChannel"]

_OBJECTIVES = tuple(name for name in CALLS if name != POWER)
_OPTIONS = ("compression", "links", "max_antenna_power", "search", "tol", "max_iter", "threads")


def _on_grid(name: str, value: Any, shape: tuple[int, ...]) -> torch.Tensor:
    """A value that has the first few axes of `shape`, with the last two moved behind the batch."""
    tensor = (value if torch.is_tensor(value) else torch.from_numpy(np.array(value))).cpu()
    tensor = tensor.to(torch.promote_types(tensor.dtype, torch.float64))
    try:
        whole = tensor.reshape(tensor.shape + (1,) * (len(shape) - tensor.ndim)).expand(shape)
    except RuntimeError:
        raise ValueError(
            f"{name} has shape {tuple(tensor.shape)}, but must have the first few axes of {shape}"
        ) from None
    return whole.movedim((-2, -1), (1, 2))


class OptimalPrecodedChannel(PrecodedChannel):
    """The effective channel after optimal precoding, in place of Sionna's `RZFPrecodedChannel`.

    Each resource element is one problem, in which all transmitters are designed together. Each
    sends its own streams, and may spend the sum of their `tx_power`. A stream of zero power is
    not scheduled. Where a problem has no design, nothing is sent.

    Args:
        objective: Any of `Solver`'s but the least power.
        capacity: As in `solve`. The antennas are counted through all the transmitters.
        no: The noise power for calls that give none.
        options: `compression`, `links`, `max_antenna_power`, `search`, `tol`, `max_iter` and
            `threads`, as in the objective's own function.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        objective: str = SUM_RATE,
        capacity: Any = math.inf,
        *,
        no: Any = None,
        precision: Any = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(resource_grid, stream_management, precision=precision, device=device)
        checks.choice("objective", objective, _OBJECTIVES)
        for name in options.keys() - _OPTIONS:
            raise TypeError(f"{name} is no option of this block, which takes {', '.join(_OPTIONS)}")
        if stream_management.num_tx_per_rx != 1:
            raise ValueError(
                "each receiver must be associated with one transmitter. For joint transmission, "
                "give the access points as the antennas of a single transmitter"
            )
        self._objective, self._options, self._no = objective, options | {"capacity": capacity}, no

    @torch.compiler.disable
    def call(
        self,
        h: torch.Tensor,
        tx_power: Any,
        h_hat: torch.Tensor | None = None,
        no: Any = None,
        *,
        weights: Any = 1.0,
        alpha: Any = None,
    ) -> torch.Tensor:
        """`h_eff`, with the axes of `RZFPrecodedChannel`. That block's `alpha` is ignored.

        `no` is as for Sionna's SINR: batch, receiver, its antenna, symbol and effective subcarrier,
        or the first few. `weights` is the same without the antenna. Each receiver's rows are
        whitened, so that `no` alone stands for its own noise and the quantisation noise.
        """
        if h_hat is not None and h_hat.shape != h.shape:
            raise ValueError(f"h_hat has shape {tuple(h_hat.shape)}, but h has {tuple(h.shape)}")
        H = self._channel(h)
        noise = self._noise(no, H)
        V, Q = self._design(H if h_hat is None else self._channel(h_hat), tx_power, noise, weights)
        h_eff = H @ torch.from_numpy(V)[..., None, :, :]
        if Q is not None:
            root = noise.sqrt()[..., None]
            heard = (H / root) @ torch.from_numpy(Q)[..., None, :, :] @ (H / root).mH
            factor = torch.linalg.cholesky(heard + torch.eye(H.shape[-2], device="cpu"))
            h_eff = root * torch.linalg.solve_triangular(factor, h_eff / root, upper=False)
        h_eff = h_eff.unflatten(-1, (h.shape[3], -1)).movedim((1, 2), (-2, -1))
        return h_eff.to(self.cdtype).contiguous().to(self.device)

    @torch.compiler.disable
    def design(
        self, h: torch.Tensor, tx_power: Any, no: Any = None, *, weights: Any = 1.0
    ) -> tuple[Array, Array | None]:
        """The beamformers and the quantisation noise's covariance, which is None if there is none.

        After batch, symbol and effective subcarrier, their axes are those of a `Solution`. The
        antennas and the streams are counted through all the transmitters.
        """
        H = self._channel(h)
        return self._design(H, tx_power, self._noise(no, H), weights)

    @torch.compiler.disable
    def evaluate(self, h_eff: torch.Tensor, no: Any = None) -> torch.Tensor:
        """Each stream's true SINR behind an LMMSE receiver, for the `h_eff` of any precoder.

        Its axes are those of `LMMSEPostEqualizationSINR`.
        """
        A = _on_grid("h_eff", h_eff, h_eff.shape).flatten(-2)
        A = A / self._noise(no, A).sqrt()[..., None]
        streams = torch.from_numpy(self._stream_management.rx_stream_ids).long()
        own = A.take_along_dim(streams[None, None, None, :, None, :], -1)
        heard = A @ A.mH + torch.eye(A.shape[-2], device="cpu")
        share = (own.conj() * torch.linalg.solve(heard, own)).real.sum(-2)
        return (share / (1.0 - share)).to(self.dtype).to(self.device)

    def _channel(self, h: torch.Tensor) -> torch.Tensor:
        """Its own axes are receiver, its antenna, and the antenna of any transmitter."""
        streams, grid = self._stream_management, self._resource_grid
        expected = streams.num_rx, streams.num_tx, grid.fft_size
        if h.ndim != 7 or (h.shape[1], h.shape[3], h.shape[6]) != expected:
            raise ValueError(
                f"h has shape {tuple(h.shape)}, but must be (batch, {streams.num_rx} receivers, "
                f"antennas, {streams.num_tx} transmitters, antennas, symbols, {grid.fft_size} bins)"
            )
        if h.shape[2] < streams.num_streams_per_rx:
            raise ValueError(
                f"a receiver has {streams.num_streams_per_rx} streams but {h.shape[2]} antennas"
            )
        h = h[..., grid.effective_subcarrier_ind]
        return _on_grid("h", h, h.shape).flatten(-2).to(torch.complex128)

    def _noise(self, no: Any, H: torch.Tensor) -> torch.Tensor:
        if no is None and (no := self._no) is None:
            raise TypeError("the optimum depends on the noise: give no=, to the block or the call")
        batch, symbols, subcarriers, receivers, antennas, _ = H.shape
        noise = _on_grid("no", no, (batch, receivers, antennas, symbols, subcarriers))
        checks.in_range("noise", noise)
        return noise

    def _design(
        self, H: torch.Tensor, tx_power: Any, noise: torch.Tensor, weights: Any
    ) -> tuple[Array, Array | None]:
        streams, grid = self._stream_management, self._resource_grid
        batch, symbols, subcarriers, K, antennas, M = H.shape
        shape = batch, streams.num_tx, streams.num_streams_per_tx, symbols, grid.fft_size
        power = _on_grid("tx_power", tx_power, shape)[:, :, grid.effective_subcarrier_ind]
        weights = _on_grid("weights", weights, (batch, K, symbols, subcarriers))
        channel, noises, powers, weights = (
            checks.numeric("a tensor", tensor) for tensor in (H, noise, power, weights)
        )
        if not (np.isfinite(powers) & (powers >= 0.0)).all():
            raise ValueError("tx_power must be finite and 0 or more: give watts, not dBm")
        elements, ids = (batch, symbols, subcarriers), streams.rx_stream_ids
        scheduled = powers.reshape(*elements, -1)[..., ids] > 0.0
        weights = weights * scheduled.any(axis=-1)
        counts = np.where(weights == 0.0, ids.shape[1], scheduled.sum(axis=-1))

        beams = np.zeros((*elements, K, ids.shape[1], M), complex)
        quantised = np.isfinite(checks.in_range("capacity", self._options["capacity"])).any()
        Q = np.zeros((*elements, M, M), complex) if quantised else None
        busy = weights.any(axis=-1)
        for count in np.unique(counts[busy], axis=0):  # A call takes one count for each user.
            at = busy & (counts == count).all(axis=-1)
            solution = getattr(fastcoop, CALLS[self._objective])(
                channel[at].reshape(-1, K * antennas, M),
                noise=noises[at].reshape(-1, K * antennas),
                weights=weights[at],
                **self._transmitters(powers[at].sum(axis=-1), M),
                **{"users": np.arange(K).repeat(antennas), "streams": count}
                if antennas > 1
                else {},
                **self._options,
            )
            columns = np.nan_to_num(solution.beamformers).swapaxes(-1, -2)
            beams[at] = _in_slots(columns.reshape(-1, K, antennas, M), scheduled[at])
            if Q is not None:
                Q[at] = np.nan_to_num(solution.quantization_cov)
        return beams.reshape(*elements, -1, M)[..., streams.stream_ind, :].swapaxes(-1, -2), Q

    def _transmitters(self, budget: Array, M: int) -> dict[str, Any]:
        """The arguments that give each transmitter its own streams and its own budget."""
        association = self._stream_management.rx_tx_association
        if association.shape[1] == 1:
            return {"max_power": budget[:, 0]}
        groups = np.arange(M) // (M // association.shape[1])
        return {"groups": groups, "max_group_power": budget, "serving": association[:, groups]}


def _in_slots(beams: Array, scheduled: Array) -> Array:
    """Put each user's beams that are in use, `(..., beams, M)`, on its scheduled streams."""
    used_first = np.argsort(~beams.any(axis=-1), axis=-1, kind="stable")
    rank = np.maximum(scheduled.cumsum(axis=-1) - 1, 0)
    chosen = np.take_along_axis(used_first, rank, axis=-1)
    return np.take_along_axis(beams, chosen[..., None], axis=-2) * scheduled[..., None]
