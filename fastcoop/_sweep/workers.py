"""Running tasks on local threads or on Dask, with results in the order of the tasks."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

from numba.core import config


def on_threads(
    function: Callable[[Any], Any], tasks: Iterable[Any], threads: int | None
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its result. `threads` defaults to one for each core, as in `solve`."""
    threads = threads or getattr(config, "NUMBA_NUM_THREADS", 1)
    tasks = iter(tasks)
    # The first task compiles, so it runs on the calling thread, where Ctrl-C can reach it.
    for task in islice(tasks, 1 if threads > 1 else None):
        yield task, function(task)
    pool = ThreadPoolExecutor(threads, "fastcoop-sweep")
    try:
        yield from _in_order(lambda task: pool.submit(function, task), tasks, 4 * threads)
    finally:
        pool.shutdown(wait=False)


def on_dask(
    function: Callable[[Any], Any], tasks: Iterable[Any], client: Any
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its result. Dask itself reruns the tasks of a worker that is lost."""
    ahead = max(256, 4 * sum(client.nthreads().values()))  # leaves room for workers yet to join
    yield from _in_order(partial(client.submit, function, pure=False), tasks, ahead)


def _in_order(
    submit: Callable[[Any], Any], tasks: Iterable[Any], ahead: int
) -> Generator[tuple[Any, Any], None, None]:
    """At most `ahead` tasks are pending, so memory stays flat; their order fixes the rounding."""
    pending: deque[tuple[Any, Any]] = deque()
    remaining = iter(tasks)
    try:
        while True:
            while len(pending) < ahead and (task := next(remaining, None)) is not None:
                pending.append((task, submit(task)))
            if not pending:
                return
            task, future = pending[0]
            yield task, future.result()
            pending.popleft()
    finally:
        for _, future in pending:
            future.cancel()
