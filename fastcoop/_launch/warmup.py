"""Compile every kernel ahead of use, in as many processes as there are cores."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby, product

from fastcoop._kernels.entries.job import Options
from fastcoop._kernels.machine import cache
from fastcoop._kernels.machine.parts import SHARED
from fastcoop._kernels.method import shape as kinds
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import rebuild, send, slots
from fastcoop._launch.batch import solve_all
from fastcoop._launch.single import Station
from fastcoop._problem.arguments import CONVEX
from fastcoop._problem.posing import check_problem
from fastcoop._system.cores import default_threads

_MOST_PROCESSES = 8  # Each spends a second or two in starting, so more would gain nothing.


def _fullest_shapes() -> Iterator[Shape]:
    """For each form, layout and task, a shape with every feature that it can have."""
    forms = kinds.ANTENNA_FORM, kinds.USER_FORM, kinds.LINK_FORM, kinds.GRAM_FORM
    tasks = kinds.LEAST_POWER, kinds.MAX_MIN, kinds.SUM_RATE, kinds.REBUILD
    M = kinds.MOST_ANTENNAS_ACROSS + 1  # enough for Q to have generators
    for form, across, task in product(forms, (False, True), tasks):
        if not (across and form == kinds.LINK_FORM):
            least_power, solving = task == kinds.LEAST_POWER, task != kinds.REBUILD
            links = int(form == kinds.LINK_FORM)
            shape = Shape(1, M, form, across, task, groups=1, covariance=True)
            shape = shape._replace(links=links, link_size=links * M)
            yield shape._replace(
                admission=least_power and not across,
                retry=not across,
                slot=solving,
                fallback=least_power,
                full=shape,
            )
            if not across:
                yield shape._replace(has_serving=True)
            if not across:
                yield shape._replace(n_users=1, user_size=2, slot=solving)
            if solving:
                yield shape._replace(uplink=True, has_directions=not across, full=shape)


def _compile(names: list[str]) -> None:
    for shared in SHARED.values():
        if shared.name in names:
            shared.load()


def _compile_entry_points() -> None:
    problem = check_problem({"channel": [[1]], "sinr": 1, "capacity": 3, "max_antenna_power": 9})
    options = Options(**CONVEX._asdict())
    rebuild.channel_times_covariance(*solve_all(problem, options))
    Station(problem, options, [])
    slots.Loop(problem, options, True, False)
    slots.c_address()
    send.compile_kernels()


def warm_up(processes: int | None = None) -> str:
    """Fill the cache for this CPU. Returns the folder that holds it."""
    folder = cache.writable_folder()
    if folder is None:
        raise OSError("No cache folder is writable. Set NUMBA_CACHE_DIR to one that is.")
    shapes = list(_fullest_shapes())
    wanted = [
        shared
        for shared in SHARED.values()
        if any(shape.lanes == shared.layout.lanes and shared.needed(shape) for shape in shapes)
    ]
    # A module's kernels in one layout share their helpers, so they go to the same process.
    wanted.sort(key=lambda shared: shared.layout.lanes)
    modules = groupby(wanted, lambda shared: (shared.layout.lanes, shared.function.__module__))
    batches = [[shared.name for shared in group] for _, group in modules]
    workers = processes or min(default_threads(), _MOST_PROCESSES)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_compile, batches))
    _compile_entry_points()
    return str(folder)
