"""The version of fastcoop, which a sweep's workers and its checkpoint must share."""

from pkgutil import resolve_name

VERSION_NAME = "fastcoop:__version__"
"""For `resolve_name`, which any process can call, even one without fastcoop."""


def own_version() -> str:
    """The version that this process has imported."""
    return str(resolve_name(VERSION_NAME))
