"""The latency of `Solver`, slot by slot, and what it has when it is stopped early."""

import numpy as np

import fastcoop

from ..jobs import SlotLoop
from ..measure import latencies
from ..problems import SUBCARRIERS, Problem, limited_slots, slots, untargeted
from ..rivals import sinr_miss, yardstick
from .markdown import duration, percent, table, times

BLOCKS = 40
"""The loops take turns, in this many blocks of slots each."""
STOPS = {"to the optimum": None, "`max_iter=1`": 1}


def _in_turns(loops: dict[str, SlotLoop], sampled: Problem, count: int) -> dict[str, np.ndarray]:
    """Each loop's latencies, and the baseline's on `count` slots of each block of `sampled`."""
    channels = sampled["channel"]
    rival = yardstick(sampled | {"channel": channels[0]})
    rival()
    _, *values = rival.args
    blocks: dict[str, list[np.ndarray]] = {name: [] for name in (*loops, "baseline")}
    for block in range(BLOCKS):
        for name, loop in loops.items():
            length = len(loop.channels) // BLOCKS
            blocks[name].append(loop.latencies(block * length, length))
        some = channels[block * len(channels) // BLOCKS :][:count]
        blocks["baseline"].append(latencies(lambda H: rival.func(H, *values), some))
    return {name: np.concatenate(each) for name, each in blocks.items()}


def _cells(taken: np.ndarray) -> list[str]:
    return [f"{len(taken):,}", *map(duration, np.quantile(taken, [0.5, 0.99]))]


def _latency() -> str:
    small, large, band = slots(10, 8, 20_000), slots(16, 64, 4000), slots(10, 8, 1000, SUBCARRIERS)
    budgeted = untargeted(slots(10, 8, 4000)) | {"max_power": 10.0}
    singles = {f"10 x 8, {stop}": SlotLoop(small, n) for stop, n in STOPS.items()}
    carriers = {stop: SlotLoop(band, n) for stop, n in STOPS.items()}
    others = {
        f'10 x 8, `objective="{name}"`': SlotLoop(budgeted, objective=name)
        for name in ("max-min", "sum-rate")
    }
    larger = {f"16 x 64, {stop}": SlotLoop(large, n) for stop, n in STOPS.items()}
    first, second = _in_turns(singles | carriers | others, small, 100), _in_turns(larger, large, 5)
    rows = [
        [name, *_cells(taken[name]), times(np.median(taken["baseline"]) / np.median(taken[name]))]
        for loops, taken in ((singles, first), (larger, second))
        for name in loops
    ]
    rows += [[name, *_cells(first[name]), ""] for name in others]
    alone = table(["a slot", "slots", "median", "p99", "speed-up over the baseline"], rows)
    rows = []
    for stop in STOPS:
        share = np.median(first[stop]) / SUBCARRIERS / np.median(first[f"10 x 8, {stop}"])
        rows.append([stop, *_cells(first[stop]), times(share)])
    head = ["slots", "median", "p99", "a subcarrier against a single slot"]
    return alone + "\n\n" + table([f"a slot of {SUBCARRIERS} subcarriers of 10 x 8", *head], rows)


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


def slot_loops() -> str:
    rows = [
        _stopped_early("10 x 8", slots(10, 8, 5000), 1),
        _stopped_early("16 x 64", slots(16, 64, 1000), 1),
        _stopped_early("16 x 64 cell-free, antenna limits", limited_slots(1000), 5),
    ]
    head = ["feasible slots with a design", "median proven gap", "worst excess power"]
    return _latency() + "\n\n" + table(["a warm slot, stopped early", *head], rows)
