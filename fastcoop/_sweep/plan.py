"""A sweep's checked arguments, and how it is cut into tasks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastcoop._problem import checks
from fastcoop._problem.arguments import (
    ARGUMENTS,
    MAX_MIN,
    OBJECTIVES,
    PER_ACCESS_POINT,
    POWER,
    UPLINK,
    USERS,
)
from fastcoop._problem.posing import check_problem
from fastcoop._problem.problem import Problem
from fastcoop._problem.uplink import REFUSED, refuse
from fastcoop._sweep.axes import AXES, check_axis, of_kind
from fastcoop._sweep.chunks import Chunk, chunks
from fastcoop._sweep.network import Network
from fastcoop._sweep.noise import check_noise
from fastcoop._sweep.sources import (
    Draws,
    Source,
    check_model,
    check_source,
    describe,
    gains_function,
)
from fastcoop._system.memory import fits_in_memory
from fastcoop.scenarios._fading import DELAY_SPREAD, SPACING
from fastcoop.scenarios._values import check_serving_aps

PAPER_RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
PAPER_SIZES = {"draws": 200, "n_users": 10, "n_antennas": 8}
PAPER_CAPACITY = 3.0
POINTS_PER_TASK = 8
LINK_PROBLEMS_PER_TASK = 16  # at each point

Arguments = dict[str, Any]
"""The keyword arguments that state one point's problem to the solver."""


@dataclass(frozen=True)
class Task:
    """Solve a chunk at each of `points`, or compare the methods on a chunk of one draw."""

    chunk: Chunk
    points: dict[int, Arguments]  # by their index in the grid
    objective: str
    cdf: bool = False
    whole_design: bool = False  # whether the timed work includes Q, as the benchmarks' does
    compare: bool = False
    uplink: bool = False

    @property
    def problems(self) -> int:
        return len(self.points) * len(self.chunk)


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
        wideband: bool,
        search: bool,
        weights: Any = None,
        uplink: bool = False,
    ) -> None:
        checks.choice("objective", objective, OBJECTIVES)
        self.objective, self.cdf = objective, bool(cdf)
        self.search = checks.flag("search", search)
        self.uplink, wideband = checks.flag("uplink", uplink), checks.flag("wideband", wideband)
        swept = {name: each for name, each in swept.items() if each is not None}
        swept.setdefault("compression", (UPLINK if uplink else ARGUMENTS)["compression"].default)
        self.source = check_source(source, wideband)
        swept = _scenario_axes(self.source, swept) | swept
        if uplink:
            asked = [*swept, *["wideband"] * wideband, *["compare"] * bool(compare_draws)]
            asked.append(objective.replace("-", "_"))
            refuse("sweep", [name for name in asked if name in REFUSED])
        elif "max_user_power" in swept:
            raise TypeError("max_user_power goes with uplink=True")
        sizes = _sizes(self.source, swept)
        self.draws = sizes["draws"] if draws is None else checks.whole("draws", draws)
        self.compare_draws = min(compare_draws, self.draws)
        self.seed = checks.whole("seed", seed, least=0)

        self.default_band = _default_band(self.source, swept)
        swept = self.default_band | _default_capacity(swept) | swept
        swept = sizes | swept
        swept |= self._check_objective(swept)
        self.axes = {name: check_axis(name, swept[name]) for name in AXES if name in swept}
        of_network = [name for name in self.axes if name in Network._fields]
        self.networks = [Network(**point) for point in _grid(self.axes, of_network)]
        self.settings = _grid(self.axes, [name for name in self.axes if name not in of_network])
        self._check_models(wideband)
        self._check_sizes()
        receiver = "antenna" if uplink else "user"
        self.noise = check_noise(noise, noise_dbm, self.source, self.axes, receiver)
        self.weights = _check_weights(weights, max(self.axes["n_users"]))
        self._check_settings()
        self.label = f"{describe(self.source, self.draws, self.seed)}, {self.noise}"
        self.label += " per subcarrier" * ("n_subcarriers" in self.axes)
        self.label += ", uplink" * self.uplink
        self.label += ", no search over users" * (not self.search)
        self.label += ", weighted" * (self.weights is not None)

    @property
    def points(self) -> list[dict[str, Any]]:
        """The grid, with the last axis changing fastest."""
        return _grid(self.axes, list(self.axes))

    def problem(self, network: Network, setting: dict[str, Any]) -> Problem:
        """One point's problem on a channel of ones, which shows its size and checks its values."""
        channel = np.broadcast_to(1.0, network.shape)
        arguments = self._arguments(network, setting) | {"channel": channel}
        return check_problem(arguments, self.objective, borrow=True, uplink=self.uplink)

    def chunks(self, network: Network) -> Iterator[Chunk]:
        return chunks(self.source, network, self.draws, self.seed, self.noise.of(network))

    def batches(self) -> Iterator[Task]:
        for network, points in self._points_by_network():
            for chunk in self._pieces(network):
                for first in range(0, len(points), POINTS_PER_TASK):
                    some = dict(points[first : first + POINTS_PER_TASK])
                    whole = self.compare_draws > 0
                    yield Task(chunk, some, self.objective, self.cdf, whole, uplink=self.uplink)

    def comparisons(self) -> Iterator[Task]:
        task = partial(Task, objective=self.objective, whole_design=True, compare=True)
        for network, points in self._points_by_network():
            whole = self.chunks(network)
            singles = (single for chunk in whole for single in chunk.pieces(1))
            for single in itertools.islice(singles, self.compare_draws):
                for index, arguments in points:
                    yield task(single, {index: arguments})

    def _pieces(self, network: Network) -> Iterator[Chunk]:
        """An outer search takes so much longer that one chunk should keep several cores busy."""
        shared = "link_capacity" in self.axes and network.antennas_per_ap != 1
        shared |= network.users is not None
        for chunk in self.chunks(network):
            length = math.ceil(LINK_PROBLEMS_PER_TASK / (network.n_subcarriers or 1))
            yield from chunk.pieces(length) if shared else [chunk]

    def _points_by_network(self) -> Iterator[tuple[Network, list[tuple[int, Arguments]]]]:
        index = itertools.count()
        search = {} if self.search else {"search": False}
        for network in self.networks:
            points = (self._arguments(network, each) | search for each in self.settings)
            yield network, [(next(index), arguments) for arguments in points]

    def _arguments(self, network: Network, setting: dict[str, Any]) -> Arguments:
        """The solver knows no access points, only labels on the antennas."""
        arguments = setting | {"noise": self.noise.of(network)}
        if self.weights is not None:
            arguments["weights"] = self.weights[: network.n_users]
        if network.users is not None:
            arguments["users"] = network.users
        for name in of_kind("limit", setting):
            if self.axes[name] == [math.inf]:
                del arguments[name]
        for source, (name, labels) in PER_ACCESS_POINT.items():
            if source in arguments:
                arguments |= {name: arguments.pop(source), labels: network.access_points}
        if network.n_subcarriers is not None:
            arguments["wideband"] = True
        return arguments

    def _check_objective(self, swept: dict[str, Any]) -> dict[str, Any]:
        """Refuse what does not go with the objective, and return the default target if needed."""
        targets = of_kind("target", swept)
        if not self.search and self.objective != "sum-rate":
            raise TypeError(f"search=False goes with 'sum-rate', not with {self.objective!r}")
        if self.objective == POWER:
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

    def _check_sizes(self) -> None:
        asked = {"draws": self.draws}
        asked |= {name: max(self.axes[name]) for name in of_kind("size", self.axes)}
        limits = {"n_users": checks.MAX_USERS, "n_antennas": checks.MAX_ANTENNAS}
        reason = "the limit is"
        if isinstance(self.source, Draws):
            limits, reason = _sizes(self.source, self.axes), "the channel has only"
        for name, limit in limits.items():
            if asked[name] > limit:
                raise ValueError(f"{name} is {asked[name]}, but {reason} {limit}")
        for network in self.networks:
            checks.sizes(*network.shape[-2:])
            if callable(self.source):
                fits_in_memory(f"one draw of shape {network.shape}", 16 * math.prod(network.shape))
            if network.n_antennas % (network.antennas_per_ap or 1):
                raise ValueError(
                    f"{network.n_antennas} antennas cannot be divided into access points of "
                    f"{network.antennas_per_ap}: n_antennas must be a multiple of antennas_per_ap"
                )
            per_ap = network.antennas_per_ap or 1
            check_serving_aps("serving_aps", network.serving_aps or 1, network.n_antennas, per_ap)
        if isinstance(self.source, Draws):
            largest = max(network.shape for network in self.networks)
            self.source = self.source.part(slice(self.draws), largest)
            # A worker would give an index within its chunk.
            checks.finite_channel(self.source.channel)

    def _check_models(self, wideband: bool) -> None:
        check_model(self.source, self.axes)
        if wideband and "n_subcarriers" not in self.axes:
            raise TypeError("a wideband sweep of a scenario needs n_subcarriers")
        if not wideband and "n_subcarriers" in self.axes and isinstance(self.source, Draws):
            raise TypeError(
                "n_subcarriers of given channels needs wideband=True (--wideband), "
                "which says that their last batch axis is the subcarriers. "
                "The letter f in axes (--axes) moves that axis there"
            )
        if "link_capacity" in self.axes and "antennas_per_ap" not in self.axes:
            raise TypeError(
                "link_capacity needs antennas_per_ap, to say which antennas share a link"
            )
        for name in ("link_capacity", "n_subcarriers", *of_kind("estimate", AXES)):
            if self.compare_draws and name in self.axes:
                raise ValueError(
                    f"compare does not go with {name}: the benchmarks solve the paper's problem, "
                    "with a link for each antenna and one exactly known channel"
                )
        if max(self.axes.get("antennas_per_user", [1])) > 1:
            self._check_receivers()
        for name in ("serving_aps", "precoder"):
            if self.compare_draws and name in self.axes:
                raise ValueError(
                    f"compare does not go with {name}: the benchmarks solve the paper's problem, "
                    "in which every beam is free and uses every antenna"
                )

    def _check_receivers(self) -> None:
        """Refuse what needs one antenna for each user."""
        asked = {name: ARGUMENTS[name].refuses.get(USERS) for name in of_kind("target", self.axes)}
        if self.objective == MAX_MIN:
            asked[MAX_MIN] = "such a user has no one SINR, so take min-rate (--min-rate)"
        if self.axes.get("precoder", ["optimal"]) != ["optimal"]:
            asked["precoder"] = ARGUMENTS["directions"].refuses[USERS]
        if self.compare_draws:
            asked["compare"] = "the benchmarks have one antenna for each user"
        for name, why in asked.items():
            if why:
                raise ValueError(f"{name} does not go with antennas_per_user above 1: {why}")

    def _check_settings(self) -> None:
        """Refuse a bad value now, not when its turn comes."""
        if "pilot_power" in self.axes and self.noise.listed:
            raise ValueError(
                f"pilot_power does not go with a noise for each {self.noise.of_each}: "
                "the antennas receive the pilots under the same noise, so give one value"
            )
        for setting in self.settings:
            self.problem(max(self.networks, key=lambda network: network.n_users), setting)
            tightest = min((setting[name] for name in of_kind("limit", setting)), default=math.inf)
            if not (self.objective == POWER or 0 < tightest < math.inf):
                limits = "max_power, max_antenna_power or max_ap_power"
                raise ValueError(
                    f"{self.objective} needs a finite power limit above 0 at every point: "
                    f"give {'max_user_power' if self.uplink else limits}"
                )


def _check_weights(weights: Any, n_users: int) -> Any:
    if weights is None:
        return None
    values = np.squeeze(checks.in_range("weights", weights))
    if values.shape not in ((), (n_users,)):
        raise ValueError(
            f"weights is not swept: give one value, or one for each of the {n_users} users; "
            f"got shape {np.shape(weights)}"
        )
    return np.full(n_users, values)


def _grid(axes: dict[str, list[Any]], names: list[str]) -> list[dict[str, Any]]:
    points = itertools.product(*(axes[name] for name in names))
    return [dict(zip(names, point, strict=True)) for point in points]


def _sizes(source: Source, swept: dict[str, Any]) -> dict[str, int]:
    """The lengths of given channels, or those that a scenario has by default."""
    if not isinstance(source, Draws):
        return PAPER_SIZES
    draws, *band, R, M = source.channel.shape
    N, *others = check_axis("antennas_per_user", swept.get("antennas_per_user", 1))
    if others:
        raise ValueError("given channels have one antennas_per_user, so it cannot be swept")
    if R % N:
        raise ValueError(f"the channel's {R} rows cannot be divided into users of {N} antennas")
    sizes = {"draws": draws, "n_users": R // N, "n_antennas": M}
    return sizes | dict(zip(["n_subcarriers"], band, strict=False))


def _default_capacity(swept: dict[str, Any]) -> dict[str, float]:
    if len(of_kind("fronthaul", swept)) > 1:
        raise TypeError(
            "give capacity, which is for each antenna, or link_capacity, which is for each "
            "access point, but not both"
        )
    return {} if "link_capacity" in swept else {"capacity": PAPER_CAPACITY}


def _default_band(source: Source, swept: dict[str, Any]) -> dict[str, list[float]]:
    """A named scenario's carrier has these axes even if they are not given, so that they show."""
    band = {"delay_spread": [DELAY_SPREAD], "subcarrier_spacing": [SPACING]}
    return band if "n_subcarriers" in swept and gains_function(source) else {}


def _scenario_axes(source: Source, swept: dict[str, Any]) -> dict[str, Any]:
    """Access points and users follow those of a `partial(cell_free, antennas_per_ap=...)`."""
    keywords = source.keywords if isinstance(source, partial) else {}
    names = "antennas_per_ap", "antennas_per_user"
    fixed = {name: keywords[name] for name in names if keywords.get(name) is not None}
    for name, value in fixed.items():
        if np.ravel(swept.get(name, value)).tolist() != [value]:
            raise ValueError(f"{name} is {swept[name]}, but the scenario fixes it at {value}")
    if not swept.keys() & {"max_ap_power", "link_capacity", "serving_aps"}:
        fixed.pop("antennas_per_ap", None)
    return fixed
