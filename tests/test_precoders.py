"""The precoders follow their textbook formulas, cluster by cluster."""

from functools import partial

import numpy as np
import pytest
from networks import KINDS, network
from numpy.testing import assert_allclose, assert_array_equal

from fastcoop.precoders import mr, rzf, zf
from fastcoop.scenarios import Estimate, rayleigh

ALL = pytest.mark.parametrize("precoder", [mr, zf, partial(rzf, regularization=0.1)])


def one_by_one(formula, H, serving):
    V = np.zeros(H.shape[::-1], complex)
    for k, own in enumerate(serving):
        V[own, k] = formula(H[:, own])[:, k]
    return V / np.linalg.norm(V, axis=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.3, 1])
def test_each_user_gets_the_formula_on_its_own_antennas(kind, share):
    drop = network(kind, 4, 10, per_ap=2, draws=5)
    H, alpha = drop["channel"], drop["noise"] / np.array([0.01, 0.02, 0.1, 1])
    serving = (np.random.default_rng(0).random(H.shape) < share) | np.eye(4, 10, dtype=bool)

    def regularized(G):
        return np.linalg.solve(G.conj().T @ (G / alpha[:, None]) + np.eye(len(G.T)), G.conj().T)

    for found, formula in (
        (mr(H, serving), lambda G: G.conj().T),
        (zf(H, serving), np.linalg.pinv),
        (rzf(H, 0, serving), np.linalg.pinv),
        (rzf(H, alpha, serving), regularized),
    ):
        assert_array_equal(found != 0, serving.swapaxes(1, 2))
        expected = [one_by_one(formula, *each) for each in zip(H, serving, strict=True)]
        assert_allclose(found, expected, atol=1e-8)


def test_zero_forcing_nulls_users_whose_gains_are_far_apart():
    H = rayleigh(4, 6, seed=0)
    heard = np.abs(H @ zf(H * np.logspace(-30, 0, 4)[:, None]))
    assert_allclose(heard, np.diag(heard.diagonal()), atol=1e-14)
    assert heard.diagonal().min() > 0.1


@ALL
def test_a_user_out_of_reach_gets_zeros_and_disturbs_nobody(precoder):
    H, serving = rayleigh(4, 6, seed=0), np.ones((4, 6), bool)
    H[1], serving[2] = 0, False
    found = precoder(H, serving=serving)
    assert_allclose(np.linalg.norm(found, axis=0), [1, 0, 0, 1], atol=0)
    assert_allclose(found[:, [0, 3]], precoder(H[[0, 2, 3]])[:, [0, 2]], atol=1e-13)
    assert not precoder(0 * H).any() and not precoder(H, serving=False).any()


@ALL
def test_masks_broadcast_and_an_estimate_is_a_channel(precoder):
    H, masks = rayleigh(2, 3, draws=4, seed=0), np.array([[[[1, 1, 0]]], [[[0, 1, 1]]]])
    found = precoder(Estimate(H, 0.1), serving=masks)
    assert found.shape == (2, 4, 3, 2)
    assert_allclose(found[1, 2, 1:], precoder(H[2, :, 1:]))
    assert precoder(H[:0], serving=masks[0, 0]).shape == (0, 3, 2)


def test_bad_input_is_named():
    H = rayleigh(2, 3, seed=0)
    with pytest.raises(ValueError, match="transposed"):
        zf(H, np.ones((3, 2), bool))
    with pytest.raises(ValueError, match="regularization must be positive"):
        rzf(H, -94)
    with pytest.raises(ValueError, match=r"regularization has shape \(3,\)"):
        rzf(H, [1, 2, 3])
    with pytest.raises(ValueError, match="NaN"):
        mr(np.nan * H)
