"""Run a kernel over a batch: in chunks, on threads, with progress and Ctrl-C."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from fastcoop._kernels.machine.buffers import Buffer
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import workspaces
from fastcoop._launch.plan import LONG
from fastcoop._system.cores import default_threads
from fastcoop._system.progress import Progress

Work = Callable[[Buffer, int, int], Any]
"""Solves the problems from one index up to another, in the workspace it is given."""

_BRIEF = 4e-4  # Seconds of work that do not repay starting a thread.
_CHUNK = 1e-2  # Seconds of work between looks at Ctrl-C and progress.


def _take(shares: list[deque[int]], i: int) -> Iterator[int]:
    """Empty share i from its front, then the others from their backs."""
    for take in (shares[i].popleft, *(share.pop for share in shares[i + 1 :] + shares[:i])):
        with contextlib.suppress(IndexError):
            while True:
                yield take()


def run(
    work: Work, shape: Shape, size: int, seconds: float, threads: int | None, progress: bool
) -> None:
    """Call `work` on all `size` problems, each of which takes about `seconds`."""
    if size * seconds < (_CHUNK if threads == 1 else _BRIEF) and not progress:
        buffer = workspaces.borrow(shape)
        work(buffer, 0, size)
        workspaces.give_back(shape, buffer)
        return

    lanes = shape.subcarriers or shape.lanes  # the problems that go together
    threads = threads or default_threads()
    threads = max(1, min(threads, -(-size // lanes), int(2 * size * seconds / _BRIEF)))
    chunk = min(_CHUNK / seconds, size / (4 * threads) if threads > 1 else size + lanes)
    chunk = lanes * max(1, int(chunk / lanes))
    # Each thread has a stretch of its own, so that two seldom fault in the same page.
    starts = range(0, size, chunk)
    shares = [
        deque(starts[i * len(starts) // threads : (i + 1) * len(starts) // threads])
        for i in range(threads)
    ]
    buffers = [workspaces.borrow(shape) for _ in range(threads)]
    work(buffers[0], 0, 0)  # Compile here, where Ctrl-C can reach.
    errors: list[BaseException] = []

    def serve(i: int) -> None:
        for begin in _take(shares, i):
            if errors:
                break
            work(buffers[i], begin, min(begin + chunk, size))
            bar.advance(min(chunk, size - begin))

    def guarded(i: int) -> None:
        try:
            serve(i)
        except BaseException as error:
            errors.append(error)

    # Only the calling thread sees Ctrl-C, so it takes no part in chunks that are long.
    takes_part = chunk * seconds < LONG
    others = [threading.Thread(target=guarded, args=(i,)) for i in range(takes_part, threads)]
    with Progress(size, progress) as bar:
        try:
            for thread in others:
                thread.start()
            if takes_part:
                serve(0)
            for thread in others:
                while thread.is_alive():
                    thread.join(LONG)
        except BaseException as error:
            errors.append(error)
            for buffer in buffers:
                workspaces.cancel(buffer)
    if errors:
        raise errors[0]
    for buffer in buffers:
        workspaces.give_back(shape, buffer)


def run_aside(work: Callable[[], Any], cancel: Callable[[], None]) -> Any:
    """Return `work()`, while this thread watches for Ctrl-C, which cancels and awaits it."""
    results, ended = [], threading.Event()

    def serve() -> None:
        try:
            results.append(work())
        finally:
            ended.set()

    thread = threading.Thread(target=serve)
    try:
        thread.start()
        while not ended.wait(LONG):
            pass
    except BaseException:
        cancel()
        while thread.ident and not ended.is_set():
            with contextlib.suppress(KeyboardInterrupt):
                ended.wait(LONG)
        raise
    return results.pop()
