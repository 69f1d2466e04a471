"""`admit`: against exhaustive search, and against `solve` on the users that it keeps."""

import itertools

import numpy as np
import pytest
from families import draw

from fastcoop import Status, admit, solve, verify
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

LIMITS = {
    "none": {},
    "total": {"max_power": 4},
    "antenna": {"max_antenna_power": 1},
    "group": {"max_group_power": 2, "groups": [0, 1, 1, 0]},
}
each_limit = pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)


def crowded(K, M, n, seed=0):
    rng = np.random.default_rng(seed)
    channel = rayleigh(K, M, draws=n, seed=rng)
    return {"channel": channel, "sinr": 10 ** rng.uniform(-0.3, 1, (n, K)), "capacity": 3}


def servable(problems, users):
    return solve(**problems | {"sinr": problems["sinr"] * users}).feasible


def assert_exact_and_maximal(solution, problems, priority=None):
    assert (solution.status == Status.OPTIMAL).all()
    assert verify(solution=solution, **problems)
    np.testing.assert_array_equal(solution.served ^ solution.dropped, problems["sinr"] > 0)
    assert not (solution.beamformers * solution.dropped[:, None]).any()
    kept = solve(**problems | {"sinr": problems["sinr"] * solution.served})
    np.testing.assert_allclose(solution.power, kept.power, rtol=1e-6)
    # No dropped user fits beside those served, even if all of a lower priority make way.
    rank = np.broadcast_to(0 if priority is None else priority, solution.served.shape)
    for k, alone in enumerate(np.eye(rank.shape[1], dtype=bool)):
        peers = solution.served & (rank >= rank[:, k, None])
        assert not (servable(problems, peers | alone) & solution.dropped[:, k]).any()


def test_finds_the_largest_set_in_nine_problems_of_ten():
    paper = crowded(10, 8, 20) | {"sinr": 3.0}
    raw = crowded(8, 4, 20) | {"channel": cell_free(8, 4, draws=20, seed=0, side=400)}
    cases = [paper, paper | {"max_power": 8}, raw | {"noise": CELL_FREE_NOISE, "max_power": 0.1}]
    cases += [
        crowded(10, 4, 20) | {"sinr": 3.0, name: 2} for name in ("max_power", "max_antenna_power")
    ]
    cases += [crowded(8, 4, 40, seed) | limits for seed, limits in enumerate(LIMITS.values())]
    for problems in cases:
        subsets = np.array(list(itertools.product([0, 1], repeat=problems["channel"].shape[1])))
        most = (servable(problems, subsets[:, None]) * subsets.sum(1, keepdims=True)).max(0)
        short = most - admit(**problems).served.sum(1)
        assert most.mean() < subsets.shape[1] - 0.5
        assert np.mean(short == 0) >= 0.9 and short.min() == 0 and short.max() <= 1


@each_limit
@pytest.mark.parametrize("compression", ["multivariate", "independent"])
@pytest.mark.parametrize("ranked", [False, True])
def test_the_optimum_for_a_set_that_no_user_can_join(limits, compression, ranked):
    problems = crowded(8, 4, 40) | limits | {"compression": compression}
    priority = np.random.default_rng(1).integers(-1, 2, (40, 8)) if ranked else None
    solution = admit(**problems, priority=priority)
    assert solution.dropped.any(1).all()
    assert_exact_and_maximal(solution, problems, priority)


@pytest.mark.parametrize(
    "family",
    ["outside_edge", "outside_wide_edge", "collinear", "unreached_user", "sparse", "switched_off"],
)
def test_every_kind_of_infeasibility(family):
    problems = draw(family, 2, 30)
    solution = admit(**problems)
    np.testing.assert_array_equal(solution.dropped.any(1), ~solve(**problems).feasible)
    assert solution.dropped.any()
    assert_exact_and_maximal(solution, problems)


@each_limit
def test_distinct_priorities_admit_users_in_their_order(limits):
    problems, priority = crowded(6, 4, 20) | limits, np.array([0.5, -2, 7, 3, 1e9, 0])
    served = np.zeros((20, 6), bool)
    for k in np.argsort(-priority):
        served[:, k] = servable(problems, served | (np.arange(6) == k))
    np.testing.assert_array_equal(admit(**problems, priority=priority).served, served)


@each_limit
def test_a_batch_equals_its_singles(limits):
    channel, rates = crowded(6, 4, 5)["channel"], np.array([0.1, 2])
    batch = admit(channel, rate=rates[:, None, None], capacity=3, **limits, threads=2)
    assert batch.dropped.any((1, 2)).tolist() == [False, True]
    for i, n in np.ndindex(2, 5):
        one = admit(channel[n], rate=rates[i], capacity=3, **limits)
        for name in "dropped", "served", "beamformers":
            np.testing.assert_array_equal(getattr(batch[i, n], name), getattr(one, name))
    assert f"{one.dropped.sum()} dropped" in repr(one)


@each_limit
def test_options_of_solve_apply(limits):
    problems = crowded(6, 4, 8) | limits
    cold = admit(**problems)
    for earlier in cold, cold[::-1]:
        warm = admit(**problems, warm_start=earlier)
        np.testing.assert_allclose(warm.power, cold.power, rtol=1e-6)
    assert_exact_and_maximal(admit(**problems, method="fixed-point"), problems)
    for max_iter in 1, 3, 10:
        early = admit(**problems, max_iter=max_iter)
        assert early.feasible.all() and verify(solution=early, **problems)


def test_if_nobody_fits_the_design_is_silence():
    solution = admit(np.ones((3, 2)), sinr=[1, 0, 1], capacity=3, max_power=1e-3)
    assert (solution.status, solution.power) == (Status.OPTIMAL, 0)
    assert solution.dropped.tolist() == [True, False, True] and not solution.served.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priority": [1, 2]}, r"priority has shape \(2,\)"),
        ({"priority": [1, np.nan, 2]}, r"priority\[1\] is nan"),
        ({"priority": "high"}, "priority must hold numbers"),
        ({"channel": [[1, 1], [1, np.nan], [1, 1]]}, r"channel\[1, 1\] is NaN"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        admit(**{"channel": np.ones((3, 2)), "rate": 1, "capacity": 3} | arguments)
