"""A progress bar on standard error."""

import sys
import threading
from functools import cache
from typing import Any, Self


class Progress:
    """Counts `total` problems as `advance` reports them, from any thread. Silent unless `shown`.

    `done` of them were solved earlier, and do not count towards the speed.
    """

    def __init__(self, total: int, shown: bool = True, done: int = 0) -> None:
        self._total, self._shown, self._done = total, shown, done
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self._shown and sys.stderr is not None:
            self._bar = _bar_class()(
                total=self._total,
                initial=self._done,
                unit=" problems",
                file=sys.stderr,
                miniters=1,
                mininterval=0.1 if sys.stderr.isatty() else 2.0,  # A log file keeps every line.
            )
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, count: int) -> None:
        if self._bar is not None:
            with self._bar.get_lock():
                self._bar.update(count)


@cache
def _bar_class() -> Any:
    """tqdm without its monitor thread and its lock between processes, which outlive a bar."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar
