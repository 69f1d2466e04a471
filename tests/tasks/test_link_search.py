"""The search for shared links ends at a local optimum: its invariances, restarts and slots."""

import pickle

import numpy as np
import pytest
from networks import solver_for, verified

from fastcoop import (
    load_solution,
    maximize_min_sinr,
    maximize_sum_rate,
    save_solution,
    solve,
    verify,
)
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, indoor, rayleigh

TASKS = {"power": solve, "max-min": maximize_min_sinr, "sum-rate": maximize_sum_rate}

every_objective = pytest.mark.parametrize("objective", TASKS)
both_limits = pytest.mark.parametrize("limit", ["max_antenna_power", "max_group_power"])
SIZES = pytest.mark.parametrize("size", [(4, 16, 4), (3, 16, 8), (8, 16, 4)])


def drops(limit, size=(4, 16, 4), draws=4, seed=0):
    K, M, N = size
    channel = cell_free(K, M, antennas_per_ap=N, side=300, draws=draws, seed=seed)
    problem = {"channel": channel, "noise": CELL_FREE_NOISE, "capacity": 8.0}
    problem["links"] = np.arange(M) // N
    if limit == "max_group_power":
        return problem | {limit: 0.2, "groups": problem["links"]}
    return problem | {limit: 0.05}


def posed(objective, problem, share=0.9):
    if objective != "power":
        return problem
    return problem | {"sinr": share * np.expand_dims(maximize_min_sinr(**problem).min_sinr, -1)}


def merit(objective, result):
    if objective == "power":
        return 1 / result.power
    return result.min_sinr if objective == "max-min" else result.sum_rate


@pytest.mark.parametrize(
    ("size", "limit", "expected"),
    [
        ((4, 32, 8), "max_antenna_power", 200.83),
        ((4, 32, 8), "max_group_power", 172.23),
        ((4, 16, 4), "max_antenna_power", 77.28),
        ((8, 16, 4), "max_group_power", 11.157),
        ((6, 24, 6), "max_antenna_power", 32.23),
    ],
)
def test_max_min_reaches_what_a_dense_implementation_found(size, limit, expected):
    problem = drops(limit, size, draws=None)
    assert verified(maximize_min_sinr, problem).min_sinr >= 0.998 * expected
    assert verified(solve, problem | {"sinr": 0.95 * expected}).feasible


@every_objective
@both_limits
@SIZES
def test_a_restart_gains_nothing_and_more_power_or_bits_lose_nothing(objective, limit, size):
    task, problem = TASKS[objective], posed(objective, drops(limit, size))
    solution = verified(task, problem)
    reached = merit(objective, solution)
    assert solution.converged.all()
    again = merit(objective, task(**problem, warm_start=solution))
    np.testing.assert_allclose(again, reached, rtol=0.01)
    for name in limit, "capacity":
        more = task(**problem | {name: 1.02 * problem[name]})
        assert np.all(merit(objective, more) > 0.99 * reached)


@every_objective
@SIZES
def test_turning_the_antennas_of_a_link_changes_nothing(objective, size):
    (_, M, N), task = size, TASKS[objective]
    problem = posed(objective, drops("max_group_power", size))
    turn = np.kron(np.eye(M // N), np.linalg.qr(rayleigh(N, N, seed=5)).Q)
    turned = task(**problem | {"channel": problem["channel"] @ turn})
    np.testing.assert_allclose(merit(objective, turned), merit(objective, task(**problem)), 0.01)


@every_objective
@pytest.mark.parametrize("compression", ["multivariate", "independent"])
def test_a_restart_gains_nothing_indoors(objective, compression):
    problem = drops("max_group_power") | {"compression": compression, "max_group_power": 1e-3}
    problem["channel"] = indoor(4, 16, antennas_per_ap=4, draws=4, seed=1)
    task, problem = TASKS[objective], posed(objective, problem, 0.5)
    solution = verified(task, problem)
    again = task(**problem, warm_start=solution)
    np.testing.assert_allclose(merit(objective, again), merit(objective, solution), rtol=0.01)


@pytest.mark.parametrize("objective", ["max-min", "sum-rate"])
@both_limits
@pytest.mark.parametrize("before", [[1, 1, 0, 0], [20, 1, 1, 5]])
def test_a_solver_follows_the_weights_and_the_users(objective, limit, before):
    for seed in range(3):
        problem = drops(limit, (4, 16, 8), None, seed)
        solver = solver_for(objective, problem)
        solver.solve(problem["channel"], weights=before)
        for _ in range(3):
            solver.solve(problem["channel"], weights=1.0)
        assert merit(objective, solver) > 0.99 * merit(objective, TASKS[objective](**problem))


@every_objective
@both_limits
@pytest.mark.parametrize("max_iter", [3, 10])
def test_capped_slots_add_up_to_the_full_answer(objective, limit, max_iter):
    problem = posed(objective, drops(limit, draws=None))
    solver = solver_for(objective, problem)
    for _ in range(1500 // max_iter):
        solver.solve(problem["channel"], max_iter=max_iter)
        assert solver.iterations <= max_iter
    assert verify(solution=solver.solution(), **problem)
    assert merit(objective, solver) > 0.995 * merit(objective, TASKS[objective](**problem))


@pytest.mark.parametrize("task", [maximize_min_sinr, maximize_sum_rate])
@pytest.mark.parametrize("max_iter", [1, 2, 5, 30])
def test_every_step_has_a_design(task, max_iter):
    solution = verified(task, drops("max_antenna_power"), max_iter=max_iter)
    assert solution.feasible.all() and np.all(solution.iterations <= max_iter)


@pytest.mark.parametrize("objective", ["max-min", "sum-rate"])
def test_a_cold_slot_has_a_design_whatever_the_time_limit(objective):
    problem = drops("max_antenna_power", draws=None)
    solver = solver_for(objective, problem)
    for seconds in [0.0, *np.geomspace(1e-9, 1e-3, 40)]:
        solver.reset()
        solver.solve(problem["channel"], time_limit=seconds)
        assert solver.feasible and verify(solution=solver.solution(), **problem)
        assert seconds or solver.iterations == 1


def test_the_links_bits_bound_the_rates():
    problem = drops("max_group_power", (4, 32, 8))
    np.testing.assert_allclose(verified(maximize_min_sinr, problem).upper_bound, 2**8 - 1)
    weighted = problem | {"weights": [0.5, 0.5, 0.49, 0.5]}
    np.testing.assert_allclose(verified(maximize_sum_rate, weighted).upper_bound, 16)


@pytest.mark.parametrize("stored", ["pickle", "file"])
def test_a_stored_solution_passes_its_bases_on_to_another_objective(stored, tmp_path):
    problem = drops("max_antenna_power") | {"links": np.arange(16) % 4}
    fair = maximize_min_sinr(**problem)
    save_solution(tmp_path / "fair.npz", fair)
    start = (
        load_solution(tmp_path / "fair.npz")
        if stored == "file"
        else pickle.loads(pickle.dumps(fair))
    )
    problem["sinr"] = 0.5 * fair.sinr
    assert solve(**problem, warm_start=start, max_iter=3).feasible.all()
    assert not solve(**problem, max_iter=3).feasible.any()
