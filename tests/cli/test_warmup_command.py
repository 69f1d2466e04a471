"""`fastcoop warmup` fills the cache, however it is started."""

import os
import shutil
import subprocess
import sys
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import pytest

import fastcoop
from fastcoop._cli import main
from fastcoop._kernels.machine import cache
from fastcoop._kernels.machine.parts import SHARED
from fastcoop._launch import warmup


@pytest.mark.parametrize("how", ["module", "script"])
def test_the_command_can_start_its_processes(how, tmp_path):
    """They import the main module again, which must not run the command a second time."""
    script = shutil.which("fastcoop", path=Path(sys.executable).parent)
    if how == "script" and script is None:
        pytest.skip("fastcoop is not installed as a command")
    start = [script] if how == "script" else [sys.executable, "-m", "fastcoop"]
    environment = os.environ | {"PYTHONPATH": str(Path(fastcoop.__file__).parents[1])}
    done = subprocess.run(
        [*start, "warmup", "--processes", "2"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"The compiled kernels are in {cache.writable_folder()}\n"


TOUR = """
import fastcoop, numpy as np
from numba.core import event
fastcoop.solve
with event.install_recorder("numba:run_pass") as passes:
    for M, draws in (4, None), (4, 16), (24, None), (24, 16):
        H, pairs = fastcoop.scenarios.rayleigh(2, M, draws=draws, seed=0), np.arange(M) // 2
        for model in (
            {}, {"capacity": np.inf}, {"compression": "independent"}, {"links": pairs},
            {"serving": True}, {"directions": fastcoop.precoders.zf(H), "links": pairs},
        ):
            for limit in {"max_power": 9}, {"max_antenna_power": 2}:
                problem = {"capacity": 4} | model | limit
                fastcoop.admit(H, rate=1, **problem).fronthaul_dual
                fastcoop.transmit(fastcoop.maximize_min_sinr(H, **problem), np.ones((2, 1)))
                fastcoop.maximize_sum_rate(H, **problem)
                fastcoop.Solver(2, M, rate=1, n_subcarriers=draws, **problem).solve(H)
            problem = {"capacity": 4, "max_user_power": 2} | model
            fastcoop.uplink.solve(H, rate=1, **problem)
            fastcoop.uplink.maximize_min_sinr(H, **problem)
            fastcoop.uplink.maximize_sum_rate(H, **problem)
print(*{each.data["qualname"] for _, each in passes.buffer})
"""


def test_nothing_is_left_to_compile():
    warmup.warm_up(2)
    home = Path(fastcoop.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", TOUR], cwd=home, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


def test_it_knows_a_shape_for_every_kernel():
    shapes = list(warmup._fullest_shapes())
    assert not [each.name for each in SHARED.values() if not any(map(each.needed, shapes))]


def test_a_killed_process_is_reported_plainly(monkeypatch, capsys):
    asked = []

    def killed(processes):
        asked.append(processes)
        raise BrokenProcessPool

    monkeypatch.setattr(warmup, "warm_up", killed)
    assert main(["warmup", "--processes", "3"]) == 2
    assert asked == [3] and "--processes 1" in capsys.readouterr().err


def test_no_processes_are_refused(capsys):
    assert main(["warmup", "--processes", "0"]) == 2
    assert "from 1 up" in capsys.readouterr().err
