"""Estimated channels, against the SDR, Monte Carlo and finite differences."""

import numpy as np
import pytest
from networks import (
    COMPRESSIONS,
    KINDS,
    LIMITS,
    assert_batch_equals_singles,
    assert_same,
    assert_survives_storage,
    binding,
    budget,
    limit,
    network,
    verified,
)

from fastcoop import Status, admit, maximize_min_sinr, solve
from fastcoop.scenarios import mmse_estimate, rayleigh

every_kind = pytest.mark.parametrize("kind", KINDS)
both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)


@pytest.fixture
def reference():
    return pytest.importorskip("fastcoop.reference", exc_type=ImportError)


def estimated(kind, K=3, M=4, error=0.03, **drop):
    return network(kind, K, M, error=error, **drop) | {"capacity": 4}


@every_kind
@both_compressions
@pytest.mark.parametrize("name", [None, *LIMITS[1:]])
def test_it_is_the_optimum_of_the_sdr(reference, kind, compression, name):
    problem = estimated(kind, seed=1) | {"rate": 0.6, "compression": compression}
    if name:
        problem |= binding(name, problem)
    solution = verified(solve, problem, tol=1e-8)
    assert solution.status == Status.OPTIMAL
    assert solution.power == pytest.approx(
        reference.solve_sdr(**problem).objective, rel=1e-6, abs=0
    )
    assert solution.power > 1.005 * solve(**problem | {"channel_error": None}).power


@both_compressions
def test_users_get_their_targets_on_average_over_the_true_channels(compression):
    """Simulate the errors, the symbols and both noises, and measure what is not the signal."""
    gains, n = np.array([[1.0, 0.3, 2, 1], [0.2, 1, 1, 3], [2, 2, 0.5, 0.1]]), 200_000
    truth = np.sqrt(gains) * rayleigh(3, 4, seed=2)
    H, E = mmse_estimate(truth, gains=gains, pilot_power=2, seed=2)
    errors = np.sqrt(E) * rayleigh(3, 4, draws=n, seed=3)
    symbols, white, noise = (rayleigh(n, size, seed=4 + i) for i, size in enumerate([3, 4, 3]))

    def simulated_sinr(solution):
        V, root = solution.beamformers, np.linalg.cholesky(solution.quantization_cov)
        received = np.einsum("nkm,nm->nk", H + errors, symbols @ V.T + white @ root.T) + noise
        gain = np.diag(H @ V)
        return np.abs(gain) ** 2 / np.mean(np.abs(received - gain * symbols) ** 2, axis=0)

    problem = {"sinr": 1.0, "capacity": 4, "compression": compression}
    np.testing.assert_allclose(simulated_sinr(solve(H, channel_error=E, **problem)), 1, rtol=0.01)
    assert simulated_sinr(solve(H, **problem)).max() < 0.9


def test_one_antenna_has_a_closed_form_and_a_ceiling():
    """With |h| = 1 and 2 bits, SINR = 0.75 P / (0.25 P + 0.5 P + 1), which stays under 1."""
    problem = {"channel": [[1j]], "channel_error": 0.5, "capacity": 2}
    solution = verified(solve, problem | {"sinr": [[0.5], [0.999], [1.001]]})
    np.testing.assert_allclose(solution.power, [4 / 3, 1332, np.inf], rtol=1e-8)


@every_kind
@both_compressions
@pytest.mark.parametrize(("K", "M"), [(10, 8), (4, 96)])
def test_every_answer_is_proven(kind, compression, K, M):
    problem = estimated(kind, K, M, draws=6) | {"compression": compression}
    solution = verified(solve, problem | {"rate": np.array([0.2, 1, 12])[:, None, None]})
    assert set(solution.status.flat) == {Status.OPTIMAL, Status.INFEASIBLE}


def test_an_error_of_zero_changes_nothing():
    problem = estimated("rayleigh", error=None, draws=10) | {"rate": 1}
    np.testing.assert_allclose(
        solve(**problem, channel_error=0).power, solve(**problem).power, rtol=1e-9
    )


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS)
def test_max_min_is_the_edge_of_what_can_be_solved(kind, compression, name):
    problem = estimated(kind, draws=6) | {"compression": compression}
    problem |= limit(name, budget(problem, 30), 4)
    fair = verified(maximize_min_sinr, problem)
    assert np.all(fair.status == Status.OPTIMAL)
    for factor, status in (0.999, Status.OPTIMAL), (1.001, Status.INFEASIBLE):
        near = verified(solve, problem | {"sinr": factor * fair.min_sinr[:, None]})
        assert np.all(near.status == status)


@every_kind
@both_compressions
def test_no_dropped_user_would_fit(kind, compression):
    problem = estimated(kind, K=6, error=0.1, seed=2) | {"compression": compression}
    problem |= limit("max_antenna_power", budget(problem, 100), 4)
    solution = verified(admit, problem | {"rate": 1.2})
    assert solution.dropped.any() and solution.served.any()
    one_more = solution.served | np.eye(6, dtype=bool)[solution.dropped]
    assert np.all(solve(**problem, rate=1.2 * one_more).status == Status.INFEASIBLE)


@both_compressions
@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("name", ["channel_error", "channel", "sinr", "capacity", "noise"])
def test_sensitivities_match_finite_differences(name, limited, compression):
    problem = estimated("rayleigh", seed=3) | {"compression": compression}
    problem |= {"sinr": np.full(3, 0.8), "capacity": np.full(4, 4.0), "noise": np.ones(3)}
    if limited:
        problem |= binding("max_antenna_power", problem)
    slope = getattr(solve(**problem, tol=1e-10).sensitivity(), name)
    step = 1e-4 * problem[name] * np.random.default_rng(6).normal(size=slope.shape)
    up, down = (solve(**problem | {name: problem[name] + s}, tol=1e-10) for s in (step, -step))
    assert np.vdot(slope, step).real == pytest.approx((up.power - down.power) / 2, rel=1e-3)


def test_the_fixed_point_method_agrees():
    problem = estimated("cell_free", draws=5) | {"rate": 0.5}
    slow = verified(solve, problem, method="fixed-point")
    np.testing.assert_allclose(slow.power, solve(**problem).power, rtol=1e-8)


@pytest.mark.parametrize("shape", [(), (4,), (3, 1), (2, 1, 1)])
def test_the_error_broadcasts_against_the_channel(shape):
    error = np.random.default_rng(7).uniform(0, 0.1, shape)
    problem = estimated("rayleigh", error=None, draws=2) | {"rate": 0.6}
    whole = np.broadcast_to(error, (2, 3, 4))
    assert_same(solve(**problem, channel_error=error), solve(**problem, channel_error=whole))


@pytest.mark.parametrize("limits", [{}, {"max_antenna_power": 0.5}])
def test_a_batch_equals_its_problems_bit_for_bit(limits):
    assert_batch_equals_singles(solve, estimated("rayleigh", draws=19) | {"rate": 0.8} | limits)


def test_pickles_and_files_keep_everything(tmp_path):
    assert_survives_storage(solve, estimated("indoor", draws=3) | {"rate": 0.6}, tmp_path)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (-20, "channel_error is -20.* variance"),
        (np.nan, "channel_error is nan"),
        (0.1j, "channel_error must be real"),
        (np.ones(3), "For one variance a user"),
        (np.ones((5, 3, 4)), "channel_error has the batch shape"),
    ],
)
def test_bad_input_is_named(error, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(rayleigh(3, 4, draws=2, seed=0), rate=1, capacity=3, channel_error=error)
