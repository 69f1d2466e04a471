"""Sweeps of the max-min rate, with access points and the CDF of the users' rates."""

from functools import partial

import numpy as np
import pytest

import fastcoop
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free


def test_the_rates_and_their_cdf_are_those_of_a_closed_form():
    # One user on an unlimited link gets log2(1 + gain * power).
    gains = np.random.default_rng(0).exponential(size=2500)  # three chunks
    gains[::100] = 0
    channels = np.sqrt(gains).reshape(-1, 1, 1)
    options = {"objective": "max-min", "capacity": np.inf, "max_power": [1, 100], "cdf": True}
    result = fastcoop.sweep(channels, **options)
    for row in result.rows:
        rates = np.log2(1 + gains * row["max_power"])
        assert (row["feasible"], row["infeasible"]) == (2475, 25)
        assert row["mean_min_rate"] == row["mean_sum_rate"] == pytest.approx(rates.mean())
        assert row["min_rate_stderr"] == pytest.approx(rates.std(ddof=1) / 50)
        exact = np.quantile(rates, [0.05, 0.5], method="inverted_cdf")
        assert [row["rate_p5"], row["rate_median"]] == pytest.approx(exact, rel=2e-3)
        edges, shares = result.cdf(max_power=row["max_power"])
        assert shares.tolist() == [(rates <= edge).mean() for edge in edges]
        assert (edges[0], shares[0], shares[-1]) == (0, 0.01, 1)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("cell-free", {"antennas_per_ap": 4}),
        (partial(cell_free, antennas_per_ap=4), {}),
        (lambda *size, **more: cell_free(*size, **more), {"antennas_per_ap": 4, "noise_dbm": -94}),
        (
            cell_free(3, 8, draws=6, seed=0, antennas_per_ap=4),
            {"antennas_per_ap": 4, "noise_dbm": -94},
        ),
    ],
)
def test_access_points_shape_the_channels_and_the_limits(source, options):
    channels = cell_free(3, 8, draws=6, seed=0, antennas_per_ap=4)
    problem = {"capacity": 3, "noise": CELL_FREE_NOISE, "groups": [0, 0, 0, 0, 1, 1, 1, 1]}
    run = partial(fastcoop.sweep, source, n_users=3, n_antennas=8, draws=6, **options)

    rates = np.log2(1 + fastcoop.maximize_min_sinr(channels, **problem, max_group_power=1).min_sinr)
    result = run(objective="max-min", max_ap_power=1)
    assert result.grid("mean_min_rate") == pytest.approx(rates.mean(), rel=1e-5)
    assert result.grid("mean_sum_rate") == pytest.approx(3 * rates.mean(), rel=1e-5)
    target = np.median(rates)
    least = fastcoop.solve(channels, **problem, rate=target, max_group_power=1)
    (row,) = run(rate=target, max_ap_power=1).rows
    assert row["feasible"] == 3
    assert row["mean_power"] == pytest.approx(least.power[least.feasible].mean())


def test_the_size_of_an_access_point_can_be_swept():
    # One user receives two antennas alike, so the SINR is twice the total power.
    options = {"objective": "max-min", "capacity": np.inf, "max_ap_power": 1}
    result = fastcoop.sweep([[1, 1]], **options, antennas_per_ap=[1, 2])
    assert result.grid("mean_min_rate") == pytest.approx(np.log2([5, 3]), rel=1e-5)


def test_asking_for_a_cdf_that_is_not_there_says_why():
    run = partial(fastcoop.sweep, [[1]], objective="max-min", max_power=[1, 2])
    with pytest.raises(ValueError, match="cdf=True"):
        run().cdf(max_power=1)
    with pytest.raises(ValueError, match=r"give max_power as one of \[1\.0, 2\.0\]"):
        run(cdf=True).cdf()
    with pytest.raises(TypeError, match="power is not an axis"):
        run(cdf=True).cdf(power=1)
