"""Quick local comparison with pytest-benchmark: `pytest bench`."""

from typing import Any

import numpy as np

import fastcoop

from .jobs import Beamformers, Design
from .problems import fading
from .workloads import BATCHES, FAIRNESS, FEATURES, LIMITS, MODELS, SOLVES, SUM_RATES

GROUPS = {
    "solves": SOLVES,
    "batches": BATCHES,
    "features": FEATURES,
    "limits": LIMITS,
    "max-min": FAIRNESS,
    "models": MODELS,
    "sum rate": SUM_RATES,
}


def pytest_generate_tests(metafunc: Any) -> None:
    if "work" in metafunc.fixturenames:
        metafunc.parametrize("group, work", [(g, work) for g in GROUPS for work in GROUPS[g]])


def test_call(benchmark: Any, group: str, work: str) -> None:
    benchmark.group, job = group, GROUPS[group][work]()
    job()  # Compile.
    result = benchmark(job)
    if not isinstance(job, Design | Beamformers):
        assert np.isfinite(result.sinr).all()
    elif group == "sum rate" or "links" in job.arguments:
        assert np.all(result.feasible & result.converged)
    else:
        assert np.isin(result.status, [fastcoop.Status.OPTIMAL, fastcoop.Status.INFEASIBLE]).all()


def test_hundred_slots(benchmark: Any) -> None:
    benchmark.group = "real time"
    solver, channels = fastcoop.Solver(10, 8, rate=0.8, capacity=3.0), list(fading(10, 8, 100))
    statuses = benchmark(lambda: [solver.solve(channel) for channel in channels])
    assert set(statuses) == {fastcoop.Status.OPTIMAL}
