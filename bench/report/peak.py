"""The kernels' share of the core's FMA peak."""

from functools import partial

from ..harness import KERNELS, PEAK, PEAK_FLOPS, Harness, flops
from ..measure import calls_in, race
from .markdown import duration, figures, table

CASES = [
    (10, 8, "antenna", True),
    (10, 8, "antenna", False),
    (32, 32, "antenna", False),
    (128, 128, "antenna", False),
    (256, 256, "antenna", False),
    (16, 64, "user", False),
    (40, 400, "user", False),
    (128, 512, "user", False),
]


def kernel_seconds(harnesses: list[Harness], rounds: int) -> list[float]:
    """The seconds of each harness's kernel, for one problem."""
    counts = {each: calls_in(0.002, partial(each.run, 1)) * 2 for each in harnesses}
    taken = race({each: partial(each.run, n) for each, n in counts.items()}, rounds, 0.002)
    return [taken[each] / (n * each.lanes) for each, n in counts.items()]


def peak() -> str:
    """The peak is that of a loop of fused multiply-adds. A kernel is credited only with the
    operations that its matrix products need, which `flops` in bench/harness.py counts.

    A small problem is limited by latency, because each pivot waits for the root and the division
    of the one before. A batch across the lanes shares that wait. The antenna form works on tiles
    in registers, and the user form loads and stores a K x K matrix once for each antenna.
    """
    loop = partial(Harness(PEAK, 16, 16, "antenna").run, 10**6)
    best, timed = 0.0, {}
    for case in CASES:
        # The core's speed drifts on a shared machine, so the peak is sampled throughout.
        best = max(best, *(10**6 * PEAK_FLOPS / race({0: loop}, 3)[0] for _ in range(10)))
        timed[case] = kernel_seconds([Harness(which, *case) for which in range(len(KERNELS))], 15)
    rows = []
    for (K, M, form, across), seconds in timed.items():
        cells = [
            f"{duration(taken)}, {flops(which, K, M, form) / taken / best:.0%}".replace("%", " %")
            for which, taken in enumerate(seconds)
        ]
        rows.append([f"{K} x {M}, {form} form" + ", across lanes" * across, *cells])
    heading = f"The FMA loop reaches {figures(best / 1e9)} GFLOP/s on one core."
    return heading + "\n\n" + table(["time a problem, and share of peak", *KERNELS], rows)
