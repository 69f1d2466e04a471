"""Limits on a whole carrier, against the block-diagonal problem and the SDR."""

import numpy as np
import pytest
from networks import (
    COMPRESSIONS,
    KINDS,
    LIMITS,
    assert_batch_equals_singles,
    assert_survives_storage,
    binding,
    budget,
    limit,
    network,
    verified,
)
from scipy.linalg import block_diag

from fastcoop import Status, admit, maximize_min_sinr, solve

every_kind = pytest.mark.parametrize("kind", KINDS)
both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)


@pytest.fixture
def reference():
    return pytest.importorskip("fastcoop.reference", exc_type=ImportError)


def carrier(kind, K=3, M=4, subcarriers=3, **drop):
    return network(kind, K, M, subcarriers=subcarriers, **drop) | {"capacity": 4}


def block_diagonal(problem):
    """One carrier as one narrowband problem, in which an antenna's subcarriers form a group."""
    N, _, M = problem["channel"].shape
    flat = problem | {"wideband": False}
    for name in problem.keys() & {"channel", "channel_error"}:
        flat[name] = block_diag(*problem[name])
    if "max_antenna_power" in flat:
        flat |= {"groups": np.arange(M), "max_group_power": flat.pop("max_antenna_power")}
    if "groups" in flat:
        flat["groups"] = np.tile(flat["groups"], N)
    return flat


@every_kind
@both_compressions
@pytest.mark.parametrize("error", [None, 0.02])
@pytest.mark.parametrize("name", LIMITS[1:])
def test_it_is_the_optimum_of_the_block_diagonal_problem(kind, compression, error, name):
    problem = carrier(kind, error=error, seed=1) | {"rate": 0.6, "compression": compression}
    free = solve(**problem)
    problem |= binding(name, problem)
    solution, flat = verified(solve, problem), solve(**block_diagonal(problem))
    assert np.all(solution.status == Status.OPTIMAL)
    assert solution.power.sum() == pytest.approx(flat.power, rel=2e-6, abs=0)
    assert solution.power.sum() > free.power.sum() * (1 + 1e-5)


@both_compressions
def test_it_is_the_optimum_of_the_sdr(reference, compression):
    problem = carrier("cell_free", error=0.02, seed=1) | {"rate": 0.6, "compression": compression}
    problem |= binding("max_antenna_power", problem)
    expected = reference.solve_sdr(**problem).objective.sum()
    assert solve(**problem, tol=1e-8).power.sum() == pytest.approx(expected, rel=1e-6, abs=0)


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS)
def test_max_min_is_that_of_the_block_diagonal_problem(kind, compression, name):
    problem = carrier(kind, error=0.01, seed=2) | {"compression": compression}
    problem |= limit(name, budget(problem, 30), 4)
    solution, flat = (
        verified(maximize_min_sinr, problem),
        maximize_min_sinr(**block_diagonal(problem)),
    )
    assert np.all(solution.status == Status.OPTIMAL)
    np.testing.assert_allclose(solution.min_sinr, flat.min_sinr, rtol=2e-6)


@both_compressions
def test_max_min_closes_its_gap_where_the_fronthaul_is_the_bottleneck(compression):
    problem = carrier("indoor", K=4, M=6, subcarriers=4, draws=20) | {"compression": compression}
    solution = verified(maximize_min_sinr, problem | {"max_antenna_power": 0.05})
    assert np.all(solution.status == Status.OPTIMAL)


@every_kind
@pytest.mark.parametrize("name", LIMITS)
def test_a_long_carrier_is_decided_on_both_sides_of_the_edge(kind, name):
    problem = carrier(kind, K=4, M=6, subcarriers=37, draws=2)
    problem |= limit(name, budget(problem, 10), 6)
    edge = maximize_min_sinr(**problem).min_sinr[..., None]
    for factor, status in (0.999, Status.OPTIMAL), (1.001, Status.INFEASIBLE):
        assert np.all(verified(solve, problem | {"sinr": factor * edge}).status == status)


def test_without_limits_the_subcarriers_are_separate_problems():
    problem = carrier("cell_free", subcarriers=11, draws=2) | {"rate": 0.6}
    problem["capacity"] = np.linspace(3, 6, 11)[:, None]
    separate = solve(**problem | {"wideband": False})
    np.testing.assert_allclose(verified(solve, problem).power, separate.power, rtol=1e-7)


@pytest.mark.parametrize("limits", [{}, {"max_power": 1e3}, {"max_antenna_power": 1e3}])
@pytest.mark.parametrize("cause", ["target", "unreached"])
def test_one_hopeless_subcarrier_makes_its_carrier_infeasible(cause, limits):
    problem = (
        carrier("rayleigh", subcarriers=9, draws=2) | {"rate": np.full((2, 9, 3), 0.5)} | limits
    )
    if cause == "target":
        problem["rate"][1, 4] = 20
    else:
        problem["channel"][1, [4, 8], 0] = 0
    status = verified(solve, problem).status
    assert status.tolist() == [[Status.OPTIMAL] * 9, [Status.INFEASIBLE] * 9]


def test_a_subcarrier_may_be_empty():
    problem = carrier("rayleigh") | {"rate": np.array([[1.0], [0], [0.5]])}
    problem |= binding("max_antenna_power", problem)
    solution = verified(solve, problem)
    assert np.all(solution.status == Status.OPTIMAL) and solution.power[1] == 0


def test_limits_broadcast_against_the_carriers():
    problem = carrier("rayleigh") | {"rate": 0.6}
    need = solve(**problem).power.sum()
    solution = verified(solve, problem | {"max_power": need * np.array([1.001, 0.999, 2])})
    assert solution.feasible.tolist() == [[True] * 3, [False] * 3, [True] * 3]


@every_kind
@both_compressions
def test_no_dropped_user_would_fit(kind, compression):
    problem = carrier(kind, K=5, seed=3) | {"compression": compression}
    problem |= limit("max_group_power", budget(problem, 10), 4)
    solution = verified(admit, problem | {"rate": 1.2})
    assert solution.dropped.any() and solution.served.any()
    one_more = solution.served | np.eye(15, dtype=bool)[solution.dropped.ravel()].reshape(-1, 3, 5)
    assert np.all(solve(**problem, rate=1.2 * one_more).status == Status.INFEASIBLE)


@every_kind
@both_compressions
def test_it_combines_with_shared_links_and_estimates(kind, compression):
    problem = carrier(kind, M=8, per_ap=2, error=0.01, seed=4) | {"compression": compression}
    problem |= limit("max_group_power", budget(problem, 30), 8)
    equal = maximize_min_sinr(**problem | {"capacity": 2})
    problem["links"] = problem["groups"]
    fair = verified(maximize_min_sinr, problem)
    assert np.all(fair.min_sinr > equal.min_sinr)
    least = verified(solve, problem | {"sinr": equal.min_sinr[0]})
    assert least.power.sum() < equal.power.sum()


def test_the_multipliers_and_sensitivities_are_those_of_the_carrier():
    problem = carrier("rayleigh", seed=5) | {"sinr": np.full((3, 3), 0.8)}
    problem |= binding("max_antenna_power", problem)
    solution = solve(**problem, tol=1e-10)
    slopes = {
        "max_antenna_power": -solution.antenna_multiplier[0],
        "sinr": solution.sensitivity().sinr,
    }
    for name, slope in slopes.items():
        step = 1e-4 * np.random.default_rng(5).uniform(size=slope.shape)
        up, down = (solve(**problem | {name: problem[name] + s}, tol=1e-10) for s in (step, -step))
        assert np.vdot(slope, step) == pytest.approx((up.power - down.power).sum() / 2, rel=1e-3)


def test_a_batch_equals_its_carriers_bit_for_bit():
    problem = carrier("rayleigh", subcarriers=11, draws=4, error=0.01)
    assert_batch_equals_singles(solve, problem | {"rate": 0.8, "max_antenna_power": 4})


def test_pickles_and_files_keep_everything(tmp_path):
    problem = carrier("rayleigh", draws=2) | {"rate": 0.8}
    problem["max_antenna_power"] = np.array([[1.0], [2.0]])
    assert_survives_storage(solve, problem, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": np.eye(3)}, "wideband=True needs a channel of shape"),
        ({"wideband": 3}, "wideband must be True or False"),
        ({"max_power": np.ones(3)}, "limits have no axis of subcarriers"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**carrier("rayleigh", draws=2) | change, rate=1)


@pytest.mark.parametrize("rates", [1.0, np.resize([1.0, 1.0, 9.0], (11, 1))])
def test_a_warm_start_from_separate_problems_gives_the_carrier_one_set_of_prices(rates):
    """Each has prices of its own, and those at a rate of 9 have no start at all."""
    problem = network("rayleigh", 4, 10, subcarriers=11) | {"rate": 1.0, "capacity": 3.0}
    problem |= binding("max_antenna_power", problem)
    apart = {"wideband": False, "max_antenna_power": 1.3 * problem["max_antenna_power"] / 11}
    separate = solve(**problem | apart | {"rate": rates})
    assert separate.antenna_multiplier[separate.feasible].any()
    warm = verified(solve, problem, warm_start=separate)
    assert (warm.status == Status.OPTIMAL).all()
    assert warm.power.sum() == pytest.approx(solve(**problem).power.sum(), rel=2e-6)
