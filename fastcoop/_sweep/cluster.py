"""Running tasks on a Dask cluster, and saying so plainly when the cluster fails."""

import asyncio
import concurrent.futures
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, NamedTuple, cast

from fastcoop._sweep.chunks import Chunk
from fastcoop._sweep.plan import Task
from fastcoop._sweep.workers import Results, in_order

VERSION_NAME = "fastcoop:__version__"  # Any process can resolve it, even one without fastcoop.
_AHEAD = 256  # The fewest tasks kept submitted, which leaves room for workers yet to join.
_BYTES, _BYTES_A_THREAD = 2**26, 2**22  # Given channels in flight may fill the larger of these.


class ClusterLost(ConnectionError):
    """The cluster can no longer finish the sweep."""


def check_cluster(client: Any, compare: bool) -> None:
    """Raise unless the scheduler and every present worker can import what the tasks need."""
    with _watching(client):
        try:
            versions = {"the scheduler": client.run_on_scheduler(resolve_name, VERSION_NAME)}
        except (ImportError, AttributeError) as error:
            versions = {"the scheduler": error}
        versions |= _ask_workers(client, VERSION_NAME)
        _require_same_version(resolve_name(VERSION_NAME), versions)
        if compare:
            for place, answer in _ask_workers(client, "fastcoop.reference:__name__").items():
                if isinstance(answer, Exception):
                    raise ImportError(f"{place} cannot run a comparison: {answer}")


class _Sent(NamedTuple):
    """A chunk, and where its given channels lie among all the bytes sent so far."""

    chunk: Chunk | None = None
    remote: Any = None  # its future, or the chunk itself if it is only a seed
    start: int = 0
    end: int = 0


class _Submitted(NamedTuple):
    future: Any
    sent: _Sent


def on_dask(function: Callable[[Task], Any], tasks: Iterable[Task], client: Any) -> Results:
    """Dask itself reruns the tasks of a worker that is lost.

    Given channels are the result of a task of their own, on which all that use them depend. Unlike
    scattered data, the scheduler keeps that task, so the channels outlive the worker that has them.
    """
    last, version = _Sent(), resolve_name(VERSION_NAME)

    def submit(task: Task) -> _Submitted:
        nonlocal last
        with _watching(client):
            if (chunk := task.chunk) is not last.chunk:
                remote = client.submit(copy, chunk, pure=False) if chunk.nbytes else chunk
                last = _Sent(chunk, remote, last.end, last.end + chunk.nbytes)
            call = version, function, replace(task, chunk=cast(Chunk, None)), last.remote
            return _Submitted(client.submit(_run_task, *call, pure=False), last)

    def wait(submitted: _Submitted) -> Any:
        with _watching(client):
            return submitted.future.result()

    def crowds(task: Task, oldest: _Submitted) -> bool:
        in_flight = last.end - oldest.sent.start
        return task.chunk is not last.chunk and in_flight + task.chunk.nbytes > most_bytes

    with _watching(client):
        threads = sum(client.nthreads().values())
    ahead, most_bytes = max(_AHEAD, 4 * threads), max(_BYTES, _BYTES_A_THREAD * threads)
    # Releasing a future stops its task too, and unlike cancelling does not wait for the scheduler.
    yield from in_order(tasks, ahead, submit, wait, lambda each: each.future.release(), crowds)


def _run_task(version: str, function: Callable[[Task], Any], task: Task, chunk: Chunk) -> Any:
    """A worker may have joined since `check_cluster`."""
    _require_same_version(version, {"a worker that joined later": resolve_name(VERSION_NAME)})
    return function(replace(task, chunk=chunk))


def _ask_workers(client: Any, name: str) -> dict[str, Any]:
    """Each worker's value for `name`, or the error that importing it raised."""
    answers = client.run(resolve_name, name, on_error="return")
    # Any other error is from a worker that is leaving, which does no harm.
    kept = (str, ImportError, AttributeError)
    return {f"the worker {at}": found for at, found in answers.items() if isinstance(found, kept)}


def _require_same_version(wanted: str, versions: dict[str, Any]) -> None:
    faults = [
        f"{place} has {found}" if isinstance(found, str) else f"{place} cannot import it ({found})"
        for place, found in versions.items()
        if found != wanted
    ]
    if faults:
        more = f", and {len(faults) - 3} more workers differ" if len(faults) > 3 else ""
        raise ImportError(
            f"this sweep needs fastcoop {wanted} on the whole cluster, but "
            f"{', '.join(faults[:3])}{more}. Install that version for the scheduler and every "
            "worker, and start them again"
        )


@contextmanager
def _watching(client: Any) -> Iterator[None]:
    """Turn Dask's many ways to fail into `ClusterLost`. A task's own error passes through."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    cancelled = (concurrent.futures.CancelledError, asyncio.CancelledError)
    try:
        yield
    except KilledWorker as error:
        raise ClusterLost(
            "several Dask workers in turn died while they held the same task, and their logs will "
            "say why. If they were pre-empted or reached a time limit, raise the scheduler's "
            f"distributed.scheduler.allowed-failures, which is {error.allowed_failures}. "
            "Otherwise they may have run out of memory."
        ) from error
    except (Exception, asyncio.CancelledError) as error:
        if client.status != "running" or isinstance(error, CommClosedError):
            raise ClusterLost("the connection to the Dask scheduler was lost or closed.") from error
        if isinstance(error, cancelled):
            raise ClusterLost(
                "the Dask cluster was restarted, or the sweep's tasks were cancelled."
            ) from error
        raise
