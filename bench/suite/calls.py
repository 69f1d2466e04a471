"""Whole public calls: their time, steps and memory."""

import time

import fastcoop

from ..measure import Job, memory
from ..problems import limited, network, paper
from ..workloads import BATCHES, FEATURES, MASSIVE, SOLVES
from ._timed import Timed

_JOBS = SOLVES | BATCHES | MASSIVE | FEATURES


class Calls(Timed):
    params, param_names = [list(_JOBS)], ("work",)

    def prepare(self, work: str) -> tuple[Job, int]:
        if "threads" in work:
            self.clock = time.perf_counter
        return _JOBS[work](), 1

    def time_call(self, work: str) -> None:
        self.repeat_job()


_STEPPED = {
    "10x8 rate 0.2": lambda: paper(200, 0.2),
    "10x8 rate 1.2": lambda: paper(200, 1.2),
    "10x8 infeasible": lambda: paper(200, 2.0),
    "10x8 fixed-point": lambda: paper(200) | {"method": "fixed-point"},
    "10x8 antenna limits": lambda: limited(paper(50), 0.02),
    "16x64": lambda: network(16, 64, 50),
    "40x400": lambda: network(40, 400, 5),
}


class Steps:
    params, param_names, unit = [list(_STEPPED)], ("work",), "steps"

    def track_mean(self, work: str) -> float:
        return float(fastcoop.solve(**_STEPPED[work]()).iterations.mean())


class Memory:
    params = (["40x400", "16x400 beamformers", "16x4000 beamformers", "10000 of 10x8"],)
    param_names, unit = ("work",), "bytes"

    def setup_cache(self) -> None:
        """Compile in another process, or the peak would be the compiler's."""
        for work in self.params[0]:
            _JOBS[work]()()

    def setup(self, work: str) -> None:
        self.job = _JOBS[work]()

    def peakmem_process(self, work: str) -> None:
        self.job()

    def track_allocated(self, work: str) -> int:
        return memory(self.job)[0]
