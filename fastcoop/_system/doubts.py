"""Warnings about values that are allowed, but probably not what the caller meant."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_kept: ContextVar[list[str]] = ContextVar("kept")


def warn(message: str) -> None:
    """Warn at the nearest line outside fastcoop, unless the warnings are being `collected`."""
    if (kept := _kept.get(None)) is not None:
        kept.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("fastcoop."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list. `warnings.catch_warnings` would affect all threads."""
    token = _kept.set([])
    try:
        yield _kept.get()
    finally:
        _kept.reset(token)
