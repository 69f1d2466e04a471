"""Where a solve stops: at its cap, at its default tolerance, or on Ctrl-C."""

import _thread

import numpy as np
import pytest

import fastcoop
from fastcoop import Solver, Status
from fastcoop._launch import threads
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, indoor, rayleigh

H = rayleigh(4, 6, draws=8, seed=0)
GOALS = {
    "power": (fastcoop.solve, {"rate": 1.0}),
    "max-min": (fastcoop.maximize_min_sinr, {}),
    "sum-rate": (fastcoop.maximize_sum_rate, {}),
}
LIMITS = [{"max_power": 40.0}, {"max_antenna_power": 0.7}]


@pytest.mark.parametrize("objective", GOALS)
@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("wideband", [False, True])
def test_max_iter_holds_exactly(objective, limit, wideband):
    call, goal = GOALS[objective]
    problem = {name: value * (8 if wideband else 1) for name, value in limit.items()}
    problem |= goal | {"capacity": 3.0, "wideband": wideband}
    needed = call(H, **problem).iterations.max()
    solver = Solver(4, 6, objective=objective, n_subcarriers=8, **problem)
    for cap in 1, 2, 3, 5, 10:
        steps = call(H, **problem, max_iter=cap).iterations.max()
        assert steps == cap if needed > cap else steps <= cap
        for slot in range(12):
            solver.solve(H + 0.1 * slot * H[::-1], max_iter=cap)
            assert solver.iterations.max() <= cap


@pytest.mark.parametrize("cap", [2, 3, 10])
@pytest.mark.parametrize("limit", [{"max_power": 1.0}, {"max_antenna_power": 0.05}])
def test_capped_sum_rate_slots_add_up_to_the_cold_answer(cap, limit):
    channel = cell_free(8, 16, antennas_per_ap=4, side=300, seed=0)
    problem = {"capacity": 1.0, "noise": CELL_FREE_NOISE, **limit}
    cold = fastcoop.maximize_sum_rate(channel, **problem)
    solver = Solver(8, 16, objective="sum-rate", **problem)
    solver.solve(channel, max_iter=cap)
    assert solver.sum_rate < 0.9995 * cold.sum_rate
    for _ in range(3 * cold.iterations):
        solver.solve(channel, max_iter=cap)
    assert solver.sum_rate == pytest.approx(cold.sum_rate, rel=1e-4)


def test_large_indoor_drops_reach_the_default_tolerance():
    channels = indoor(16, 1024, antennas_per_ap=4, draws=10, seed=3)
    problem = {"capacity": 1.0, "noise": CELL_FREE_NOISE, "max_antenna_power": 0.05}
    solution = fastcoop.maximize_min_sinr(channels, **problem)
    assert (solution.status == Status.OPTIMAL).all() and solution.gap.max() <= 1e-6


@pytest.mark.parametrize("objective", GOALS)
@pytest.mark.parametrize(
    "limit", [{"max_antenna_power": np.inf}, {"max_group_power": np.inf, "groups": [0, 1] * 3}]
)
def test_an_infinite_limit_is_no_limit(objective, limit):
    call, goal = GOALS[objective]
    problem = goal | {"capacity": 3.0, "max_power": 40.0}
    free, solver = call(H, **problem), Solver(4, 6, objective=objective, **problem, **limit)
    np.testing.assert_array_equal(call(H, **problem, **limit).beamformers, free.beamformers)
    solver.solve(H[0])
    np.testing.assert_array_equal(solver.beamformers, free.beamformers[0])


@pytest.mark.parametrize("objective", GOALS)
def test_a_batch_may_mix_finite_and_infinite_limits(objective):
    call, goal = GOALS[objective]
    problem = goal | {"capacity": 3.0, "max_power": 40.0}
    finite = np.array([1, 0, 0, 1, 1, 0, 1, 0], bool)
    mixed = call(H, **problem, max_antenna_power=np.where(finite, 0.4, np.inf)[:, None])
    free, limited = call(H, **problem), call(H, **problem, max_antenna_power=0.4)
    assert (free.antenna_power[finite] > 0.4).any()
    expected = np.where(finite[:, None, None], limited.beamformers, free.beamformers)
    np.testing.assert_array_equal(mixed.beamformers, expected)


def test_the_sum_rates_bound_holds_at_a_tiny_noise():
    """Two users apart from each other get half of the power each."""
    best = 2 * np.log2(0.5 / 1e-170)
    solution = fastcoop.maximize_sum_rate(np.eye(2), capacity=np.inf, noise=1e-170, max_power=1.0)
    assert solution.upper_bound >= best * (1 - 1e-12)


def test_an_undecided_max_min_claims_no_bound():
    solution = fastcoop.maximize_min_sinr(H, capacity=np.inf, noise=1e-170, max_power=1.0)
    undecided = solution.status == Status.UNDECIDED
    assert undecided.any() and (solution.upper_bound[undecided] == np.inf).all()


def test_ctrl_c_ends_a_long_slot_and_leaves_the_solver_usable(monkeypatch, ctrl_c):
    channel = cell_free(96, 256, antennas_per_ap=4, side=300, seed=0)
    problem = {"capacity": 1.0, "noise": CELL_FREE_NOISE, "max_antenna_power": 0.05}
    solver, run_aside, converged = (
        Solver(96, 256, objective="sum-rate", **problem),
        threads.run_aside,
        [],
    )

    def with_ctrl_c(work, cancel):
        def interrupted():
            _thread.interrupt_main()
            work()
            converged.append(solver.converged)

        return run_aside(interrupted, cancel)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threads, "run_aside", with_ctrl_c)
        solver.solve(channel)
    assert converged == [False] and solver.status == Status.UNDECIDED
    assert solver.solve(channel, max_iter=3) == Status.FEASIBLE and solver.iterations == 3
