"""Installs, caches and CPUs other than the one at hand. Each process here compiles afresh."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fastcoop._kernels.machine import WIDTH

ROOT = Path(__file__).resolve().parents[2]
PIP = [
    sys.executable,
    "-m",
    "pip",
    "install",
    "-q",
    "--no-deps",
    "--no-build-isolation",
    "--target",
]
SMOKE = """
import fastcoop
from numba.core import event
fastcoop.solve
with event.install_recorder("numba:run_pass") as passes:
    power = fastcoop.solve([[0.5]], sinr=3, capacity=3).power
print(fastcoop.__file__, round(power, 6), "compiled" if passes.buffer else "loaded", sep="|")
"""


def start(code, folder, **variables):
    keep = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CACHE")}
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        env=keep | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    out, err = process.communicate(timeout=600)
    assert process.returncode == 0, out + err
    return out.strip().split("|")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git repository of the working tree's package."""
    folder = tmp_path_factory.mktemp("sources")
    shutil.copytree(ROOT / "fastcoop", folder / "fastcoop", ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-C", folder]
    for command in (["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "test"]):
        subprocess.run(git + command, check=True)
    return folder


def test_installed_from_a_wheel_or_from_git_it_runs_anywhere(sources, tmp_path):
    shared, locked = tmp_path / "shared", tmp_path / "locked"
    subprocess.run([*PIP, locked, "--no-compile", f"git+{sources.as_uri()}"], check=True)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, sources]
    subprocess.run(build, check=True, capture_output=True)
    subprocess.run([*PIP, shared, *tmp_path.glob("*.whl")], check=True)
    assert (shared / "fastcoop" / "py.typed").exists()

    # Root ignores permissions, so a file stands wherever a cache folder would go.
    for package in list(locked.glob("fastcoop/**/__init__.py")):
        (package.parent / "__pycache__").touch()
    nowhere = locked / "fastcoop" / "py.typed"
    read_only = start(SMOKE, tmp_path, PYTHONPATH=locked, HOME=nowhere, XDG_CACHE_HOME=nowhere)
    at_once = [start(SMOKE, tmp_path, PYTHONPATH=shared) for _ in range(2)]

    assert finish(read_only) == [str(locked / "fastcoop" / "__init__.py"), "24.0", "compiled"]
    for process in at_once:
        assert finish(process)[:2] == [str(shared / "fastcoop" / "__init__.py"), "24.0"]
    assert finish(start(SMOKE, tmp_path, PYTHONPATH=shared))[1:] == ["24.0", "loaded"]

    # A damaged file costs a compilation, whether it is cut short or has zeros inside.
    short, zeroed, *_ = sorted(shared.rglob("*.nbc"), key=lambda path: path.stat().st_size)
    short.write_bytes(short.read_bytes()[:1000])
    data = zeroed.read_bytes()
    zeroed.write_bytes(data[:1000] + bytes(500) + data[1500:])
    assert finish(start(SMOKE, tmp_path, PYTHONPATH=shared))[1:] == ["24.0", "compiled"]
    assert short.stat().st_size > 1000 and zeroed.read_bytes()[1000:1500] != bytes(500)

    # An edit to a kernel that others call renames every file.
    probe = "from fastcoop._kernels.machine.cache import _file_name as name; print(name('a', 'b'))"
    before = finish(start(probe, tmp_path, PYTHONPATH=shared))
    callee = shared / "fastcoop" / "_kernels" / "method" / "lu.py"
    callee.write_bytes(callee.read_bytes() + b"# edited\n")
    assert finish(start(probe, tmp_path, PYTHONPATH=shared)) != before


def test_without_a_private_part_of_numba_it_warns_once_and_gives_the_same_answer(tmp_path):
    code = """
import warnings, numba.core.caching, numba.core.ccallback
numba.njit(lambda: 0)()
del numba.core.caching.NullCache
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import fastcoop
    power = fastcoop.solve([[0.5]], sinr=3, capacity=3).power
print(round(power, 6), *(warning.message for warning in caught), sep="|")
"""
    power, warning = finish(start(code, tmp_path, NUMBA_CACHE_DIR=tmp_path))
    assert power == "24.0" and "lacks a part that fastcoop uses" in warning
    assert list(tmp_path.rglob("*.nbi"))  # Numba's own cache took the code.


def test_a_disabled_jit_is_named(tmp_path):
    process = start("from fastcoop import solve", tmp_path, NUMBA_DISABLE_JIT=1)
    assert "cannot run with NUMBA_DISABLE_JIT=1" in process.communicate(timeout=100)[1]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 features")
def test_narrower_vector_units(tmp_path):
    code = """
import sys, pytest
from fastcoop._kernels.machine import WIDTH
status = pytest.main(["-q", "-n0", "-p", "no:cacheprovider", "tests/tasks/test_reference_cases.py",
                      "tests/launch/test_batches.py", "-k", "reference_cases or layouts or sizes"])
print("|", WIDTH, sep="")
sys.exit(status)
"""
    units = {2: ("x86-64", "+sse2")}
    if WIDTH == 8:
        units[4] = ("haswell", "+avx,+avx2,+fma")
    running = {
        width: start(
            code, ROOT, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=tmp_path
        )
        for width, (name, features) in units.items()
    }
    for width, process in running.items():
        assert finish(process)[-1] == str(width)


def test_solving_imports_nothing_heavy(tmp_path):
    code = """
import sys, fastcoop
assert "numba" not in sys.modules
fastcoop.solve
print(*sys.modules.keys() & {"cvxpy", "dask", "h5py", "matplotlib", "scipy.io"})
"""
    assert finish(start(code, tmp_path)) == [""]
