"""`fastcoop.compiled`: a scheduling loop in the caller's Numba code, and in C."""

import copy
import ctypes
import shutil
import subprocess
from pathlib import Path

import numba
import numpy as np
import pytest

from fastcoop import Status, compiled, solve
from fastcoop.scenarios import rayleigh

CHANNELS = rayleigh(4, 5, draws=30, seed=0)
CHANNELS[3, 0], CHANNELS[7, 1, 1] = 0, np.nan
PROBLEM = {"rate": 1.0, "capacity": 3.0}


def check(statuses, powers):
    assert statuses[7] == Status.INVALID and np.isnan(powers[7])
    expected = solve(np.delete(CHANNELS, 7, axis=0), **PROBLEM)
    assert expected.status[3] == Status.INFEASIBLE
    np.testing.assert_array_equal(np.delete(statuses, 7), expected.status)
    np.testing.assert_allclose(np.delete(powers, 7), expected.power, rtol=1e-9)


@numba.njit
def loop(workspace, channels):
    statuses, powers = np.empty(len(channels)), np.empty(len(channels))
    for n in range(len(channels)):
        statuses[n] = compiled.solve(workspace, channels[n])
        powers[n] = workspace.info[0]
    return statuses, powers


def test_from_the_callers_own_numba_loop():
    workspace = compiled.workspace(4, 5, **PROBLEM)
    check(*loop(workspace, CHANNELS))
    last = solve(CHANNELS[-1], **PROBLEM)
    np.testing.assert_allclose(workspace.beamformers, last.beamformers, atol=1e-8)
    np.testing.assert_allclose(workspace.quantization_cov, last.quantization_cov, atol=1e-8)


def test_values_can_be_written_between_slots_and_are_checked():
    workspace, channel = compiled.workspace(4, 5, **PROBLEM), CHANNELS[0]
    workspace.sinr[0], workspace.capacity[1], workspace.max_antenna_power[2] = 0, np.inf, 0
    assert compiled.solve(workspace, channel) == Status.OPTIMAL
    expected = solve(channel, sinr=[0, 1, 1, 1], capacity=[3, np.inf, 0, 3, 3])
    assert workspace.info[0] == pytest.approx(expected.power, rel=1e-9)
    for values in workspace[1:7]:
        for wrong in (-1.0, np.nan):
            right, values[-1] = values[-1], wrong
            assert compiled.solve(workspace, channel) == Status.INVALID
            assert np.isnan(workspace.beamformers).all()
            values[-1] = right
            assert compiled.solve(workspace, channel) == Status.OPTIMAL
    assert compiled.solve(workspace, CHANNELS[0, :3]) == Status.INVALID
    assert np.isnan(workspace.beamformers).all()


def test_a_copied_workspace_or_a_batch_of_channels_is_invalid():
    workspace = compiled.workspace(4, 5, **PROBLEM)
    for broken in (copy.deepcopy(workspace), workspace._replace(sinr=np.ones(4))):
        assert compiled.solve(broken, CHANNELS[0]) == Status.INVALID
    assert compiled.solve(workspace, CHANNELS) == Status.INVALID
    assert compiled.solve(workspace, CHANNELS[0], max_iter=1, time_limit=None) == Status.FEASIBLE


def test_reset_makes_the_next_slot_cold():
    workspace, steps = compiled.workspace(4, 5, **PROBLEM), []
    for forget in (False, False, True):
        if forget:
            compiled.reset(workspace)
        compiled.solve(workspace, CHANNELS[0])
        steps.append(workspace.info[3])
    assert steps[0] == steps[2] > steps[1] == 1


def test_the_c_function_refuses_null_and_foreign_memory():
    workspace, function = compiled.workspace(4, 5, **PROBLEM), compiled.function_pointer()
    foreign = np.zeros(100)
    good = [array.ctypes.data for array in (workspace.memory, CHANNELS, workspace.beamformers)]
    assert function(*good, None, None, 0, np.inf) == Status.OPTIMAL
    assert function(*good, None, None, 0, np.nan) == Status.INVALID
    assert function(foreign.ctypes.data, *good[1:], None, None, 0, np.inf) == Status.INVALID
    for i in range(3):
        assert function(*good[:i], None, *good[i + 1 :], None, None, 0, np.inf) == Status.INVALID


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_from_a_c_thread_while_python_holds_the_gil(tmp_path):
    (tmp_path / "fastcoop.h").write_text(compiled.C_DECLARATION)
    library, source = tmp_path / "scheduler.so", Path(__file__).with_name("scheduler.c")
    flags = ["-shared", "-fPIC", "-pthread", "-Wall", "-Werror", f"-I{tmp_path}"]
    subprocess.run(["gcc", *flags, source, "-o", library], check=True)
    run = ctypes.PyDLL(str(library)).run  # PyDLL keeps the GIL throughout the call.
    run.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_int]
    workspace = compiled.workspace(4, 5, **PROBLEM)
    statuses, powers = np.empty(30, np.int32), np.empty(30)
    arrays = (workspace.memory, CHANNELS, statuses, powers)
    assert run(compiled.function_pointer(), *(array.ctypes.data for array in arrays), 30) == 0
    check(statuses, powers)


@pytest.mark.parametrize(
    "carrier", [{}, {"n_subcarriers": 3}, {"n_subcarriers": 3, "wideband": True}]
)
@pytest.mark.parametrize(
    "kind",
    [
        {"rate": 1.0},
        {"rate": 1.0, "fallback": True, "covariance": False},
        {"rate": 1.0, "channel_error": 0.01, "links": [0, 0, 1, 1, 2]},
        {"objective": "max-min", "groups": [0, 0, 0, 1, 1], "max_group_power": 5.0},
        {"objective": "sum-rate", "max_power": 10.0},
        {"rate": 1.0, "serving": True, "directions": 1.0},
        {"rate": 1.0, "users": [0, 1, 0, 2], "streams": 1},
    ],
)
def test_every_array_is_laid_out_as_the_docs_say(kind, carrier):
    K, M, N = 4, 5, (3,) if carrier else ()
    workspace = compiled.workspace(K, M, capacity=3.0, **kind, **carrier)
    side, shared = M * kind.get("covariance", True), () if "wideband" in carrier else N
    shapes = dict.fromkeys(("noise", "achieved_sinr"), (*N, K)) | {
        **dict.fromkeys(("sinr", "weights"), (*N, 3 if "users" in kind else K)),
        "streams": (*N, 3) if "streams" in kind else (0, 0),
        "combiners": (*N, K, K if "users" in kind else 0),
        "capacity": (*N, 3 if "links" in kind else M),
        "max_power": (*shared, 1),
        "max_antenna_power": (*shared, M),
        "max_group_power": (*shared, 2 if "groups" in kind else 1),
        "channel": (*N, K, M),
        "channel_error": (*N, K, M) if "channel_error" in kind else (0, 0),
        "serving": (*N, K, M) if "serving" in kind else (0, 0),
        "directions": (*N, M, K) if "directions" in kind else (0, 0),
        "beamformers": (*N, M, K),
        "quantization_cov": (*N, side, side),
        "info": (*N, 4),
        "memory": (workspace.memory.size,),
    }
    for name, array in workspace._asdict().items():
        is_complex = name in ("channel", "directions", "beamformers", "quantization_cov")
        is_complex |= name == "combiners"
        assert (array.shape, array.dtype) == (shapes[name], complex if is_complex else float), name
        assert array.flags.c_contiguous, name
        assert not array.size or np.shares_memory(array, workspace.memory), name
