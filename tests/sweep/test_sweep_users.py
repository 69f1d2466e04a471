"""Scenarios and sweeps whose users have several antennas."""

import pickle
from functools import partial

import numpy as np
import pytest

import fastcoop
from fastcoop import scenarios, sweep

USERS = np.arange(6) // 2
SMALL = {"n_users": 3, "n_antennas": 8, "draws": 4, "capacity": 4}


@pytest.mark.parametrize("name", ["cell_free", "indoor", "multi_cell"])
def test_a_users_antennas_share_its_gains_and_fade_apart(name):
    channel, gains = getattr(scenarios, name), getattr(scenarios, f"{name}_gains")
    drop = {"draws": 300, "seed": 1, "antennas_per_ap": 2}
    mean = gains(3, 8, antennas_per_user=2, **drop)
    np.testing.assert_array_equal(mean, gains(3, 8, **drop)[:, USERS])
    fading = channel(3, 8, antennas_per_user=2, **drop) / np.sqrt(mean)
    covariance = np.einsum("nkm,njm->kj", fading, fading.conj()) / (300 * 8)
    np.testing.assert_allclose(covariance, np.eye(6), atol=0.08)
    with pytest.raises(ValueError, match="antennas_per_user must be at least 1"):
        channel(3, 8, antennas_per_user=0)


def test_a_mask_sums_the_gains_of_a_users_antennas():
    gains = np.array([[3, 2, 0], [0, 2, 3], [1, 0, 0], [0, 0, 2]])
    mask = scenarios.strongest(gains, 1, antennas_per_user=2)
    assert mask.tolist() == [[False, True, False], [False, False, True]]
    with pytest.raises(ValueError, match="4 rows, which is no multiple"):
        scenarios.strongest(gains, 1, antennas_per_user=3)


@pytest.mark.parametrize(
    ("objective", "call"),
    [("min-rate", fastcoop.maximize_min_rate), ("sum-rate", fastcoop.maximize_sum_rate)],
)
def test_each_point_is_the_call_on_the_scenarios_channels(objective, call):
    noise = np.array([1.0, 2.0, 3.0])
    result = sweep(
        objective=objective, antennas_per_user=[1, 2], max_power=10, noise=noise, **SMALL
    )
    for N, row in enumerate(result.rows, 1):
        H = scenarios.rayleigh(3, 8, draws=4, seed=0, antennas_per_user=N)
        users = np.arange(3 * N) // N
        rate = call(H, users=users, noise=noise[users], capacity=4, max_power=10).rate
        assert row["mean_min_rate"] == pytest.approx(rate.min(axis=1).mean(), rel=1e-4)
        assert row["mean_sum_rate"] == pytest.approx(rate.sum(axis=1).mean(), rel=1e-4)
    assert "(local optima)" in str(result) and "antennas per user" in str(result)
    assert result.__getstate__()["version"] == 3
    assert pickle.loads(pickle.dumps(result)).rows[1]["converged"] == 4


def test_clusters_estimates_and_carriers_follow_the_users():
    drop = {"draws": 4, "seed": 0, "antennas_per_user": 2}
    gains = scenarios.indoor_gains(3, 8, **drop)
    H, noise = (
        scenarios.frequency_selective(3, 8, 2, gains=gains, **drop),
        scenarios.CELL_FREE_NOISE,
    )
    estimate = scenarios.mmse_estimate(
        H, pilot_power=0.1, gains=gains[:, None], noise=noise, seed=0
    )
    serving = scenarios.strongest(gains, 5, antennas_per_user=2)[:, None]
    shared = {"rate": 1, "noise": noise}
    least = fastcoop.solve(
        estimate, users=USERS, serving=serving, capacity=4, wideband=True, **shared
    )
    source = partial(scenarios.indoor, antennas_per_user=2)
    (row,) = sweep(source, n_subcarriers=2, pilot_power=0.1, serving_aps=5, **shared, **SMALL).rows
    assert row["mean_power"] == pytest.approx(least.power.sum(axis=1).mean())


def test_a_checkpoint_knows_the_antennas_of_a_user(tmp_path):
    options = SMALL | {"rate": 1, "checkpoint": tmp_path / "c.json"}
    first, again = (sweep(antennas_per_user=2, **options).rows[0] for _ in range(2))
    assert again["seconds"] == first["seconds"]
    with pytest.raises(ValueError, match="antennas_per_user was"):
        sweep(**options)


def test_the_min_rate_of_single_antennas_is_max_min_with_any_precoder():
    pytest.importorskip("matplotlib")
    options = SMALL | {"max_power": 10, "precoder": ["optimal", "rzf"]}
    by_rate, by_sinr = (sweep(objective=name, **options) for name in ("min-rate", "max-min"))
    assert by_rate.grid("mean_min_rate") == pytest.approx(by_sinr.grid("mean_min_rate"))
    assert "local" not in str(by_rate) and "rate" in by_rate.plot().axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sinr_db": 1}, "sinr_db does not go with antennas_per_user"),
        ({"objective": "max-min", "max_power": 1}, "so take min-rate"),
        ({"precoder": ["optimal", "zf"]}, "precoder does not go with antennas_per_user"),
        ({"compare": True}, "compare does not go with antennas_per_user"),
        ({"uplink": True}, "antennas_per_user does not go with the uplink"),
        ({"uplink": True, "objective": "min-rate", "antennas_per_user": None}, "min_rate does not"),
        ({"source": np.ones((5, 4))}, "5 rows cannot be divided into users of 2"),
        ({"source": np.ones((4, 4)), "antennas_per_user": [1, 2]}, "cannot be swept"),
        ({"source": np.ones((4, 4)), "n_users": 3}, "n_users is 3, but the channel has only 2"),
        ({"source": lambda K, M, draws, seed: None}, "has no such argument"),
        ({"source": partial(scenarios.indoor, antennas_per_user=4)}, "fixes it at 4"),
    ],
)
def test_what_cannot_combine_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sweep(**{"antennas_per_user": 2} | options)
