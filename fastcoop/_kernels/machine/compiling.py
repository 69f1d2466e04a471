"""The decorators that compile kernels, and the notice that a compilation has begun."""

import contextlib
import gc
import importlib
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import event

from . import cache

_MANY_OBJECTS = 100_000  # Only a compilation leaves so many behind.


def _choose_route() -> Any:
    try:
        return importlib.import_module(".numba_private", __package__)
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"Numba {numba.__version__} lacks a part that fastcoop uses to compile quickly "
            f"({error}). The answers are the same, but compiling will take longer.",
            RuntimeWarning,
            stacklevel=2,
        )
        return importlib.import_module(".numba_public", __package__)


_route = _choose_route()


def kernel(function: Callable[..., Any]) -> Any:
    """A step that other kernels call. Each shared kernel that does so gets its own copy."""
    return _route.kernel(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel so short that a call would cost as much as its work."""
    return _route.kernel(function, forceinline=True)


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls: cached on disk, and run without the GIL."""
    return _route.entry(function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function for C's calling convention, or load it. The result has an `address`."""
    return _route.c_function(function, signature)


def bitcode(compiled: Any) -> bytes:
    """The LLVM module of a `c_function`, in which it has its `native_name`."""
    if not hasattr(_route, "bitcode"):
        raise ImportError(
            f"fastcoop cannot export with Numba {numba.__version__}: use an earlier one"
        )
    return _route.bitcode(compiled)


class _Notice(event.Listener):
    """Tells a person, once, why the call is taking so long."""

    given = False

    def on_start(self, event: Any) -> None:
        watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        if watched and not self.given:
            again = (
                "This happens once for each feature; `fastcoop warmup` compiles them all."
                if cache.writable_folder()
                else "No cache folder is writable; set NUMBA_CACHE_DIR to make this happen once."
            )
            print(f"fastcoop is compiling its kernels. {again}", file=sys.stderr, flush=True)
        self.given = True

    def on_end(self, event: Any) -> None:
        pass


_NOTICE = _Notice()


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """The garbage collector would take a tenth of a compilation's time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        young, *_ = gc.get_count()
        if collecting and young > _MANY_OBJECTS and not gc.get_freeze_count():
            gc.freeze()  # Together these make the compiler's objects old, without visiting them.
            gc.unfreeze()
        if collecting:
            gc.enable()


@contextlib.contextmanager
def announced() -> Iterator[None]:
    """In a terminal or a notebook, say so if anything inside has to be compiled."""
    with _collector_paused(), event.install_listener("numba:run_pass", _NOTICE):
        yield
