"""A progress bar on standard error."""

import sys
import time
from typing import Self


class Progress:
    """Counts `total` problems as `advance` reports them. Silent unless `shown`."""

    def __init__(self, total: int, shown: bool = True) -> None:
        self._total, self._shown, self._done = total, shown and sys.stderr is not None, 0
        self._started = self._drawn = time.monotonic()

    def __enter__(self) -> Self:
        self._draw()
        return self

    def __exit__(self, *exception: object) -> None:
        self._draw("\n")

    def advance(self, count: int) -> None:
        self._done += count
        if self._shown and time.monotonic() - self._drawn > (0.1 if sys.stderr.isatty() else 2.0):
            self._draw()

    def _draw(self, end: str = "") -> None:
        if not self._shown:
            return
        self._drawn = time.monotonic()
        share = self._done / self._total if self._total else 1.0
        elapsed = self._drawn - self._started
        left = f", {elapsed / share - elapsed:.0f} s left" if 0.0 < share < 1.0 else ""
        bar = ("#" * int(30 * share)).ljust(30, "-")
        line = f"{share:4.0%} [{bar}] {self._done}/{self._total}, {elapsed:.1f} s{left}"
        print(f"\r{line:<79}", end=end, file=sys.stderr, flush=True)
