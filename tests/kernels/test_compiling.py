"""The cache's files and folders, and the notice that a compilation has begun."""

import gc
import io
import sys
import zipfile
from math import erf
from pathlib import Path

import numba
import pytest

from fastcoop import _kernels
from fastcoop._kernels.machine import cache, compiling
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import workspaces


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "fastcoop"


def test_damage_to_any_byte_of_a_file_is_a_miss(folder):
    cache.write("kernel", "build", b"machine code")
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    assert cache.read("kernel", "build") == b"machine code"
    assert cache.read("kernel", "another build") is None
    for i in range(len(whole)):
        for damaged in whole[:i], whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :]:
            path.write_bytes(damaged)
            assert cache.read("kernel", "build") is None


def test_a_folder_that_refuses_files_is_tried_once(tmp_path, monkeypatch):
    """On Windows such a folder looks writable, and `tempfile` keeps trying other names."""
    tries = []

    def refuse(path, **options):
        tries.append(path)
        raise PermissionError(path)

    monkeypatch.setattr(Path, "touch", refuse)
    assert not cache._is_writable(tmp_path) and not cache._is_writable(tmp_path)
    assert len(tries) == 1


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_person_is_told_of_a_compilation_and_only_once(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(compiling._NOTICE, "given", False)
    with compiling.announced():
        assert not stream.getvalue()
        numba.njit(lambda: 1)(), numba.njit(lambda: 2)()
    assert stream.getvalue().count("fastcoop is compiling") == terminal


@pytest.mark.parametrize("collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was_found(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(KeyboardInterrupt), compiling.announced():
            assert not gc.isenabled()
            raise KeyboardInterrupt
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


def test_the_key_follows_the_source_in_a_zip(tmp_path, monkeypatch):
    def fingerprint(name, source):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("kernels/method/__init__.py", "")
            archive.writestr("kernels/method/newton.py", source)
        monkeypatch.setattr(_kernels, "__path__", [str(tmp_path / name / "kernels")])
        return cache._fingerprint()

    old = fingerprint("old.zip", "STEP = 1")
    assert fingerprint("same.zip", "STEP = 1") == old != fingerprint("new.zip", "STEP = 2")


def test_an_unknown_form_is_an_error():
    with pytest.raises(ValueError, match="no kernels for form=99"):
        workspaces.create(Shape(K=2, M=2, form=99))


def test_an_entry_point_does_not_call_a_shared_kernels_own_copy_of_a_kernel(folder):
    """LLVM drops the unused argument from that copy, so the call would pass the wrong one."""

    @compiling.kernel
    def chain(unused, x):  # It is too long to be inlined.
        x += erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(x))))))))))))))))
        return x + erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(erf(x)))))))))))))))

    def shared(x):
        return chain(0.0, x) + chain(1.0, 2 * x) + chain(2.0, 3 * x)

    expected = pytest.approx(sum(chain.py_func(0.0, 5.0 * n) for n in (1, 2, 3)))
    assert compiling.c_function(shared, numba.float64(numba.float64)).ctypes(5.0) == expected

    def called(x):
        return chain(0.0, x) + chain(1.0, 2 * x) + chain(2.0, 3 * x)

    assert compiling.entry(called)(5.0) == expected
