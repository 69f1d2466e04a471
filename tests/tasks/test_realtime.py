"""`Solver`: a scheduling loop in Python."""

import copy
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from networks import fading

from fastcoop import Solver, Status, solve, verify
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

PAPER = {"rate": 0.8, "capacity": 3.0}
SET_UPS = [
    (10, 8, PAPER),
    (4, 30, {"rate": 3.0, "capacity": 2.0}),
    (10, 8, PAPER | {"compression": "independent"}),
    (10, 8, PAPER | {"max_antenna_power": 0.55, "max_power": 4.0}),
]


def assert_no_design(solver):
    assert not solver.feasible
    assert np.isnan(solver.beamformers).all() and np.isnan(solver.quantization_cov).all()
    assert np.isnan(solver.gap) and not np.isfinite(solver.power)


@pytest.mark.parametrize(("K", "M", "problem"), SET_UPS)
def test_each_slot_agrees_with_solve_in_fewer_steps(K, M, problem):
    channels = fading({"channel": np.ones((K, M))}, 60)
    solver, cold, steps = Solver(K, M, **problem), solve(channels, **problem), 0
    V = solver.beamformers
    for channel, expected in zip(channels, cold, strict=True):
        assert solver.solve(channel) is expected.status is solver.status
        assert solver.power == pytest.approx(expected.power, rel=2 * solver.gap)
        solution = solver.solution()
        assert verify(channel, solution, **problem)
        np.testing.assert_array_equal(solution.beamformers, V)
        assert solver.lower_bound == solution.lower_bound
        steps += solver.iterations
    assert steps < cold.iterations.sum()


def test_one_step_a_slot_stays_within_one_percent():
    channels = fading({"channel": np.ones((10, 8))}, 3000)
    solver, best = Solver(10, 8, **PAPER), solve(channels, **PAPER).power
    solver.solve(channels[0])
    for n in range(1, len(channels)):
        assert solver.solve(channels[n], max_iter=1) <= Status.FEASIBLE
        assert solver.iterations == 1
        assert solver.lower_bound <= best[n] <= solver.power * (1 + 1e-12) <= 1.01 * best[n]
        assert n % 100 or verify(channels[n], solver.solution(), **PAPER)


def test_one_step_a_slot_works_up_to_a_design_near_the_edge():
    problem = {"rate": 4.0, "capacity": 3.0, "noise": CELL_FREE_NOISE}
    solver, seen = Solver(8, 12, **problem), set()
    for channel in cell_free(8, 12, draws=20, seed=1):
        solver.reset()
        statuses = [solver.solve(channel, max_iter=1) for _ in range(20)]
        assert solve(channel, **problem).status in statuses
        seen |= set(statuses)
    assert Status.UNDECIDED in seen


def test_one_step_a_slot_works_up_to_a_design_within_antenna_limits():
    for channel in rayleigh(10, 8, draws=20, seed=0):
        limited = PAPER | {"max_antenna_power": 0.95 * solve(channel, **PAPER).antenna_power.max()}
        solver = Solver(10, 8, **limited)
        assert any(solver.solve(channel, max_iter=1) <= Status.FEASIBLE for _ in range(20))
        assert verify(channel, solver.solution(), **limited)


@pytest.mark.parametrize(("K", "M", "problem"), SET_UPS)
def test_a_time_limit_returns_the_design_so_far_or_none(K, M, problem):
    solver = Solver(K, M, **problem)
    for channel in rayleigh(K, M, draws=10, seed=3):
        status = solver.solve(channel, time_limit=-1e-6)
        assert solver.iterations == 1
        if status == Status.UNDECIDED:
            assert_no_design(solver)
        else:
            assert verify(channel, solver.solution(), **problem)
        assert solver.solve(channel, time_limit=1000) == solve(channel, **problem).status


@pytest.mark.parametrize(("K", "M", "problem"), SET_UPS)
def test_an_upset_costs_no_more_than_a_cold_start(K, M, problem):
    solver = Solver(K, M, **problem)
    for channel, other in rayleigh(K, M, draws=40, seed=4).reshape(20, 2, K, M):
        cold = solve(channel, **problem)
        unreached, broken = channel * (np.arange(K) > 0)[:, None], channel.copy()
        broken[-1, -1] = np.inf
        upsets = {Status.INFEASIBLE: unreached, Status.INVALID: broken, None: other}
        for status, upset in [*upsets.items(), (Status.INVALID, channel * np.nan)]:
            assert solver.solve(upset) == status or status is None
            if status is not None:
                assert_no_design(solver)
            assert solver.solve(channel) is cold.status
            assert solver.iterations <= cold.iterations + 2
            assert solver.power == pytest.approx(cold.power, rel=1e-6)


def test_update_changes_the_next_slot_and_not_the_last():
    channel, solver = rayleigh(10, 8, seed=5), Solver(10, 8, **PAPER)
    solver.solve(channel)
    problem = dict(PAPER)
    for change in (
        {"rate": [0, 0, *[1.0] * 8]},
        {"capacity": [0, np.inf, *[2.0] * 6], "noise": 0.1},
        {"rate": 0.5},
        {"max_antenna_power": 0.03},
        {"max_antenna_power": np.inf},
    ):
        solver.update(**change)
        assert verify(channel, solver.solution(), **problem)
        problem |= change
        expected = solve(channel, **problem)
        assert solver.solve(channel) is expected.status
        assert solver.power == pytest.approx(expected.power, rel=1e-6)
        assert solver.iterations <= expected.iterations + 2
    solver.update(sinr_db=0)
    solver.solve(channel)
    np.testing.assert_allclose(solver.solution().sinr, 1.0)


@pytest.mark.parametrize(
    "change",
    [
        {"rate": 2.0, "capacity": -1},
        {"capacity": 1.0, "noise": np.ones(8)},
        {"rate": 1.0, "sinr": 1.0},
        {"rate": np.ones((2, 10))},
        {"max_group_power": 1.0},
    ],
)
def test_a_refused_update_changes_nothing(change):
    channel, solver = rayleigh(10, 8, seed=5), Solver(10, 8, **PAPER)
    with pytest.raises(ValueError):
        solver.update(**change)
    solver.update(noise=1.0)
    solver.solve(channel)
    assert solver.power == solve(channel, **PAPER).power


def test_bad_arguments_raise():
    solver = Solver(10, 8, **PAPER)
    assert solver.status is Status.UNDECIDED
    assert_no_design(solver)
    with pytest.raises(ValueError, match="transposed"):
        solver.solve(np.ones((8, 10)))
    with pytest.raises(ValueError, match=r"shape \(8,\)"):
        solver.solve(np.ones(8))
    with pytest.raises(ValueError, match="max_iter"):
        solver.solve(np.ones((10, 8)), max_iter=0)
    with pytest.raises(ValueError, match="time_limit"):
        solver.solve(np.ones((10, 8)), time_limit=np.nan)
    with pytest.raises(ValueError, match="n_users"):
        Solver(0, 8, **PAPER)


def test_solution_and_copies_share_nothing_with_the_solver():
    first, second = rayleigh(3, 40, draws=2, seed=6)
    solver = Solver(3, 40, **PAPER, covariance=False)
    solver.solve(first)
    kept, twin = solver.solution(), copy.deepcopy(solver)
    solver.solve(second)
    assert verify(first, kept, **PAPER)
    twin.solve(first)
    assert twin.power == kept.power != solver.power


def test_users_too_alike_for_the_user_form():
    channels = rayleigh(4, 40, draws=20, seed=3)
    channels[:, 1] = channels[:, 0] + 2e-5 * channels[:, 1]
    solver = Solver(4, 40, sinr=10, capacity=3)
    for channel in channels:
        assert solver.solve(channel) <= Status.FEASIBLE
        assert verify(channel, solver.solution(), sinr=10, capacity=3)


def test_the_gil_is_released():
    solver, channel = Solver(64, 200, rate=3, capacity=3), rayleigh(64, 200, draws=2, seed=0)
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    other.start()
    kernel, interval = solver._kernel, sys.getswitchinterval()

    def watched(*arguments):
        go.set()
        for _ in range(2000):  # On a busy machine, the other thread may wait long for a core.
            status = kernel(*arguments)
            if ran:
                break
        ran.append("solved")
        return status

    solver._kernel = watched
    sys.setswitchinterval(1000)  # The other thread now runs only if the GIL is given up.
    try:
        solver.solve(channel[0])
    finally:
        sys.setswitchinterval(interval)
    other.join()
    assert ran == [True, "solved"]


def test_slots_allocate_nothing():
    code = """
import tracemalloc, numba, numpy as np, fastcoop
from numba.core.runtime import rtsys
numba.njit(lambda: np.zeros(1).sum())()
assert rtsys.get_allocation_stats().alloc > 0, "the counters are off"
for K, M, slots in (2, 2, 1_000_000), (16, 64, 50):
    solver = fastcoop.Solver(K, M, rate=0.5, capacity=3)
    double = fastcoop.scenarios.rayleigh(K, M, seed=0)
    channels = [double, double.astype(np.complex64)] * (slots // 2)
    counted = rtsys.get_allocation_stats()
    tracemalloc.start()
    for channel in channels:
        solver.solve(channel)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rtsys.get_allocation_stats() == counted
    assert peak < 1000, peak  # A few Python numbers; one 16 x 64 channel has 16,384 bytes.
    assert solver.status == 0
"""
    Solver(2, 2, **PAPER)
    subprocess.run(
        [sys.executable, "-c", code], check=True, env=os.environ | {"NUMBA_NRT_STATS": "1"}
    )
