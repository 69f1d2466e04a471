"""The disk cache of compiled entry points."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from .simd import WIDTH


def _fingerprint() -> str:
    digest = hashlib.sha256(f"{WIDTH} {numba.__version__}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


FINGERPRINT = _fingerprint()
"""Changes with any kernel's source, the vector width and Numba's version."""


class _Cache(FunctionCache):
    """Numba's cache, with a file for each build.

    Numba notices an edit only in the cached function's own file, and processes that save
    different signatures at once can swap their data files. Naming the files after all
    sources, the signature and the CPU removes both faults. A cache that cannot be read
    or written costs a compilation, never an error.
    """

    def _select(self, signature: Any, codegen: Any) -> None:
        build = f"{FINGERPRINT} {signature} {codegen.magic_tuple()}"
        name = f"{self._impl.filename_base}-{hashlib.sha256(build.encode()).hexdigest()[:16]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, FINGERPRINT)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select(sig, target_context.codegen())
        try:
            # The public method first imports all of Numba's library, at a third of a second.
            # The kernels need none of it: they are complete, and count no references.
            return self._load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select(sig, data.codegen)
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give a dispatcher or C callback its disk cache, if any folder is writable."""
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled
