"""The sum rate, against WMMSE."""

from itertools import product

from ..jobs import SUM_RATE, Beamformers
from ..measure import race
from ..problems import broadcast
from ..rivals import weighted_mmse
from .markdown import duration, table, times

DRAWS = {(4, 4): 256, (10, 8): 128, (16, 64): 32}
STOPS = ("1e-7", "1e-4")


def sum_rate() -> str:
    """These batches have Rayleigh fading, unlimited links and a total power. WMMSE is plain Numba
    (`bench/wmmse.py`), and stops at a relative gain of 1e-7 or 1e-4. Each cell gives the time as a
    multiple of fastcoop's, and the difference from its mean sum rate.
    """
    rows = []
    for ((K, M), draws), decibels in product(DRAWS.items(), (10, 30)):
        problem = broadcast(K, M, 10 ** (decibels / 10), draws)
        ours = {
            "fastcoop": Beamformers(problem, SUM_RATE),
            "`search=False`": Beamformers(problem, SUM_RATE, search=False),
        }
        rivals = {f"WMMSE, {tol}": weighted_mmse(problem, float(tol)) for tol in STOPS}
        bits = [job().sum_rate.mean() for job in ours.values()]
        bits += [job()[0].mean() for job in rivals.values()]
        taken = list(race(ours | rivals, 5).values())
        cells = [
            f"{times(seconds / taken[0])}, {rate / bits[0] - 1:+z.2%}"
            for seconds, rate in zip(taken[1:], bits[1:], strict=True)
        ]
        rows.append([f"{K} x {M}, {decibels} dB", duration(taken[0] / draws), *cells])
    return table(["a problem", *ours, *rivals], rows)
