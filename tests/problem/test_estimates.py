"""An `Estimate` in place of the channel is one channel and its error, not a batch of two."""

import numpy as np
import pytest

import fastcoop
from fastcoop.scenarios import Estimate

# One user on one antenna, with unit gain and noise, gets the SINR p / (1 + e p).
ESTIMATE = Estimate(np.array([[1j]]), np.array([[0.5]]))
TARGET, BUDGET = {"sinr": 1.0, "capacity": np.inf}, {"max_power": 2.0, "capacity": np.inf}
CALLS = [
    (fastcoop.solve, TARGET),
    (fastcoop.admit, TARGET),
    (fastcoop.maximize_min_sinr, BUDGET),
    (fastcoop.maximize_sum_rate, BUDGET),
]


@pytest.mark.parametrize(("call", "problem"), CALLS)
def test_every_call_gives_the_closed_form(call, problem):
    solution = call(ESTIMATE, **problem)
    assert solution.shape == ()
    assert (solution.power, *solution.sinr) == pytest.approx((2, 1), rel=1e-5)
    assert fastcoop.verify(ESTIMATE, solution, **problem)


def test_verify_counts_the_error():
    careless = fastcoop.solve(ESTIMATE.channel, **TARGET)
    assert "sinr" in fastcoop.verify(ESTIMATE, careless, **TARGET).failed


def test_a_slot_takes_the_error_of_its_estimate():
    solver = fastcoop.Solver(1, 1, **TARGET, channel_error=0)
    solver.solve(ESTIMATE)
    assert solver.power == pytest.approx(2)
    with pytest.raises(ValueError, match="given twice"):
        solver.solve(ESTIMATE, channel_error=0.1)
    with pytest.raises(TypeError, match="holds an Estimate"):
        solver.solve([ESTIMATE])
    with pytest.raises(ValueError, match="made without channel_error"):
        fastcoop.Solver(1, 1, **TARGET).solve(ESTIMATE)


def test_the_benchmarks_count_the_error():
    pytest.importorskip("cvxpy")
    reference = fastcoop.reference
    assert reference.solve_sdr(ESTIMATE, **TARGET).power == pytest.approx(2, rel=1e-4)
    shared = reference.solve_shared_links(ESTIMATE, **TARGET, links=[0])
    assert shared.power == pytest.approx(2, rel=1e-4)
    assert reference.solve_fixed_directions(ESTIMATE, **TARGET).power == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(("call", "problem"), CALLS)
def test_an_error_given_twice_or_a_list_of_estimates_is_refused(call, problem):
    with pytest.raises(ValueError, match="channel_error is given twice"):
        call(ESTIMATE, **problem, channel_error=0.1)
    with pytest.raises(TypeError, match="holds an Estimate"):
        call([ESTIMATE, ESTIMATE], **problem)
