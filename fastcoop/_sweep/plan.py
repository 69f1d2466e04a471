"""A sweep's checked arguments, and how it is cut into tasks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastcoop._problem import checks
from fastcoop._problem.arguments import check_problem
from fastcoop._problem.problem import Problem
from fastcoop._sweep.axes import AXES, check_axis, of_kind
from fastcoop._sweep.channels import Chunk, Size, Source, check_source, chunks, describe
from fastcoop._sweep.noise import check_noise
from fastcoop._sweep.objectives import OBJECTIVES
from fastcoop.scenarios import _count

PAPER_RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
PAPER_USERS, PAPER_ANTENNAS, PAPER_DRAWS = 10, 8, 200
POINTS_PER_TASK = 8

Arguments = dict[str, Any]
"""The keyword arguments that state one point's problem to the solver."""


@dataclass(frozen=True)
class Task:
    """Solve a chunk at each of `points`, or compare the methods on a chunk of one draw."""

    chunk: Chunk
    points: dict[int, Arguments]  # by their index in the grid
    objective: str
    cdf: bool
    whole_design: bool  # whether the timed work includes Q, as the benchmarks' does
    compare: bool = False

    @property
    def problems(self) -> int:
        return len(self.points) * (1 if self.compare else self.chunk.draws)


class Plan:
    """What to solve. Nothing here depends on who solves it, so neither do the numbers."""

    def __init__(
        self,
        source: Any,
        swept: dict[str, Any],
        *,
        objective: str,
        noise: Any,
        noise_dbm: Any,
        draws: int | None,
        seed: int,
        compare_draws: int,
        cdf: bool,
    ) -> None:
        checks.choice("objective", objective, tuple(OBJECTIVES))
        self.objective, self.cdf = objective, bool(cdf)
        self.source = check_source(source)
        given = None if callable(self.source) else self.source.shape
        n, K, M = given or (PAPER_DRAWS, PAPER_USERS, PAPER_ANTENNAS)
        self.draws = n if draws is None else _count("draws", draws)
        self.compare_draws = min(compare_draws, self.draws)
        self.seed = _count("seed", seed, least=0)

        needed = ("compression", "capacity")
        swept = {name: each for name, each in swept.items() if each is not None or name in needed}
        swept = {"n_users": K, "n_antennas": M} | _scenario_axes(self.source, swept) | swept
        swept |= self._check_objective(swept)
        self.axes = {name: check_axis(name, swept[name]) for name in AXES if name in swept}
        self.sizes = [Size(**point) for point in _grid(self.axes, of_kind("size", self.axes))]
        self.settings = _grid(self.axes, [name for name in self.axes if name not in Size._fields])
        self._check_sizes(given)
        self.noise = check_noise(noise, noise_dbm, self.source, max(self.axes["n_users"]))
        self._check_settings()
        self.label = f"{describe(self.source, self.draws, self.seed)}, {self.noise}"

    @property
    def points(self) -> list[dict[str, Any]]:
        """The grid, with the last axis changing fastest."""
        return _grid(self.axes, list(self.axes))

    def problem(self, size: Size, setting: dict[str, Any]) -> Problem:
        """One point's problem on a channel of ones, which shows its size and checks its values."""
        channel = np.broadcast_to(1.0, (size.n_users, size.n_antennas))
        weights = None if OBJECTIVES[self.objective].has_targets else 1.0
        arguments = self._arguments(size, setting)
        return check_problem(channel, **arguments, weights=weights, borrow=True)

    def batches(self) -> Iterator[Task]:
        for size, points in self._points_by_size():
            for chunk in chunks(self.source, size, self.draws, self.seed):
                for first in range(0, len(points), POINTS_PER_TASK):
                    some = dict(points[first : first + POINTS_PER_TASK])
                    yield Task(chunk, some, self.objective, self.cdf, self.compare_draws > 0)

    def comparisons(self) -> Iterator[Task]:
        task = partial(Task, objective=self.objective, cdf=False, whole_design=True, compare=True)
        for size, points in self._points_by_size():
            whole = chunks(self.source, size, self.draws, self.seed)
            singles = (chunk.only(draw) for chunk in whole for draw in range(chunk.draws))
            for single in itertools.islice(singles, self.compare_draws):
                for index, arguments in points:
                    yield task(single, {index: arguments})

    def _points_by_size(self) -> Iterator[tuple[Size, list[tuple[int, Arguments]]]]:
        index = itertools.count()
        for size in self.sizes:
            yield size, [(next(index), self._arguments(size, each)) for each in self.settings]

    def _arguments(self, size: Size, setting: dict[str, Any]) -> Arguments:
        """The solver knows no access points, only labels on the antennas."""
        arguments = setting | {"noise": self.noise.of(size.n_users)}
        if "max_ap_power" in arguments:
            arguments["max_group_power"] = arguments.pop("max_ap_power")
            arguments["groups"] = size.access_points
        return arguments

    def _check_objective(self, swept: dict[str, Any]) -> dict[str, Any]:
        """Refuse what does not go with the objective, and return the default target if needed."""
        targets = of_kind("target", swept)
        if OBJECTIVES[self.objective].has_targets:
            if len(targets) > 1:
                raise TypeError(f"give one of rate, sinr and sinr_db, not {' and '.join(targets)}")
            if self.cdf:
                raise ValueError(
                    "cdf needs an objective that chooses the rates, such as 'max-min': "
                    "at the least power every user gets exactly the target"
                )
            return {} if targets else {"rate": PAPER_RATES}
        if targets:
            raise TypeError(f"{self.objective} has no targets, so {targets[0]} cannot be given")
        if self.compare_draws:
            raise ValueError(
                f"compare does not go with {self.objective}: the benchmarks only minimise the power"
            )
        return {}

    def _check_sizes(self, given: tuple[int, ...] | None) -> None:
        K, M = max(self.axes["n_users"]), max(self.axes["n_antennas"])
        limits = given or (math.inf, checks.MAX_USERS, checks.MAX_ANTENNAS)
        for name, asked, limit in zip(
            ("draws", "n_users", "n_antennas"), (self.draws, K, M), limits, strict=True
        ):
            if asked > limit:
                reason = "the channel has only" if given else "the limit is"
                raise ValueError(f"{name} is {asked}, but {reason} {limit}")
        for size in self.sizes:
            if size.n_antennas % (size.antennas_per_ap or 1):
                raise ValueError(
                    f"{size.n_antennas} antennas cannot be divided into access points of "
                    f"{size.antennas_per_ap}: n_antennas must be a multiple of antennas_per_ap"
                )
        if not callable(self.source):
            self.source = self.source[: self.draws, :K, :M]
            checks.finite_channel(self.source)  # A worker would give an index within its chunk.

    def _check_settings(self) -> None:
        """Refuse a bad value now, not when its turn comes."""
        for limit in self.axes.get("max_ap_power", ()):
            if not limit >= 0:
                raise ValueError(
                    f"max_ap_power is {limit:g}, but must be 0 or more (inf for no limit). "
                    "It is linear, in the noise's unit, not dBm"
                )
        for setting in self.settings:
            self.problem(max(self.sizes, key=lambda size: size.n_users), setting)
            tightest = min((setting[name] for name in of_kind("limit", setting)), default=math.inf)
            if not (OBJECTIVES[self.objective].has_targets or 0 < tightest < math.inf):
                raise ValueError(
                    f"{self.objective} needs a finite power limit above 0 at every point: "
                    "give max_power, max_antenna_power or max_ap_power"
                )


def _grid(axes: dict[str, list[Any]], names: list[str]) -> list[dict[str, Any]]:
    points = itertools.product(*(axes[name] for name in names))
    return [dict(zip(names, point, strict=True)) for point in points]


def _scenario_axes(source: Source, swept: dict[str, Any]) -> dict[str, Any]:
    """Limits on access points follow those of a `partial(cell_free, antennas_per_ap=...)`."""
    fixed = source.keywords.get("antennas_per_ap") if isinstance(source, partial) else None
    if fixed is None:
        return {}
    if np.ravel(swept.get("antennas_per_ap", fixed)).tolist() != [fixed]:
        raise ValueError(
            f"antennas_per_ap is {swept['antennas_per_ap']}, but the scenario fixes it at {fixed}"
        )
    return {"antennas_per_ap": fixed} if "max_ap_power" in swept else {}
