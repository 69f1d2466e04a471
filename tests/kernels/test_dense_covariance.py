"""The dense Q of the forms that never factor an M x M matrix."""

from functools import partial

import numpy as np
import pytest
from networks import KINDS, binding, budget, network, verified
from scipy.linalg import eigvalsh

from fastcoop import Solver, Status, maximize_min_sinr, maximize_sum_rate, solve, verify
from fastcoop._kernels.machine import buffers
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import rebuild, workspaces
from fastcoop.scenarios import rayleigh

K, M = 7, 171
TARGETS = {"rate": 2.0, "capacity": 3.0}


@pytest.fixture
def by_sweeps(monkeypatch):
    """Builds a solution's Q without the generators."""

    def build(solution):
        with monkeypatch.context() as patch:
            patch.setattr(Shape, "has_generators", False)
            patch.setattr(workspaces, "_plan", buffers.plan)
            patch.setattr(workspaces, "_spares", {})
            return rebuild.covariance(solution._problem, solution._results)

    return build


def alike(K, M, apart, draws):
    channel = rayleigh(K, M, draws=draws, seed=M + K)
    channel[:, 1] = channel[:, 0] + apart * channel[:, 1]
    return channel


def task_with(model, kind):
    problem = network(kind, K, M, draws=2, error=0.01 if model == "error" else None)
    if model in ("max-min", "sum rate"):
        task = maximize_min_sinr if model == "max-min" else partial(maximize_sum_rate, search=False)
        return task, problem | {"capacity": 3.0, "max_power": budget(problem, 20.0)}
    problem |= TARGETS
    if model == "limits":
        problem |= binding("max_antenna_power", problem)
    elif model == "order":
        problem["links"] = np.random.default_rng(0).permutation(M)
    elif model == "switched off":
        problem |= {"capacity": np.resize([3.0, 0.0, 8.0], M), "rate": np.resize([2.0, 0.0], K)}
    return solve, problem


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "model", ["plain", "error", "limits", "order", "switched off", "max-min", "sum rate"]
)
def test_the_generators_give_the_q_of_the_sweeps(kind, model, by_sweeps):
    solution = verified(*task_with(model, kind))
    for Q, expected in zip(solution.quantization_cov, by_sweeps(solution), strict=True):
        assert not np.array_equal(Q, expected), "the generators were not used"
        on = np.ix_(*[expected.diagonal().real > 0] * 2)
        assert np.count_nonzero(Q) == np.count_nonzero(Q[on])
        np.testing.assert_allclose(eigvalsh(Q[on], expected[on]), 1.0, rtol=1e-10)


@pytest.mark.parametrize("apart", [3e-2, 1e-3])
def test_generators_that_cancel_are_refused(apart, by_sweeps):
    problem = {"channel": alike(2, 400, apart, 3), "sinr": 3.0, "capacity": 20.0}
    solution = verified(solve, problem)
    np.testing.assert_array_equal(solution.quantization_cov, by_sweeps(solution))


@pytest.mark.parametrize("rate", [2.0, 12.0, 200.0], ids=["generators", "sweeps", "no design"])
def test_a_slot_builds_the_same_q_as_a_later_reading(rate):
    problem = network("cell_free", K, M) | {"rate": rate, "capacity": 14.0}
    expected, channel = solve(**problem), problem.pop("channel")
    solver = Solver(K, M, **problem)
    assert solver.solve(channel) is expected.status
    assert expected.feasible == (rate < 200)
    np.testing.assert_array_equal(solver.quantization_cov, expected.quantization_cov)


def test_rounding_does_not_overload_a_thin_link():
    problem = {"channel": alike(2, 217, 1e-4, 60), "sinr_db": 23}
    solution = verified(solve, problem | {"capacity": np.resize([0.01, 2, 8, 30, np.inf], 217)})
    assert solution.feasible.all()


@pytest.mark.parametrize("pattern", [[3, np.inf], [np.inf, np.inf, np.inf, 4], [3, np.inf, 0, 20]])
@pytest.mark.parametrize("apart", [1e-3, 1e-4])
@pytest.mark.parametrize("antennas", [24, 64, 200])
@pytest.mark.parametrize("link_size", [1, 2])
def test_q_stays_definite_where_unlimited_links_serve_users_who_are_alike(
    pattern, apart, antennas, link_size
):
    problem = {"channel": alike(6, antennas, apart, 6), "sinr": 7.0}
    problem["capacity"] = link_size * np.resize(pattern, antennas // link_size)
    problem["links"] = np.arange(antennas) // link_size
    solution = solve(**problem, max_iter=40)
    assert verify(solution=solution, **problem).ok[solution.feasible].all()
    if link_size == 1:
        assert (solution.status == Status.OPTIMAL).all()
    elif apart > 1e-4:  # Shared links get no retry in the antenna form, so may give no design.
        assert solution.feasible.any()
