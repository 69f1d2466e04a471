"""Slots of a scheduling loop, by default at rate 0.8, 3 bits and a correlation of 0.999."""

import shutil

import numpy as np

import fastcoop

from ..jobs import FairLoop, SlotLoop
from ..measure import latencies
from ..problems import SUBCARRIERS, fading, fair_carrier, massive_carrier, slots


class Slots:
    params, param_names, unit = (["10x8", "16x64"],), ("size",), "seconds"

    def setup(self, size: str) -> None:
        K, M = map(int, size.split("x"))
        self.solver = fastcoop.Solver(K, M, rate=0.8, capacity=3.0)
        self.channels = fading(K, M, 2000)

    def _latency(self, quantile: float) -> float:
        """The least of several passes, since asv takes one value and judges it by the factor."""
        passes = [latencies(self.solver.solve, self.channels) for _ in range(5)]
        return float(np.quantile(passes, quantile, axis=1).min())

    def track_median(self, size: str) -> float:
        return self._latency(0.5)

    def track_p99(self, size: str) -> float:
        return self._latency(0.99)

    def track_steps(self, size: str) -> float:
        steps = 0
        for channel in self.channels:
            self.solver.solve(channel)
            steps += self.solver.iterations
        return steps / len(self.channels)

    track_steps.unit = "steps"


class CompiledSlots:
    """The same slots of 10 x 8 with no Python around them."""

    params, param_names, unit = (["C", "Numba"],), ("caller",), "seconds"

    def setup(self, caller: str) -> None:
        if not (hasattr(fastcoop.compiled, "export") and shutil.which("cc")):
            raise NotImplementedError  # asv skips it.
        from ..callers import CALLERS

        self.latencies, self.channels = CALLERS[caller](slots(10, 8, 2)), fading(10, 8, 2000)

    def _latency(self, quantile: float) -> float:
        passes = [self.latencies(self.channels) for _ in range(5)]
        return float(np.quantile(passes, quantile, axis=1).min())

    def track_median(self, caller: str) -> float:
        return self._latency(0.5)

    def track_p99(self, caller: str) -> float:
        return self._latency(0.99)


class CarrierSlots:
    """A slot of 273 subcarriers of 10 x 8."""

    params, param_names, unit = (["optimum", "one step"],), ("stop",), "seconds"

    def setup(self, stop: str) -> None:
        problem = slots(10, 8, 200, SUBCARRIERS)
        self.loop = SlotLoop(problem, max_iter=1 if stop == "one step" else None)

    def _latency(self, quantile: float) -> float:
        passes = [self.loop.latencies() for _ in range(5)]
        return float(np.quantile(passes, quantile, axis=1).min())

    def track_median(self, stop: str) -> float:
        return self._latency(0.5)

    def track_p99(self, stop: str) -> float:
        return self._latency(0.99)


class WideCarrierSlots:
    """A warm slot of 273 subcarriers of a larger network."""

    params, param_names, unit = (["16x64 unlimited", "8x16 fair"],), ("work",), "seconds"

    def setup(self, work: str) -> None:
        self.loop = FairLoop(fair_carrier(20)) if "fair" in work else SlotLoop(massive_carrier(20))

    def track_mean(self, work: str) -> float:
        return float(min(self.loop()[1:].mean() for _ in range(3)))
