"""The bound that one evaluation gives, against the optimum."""

import numpy as np
import pytest
from networks import COMPRESSIONS, KINDS, network, verified

from fastcoop import Status, solve
from fastcoop.scenarios import rayleigh


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("change", [1e-1, 1e-3, 1e-6])
def test_after_one_step_it_is_true_and_of_second_order(kind, compression, change):
    problem = network(kind, 5, 8, draws=100) | {"rate": 1.0, "capacity": 3.0}
    problem["compression"] = compression
    before = solve(**problem)
    problem["channel"] = problem["channel"] * (1 + change * rayleigh(5, 8, draws=100, seed=9))
    best, step = solve(**problem, tol=1e-13), solve(**problem, warm_start=before, max_iter=1)
    assert (step.lower_bound <= best.power).all()
    assert np.nanmedian(step.gap) < max(change**2, 1e-9)


@pytest.mark.parametrize("height", [1e4, 1e8, 1e10])
def test_a_start_far_above_the_optimum_does_not_pass_for_converged(height):
    """The rounding at such a point is larger than the gap that is asked for."""
    problem = {"channel": rayleigh(6, 4, draws=50, seed=2), "capacity": np.inf}
    edge = solve(**problem, sinr=2 * (1 - 1 / height))
    warm = verified(solve, problem | {"sinr": 1.0}, warm_start=edge)
    assert (warm.status == Status.OPTIMAL).all() and warm.gap.max() <= 1e-9
