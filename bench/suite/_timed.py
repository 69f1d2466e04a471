"""Seconds a call, for calls too short to time singly."""

from abc import ABC, abstractmethod
from typing import Any

from ..measure import CPU, Job, calls_in


class Timed(ABC):
    """Times the job that `prepare` gives for a benchmark's parameters.

    A benchmark with a `setup` gets one call a sample from asv, and the `setup` again before each.
    So the job is prepared once, `repeat_job` loops over it, and the timer runs slow to match.
    """

    rounds, repeat, number, warmup_time = 4, 10, 1, 0.03
    job: Any = None
    clock: Any = CPU
    calls = 1

    @abstractmethod
    def prepare(self, *params: Any) -> tuple[Job, int]:
        """The job, and the units of work in one call of it."""

    def setup(self, *params: Any) -> None:
        if self.job is None:
            try:
                self.job, units = self.prepare(*params)
                self.calls = calls_in(0.005, self.job)
            except NotImplementedError as error:  # Numba raises it, and asv would just skip.
                raise RuntimeError("the benchmark did not compile") from error
            self.timer = lambda: self.clock() / (self.calls * units)

    def repeat_job(self) -> None:
        job = self.job
        for _ in range(self.calls):
            job()
