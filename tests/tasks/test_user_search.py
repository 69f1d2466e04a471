"""The sum rate's search over users, against searches that are too slow for the solver."""

from itertools import product

import numpy as np
import pytest
from networks import budget, limit, network, verified

import fastcoop
from fastcoop import scenarios


def best_of_on_and_off(gains, power):
    """The highest sum rate of an interference channel whose users send all their power or none."""
    powers = power * np.array(list(product((0.0, 1.0), repeat=len(gains))))
    signal = powers * gains.diagonal()
    return np.log2(1 + signal / (1 + powers @ gains.T - signal)).sum(axis=1).max()


@pytest.mark.parametrize(("K", "draws"), [(4, 100), (8, 60), (12, 40), (16, 12)])
def test_an_interference_channel_reaches_the_exhaustive_search(K, draws):
    H = scenarios.rayleigh(K, K, draws=draws, seed=K)
    found = fastcoop.maximize_sum_rate(H, capacity=np.inf, serving=np.eye(K), max_antenna_power=100)
    ratio = found.sum_rate / [best_of_on_and_off(abs(h) ** 2, 100.0) for h in H]
    assert found.converged.all() and ratio.mean() > 0.998 and ratio.min() > 0.97


@pytest.mark.parametrize(("K", "capacity"), [(5, 4.0), (8, np.inf), (14, np.inf)])
def test_random_starts_gain_little_on_weighted_draws(K, capacity):
    rng, H = np.random.default_rng(K), scenarios.rayleigh(K, 4, draws=100, seed=K)
    network = {"capacity": capacity, "max_power": 1000.0}
    weights, best = rng.uniform(0.2, 2.0, (100, K)), 0.0
    for _ in range(20):
        other = rng.exponential(size=(100, K)) ** 2
        start = fastcoop.maximize_sum_rate(H, weights=other, search=False, **network)
        again = fastcoop.maximize_sum_rate(H, weights=weights, warm_start=start, **network)
        best = np.maximum(best, again.sum_rate)
    ratio = fastcoop.maximize_sum_rate(H, weights=weights, **network).sum_rate / best
    assert ratio.mean() > 0.998 and ratio.min() > 0.97


@pytest.mark.parametrize("name", ["max_antenna_power", "max_group_power"])
def test_at_a_low_snr_the_users_do_not_swing_with_the_prices(name):
    """A dead second antenna changes nothing, but sends the problem to the outer search."""
    problem = network("cell_free", 4, 16, per_ap=2, draws=30)
    problem |= {"capacity": 3} | limit(name, 4 * budget(problem, 0.01), 16)
    wider = np.pad(problem["channel"], [(0, 0), (0, 1), (0, 0)])
    other = fastcoop.maximize_sum_rate(**problem | {"channel": wider}, users=[0, 1, 2, 3, 0])
    assert (verified(fastcoop.maximize_sum_rate, problem).sum_rate >= 0.99 * other.sum_rate).all()
