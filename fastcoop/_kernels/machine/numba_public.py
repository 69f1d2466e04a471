"""The three ways to compile of `numba_private`, through Numba's public interface alone."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba

from . import cache

_numba: Any = numba


@contextlib.contextmanager
def _caching() -> Iterator[bool]:
    """Point Numba's cache at a folder of this build, and say whether there is one."""
    folder, before = cache.writable_folder(), _numba.config.CACHE_DIR
    if folder is not None:
        _numba.config.CACHE_DIR = str(folder / cache.FINGERPRINT[:16])
    try:
        yield folder is not None
    finally:
        _numba.config.CACHE_DIR = before


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    return _numba.njit(error_model="numpy", **options)(function)


def entry(function: Callable[..., Any]) -> Any:
    with _caching() as cached:
        return _numba.njit(error_model="numpy", nogil=True, cache=cached)(function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    with _caching() as cached:
        return _numba.cfunc(signature, error_model="numpy", cache=cached)(function)
