"""After any sequence of writes, updates, resets and bad slots, a slot agrees with a cold solve."""

import numba
import numpy as np
import pytest
from networks import KINDS, network

from fastcoop import Solver, Status, compiled, maximize_min_sinr, solve
from fastcoop.scenarios import rayleigh


@numba.njit
def from_numba(workspace, channel):
    return compiled.solve(workspace, channel)


class ThroughSolver:
    def __init__(self, K, M, **arguments):
        self.solver = Solver(K, M, **arguments)
        self.reset, self.write = self.solver.reset, self.solver.update
        self.field = "min_sinr" if "objective" in arguments else "power"

    def solve(self, channel):
        return self.solver.solve(channel), getattr(self.solver, self.field)


class ThroughNumba:
    def __init__(self, K, M, **arguments):
        self.workspace = compiled.workspace(K, M, **arguments)

    def reset(self):
        compiled.reset(self.workspace)

    def write(self, **values):
        for name, value in values.items():
            getattr(self.workspace, name)[...] = value

    def solve(self, channel):
        return from_numba(self.workspace, channel), self.workspace.info[0]


class ThroughC(ThroughNumba):
    def solve(self, channel):
        own = self.workspace
        addresses = [array.ctypes.data for array in (own.memory, channel, own.beamformers)]
        status = compiled.function_pointer()(*addresses, None, own.info.ctypes.data, 0, np.inf)
        return status, own.info[0]


def draw_value(name, rng, K, M, unit, noise):
    """A value that often switches something off or lifts a limit."""
    size, typical, extremes = {
        "sinr": (K, 1.0, [0]),
        "weights": (K, 1.0, [0.1]),
        "noise": (K, noise, [noise]),
        "capacity": (M, 4.0, [0, np.inf]),
        "max_power": ((), 30 * unit, [1e4 * unit]),
        "max_antenna_power": (M, 3 * unit / M, [0, np.inf]),
        "max_group_power": (M // 2, 6 * unit / M, [0, np.inf]),
    }[name]
    if name in ("max_antenna_power", "max_group_power") and rng.random() < 0.4:
        return np.full(size, np.inf)
    usual = typical * rng.uniform(0.3, 2, size)
    return np.where(rng.random(size) < 0.15, rng.choice(extremes, size), usual)


@pytest.mark.parametrize("route", [ThroughSolver, ThroughNumba, ThroughC])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("K", "M", "fair"), [(4, 6, False), (3, 16, False), (4, 6, True)])
def test_a_slot_agrees_with_a_cold_solve(route, kind, K, M, fair):
    rng = np.random.default_rng([K, KINDS.index(kind)])
    drop = network(kind, K, M)
    channel, noise = drop["channel"], drop["noise"]
    unit = solve(channel, sinr=1.0, capacity=np.inf, noise=noise).power
    values = {"weights" if fair else "sinr": 1.0, "noise": noise, "capacity": 4.0}
    values |= {"max_power": 30 * unit, "max_group_power": np.inf}
    values["max_antenna_power"] = np.where(np.arange(M) < K - 3, 0.0, np.inf)
    groups, seen = np.arange(M) // 2, set()
    loop = route(K, M, **values, groups=groups, **({"objective": "max-min"} if fair else {}))
    for _ in range(120):
        event = rng.integers(10)
        if event < 5:
            name = list(values)[rng.integers(len(values))]
            values[name] = draw_value(name, rng, K, M, unit, noise)
            loop.write(**{name: values[name]})
        elif event == 5:
            loop.reset()
        elif event == 6:
            assert loop.solve(channel * np.nan)[0] == Status.INVALID
        elif event == 7:
            assert loop.solve(channel * 0)[0] != Status.FEASIBLE
        elif event == 8:
            channel = np.abs(drop["channel"]) * rayleigh(K, M, seed=rng)
        channel = np.ascontiguousarray(channel * (1 + 0.03 * rayleigh(K, M, seed=rng)))
        cold = (maximize_min_sinr if fair else solve)(channel, **values, groups=groups)
        status, value = loop.solve(channel)
        assert status == cold.status
        assert value == pytest.approx(cold.min_sinr if fair else cold.power, rel=2e-6)
        seen.add(cold.status)
    assert Status.OPTIMAL in seen and (fair or Status.INFEASIBLE in seen)
