"""Symbols go through a design, real quantisers and the channel, and arrive with their SINR."""

import pickle

import numpy as np
import pytest

import fastcoop
from fastcoop import scenarios, transmit, usable_capacity
from fastcoop._tasks.quantizers import QUANTIZERS, levels

AP, INF = np.arange(16) // 4, np.inf
SCATTERED = np.array([2, 0, 1, 0, 2, 2, 3, 1, 0, 2, 3, 3, 1, 0, 3, 4])
RAYLEIGH = {"channel": scenarios.rayleigh(6, 16, seed=0), "noise": 1.0}
OUTDOORS = {
    "channel": scenarios.cell_free(4, 16, antennas_per_ap=4, side=400, seed=0),
    "noise": scenarios.CELL_FREE_NOISE,
}
INDOORS = {"channel": scenarios.indoor(6, 16, antennas_per_ap=4, seed=1), "noise": 4e-13}
CARRIER = {"channel": scenarios.frequency_selective(4, 16, 3, seed=2), "noise": 1.0}
TARGET, LOUD = {"sinr_db": 12.0}, {"max_power": 1.0}

# The call, its arguments, and the bits on each link.
CASES = {
    "narrow": (fastcoop.solve, RAYLEIGH | {"sinr_db": 6.0}, 4.0),
    "odd bits": (fastcoop.solve, OUTDOORS | TARGET, 7.0),
    "independent": (fastcoop.solve, RAYLEIGH | TARGET | {"compression": "independent"}, 6.0),
    "unlimited": (fastcoop.solve, OUTDOORS | TARGET, INF),
    "mixed": (fastcoop.solve, INDOORS | TARGET, [6, INF, 0, 8, 60, 6, 200, 5] * 2),
    "ordered": (fastcoop.solve, RAYLEIGH | TARGET | {"links": np.arange(16) * 5 % 16}, 6.0),
    "shared": (fastcoop.solve, OUTDOORS | TARGET | {"links": AP}, 24.0),
    "scattered": (fastcoop.solve, INDOORS | TARGET | {"links": SCATTERED}, [30, INF, 24, 0, 6]),
    "shared and independent": (
        fastcoop.solve,
        RAYLEIGH | TARGET | {"links": AP, "compression": "independent"},
        28.0,
    ),
    "estimated": (fastcoop.solve, RAYLEIGH | TARGET | {"channel_error": 0.01}, 6.0),
    "clusters": (fastcoop.solve, RAYLEIGH | TARGET | {"serving": np.arange(6)[:, None] != AP}, 6.0),
    "zero forcing": (
        fastcoop.solve,
        INDOORS | TARGET | {"directions": np.linalg.pinv(INDOORS["channel"])},
        8.0,
    ),
    "admitted": (fastcoop.admit, RAYLEIGH | {"sinr_db": 20.0, "max_power": 30.0}, 6.0),
    "high SNR": (fastcoop.maximize_min_sinr, INDOORS | LOUD, 14.0),
    "high SNR, shared": (fastcoop.maximize_min_sinr, INDOORS | LOUD | {"links": AP}, 48.0),
    "sum rate": (fastcoop.maximize_sum_rate, INDOORS | LOUD, 10.0),
    "users": (fastcoop.solve, RAYLEIGH | {"rate": 6.0, "users": [0, 1, 2, 2, 1, 0]}, 6.0),
    "users, shared": (
        fastcoop.maximize_min_rate,
        INDOORS | LOUD | {"users": [0, 0, 0, 1, 1, 2], "links": AP},
        32.0,
    ),
    "carrier": (fastcoop.maximize_min_sinr, CARRIER | {"max_power": 30.0, "wideband": True}, 6.0),
}


def qam16(*shape, seed=0):
    parts = 2 * np.random.default_rng(seed).integers(4, size=(2, *shape)) - 3
    return (parts[0] + 1j * parts[1]) / np.sqrt(10)


def design(case, quantizer):
    call, arguments, bits = CASES[case]
    sharing = np.bincount(arguments.get("links", np.arange(16)))
    return call(**arguments, capacity=usable_capacity(bits, quantizer, sharing))


def measured_sinr(samples, symbols, channel, noise, channel_error=0.0, **_):
    """Each user fits one gain, and all that is left over counts against it."""
    received = channel @ samples
    gain = (received * symbols.conj()).sum(-1) / (abs(symbols) ** 2).sum(-1)
    rest = (abs(received - gain[..., None] * symbols) ** 2).mean(-1)
    leak = channel_error * (abs(samples) ** 2).mean(-1).sum(-1, keepdims=True)
    return abs(gain) ** 2 / (rest + leak + noise)


@pytest.mark.parametrize("quantizer", QUANTIZERS)
@pytest.mark.parametrize("case", CASES)
def test_users_get_their_sinr_within_the_bits(case, quantizer):
    solution, (_, arguments, budget) = design(case, quantizer), CASES[case]
    symbols = qam16(*solution.sinr.shape, 60_000)
    samples, indices, bits = transmit(solution, symbols, quantizer=quantizer, seed=1)
    served = solution.sinr > 0.1
    arguments = arguments | {"channel": solution.combiners @ arguments["channel"]}
    ratio = measured_sinr(samples, symbols, **arguments)[served] / solution.sinr[served]
    assert abs(10 * np.log10(ratio)).max() < 0.15
    assert bits.shape == solution.fronthaul_rate.shape and (bits <= budget).all()
    assert not samples[solution.antenna_power == 0].any()
    assert (abs(samples) ** 2).mean(-1) == pytest.approx(solution.antenna_power, 0.04, 1e-6)
    if quantizer == "fixed-rate":
        spans = np.log2(np.ptp(indices, axis=-2) + 1).sum(-1)
        links = arguments.get("links", np.arange(16))
        assert (spans @ np.eye(links.max() + 1)[links] <= bits + 1e-9).all()


def splitmix64(seed, position):
    z = (seed + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def dither(seed, shape):
    halves = [divmod(splitmix64(seed, i), 2**32) for i in range(np.prod(shape[:-1]))]
    return np.reshape(halves, shape) / 2**32


@pytest.mark.parametrize("quantizer", QUANTIZERS)
@pytest.mark.parametrize("case", ["mixed", "scattered", "carrier"])
def test_an_access_point_rebuilds_its_samples(case, quantizer):
    solution, links = design(case, quantizer), CASES[case][1].get("links", np.arange(16))
    sent = transmit(solution, qam16(solution.sinr.shape[-1], 300), quantizer=quantizer)
    cells = sent.indices - sent.offset[..., None, None] + 0.5
    z = sent.step[..., None] * ((cells - dither(sent.seed, cells.shape)) @ [1, 1j])
    for link in range(links.max() + 1):
        own = np.flatnonzero(links == link)
        rebuilt = solution.link_basis[..., own[:, None], own] @ z[..., own, :]
        assert abs(rebuilt - sent.samples[..., own, :]).max() <= 1e-14 * abs(rebuilt).max()


@pytest.mark.parametrize("case", ["narrow", "ordered", "shared"])
def test_the_errors_have_the_designs_covariance(case):
    solution = design(case, "ideal")
    symbols = qam16(len(solution.sinr), 100_000)
    errors = transmit(solution, symbols, seed=2).samples - solution.beamformers @ symbols
    Q = solution.quantization_cov
    scale = np.sqrt(np.outer(Q.diagonal(), Q.diagonal()).real)
    assert (abs(errors @ errors.conj().T / 100_000 - Q) < 0.02 * scale).all()


def test_the_code_is_as_long_as_the_indices_entropy_given_the_dither():
    solution = design("narrow", "entropy-coded")
    sent = transmit(solution, qam16(6, 20_000), quantizer="entropy-coded", seed=3)
    bins = (8 * dither(3, (2, 20_000, 2))).astype(int)

    def entropy(labels):
        shares = np.unique(labels, return_counts=True)[1] / labels.size
        return -shares @ np.log2(shares)

    for m in range(2):
        counted = 2 * (entropy(8 * sent.indices[m] + bins[m]) - entropy(bins[m]))
        assert counted == pytest.approx(sent.bits[m], abs=0.05)


def test_gaussian_symbols_are_not_clipped_too_much():
    solution = design("high SNR", "fixed-rate")
    symbols = scenarios.rayleigh(6, 200_000, seed=0)
    samples = transmit(solution, symbols, quantizer="fixed-rate", seed=0).samples
    assert (10 * np.log10(measured_sinr(samples, symbols, **INDOORS) / solution.sinr) > -0.15).all()


def test_a_fixed_rate_fits_however_a_links_bits_are_split():
    rng = np.random.default_rng(0)
    for n in (1, 2, 4, 8):
        bits = rng.uniform(0, 25 * n, 20_000) * rng.choice([0.2, 1, 4], 20_000)
        shares = rng.dirichlet(np.ones(n), 20_000)
        rates = shares * usable_capacity(bits, "fixed-rate", n)[:, None]
        assert (2 * np.log2(levels(rates)).sum(-1) <= bits).all()


def test_usable_capacities():
    assert usable_capacity(6, "ideal", 4) == 6.0
    assert usable_capacity(6, "entropy-coded", 2) == pytest.approx(6 - 2 * 0.53, abs=0.01)
    for quantizer in QUANTIZERS[1:]:
        assert usable_capacity([0, 0.5, INF], quantizer, [[1], [2]]).tolist() == [[0, 0, INF]] * 2


def test_seeds_batches_and_copies(tmp_path):
    solution, symbols = design("shared", "ideal"), qam16(2, 4, 50)
    sent = transmit(solution, symbols, seed=2**64 - 1)
    assert sent.samples.shape == (2, 16, 50) and sent.bits.shape == (2, 4)
    assert np.array_equal(transmit(solution, symbols[0], seed=sent.seed).indices, sent.indices[0])
    assert transmit(solution, symbols).seed != transmit(solution, symbols).seed
    assert len({transmit(solution, symbols, seed=np.random.default_rng(0)).seed for _ in "ab"}) == 1
    fastcoop.save_solution(tmp_path / "design.npz", solution)
    again = transmit(fastcoop.load_solution(tmp_path / "design.npz"), symbols, seed=sent.seed)
    assert np.array_equal(pickle.loads(pickle.dumps(again)).indices, sent.indices)
    assert transmit(solution, symbols[:0]).indices.shape == (0, 16, 50, 2)


def test_a_solution_with_no_design_is_refused_with_its_status():
    batch = fastcoop.solve(**RAYLEIGH, sinr_db=[[0], [40]], capacity=2)
    with pytest.raises(ValueError, match=r"solution\[1\] has no design.*INFEASIBLE"):
        transmit(batch, qam16(6, 5))
    with pytest.raises(ValueError, match=r"solution has no design.*INFEASIBLE$"):
        transmit(batch[1], qam16(6, 5))
    assert transmit(batch[batch.feasible], qam16(6, 5)).samples.shape == (1, 16, 5)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"solution": None}, "needs a Solution"),
        ({"symbols": np.ones((9, 4))}, r"must be \(..., 4, T\)"),
        ({"symbols": np.ones((4, 0))}, "T >= 1"),
        ({"symbols": np.ones((2, 4, 9))}, "does not broadcast"),
        ({"symbols": np.full((4, 9), np.nan)}, r"symbols\[0, 0\] is \(nan"),
        ({"quantizer": "lloyd"}, "quantizer must be 'ideal' or"),
        ({"seed": -1}, "seed must be from 0"),
        ({"seed": 0.5}, "seed must be a whole number"),
    ],
)
def test_bad_input_is_named(wrong, message):
    with pytest.raises((ValueError, TypeError), match=message):
        transmit(**{"solution": design("carrier", "ideal"), "symbols": qam16(4, 9)} | wrong)


def test_bad_budgets_are_named():
    for bits, n, message in (
        (np.nan, 1, "bits must"),
        (4, 0, "from 1 up"),
        ([1, 2], AP + 1, "shape"),
    ):
        with pytest.raises(ValueError, match=message):
            usable_capacity(bits, "ideal", n)


def test_an_unnormalised_constellation_gets_a_warning():
    with pytest.warns(UserWarning, match="mean power of"):
        transmit(design("narrow", "ideal"), np.sqrt(10) * qam16(6, 100))
