"""`fastcoop.reference`: the SDR and the problem with fixed directions, through CVXPY."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from definitions import antenna_power, assert_meets_constraints
from families import edge, pick, unequal

from fastcoop import Solution, Status, solve, verify
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free

reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)
solve_sdr, solve_fixed_directions = reference.solve_sdr, reference.solve_fixed_directions

both_benchmarks = pytest.mark.parametrize("benchmark_", [solve_sdr, solve_fixed_directions])
both_solvers = pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
BATCH = unequal(np.random.default_rng(0), 3, (3, 3), (4, 4))
PROBLEM = pick(BATCH, 0)


def assert_agrees(solution, problem, rtol):
    expected = solve(**problem)
    np.testing.assert_array_equal(solution.status, expected.status)
    np.testing.assert_allclose(solution.power, expected.power, rtol=rtol)
    np.testing.assert_allclose(solution.objective, expected.power, rtol=rtol)
    report = verify(solution=solution, tol=1e-3, **problem)
    assert report, report


@both_benchmarks
@both_solvers
@pytest.mark.parametrize("compression", ["multivariate", "independent"])
def test_agrees_with_solve(benchmark_, solver, compression):
    problem = PROBLEM | {"compression": compression}
    solution = benchmark_(**problem, solver=solver)
    assert isinstance(solution, Solution)
    assert solution.status is Status.OPTIMAL
    assert_agrees(solution, problem, rtol=1e-6 if solver == "CLARABEL" else 1e-3)
    assert_meets_constraints(solution, **PROBLEM)
    assert 1 - 1e-4 < solution.rank_one_ratio <= 1
    assert solution.solver_time > 0
    assert solution.iterations > 0
    assert solution.solver_status == "optimal"


@both_benchmarks
def test_raw_path_loss(benchmark_):
    problem = {"channel": cell_free(3, 5, seed=1), "rate": 1, "capacity": 4}
    problem["noise"] = CELL_FREE_NOISE
    assert_agrees(benchmark_(**problem), problem, rtol=1e-4)


@both_benchmarks
def test_a_batch_with_everything_that_can_be_off_or_infeasible(benchmark_):
    problems = pick(BATCH, [0, 1, 2, 0, 1, 2])
    problems["capacity"][0, :3] = np.inf, 0, np.inf
    problems["sinr"][0, 1] = problems["channel"][1, :, 2] = 0
    problems["capacity"][2] = np.inf
    problems["sinr"][3], problems["sinr"][4], problems["channel"][5, 0] = 0, 100, 0
    problems = {name: rows.reshape(2, 3, *rows.shape[1:]) for name, rows in problems.items()}
    solution = benchmark_(**problems)
    assert solution.feasible.tolist() == [[True] * 3, [True, False, False]]
    assert_agrees(solution, problems, rtol=1e-5)
    one = pickle.loads(pickle.dumps(solution))[0, 1]
    assert one.solver_time == solution.solver_time[0, 1]
    expected = solve(**pick(problems, (0, 1))).fronthaul_dual
    np.testing.assert_allclose(one.fronthaul_dual, expected, atol=1e-4)


@pytest.mark.parametrize("compression", ["multivariate", "independent"])
def test_power_limits(compression):
    problem = PROBLEM | {"compression": compression}
    free = solve(**problem)
    groups = np.array([0, 1, 1, 0])
    limits = {
        "max_antenna_power": np.where(np.arange(4) == 1, 0.7 * free.antenna_power, np.inf),
        "max_group_power": [0.9 * free.antenna_power[groups == 0].sum(), np.inf],
        "groups": groups,
    }
    solution = solve_sdr(**problem, **limits)
    assert solution.status == Status.OPTIMAL
    assert solution.power > free.power * 1.001
    used = antenna_power(solution.beamformers, solution.quantization_cov)
    assert used[1] == pytest.approx(limits["max_antenna_power"][1], rel=1e-6)
    assert used[groups == 0].sum() == pytest.approx(limits["max_group_power"][0], rel=1e-6)
    report = verify(solution=solution, **problem, **limits, tol=1e-5)
    assert set(report.failed) <= {"limits"}, report


@pytest.mark.parametrize("limit", ["max_power", "max_antenna_power"])
def test_limits_that_cannot_be_met_are_refuted(limit):
    problem = PROBLEM | {limit: solve(**PROBLEM).power * (0.999 if limit == "max_power" else 0.24)}
    solution = solve_sdr(**problem)
    assert solution.status == Status.INFEASIBLE
    assert verify(solution=solution, **problem)


def test_a_solver_that_stops_early_is_not_called_optimal():
    optimum = solve(**PROBLEM).power
    solution = solve_sdr(**PROBLEM, solver="SCS", solver_options={"eps": 1e-2}, tol=1e-6)
    assert solution.solver_status == "optimal"
    assert solution.status == Status.FEASIBLE
    assert solution.lower_bound < optimum < solution.power
    assert_meets_constraints(solution, **PROBLEM)


def test_a_false_word_of_infeasibility_is_not_passed_on():
    problem = pick(edge(np.random.default_rng(3), 1, side=-1, decades=(-8, -8)), 0)
    solution = solve_sdr(**problem, solver="SCS", solver_options={"eps_infeas": 1e-3})
    assert solution.solver_status == "infeasible"
    assert solution.status == Status.UNDECIDED
    assert np.isnan(solution.power)
    assert solution.lower_bound <= solve(**problem).power


def test_bad_input_raises():
    with pytest.raises(ValueError, match="solver must be 'CLARABEL' or 'SCS'"):
        solve_sdr(**PROBLEM, solver="simplex")
    with pytest.raises(ValueError, match="capacity"):
        solve_fixed_directions(**PROBLEM | {"capacity": -1})


@both_benchmarks
@both_solvers
def test_a_size_that_would_exhaust_memory_is_refused(benchmark_, solver):
    channel = cell_free(2, 2000, seed=0)
    with pytest.raises(ValueError, match=rf"2 users and 2000 antennas would take .* in {solver}"):
        benchmark_(channel, rate=1, capacity=3, solver=solver)


def test_antennas_that_are_off_do_not_count_towards_that_size():
    problem = {"channel": np.ones((1, 200)), "sinr": 1, "capacity": 3.0 * (np.arange(200) < 2)}
    assert solve_sdr(**problem).power == pytest.approx(solve(**problem).power, rel=1e-5)


def test_a_missing_extra_is_named():
    script = "import sys; sys.modules['cvxpy'] = None; import fastcoop.reference"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "extra `reference`" in run.stderr
