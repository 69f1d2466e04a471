"""`as_channel` puts every entry where its letters say."""

import numpy as np
import pytest

from fastcoop import as_channel


def test_sionna_tensor_merges_in_order_and_keeps_batch_axes():
    shape = (2, 3, 2, 4, 2, 1, 5)
    tensor = np.arange(np.prod(shape)).reshape(shape) * (1 + 2j)
    channel = as_channel(tensor, "bkkmmbb")
    assert channel.shape == (2, 1, 5, 6, 8)
    for b, rx, rx_ant, tx, tx_ant, t, f in np.ndindex(shape):
        entry = channel[b, t, f, 2 * rx + rx_ant, 2 * tx + tx_ant]
        assert entry == tensor[b, rx, rx_ant, tx, tx_ant, t, f]


def test_the_subcarriers_become_the_last_batch_axis():
    H = np.arange(2 * 3 * 4 * 5 * 6).reshape(2, 3, 4, 5, 6) * 1j
    assert np.array_equal(as_channel(H, "mfkbb"), H.transpose(3, 4, 1, 2, 0))


def test_uplink_convention_gives_h_hermitian_x():
    rng = np.random.default_rng(0)
    H = rng.normal(size=(4, 5, 3)) + 1j * rng.normal(size=(4, 5, 3))
    x = rng.normal(size=4) + 1j * rng.normal(size=4)
    received = as_channel(H, "mbk", conjugate=True) @ x
    assert received[2, 1] == pytest.approx(np.vdot(H[:, 2, 1], x))


def test_the_input_is_neither_changed_nor_shared():
    H = np.array([[1 + 2j, 3j]])
    assert not np.shares_memory(as_channel(H, "km"), H)
    assert as_channel(H, "km", conjugate=True).tolist() == [[1 - 2j, -3j]]
    assert H.tolist() == [[1 + 2j, 3j]]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("convert", [list, np.matrix, np.float32, np.asfortranarray])
def test_any_array_like_gives_a_plain_complex_array(convert):
    channel = as_channel(convert([[1, 2, 3], [4, 5, 6]]), "mk")
    assert type(channel) is np.ndarray and channel.dtype == complex and channel.flags.c_contiguous
    assert channel.tolist() == [[1, 4], [2, 5], [3, 6]]


@pytest.mark.parametrize(
    ("array", "axes", "error", "message"),
    [
        (np.ones((2, 3)), "bkm", ValueError, r"3 letters.*2 axes.*\(2, 3\)"),
        (np.ones((2, 3)), "kn", ValueError, "m for antennas"),
        (np.ones((2, 3)), "bk", ValueError, "at least one k and one m"),
        (np.ones((2, 3, 4, 5)), "ffkm", ValueError, "at most one c, one f"),
        (np.ones((2, 3)), (0, 1), TypeError, "axes must be a string"),
        (np.ma.array([[1, 2]], mask=[[False, True]]), "km", ValueError, "masked"),
        ([["1", "2"]], "km", TypeError, "must hold numbers"),
    ],
)
def test_bad_input_is_named(array, axes, error, message):
    with pytest.raises(error, match=message):
        as_channel(array, axes)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_users_antennas_become_consecutive_rows_wherever_their_axis_is(order):
    tensor = np.arange(2 * 4 * 3).reshape(2, 4, 3)
    rows = as_channel(tensor, "rmk", order=order)
    np.testing.assert_array_equal(rows, [tensor[r, :, k] for k in range(3) for r in range(2)])
    with pytest.raises(ValueError, match="one f and one r"):
        as_channel(tensor[..., None], "rmkr")
