"""Running tasks on a Dask cluster, and saying so plainly when the cluster fails."""

import asyncio
import concurrent.futures
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

from fastcoop._sweep.version import VERSION_NAME, own_version
from fastcoop._sweep.workers import Results, in_order

_AHEAD = 256  # The fewest tasks kept submitted, which leaves room for workers yet to join.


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
        _require_same_version(own_version(), versions)
        if compare:
            for place, answer in _ask_workers(client, "fastcoop.reference:__name__").items():
                if isinstance(answer, Exception):
                    raise ImportError(f"{place} cannot run a comparison: {answer}")


def on_dask(function: Callable[[Any], Any], tasks: Iterable[Any], client: Any) -> Results:
    """Dask itself reruns the tasks of a worker that is lost."""

    def submit(task: Any) -> Any:
        with _watching(client):
            return client.submit(_run_task, own_version(), function, task, pure=False)

    def wait(future: Any) -> Any:
        with _watching(client):
            return future.result()

    with _watching(client):
        ahead = max(_AHEAD, 4 * sum(client.nthreads().values()))
    # Releasing a future stops its task too, and unlike cancelling does not wait for the scheduler.
    yield from in_order(tasks, ahead, submit, wait, lambda future: future.release())


def _run_task(version: str, function: Callable[[Any], Any], task: Any) -> Any:
    """A worker may have joined since `check_cluster`."""
    _require_same_version(version, {"a worker that joined later": own_version()})
    return function(task)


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
            "several Dask workers in turn died while running the same task. They may have run "
            "out of memory, and their logs will say."
        ) from error
    except (Exception, asyncio.CancelledError) as error:
        if client.status != "running" or isinstance(error, CommClosedError):
            raise ClusterLost("the connection to the Dask scheduler was lost or closed.") from error
        if isinstance(error, cancelled):
            raise ClusterLost(
                "the Dask cluster was restarted, or the sweep's tasks were cancelled."
            ) from error
        raise
