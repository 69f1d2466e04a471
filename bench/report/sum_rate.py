"""The sum rate, against WMMSE."""

from itertools import product

from ..jobs import SUM_RATE, Beamformers
from ..measure import race
from ..problems import broadcast
from ..rivals import weighted_mmse
from .markdown import duration, table, times

DRAWS = {(4, 4): 256, (10, 8): 128, (16, 64): 32}


def sum_rate() -> str:
    rows = []
    for ((K, M), draws), power in product(DRAWS.items(), (10, 1000)):
        problem = broadcast(K, M, power, draws)
        rival = weighted_mmse(problem)
        jobs = {search: Beamformers(problem, SUM_RATE, search=search) for search in (False, True)}
        (bits, steps), taken = rival(), race({"WMMSE": rival} | jobs, 3)
        row = [f"{draws} of {K} x {M}, power {power:,}", duration(taken["WMMSE"] / draws)]
        row.append(f"{steps.mean():,.0f}")
        for search, job in jobs.items():
            gain = 100 * (job().sum_rate.mean() / bits.mean() - 1)
            row += [duration(taken[search] / draws), times(taken["WMMSE"] / taken[search])]
            row.append(f"{gain:+.2f} %")
        rows.append(row)
    ours = [c for name in ("without search", "with search") for c in (name, "speed-up", "rate")]
    return table(["time a problem", "WMMSE", "its iterations", *ours], rows)
