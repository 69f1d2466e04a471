"""Quick local comparison with pytest-benchmark: `pytest bench`."""

from typing import Any

import numpy as np

import fastcoop

from .workloads import BATCHES, FEATURES, SOLVES, fading

GROUPS = {"solves": SOLVES, "batches": BATCHES, "features": FEATURES}


def pytest_generate_tests(metafunc: Any) -> None:
    if "work" in metafunc.fixturenames:
        metafunc.parametrize("group, work", [(g, work) for g in GROUPS for work in GROUPS[g]])


def test_call(benchmark: Any, group: str, work: str) -> None:
    benchmark.group, job = group, GROUPS[group][work]()
    job()  # Compile.
    first, *_ = benchmark(job)
    if isinstance(first, fastcoop.Solution):
        assert np.isin(first.status, [fastcoop.Status.OPTIMAL, fastcoop.Status.INFEASIBLE]).all()
    else:
        assert np.isfinite(first).all()


def test_hundred_slots(benchmark: Any) -> None:
    benchmark.group = "real time"
    solver, channels = fastcoop.Solver(10, 8, rate=0.8, capacity=3.0), list(fading(10, 8, 100))
    statuses = benchmark(lambda: [solver.solve(channel) for channel in channels])
    assert set(statuses) == {fastcoop.Status.OPTIMAL}
