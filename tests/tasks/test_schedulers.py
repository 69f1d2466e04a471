"""`Solver` with the other objectives, subcarriers, models, and a cap on the steps."""

import pickle
import tracemalloc

import definitions
import numpy as np
import pytest
from networks import KINDS, binding, budget, fading, limit, network

import fastcoop
from fastcoop import Solver, Status, compiled, verify
from fastcoop.scenarios import cell_free_gains, frequency_selective, rayleigh

TASKS = {
    "power": (fastcoop.solve, "power"),
    "max-min": (fastcoop.maximize_min_sinr, "min_sinr"),
    "sum-rate": (fastcoop.maximize_sum_rate, "sum_rate"),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@pytest.mark.parametrize("objective", ["max-min", "sum-rate"])
@pytest.mark.parametrize("name", ["max_power", "max_group_power"])
def test_weights_may_change_in_every_slot(kind, objective, name):
    drop, (task, field) = network(kind, 4, 6), TASKS[objective]
    problem = {"capacity": 4.0, "noise": drop["noise"]} | limit(name, budget(drop, 30), 6)
    solver, rng = Solver(4, 6, objective=objective, **problem), np.random.default_rng(0)
    ratios = []
    for channel in fading(drop, 20):
        weights = rng.uniform(0.8, 1.2, 4)
        assert solver.solve(channel, weights=weights) <= Status.FEASIBLE and solver.converged
        assert verify(channel, solver.solution(), weights=weights, **problem)
        cold = task(channel, weights=weights, **problem)
        ratios.append(getattr(solver, field) / getattr(cold, field))
    assert np.mean(ratios) > 0.997 and min(ratios) > (0.97 if objective == "sum-rate" else 1 - 2e-6)


@every_kind
@pytest.mark.parametrize("objective", TASKS)
@pytest.mark.parametrize("wideband", [False, True])
@pytest.mark.parametrize("model", [{}, {"links": [0, 0, 1, 1, 2, 2]}, {"channel_error": 0.0}])
def test_a_carrier_agrees_with_a_batch(kind, objective, wideband, model):
    drop, (task, field) = network(kind, 3, 6, subcarriers=11, error=1e-3), TASKS[objective]
    problem = {"capacity": 6.0, "noise": drop["noise"], "wideband": wideband} | model
    if objective == "power":
        problem["rate"] = 0.5
    else:
        problem |= limit("max_group_power", budget(drop, 30) / (1 if wideband else 11), 6)
    solver = Solver(3, 6, n_subcarriers=11, objective=objective, **problem)
    error = {"channel_error": drop["channel_error"]} if "channel_error" in model else {}
    local = objective == "sum-rate" or "links" in model
    for channel in fading(drop, 3):
        status, cold = solver.solve(channel, **error), task(channel, **problem | error)
        assert status == solver.status.max() and verify(
            channel, solver.solution(), **problem | error
        )
        found, expected = getattr(solver, field), getattr(cold, field)
        assert found.sum() == pytest.approx(expected.sum(), rel=0.02 if local else 2e-6)


def test_from_numba_and_c_the_sum_rate_follows_its_weights():
    channel, problem = rayleigh(3, 2, draws=9, seed=0), {"capacity": 4.0, "max_power": 10.0}
    own = compiled.workspace(3, 2, objective="sum-rate", n_subcarriers=9, **problem)
    addresses = [array.ctypes.data for array in (own.memory, channel, own.beamformers)]
    for user in range(3):
        own.weights[...] = np.arange(3) == user
        if user == 1:
            status = compiled.function_pointer()(*addresses, None, own.info.ctypes.data, 0, np.inf)
        else:
            status = compiled.solve(own, channel)
        alone = fastcoop.maximize_min_sinr(channel[:, [user]], **problem).rate[:, 0]
        assert status == Status.FEASIBLE
        np.testing.assert_allclose(own.info[:, 0], alone, rtol=1e-6)
        assert not np.delete(own.beamformers, user, axis=-1).any()


def test_a_carrier_with_new_weights_allocates_no_array():
    solver = Solver(4, 4, objective="sum-rate", n_subcarriers=100, capacity=4.0, max_power=10.0)
    channel, weights = rayleigh(4, 4, draws=100, seed=0), np.ones((100, 4))
    tracemalloc.start()
    status = solver.solve(channel, weights=weights)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert status == Status.FEASIBLE and peak < weights.nbytes / 2
    copy = pickle.loads(pickle.dumps(solver))
    copy.solve(channel)
    np.testing.assert_array_equal(copy.beamformers, solver.beamformers)


@pytest.mark.parametrize("kind", ["cell_free", "indoor"])
def test_a_warm_slot_has_a_design_within_five_steps(kind):
    drop = network(kind, 16, 64)
    channels, problem = fading(drop, 201), {"rate": 3.0, "capacity": 3.0, "noise": drop["noise"]}
    busiest = fastcoop.solve(channels, **problem).antenna_power.max(1)
    problem["max_antenna_power"] = 0.8 * np.median(busiest)
    cold, solver = fastcoop.solve(channels, **problem), Solver(16, 64, **problem)
    assert cold.antenna_multiplier.any(axis=1).mean() > 0.5
    solver.solve(channels[0])
    statuses = np.array([solver.solve(channel, max_iter=5) for channel in channels])
    assert (statuses[cold.feasible] <= Status.FEASIBLE).mean() >= 0.99


def test_one_warm_step_proves_a_gap_of_a_thousandth():
    solver, gaps = Solver(10, 8, rate=0.8, capacity=3.0), []
    for channel in fading({"channel": np.ones((10, 8))}, 300):
        solver.solve(channel, max_iter=1)
        gaps.append(solver.gap)
    assert np.median(gaps[1:]) <= 1e-3


@every_kind
@pytest.mark.parametrize("M", [6, 24])
@pytest.mark.parametrize(("rate", "max_iter"), [(1.0, 1), (1.0, None), (12.0, None)])
def test_a_slot_with_no_design_can_still_send(kind, M, rate, max_iter):
    drop = network(kind, 4, M)
    H, problem = drop["channel"], {"capacity": 3.0, "noise": drop["noise"]}
    problem["max_antenna_power"] = most = 0.01 * budget(drop, 1)
    solver, plain = (Solver(4, M, rate=rate, **problem, fallback=x) for x in (True, False))
    assert solver.solve(H, max_iter) is plain.solve(H, max_iter) > Status.FEASIBLE
    assert not solver.feasible and np.isnan(solver.solution().beamformers).all()
    V, Q = solver.beamformers, solver.quantization_cov
    power = (np.abs(V) ** 2).sum(1) + Q.diagonal().real
    assert power.max() == pytest.approx(most, rel=1e-9)
    assert definitions.fronthaul_rate(V, Q).max() <= 3 + 1e-8
    np.testing.assert_allclose(
        solver.sinr, definitions.achieved_sinr(H, V, Q, drop["noise"]), rtol=1e-8
    )
    assert 0 < solver.sinr.min() <= fastcoop.maximize_min_sinr(H, **problem).upper_bound


def test_options_that_do_not_combine_are_named():
    for arguments, message in [
        ({"rate": 1, "wideband": True}, "needs n_subcarriers"),
        ({"rate": 1, "weights": 1}, "weights need the objective"),
        ({"rate": 1, "objective": "max-min", "max_power": 1}, "takes weights, and no target"),
        ({"objective": "sum-rate"}, "give max_power"),
        ({"objective": "sum-rate", "max_power": 1, "fallback": True}, "does not combine"),
    ]:
        with pytest.raises(ValueError, match=message):
            Solver(2, 2, capacity=3, **arguments)


@pytest.mark.parametrize("objective", ["power", "max-min"])
@pytest.mark.parametrize("name", ["max_antenna_power", "max_group_power"])
@pytest.mark.parametrize("subcarriers", [2, 11])
def test_a_carrier_keeps_one_set_of_prices_when_only_some_subcarriers_change(
    objective, name, subcarriers
):
    problem = network("rayleigh", 4, 10, subcarriers=subcarriers) | {"capacity": 3.0}
    problem |= binding(name, problem | {"rate": 1.0})
    problem |= {"rate": 1.0} if objective == "power" else {}
    channel, (task, field) = problem.pop("channel"), TASKS[objective]
    solver = Solver(4, 10, **problem, objective=objective, n_subcarriers=subcarriers)
    for n in range(subcarriers):
        solver.solve(channel)
        changed = channel.copy()
        changed[n] = 1.2 * rayleigh(4, 10, seed=n)
        solver.solve(changed)
        slot, cold = solver.solution(), task(changed, **problem)
        assert verify(changed, slot, **problem)
        np.testing.assert_array_equal(slot.status, cold.status)
        np.testing.assert_allclose(getattr(slot, field).sum(), getattr(cold, field).sum(), 1e-5)


def test_capped_slots_keep_the_limits_of_a_carrier_that_leaves_lanes_spare():
    gains = cell_free_gains(12, 8, antennas_per_ap=2, side=300, seed=0)
    channel, *changes = frequency_selective(12, 8, 17, gains=gains, draws=150, seed=0)
    limits = {"groups": np.arange(8) // 2, "max_group_power": 0.07, "wideband": True}
    problem = {"capacity": 4.0, "noise": 7e-15, **limits}
    solver = Solver(12, 8, n_subcarriers=17, objective="sum-rate", **problem)
    for change in changes:
        channel = 0.995 * channel + 0.1 * change
        solver.solve(channel)
        assert verify(channel, solver.solution(), **problem)


def test_a_carriers_sum_rate_starts_cold_only_if_half_of_its_subcarriers_change():
    gains = cell_free_gains(8, 16, antennas_per_ap=4, side=300, seed=0)
    channel, other = frequency_selective(8, 16, 20, gains=gains, draws=2, seed=0)
    limits = {"groups": np.arange(16) // 4, "max_group_power": 0.2, "wideband": True}
    problem = {"capacity": 4.0, "noise": 7e-15, **limits}
    solver = Solver(8, 16, n_subcarriers=20, objective="sum-rate", **problem)
    for changed in 1, 9, 10:
        solver.reset()
        solver.solve(channel)
        faded = np.concatenate([other[:changed], channel[changed:]])
        solver.solve(faded)
        cold = fastcoop.maximize_sum_rate(faded, **problem)
        assert verify(faded, solver.solution(), **problem)
        assert solver.iterations.max() == (12 if changed < 10 else cold.iterations.max())
        assert solver.sum_rate.sum() > 0.95 * cold.sum_rate.sum()
