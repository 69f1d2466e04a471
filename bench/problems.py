"""The seeded problems that are timed, as the keyword arguments of the public calls."""

import math
from functools import partial
from typing import Any

import numpy as np

import fastcoop
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, cell_free_gains, rayleigh

Problem = dict[str, Any]

RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
SUBCARRIERS = 273
"""The resource blocks of a 100 MHz 5G carrier."""


def paper(draws: int | None = None, rate: Any = 0.8, seed: int = 0) -> Problem:
    """The paper's set-up: 10 users, 8 antennas, 3 bits."""
    channel = rayleigh(10, 8, draws=draws, seed=seed)
    return {"channel": channel, "sinr": 2.0**rate - 1, "capacity": 3.0, "noise": 1.0}


def with_arrays(problem: Problem) -> Problem:
    """The same problem, with a target and a noise for each user and a capacity for each antenna."""
    K, M = problem["channel"].shape[-2:]
    lengths = {"sinr": K, "capacity": M, "noise": K}
    return problem | {name: np.full(n, problem[name]) for name, n in lengths.items()}


def untargeted(problem: Problem) -> Problem:
    """The same network without its targets, for max-min and the sum rate."""
    return {name: value for name, value in problem.items() if name != "sinr"}


def network(K: int, M: int, draws: int | None = None, seed: int = 0, per_ap: int = 1) -> Problem:
    """A cell-free network on raw path loss: rate 3, 3 bits."""
    channel = cell_free(K, M, draws=draws, seed=seed, antennas_per_ap=per_ap)
    return {"channel": channel, "sinr": 7.0, "capacity": 3.0, "noise": CELL_FREE_NOISE}


def uplink_network(K: int, M: int, draws: int | None = None, capacity: float = 3.0) -> Problem:
    """A cell-free uplink with no targets. Users may send 50 to 200 mW, and the noises span 3 dB."""
    limits = {"max_user_power": np.geomspace(0.05, 0.2, K), "capacity": capacity}
    noise = CELL_FREE_NOISE * np.geomspace(1, 2, M)
    return untargeted(network(K, M, draws)) | limits | {"noise": noise}


def shaped(K: int, M: int, draws: int | None = None) -> Problem:
    """Rayleigh fading and 3 bits, with targets that load any shape moderately."""
    channel = rayleigh(K, M, draws=draws, seed=0)
    return {"channel": channel, "sinr": 0.5 * min(M / K, 4), "capacity": 3.0, "noise": 1.0}


def mixture(kinds: tuple[str, ...], draws: int) -> Problem:
    """The paper's set-up, with problems of these kinds taking turns."""
    problem = paper(draws)
    # At this power the largest common SINR is within about 1e-6 of the edge of feasibility.
    edge = fastcoop.maximize_min_sinr(problem["channel"], capacity=3.0, max_power=1e7).min_sinr
    share = {"easy": 0.1, "hard": 0.9999, "infeasible": 1.2}
    return problem | {"sinr": (edge * np.resize([share[kind] for kind in kinds], draws))[:, None]}


def capped(problem: Problem, level: Any, per_group: int = 1) -> Problem:
    """Add this limit for each antenna, or for each group of `per_group`."""
    M = problem["channel"].shape[-1]
    if per_group == 1:
        return problem | {"max_antenna_power": level}
    limits = level * np.ones(M // per_group)
    return problem | {"max_group_power": limits, "groups": np.arange(M) // per_group}


def limited(problem: Problem, slack: float, per_group: int = 1) -> Problem:
    """Add one limit for each antenna, or each group of `per_group`.

    It lies `slack` of the way from the least feasible limit to the least that is not active.
    """
    at = partial(capped, problem, per_group=per_group)
    used = fastcoop.solve(**problem).antenna_power
    if problem.get("wideband"):
        used = used.sum(-2)
    used = used.reshape(*used.shape[:-1], -1, per_group).sum(-1)
    low, free = used.mean(-1, keepdims=True), used.max(-1, keepdims=True)
    high = free
    for _ in range(12):
        middle = (low + high) / 2
        fits = np.asarray(fastcoop.solve(**at(middle)).feasible)
        fits = (fits.all(-1) if problem.get("wideband") else fits)[..., None]
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return at(high + slack * (free - high))


def budgeted(problem: Problem) -> Problem:
    """The max-min problem under a total limit whose answer is this problem's."""
    return untargeted(problem) | {"max_power": fastcoop.solve(**problem).power}


def access_points(antennas_per_ap: int, draws: int | None = None) -> Problem:
    """Cell-free max-min at 40 x 400: no compression, and 200 mW an antenna for each group."""
    return {
        "channel": cell_free(40, 400, draws=draws, seed=0, antennas_per_ap=antennas_per_ap),
        "capacity": np.inf,
        "noise": CELL_FREE_NOISE,
        "max_group_power": np.full(400 // antennas_per_ap, 0.2 * antennas_per_ap),
        "groups": np.arange(400) // antennas_per_ap,
    }


def linked(K: int, M: int, per_ap: int, draws: int | None = None, seed: int = 0) -> Problem:
    """A cell-free network at rate 2, in which an access point's antennas share 3 bits each."""
    shared = {"sinr": 3.0, "links": np.arange(M) // per_ap, "capacity": 3.0 * per_ap}
    return network(K, M, draws, seed, per_ap) | shared


def limited_links(K: int, M: int, per_ap: int, draws: int) -> Problem:
    """`linked`, under mild antenna limits that an equal split of the bits can meet."""
    problem = linked(K, M, per_ap, draws)
    return capped(problem, limited(equal_split(problem), 0.5)["max_antenna_power"])


def clustered(K: int, M: int, capacity: float = 3.0) -> Problem:
    """A cell-free network in which each user has its 4 strongest access points of 4 antennas."""
    # Not imported above, so that the releases without `strongest` can import this module.
    serving = fastcoop.scenarios.strongest(cell_free_gains(K, M, seed=0, antennas_per_ap=4), 4, 4)
    return network(K, M, per_ap=4) | {"capacity": capacity, "serving": serving}


def unclustered(problem: Problem) -> Problem:
    """The same problem, in which every antenna serves every user."""
    return {name: value for name, value in problem.items() if name != "serving"}


def shared_pairs() -> Problem:
    """6 users at rate 1 on Rayleigh fading, and 4 links of 4 bits that serve 2 antennas each."""
    links = {"links": np.arange(8) // 2, "capacity": 4.0}
    return {"channel": rayleigh(6, 8, seed=0), "sinr": 1.0, "noise": 1.0} | links


def paired(draws: int) -> Problem:
    """The paper's set-up, in which each two antennas share their bits."""
    return paper(draws) | {"links": np.arange(8) // 2, "capacity": 6.0}


def equal_split(problem: Problem) -> Problem:
    """The plain problem in which each antenna has an equal share of its link."""
    plain = {name: value for name, value in problem.items() if name != "links"}
    return plain | {"capacity": problem["capacity"] / np.bincount(problem["links"]).max()}


def estimated(problem: Problem) -> Problem:
    """Take the channel as an estimate, whose errors are 20 dB below its entries."""
    return problem | {"channel_error": 0.01 * np.abs(problem["channel"]) ** 2}


def carrier(subcarriers: int) -> Problem:
    """Subcarriers of the paper's set-up, under mild limits that pairs of antennas share on all."""
    return limited(paper(subcarriers) | {"wideband": True}, 0.5, 2)


def broadcast(K: int, M: int, power: float, draws: int | None = None) -> Problem:
    """The sum-rate problem that WMMSE solves: Rayleigh fading, no compression, a total limit."""
    channel = rayleigh(K, M, draws=draws, seed=0)
    return {"channel": channel, "capacity": np.inf, "noise": 1.0, "max_power": float(power)}


def handsets(K: int, N: int, M: int, draws: int, capacity: float = np.inf) -> Problem:
    """Rayleigh fading for K users of N antennas each, with no target and no limit."""
    channel = rayleigh(K * N, M, draws=draws, seed=0)
    return {"channel": channel, "users": np.arange(K * N) // N, "capacity": capacity, "noise": 1.0}


def massive(K: int, M: int, capacity: float, draws: int | None = None) -> Problem:
    """Rayleigh fading and a rate of 3."""
    channel = rayleigh(K, M, draws=draws, seed=0)
    return {"channel": channel, "sinr": 7.0, "capacity": capacity, "noise": 1.0}


def fair_carrier(count: int, subcarriers: int = SUBCARRIERS) -> Problem:
    """Slots of 8 x 16, cell-free in 300 m, with 4 bits and 200 mW for each of 4 access points."""
    gains = cell_free_gains(8, 16, antennas_per_ap=4, side=300, seed=0)
    channel = np.sqrt(gains) * fading(8 * subcarriers, 16, count, 0.99).reshape(count, -1, 8, 16)
    problem = {"channel": channel, "capacity": 4.0, "noise": CELL_FREE_NOISE / subcarriers}
    return capped(problem | {"wideband": True, "objective": "sum-rate"}, 0.2, 4)


def crowd(K: int = 40, M: int = 64) -> Problem:
    """More users than access points of 4 antennas can serve at 50 mW an antenna."""
    return capped(network(K, M, per_ap=4), 0.05)


def slots(K: int, M: int, count: int, subcarriers: int | None = None) -> Problem:
    """The paper's values, on a channel that fades from slot to slot along its first axis."""
    channels = fading(K * (subcarriers or 1), M, count)
    return paper() | {"channel": channels.reshape(count, -1, K, M) if subcarriers else channels}


def massive_carrier(count: int) -> Problem:
    """Slots of a carrier of 16 x 64, with unlimited links and a rate of 3."""
    return slots(16, 64, count, SUBCARRIERS) | {"sinr": 7.0, "capacity": np.inf}


def limited_slots(count: int, K: int = 16, M: int = 64) -> Problem:
    """A fading cell-free network, limited to half of what its busiest antenna would use."""
    problem = network(K, M)
    problem["channel"] = np.abs(problem["channel"]) * fading(K, M, count)
    return capped(problem, 0.5 * np.median(fastcoop.solve(**problem).antenna_power.max(1)))


def fading(K: int, M: int, slots: int, correlation: float = 0.999) -> np.ndarray:
    """A Rayleigh channel for each slot, each entry a first-order Gauss-Markov process."""
    channels = rayleigh(K, M, draws=slots, seed=0)
    channels[1:] *= math.sqrt(1 - correlation**2)
    for slot in range(1, slots):
        channels[slot] += correlation * channels[slot - 1]
    return channels
