"""`solve` under power limits: against planted optima, the SDR and a closed form."""

import numpy as np
import pytest
from definitions import antenna_power, assert_meets_constraints
from families import FAMILIES, draw, pick, unequal
from planted import KINDS, plant, scaled

from fastcoop import Status, solve, verify
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

every_kind = pytest.mark.parametrize("kind", KINDS)
both_compressions = pytest.mark.parametrize("compression", ["multivariate", "independent"])
# Here rounding may stop the search short of a proof. What it does claim must still be true.
ILL_CONDITIONED = ("inside_edge", "nearly_collinear", "nearly_collinear_wide")
SOUND = [name for name in FAMILIES if "edge" not in name and name not in ILL_CONDITIONED]


def planted(family="unequal", n=20, seed=0, compression="multivariate", **how):
    problems = draw(family, seed, n) | {"compression": compression}
    limits, power, price = plant(problems, np.random.default_rng(seed), **how)
    return problems, limits, power.sum(-1), price


def assert_true(solution, problems, limits, optimum):
    """Nothing that the solution claims contradicts the optimum, which is NaN if there is none."""
    exists, optimal = np.isfinite(optimum), solution.status == Status.OPTIMAL
    assert not (exists & (solution.status == Status.INFEASIBLE)).any()
    assert not (~exists & solution.feasible).any()
    assert (solution.lower_bound[exists] <= optimum[exists] * (1 + 1e-7)).all()
    np.testing.assert_allclose(solution.power[optimal], optimum[optimal], rtol=1.1e-6)
    report = verify(solution=solution, **problems, **limits)
    assert (report.ok | (solution.status == Status.UNDECIDED)).all(), report


def assert_solved(solution, problems, limits, optimum):
    expected = np.where(np.isfinite(optimum), Status.OPTIMAL, Status.INFEASIBLE)
    np.testing.assert_array_equal(solution.status, expected)
    assert_true(solution, problems, limits, optimum)


@pytest.mark.parametrize("family", [*SOUND, *ILL_CONDITIONED])
@both_compressions
def test_finds_the_planted_optimum(family, compression):
    check = assert_solved if family in SOUND else assert_true
    for seed, kind in enumerate(KINDS):
        for how in {"active": 0.4, "room": np.inf}, {"active": 0.9, "decades": 2}, {"active": 1}:
            problems, limits, optimum, _ = planted(family, 8, seed, compression, kind=kind, **how)
            check(solve(**problems, **limits), problems, limits, optimum)


@pytest.mark.parametrize("family", ["paper", "path_loss", "mixed_links", "many_antennas"])
@every_kind
@pytest.mark.parametrize("hair", [1e-3, 1e-7])
def test_a_hair_decides_feasibility(family, kind, hair):
    problems, limits, optimum, _ = planted(family, 10, kind=kind, active=1)
    under = scaled(limits, 1 - hair)
    assert_solved(solve(**problems, **under), problems, under, optimum * np.nan)
    over = solve(**problems, **scaled(limits, 1 + hair))
    np.testing.assert_array_equal(over.status == Status.OPTIMAL, np.isfinite(optimum))
    assert verify(solution=over, **problems, **scaled(limits, 1 + hair))


@pytest.mark.parametrize("family", ["unequal", "path_loss"])
@both_compressions
@pytest.mark.parametrize("method", ["newton", "fixed-point"])
@pytest.mark.parametrize("user_form", [False, True], ids=["antenna form", "user form"])
def test_both_methods_and_forms(family, compression, method, user_form, force):
    problems, limits, optimum, _ = planted(family, 6, 1, compression, kind="all")
    force(user_form=user_form)
    assert_solved(solve(**problems, **limits, method=method), problems, limits, optimum)


@every_kind
@both_compressions
@pytest.mark.parametrize("path_loss", [False, True])
def test_agrees_with_the_sdr_from_slack_to_just_infeasible(kind, compression, path_loss):
    reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)
    problems = unequal(np.random.default_rng(5), 1, (2, 2), (4, 4)) | {"compression": compression}
    if path_loss:
        problems["channel"] = cell_free(2, 4, draws=1, seed=2, side=300)
        problems["noise"] = CELL_FREE_NOISE
    limits, _, _ = plant(problems, np.random.default_rng(5), kind, active=1)
    for factor in 1e3, 1.1, 1.002, 0.99:
        problem = problems | scaled(limits, factor)
        ours, sdr = solve(**problem)[0], reference.solve_sdr(**problem)[0]
        assert ours.status == sdr.status == (Status.OPTIMAL if factor > 1 else Status.INFEASIBLE)
        assert ours.power == pytest.approx(sdr.objective, rel=2e-5)


@every_kind
def test_the_design_meets_the_constraints_as_defined(kind):
    problems, limits, _, _ = planted(n=5, kind=kind, active=0.8)
    del problems["compression"]
    for n, one in enumerate(solve(**problems, **limits)):
        assert_meets_constraints(one, **pick(problems, n))
        used = antenna_power(one.beamformers, one.quantization_cov)
        np.testing.assert_allclose(one.antenna_power, used, rtol=1e-9)
        if kind != "group":
            assert (used <= limits["max_antenna_power"][n] * (1 + 1e-9)).all()
        if kind != "antenna":
            by_group = np.bincount(limits["groups"], used)
            assert (by_group <= limits["max_group_power"][n] * (1 + 1e-9)).all()


@pytest.mark.parametrize("kind", ["antenna", "group"])
def test_the_multipliers_are_the_planted_prices(kind):
    problems, limits, _, price = planted("many_antennas", 5, kind=kind)
    solution = solve(**problems, **limits, tol=1e-9)
    assert (solution.gap <= 1e-9).all()
    by_group = solution.group_multiplier[:, limits["groups"]] if kind == "group" else 0
    found = 1 + solution.antenna_multiplier + by_group
    np.testing.assert_allclose(found, price, rtol=1e-3)
    assert (found[price == 1] == 1).all()


@pytest.mark.parametrize("method", ["newton", "fixed-point"])
@pytest.mark.parametrize("others", [{}, {"max_antenna_power": np.inf}], ids=["alone", "priced"])
def test_a_total_limit_only_decides_feasibility(method, others):
    problems = draw("unequal", 2, 12)
    optimum = solve(**problems, tol=1e-12).power
    for factor in 1 + 1e-8, 1 - 1e-8:
        limits = others | {"max_power": optimum * factor}
        solution = solve(**problems, **limits, method=method, tol=1e-6)
        assert_solved(solution, problems, limits, optimum * (1 if factor > 1 else np.nan))


def test_a_total_limit_just_beside_the_limited_optimum():
    problems, limits, optimum, _ = planted()
    for factor in 1 + 1e-7, 1 - 1e-7:
        both = limits | {"max_power": optimum * factor}
        expected = optimum * (1 if factor > 1 else np.nan)
        assert_solved(solve(**problems, **both), problems, both, expected)


def test_infinite_limits_change_nothing_and_zero_switches_off():
    problems = draw("unequal", 0, 10)
    groups = np.arange(problems["capacity"].shape[1]) // 2
    free = dict.fromkeys(("max_power", "max_antenna_power", "max_group_power"), np.inf)
    solution = solve(**problems, **free, groups=groups)
    np.testing.assert_allclose(solution.power, solve(**problems).power, rtol=1e-6)
    assert not solution.antenna_multiplier.any() and not solution.group_multiplier.any()

    fewer = solve(**problems | {k: problems[k][..., 2:] for k in ("channel", "capacity")})
    for limits in (
        {"max_antenna_power": np.where(groups == 0, 0, np.inf)},
        {"max_group_power": np.where(np.unique(groups) == 0, 0, 1e9), "groups": groups},
    ):
        solution = solve(**problems, **limits)
        assert_solved(solution, problems, limits, fewer.power)
        assert not solution.beamformers[solution.feasible, :2].any()
    for limits in {"max_power": 0}, {"max_antenna_power": 0}:
        assert_solved(solve(**problems, **limits), problems, limits, np.full(10, np.nan))
        assert not solve(**problems | {"sinr": 0}, **limits).power.any()


def test_an_unlimited_antenna_makes_up_for_a_limited_one_if_it_is_heard():
    """The user needs |v_0 + g v_1| >= 2, and |v_0| <= 1."""
    gain = np.array([1, 1e-1, 1e-3, 0])
    problems = {"channel": np.stack([gain**0, gain], -1)[:, None], "sinr": 4, "capacity": np.inf}
    limits = {"max_antenna_power": [1, np.inf]}
    optimum = np.append(1 + gain[:3] ** -2, np.nan)
    assert_solved(solve(**problems, **limits), problems, limits, optimum)


def test_limits_broadcast_and_a_batch_equals_its_singles():
    channel = draw("paper", 0, 9)["channel"]
    limit, problem = np.array([0.4, 0.5, 9.0]), {"rate": 0.8, "capacity": 3}
    batch = solve(channel, **problem, max_antenna_power=limit[:, None, None], threads=2)
    assert set(batch.status.flat) == {Status.OPTIMAL, Status.INFEASIBLE}
    for i, n in np.ndindex(3, 9):
        one = solve(channel[n], **problem, max_antenna_power=limit[i])
        for name in "status", "beamformers", "antenna_multiplier", "iterations":
            np.testing.assert_array_equal(getattr(batch[i, n], name), getattr(one, name))


@every_kind
def test_a_warm_start_changes_only_the_steps(kind):
    problems, limits, optimum, _ = planted("path_loss", kind=kind)
    cold = solve(**problems, **limits)
    warm = solve(**problems, **limits, warm_start=cold)
    assert warm.iterations.sum() < cold.iterations.sum() / 2
    assert_solved(warm, problems, limits, optimum)
    others = [solve(**problems, **scaled(limits, factor)) for factor in (0.7, 1e-3, 3)]
    for earlier in *others, solve(**problems), cold[::-1], cold[0]:
        assert_solved(solve(**problems, **limits, warm_start=earlier), problems, limits, optimum)


@pytest.mark.parametrize("method", ["newton", "fixed-point"])
def test_any_step_can_be_the_last(method):
    problems, limits, optimum, _ = planted("paper", 40, kind="all")
    seen = set()
    for max_iter in 1, 2, 4, 8, 16, 24, 32, 50, 200, 400, 800:
        solution = solve(**problems, **limits, max_iter=max_iter, method=method, tol=1e-11)
        assert_true(solution, problems, limits, optimum)
        assert solution.iterations.max() <= max_iter
        assert np.isnan(solution.beamformers[~solution.feasible]).all()
        seen |= set(solution.status)
    assert seen >= {Status.OPTIMAL, Status.FEASIBLE, Status.UNDECIDED}


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_power": -10}, "max_power is -10.*not dBm"),
        ({"max_antenna_power": [1, np.nan, 1]}, r"max_antenna_power\[1\] is nan"),
        ({"max_antenna_power": [1, 1]}, "3 antennas.*transposed"),
        ({"max_power": [1, 2, 3]}, "max_power has the batch shape"),
        ({"max_power": "1 W"}, "must hold numbers"),
        ({"max_group_power": 1}, "go together"),
        ({"groups": [0, 0, 1]}, "go together"),
        ({"max_group_power": 1, "groups": [0, 1]}, "each of 3 antennas"),
        ({"max_group_power": 1, "groups": [0, -1, 1]}, r"groups\[1\] is -1"),
        ({"max_group_power": [1, 1], "groups": [1, 1, 2]}, "count from 0"),
    ],
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(np.ones((4, 2, 3)), rate=1, capacity=3, **limits)


def test_an_unlimited_antenna_is_used_however_weak_it_is():
    solution = solve([[1, 3e-5]], sinr=4, capacity=np.inf, max_antenna_power=[1, np.inf])
    assert solution.power == pytest.approx(1 + (1 / 3e-5) ** 2, rel=1e-6)


def test_a_search_cut_short_soon_has_a_design_and_never_a_negative_bound():
    channels = rayleigh(10, 8, draws=100, seed=0)
    peak = solve(channels, rate=0.8, capacity=3).antenna_power.max(axis=1, keepdims=True)
    for max_iter, share in ((8, 0.7), (16, 1.0)):
        early = solve(
            channels, rate=0.8, capacity=3, max_antenna_power=0.95 * peak, max_iter=max_iter
        )
        assert early.feasible.mean() >= share
        assert (early.lower_bound >= 0).all()


def test_the_multiplier_of_a_zero_limit_is_infinite_if_the_antenna_is_heard():
    channel = rayleigh(4, 8, seed=0) * (np.arange(8) != 1)
    off, nearly = (
        solve(channel, rate=1.0, capacity=3.0, max_antenna_power=[x, x] + 6 * [9], tol=1e-11)
        for x in (0, 1e-6)
    )
    assert (off.power - nearly.power) / 1e-6 > 10
    np.testing.assert_array_equal(off.antenna_multiplier, [np.inf] + 7 * [0])
    groups = {"groups": np.arange(8) // 4, "max_group_power": [0, 99]}
    assert list(solve(channel, rate=0.5, capacity=3.0, **groups).group_multiplier) == [np.inf, 0]
