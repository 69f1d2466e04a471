"""How much memory this process may use."""

import math
import re
from collections.abc import Iterator

from fastcoop._system import cgroups

_ALWAYS_FITS = 2**26  # Below this many bytes, asking the system would slow the call noticeably.


class _TooLarge(ValueError, MemoryError):
    """A request that cannot fit in memory."""


def fits_in_memory(what: str, size: int) -> None:
    """Refuse `size` more bytes if this process cannot have them."""
    if size > _ALWAYS_FITS and size > (memory := usable_memory()):
        raise _TooLarge(
            f"{what} would take {in_words(size)}, and this process can use "
            f"{in_words(memory)} of memory. Work on the batch in parts"
        )


def usable_memory() -> float:
    """The machine's memory in bytes, or what is left under a limit if that is less."""
    return max(0, min(physical_memory(), address_space_left(), *_left_in_cgroups()))


def physical_memory() -> float:
    """The machine's memory in bytes; inf where the system does not say."""
    import psutil

    try:
        return psutil.virtual_memory().total
    except (OSError, psutil.Error):
        return math.inf


def address_space_left() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` still allow; inf if neither is set.

    These limits count memory that is only reserved, such as the stacks of threads.
    """
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    import psutil

    left = math.inf
    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            try:
                used = getattr(psutil.Process().memory_info(), counted, 0)
            except (OSError, psutil.Error):
                used = 0
            left = min(left, limit - used)
    return max(0, left)


def in_words(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.0f} MiB"


def _left_in_cgroups() -> Iterator[int]:
    """Each group's limit less what its processes hold. Cached files give way, so do not count."""
    for folder in cgroups.folders("memory"):
        for file, counter in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            limit = cgroups.read(folder / file)
            if limit.isdecimal():
                held = re.search(rf"(?m)^{counter} (\d+)$", cgroups.read(folder / "memory.stat"))
                yield int(limit) - (int(held[1]) if held else 0)
