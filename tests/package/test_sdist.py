"""The source distribution holds all that its tests need, and its metadata suits each platform."""

import shutil
import subprocess
import sys
import tarfile
from email import message_from_bytes
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("fastcoop", "tests", "docs", "examples", "bench")


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    """The files of an sdist by name. It is built from a copy, as building leaves files behind."""
    pytest.importorskip("build")
    folder = tmp_path_factory.mktemp("sdist")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, folder)
    (folder / "tests" / "__pycache__").mkdir()
    for name in ("left.pyc", "left.nbi", "left.nbc"):
        (folder / "tests" / "__pycache__" / name).touch()
    build = [sys.executable, "-m", "build", "--sdist", "--no-isolation", folder]
    subprocess.run(build, check=True, capture_output=True)
    with tarfile.open(next(folder.glob("dist/*.tar.gz"))) as archive:
        files = [member for member in archive if member.isfile()]
        return {file.name.partition("/")[2]: archive.extractfile(file).read() for file in files}


def test_it_holds_the_tests_with_their_support_and_data_and_no_caches(sdist):
    wanted = {
        path.relative_to(ROOT).as_posix()
        for name in FOLDERS
        for path in (ROOT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    assert {"tests/support/families.py", "tests/data/reference.json"} < wanted
    assert wanted - sdist.keys() == set()
    assert [name for name in sdist if "__pycache__" in name] == []


@pytest.mark.parametrize(
    ("system", "machine", "allowed"),
    [
        ("darwin", "x86_64", ["0.62.1"]),
        ("darwin", "arm64", ["0.62.1", "0.63.0"]),
        ("linux", "x86_64", ["0.62.1", "0.63.0"]),
        ("win32", "AMD64", ["0.62.1", "0.63.0"]),
    ],
)
def test_only_intel_macs_are_held_to_the_last_numba_with_wheels(sdist, system, machine, allowed):
    place = {"sys_platform": system, "platform_machine": machine, "extra": ""}
    versions = ["0.62.1", "0.63.0"]
    for needed in map(Requirement, message_from_bytes(sdist["PKG-INFO"]).get_all("Requires-Dist")):
        if needed.name == "numba" and (needed.marker is None or needed.marker.evaluate(place)):
            versions = list(needed.specifier.filter(versions))
    assert versions == allowed
