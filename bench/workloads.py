"""The named workloads. asv keeps its history under these names, so a name keeps its meaning."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .jobs import (
    MAX_MIN,
    MIN_RATE,
    SUM_RATE,
    Beamformers,
    Combiners,
    Covariance,
    Design,
    FairLoop,
    FirstAnswer,
    Sensitivity,
    SlotLoop,
    Work,
)
from .problems import (
    RATES,
    SUBCARRIERS,
    access_points,
    broadcast,
    budgeted,
    capped,
    carrier,
    clustered,
    crowd,
    estimated,
    fair_carrier,
    handsets,
    limited,
    limited_links,
    limited_slots,
    linked,
    massive,
    massive_carrier,
    mixture,
    network,
    paired,
    paper,
    shaped,
    shared_pairs,
    slots,
    unclustered,
    untargeted,
    uplink_network,
    with_arrays,
)

Workloads = dict[str, Callable[[], Work]]

SOLVES: Workloads = {
    "10x8": lambda: Design(paper()),
    "10x8 fixed-point": lambda: Design(paper(), method="fixed-point"),
    "10x8 independent": lambda: Design(paper(), compression="independent"),
    "10x8 infeasible": lambda: Design(paper(rate=2.0)),
    "16x64": lambda: Design(network(16, 64)),
    "40x400": lambda: Design(network(40, 400)),
    "128x128": lambda: Design(shaped(128, 128)),
    "256x16": lambda: Design(shaped(256, 16)),
    "16x400 beamformers": lambda: Beamformers(network(16, 400)),
    "16x4000 beamformers": lambda: Beamformers(network(16, 4000)),
}
BATCHES: Workloads = {
    "5 of 10x8": lambda: Design(paper(5)),
    "1000 of 10x8 rate 0.2": lambda: Design(paper(1000, 0.2)),
    "1000 of 10x8 rate 1.2": lambda: Design(paper(1000, 1.2)),
    "1000 of 10x8 mixed": lambda: Design(mixture(("easy", "hard", "infeasible"), 1000)),
    "10000 of 10x8": lambda: Design(paper(10_000)),
    "10000 of 10x8 two threads": lambda: Design(paper(10_000), threads=2),
    "64 of 16x64": lambda: Design(network(16, 64, 64)),
}
FEATURES: Workloads = {
    "antenna limits mild": lambda: Design(limited(paper(), 0.5)),
    "antenna limits tight": lambda: Design(limited(paper(), 0.02)),
    "group limits": lambda: Design(limited(paper(), 0.1, 2)),
    "max-min total": lambda: Design(budgeted(paper()), MAX_MIN),
    "max-min 40x400 groups": lambda: Design(access_points(4), MAX_MIN),
    "admit 100 of 10x8": lambda: Design(paper(100, 2.0), "admit"),
    "sensitivity 10x8": lambda: Sensitivity(paper()),
    "sensitivity 16x64": lambda: Sensitivity(network(16, 64)),
}
LIMITS: Workloads = {
    "1000 of 10x8 active antenna limits": lambda: Design(limited(paper(1000), 0.5)),
    "1000 of 10x8 slack antenna limits": lambda: Design(capped(paper(1000), 1e3)),
    "1000 of 10x8 active group limits": lambda: Design(limited(paper(1000), 0.5, 2)),
    "8 of 16x64 active antenna limits": lambda: Design(limited(network(16, 64, 8), 0.5)),
    "admit 40x64 antenna limits": lambda: Design(crowd(), "admit"),
}
FAIRNESS: Workloads = {
    "max-min 200 of 10x8 antennas": lambda: Design(capped(untargeted(paper(200)), 1.0), MAX_MIN),
    "max-min 8 of 16x64 antennas": lambda: Design(
        capped(untargeted(network(16, 64, 8)), 0.2), MAX_MIN
    ),
    "max-min 2 of 40x400 antennas": lambda: Design(
        capped(untargeted(network(40, 400, 2)), 0.2), MAX_MIN
    ),
}
MODELS: Workloads = {
    "links 6x8": lambda: Design(shared_pairs()),
    "links 12x64": lambda: Design(linked(12, 64, 4)),
    "links 12x1024 beamformers": lambda: Beamformers(linked(12, 1024, 4)),
    "channel error 1000 of 10x8": lambda: Design(estimated(paper(1000))),
    "channel error 16x64": lambda: Design(estimated(network(16, 64))),
    "wideband 273 of 10x8": lambda: Design(carrier(SUBCARRIERS)),
}
LINKS: Workloads = {
    "links 40 of 10x8": lambda: Design(paired(40)),
    "links 10 of 12x64": lambda: Design(linked(12, 64, 4, 10)),
    "links 10 of 10x8 antenna limits": lambda: Design(capped(paired(10), 0.45)),
    "links 4 of 12x64 antenna limits": lambda: Design(limited_links(12, 64, 4, 4)),
    "links max-min 4 of 4x16 antennas": lambda: Design(
        capped(untargeted(linked(4, 16, 4, 4)), 0.05), MAX_MIN
    ),
}
CLUSTERS: Workloads = {
    "40x400 3 bits": lambda: Beamformers(clustered(40, 400)),
    "40x400 3 bits all antennas": lambda: Beamformers(unclustered(clustered(40, 400))),
    "40x400 unlimited": lambda: Beamformers(clustered(40, 400, np.inf)),
    "40x400 unlimited all antennas": lambda: Beamformers(unclustered(clustered(40, 400, np.inf))),
}
SUM_RATES: Workloads = {
    "200 of 10x8 power 10": lambda: Design(broadcast(10, 8, 10, 200), SUM_RATE),
    "200 of 10x8 power 1000": lambda: Design(broadcast(10, 8, 1000, 200), SUM_RATE),
    "200 of 10x8 no search": lambda: Design(broadcast(10, 8, 10, 200), SUM_RATE, search=False),
    "200 of 10x8 antenna limits": lambda: Design(capped(untargeted(paper(200)), 1.0), SUM_RATE),
    "16x64": lambda: Design(broadcast(16, 64, 10), SUM_RATE),
}
USERS: Workloads = {
    "sum rate 32 of 8x2x32 power 10": lambda: Design(
        handsets(8, 2, 32, 32), SUM_RATE, max_power=10.0
    ),
    "sum rate 32 of 8x2x32 power 1000": lambda: Design(
        handsets(8, 2, 32, 32), SUM_RATE, max_power=1000.0
    ),
    "sum rate 8 of 6x2x8 3 bits": lambda: Design(
        handsets(6, 2, 8, 8, 3.0), SUM_RATE, max_power=100.0
    ),
    "least power 16 of 4x4x16 3 bits": lambda: Design(handsets(4, 4, 16, 16, 3.0), rate=4.0),
    "min rate 16 of 4x2x8 3 bits": lambda: Design(
        handsets(4, 2, 8, 16, 3.0), MIN_RATE, max_power=100.0
    ),
    "min rate 200 of 10x8 weighted": lambda: Design(
        untargeted(paper(200)), MIN_RATE, max_power=10.0, weights=np.linspace(1, 2, 10)
    ),
}
UPLINK: Workloads = {
    "least power 16x64": lambda: Combiners(uplink_network(16, 64), sinr=1.0),
    "max-min 256 of 8x16": lambda: Combiners(uplink_network(8, 16, 256), MAX_MIN),
    "max-min 40x400": lambda: Combiners(uplink_network(40, 400), MAX_MIN),
    "max-min 40x400 unlimited": lambda: Combiners(uplink_network(40, 400, None, np.inf), MAX_MIN),
    "max-min links 4x16": lambda: Combiners(
        uplink_network(4, 16, None, 8.0), MAX_MIN, links=np.arange(16) // 4
    ),
    "sum rate 64 of 8x16": lambda: Combiners(uplink_network(8, 16, 64), SUM_RATE),
}
MASSIVE: Workloads = {
    "256 of 16x64 unlimited": lambda: Design(massive(16, 64, np.inf, 256)),
    "64 of 16x256 unlimited": lambda: Beamformers(massive(16, 256, np.inf, 64)),
    "8 of 64x1024 unlimited": lambda: Beamformers(massive(64, 1024, np.inf, 8)),
    "256 of 16x64 independent 4 bits": lambda: Design(
        massive(16, 64, 4.0, 256), compression="independent"
    ),
    "256 of 16x64 4 bits": lambda: Design(massive(16, 64, 4.0, 256)),
    "4 of 40x400 4 bits": lambda: Design(massive(40, 400, 4.0, 4)),
}
CARRIERS: Workloads = {
    "273 subcarriers of 10x8": lambda: SlotLoop(slots(10, 8, 40, SUBCARRIERS)),
    "273 subcarriers of 16x64 unlimited": lambda: SlotLoop(massive_carrier(8)),
    "273 subcarriers of 8x16 fair": lambda: FairLoop(fair_carrier(40)),
}


def _paper_batch(rate: float) -> Work:
    return Design(paper(1000, rate))


def _many_antennas(task: str, K: int, M: int, per_group: int, capacity: float) -> Work:
    problem = network(K, M, per_ap=per_group) | {"capacity": capacity}
    if task == "max-min":
        return Beamformers(capped(untargeted(problem), 0.2 * per_group, per_group), MAX_MIN)
    return Beamformers(limited(problem, 0.3, per_group))


MANY_ANTENNAS: Workloads = {
    f"{task} {K}x{M} {limit} limits {link}": partial(_many_antennas, task, K, M, size, capacity)
    for task in ("least power", "max-min")
    for K, M in ((4, 128), (8, 256), (40, 400), (16, 1024), (4, 2048))
    for limit, size in (("antenna", 1), ("group", 4))
    for link, capacity in (("3 bits", 3.0), ("unlimited", np.inf))
}

COMPARED: Workloads = {
    **SOLVES,
    "10x8 arrays": lambda: Design(with_arrays(paper())),
    "40x400 dense Q alone": lambda: Covariance(network(40, 400)),
    **{f"1000 of 10x8 rate {rate}": partial(_paper_batch, rate) for rate in RATES},
    **BATCHES,
    "slot 10x8": lambda: SlotLoop(slots(10, 8, 500)),
    "slot 10x8 one step": lambda: SlotLoop(slots(10, 8, 500), max_iter=1),
    "slot 16x64": lambda: SlotLoop(slots(16, 64, 100)),
    "slot 16x64 antenna limits five steps": lambda: SlotLoop(limited_slots(100), max_iter=5),
    **MASSIVE,
    **CARRIERS,
    **LINKS,
    **FEATURES,
    **LIMITS,
    **FAIRNESS,
    **MANY_ANTENNAS,
    "first answer warm cache": lambda: FirstAnswer(cached=True),
    "first answer empty cache": lambda: FirstAnswer(cached=False),
}
"""What `python -m bench.compare` runs: only calls that the earlier releases have too."""

HEADLINE = (
    *MASSIVE,
    *(f"1000 of 10x8 rate {rate}" for rate in RATES if rate <= 0.8),
    *CARRIERS,
    "slot 10x8 one step",
    "slot 16x64 antenna limits five steps",
    "sensitivity 10x8",
    *LINKS,
    "first answer empty cache",
)
"""What `--headline` selects: massive MIMO, small batches, carriers, slots and shared links."""
