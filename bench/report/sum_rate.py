"""The sum rate, against WMMSE."""

from itertools import product

from ..jobs import SUM_RATE, Beamformers
from ..measure import race
from ..problems import broadcast
from ..rivals import weighted_mmse
from .markdown import duration, table, times

DRAWS = {(4, 4): 256, (10, 8): 128, (16, 64): 32}
STOPS = (1e-7, 1e-4)


def sum_rate() -> str:
    """Each rate is relative to that of WMMSE run to its end."""
    rows = []
    for ((K, M), draws), power in product(DRAWS.items(), (10, 1000)):
        problem = broadcast(K, M, power, draws)
        rivals = {f"WMMSE to {tol:g}": weighted_mmse(problem, tol) for tol in STOPS}
        ours = {
            "fastcoop": Beamformers(problem, SUM_RATE),
            "`search=False`": Beamformers(problem, SUM_RATE, search=False),
        }
        bits = {name: job()[0].mean() for name, job in rivals.items()}
        bits |= {name: job().sum_rate.mean() for name, job in ours.items()}
        taken, (full, early) = race(rivals | ours, 3), rivals
        cells = [f"{duration(taken[n] / draws)}, {bits[n] / bits[full] - 1:+.2%}" for n in taken]
        ratios = [times(taken[name] / taken["fastcoop"]) for name in (full, early)]
        rows.append([f"{draws} of {K} x {M}, power {power:,}", *cells, *ratios])
    head = ["time a problem, and sum rate", *taken, *(f"speed-up on {tol:g}" for tol in STOPS)]
    return table(head, rows)
