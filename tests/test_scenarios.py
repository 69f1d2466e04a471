"""The random channels follow their stated models and their seeds."""

import numpy as np
import pytest
from scipy import stats

from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

both = pytest.mark.parametrize("scenario", [rayleigh, cell_free])


@both
@pytest.mark.parametrize(("draws", "batch"), [(None, ()), (0, (0,)), (5, (5,)), ((2, 3), (2, 3))])
def test_draws_is_the_batch_shape(scenario, draws, batch):
    channel = scenario(3, 4, draws=draws, seed=0)
    assert channel.shape == (*batch, 3, 4)
    assert channel.dtype == np.complex128 and channel.flags.c_contiguous


@both
def test_a_seed_fixes_each_draw_whatever_follows_it(scenario):
    seed = np.random.SeedSequence(7)
    long = scenario(3, 4, draws=9, seed=seed)
    assert np.array_equal(long[:4], scenario(3, 4, draws=4, seed=seed))
    assert np.array_equal(long[0], scenario(3, 4, seed=7))
    assert not np.any(long[0] == scenario(3, 4, seed=8))


def test_rayleigh_is_circular_gaussian_with_unit_power():
    h = rayleigh(10, 8, draws=500, seed=1).ravel()
    assert stats.kstest(np.abs(h) ** 2, "expon").pvalue > 0.01
    assert stats.kstest(np.angle(h), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


def test_cell_free_gains_match_a_simulation_with_nine_copies_of_the_square():
    n, rng = 200_000, np.random.default_rng(2)
    user, antenna = 1000 * (rng.random((2, n)) + 1j * rng.random((2, n)))
    copies = [antenna + x + 1j * y for x in (-1000, 0, 1000) for y in (-1000, 0, 1000)]
    distance = np.sqrt(np.abs(user - np.array(copies)).min(axis=0) ** 2 + 10**2)
    gain_db = -30.5 - 36.7 * np.log10(distance) + 4 * rng.standard_normal(n)
    expected = 10 ** (gain_db / 10) * rng.exponential(size=n)
    drawn = np.abs(cell_free(1, 1, draws=n, seed=3).ravel()) ** 2
    assert stats.ks_2samp(drawn, expected).pvalue > 0.01
    assert 10 * np.log10(CELL_FREE_NOISE / 1e-3) == pytest.approx(-94)


def test_antennas_of_one_access_point_share_height_and_shadowing():
    channel = cell_free(20, 50 * 400, antennas_per_ap=400, side=0, seed=4)
    gain_db = 10 * np.log10(np.mean(np.abs(channel.reshape(20, 50, 400)) ** 2, axis=-1))
    assert gain_db.mean() == pytest.approx(-30.5 - 36.7, abs=0.4)
    assert gain_db.std() == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_users": 0}, "n_users must be at least 1"),
        ({"n_antennas": 2.5}, "n_antennas must be a whole number"),
        ({"draws": (2, -1)}, "draws must be at least 0"),
        ({"antennas_per_ap": 3}, "no multiple of antennas_per_ap"),
        ({"side": np.nan}, "side must be finite"),
        ({"side": 0, "height": 0}, "cannot both be 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cell_free(**{"n_users": 2, "n_antennas": 4} | arguments)
