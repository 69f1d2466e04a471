"""The K x K reduction and the Gram form, against the forms that read every antenna in each step."""

import numpy as np
import pytest
from networks import assert_batch_equals_singles, assert_same, fading, network, verified

from fastcoop import Solver, Status, admit, maximize_min_sinr, maximize_sum_rate, solve, verify
from fastcoop._kernels.method.shape import ANTENNA_FORM
from fastcoop.scenarios import rayleigh

UNLIMITED = {"capacity": np.inf}
INDEPENDENT = {"capacity": 4.0, "compression": "independent"}

both_ways = pytest.mark.parametrize("links", [UNLIMITED, INDEPENDENT])


def nearly_parallel(distance, draws=8):
    channel = rayleigh(6, 40, draws=draws, seed=1)
    channel[:, 1] = channel[:, 0] + distance * channel[:, 1]
    return {"channel": channel}


def far_apart(decibels, draws=8):
    amplitudes = np.logspace(0, -decibels / 20, 6)[:, None]
    return {"channel": amplitudes * rayleigh(6, 40, draws=draws, seed=2)}


DROPS = {
    "cell-free": network("cell_free", 6, 40, per_ap=4, draws=8),
    "indoor": network("indoor", 6, 40, per_ap=4, draws=8),
    **{f"parallel within {d:g}": nearly_parallel(d) for d in (1e-1, 1e-2, 1e-3)},
    **{f"{db} dB apart": far_apart(db) for db in (60, 100, 140)},
}


@both_ways
@pytest.mark.parametrize("drop", DROPS)
@pytest.mark.parametrize("sinr", [1e-6, 0.5, 7.0, 1e3])
def test_it_proves_the_antenna_forms_optimum(force, links, drop, sinr):
    problem = DROPS[drop] | links | {"sinr": sinr}
    solution = verified(solve, problem)
    force(user_form=False)
    expected = solve(**problem)
    np.testing.assert_array_equal(solution.status, expected.status)
    np.testing.assert_allclose(solution.power, expected.power, rtol=1e-8)
    designed = solution.feasible
    assert np.all(solution.lower_bound[designed] <= expected.power[designed] * (1 + 1e-12))


@pytest.mark.parametrize(("distance", "reduced"), [(1.0, True), (1e-4, False), (0.0, False)])
def test_an_inexact_reduction_falls_back(distance, reduced):
    solution = verified(solve, nearly_parallel(distance) | UNLIMITED | {"sinr": 0.5})
    assert np.all(solution.status == Status.OPTIMAL)
    assert np.all((solution._results.column("form") == ANTENNA_FORM) == reduced)


@both_ways
@pytest.mark.parametrize("task", [maximize_min_sinr, maximize_sum_rate, admit])
def test_the_other_tasks_agree_with_the_antenna_form(force, links, task):
    problem = DROPS["cell-free"] | links | {"max_power": 1e-3}
    problem |= {"rate": 3.0} if task is admit else {"weights": [1, 2, 0, 1, 1, 3]}
    solution = verified(task, problem)
    force(user_form=False)
    np.testing.assert_allclose(solution.sum_rate, task(**problem).sum_rate, rtol=1e-5)


@both_ways
def test_a_batch_equals_its_problems_bit_for_bit(links):
    channel = np.concatenate([nearly_parallel(d, 3)["channel"] for d in (1, 1e-4, 1)])
    assert_batch_equals_singles(solve, {"channel": channel, "sinr": 0.5} | links)


def test_limited_and_unlimited_problems_may_share_a_batch():
    channel, capacity = rayleigh(4, 12, draws=6, seed=0), np.array([np.inf, 3.0] * 3)
    batch = verified(solve, {"channel": channel, "rate": 2, "capacity": capacity[:, None]})
    for n, found in enumerate(batch):
        assert_same(found, solve(channel[n], rate=2, capacity=capacity[n]))


@pytest.mark.parametrize(
    ("entry", "message"), [(np.nan, r"channel\[4, 0"), (1e-170, r"channel\[4\]")]
)
def test_a_bad_channel_is_named_by_its_place_in_the_batch(entry, message):
    channel = rayleigh(4, 12, draws=6, seed=0)
    channel[4, 0] = entry
    with pytest.raises(ValueError, match=message):
        solve(channel, rate=2, capacity=np.inf)


@pytest.mark.parametrize("subcarriers", [None, 9])
def test_a_solver_follows_its_links_into_and_out_of_the_reduction(subcarriers):
    drop = network("rayleigh", 4, 12, subcarriers=subcarriers)
    solver = Solver(4, 12, n_subcarriers=subcarriers, rate=2, capacity=np.inf)
    free = {"capacity": np.inf, "max_antenna_power": np.inf}
    changes = [{}, {}, {"capacity": 3.0}, {}, {"max_antenna_power": 0.25}, {}, {}]
    for channel, change in zip(fading(drop, 7), changes, strict=True):
        solver.update(**free | change)
        solver.solve(channel)
        assert verify(channel, solver.solution(), rate=2, **free | change)
        expected = solve(channel, rate=2, **free | change)
        np.testing.assert_allclose(solver.power, expected.power, rtol=2e-6)
    channel[..., 1, :] = channel[..., 0, :] * (1 + 1e-4 * channel[..., 1, :])
    solver.solve(channel)
    assert verify(channel, solver.solution(), rate=2, **free)
