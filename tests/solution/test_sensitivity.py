"""`Solution.sensitivity` against finite differences of the optimal power."""

import numpy as np
import pytest
from families import draw, pick
from planted import KINDS, plant

import fastcoop
from fastcoop import admit, solve

both_compressions = pytest.mark.parametrize("compression", ["multivariate", "independent"])


def assert_matches_differences(solution, problems, step=1e-5, tolerance=1e-6):
    """Move each entry of each input by a small share of itself, the channel's along both axes."""
    slopes = solution.sensitivity()
    assert solution.feasible.all()
    for name, turn in ("sinr", 1), ("capacity", 1), ("noise", 1), ("channel", 1), ("channel", 1j):
        value = problems[name]
        size = value[0].size
        moves = step * turn * np.eye(size).reshape(size, 1, *value.shape[1:])
        up, down = (
            solve(**problems | {name: value * (1 + sign * moves)}, tol=1e-12).power
            for sign in (1, -1)
        )
        slope = np.where(value == 0, 0, getattr(slopes, name))
        predicted = (slope.conj() * turn * np.where(np.isinf(value), 1, value)).real
        np.testing.assert_allclose(
            predicted.reshape(-1, size).T / solution.power,
            (up - down) / (2 * step) / solution.power,
            rtol=tolerance,
            atol=tolerance,
            err_msg=name,
        )


def feasible(family, compression, n=4):
    problems = draw(family, 1, 30)
    power = solve(**problems, compression=compression).power
    chosen = np.flatnonzero((power > 0) & (power < np.inf))[:n]
    assert len(chosen)
    return pick(problems, chosen) | {"compression": compression}


@both_compressions
@pytest.mark.parametrize(
    "family",
    ["unequal", "path_loss", "mixed_links", "switched_off", "extreme_scale", "many_antennas"],
)
def test_without_limits(family, compression):
    problems = feasible(family, compression)
    assert_matches_differences(solve(**problems, tol=1e-12), problems)


@both_compressions
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["unequal", "path_loss"])
def test_under_limits(family, kind, compression):
    problems = feasible(family, compression, 2)
    limits, _, price = plant(problems, np.random.default_rng(4), kind, active=0.3, decades=0)
    assert (price == 1).any(1).all()  # With every antenna at a limit, a step may be infeasible.
    problems |= limits
    solution = solve(**problems, tol=1e-10)
    assert solution.antenna_multiplier.any() or solution.group_multiplier.any()
    assert_matches_differences(solution, problems, 1e-4, 1e-4)


def test_the_default_tolerance_and_the_other_method_are_accurate_enough():
    problems = feasible("unequal", "multivariate")
    for method in "newton", "fixed-point":
        assert_matches_differences(solve(**problems, method=method), problems, tolerance=1e-5)


@both_compressions
@pytest.mark.parametrize("limited", [False, True])
def test_a_user_who_is_off_has_the_cost_of_starting(compression, limited):
    problems = feasible("unequal", compression)
    problems["sinr"][:, 1] = problems["capacity"][:, 2] = 0
    if limited:
        problems |= plant(problems, np.random.default_rng(3), active=0.3, room=np.inf)[0]
    off = solve(**problems, tol=1e-12)
    slopes = off.sensitivity()
    assert off.antenna_multiplier.any() == limited
    problems["sinr"][:, 1] = 1e-6
    started = solve(**problems, tol=1e-12)
    np.testing.assert_allclose(slopes.sinr[:, 1], (started.power - off.power) / 1e-6, rtol=1e-3)
    assert not slopes.noise[:, 1].any() and not slopes.channel[:, 1].any()
    assert np.isnan(slopes.capacity[:, 2]).all() and not slopes.channel[..., 2].any()


def test_after_admission_it_is_that_of_the_users_served():
    problems = draw("collinear", 0, 6)
    solution = admit(**problems, tol=1e-12)
    assert solution.dropped.any()
    assert_matches_differences(solution, problems | {"sinr": problems["sinr"] * solution.served})


@pytest.mark.parametrize("limits", [{}, {"max_antenna_power": [0.01, 9, 9, 9, 9, 9]}])
def test_batches_singles_and_loaded_solutions_agree(limits, tmp_path):
    channel = draw("unequal", 0, 3)["channel"]
    rate = np.array([0.7, 9])[:, None, None] * (np.arange(channel.shape[1]) > 0)
    batch = solve(channel, rate=rate, capacity=3, **limits)
    assert batch.feasible.tolist() == [[True] * 3, [False] * 3]
    assert batch.antenna_multiplier[0].any() == bool(limits)
    slopes = batch.sensitivity()
    assert isinstance(slopes, fastcoop.Sensitivity)
    assert all(np.isfinite(part[0]).all() and np.isnan(part[1]).all() for part in slopes)
    fastcoop.save_solution(tmp_path / "r.mat", batch)
    loaded = fastcoop.load_solution(tmp_path / "r.mat")
    for one in solve(channel[2], rate=rate[0, 0], capacity=3, **limits), batch[0, 2], loaded[0, 2]:
        for got, expected in zip(one.sensitivity(), slopes, strict=True):
            np.testing.assert_allclose(got, expected[0, 2], rtol=1e-12, strict=True)
