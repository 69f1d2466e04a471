"""`maximize_min_rate` for single-antenna users is proven, as max-min is."""

import numpy as np
import pytest
from networks import KINDS, LIMITS, budget, limit, network, verified

from fastcoop import Solver, Status, maximize_min_rate, maximize_min_sinr, solve

WEIGHTS = np.array([1.0, 0.1, 3.0, 0.0, 2.0])


def drops(kind, name="max_power", snr=30.0, M=8, **more):
    problem = network(kind, 5, M, per_ap=2, draws=6, **more)
    return problem | {"capacity": 4} | limit(name, 5 * budget(problem, snr), M)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("snr", [0.01, 30, 1e5])
@pytest.mark.parametrize("M", [4, 24])
def test_it_is_the_edge_of_what_solve_can_meet(kind, name, snr, M):
    problem = drops(kind, name, snr, M)
    solution = verified(maximize_min_rate, problem | {"weights": WEIGHTS})
    assert (solution.status == Status.OPTIMAL).all()
    rate = solution.min_rate[:, None] * WEIGHTS
    assert (solution.rate >= rate * (1 - 1e-12)).all()
    assert solve(**problem, rate=0.999 * rate).feasible.all()
    assert (solve(**problem, rate=1.001 * rate).status == Status.INFEASIBLE).all()


@pytest.mark.parametrize("more", [{}, {"error": 0.01}, {"subcarriers": 3}])
def test_with_equal_weights_it_is_max_min(more):
    problem = drops("cell_free", **more)
    bits = np.log2(1 + maximize_min_sinr(**problem).min_sinr)
    solution = verified(maximize_min_rate, problem | {"weights": 1e6})
    np.testing.assert_allclose(1e6 * solution.min_rate, bits, rtol=1e-8)


def test_it_takes_few_steps_and_a_cap_leaves_a_design_under_a_true_bound():
    problem = drops("cell_free") | {"weights": WEIGHTS}
    full = maximize_min_rate(**problem)
    assert full.iterations.max() <= 20
    for max_iter in 1, 4:
        capped = verified(maximize_min_rate, problem, max_iter=max_iter)
        assert (capped.iterations == max_iter).all()
        assert not capped.converged.any()
        assert (capped.min_rate <= full.min_rate).all()
        assert (capped.upper_bound >= full.min_rate).all()


def test_capped_slots_add_up_to_the_optimum():
    problem = network("cell_free", 5, 8)
    channel, values = problem.pop("channel"), {"capacity": 4, "max_power": 0.1, "weights": WEIGHTS}
    solver = Solver(5, 8, objective="min-rate", **problem, **values)
    statuses = [solver.solve(channel, max_iter=1) for _ in range(15)]
    assert statuses[0] == Status.FEASIBLE
    assert statuses[-1] == Status.OPTIMAL
    expected = maximize_min_rate(channel, **problem, **values).min_rate
    assert solver.min_rate == pytest.approx(expected, rel=1e-8)


def test_with_shared_links_it_is_a_local_optimum_that_solve_can_reach():
    problem = drops("cell_free") | {"links": np.arange(8) // 2}
    solution = verified(maximize_min_rate, problem | {"weights": WEIGHTS})
    assert (solution.status == Status.FEASIBLE).all()
    assert solve(**problem, rate=0.98 * solution.min_rate[:, None] * WEIGHTS).feasible.all()
    again = maximize_min_rate(**problem, weights=WEIGHTS, warm_start=solution)
    np.testing.assert_allclose(again.min_rate, solution.min_rate, rtol=1e-3)
