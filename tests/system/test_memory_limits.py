"""The memory guards follow what the process may use, on each kind of system."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from fake_cgroups import mount

import fastcoop
from fastcoop._system import cgroups
from fastcoop._system.memory import usable_memory

GIB = 2**30


@pytest.fixture(autouse=True)
def machine_of_64_gib(monkeypatch, tmp_path):
    """It has no cgroups, no `resource` and no `os.sysconf`, like Windows."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GIB))
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path / "absent")
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delattr(os, "sysconf", raising=False)


def test_the_guard_works_without_posix():
    with pytest.raises(MemoryError, match=r"can use 64\.0 GiB"):
        fastcoop.solve(np.broadcast_to(np.eye(4), (10**10, 4, 4)), rate=1, capacity=3)


@pytest.mark.parametrize(
    ("version", "files", "where", "gib"),
    [
        (2, {"memory.max": 2 * GIB}, {"group": "/"}, 2),
        (2, {"job/memory.max": 3 * GIB, "job/step/memory.max": "max"}, {}, 3),
        (2, {"job/memory.max": 3 * GIB, "job/memory.stat": f"file {GIB}\nanon {GIB}"}, {}, 2),
        (2, {"job/memory.max": GIB, "job/memory.stat": f"anon {2 * GIB}"}, {}, 0),
        (2, {"job/step/memory.max": "max", "another/memory.max": GIB}, {}, 64),
        (1, {"job/step/memory.limit_in_bytes": 5 * GIB}, {}, 5),
        (1, {"memory.limit_in_bytes": 4 * GIB, "memory.stat": f"total_rss {GIB}"}, {}, 3),
        (1, {"step/memory.limit_in_bytes": 4 * GIB}, {"root": "/job"}, 4),
        (1, {"memory.limit_in_bytes": 4 * GIB}, {"root": "/elsewhere"}, 4),
        (1, {"job/memory.limit_in_bytes": 2**63 - 4096}, {}, 64),
    ],
)
def test_the_tightest_cgroup_counts(version, files, where, gib, monkeypatch, tmp_path):
    mount(monkeypatch, tmp_path, version, files, **where)
    assert usable_memory() == gib * GIB


@pytest.mark.parametrize(
    ("version", "stat", "gib"),
    [
        (2, {"anon": 1, "file": 5, "shmem": 3}, 4),
        (2, {"anon": 1, "file": 5, "shmem": 3, "active_anon": 4, "inactive_file": 2}, 4),
        (2, {"anon": 1, "file": 5, "inactive_anon": 1, "unevictable": 2, "active_file": 3}, 5),
        (2, {"anon": 2, "inactive_anon": 1, "unevictable": 1}, 6),
        (2, {"slab": 3, "slab_reclaimable": 2, "slab_unreclaimable": 1, "pagetables": 1}, 6),
        (1, {"rss": 1, "shmem": 1, "total_rss": 2, "total_cache": 5, "total_shmem": 3}, 3),
        (1, {"total_rss": 1, "total_cache": 5, "total_inactive_anon": 3}, 5),
        (1, {"total_rss": 1, "hierarchical_memory_limit": 3}, 2),
    ],
)
def test_what_the_kernel_cannot_drop_is_not_free(version, stat, gib, monkeypatch, tmp_path):
    limit = "memory.max" if version == 2 else "memory.limit_in_bytes"
    lines = "\n".join(f"{name} {size * GIB}" for name, size in stat.items())
    mount(monkeypatch, tmp_path, version, {limit: 8 * GIB, "memory.stat": lines})
    assert usable_memory() == gib * GIB


def test_a_container_refuses_an_sdr_that_its_host_could_hold(monkeypatch, tmp_path):
    reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)
    mount(monkeypatch, tmp_path, 2, {"job/memory.max": 2 * GIB})
    with pytest.raises(ValueError, match=r"can use 2\.0 GiB.*solver='SCS'"):
        reference.solve_sdr(fastcoop.scenarios.rayleigh(10, 32, seed=0), rate=1, capacity=3)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "counted"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_under_a_ulimit_clarabel_is_refused_or_finishes(limit, counted):
    """The limit rises in small steps, so the program runs with the least room that is allowed."""
    pytest.importorskip("cvxpy")
    script = f"""if True:
        import resource, cvxpy, psutil
        from fastcoop import reference, scenarios
        cvxpy.installed_solvers()
        channel = scenarios.rayleigh(4, 12, seed=0)
        used = psutil.Process().memory_info().{counted}
        for mib in range(16, 2**16, 16):
            resource.setrlimit(resource.{limit}, (used + mib * 2**20, resource.RLIM_INFINITY))
            try:
                print(reference.solve_sdr(channel, rate=1, capacity=3).status.name)
                break
            except ValueError as error:
                print(error)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *refusals, last = done.stdout.splitlines()
    assert last == "OPTIMAL" and refusals and all("ulimit" in line for line in refusals)
