"""Running tasks on local threads, with results in the order of the tasks."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import Any

from fastcoop._system.cores import default_threads

Results = Generator[tuple[Any, Any], None, None]
"""Each task with its result."""


def on_threads(
    function: Callable[[Any], Any], tasks: Iterable[Any], threads: int | None
) -> Results:
    """`threads` defaults to one for each core, as in `solve`."""
    threads = threads or default_threads()
    tasks = iter(tasks)
    # The first task compiles, so it runs on the calling thread, where Ctrl-C can reach it.
    for task in islice(tasks, 1 if threads > 1 else None):
        yield task, function(task)
    pool = ThreadPoolExecutor(threads, "fastcoop-sweep")
    try:
        yield from in_order(
            tasks,
            4 * threads,
            lambda task: pool.submit(function, task),
            Future.result,
            Future.cancel,
        )
    finally:
        pool.shutdown(wait=False)


def in_order(
    tasks: Iterable[Any],
    ahead: int,
    submit: Callable[[Any], Any],
    wait: Callable[[Any], Any],
    abandon: Callable[[Any], Any],
    crowds: Callable[[Any, Any], bool] = lambda task, oldest: False,
) -> Results:
    """At most `ahead` tasks are pending, so memory stays flat; their order fixes the rounding.

    `submit` turns a task into a future, and `wait` and `abandon` take that future. A task also
    waits for as long as it `crowds` the oldest pending future.
    """
    pending: deque[tuple[Any, Any]] = deque()
    try:
        for new in chain(tasks, [None]):
            while pending:
                task, future = pending[0]
                if new is not None and len(pending) < ahead and not crowds(new, future):
                    break
                yield task, wait(future)
                pending.popleft()
            if new is not None:
                pending.append((new, submit(new)))
    finally:
        for _, future in pending:
            abandon(future)
