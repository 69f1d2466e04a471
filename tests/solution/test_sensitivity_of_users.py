"""`Solution.sensitivity` for users with several antennas and the min rate, against differences."""

import numpy as np
import pytest
from differences import errors

import fastcoop
from fastcoop import scenarios

USERS, M = np.array([1, 0, 2, 1, 0]), 6
CALLS = ("solve", "maximize_min_rate", "maximize_sum_rate")
OPTIONS = ("", "unlimited", "antenna error", "serving independent", "links", "group wideband")


def problem_of(call, options, users):
    rng, K, R = np.random.default_rng(0), max(users) + 1, len(users)
    channel = scenarios.rayleigh(R, M, draws=2 if "wideband" in options else None, seed=0)
    problem = {"channel": channel, "capacity": rng.uniform(3, 5, M), "noise": rng.uniform(1, 2, R)}
    extras = {
        "wideband": {"wideband": True},
        "unlimited": {"capacity": np.inf},
        "links": {"links": np.arange(M) // 2, "capacity": rng.uniform(5, 8, 3)},
        "independent": {"compression": "independent"},
        "error": {"channel_error": rng.uniform(0.005, 0.02, (R, M))},
        "serving": {"serving": ~np.eye(K, M, dtype=bool)},
        "antenna": {"max_antenna_power": np.linspace(0.5, 8, M)},
        "group": {"groups": np.arange(M) // 2, "max_group_power": np.array([2.0, 20, 20])},
    }
    for option in options.split():
        problem |= extras[option]
    if call == "solve":
        return problem | {"users": users, "rate": rng.uniform(5, 8, K) / K}
    return problem | {"users": users, "weights": rng.uniform(0.8, 1.2, K), "max_power": 20.0}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("options", OPTIONS)
def test_several_antennas(call, options):
    found = errors(call, problem_of(call, options, USERS), step=1e-3, moves=2, tol=1e-10)
    assert {"channel", "noise", "capacity", "rate" if call == "solve" else "weights"} <= set(found)
    assert all(error < 1e-2 for error in found.values()), found


@pytest.mark.parametrize("options", OPTIONS)
def test_the_min_rate_of_single_antenna_users(options):
    problem = problem_of("maximize_min_rate", options, [2, 0, 3, 1])
    found = errors("maximize_min_rate", problem, tol=1e-10)
    assert all(error < (1e-2 if options == "links" else 2e-5) for error in found.values()), found


def test_users_who_are_off_and_problems_without_a_design():
    problem = problem_of("solve", "", USERS) | {"tol": 1e-10}
    rates = np.array([[2.0, 0, 0], [2, 0, 1e-6], [2, 0, 40]])
    solution = fastcoop.solve(**problem | {"rate": rates})
    slopes = solution.sensitivity()
    assert slopes.rate[0, 2] == pytest.approx(slopes.rate[1, 2], rel=1e-4)
    assert np.isnan(slopes.rate[:, 1]).all() and slopes.sinr_db is None
    assert slopes.sinr[0, 0] == pytest.approx(slopes.rate[0, 0] / (4 * np.log(2)))
    assert not slopes.channel[0, USERS > 0].any()
    assert np.isnan(slopes.channel[2]).all() and np.isnan(slopes.noise[2]).all()
