"""`fastcoop.reference` with links, channel errors and carriers."""

import pickle

import numpy as np
import pytest
from networks import COMPRESSIONS, binding, network

from fastcoop import Status, solve, verify

reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)
solve_sdr, solve_shared_links = reference.solve_sdr, reference.solve_shared_links

both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)
SHARED = network("rayleigh", 3, 4, seed=1) | {"links": [2, 0, 2, 0], "capacity": 4, "rate": 1}


def assert_verified(solution, problem):
    report = verify(solution=solution, **problem, tol=1e-3)
    assert set(report.failed) <= {"limits"} and np.max(report.limits) < 1e-3, report


@both_compressions
def test_the_sdr_takes_everything_that_is_convex(compression):
    problem = network("cell_free", 2, 4, subcarriers=3, error=0.02, draws=2)
    problem |= {"links": [3, 0, 4, 1], "capacity": [2, 3, 9, 4, 5], "compression": compression}
    problem["rate"] = np.array([[0.5, 0.7], [0, 0], [0.6, 0]])
    problem |= binding("max_antenna_power", problem)
    solution = solve_sdr(**problem)
    assert np.all(solution.status == Status.OPTIMAL) and np.all(solution.rounds == 1)
    assert_verified(solution, problem)
    np.testing.assert_allclose(solution.power.sum(-1), solve(**problem).power.sum(-1), rtol=1e-5)


@pytest.mark.parametrize("cause", ["limit", "target", "unreached"])
def test_the_sdr_refutes_a_carrier(cause):
    problem = network("rayleigh", 2, 3, subcarriers=2, error=0.02) | {"capacity": 3, "rate": 0.5}
    if cause == "limit":
        problem["max_antenna_power"] = 0.33 * solve(**problem).power.sum()
    elif cause == "target":
        problem["rate"] = [[0.5], [5]]
    else:
        problem["channel"][1, 0] = 0
    solution = solve_sdr(**problem)
    assert np.all(solution.status == Status.INFEASIBLE)
    assert_verified(solution, problem)


@both_compressions
def test_rounds_go_down_from_the_equal_split(compression):
    problem = SHARED | {"compression": compression}
    first, third, last = (solve_shared_links(**problem, max_rounds=n) for n in (1, 3, 200))
    equal = solve(**problem | {"links": [2, 0, 3, 1], "capacity": 2})
    assert first.power == pytest.approx(equal.power, rel=1e-5)
    assert first.power > third.power > last.power
    assert (first.rounds, third.rounds) == (1, 3) and 3 < last.rounds < 200
    assert first.iterations < third.iterations < last.iterations and last.solver_time > 0
    assert last.converged and not third.converged and last.status == Status.FEASIBLE
    for solution in first, third, pickle.loads(pickle.dumps(last)):
        assert_verified(solution, problem)
    assert last.lower_bound == pytest.approx(solve(**problem).lower_bound, rel=1e-5)


def test_it_starts_elsewhere_if_the_equal_split_is_infeasible():
    """One user does best with all 3 bits on its own direction."""
    problem = {"channel": [[1, 1j]], "sinr": 5, "compression": "independent"}
    assert solve(**problem, capacity=1.5).status == Status.INFEASIBLE
    problem |= {"links": [0, 0], "capacity": 3}
    solution = solve_shared_links(**problem)
    assert_verified(solution, problem)
    optimum = 5 / (1 - 6 / 8) / 2
    assert optimum <= solution.power < 1.01 * optimum  # The other direction dies slowly.


def test_shared_links_on_a_carrier_with_some_off_or_unlimited():
    problem = network("rayleigh", 2, 7, subcarriers=2, error=0.01) | {"rate": 1}
    problem |= {"links": [0, 0, 1, 1, 2, 2, 3], "capacity": [3, 0, np.inf, 2]}
    problem["max_antenna_power"] = np.where(np.arange(7) == 4, 0, 9)
    solution = solve_shared_links(**problem, max_rounds=4)
    assert solution.feasible.all()
    assert_verified(solution, problem)


def test_only_the_relaxation_and_the_cut_set_prove_shared_links_infeasible():
    bound = solve(**SHARED).lower_bound
    for problem in SHARED | {"max_power": 0.9 * bound}, SHARED | {"capacity": 0.5}:
        solution = solve_shared_links(**problem, max_rounds=3)
        assert solution.status == Status.INFEASIBLE
        assert_verified(solution, problem)
    thin = solve_shared_links(**SHARED | {"capacity": 1.6, "max_power": 2 * bound}, max_rounds=3)
    assert thin.status == Status.UNDECIDED and not thin.converged


def test_the_memory_guard_counts_subcarriers_and_shared_links():
    carrier = np.broadcast_to(1.0, (20_000, 2, 24))
    with pytest.raises(ValueError, match="24 antennas on 20000 subcarriers would take"):
        solve_sdr(carrier, rate=1, capacity=3, wideband=True)
    with pytest.raises(ValueError, match="2000 antennas would take"):
        solve_shared_links(np.ones((2, 2000)), rate=1, capacity=3, links=np.arange(2000) // 4)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="call solve_shared_links"):
        solve_sdr(**SHARED)
    with pytest.raises(ValueError, match="max_rounds must be at least 1"):
        solve_shared_links(**SHARED, max_rounds=0)
    with pytest.raises(ValueError, match="min_gain is a share"):
        solve_shared_links(**SHARED, min_gain=-1)
