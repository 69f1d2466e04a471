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
