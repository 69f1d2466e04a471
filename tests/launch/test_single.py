"""The short way for one small problem gives what the general way does."""

import numpy as np
import pytest
from networks import COMPRESSIONS, KINDS, LIMITS, assert_same, binding, budget, limit, network

from fastcoop import maximize_min_sinr, solve
from fastcoop.scenarios import rayleigh

H = rayleigh(3, 4, seed=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize(("K", "M"), [(4, 5), (3, 80)])
def test_every_field_has_the_same_bits(kind, compression, K, M):
    rng = np.random.default_rng(0)
    plain = network(kind, K, M) | {"capacity": rng.uniform(2, 5, M), "compression": compression}
    for more in (
        {"rate": 1},
        {"rate": 30.0},
        {
            "rate": np.full(K, 0.3, np.float32),
            "capacity": np.full(M, 3),
            "max_power": np.array(9e9),
        },
        {"rate": rng.uniform(0, 1, K)},
        {"sinr_db": rng.uniform(-5, 0, K), "max_power": 1e9},
        {"sinr": rng.uniform(0, 1, K), "channel_error": 0.01 * np.abs(plain["channel"]) ** 2},
        {"rate": 1.0} | binding("max_antenna_power", plain | {"rate": 1.0}),
        {"rate": 1.0} | binding("max_group_power", plain | {"rate": 1.0}),
    ):
        problem = plain | more
        short, general = solve(**problem), solve(**problem | {"channel": list(plain["channel"])})
        assert "_block" in vars(short) and "_block" not in vars(general)
        solve(**problem | {"channel": 2 * plain["channel"]})  # It must not reach the first result.
        assert_same(short, general)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", LIMITS)
def test_max_min_has_the_same_bits(kind, name):
    problem = network(kind, 4, 6) | {"capacity": 3.0, "weights": np.array([1, 2, 0, 1])}
    problem |= limit(name, budget(problem, 10), 6)
    short = maximize_min_sinr(**problem)
    assert "_block" in vars(short)
    assert_same(short, maximize_min_sinr(**problem | {"channel": list(problem["channel"])}))


@pytest.mark.parametrize(
    ("name", "length"),
    [*((n, 3) for n in ("sinr", "rate", "noise")), ("capacity", 4), ("max_antenna_power", 4)],
)
@pytest.mark.parametrize("wrong", [-1.0, np.nan, -np.inf])
@pytest.mark.filterwarnings("error")
def test_a_value_out_of_range_is_named(name, length, wrong):
    problem = {"capacity": 3.0} | ({} if name in ("sinr", "rate") else {"sinr": 1.0})
    for value in wrong, np.where(np.arange(length) == 1, wrong, 1.0):
        with pytest.raises(ValueError, match=rf"^{name}(\[1\])? is"):
            solve(H, **problem | {name: value})


@pytest.mark.filterwarnings("error")
def test_a_huge_rate_is_named_and_does_not_overflow():
    for rate in [1.0, 1e4, 1.0], [1e4, np.nan, 1.0]:
        with pytest.raises(ValueError, match=r"rate\[\d\] is 10000"):
            solve(H, rate=np.array(rate), capacity=3.0)


def test_the_default_noise_on_raw_path_loss_is_warned_of(recwarn):
    solve(1e-6 * H, rate=1.0, capacity=3.0, noise=1.0), solve(H, rate=1.0, capacity=3.0)
    assert not recwarn
    for channel in 1e-6 * H, 1e-6 * H[None]:
        with pytest.warns(UserWarning, match="raw path loss, but no noise was given"):
            solve(channel, rate=1.0, capacity=3.0)
