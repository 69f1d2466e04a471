"""The default number of threads follows the affinity, the quotas and NUMBA_NUM_THREADS."""

import os

import psutil
import pytest
from fake_cgroups import mount

from fastcoop._system import cgroups
from fastcoop._system.cores import default_threads


@pytest.fixture(autouse=True)
def machine_of_16_cores(monkeypatch, tmp_path):
    """The process may run on 12 of them."""
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(12)), raising=False)
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "absent")
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    default_threads.cache_clear()
    yield
    default_threads.cache_clear()


@pytest.mark.parametrize(
    ("version", "files", "threads"),
    [
        (2, {"job/step/cpu.max": "max 100000"}, 12),
        (2, {"job/step/cpu.max": "800000 100000", "job/cpu.max": "250000 100000"}, 3),
        (2, {"cpu.max": "10000 100000"}, 1),
        (2, {"cpu.max": "6400000 100000"}, 12),
        (1, {"job/cpu.cfs_quota_us": 200000, "job/cpu.cfs_period_us": 50000}, 4),
        (1, {"job/cpu.cfs_quota_us": -1, "job/cpu.cfs_period_us": 100000}, 12),
    ],
)
def test_the_tightest_quota_counts(version, files, threads, monkeypatch, tmp_path):
    mount(monkeypatch, tmp_path, version, files)
    assert default_threads() == threads


@pytest.mark.parametrize(("value", "threads"), [("20", 20), ("1", 1), ("0", 1), ("many", 2)])
def test_the_environment_overrides_the_quota(value, threads, monkeypatch, tmp_path):
    mount(monkeypatch, tmp_path, 2, {"cpu.max": "200000 100000"})
    monkeypatch.setenv("NUMBA_NUM_THREADS", value)
    assert default_threads() == threads


def test_windows_has_its_affinity_from_psutil(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda self: [0, 2, 4], raising=False)
    assert default_threads() == 3


def test_macos_has_no_affinity(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.delattr(psutil.Process, "cpu_affinity", raising=False)
    assert default_threads() == 16


def test_the_system_is_asked_once(monkeypatch):
    assert default_threads() == 12
    monkeypatch.setattr(os, "sched_getaffinity", pytest.fail)
    assert default_threads() == 12
