"""Sweeps of shared links, the sum rate, estimates and carriers agree with direct solves."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from sweep_results import without_times

import fastcoop
from fastcoop import scenarios
from fastcoop.scenarios import CELL_FREE_NOISE, Estimate, rayleigh

SIZE = {"n_users": 2, "n_antennas": 4}


@pytest.mark.parametrize("source", ["rayleigh", rayleigh(2, 4, draws=40, seed=0)])
def test_shared_links_count_local_optima_and_failed_searches(source):
    """The rates add up to 3 bits. Two links of 1.501 carry them only at a vast power."""
    problem = {"rate": 1.5, "max_power": 100}
    result = fastcoop.sweep(
        source, **SIZE, **problem, antennas_per_ap=2, link_capacity=[1, 1.501, 6], draws=40
    )
    channel = rayleigh(2, 4, draws=40, seed=0)
    found = fastcoop.solve(channel, **problem, capacity=6, links=[0, 0, 1, 1])
    hopeless, starved, row = result.rows
    assert (hopeless["undecided"], hopeless["infeasible"]) == (0, 40)
    assert (starved["undecided"], starved["infeasible"]) == (40, 0)
    assert (row["feasible"], row["converged"]) == (40, found.converged.sum())
    assert row["mean_power"] == pytest.approx(found.power.mean())
    assert "local optima" in str(result) and "one may exist" in str(result)


def test_a_capacity_beside_access_points_is_said_to_be_for_each_antenna():
    run = partial(fastcoop.sweep, **SIZE, rate=1, draws=2)
    assert "C is for each antenna" in str(run(antennas_per_ap=2))
    assert "for each antenna" not in str(run()) + str(run(antennas_per_ap=2, capacity=np.inf))


def test_the_sum_rate_is_that_of_water_filling():
    # Gains of 1 and 4 share a power of 0.5 as 0 and 0.5, and one of 2.75 as 1 and 1.75.
    options = {"objective": "sum-rate", "capacity": np.inf, "max_power": [0.5, 2.75], "cdf": True}
    result = fastcoop.sweep(np.diag([1, 2]), **options)
    assert result.grid("mean_sum_rate") == pytest.approx([np.log2(3), 4], rel=1e-5)
    rates, shares = result.cdf(max_power=0.5)
    assert (rates[0], shares.tolist()) == (0, [0.5, 1])


def test_the_search_over_users_can_be_left_out():
    channel = rayleigh(4, 4, draws=30, seed=0)
    problem = {"capacity": np.inf, "max_power": 1000}
    means = []
    for search in (False, True):
        result = fastcoop.sweep(channel, objective="sum-rate", search=search, **problem)
        direct = fastcoop.maximize_sum_rate(channel, search=search, **problem)
        means.append(result.grid("mean_sum_rate"))
        assert means[-1] == pytest.approx(direct.sum_rate.mean())
    assert means[0] < means[1]


def test_an_error_variance_gives_the_closed_form():
    # One user has the SINR p / (1 + error * p).
    result = fastcoop.sweep([[1]], sinr=1, capacity=np.inf, channel_error=[0, 0.5, 2])
    assert result.grid() == pytest.approx([1, 2, np.nan], nan_ok=True)


def test_pilots_estimate_the_scenarios_own_channels():
    drawn = {"draws": 6, "seed": 3, "side": 20}
    estimate = scenarios.mmse_estimate(
        scenarios.indoor(2, 4, **drawn),
        gains=scenarios.indoor_gains(2, 4, **drawn),
        **{"pilot_power": 1e-5, "n_pilots": 3, "noise": CELL_FREE_NOISE, "seed": 3},
    )
    direct = fastcoop.solve(**estimate._asdict(), rate=1, capacity=3, noise=CELL_FREE_NOISE)
    for source, options in (
        (partial(scenarios.indoor, side=20), {"pilot_power": 1e-5, "n_pilots": 3, "seed": 3}),
        (estimate, {"noise_dbm": -94}),
        (lambda *size, draws, seed: estimate, {"noise_dbm": -94}),
    ):
        result = fastcoop.sweep(source, **SIZE, rate=1, draws=6, **options)
        assert result.grid() == pytest.approx(direct.power.mean())


def test_a_draw_is_a_whole_carrier():
    band = {"draws": 5, "seed": 0, "delay_spread": 1e-6, "spacing": 1e5}
    channel = scenarios.frequency_selective(2, 4, 3, **band)
    direct = fastcoop.maximize_sum_rate(channel, capacity=3, max_power=12, wideband=True)
    for source, options in (
        ("rayleigh", {"n_subcarriers": 3, "delay_spread": 1e-6, "subcarrier_spacing": 1e5}),
        (partial(scenarios.frequency_selective, **band), {"n_subcarriers": 3}),
        (channel, {"wideband": True}),
    ):
        (row,) = fastcoop.sweep(
            source, **SIZE, objective="sum-rate", max_power=12, draws=5, **options
        ).rows
        assert (row["feasible"], row["mean_power"]) == (5, pytest.approx(12))
        assert row["mean_sum_rate"] == pytest.approx(direct.sum_rate.mean())


@pytest.mark.parametrize(
    ("spacings", "words"),
    [(None, "-111.4 dBm per subcarrier"), ([30e3, 2e6], "-122.2, -104 dBm per subcarrier")],
)
def test_a_carrier_has_the_scenarios_path_loss_and_a_subcarriers_noise(spacings, words):
    drawn, pilots = {"draws": 3, "seed": 0}, {"pilot_power": 0.01}
    result = fastcoop.sweep(
        "cell-free",
        **SIZE,
        **drawn,
        **pilots,
        n_subcarriers=2,
        subcarrier_spacing=spacings,
        rate=0.1,
    )
    assert words in str(result) and "delay spread 1e-07 s" in str(result)
    gains = scenarios.cell_free_gains(2, 4, **drawn)
    for row, spacing in zip(result.rows, spacings or [360e3], strict=True):
        noise = 1e-3 * 10 ** ((-174 + 10 * np.log10(spacing) + 7) / 10)
        truth = scenarios.frequency_selective(2, 4, 2, **drawn, gains=gains, spacing=spacing)
        known = scenarios.mmse_estimate(truth, **pilots, gains=gains[:, None], noise=noise, seed=0)
        power = fastcoop.solve(**known._asdict(), rate=0.1, capacity=3, noise=noise).power.sum(1)
        assert row["mean_power"] == pytest.approx(power.mean(where=np.isfinite(power)))
        assert (row["subcarrier_spacing"], row["noise"] / noise) == pytest.approx((spacing, 1))


def test_memory_does_not_grow_with_the_carriers():
    def peak(draws):
        tracemalloc.start()
        fastcoop.sweep(**SIZE, n_subcarriers=32, pilot_power=9, rate=0.5, draws=draws, threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(512)  # It may load kernels.
    assert peak(8 * 512) < 1.2 * peak(2 * 512)


def test_a_checkpoint_tells_estimates_apart(tmp_path):
    channel = rayleigh(2, 4, draws=20, seed=0)
    options = {"antennas_per_ap": 2, "link_capacity": 6, "rate": 1}
    run = partial(fastcoop.sweep, **options, checkpoint=tmp_path / "c.json")
    assert without_times(run(Estimate(channel, 0.01))) == without_times(
        run(Estimate(channel, 0.01))
    )
    with pytest.raises(ValueError, match="different sweep"):
        run(Estimate(channel, 0.02))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capacity": 3, "link_capacity": 3}, "but not both"),
        ({"link_capacity": 3}, "needs antennas_per_ap"),
        ({"link_capacity": -1, "antennas_per_ap": 2}, "link_capacity is -1"),
        ({"link_capacity": 3, "antennas_per_ap": 2, "compare": True}, "not go with link_capacity"),
        ({"search": False}, "search=False goes with 'sum-rate'"),
        ({"objective": "sum-rate"}, "needs a finite power limit"),
        ({"channel_error": -1}, "channel_error is -1"),
        ({"pilot_power": -20}, "not dBm"),
        ({"pilot_power": 1, "channel_error": 1}, "pilot_power or channel_error"),
        ({"pilot_power": 1, "noise": [1, 2], "n_users": 2}, "noise for each user"),
        ({"pilot_power": 1, "source": np.eye(2)}, "For other channels, give channel_error"),
        ({"n_pilots": 2}, "no effect without pilot_power"),
        ({"delay_spread": 1e-7}, "no effect without n_subcarriers"),
        ({"wideband": True}, "needs n_subcarriers"),
        ({"wideband": True, "source": np.eye(2)}, "subcarriers, users, antennas"),
        ({"n_subcarriers": 2, "source": np.ones((2, 2, 2))}, "needs wideband=True"),
        ({"n_subcarriers": 3, "source": np.ones((2, 2, 2)), "wideband": True}, "has only 2"),
        ({"n_subcarriers": 2, "source": lambda K, M, draws, seed: 0}, "no such argument"),
        ({"source": "indoor", "n_subcarriers": 2, "subcarrier_spacing": 0}, "has no noise"),
        ({"n_subcarriers": [2, 10**14]}, "one draw of shape .* would take"),
        ({"source": [Estimate(np.eye(2), np.eye(2))] * 2}, "one Estimate, not several"),
        ({"source": Estimate(np.eye(2), np.ones(3))}, "does not broadcast"),
        ({"source": Estimate(np.eye(2), 0.1), "channel_error": 1}, "have their own"),
    ],
)
def test_what_cannot_work_is_refused_by_name(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastcoop.sweep(**arguments)
