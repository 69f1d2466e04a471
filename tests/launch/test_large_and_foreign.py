"""Costs that must stay bounded, and arrays as other platforms make them."""

import tracemalloc

import numpy as np
import pytest
from networks import COMPRESSIONS, assert_batch_equals_singles, network

from fastcoop import Status, maximize_min_sinr, solve
from fastcoop._kernels.method import shape
from fastcoop._launch import workspaces
from fastcoop.scenarios import rayleigh


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_sensitivity_builds_no_large_covariance(compression):
    problem = {"channel": rayleigh(2, 200, seed=0), "rate": 1.0, "capacity": 3.0}
    lean, dense = (solve(**problem, compression=compression) for _ in range(2))
    assert dense.quantization_cov.shape == (200, 200)
    np.testing.assert_allclose(lean.sensitivity().channel, dense.sensitivity().channel, rtol=1e-9)

    large = solve(rayleigh(2, 4096, seed=0), rate=1.0, capacity=3.0, compression=compression)
    tracemalloc.start()
    large.sensitivity()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4096**2  # A sixteenth of Q.


def test_a_retry_is_counted_in_the_steps(monkeypatch):
    channel = rayleigh(4, 40, draws=40, seed=3)
    channel[:, 1] = channel[:, 0] + 2e-5 * channel[:, 1]
    both = solve(channel, sinr=10, capacity=3)
    monkeypatch.setattr(shape, "MOST_ANTENNAS_RETRIED", 39)
    workspaces._spares.clear()
    first = solve(channel, sinr=10, capacity=3)
    left_open = np.isin(first.status, [Status.FEASIBLE, Status.UNDECIDED])
    assert left_open.any()
    workspaces._spares.clear()
    np.testing.assert_array_equal(both.iterations > first.iterations, left_open)


@pytest.mark.parametrize("name", ["max_power", "max_antenna_power"])
def test_a_covariance_that_is_built_late_has_the_same_bits(name):
    problem = network("cell_free", 4, 40, draws=10) | {"capacity": 3.0, name: 0.1}
    assert_batch_equals_singles(maximize_min_sinr, problem)


def test_integers_of_32_bits_as_numpy_1_has_them_on_windows(monkeypatch):
    channel, labels = rayleigh(3, 4, draws=5, seed=0), np.array([1, 0, 1, 0], np.int32)
    problem = {"rate": np.array([0.5, 1.0])[:, None, None], "capacity": 6.0}
    networks = {}, {"links": labels}, {"groups": labels, "max_group_power": 1.0}
    expected = [solve(channel, **problem, **more)[1:].power for more in networks]
    arange, argsort = np.arange, np.argsort
    monkeypatch.setattr(np, "arange", lambda *ends, dtype=np.int32: arange(*ends, dtype=dtype))
    monkeypatch.setattr(np, "argsort", lambda *a, **k: argsort(*a, **k).astype(np.int32))
    for more, power in zip(networks, expected, strict=True):
        solution = solve(channel, **problem, **more)[1:]
        np.testing.assert_array_equal(solution.power, power)
        assert solution.fronthaul_dual.shape == (1, 5, 4, 4)
