"""Cells, each user's strongest access points, and the choice of pilots."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastcoop import scenarios
from fastcoop.scenarios import mmse_estimate, multi_cell, multi_cell_gains, strongest


def test_the_strongest_access_points_are_chosen_by_their_sums():
    gains = [[3, 0, 2, 2, 1, 1], [1, 1, 1, 1, 1, 1]]
    assert_array_equal(strongest(gains, 1, 2), [[0, 0, 1, 1, 0, 0], [1, 1, 0, 0, 0, 0]])
    assert_array_equal(strongest([gains], 2)[0], [[1, 0, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0]])
    assert strongest(gains, 3, 2).dtype == bool


@pytest.mark.parametrize(("K", "L"), [(8, 4), (7, 6), (2, 5), (3, 1)])
def test_each_users_own_station_is_its_strongest(K, L):
    gains = multi_cell_gains(K, 2 * L, antennas_per_ap=2, draws=20, seed=0)
    own = (np.arange(K) * L // K)[:, None] == np.arange(2 * L) // 2
    assert (strongest(gains, 1, 2) == own).all()
    assert_array_equal(gains[:3], multi_cell_gains(K, 2 * L, antennas_per_ap=2, draws=3, seed=0))


def test_cells_have_the_stated_geometry_and_fading():
    cells = {"draws": 300, "seed": 1, "shadowing_db": 0}
    gains = multi_cell_gains(16, 16, **cells)
    distance = 10 ** ((-10 * np.log10(gains) - 35.3) / 37.6)
    own = np.einsum("nkk->nk", distance)
    assert 35 < own.min() < 37 and 170 < own.max() < 125 * 2**0.5
    assert np.mean(own < 100) == pytest.approx(
        np.pi * (100**2 - 35**2) / (250**2 - np.pi * 35**2), abs=0.02
    )
    # With wrap-around, a corner cell has the same neighbours as an inner one.
    assert_allclose(*np.sort(distance[:, [0, 5]].mean(0)), rtol=0.06)
    assert np.mean(np.abs(multi_cell(16, 16, **cells)) ** 2 / gains) == pytest.approx(1, abs=0.02)


def test_each_user_takes_the_pilot_that_is_quietest_at_its_strongest_access_point():
    drop = {"antennas_per_ap": 2, "draws": 4, "seed": 0}
    H, gains = scenarios.cell_free(9, 12, **drop), scenarios.cell_free_gains(9, 12, **drop)
    power = np.linspace(0.01, 0.1, 9)
    training = {"gains": gains, "pilot_power": power, "noise": 4e-13, "n_pilots": 3, "seed": 0}
    found = mmse_estimate(H, **training, pilots="least-contaminated")
    for n, own in enumerate(gains):
        pilots = [0, 1, 2]
        for k in range(3, 9):
            heard = power[:k] * own[:k, own[k].argmax()]
            pilots.append(np.bincount(pilots, heard).argmin())
        expected = mmse_estimate(H, **training, pilots=pilots)
        assert_allclose(found.channel[n], expected.channel[n])
        assert_allclose(found.channel_error[n], expected.channel_error[n])
    assert found.channel_error.sum() < mmse_estimate(H, **training).channel_error.sum()
    assert b"._" not in pickle.dumps(type(found))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: strongest(np.ones((2, 4)), 3, 2), "only 2 access points of 2"),
        (lambda: strongest(np.ones((2, 4)), 1, 3), "no multiple of antennas_per_ap"),
        (lambda: strongest(1j * np.ones((2, 4)), 1), r"abs\(channel\)"),
        (lambda: strongest(-np.ones((2, 4)), 1), "not in decibels"),
        (lambda: multi_cell(2, 4, cell_side=60), "under half of cell_side"),
        (lambda: mmse_estimate([[1]], pilot_power=1, pilots="best"), "least-contaminated"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
