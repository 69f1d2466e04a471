"""The random channels follow their stated models and their seeds."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

from fastcoop.scenarios import (
    CELL_FREE_NOISE,
    Estimate,
    cell_free,
    cell_free_gains,
    frequency_selective,
    indoor,
    indoor_gains,
    mmse_estimate,
    rayleigh,
)

narrowband = pytest.mark.parametrize("scenario", [rayleigh, cell_free, indoor])


@narrowband
@pytest.mark.parametrize(("draws", "batch"), [(None, ()), (0, (0,)), (5, (5,)), ((2, 3), (2, 3))])
def test_draws_is_the_batch_shape(scenario, draws, batch):
    channel = scenario(3, 4, draws=draws, seed=0)
    assert channel.shape == (*batch, 3, 4)
    assert channel.dtype == np.complex128 and channel.flags.c_contiguous


@narrowband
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


def test_indoor_gains_match_a_simulation_of_the_office():
    n, rng = 100_000, np.random.default_rng(5)
    user, antenna = 40 * (rng.random((2, n)) + 1j * rng.random((2, n)))
    distance = np.sqrt(np.abs(user - antenna) ** 2 + 2**2)
    loss_db = 32.4 + 17.3 * np.log10(distance) + 20 * np.log10(3.5) + 3 * rng.standard_normal(n)
    drawn = indoor_gains(1, 1, draws=n, seed=6).ravel()
    assert stats.ks_2samp(drawn, 10 ** (-loss_db / 10)).pvalue > 0.01


def test_indoor_loss_at_one_metre_is_that_of_free_space():
    gain = indoor_gains(1, 1, side=0, height=1, shadowing_db=0, frequency=28e9).item()
    assert gain == pytest.approx((299_792_458 / 28e9 / (4 * np.pi)) ** 2, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("scenario", "gains"), [(cell_free, cell_free_gains), (indoor, indoor_gains)]
)
def test_gains_are_the_mean_powers_of_the_scenario_with_the_same_seed(scenario, gains):
    drop = {"draws": 300, "seed": 7, "antennas_per_ap": 2}
    fading = np.abs(scenario(5, 8, **drop)) ** 2 / gains(5, 8, **drop)
    assert stats.kstest(fading.ravel(), "expon").pvalue > 0.01


def test_subcarriers_are_correlated_as_an_exponential_profile_makes_them():
    gains = np.array([[1.0, 4.0]])
    channel = frequency_selective(1, 2, 9, draws=20_000, seed=8, gains=gains, delay_spread=2e-7)
    assert channel.shape == (20_000, 9, 1, 2)
    fading = channel / np.sqrt(gains)
    correlation = (fading * fading[:, :1].conj()).mean((0, 2, 3))
    expected = 1 / (1 + 2j * np.pi * 360e3 * np.arange(9) * 2e-7)
    np.testing.assert_allclose(correlation, expected, atol=0.06)
    assert stats.kstest(np.abs(fading[:, 5].ravel()) ** 2, "expon").pvalue > 0.01
    flat = frequency_selective(2, 3, 4, seed=8, delay_spread=0)
    np.testing.assert_allclose(flat, np.broadcast_to(flat[0], flat.shape))


def test_a_seed_fixes_each_carrier_and_each_estimate():
    long = frequency_selective(3, 4, 5, draws=6, seed=9)
    assert np.array_equal(long[:2], frequency_selective(3, 4, 5, draws=2, seed=9))
    assert np.array_equal(long[0], frequency_selective(3, 4, 5, seed=9))
    training = {"pilot_power": 2, "n_pilots": 2, "seed": 9}
    estimate = mmse_estimate(long, **training)
    assert np.array_equal(estimate.channel[:2], mmse_estimate(long[:2], **training).channel)


@pytest.mark.parametrize("training", [{}, {"n_pilots": 2}, {"pilots": [3, 0, 3]}])
def test_the_error_has_its_stated_variance_and_is_uncorrelated_with_every_estimate(training):
    """The channel and the pilots' noise have the same seed, and must still be independent."""
    n, gains = 40_000, np.array([[1.0, 0.1], [0.5, 2.0], [3.0, 0.4]])
    truth = np.sqrt(gains) * rayleigh(3, 2, draws=n, seed=10)
    estimate, variance = mmse_estimate(
        truth, gains=gains, pilot_power=[1, 0.3, 2], noise=[0.5, 2], seed=10, **training
    )
    error = (truth - estimate) / np.sqrt(variance)
    np.testing.assert_allclose((np.abs(error) ** 2).mean(0), 1, atol=0.02)
    known = (estimate / estimate.std(0)).reshape(n, -1)
    assert np.abs(error.reshape(n, -1).T @ known.conj() / n).max() < 0.02


def test_users_of_one_pilot_contaminate_each_other_at_any_power():
    estimate = mmse_estimate(rayleigh(3, 4, seed=11), pilot_power=1e9, n_pilots=2, seed=0)
    np.testing.assert_allclose(estimate.channel[0], estimate.channel[2])
    np.testing.assert_allclose(estimate.channel_error[:, 0], [1 / 2, 1 / (1 + 2e9), 1 / 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: indoor(2, 2, frequency=3.5), "frequency is in hertz"),
        (lambda: indoor(2, 2, side="wide"), "side must be one number"),
        (lambda: frequency_selective(2, 2, 0), "n_subcarriers must be at least 1"),
        (lambda: frequency_selective(2, 2, 3, delay_spread=-1), "delay_spread must be finite"),
        (lambda: frequency_selective(2, 2, 3, gains=np.ones(3)), r"gains has shape \(3,\)"),
        (lambda: mmse_estimate(np.ones(2), pilot_power=1), "channel must have the shape"),
        (lambda: mmse_estimate(Estimate(np.eye(2), np.eye(2)), pilot_power=1), "not an Estimate"),
        (lambda: mmse_estimate([Estimate(np.eye(2), 0.1)], pilot_power=1), "not an Estimate"),
        (lambda: mmse_estimate(np.eye(2), pilot_power=-10), "pilot_power .* not in decibels"),
        (lambda: mmse_estimate(np.eye(2), pilot_power=1, noise=0), "noise must be positive"),
        (lambda: mmse_estimate(np.eye(2), pilot_power=1, pilots=[0]), "each of 2 users"),
        (lambda: mmse_estimate(np.eye(2), pilot_power=1, pilots=[1, 2], n_pilots=2), "from 0"),
    ],
)
def test_bad_arguments_of_the_other_scenarios_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


train = partial(mmse_estimate, cell_free(6, 16, seed=1), pilot_power=0.1, seed=0)
GAINS = cell_free_gains(6, 16, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(cell_free, 2, 2, side=0.5), "side is 0.5.*metres"),
        (partial(cell_free_gains, 2, 2, height=0.01), "height is 0.01.*metres"),
        (partial(indoor, 2, 2, side=4000), "side is 4000.*metres"),
        (partial(indoor_gains, 2, 2, shadowing_db=64), "decibels, as a standard deviation"),
        (partial(frequency_selective, 2, 2, 2, delay_spread=100), "delay_spread is 100.*seconds"),
        (partial(frequency_selective, 2, 2, 2, spacing=30), "spacing is 30.*hertz"),
        (train, "gains .* linear power gain"),
        (partial(train, noise=CELL_FREE_NOISE), "gains .* linear power gain"),
        (partial(train, noise=CELL_FREE_NOISE, gains=np.sqrt(GAINS)), "linear power gain"),
        (partial(train, noise=CELL_FREE_NOISE, gains=GAINS / 1e3), "linear power gain"),
        (partial(train, gains=GAINS), "pure noise.*watts"),
    ],
)
def test_another_unit_gets_one_warning_at_the_callers_line(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


def test_sensible_values_get_no_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        cell_free(2, 2, side=20_000, height=1.5, shadowing_db=12)
        indoor(2, 2, side=3, height=0, shadowing_db=0)
        frequency_selective(2, 2, 2, delay_spread=5e-6, spacing=15e3)
        frequency_selective(2, 2, 2, delay_spread=0, spacing=12 * 960e3)
        for pilot_power in 0, 1e-5, 1e9:
            train(noise=CELL_FREE_NOISE, gains=GAINS, pilot_power=pilot_power)
        train(noise=CELL_FREE_NOISE, gains=GAINS * (np.median(GAINS) < GAINS))
        for channel in *rayleigh(1, 2, draws=200, seed=0), rayleigh(2, 2, draws=0):
            mmse_estimate(channel, pilot_power=0.01, seed=0)
    assert not caught
