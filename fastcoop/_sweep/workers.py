"""Running tasks on local threads, with results in the order of the tasks."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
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
) -> Results:
    """At most `ahead` tasks are pending, so memory stays flat; their order fixes the rounding.

    `submit` turns a task into a future, and `wait` and `abandon` take that future.
    """
    pending: deque[tuple[Any, Any]] = deque()
    remaining = iter(tasks)
    try:
        while True:
            while len(pending) < ahead and (task := next(remaining, None)) is not None:
                pending.append((task, submit(task)))
            if not pending:
                return
            task, future = pending[0]
            yield task, wait(future)
            pending.popleft()
    finally:
        for _, future in pending:
            abandon(future)
