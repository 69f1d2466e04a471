"""The latency of `Solver`, slot by slot, and what it has when it is stopped early."""

import numpy as np

import fastcoop

from ..jobs import FairLoop, SlotLoop
from ..measure import latencies
from ..problems import SUBCARRIERS, Problem, fair_carrier, limited_slots, massive_carrier, slots
from ..rivals import sinr_miss, yardstick
from .markdown import duration, percent, table, times

BLOCKS = 40
"""A loop and its rival take turns, in this many blocks of slots each."""


def _against_baseline(problem: Problem, count: int) -> tuple[np.ndarray, str]:
    """The latencies, and the speed-up over the baseline, which runs `count` slots of a block."""
    channels, loop = problem["channel"], SlotLoop(problem)
    rival = yardstick(problem | {"channel": channels[0]})
    rival()
    (_, *values), length, ours, theirs = rival.args, len(channels) // BLOCKS, [], []
    for first in range(0, len(channels), length):
        ours.append(loop.latencies(first, length))
        theirs.append(latencies(lambda H: rival.func(H, *values), channels[first:][:count]))
    return np.concatenate(ours), times(np.median(theirs) / np.median(ours))


def _warm(loop: SlotLoop, passes: int = 1) -> tuple[np.ndarray, str]:
    return np.concatenate([loop()[1:] for _ in range(passes)]), ""


def slot_loops() -> str:
    """These are warm calls of [`Solver.solve`](realtime.md) at a rate of 0.8, with Rayleigh fading
    and a correlation of 0.999 between slots. A carrier has 273 subcarriers, as in a 100 MHz 5G
    slot of 0.5 ms. The unlimited one has a rate of 3. The proportional-fair one is cell-free, with
    4 bits, a limit for each 4 antennas and a correlation of 0.99.
    """
    found = {
        "10 x 8": _against_baseline(slots(10, 8, 20_000), 100),
        "16 x 64": _against_baseline(slots(16, 64, 4000), 5),
        "carrier, 10 x 8": _warm(SlotLoop(slots(10, 8, 1000, SUBCARRIERS)), 3),
        "carrier, 16 x 64, unlimited": _warm(SlotLoop(massive_carrier(51)), 20),
        "carrier, 8 x 16, fair": _warm(FairLoop(fair_carrier(301))),
    }
    rows = [
        [name, *map(duration, np.quantile(taken, [0.5, 0.99])), speed_up]
        for name, (taken, speed_up) in found.items()
    ]
    return table(["a slot", "median", "99th percentile", "speed-up over the baseline"], rows)


def _stopped_early(name: str, problem: Problem, max_iter: int) -> list[str]:
    """A design counts only if the SINRs recomputed from it meet the targets."""
    warm = problem | {"channel": problem["channel"][1:]}
    best = fastcoop.solve(**warm)
    found = SlotLoop(problem, max_iter).history("power", "gap", "beamformers", "quantization_cov")
    met = sinr_miss(warm, found["beamformers"], found["quantization_cov"]) <= 1e-8
    excess = (found["power"] / best.power - 1)[met]
    return [
        f"{name}, `max_iter={max_iter}`",
        percent(met[best.feasible].mean()),
        f"{np.median(found['gap'][met]):.0e}",
        f"{excess.max():.0e}",
    ]


def early_stops() -> str:
    """Under limits, the rate is 3 and an antenna may use half of what the busiest one would."""
    rows = [
        _stopped_early("10 x 8", slots(10, 8, 5000), 1),
        _stopped_early("16 x 64", slots(16, 64, 1000), 1),
        _stopped_early("16 x 64 cell-free, antenna limits", limited_slots(1000), 5),
        _stopped_early("12 x 48 cell-free, antenna limits", limited_slots(1000, 12, 48), 5),
    ]
    head = ["feasible slots with a design", "median proven gap", "worst excess power"]
    return table(["a warm slot, stopped early", *head], rows)
