"""How much memory this process may use."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from fastcoop._system import cgroups

_ALWAYS_FITS = 2**26  # Below this many bytes, asking the system would slow the call noticeably.
_KERNEL_MEMORY = ("kernel_stack", "pagetables", "percpu", "slab_unreclaimable", "sock")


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
    """Each group's hard limit, less what the kernel cannot take back from it without swap."""
    for folder in cgroups.folders("memory"):
        lines = re.findall(r"(?m)^(\w+) (\d+)$", cgroups.read(folder / "memory.stat"))
        stat = Counter({name: int(value) for name, value in lines})
        # Version 1 counts the groups below in `total_*`, as version 2 does in every counter.
        stat |= {name.removeprefix("total_"): value for name, value in stat.items()}
        # Only the lists of pages show locked files, and only they show tmpfs on older kernels.
        listed = stat["active_anon"] + stat["inactive_anon"] + stat["unevictable"]
        held = max(stat["anon"] + stat["rss"] + stat["shmem"], listed)
        held += sum(stat[name] for name in _KERNEL_MEMORY)
        for file in ("memory.max", "memory.limit_in_bytes"):
            if (limit := cgroups.read(folder / file)).isdecimal():
                yield int(limit) - held
        if inherited := stat["hierarchical_memory_limit"]:  # A container may not see its source.
            yield inherited - held
