"""`maximize_min_sinr`: against bisection on `solve`, planted limits and closed forms."""

import numpy as np
import pytest
from definitions import achieved_sinr
from families import draw
from planted import KINDS, plant

from fastcoop import Status, maximize_min_sinr, solve, verify
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

GROUPS = {"max_group_power": [1, 2, 0.5], "groups": [0, 0, 1, 1, 2, 2]}
LIMITS = {
    "total": {"max_power": 4},
    "antenna": {"max_antenna_power": [1, 0.5, 2, 1, 0.2, 1]},
    "group": GROUPS,
    "all": GROUPS | {"max_power": 3, "max_antenna_power": [0.4, 1, np.inf, 0.8, 0, 1]},
}
each_limit = pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
both_compressions = pytest.mark.parametrize("compression", ["multivariate", "independent"])
CHANNEL = rayleigh(4, 6, draws=9, seed=0)
VALUES = {"capacity": [3, 2, np.inf, 4, 1, 3], "noise": [1, 0.5, 2, 1]}


def assert_optimal(solution, channel, **problem):
    assert np.all(solution.status == Status.OPTIMAL)
    report = verify(channel, solution, **problem)
    assert report, report


@each_limit
@both_compressions
@pytest.mark.parametrize("weights", [1.0, [1, 3, 0, 0.2]], ids=["common", "weighted"])
def test_agrees_with_bisection_on_solve(limits, compression, weights):
    problem = VALUES | limits | {"compression": compression}
    low, high = np.zeros(9), np.full(9, 16.0)
    for _ in range(28):
        middle = (low + high) / 2
        met = solve(CHANNEL, sinr=middle[:, None] * weights, **problem).feasible
        low, high = np.where(met, middle, low), np.where(met, high, middle)
    solution = maximize_min_sinr(CHANNEL, weights=weights, **problem)
    assert_optimal(solution, CHANNEL, weights=weights, **problem)
    np.testing.assert_allclose(solution.min_sinr, low, rtol=2e-6)
    assert (solution.upper_bound >= low * (1 - 1e-9)).all()
    np.testing.assert_allclose(solution.gap, 1 - solution.min_sinr / solution.upper_bound)
    for channel, one in zip(CHANNEL, solution, strict=True):
        sinr = achieved_sinr(channel, one.beamformers, one.quantization_cov, VALUES["noise"])
        np.testing.assert_allclose(one.sinr, sinr, rtol=1e-9)
        assert (sinr >= one.min_sinr * np.array(weights) * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    "family",
    ["paper", "path_loss", "high_targets", "extreme_scale", "thin_links", "sparse", "many_users"],
)
@both_compressions
@pytest.mark.parametrize("user_form", [False, True], ids=["antenna form", "user form"])
def test_limits_that_a_design_just_fills_give_its_targets(family, compression, user_form, force):
    problems = draw(family, 0, 12)
    exists = solve(**problems, compression=compression).feasible
    problems = {k: v[exists] for k, v in problems.items()} | {"compression": compression}
    cases = [plant(problems, np.random.default_rng(0), kind, active=1)[0] for kind in KINDS]
    cases.append({"max_power": solve(**problems).power})
    problems["weights"] = problems.pop("sinr")
    force(user_form=user_form)
    assert exists.any()
    for limits in cases:
        solution = maximize_min_sinr(**problems, **limits)
        assert_optimal(solution, **problems, **limits)
        np.testing.assert_allclose(solution.min_sinr, 1, rtol=1.1e-6)
        assert (solution.upper_bound >= 1 - 1e-9).all()


def test_one_user_gets_matched_or_equal_gain_transmission():
    h = CHANNEL[:, :1]
    total = maximize_min_sinr(h, capacity=np.inf, max_power=2)
    np.testing.assert_allclose(total.min_sinr, 2 * (np.abs(h) ** 2).sum((1, 2)), rtol=1e-9)
    each = maximize_min_sinr(h, capacity=np.inf, max_antenna_power=2)
    np.testing.assert_allclose(each.min_sinr, 2 * np.abs(h).sum((1, 2)) ** 2, rtol=1e-6)


def test_a_total_limit_takes_no_more_steps_than_twice_a_solve():
    channel = rayleigh(10, 8, draws=100, seed=0)
    fair = maximize_min_sinr(channel, capacity=3, max_power=10)
    plain = solve(channel, sinr=fair.min_sinr[:, None], capacity=3)
    np.testing.assert_allclose(plain.power, 10, rtol=1e-8)
    assert fair.iterations.sum() <= 2 * plain.iterations.sum()


def test_the_cell_free_problem_with_200_mw_an_antenna():
    channel = cell_free(40, 400, seed=0, antennas_per_ap=4)
    problem = {"capacity": np.inf, "noise": CELL_FREE_NOISE}
    problem |= {"max_group_power": 0.8, "groups": np.arange(400) // 4}
    assert_optimal(maximize_min_sinr(channel, **problem), channel, **problem)


@each_limit
def test_a_batch_equals_its_singles_and_an_unreached_user_gets_nothing(limits):
    channel, problem = CHANNEL.copy(), VALUES | limits
    channel[4, 2] = 0
    batch = maximize_min_sinr(channel, **problem, threads=2)
    assert (batch[4].status, batch[4].min_sinr, batch[4].upper_bound) == (Status.INFEASIBLE, 0, 0)
    assert verify(channel, batch, **problem)
    for n in range(9):
        one = maximize_min_sinr(channel[n], **problem)
        for name in "status", "min_sinr", "upper_bound", "beamformers", "quantization_cov":
            np.testing.assert_array_equal(getattr(batch[n], name), getattr(one, name))
    assert f"min SINR {one.min_sinr:.9g}" in repr(one)
    assert verify(channel[:0], maximize_min_sinr(channel[:0], **problem), **problem)


@each_limit
@pytest.mark.parametrize("max_iter", [1, 2, 6, 12])
def test_any_step_gives_a_design_within_the_limits_and_a_true_bound(limits, max_iter):
    problem = VALUES | limits
    best = maximize_min_sinr(CHANNEL, **problem)
    early = maximize_min_sinr(CHANNEL, **problem, max_iter=max_iter)
    assert early.feasible.all() and early.iterations.max() <= max_iter
    assert (early.min_sinr <= best.upper_bound).all() and (early.upper_bound >= best.min_sinr).all()
    assert verify(CHANNEL, early, **problem)


@each_limit
def test_it_starts_a_solve_warm(limits):
    fair = maximize_min_sinr(CHANNEL, **VALUES, **limits)
    problem = VALUES | limits | {"sinr": 0.99 * fair.min_sinr[:, None]}
    warm = solve(CHANNEL, **problem, warm_start=fair)
    assert_optimal(warm, CHANNEL, **problem)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give max_power, max_antenna_power or max_group_power"),
        ({"max_power": np.inf}, "no finite power limit"),
        ({"max_antenna_power": [1, 1, np.inf, 1, 1, 1]}, r"antenna\[2\] has no finite"),
        (GROUPS | {"max_group_power": [1, 1, np.inf]}, r"antenna\[4\] has no finite"),
        ({"max_power": 0}, "max_power is 0"),
        ({"max_power": 1, "weights": 0}, "weights are all 0"),
        ({"max_power": 1, "weights": [1, -3, 1, 1]}, r"weights\[1\] is -3.*not decibels"),
        ({"max_power": 1, "weights": [1, 2]}, "weights has shape"),
        ({"max_power": 1, "rate": 1}, "rate"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        maximize_min_sinr(CHANNEL, capacity=3, **arguments)


@pytest.mark.parametrize("limit", ["max_power", "max_antenna_power"])
@pytest.mark.parametrize(("K", "M"), [(4, 6), (3, 30)])
def test_no_claim_outruns_double_precision(K, M, limit):
    power = 10.0 ** np.arange(8, 26, 2)[:, None, None]
    problem = {"channel": rayleigh(K, M, draws=8, seed=0), "capacity": np.inf}
    problem[limit] = power[..., 0] if limit == "max_power" else power
    solution = maximize_min_sinr(**problem)
    assert solution.feasible[0].all() and not solution.feasible[-1].any()
    assert (verify(solution=solution, **problem).ok | (solution.status == Status.UNDECIDED)).all()
