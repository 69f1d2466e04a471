"""Seeded batches of networks under power limits, for every objective and model.

`draw(name, seed, n)` gives a `Case`: a public call and its keyword arguments, for n problems of
one shape. The shape and the kinds of values change with the seed.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import fastcoop
from fastcoop import scenarios, uplink
from fastcoop.scenarios import CELL_FREE_NOISE

Arguments = dict[str, Any]
Generator = np.random.Generator

CAPACITIES = (1.0, 2.0, 3.0, 5.0, 8.0, 16.0, np.inf)
LIMITS = ("antenna", "group", "mixed")


class Case(NamedTuple):
    call: Callable[..., fastcoop.Solution]
    arguments: Arguments
    """What both `call` and `verify` take."""
    proven: bool = True
    """Whether it must end OPTIMAL or INFEASIBLE. Otherwise a local optimum is all that is due."""
    beyond: Any = False
    """Where the targets lie beyond the largest SINR that max-min found."""
    verify: Callable[..., fastcoop.Report] = fastcoop.verify


class Site(NamedTuple):
    channel: np.ndarray
    noise: float
    per_ap: int
    power: np.ndarray
    """`(n, 1)`: what an antenna may typically send."""


def draw(name: str, seed: int, n: int, compression: str = "multivariate") -> Case:
    """The batch that a family, a seed and a count name."""
    return FAMILIES[name](np.random.default_rng([seed, *name.encode()]), n, compression)


def outdoors(rng: Generator, n: int) -> Site:
    """Cell-free on a square kilometre, with 20 to 200 mW an antenna."""
    per_ap, K = int(rng.choice([1, 2, 4])), int(rng.integers(2, 17))
    M = 4 * int(rng.integers(K // 2 + 1, K + 1))
    channel = scenarios.cell_free(K, M, draws=n, seed=rng, antennas_per_ap=per_ap)
    return Site(channel, CELL_FREE_NOISE, per_ap, 0.2 * 10 ** rng.uniform(-1, 0, (n, 1)))


def indoors(rng: Generator, n: int) -> Site:
    """An office, in which the strongest link of a problem has an SNR of 40 to 80 dB."""
    per_ap, K = int(rng.choice([1, 2, 4])), int(rng.integers(2, 11))
    M = 4 * int(rng.integers(K // 2 + 1, 17))
    channel = scenarios.indoor(K, M, draws=n, seed=rng, antennas_per_ap=per_ap)
    strongest = (np.abs(channel) ** 2).max((1, 2))[:, None]
    power = CELL_FREE_NOISE / strongest * 10 ** rng.uniform(4, 8, (n, 1))
    return Site(channel, CELL_FREE_NOISE, per_ap, power)


def square(rng: Generator, n: int) -> Site:
    """As many users as antennas: Rayleigh fading at 0 to 30 dB, or outdoors."""
    M = 2 * int(rng.integers(2, 9))
    if rng.random() < 0.5:
        channel = scenarios.rayleigh(M, M, draws=n, seed=rng)
        return Site(channel, 1.0, 2, 10 ** rng.uniform(0, 3, (n, 1)))
    channel = scenarios.cell_free(M, M, draws=n, seed=rng, antennas_per_ap=2)
    return Site(channel, CELL_FREE_NOISE, 2, np.full((n, 1), 0.2))


SITES = {"outdoors": outdoors, "indoors": indoors, "square": square}


def _limits(rng: Generator, site: Site, kind: str) -> Arguments:
    """Limits that are equal in half of the problems, and up to twice apart in the others."""
    n, M = len(site.channel), site.channel.shape[-1]
    size = max(site.per_ap, 2)
    spread = rng.random((n, 1)) < 0.5

    def around(level: np.ndarray, count: int) -> np.ndarray:
        return level * 2 ** (spread * rng.uniform(-0.5, 0.5, (n, count)))

    antennas = {"max_antenna_power": around(site.power, M)}
    groups = {
        "max_group_power": around(0.7 * size * site.power, M // size),
        "groups": np.arange(M) // size,
    }
    total = {"max_power": M * site.power[:, 0] * rng.uniform(0.4, 0.8, n)}
    return {
        "antenna": antennas,
        "group": groups,
        "mixed": antennas | groups | total,
        "total": total,
    }[kind]


def _network(rng: Generator, site: Site, kind: str, compression: str) -> Arguments:
    """A problem without its targets. Each problem's links have one of the CAPACITIES."""
    capacity = rng.choice(CAPACITIES, (len(site.channel), 1))
    values = {"channel": site.channel, "capacity": capacity, "noise": site.noise}
    return values | _limits(rng, site, kind) | {"compression": compression}


def _count_users(network: Arguments) -> int:
    return network["users"].max() + 1 if "users" in network else network["channel"].shape[-2]


def _max_min(rng: Generator, network: Arguments, proven: bool = True) -> Case:
    return Case(fastcoop.maximize_min_sinr, network, proven)


def _least_power(rng: Generator, network: Arguments, proven: bool = True) -> Case:
    """Targets at which the limits matter: 30 % to 99.9 % of what they allow, or a fifth beyond."""
    calls = uplink if "max_user_power" in network else fastcoop
    edge = calls.maximize_min_sinr(**network, tol=1e-4).min_sinr
    shape = (len(edge), *(1,) * (edge.ndim - 1))
    inside, outside = 1 - 0.7 * 10 ** rng.uniform(-2.85, 0, shape), rng.uniform(1.01, 1.5, shape)
    beyond = rng.random(shape) >= 0.8
    sinr = edge * np.where(beyond, outside, inside)
    return Case(fastcoop.solve, network | {"sinr": sinr[..., None]}, proven, beyond)


def _sum_rate(rng: Generator, network: Arguments, proven: bool = False) -> Case:
    weights = rng.uniform(0.2, 1, (*network["channel"].shape[:-2], _count_users(network)))
    return Case(fastcoop.maximize_sum_rate, network | {"weights": weights}, proven=False)


TASKS = {"max_min": _max_min, "least_power": _least_power}


def under_limits(
    rng: Generator, n: int, compression: str, *, task: str, site: str, kind: str
) -> Case:
    return TASKS[task](rng, _network(rng, SITES[site](rng, n), kind, compression))


def _any_site(rng: Generator, n: int) -> Site:
    return SITES[rng.choice(list(SITES))](rng, n)


def _any_network(rng: Generator, site: Site, compression: str) -> Arguments:
    return _network(rng, site, rng.choice([*LIMITS, "total"]), compression)


def _with_links(rng: Generator, n: int, compression: str) -> Arguments:
    """Each access point has one link. In half of the batches its antennas are not neighbours."""
    site = _any_site(rng, n)
    network, size = _any_network(rng, site, compression), max(site.per_ap, 2)
    links = np.arange(site.channel.shape[-1]) // size
    capacity = size * np.minimum(network["capacity"], 8.0)
    links = rng.permutation(links) if rng.random() < 0.5 else links
    return network | {"links": links, "capacity": capacity}


def _with_error(rng: Generator, n: int, compression: str) -> Arguments:
    """Errors that are 10 to 40 dB below the entries."""
    network = _any_network(rng, _any_site(rng, n), compression)
    share = 10 ** rng.uniform(-4, -1, (n, 1, 1))
    return network | {"channel_error": share * np.abs(network["channel"]) ** 2}


def _with_subcarriers(rng: Generator, n: int, compression: str) -> Arguments:
    """n carriers of 2 to 12 subcarriers, which share their limits."""
    site = _any_site(rng, n)
    network, (_, K, M) = _any_network(rng, site, compression), site.channel.shape
    subcarriers, gains = int(rng.integers(2, 13)), np.abs(site.channel) ** 2
    channel = scenarios.frequency_selective(K, M, subcarriers, draws=n, seed=rng, gains=gains)
    return network | {
        "channel": channel,
        "capacity": network["capacity"][:, None],
        "wideband": True,
    }


def _with_serving(rng: Generator, n: int, compression: str) -> Arguments:
    """Each user is served by its one to four strongest access points."""
    site = _any_site(rng, n)
    network, (_, K, M) = _any_network(rng, site, compression), site.channel.shape
    gains = (np.abs(site.channel) ** 2).reshape(n, K, -1, site.per_ap).sum(-1)
    weakest = np.sort(gains)[..., [-int(rng.integers(1, min(4, M // site.per_ap) + 1))]]
    return network | {"serving": (gains >= weakest).repeat(site.per_ap, axis=-1)}


def _with_directions(rng: Generator, n: int, compression: str) -> Arguments:
    """Anything between maximum ratio and zero forcing."""
    network = _plain(rng, n, compression)
    H = network["channel"] / np.linalg.norm(network["channel"], axis=-1, keepdims=True)
    G, ridge = H.conj().swapaxes(1, 2), 10 ** rng.uniform(-6, 2, (n, 1, 1))
    return network | {"directions": G @ np.linalg.inv(H @ G + ridge * np.eye(H.shape[1]))}


def _plain(rng: Generator, n: int, compression: str) -> Arguments:
    return _any_network(rng, _any_site(rng, n), compression)


def with_model(
    rng: Generator,
    n: int,
    compression: str,
    *,
    task: Callable[..., Case],
    model: Callable[..., Arguments],
) -> Case:
    network = model(rng, n, compression)
    return task(rng, network, proven="links" not in network)


def _with_everything(rng: Generator, n: int, compression: str) -> Arguments:
    """Clusters and errors, on links that are shared in half of the batches."""
    network = _with_serving(rng, n, compression)
    gains = np.abs(network["channel"]) ** 2
    network["channel_error"] = 10 ** rng.uniform(-4, -1, (n, 1, 1)) * gains
    links = rng.permutation(gains.shape[-1]) // rng.choice([1, 2])
    return network | ({"links": links} if len(set(links)) < len(links) else {})


def _min_rate(rng: Generator, network: Arguments, proven: bool = True) -> Case:
    weights = rng.uniform(0.5, 1, _count_users(network))
    return Case(fastcoop.maximize_min_rate, network | {"weights": weights}, proven)


def _least_power_for_rates(rng: Generator, network: Arguments, proven: bool) -> Case:
    """30 % to 97 % of the rate that the limits allow."""
    edge = fastcoop.maximize_min_rate(**network, tol=1e-3).min_rate
    rate = edge * rng.uniform(0.3, 0.97, (len(edge), *(1,) * (edge.ndim - 1)))
    return Case(fastcoop.solve, network | {"rate": rate[..., None]}, proven)


def with_receivers(
    rng: Generator,
    n: int,
    compression: str,
    *,
    task: Callable[..., Case],
    model: Callable[..., Arguments],
) -> Case:
    """Up to six users of one to four antennas, in any order. Some may have only one stream."""
    network = model(rng, n, compression)
    K = min(network["channel"].shape[-2], 6)
    counts = np.append(rng.choice([2, 4]), rng.choice([1, 2, 2, 4], K - 1))
    users = rng.permutation(np.arange(K).repeat(counts))
    H = network["channel"][..., users, :]
    network["channel"] = H * scenarios.rayleigh(*H.shape[-2:], draws=H.shape[:-2], seed=rng)
    if "channel_error" in network:
        network["channel_error"] = network["channel_error"][..., users, :]
    if "serving" in network:
        network["serving"] = network["serving"][..., :K, :]
    if rng.random() < 0.3:
        network["streams"] = rng.integers(1, 3, K)
    return task(rng, network | {"users": users}, proven=False)


def in_the_uplink(
    rng: Generator,
    n: int,
    compression: str,
    *,
    task: Callable[..., Case],
    model: Callable[..., Arguments],
) -> Case:
    """A user may send up to ten times less than an antenna could. The noises span 6 dB."""
    network = model(rng, n, compression.replace("multivariate", "wyner-ziv"))
    _, K, M = network["channel"].shape
    limits = [network.pop(f"max_{kind}power", None) for kind in ("antenna_", "group_", "")]
    network.pop("groups", None)
    level = next(each for each in limits if each is not None).reshape(n, -1).sum(1) / M
    network["max_user_power"] = level[:, None] * 10 ** rng.uniform(-1, 0, (n, K))
    network["noise"] = network["noise"] * 2 ** rng.uniform(-1, 1, (n, M))
    case = task(rng, network, proven="links" not in network)
    return case._replace(call=getattr(uplink, case.call.__name__), verify=uplink.verify)


Family = Callable[[Generator, int, str], Case]

LIMIT_FAMILIES: dict[str, Family] = {
    f"{task}_{site}_{kind}": partial(under_limits, task=task, site=site, kind=kind)
    for task, site, kind in product(TASKS, SITES, LIMITS)
}
_MODELS = {
    "links": _with_links,
    "channel_error": _with_error,
    "wideband": _with_subcarriers,
    "serving": _with_serving,
    "directions": _with_directions,
}
MODEL_FAMILIES: dict[str, Family] = {
    f"{task}_{model}": partial(with_model, task=TASKS[task], model=_MODELS[model])
    for model, task in product(_MODELS, TASKS)
}
SUM_RATE_FAMILIES: dict[str, Family] = {
    f"sum_rate_{name}": partial(with_model, task=_sum_rate, model=model)
    for name, model in ({"plain": _plain} | _MODELS).items()
}
UPLINK_FAMILIES: dict[str, Family] = {
    f"uplink_{task}_{name}": partial(in_the_uplink, task=pose, model=model)
    for task, pose in (TASKS | {"sum_rate": _sum_rate}).items()
    for name, model in ({"plain": _plain} | _MODELS | {"together": _with_everything}).items()
    if name != "wideband"
}
_RATE_TASKS = {"least_power": _least_power_for_rates, "min_rate": _min_rate, "sum_rate": _sum_rate}
USER_FAMILIES: dict[str, Family] = {
    f"min_rate_{name}": partial(with_model, task=_min_rate, model=model)
    for name, model in ({"plain": _plain} | _MODELS).items()
} | {
    f"users_{task}_{name}": partial(with_receivers, task=pose, model=model)
    for task, pose in _RATE_TASKS.items()
    for name, model in ({"plain": _plain} | _MODELS).items()
    if name != "directions"
}
FAMILIES = USER_FAMILIES | LIMIT_FAMILIES | MODEL_FAMILIES | SUM_RATE_FAMILIES | UPLINK_FAMILIES


def left_open(case: Case, solution: fastcoop.Solution) -> np.ndarray:
    """Where a local method gave up on targets that may be infeasible, which it can seldom prove."""
    gave_up = (solution.status == fastcoop.Status.UNDECIDED) & solution.converged
    return gave_up & case.beyond & (not case.proven)


def unsettled(case: Case, solution: fastcoop.Solution) -> np.ndarray:
    """Where the solution is neither proven nor, from a local method, a converged design."""
    proven = np.isin(solution.status, [fastcoop.Status.OPTIMAL, fastcoop.Status.INFEASIBLE])
    if case.proven:
        return ~proven
    return ~(proven | (solution.feasible & solution.converged) | left_open(case, solution))
