"""The public calls that are timed. Each is plain data, so another version can be sent the same."""

import os
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastcoop

from . import measure
from .problems import Problem

MAX_MIN, SUM_RATE = "maximize_min_sinr", "maximize_sum_rate"
MIN_RATE = "maximize_min_rate"
FIRST_CALL = """
import fastcoop
channel = fastcoop.scenarios.rayleigh(10, 8, seed=0)
solution = fastcoop.solve(channel, rate=0.8, capacity=3.0)
solution.beamformers, solution.quantization_cov
"""


class Outcome(NamedTuple):
    """What a job found, for reading beside its time."""

    steps: float = np.nan
    """The mean over its problems."""
    answer: float = np.nan
    """The mean of what it optimises, over the problems that have a design."""
    remark: str = ""


class Work(ABC):
    repeatable = True
    """Whether it is brief enough to be timed more than once."""

    threaded = False
    """Whether it uses several cores."""

    @abstractmethod
    def __call__(self) -> Any:
        """Do the work once."""

    def seconds(self, calls: int) -> float:
        """The time of the work, as the mean of so many calls."""
        return measure.seconds(self, calls)

    def outcome(self) -> Outcome:
        self()
        return Outcome()


class Beamformers(Work):
    """A public call with only the beamformers read. It returns the solution."""

    def __init__(self, problem: Problem, function: str = "solve", **options: Any) -> None:
        self.function, self.arguments = function, {"threads": 1, **problem, **options}
        self.threaded = self.arguments["threads"] != 1

    def __call__(self) -> Any:
        solution = getattr(fastcoop, self.function)(**self.arguments)
        _ = solution.beamformers
        return solution

    def seconds(self, calls: int) -> float:
        clock = time.perf_counter if self.threaded else measure.CPU
        return measure.seconds(self, calls, clock)

    def outcome(self) -> Outcome:
        solution = self()
        field = self.function.partition("maximize_")[2] or "power"
        answers = np.ravel(getattr(solution, field))[np.ravel(solution.feasible)]
        if self.function == "admit":
            answers = solution.served.sum(-1)
        unproven = np.isin(solution.status, [fastcoop.Status.FEASIBLE, fastcoop.Status.UNDECIDED])
        return Outcome(
            steps=float(np.mean(solution.iterations)),
            answer=float(np.mean(answers)) if np.size(answers) else np.nan,
            remark=f"{unproven.sum()} unproven" if unproven.any() else "",
        )


class Design(Beamformers):
    """A public call with the beamformers and Q read."""

    def __call__(self) -> Any:
        solution = getattr(fastcoop, self.function)(**self.arguments)
        _ = solution.beamformers, solution.quantization_cov
        return solution


class Combiners(Beamformers):
    """A call of the uplink, with the powers and the combiners read."""

    def __call__(self) -> Any:
        solution = getattr(fastcoop.uplink, self.function)(**self.arguments)
        _ = solution.user_power, solution.combiners
        return solution


class Covariance(Design):
    """Only the reading of Q is timed, at a size where it is not built before."""

    def seconds(self, calls: int) -> float:
        solutions = [Beamformers.__call__(self) for _ in range(calls)]
        began = measure.CPU()
        while solutions:
            _ = solutions.pop().quantization_cov
        return (measure.CPU() - began) / calls


class Sensitivity(Work):
    """`sensitivity` on a solution that has its Q."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def solution(self) -> Any:
        return Design(self.problem)()

    def __call__(self) -> Any:
        return self.solution.sensitivity()


class SlotLoop(Work):
    """A `Solver` that is given each channel along the first axis in turn."""

    def __init__(self, problem: Problem, max_iter: int | None = None, **options: Any) -> None:
        self.arguments, self.max_iter = problem | options, max_iter
        self.channels = self.arguments.pop("channel")

    @cached_property
    def solver(self) -> Any:
        *subcarriers, K, M = self.channels.shape[1:]
        carrier = {"n_subcarriers": subcarriers[0]} if subcarriers else {}
        return fastcoop.Solver(K, M, **self.arguments, **carrier)

    def latencies(self, first: int = 0, count: int | None = None) -> np.ndarray:
        """The seconds of each slot from `first` on. The very first starts cold."""
        solve, max_iter = self.solver.solve, self.max_iter
        if first == 0:
            self.solver.reset()
        return measure.latencies(lambda H: solve(H, max_iter), self.channels[first:][:count])

    def __call__(self) -> np.ndarray:
        return self.latencies()

    def seconds(self, calls: int) -> float:
        """The median slot."""
        return float(np.median([self() for _ in range(calls)]))

    def history(self, *fields: str) -> dict[str, np.ndarray]:
        """These results of each slot but the first, which starts cold."""
        self.solver.reset()
        found: dict[str, list[Any]] = {name: [] for name in fields}
        for channel in self.channels:
            self.solver.solve(channel, self.max_iter)
            for name, values in found.items():
                values.append(np.copy(getattr(self.solver, name)))
        return {name: np.array(values[1:]) for name, values in found.items()}

    def outcome(self) -> Outcome:
        found = self.history("iterations", "gap", "feasible")
        gap = np.median(np.where(found["feasible"], found["gap"], np.inf))
        remark = f"median gap {gap:.1e}, {found['feasible'].mean():.0%} with a design"
        return Outcome(steps=float(found["iterations"].mean()), remark=remark)


class FairLoop(SlotLoop):
    """A proportional-fair scheduler: each user's weight is one over its recent throughput."""

    def _run(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each slot's seconds and steps, and each user's mean throughput."""
        solver, average, slots = self.solver, np.ones(self.channels.shape[-2]), []
        solver.reset()
        for channel in self.channels:
            began = time.perf_counter()
            solver.solve(channel, self.max_iter, weights=1 / average)
            taken, rate = time.perf_counter() - began, solver.rate.mean(axis=0)
            average += 0.05 * (rate - average)
            slots.append((taken, solver.iterations.max(), rate))
        seconds, steps, rates = map(np.array, zip(*slots, strict=True))
        return seconds, steps, rates.mean(axis=0)

    def __call__(self) -> np.ndarray:
        return self._run()[0]

    def seconds(self, calls: int) -> float:
        """The mean warm slot, since a median would hide a search that runs only in some."""
        return float(np.mean([self()[1:] for _ in range(calls)]))

    def outcome(self) -> Outcome:
        """The answer is the geometric mean of the throughputs."""
        _, steps, throughputs = self._run()
        return Outcome(float(steps[1:].mean()), float(np.exp(np.log(throughputs).mean())))


class FirstAnswer(Work):
    """A whole process that imports the package and solves one problem."""

    def __init__(self, cached: bool) -> None:
        self.repeatable = self.cached = cached

    def __call__(self) -> None:
        home = Path(fastcoop.__file__).parents[1]
        with tempfile.TemporaryDirectory() as empty:
            cache = {} if self.cached else {"NUMBA_CACHE_DIR": empty}
            command = [sys.executable, "-c", FIRST_CALL]
            subprocess.run(command, check=True, cwd=home, env=os.environ | cache)

    def seconds(self, calls: int) -> float:
        return measure.seconds(self, 1, time.perf_counter)
