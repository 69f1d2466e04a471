"""A sweep's checked arguments, and how it is cut into tasks."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop import scenarios
from fastcoop._files.channel import as_channel
from fastcoop._problem.checks import MAX_ANTENNAS, MAX_USERS, finite_channel
from fastcoop._problem.problem import check_problem
from fastcoop.scenarios import _count

SCENARIOS: dict[str, Callable[..., Any]] = {
    "rayleigh": scenarios.rayleigh,
    "cell-free": scenarios.cell_free,
}
PAPER_RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
PAPER_USERS, PAPER_ANTENNAS, PAPER_DRAWS = 10, 8, 200
POINTS_PER_TASK = 8
LIMITS = ("max_power", "max_antenna_power")

Point = dict[str, Any]  # the swept arguments of `solve`: compression, capacity, limits, the target


@dataclass(frozen=True)
class Chunk:
    """Consecutive draws of one size: a slice of given channels, or the seed to draw them from."""

    source: Callable[..., Any] | NDArray[np.complex128]
    shape: tuple[int, int, int]
    seed: int

    def channels(self) -> NDArray[np.complex128]:
        if not callable(self.source):
            return np.ascontiguousarray(self.source)
        draws, K, M = self.shape
        drawn = self.source(K, M, draws=draws, seed=self.seed)
        if np.shape(drawn) != self.shape:
            raise ValueError(
                f"the scenario must return (draws, n_users, n_antennas) = {self.shape}, "
                f"got {np.shape(drawn)}"
            )
        return as_channel(drawn, "bkm")


@dataclass(frozen=True)
class Task:
    """Solve a chunk at each of `points`; or, if `draw` is set, compare methods on that draw."""

    chunk: Chunk
    points: list[Point]
    noise: Any
    whole_design: bool  # whether the timed work includes Q, as the benchmarks' does
    draw: int | None = None

    @property
    def problems(self) -> int:
        return len(self.points) * (self.chunk.shape[0] if self.draw is None else 1)


class Plan:
    """What to solve. Nothing here depends on who solves it, so neither do the numbers."""

    def __init__(
        self,
        source: Any,
        swept: dict[str, Any],
        noise: Any,
        draws: int | None,
        seed: int,
        compare_draws: int,
    ) -> None:
        self.source, self.label = _source(source)
        given = None if callable(self.source) else self.source.shape
        n, K, M = given or (PAPER_DRAWS, PAPER_USERS, PAPER_ANTENNAS)
        self.draws = n if draws is None else _count("draws", draws)
        self.compare_draws = min(compare_draws, self.draws)
        self.seed = _count("seed", seed, least=0)
        self.axes = _axes(swept, K, M)
        K, M = max(self.axes["n_users"]), max(self.axes["n_antennas"])
        limits = given or (math.inf, MAX_USERS, MAX_ANTENNAS)
        for name, asked, limit in zip(
            ("draws", "n_users", "n_antennas"), (self.draws, K, M), limits, strict=True
        ):
            if asked > limit:
                reason = "the channel has only" if given else "the limit is"
                raise ValueError(f"{name} is {asked}, but {reason} {limit}")
        if not callable(self.source):
            # Here, because a worker would report an index within its own chunk.
            finite_channel(self.source[: self.draws, :K, :M])
            self.label = f"{self.draws} given channel{'s' * (self.draws > 1)}"
        else:
            self.label += f", {self.draws} draw{'s' * (self.draws > 1)}, seed {self.seed}"
        if noise is None:
            is_cell_free = getattr(self.source, "func", self.source) is scenarios.cell_free
            noise = scenarios.CELL_FREE_NOISE if is_cell_free else 1.0
        self.noise = _noise(noise, K)
        names = list(self.axes)[2:]
        values = itertools.product(*(self.axes[name] for name in names))
        self.points = [dict(zip(names, point, strict=True)) for point in values]
        for point in self.points:  # refuse a bad value now, not when its turn comes
            check_problem(np.ones((K, 1)), **point, noise=self.noise)
        self.label += ", noise " + (f"{self.noise:.3g}" if self.noise.ndim == 0 else "per user")

    @property
    def n_points(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def batches(self) -> Iterator[Task]:
        for _, task in self._tasks(self.draws):
            yield task

    def comparisons(self) -> Iterator[Task]:
        for start, task in self._tasks(self.compare_draws):
            for draw in range(min(task.chunk.shape[0], self.compare_draws - start)):
                for point in task.points:
                    yield Task(task.chunk, [point], task.noise, True, draw)

    def _tasks(self, stop: int) -> Iterator[tuple[int, Task]]:
        """The tasks whose chunks hold the first `stop` draws, each with its first draw's index."""
        for K, M in itertools.product(self.axes["n_users"], self.axes["n_antennas"]):
            noise = self.noise[:K] if self.noise.ndim else float(self.noise)
            # At most 2 MiB of channels. Changing this rule changes which channels a seed gives.
            size = 2 ** min(10, max(0, 17 - (K * M - 1).bit_length()))
            for start in range(0, stop, size):
                n = min(size, self.draws - start)
                source = self.source
                if not callable(source):
                    source = source[start : start + n, :K, :M]
                chunk = Chunk(source, (n, K, M), _chunk_seed(self.seed, start // size))
                for first in range(0, len(self.points), POINTS_PER_TASK):
                    some = self.points[first : first + POINTS_PER_TASK]
                    yield start, Task(chunk, some, noise, self.compare_draws > 0)


def _chunk_seed(seed: int, index: int) -> int:
    """The first chunk has the caller's own seed, so that a short sweep can be redrawn by hand."""
    if index == 0:
        return seed
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0])


def _source(source: Any) -> tuple[Any, str]:
    """A scenario function or a `(draws, K, M)` array, and a name for it."""
    if callable(source):
        return source, next((n for n, f in SCENARIOS.items() if f is source), "custom scenario")
    if isinstance(source, str) and source.replace("_", "-") in SCENARIOS:
        return _source(SCENARIOS[source.replace("_", "-")])
    if (ndim := np.ndim(source)) < 2 or 0 in np.shape(source):
        got = repr(source) if ndim == 0 else f"shape {np.shape(source)}"
        raise ValueError(
            f"source must be {' or '.join(map(repr, SCENARIOS))}, a scenario function, or channels "
            f"of shape (..., K, M), such as load_channel returns; got {got}"
        )
    channels = as_channel(source, "b" * (ndim - 2) + "km")
    return channels.reshape(-1, *channels.shape[-2:]), ""


def _axes(swept: dict[str, Any], n_users: int, n_antennas: int) -> dict[str, list[Any]]:
    """Each axis's values, with the sizes first and the one target last."""
    swept = {name: values for name, values in swept.items() if values is not None}
    targets = [name for name in ("rate", "sinr", "sinr_db") if name in swept]
    if len(targets) > 1:
        raise TypeError(f"give one of rate, sinr and sinr_db, not {' and '.join(targets)}")
    swept = {"n_users": n_users, "n_antennas": n_antennas, "rate": PAPER_RATES} | swept
    limits = [name for name in LIMITS if name in swept]
    names = ("n_users", "n_antennas", "compression", "capacity", *limits, *(targets or ["rate"]))
    return {name: _axis(name, swept.get(name)) for name in names}


def _axis(name: str, values: Any) -> list[Any]:
    if np.ndim(values) > 1 or np.size(values) == 0:
        raise ValueError(f"{name} must be one value or a list to sweep, got {np.shape(values)}")
    values = np.ravel(values).tolist()
    if name.startswith("n_"):
        values = [_count(name, value) for value in values]
    elif name != "compression":
        if not all(isinstance(value, int | float) for value in values):
            raise TypeError(f"{name} must be real numbers, got {values}")
        values = [float(value) for value in values]
    if len(set(values)) < len(values):
        raise ValueError(
            f"{name} repeats a value: in a sweep, a list gives the points to visit, "
            "not a value for each user or antenna"
        )
    return values


def _noise(noise: Any, n_users: int) -> NDArray[np.float64]:
    values = np.squeeze(np.array(noise, float))
    if values.shape not in ((), (n_users,)):
        raise ValueError(
            f"noise is not swept: give one value, or one for each of the {n_users} users; "
            f"got shape {np.shape(noise)}"
        )
    return values
