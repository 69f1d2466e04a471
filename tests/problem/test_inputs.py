"""What `solve` accepts, how it broadcasts, and what it says to the rest."""

import numpy as np
import pytest

import fastcoop
from fastcoop import Status, solve
from fastcoop._kernels.entries.batch import solve_batch
from fastcoop.scenarios import rayleigh

H = rayleigh(3, 4, seed=0).astype(np.complex64).astype(complex)
MILD = {"rate": 1.0, "capacity": 3.0}


class Tensor:
    """Like a PyTorch tensor with a gradient: an array only once detached."""

    def __init__(self, attached=True):
        self.attached = attached

    def detach(self):
        return Tensor(False)

    def resolve_conj(self):
        return self

    resolve_neg = resolve_conj

    def __array__(self, dtype=None, copy=None):
        assert not self.attached
        return H


def read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_any_array_like_gives_the_same_answer_with_no_new_compilation():
    expected = solve(H, **MILD).beamformers
    solve(np.stack([H] * 16), **MILD)
    forms = [H.tolist(), H.astype(np.complex64), np.asfortranarray(H), read_only(H), np.matrix(H)]
    forms += [np.repeat(H, 2, axis=1)[:, ::2], H.astype(">c16"), Tensor(), np.ma.array(H)]
    for channel in forms:
        np.testing.assert_array_equal(solve(channel, **MILD).beamformers, expected)
    for one in (1, np.float32(1), np.int8(1), [1], [1, 1, 1], read_only([1.0] * 3), np.array(1.0)):
        np.testing.assert_array_equal(
            solve(H, rate=one, capacity=3, noise=one).beamformers, expected
        )
    columns = np.ones((3, 16)).T
    batch = solve(
        np.broadcast_to(H, (16, 3, 4)), rate=columns, capacity=3, noise=read_only(columns)
    )
    np.testing.assert_array_equal(batch.beamformers[7], expected)
    assert solve(H.real.astype(int), **MILD).status == solve(H.real.astype(int) + 0j, **MILD).status
    assert len(solve_batch.signatures) == 1


def test_the_three_kinds_of_target_agree():
    power = solve(H, sinr=3.0, capacity=4).power
    assert solve(H, rate=2.0, capacity=4).power == pytest.approx(power, rel=1e-12)
    assert solve(H, sinr_db=10 * np.log10(3), capacity=4).power == pytest.approx(power, rel=1e-12)
    assert solve(H, sinr_db=[0, -np.inf, 0], capacity=4).served.tolist() == [True, False, True]


def test_batch_axes_broadcast_against_each_other():
    channels, rates = rayleigh(3, 4, draws=5, seed=1), np.array([0.5, 1.0])
    capacities = np.array([2.0, 3.0, 4.0])[:, None, None, None]
    batch = solve(channels, rate=rates[:, None, None], capacity=capacities)
    assert batch.shape == (3, 2, 5)
    assert batch.beamformers.shape == (3, 2, 5, 4, 3)
    assert batch.power[2, 0, 3] == solve(channels[3], rate=0.5, capacity=4).power


def test_an_empty_batch_gives_empty_fields():
    empty = solve(np.zeros((0, 2, 30)), **MILD)
    assert empty.power.shape == (0,)
    assert empty.quantization_cov.shape == empty.fronthaul_dual.shape == (0, 30, 30)


def test_inputs_are_not_changed_and_later_changes_to_them_do_not_reach_the_solution():
    channel, sinr = rayleigh(2, 30, draws=3, seed=2), np.ones(2)
    expected = solve(channel.copy(), sinr=1.0, capacity=3)
    before = channel.copy()
    solution = solve(channel, sinr=sinr, capacity=3)
    np.testing.assert_array_equal(channel, before)
    channel[:], sinr[:] = 1, 5
    np.testing.assert_array_equal(solution.quantization_cov, expected.quantization_cov)
    np.testing.assert_array_equal(solution.fronthaul_dual, expected.fronthaul_dual)


def spoiled(value, at=(1, 2)):
    channel = H.copy()
    channel[at] = value
    return channel


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"channel": spoiled(np.nan)}, ValueError, r"channel\[1, 2\] is NaN"),
        ({"channel": spoiled(np.inf)}, ValueError, r"channel\[1, 2\] is inf"),
        ({"channel": spoiled(np.nan), "capacity": [3, 3, 0, 3]}, ValueError, "is NaN"),
        ({"channel": spoiled(np.nan), "rate": [1, 0, 1]}, ValueError, "is NaN"),
        ({"channel": [H] * 40 + [spoiled(np.nan)]}, ValueError, r"channel\[40, 1, 2\] is NaN"),
        ({"channel": H * 1e-200}, ValueError, "out of range"),
        ({"channel": H * 1e200}, ValueError, "out of range"),
        ({"channel": H[0]}, ValueError, r"channel\[None, :\]"),
        ({"channel": H[:0]}, ValueError, "0 users"),
        ({"channel": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"channel": "H.mat"}, TypeError, "channel must hold numbers"),
        ({"channel": np.ma.masked_less(H.real, 0)}, ValueError, "masked"),
        ({"channel": np.broadcast_to(1.0, (2049, 4))}, ValueError, "2049 users"),
        ({"channel": np.broadcast_to(1.0, (4, 8193))}, ValueError, "8193 antennas"),
        ({"channel": np.broadcast_to(H, (10**12, 3, 4))}, ValueError, "GiB"),
        ({"rate": None}, ValueError, "exactly one .* got none"),
        ({"sinr": 1.0}, ValueError, "got sinr and rate"),
        ({"rate": None, "sinr": [1, -3, 1]}, ValueError, r"sinr\[1\] is -3.*sinr_db"),
        ({"rate": np.nan}, ValueError, "rate is nan"),
        ({"rate": [1, np.nan, 1]}, ValueError, r"rate\[1\] is nan"),
        ({"rate": 1e6}, ValueError, "bit/s/Hz"),
        ({"rate": 1j}, TypeError, "rate must be real"),
        ({"rate": np.ones(4)}, ValueError, "transposed"),
        ({"channel": [H] * 5, "rate": np.ones((2, 3))}, ValueError, r"rate has the batch shape"),
        ({"capacity": -1}, ValueError, "capacity is -1"),
        ({"capacity": None}, TypeError, "capacity must hold numbers"),
        ({"noise": 0}, ValueError, "noise is 0"),
        ({"noise": -94}, ValueError, "dBm"),
        ({"noise": np.inf}, ValueError, "noise is inf"),
        ({"compression": "joint"}, ValueError, "'multivariate' or 'independent'"),
        ({"method": "fixed_point"}, ValueError, "'fixed-point'"),
        ({"tol": 0}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
        ({"threads": 0}, ValueError, "threads"),
        ({"warm_start": np.ones(3)}, TypeError, "warm_start"),
        ({"groups": [1, 1, 2, 2], "max_group_power": [1, 1]}, ValueError, "count from 0"),
        ({"capacty": 3}, TypeError, "capacty"),
    ],
)
@pytest.mark.filterwarnings("ignore:The channel looks like raw path loss")
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        solve(**{"channel": H, **MILD, **arguments})


@pytest.mark.parametrize(("sinr", "capacity", "K"), [(7.0, 3.0, 1), (1.0, np.inf, 2)])
def test_targets_exactly_on_the_edge_are_infeasible(sinr, capacity, K):
    channel = np.ones((K, 1))
    solution = solve(channel, sinr=sinr, capacity=capacity)
    assert solution.status is Status.INFEASIBLE
    assert fastcoop.verify(channel, solution, sinr=sinr, capacity=capacity)


@pytest.mark.parametrize("capacity", [60.0, 500.0, 1e6])
@pytest.mark.filterwarnings("ignore:capacity is")
def test_a_very_wide_link_is_as_good_as_an_unlimited_one(capacity):
    solution = solve(H, rate=2, capacity=capacity)
    assert solution.power == pytest.approx(solve(H, rate=2, capacity=np.inf).power, rel=1e-12)
    assert fastcoop.verify(H, solution, rate=2, capacity=capacity)
