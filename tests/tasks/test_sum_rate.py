"""The weighted sum rate, against grids, published numbers and random starts."""

import itertools

import numpy as np
import pytest
from definitions import achieved_sinr
from networks import (
    COMPRESSIONS,
    KINDS,
    LIMITS,
    assert_batch_equals_singles,
    assert_survives_storage,
    budget,
    limit,
    network,
    verified,
)

from fastcoop import Status, maximize_min_sinr, maximize_sum_rate, scenarios, solve

every_kind = pytest.mark.parametrize("kind", KINDS)
both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)


def cell(kind, K=4, M=4, snr=100, name="max_power", **drop):
    problem = network(kind, K, M, **drop)
    return problem | {"capacity": 4} | limit(name, budget(problem, snr), M)


def best_on_a_grid(problem, weights, points):
    """Max-min is proven optimal along each ray of SINRs, so a grid of rays traces the region."""
    shares = itertools.product(np.linspace(0, 1, points) ** 2, repeat=len(weights))
    rays = np.array([ray for ray in shares if max(ray) == 1])
    edge = maximize_min_sinr(**problem, weights=rays)
    return (np.log2(1 + edge.min_sinr[:, None] * rays) @ weights).max()


@pytest.mark.parametrize("name", ["max_power", "max_group_power"])
def test_the_estimated_jacobian_leads_to_the_same_optimum(name, force):
    """The user form only estimates how the quantisation noise answers the powers."""
    channel = scenarios.cell_free(4, 24, antennas_per_ap=2, side=100, draws=8, seed=0)
    problem = {"noise": scenarios.CELL_FREE_NOISE, "capacity": 2, "tol": 1e-9} | limit(name, 2, 24)
    rates = []
    for user_form in False, True:
        force(user_form=user_form)
        rates.append(maximize_sum_rate(channel, **problem, search=False).sum_rate)
    np.testing.assert_allclose(*rates, rtol=1e-5)


@pytest.mark.parametrize(("capacity", "published"), [(3, 4.74467), (5, 8.777082), (8, 13.799752)])
def test_it_reaches_the_published_rates(capacity, published):
    problem = {"channel": 0.5 + 0.5 * np.eye(3), "capacity": capacity, "max_antenna_power": 100}
    solution = verified(maximize_sum_rate, problem | {"compression": "independent"})
    assert round(solution.sum_rate, 6) >= published  # They are published to six decimals at most.


def test_on_thin_links_it_serves_one_user_alone():
    problem = {"channel": 0.5 + 0.5 * np.eye(3), "capacity": 2, "max_antenna_power": 100}
    solution = verified(maximize_sum_rate, problem | {"compression": "independent"})
    assert solution.sum_rate == pytest.approx(3.256, abs=1e-3)
    assert solution.served.sum() == 1 and not solution.beamformers[:, ~solution.served].any()


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize(("K", "points"), [(2, 100), (3, 20)])
def test_it_matches_a_fine_grid(kind, compression, name, K, points):
    problem = cell(kind, K, name=name, error=0.01, seed=K) | {"compression": compression}
    weights = np.array([1.0, 1.4, 0.8])[:K]
    solution = verified(maximize_sum_rate, problem | {"weights": weights})
    assert solution.sum_rate == pytest.approx(best_on_a_grid(problem, weights, points), rel=3e-3)


def test_users_who_do_not_interfere_get_water_filling():
    """The level 2.25 gives the gains 4, 1 and 0.1 the powers 2, 1.25 and 0."""
    channel = np.diag(np.sqrt([4, 1, 0.1]))
    solution = verified(
        maximize_sum_rate, {"channel": channel, "capacity": np.inf, "max_power": 3.25}
    )
    np.testing.assert_allclose(solution.antenna_power, [2, 1.25, 0], rtol=1e-4)
    assert solution.upper_bound == pytest.approx(np.log2(9 * 2.25), rel=1e-6)


@every_kind
@both_compressions
@pytest.mark.parametrize(("K", "M", "name"), [(6, 4, "max_antenna_power"), (14, 8, "max_power")])
def test_it_is_close_to_the_best_of_twenty_random_starts(kind, compression, K, M, name):
    problem = cell(kind, K, M, name=name, draws=8) | {"compression": compression}
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 1.5, (8, K))
    found = verified(maximize_sum_rate, problem | {"weights": weights}).sum_rate
    starts = maximize_sum_rate(
        **problem, weights=rng.exponential(size=(20, 8, K)) ** 2, search=False
    )
    weights = np.broadcast_to(weights, (20, 8, K))
    climbs = maximize_sum_rate(**problem, weights=weights, search=False, warm_start=starts)
    assert np.ptp(climbs.sum_rate, axis=0).max() > 0.01  # The starts do lead to different maxima.
    shortfall = np.maximum(1 - found / climbs.sum_rate.max(0), 0)
    assert shortfall.mean() < 0.003 and shortfall.max() < 0.03


@every_kind
@both_compressions
def test_the_fields_are_those_of_the_design(kind, compression):
    problem = cell(kind, K=6, seed=2) | {"compression": compression}
    weights = np.array([0, 1, 2, 1, 0.5, 1])
    solution = verified(maximize_sum_rate, problem | {"weights": weights})
    V, Q = solution.beamformers, solution.quantization_cov
    sinr = achieved_sinr(problem["channel"], V, Q, problem["noise"])
    assert solution.status == Status.FEASIBLE and solution.converged
    assert solution.sum_rate == pytest.approx(weights @ np.log2(1 + sinr), rel=1e-9)
    assert np.isnan(solution.min_sinr) and solution.lower_bound == 0
    assert not V[:, 0].any() and solution.served.tolist() == V.any(0).tolist()
    least = solve(**problem | {"max_power": None}, sinr=sinr)
    assert least.power == pytest.approx(problem["max_power"], rel=1e-5, abs=0)


@every_kind
@pytest.mark.parametrize("name", LIMITS)
def test_the_search_loses_nothing_and_every_step_has_a_design(kind, name):
    problem = cell(kind, K=6, name=name, draws=10)
    for max_iter in 1, 2, 5, 20:
        early = verified(maximize_sum_rate, problem, max_iter=max_iter)
        assert np.all(early.status == Status.FEASIBLE) and np.all(early.sum_rate > 0)
    climbed = verified(maximize_sum_rate, problem, search=False)
    assert np.all(maximize_sum_rate(**problem).sum_rate >= climbed.sum_rate * (1 - 1e-6))


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("subcarriers", [None, 3])
def test_shared_links_do_no_worse_than_the_equal_split(kind, compression, name, subcarriers):
    problem = cell(kind, 3, 8, name=name, per_ap=2, error=0.01, subcarriers=subcarriers, draws=3)
    problem["compression"] = compression
    equal = maximize_sum_rate(**problem | {"capacity": 2})
    solution = verified(maximize_sum_rate, problem | {"links": np.arange(8) // 2})
    gain = (solution.sum_rate - equal.sum_rate).reshape(3, -1).sum(-1)
    assert np.all(gain > 0)


@every_kind
@pytest.mark.parametrize("name", LIMITS)
def test_a_carrier_does_no_worse_than_even_shares_of_its_limits(kind, name):
    problem = cell(kind, snr=10, name=name, subcarriers=5, seed=3)
    even = maximize_sum_rate(**problem | {"wideband": False, name: problem[name] / 5})
    assert verified(maximize_sum_rate, problem).sum_rate.sum() >= even.sum_rate.sum()


@pytest.mark.parametrize(
    "change",
    [{"weights": 0}, {"capacity": 0}, {"channel": np.zeros((4, 4))}],
    ids=", ".join,
)
def test_with_nobody_to_serve_the_rate_is_zero(change):
    solution = verified(maximize_sum_rate, cell("rayleigh") | change)
    assert solution.sum_rate == 0 and not solution.beamformers.any()


@pytest.mark.parametrize("limits", [{"max_power": 30}, {"max_antenna_power": 8}])
def test_a_batch_equals_its_problems_bit_for_bit(limits):
    problem = network("rayleigh", 5, 4, draws=19) | {"capacity": 4} | limits
    assert_batch_equals_singles(maximize_sum_rate, problem)


@pytest.mark.parametrize("links", [None, [0, 1, 1, 0]])
def test_pickles_and_files_keep_everything(tmp_path, links):
    problem = cell("cell_free", name="max_group_power", subcarriers=2, error=0.01, draws=2)
    problem |= {"weights": [1, 2, 0, 1], "links": links}
    assert_survives_storage(maximize_sum_rate, problem, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_power": None}, "sum rate grows with the power"),
        (
            {"max_power": None, "max_antenna_power": [1, np.inf, 1, 1]},
            r"antenna\[1\] has no finite",
        ),
        ({"weights": [1, -1, 1, 1]}, r"weights\[1\] is -1"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"search": "yes"}, "search must be True or False"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        maximize_sum_rate(**cell("rayleigh") | change)


@every_kind
@pytest.mark.parametrize(("M", "capacity"), [(4, np.inf), (8, 4.0)])
def test_a_strong_user_is_dropped_if_the_others_gain_more(kind, M, capacity):
    problem = cell(kind, 4, M, snr=1000, draws=100) | {"capacity": capacity}
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (100, 4))
    without_one = maximize_sum_rate(**problem, weights=weights * (1 - np.eye(4))[:, None])
    found = maximize_sum_rate(**problem, weights=weights)
    assert (found.sum_rate > 0.99 * without_one.sum_rate.max(0)).all()
