"""How many threads this process can keep busy."""

import math
import os
from collections.abc import Iterator
from functools import cache

from fastcoop._system import cgroups


@cache
def default_threads() -> int:
    """`NUMBA_NUM_THREADS` if it is set, or else one for each usable core."""
    try:
        return max(1, int(os.environ["NUMBA_NUM_THREADS"]))
    except (KeyError, ValueError):  # Numba itself warns of a value that is not a number.
        return usable_cores()


if hasattr(os, "register_at_fork"):  # A pool's workers are often pinned to cores of their own.
    os.register_at_fork(after_in_child=default_threads.cache_clear)


def usable_cores() -> int:
    """The cores that this process's affinity and its quotas of processor time allow."""
    return max(1, min([_allowed_cores(), *_quotas()]))


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil

    try:
        return len(psutil.Process().cpu_affinity())
    except (AttributeError, OSError, psutil.Error):  # macOS has no affinity.
        return os.cpu_count() or 1


def _quotas() -> Iterator[int]:
    """Each quota of processor time in cores, rounded up so that all of it can be used."""
    for folder in cgroups.folders("cpu"):
        quota, _, period = cgroups.read(folder / "cpu.max").partition(" ")
        if not quota:
            quota = cgroups.read(folder / "cpu.cfs_quota_us")
            period = cgroups.read(folder / "cpu.cfs_period_us")
        if quota.isdecimal() and period.isdecimal() and int(period):  # "max" and -1 mean none.
            yield math.ceil(int(quota) / int(period))
