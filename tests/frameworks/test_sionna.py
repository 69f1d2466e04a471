"""`OptimalPrecodedChannel` among Sionna's own blocks, on its 3GPP urban microcell."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import fastcoop

phy = pytest.importorskip("sionna.phy")
system = pytest.importorskip("sionna.sys")
torch = pytest.importorskip("torch")

BATCH, SYMBOLS, BINS, SPACING, USERS = 2, 2, 12, 30e3, 3
NO = 10 ** ((-174 + 7 - 30) / 10) * SPACING
cells = pytest.mark.parametrize("n_tx", [1, 3])


@cache
def network(n_tx, antennas=1, streams=None):
    """Each transmitter has 8 antennas and 3 users, who are numbered in turns among them."""
    phy.config.seed, models, n_rx = 3, phy.channel.tr38901, n_tx * USERS
    station = models.PanelArray(1, 8, "single", "V", "38.901", 3.5e9)
    handset = models.PanelArray(1, antennas, "single", "V", "omni", 3.5e9)
    model = models.UMi(3.5e9, "low", handset, station, "downlink")
    users, site, turns, facing, *rest = phy.channel.gen_single_sector_topology(BATCH, n_rx, "umi")
    sites = site + torch.arange(n_tx)[:, None] * torch.tensor([0.0, 40.0, 0.0])
    model.set_topology(users, sites, turns, facing.repeat(1, n_tx, 1), *rest)
    per_tx = USERS * (streams or antennas)
    grid = phy.ofdm.ResourceGrid(
        SYMBOLS, BINS, SPACING, n_tx, per_tx, num_guard_carriers=(1, 2), dc_null=True
    )
    management = phy.mimo.StreamManagement(np.tile(np.eye(n_tx), (USERS, 1)), per_tx)
    h = phy.channel.GenerateOFDMChannel(model, grid)(BATCH)
    power = 1e-3 * (0.5 + torch.rand(BATCH, n_tx, per_tx, SYMBOLS, BINS))
    return SimpleNamespace(
        h=h, power=power, set_up=(grid, management), bins=grid.effective_subcarrier_ind
    )


def block_for(net, *arguments, **options):
    return fastcoop.sionna.OptimalPrecodedChannel(*net.set_up, *arguments, **options)


def sionnas_sinr(net, h_eff, no=NO):
    return phy.ofdm.LMMSEPostEqualizationSINR(*net.set_up)(h_eff, no, interference_whitening=False)


def posed(net, h=None):
    """The block's problems, stated without it."""
    n_tx, h = net.h.shape[3], net.h if h is None else h
    groups = np.arange(8 * n_tx) // 8
    return {
        "channel": h[..., net.bins].permute(0, 5, 6, 1, 2, 3, 4).flatten(-2).flatten(3, 4),
        "groups": groups,
        "max_group_power": net.power[..., net.bins].double().sum(2).movedim(1, -1),
        "serving": np.arange(USERS * n_tx)[:, None] % n_tx == groups,
    }


@cells
@pytest.mark.parametrize("capacity", [np.inf, 3.0])
def test_sionnas_sinr_is_fastcoops(n_tx, capacity):
    net = network(n_tx)
    no = NO * torch.linspace(1, 2, BATCH * USERS * n_tx).reshape(BATCH, -1)
    block = block_for(net, "max-min", capacity)
    h_eff = block(net.h, net.power, no=no)
    best = fastcoop.maximize_min_sinr(**posed(net), noise=no[:, None, None], capacity=capacity)
    np.testing.assert_allclose(sionnas_sinr(net, h_eff, no)[..., 0], best.sinr, rtol=2e-3)
    np.testing.assert_allclose(block.evaluate(h_eff, no)[..., 0], best.sinr, rtol=2e-3)


@cells
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_it_replaces_rzf_and_beats_it_with_unscheduled_streams(n_tx, objective):
    net = network(n_tx)
    power = net.power * (torch.rand(net.power.shape) > 0.3)
    power[0, :, :, 0, 2] = power[1, 0, :, 1, 3] = 0  # nobody, and nobody at one transmitter
    h_eff = block_for(net, objective, no=NO)(net.h, tx_power=power, alpha=NO)
    rzf = phy.ofdm.RZFPrecodedChannel(*net.set_up)(net.h, tx_power=power, alpha=NO / 1e-3)
    assert (h_eff.shape, h_eff.dtype) == (rzf.shape, rzf.dtype)
    assert not h_eff[rzf == 0].any()
    ours, theirs = sionnas_sinr(net, h_eff)[..., 0], sionnas_sinr(net, rzf)[..., 0]
    if objective == "sum-rate":
        ours, theirs = ours.log1p().sum(-1), theirs.log1p().sum(-1)
    else:
        ours, theirs = (sinr.where(theirs > 0, np.inf).amin(-1) for sinr in (ours, theirs))
    assert (ours >= 0.999 * theirs).all() and (ours > 1.05 * theirs).any()

    V, Q = block_for(net, objective, 4.0).design(net.h, power, NO)
    used = (np.abs(V) ** 2).sum(-1) + np.einsum("...mm->...m", Q).real
    budget = power[..., net.bins].sum(2).movedim(1, -1).numpy()
    assert (used.reshape(*budget.shape, 8).sum(-1) <= budget * (1 + 1e-6)).all()


def test_the_design_is_for_the_estimate_and_the_result_for_the_truth():
    net = network(1)
    h_hat = net.h * (1 + 0.1 * torch.randn_like(net.h))
    options = {"capacity": 8.0, "links": np.arange(8) // 4}
    h_eff = block_for(net, "max-min", **options)(net.h, 1e-3, h_hat, NO)
    best = fastcoop.maximize_min_sinr(
        posed(net, h_hat)["channel"], noise=NO, max_power=3e-3, **options
    )
    true = fastcoop.evaluate(
        posed(net)["channel"], best.beamformers, best.quantization_cov, noise=NO
    )
    np.testing.assert_allclose(sionnas_sinr(net, h_eff)[..., 0], true.sinr, rtol=1e-2)


def test_the_sum_rate_has_its_exact_gradient_through_the_block():
    net, gradients = network(1), []
    for through_block in True, False:
        h = net.h.to(torch.complex128).requires_grad_()
        if through_block:
            block = block_for(net, capacity=4.0, no=NO, precision="double")
            rate = torch.log2(1 + block.evaluate(block(h, net.power, weights=2.0)))
        else:
            rate, _ = fastcoop.torch.maximize_sum_rate(**posed(net, h), noise=NO, capacity=4.0)
        gradients += torch.autograd.grad(rate.sum(), h)
    assert (gradients[0] - gradients[1]).norm() < 1e-2 * gradients[1].norm()


def test_it_feeds_the_system_level_blocks():
    net = network(3)
    sinr = sionnas_sinr(net, block_for(net, "max-min", 6.0)(net.h, 10 * net.power, no=NO))
    bits, *_ = system.PHYAbstraction()(
        system.InnerLoopLinkAdaptation(system.PHYAbstraction())(sinr), sinr
    )
    assert bits.shape == (BATCH, 9) and bits.sum() > 0


def test_a_compiled_simulation_may_call_it():
    net = network(1)
    block = block_for(net, no=NO)

    def simulate(h):
        return block.evaluate(block(2 * h, net.power))

    assert torch.equal(torch.compile(simulate, backend="eager")(net.h), simulate(net.h))


@cells
def test_evaluate_gives_the_lmmse_sinr_of_receivers_with_two_antennas(n_tx):
    net = network(n_tx, 2)
    h_eff = phy.ofdm.RZFPrecodedChannel(*net.set_up)(net.h, net.power, alpha=NO / 1e-3)
    sinr = block_for(net).evaluate(h_eff, NO)
    assert sinr.shape == sionnas_sinr(net, h_eff).shape
    for receiver, streams in enumerate(net.set_up[1].rx_stream_ids):
        A = h_eff[1, receiver, ..., 0, 3].flatten(1).numpy().astype(complex) / np.sqrt(NO)
        for stream, got in zip(streams, sinr[1, 0, 3, receiver], strict=True):
            own, others = A[:, stream], np.delete(A, stream, axis=1)
            true = own.conj() @ np.linalg.solve(np.eye(2) + others @ others.conj().T, own)
            assert got.item() == pytest.approx(true.real, rel=1e-5)


@cells
@pytest.mark.parametrize(("objective", "streams"), [("sum-rate", 2), ("min-rate", 1)])
def test_receivers_with_two_antennas_get_fastcoops_rates(n_tx, objective, streams):
    net = network(n_tx, 2, streams)
    block = block_for(net, objective, 4.0, no=NO)
    rates = torch.log2(1 + block.evaluate(block(net.h, net.power))).sum(-1)
    call = getattr(fastcoop, f"maximize_{objective}".replace("-", "_"))
    users = np.arange(USERS * n_tx).repeat(2)
    best = call(**posed(net), noise=NO, capacity=4.0, users=users, streams=streams)
    np.testing.assert_allclose(rates, best.rate, rtol=1e-2, atol=1e-2)


@cells
@pytest.mark.parametrize("objective", ["sum-rate", "min-rate"])
def test_receivers_with_two_antennas_beat_rzf_with_unscheduled_streams(n_tx, objective):
    net = network(n_tx, 2)
    power = net.power.clone()
    power[0, :, 0] = power[1, :, 2:5, 0] = 0  # a first stream, and both of another user's
    block = block_for(net, objective, no=NO)
    h_eff = block(net.h, power)
    rzf = phy.ofdm.RZFPrecodedChannel(*net.set_up)(net.h, power, alpha=NO / 1e-3)
    assert h_eff.shape == rzf.shape and not h_eff[rzf == 0].any()
    ours, theirs = (block.evaluate(each).log1p().sum(-1) for each in (h_eff, rzf))
    if objective == "sum-rate":
        ours, theirs = ours.sum(-1), theirs.sum(-1)
    else:
        ours, theirs = (rate.where(theirs > 0, np.inf).amin(-1) for rate in (ours, theirs))
    assert (ours >= 0.999 * theirs).all() and (ours > 1.05 * theirs).any()


def test_sionnas_default_counts_interference_twice():
    """The docs warn of this. If it fails, Sionna has changed."""
    set_up = phy.ofdm.ResourceGrid(1, 1, SPACING, 1, 2), phy.mimo.StreamManagement([[1], [1]], 2)
    h_eff = torch.tensor([[2, 1], [1, 2 + 0j]]).reshape(1, 2, 1, 1, 2, 1, 1)
    theirs = phy.ofdm.LMMSEPostEqualizationSINR(*set_up)(h_eff, 1.0)
    ours = fastcoop.sionna.OptimalPrecodedChannel(*set_up).evaluate(h_eff, 1.0)
    np.testing.assert_allclose([theirs.ravel(), ours.ravel()], [[4 / 3] * 2, [2] * 2], rtol=1e-6)


def test_mistakes_are_named():
    net, two = network(1), network(1, 2)
    block = block_for(net)
    joint = phy.mimo.StreamManagement(np.ones((2, 2)), 2)
    for kind, message, mistake in [
        (TypeError, "give no=", lambda: block(net.h, net.power, alpha=NO)),
        (ValueError, "positive", lambda: block(net.h, net.power, no=0.0)),
        (ValueError, "not dBm", lambda: block(net.h, -10.0, no=NO)),
        (ValueError, "tx_power has shape", lambda: block(net.h, net.power[..., :8], no=NO)),
        (ValueError, "12 bins", lambda: block(net.h[..., :8], net.power, no=NO)),
        (ValueError, "h_hat has shape", lambda: block(net.h, net.power, net.h[:1], NO)),
        (ValueError, "objective must be", lambda: block_for(net, "power")),
        (ValueError, "min.rate", lambda: block_for(two, "max-min")(two.h, two.power, no=NO)),
        (TypeError, "wideband is no option", lambda: block_for(net, wideband=True)),
        (ValueError, "single transmitter", lambda: type(block)(net.set_up[0], joint)),
    ]:
        with pytest.raises(kind, match=message):
            mistake()
