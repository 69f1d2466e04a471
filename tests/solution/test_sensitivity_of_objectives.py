"""`Solution.sensitivity` for every objective and option, against central differences."""

import pickle

import numpy as np
import pytest
from differences import errors

import fastcoop
from fastcoop import precoders, scenarios

K, M = 4, 8
PAIRS = np.arange(M) // 2
CALLS = ("solve", "maximize_min_sinr", "maximize_sum_rate")
every_call = pytest.mark.parametrize("call", CALLS)


def problem_of(call, options, seed=0):
    rng, options = np.random.default_rng(seed), options.split()
    channel = scenarios.rayleigh(K, M, draws=3 if "wideband" in options else None, seed=seed)
    problem = {"channel": channel, "capacity": rng.uniform(2, 4, M), "noise": rng.uniform(1, 2, K)}
    extras = {
        "wideband": {"wideband": True},
        "unlimited": {"capacity": np.inf},
        "high-snr": {"noise": 1e-3 * problem["noise"], "capacity": 2 * problem["capacity"]},
        "links": {"links": np.array([2, 0, 2, 0, 1, 3, 2, 3]), "capacity": rng.uniform(3, 6, 4)},
        "independent": {"compression": "independent"},
        "error": {"channel_error": rng.uniform(0.005, 0.02, (K, M))},
        "serving": {"serving": rng.random((K, M)) < 0.8},
        "directions": {"directions": precoders.rzf(channel, 0.3) * (2 - 1j)},
    }
    for option in extras:
        problem |= extras[option] if option in options else {}
    if call == "solve":
        problem["rate"] = rng.uniform(0.8, 1.5, K)
        used = fastcoop.solve(**problem).antenna_power.reshape(-1, M).sum(axis=0)
        antenna, group = 0.95 * used.max(), 0.95 * used.reshape(-1, 2).sum(axis=1).max()
    else:
        problem["weights"] = rng.uniform(0.7, 1.4, K)
        antenna, group = rng.uniform(1, 2, M), rng.uniform(2, 3, 4)
    if "antenna" in options:
        problem["max_antenna_power"] = antenna * np.ones(M)
    if "group" in options:
        problem |= {"groups": PAIRS, "max_group_power": group * np.ones(4)}
    if "total" in options:
        problem["max_power"] = 2 * used.sum() if call == "solve" else 9.0
    return problem


@every_call
@pytest.mark.parametrize(
    "options",
    [
        "total",
        "total unlimited",
        "antenna high-snr",
        "antenna group",
        "antenna group total",
        "antenna serving error",
        "total directions error independent",
        "total directions serving",
        "group wideband",
        "total wideband",
        "total links",
        "total links independent error",
        "total links directions",
        "antenna links serving",
        "group links wideband",
    ],
)
def test_every_argument_matches_differences(call, options):
    problem = problem_of(call, options)
    found = errors(call, problem, tol=1e-10)
    assert found.keys() == problem.keys() - {
        "links",
        "groups",
        "serving",
        "wideband",
        "compression",
    }
    convex = call != "maximize_sum_rate" and "links" not in options
    assert all(error < (2e-5 if convex else 1e-2) for error in found.values()), found


@every_call
@pytest.mark.parametrize("side", [30, 400])
def test_on_cell_free_drops_in_watts(call, side):
    drop = {"antennas_per_ap": 2, "side": side, "seed": 1}
    problem = {
        "channel": scenarios.cell_free(4, 24, **drop),
        "serving": scenarios.strongest(scenarios.cell_free_gains(4, 24, **drop), 5, 2),
        "noise": scenarios.CELL_FREE_NOISE,
        "capacity": 5.0,
        "groups": np.arange(24) // 2,
        "max_group_power": 0.2,
    } | ({"sinr_db": 6.0} if call == "solve" else {})
    found = errors(call, problem, tol=1e-9)
    assert len(found) >= 4 and all(error < 1e-2 for error in found.values()), found


def test_one_user_has_the_closed_form():
    """The SINR is `max_power |h|² / noise`."""
    problem = {"channel": [[1j, 2]], "capacity": np.inf, "noise": 2.0, "max_power": 6.0}
    slopes = fastcoop.maximize_min_sinr(**problem).sensitivity()
    np.testing.assert_allclose(slopes.channel, [[6j, 12]])
    np.testing.assert_allclose([slopes.max_power, *slopes.noise, *slopes.weights], [2.5, -7.5, -15])
    assert slopes.sinr is slopes.rate is slopes.max_antenna_power is None
    slopes = fastcoop.maximize_sum_rate(**problem).sensitivity()
    np.testing.assert_allclose([slopes.max_power, *slopes.weights], [2.5 / 16 / np.log(2), 4])
    assert pickle.loads(pickle.dumps(slopes)).max_power == slopes.max_power


def test_a_weight_of_zero_has_the_cost_of_starting():
    problem = problem_of("maximize_min_sinr", "antenna error") | {"tol": 1e-11}
    off, on = (
        fastcoop.maximize_min_sinr(**problem | {"weights": [weight, 1, 1, 1]})
        for weight in (0, 1e-6)
    )
    measured = (on.min_sinr - off.min_sinr) / 1e-6
    assert off.sensitivity().weights[0] == pytest.approx(measured, rel=1e-2)


@pytest.mark.parametrize("call", CALLS[1:])
@pytest.mark.parametrize("links", [None, PAIRS])
def test_what_is_switched_off(call, links):
    problem = problem_of(call, "antenna") | {"links": links}
    problem["capacity"] = np.array([0, np.inf, 3, 3, 3, 3, 3, 3])[: M if links is None else 4]
    problem["max_antenna_power"][7] = problem["weights"][0] = 0
    slopes = getattr(fastcoop, call)(**problem).sensitivity()
    assert np.isnan(slopes.capacity[0]) and slopes.capacity[1] == 0 < slopes.capacity[2]
    assert 0 <= slopes.max_antenna_power[0] < 1e-5 and slopes.max_antenna_power[7] == np.inf
    assert not slopes.channel[0].any() and not slopes.channel[:, 0].any()
    assert np.isfinite(slopes.channel).all()


@pytest.mark.parametrize("links", [None, PAIRS])
def test_a_problem_with_no_design_spoils_no_other(links):
    channel = scenarios.rayleigh(K, M, draws=2, seed=0)
    channel[0, 1] = 0
    problem = {
        "capacity": 3,
        "max_power": 9,
        "links": links,
        "directions": precoders.mr(channel[1]),
    }
    batch = fastcoop.maximize_min_sinr(channel, **problem).sensitivity()
    alone = fastcoop.maximize_min_sinr(channel[1], **problem).sensitivity()
    for name in "channel", "capacity", "noise", "weights", "max_power", "directions":
        assert np.isnan(getattr(batch, name)[0]).all()
        np.testing.assert_allclose(getattr(batch, name)[1], getattr(alone, name), rtol=1e-9)


@every_call
def test_files_hold_them_and_loaded_solutions_give_them(call, tmp_path):
    solution = getattr(fastcoop, call)(**problem_of(call, "group wideband"))
    slopes = solution.sensitivity()
    assert slopes.max_group_power.shape == (4,)
    for name in "r.mat", "r.npz":
        fastcoop.save_solution(tmp_path / name, solution, sensitivity=True)
        loaded = fastcoop.load_solution(tmp_path / name).sensitivity()
        np.testing.assert_allclose(loaded.channel, slopes.channel, rtol=1e-9)
    with np.load(tmp_path / "r.npz") as file:
        np.testing.assert_array_equal(
            file["sensitivity_max_group_power"][2], slopes.max_group_power
        )


def test_shared_links_from_a_file_say_what_to_do(tmp_path):
    problem = problem_of("solve", "links")
    solution = fastcoop.solve(**problem)
    fastcoop.save_solution(tmp_path / "r.npz", solution)
    loaded = fastcoop.load_solution(tmp_path / "r.npz")
    with pytest.raises(ValueError, match="solve again with this solution as warm_start"):
        loaded.sensitivity()
    again = fastcoop.solve(**problem, warm_start=loaded).sensitivity()
    np.testing.assert_allclose(again.capacity, solution.sensitivity().capacity, rtol=1e-2)
