"""The sum rate, against WMMSE."""

from itertools import product

from ..jobs import SUM_RATE, Beamformers
from ..measure import race
from ..problems import broadcast, handsets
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


def users() -> str:
    """The same race has 8 users of 2 antennas each, and 32 transmit antennas
    (`bench/wmmse_users.py`). Each cell gives a problem's time and the mean sum rate.
    """
    rows, draws = [], 32
    for power in 10.0, 1000.0:
        problem = handsets(8, 2, 32, draws) | {"max_power": power}
        ours = Beamformers(problem, SUM_RATE)
        rivals = {f"WMMSE, {tol}": weighted_mmse(problem, float(tol)) for tol in ("1e-6", "1e-4")}
        taken = race({"fastcoop": ours} | rivals, 5)
        cells = [f"{duration(taken['fastcoop'] / draws)}, {ours().sum_rate.mean():.3f}"]
        for name, job in rivals.items():
            cells.append(f"{times(taken[name] / taken['fastcoop'])}, {job()[0].mean():.3f}")
        rows.append([f"{power:,g}", *cells])
    return table(["power", "fastcoop", *rivals], rows)
