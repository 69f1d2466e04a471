"""Slots of a scheduling loop: rate 0.8, 3 bits, and a channel correlation of 0.999."""

import numpy as np

import fastcoop

from ..measure import latencies
from ..workloads import fading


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
