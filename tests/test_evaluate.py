"""`evaluate` gives what the definitions give, for any design."""

import pickle
import subprocess
import sys

import definitions
import numpy as np
import pytest
from networks import COMPRESSIONS, KINDS, network
from numpy.testing import assert_allclose, assert_array_equal

from fastcoop import evaluate, solve
from fastcoop.scenarios import Estimate, rayleigh

H, V, ROOT = rayleigh(3, 6, seed=0), rayleigh(6, 3, seed=1), rayleigh(6, 6, seed=2)
Q = 0.1 * ROOT @ ROOT.conj().T
LINKS = np.array([2, 0, 2, 1, 0, 2])


@pytest.mark.parametrize("links", [None, LINKS])
@pytest.mark.parametrize("quiet", [1.0, 1e-20])
def test_any_design_has_the_values_of_the_definitions(links, quiet):
    unit = np.logspace(-6, 2, 6)[:, None]
    channel, beams, noise = H / unit.T, unit * V, quiet * unit * Q * unit.T
    error = 0.01 * np.abs(channel) ** 2
    found = evaluate(Estimate(channel, error), beams, noise, noise=quiet, links=links)
    power = definitions.antenna_power(beams, noise)
    sinr = definitions.achieved_sinr(channel, beams, noise, quiet + error @ power)
    rates = definitions.exact_link_rates(beams, noise, np.arange(6) if links is None else links)
    for field, expected in zip(found, (sinr, np.log2(1 + sinr), power, rates, noise), strict=True):
        assert_allclose(field, expected, rtol=1e-11)
    assert_array_equal(pickle.loads(pickle.dumps(found)).sinr, found.sinr)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize(("links", "capacity"), [(None, 9), (np.arange(12) // 4, [20, 0, 30])])
def test_it_confirms_the_solver(kind, compression, links, capacity):
    """Four antennas behind a link have only three users to send to, so Q is all but singular."""
    problem = network(kind, 3, 12, per_ap=4, error=1e-4, draws=6) | {"links": links}
    best = solve(**problem, capacity=capacity, sinr_db=20, compression=compression)
    assert best.feasible.sum() >= 4
    found = evaluate(
        **problem, beamformers=best.beamformers, quantization_cov=best.quantization_cov
    )
    assert_allclose(found.sinr, best.sinr, rtol=1e-9)
    assert_allclose(found.antenna_power, best.antenna_power, rtol=1e-9)
    # The solver reports a shared link as full, though it leaves a little of it unused.
    assert_allclose(found.fronthaul_rate, best.fronthaul_rate, rtol=1e-9 if links is None else 1e-4)


def test_a_singular_noise_costs_nothing_where_nothing_is_sent_and_inf_elsewhere():
    line = V[:, :1]
    along = line @ line.conj().T
    one_link = {"channel": H[:1], "quantization_cov": along / 7, "links": np.zeros(6)}
    assert_allclose(evaluate(beamformers=line, **one_link).fronthaul_rate, [3])
    assert evaluate(beamformers=line + 1e-4 * V[:, 1:2], **one_link).fronthaul_rate == np.inf
    assert_allclose(evaluate(H[:1], line, along / 7).fronthaul_rate, [*[np.inf] * 5, 3])
    low_rank = ROOT[:, :4] @ ROOT[:, :4].conj().T
    last = definitions.exact_link_rates(V[2:], low_rank[2:, 2:], np.arange(4))
    assert_allclose(evaluate(H, V, low_rank).fronthaul_rate, [np.inf, np.inf, *last])


def test_without_noise_or_capacity_the_links_in_use_are_unlimited():
    beams = V * (LINKS != 1)[:, None]
    for noise in None, np.zeros((6, 6)):
        found = evaluate(H, beams, noise, links=LINKS)
        assert_allclose(found.sinr, definitions.achieved_sinr(H, beams, 0 * Q, 1))
        assert_array_equal(found.fronthaul_rate, [np.inf, 0, np.inf])
        assert not found.quantization_cov.any()


@pytest.mark.parametrize("links", [np.arange(6), LINKS, np.zeros(6, int)])
@pytest.mark.parametrize("bits", [1e-6, 3, 90])
def test_a_capacity_is_filled_by_white_noise(links, bits):
    found = evaluate(H, 1e-3 * V, capacity=bits, links=links, noise=1e-9)
    noise = found.quantization_cov
    assert_array_equal(noise, np.diag(noise.diagonal()))
    assert len(set(noise.diagonal())) == links.max() + 1
    assert_allclose(definitions.exact_link_rates(1e-3 * V, noise, links), bits, rtol=1e-9)
    assert_array_equal(found.fronthaul_rate, bits)
    assert_allclose(found.sinr, definitions.achieved_sinr(H, 1e-3 * V, noise, 1e-9))


def test_a_link_that_is_off_sends_nothing_and_an_unlimited_one_adds_nothing():
    found = evaluate(H, V, capacity=[0, 2, np.inf], links=[0, 0, 1, 2, 2, 2])
    assert_array_equal(found.fronthaul_rate, [0, 2, np.inf])
    assert_allclose(found.antenna_power, (np.abs(V) ** 2).sum(1) * [0, 0, 4 / 3, 1, 1, 1])


@pytest.mark.parametrize("noise", [None, Q])
def test_batches_broadcast_and_a_missing_design_gives_nan(noise):
    channels, beams = rayleigh(3, 6, draws=(2, 1), seed=3), np.stack([V, np.nan * V, 2 * V])
    bits = np.reshape([40, 50], (2, 1, 1, 1))
    batch = evaluate(channels, beams, noise, capacity=bits, links=LINKS)
    alone = evaluate(channels[1, 0], 2 * V, noise, capacity=40, links=LINKS)
    for field, expected in zip(batch, alone, strict=True):
        assert field.shape[:3] == (2, 2, 3) and np.isnan(field[:, :, 1]).all()
        assert_allclose(field[0, 1, 2], expected)
    assert evaluate(channels[:0], V, noise, capacity=40, links=LINKS).sinr.shape == (0, 1, 3)


def test_an_overloaded_link_gets_a_warning():
    with pytest.warns(UserWarning, match="exceeds a link's capacity by 1 bits"):
        evaluate([[1]], [[7**0.5]], [[1]], capacity=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beamformers": V.T}, r"must be \(\.\.\., 6, 3\), antennas by users. Is it transposed"),
        ({"beamformers": np.full((6, 3), np.inf)}, r"beamformers\[0, 0\] is inf"),
        ({"beamformers": [V, V], "channel": [H] * 3}, r"batch shape \(2,\)"),
        ({"quantization_cov": np.ones(6)}, r"must be \(\.\.\., 6, 6\)"),
        ({"quantization_cov": [Q, ROOT]}, r"quantization_cov\[1\] is not Hermitian"),
        ({"quantization_cov": -Q}, "not positive semidefinite"),
        ({"capacity": [1, 2]}, "capacity has shape"),
        ({"noise": -94}, "noise is -94"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"channel": H, "beamformers": V} | change)


def test_it_needs_no_kernels():
    script = "import sys, fastcoop; fastcoop.evaluate([[1]], fastcoop.precoders.mr([[1]]))"
    script += "; sys.exit('fastcoop._kernels' in sys.modules)"
    assert subprocess.run([sys.executable, "-E", "-c", script], check=False).returncode == 0


class TestUsers:
    users = np.array([1, 0, 1, 2, 1, 0])
    channel, beams = rayleigh(6, 6, seed=3), rayleigh(6, 6, seed=4) * [1, 1, 0, 1, 1, 1]

    def test_the_log_determinant_and_the_mmse_receiver(self):
        H, V, noise, error = self.channel, self.beams, np.arange(1.0, 7), 0.1 * abs(ROOT) ** 2
        found = evaluate(H, V, Q, noise=noise, channel_error=error, users=self.users)
        sent = V @ V.conj().T + Q
        heard = H @ sent @ H.conj().T + np.diag(noise + error @ sent.diagonal())
        for user, own in enumerate(np.arange(3)[:, None] == self.users):
            T, S = heard[own][:, own], H[own] @ V[:, own]
            ratio = np.linalg.det(T) / np.linalg.det(T - S @ S.conj().T)
            assert found.rate[user] == pytest.approx(np.log2(ratio.real), rel=1e-12)
            sinr = [s.conj() @ np.linalg.solve(T - np.outer(s, s.conj()), s) for s in S.T]
            assert_allclose(found.sinr[own], sinr, rtol=1e-12)

    def test_one_antenna_each_is_as_without_users(self):
        plain, labelled = (evaluate(H, V, capacity=2, users=users) for users in (None, [2, 0, 1]))
        assert_allclose(labelled.sinr, plain.sinr, rtol=1e-12)
        assert_allclose(labelled.rate[[2, 0, 1]], plain.rate, rtol=1e-12)

    def test_strong_interference_leaves_the_noise(self):
        turn = np.linalg.qr(rayleigh(2, 2, seed=0)).Q
        channel = np.vstack([turn, [0, 1]])
        found = evaluate(channel, [[3, 0, 0], [0, 0, 1e9]], users=[0, 0, 1])
        assert found.rate[0] == pytest.approx(np.log2(10), rel=1e-9)

    def test_a_batch_of_solutions_has_its_own_rates(self):
        rate = np.array([[2.0], [30.0]])
        solution = solve(self.channel, rate=rate, capacity=4, users=self.users)
        design = solution.beamformers, solution.quantization_cov
        found = evaluate(self.channel, *design, users=self.users)
        assert_allclose(found.rate, [[2] * 3, [np.nan] * 3], rtol=1e-4)
        assert (found.sinr[0] >= solution.sinr[0] * (1 - 1e-12)).all()
        noisy = evaluate(self.channel, self.beams, noise=[[1], [2]], users=self.users)
        assert (noisy.rate[0] > noisy.rate[1]).all()
