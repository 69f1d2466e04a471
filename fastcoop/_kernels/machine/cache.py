"""The folders and files in which compiled code is kept between runs.

A file is named after all kernel sources, and starts with a checksum of its contents. So a stale,
damaged or unwritable cache costs a compilation, and never an error or a wrong answer.
"""

import contextlib
import hashlib
import marshal
import os
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import llvmlite
import numba

from .cpu import WIDTH

_KERNELS = Path(__file__).parents[1]


def _modules(package: str, path: Iterable[str]) -> Iterator[bytes]:
    """Each module under a package as its loader has it, be it in a folder, a zip or a program."""
    for module in sorted(pkgutil.iter_modules(path, f"{package}."), key=attrgetter("name")):
        spec: Any = module.module_finder.find_spec(module.name, None)
        try:
            yield spec.loader.get_data(spec.origin)
        except (OSError, AttributeError):
            yield marshal.dumps(spec.loader.get_code(module.name))
        yield from _modules(module.name, spec.submodule_search_locations or [])


def _fingerprint() -> str:
    kernels = sys.modules[__name__.rsplit(".", 2)[0]]
    versions = f"{WIDTH} {numba.__version__} {llvmlite.__version__} {sys.version}"
    # Code that cannot be told from another release's must never be taken from the cache.
    code = b"".join(_modules(kernels.__name__, kernels.__path__)) or os.urandom(16)
    return hashlib.sha256(versions.encode() + code).hexdigest()


FINGERPRINT = _fingerprint()
"""Changes with any kernel's source, the vector width, and the versions of Numba and Python."""


def _scratch_file(folder: Path) -> Path:
    return folder / f"{os.urandom(8).hex()}.tmp"


@cache
def _is_writable(folder: Path) -> bool:
    # `tempfile`, which Numba's own probe uses, retries billions of times on Windows when a
    # folder refuses new files (numba issue 8755). This tries once.
    probe = _scratch_file(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


def _folders() -> Iterator[Path]:
    """The folders to read from, best first."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        folder = Path(chosen, "fastcoop")
        yield folder
        if _is_writable(folder):
            return
    yield _KERNELS / "__pycache__"
    import platformdirs

    with contextlib.suppress(RuntimeError, OSError):  # A container's user may have no home.
        yield platformdirs.user_cache_path("fastcoop", appauthor=False)


def writable_folder() -> Path | None:
    """Where newly compiled code goes, if anywhere."""
    return next(filter(_is_writable, _folders()), None)


def _file_name(name: str, build: str) -> str:
    return f"{name}-{hashlib.sha256(f'{FINGERPRINT} {build}'.encode()).hexdigest()[:16]}.nbc"


def read(name: str, build: str) -> bytes | None:
    """What `write` stored under this name and build, if it is still intact."""
    size = hashlib.sha256().digest_size
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / _file_name(name, build)).read_bytes()
            if hashlib.sha256(stored[size:]).digest() == stored[:size]:
                return stored[size:]
    return None


def write(name: str, build: str, data: bytes) -> None:
    if (folder := writable_folder()) is None:
        return
    scratch = _scratch_file(folder)
    try:
        scratch.write_bytes(hashlib.sha256(data).digest() + data)
        os.replace(scratch, folder / _file_name(name, build))
    except OSError:
        with contextlib.suppress(OSError):
            scratch.unlink()
