"""The uplink, against the usual alternation and against the downlink of the same size."""

from functools import partial
from typing import Any

import numpy as np
from numba import njit

from fastcoop.scenarios import CELL_FREE_NOISE

from ..alternation import alternation
from ..jobs import MAX_MIN, Beamformers, Combiners
from ..measure import race
from ..problems import uplink_network
from ..rivals import agree
from .markdown import duration, table, times

CASES = [(8, 16, None), (8, 16, 64), (16, 64, 16), (40, 100, 4), (40, 400, None)]
STOPS = (1e-9, 1e-3)
ROUNDS = (1, 10)  # The alternation has whichever is faster.


@njit
def _alternation_each(
    H: Any, capacity: Any, noise: Any, limit: Any, tol: float, rounds: int
) -> Any:
    level = np.empty(len(H))
    for n in range(len(H)):
        level[n] = alternation(H[n], capacity, noise, limit, tol, rounds, 10_000)[0]
    return level


def _tables(cases: list[tuple[int, int, Any]]) -> tuple[str, str]:
    fair, cost = [], []
    for K, M, draws in cases:
        for links, capacity in ("3 bits", 3.0), ("unlimited", np.inf):
            problem = uplink_network(K, M, draws, capacity)
            name, n = f"{f'{draws} of ' * bool(draws)}{K} x {M}, {links}", draws or 1
            jobs: dict[Any, Any] = {"max-min": Combiners(problem, MAX_MIN)}
            level = np.asarray(jobs["max-min"]().min_sinr)
            target = {"sinr": 0.5 * level[:, None] if draws else 0.5 * float(level)}
            plain = {"channel": problem["channel"], "capacity": capacity, "noise": CELL_FREE_NOISE}
            jobs |= {"power": Combiners(plain | target), "downlink": Beamformers(plain | target)}
            # The rival's fast-math takes no inf.
            arrays = np.full(M, min(capacity, 1000.0)), problem["noise"], problem["max_user_power"]
            rival = partial(_alternation_each, problem["channel"].reshape(n, K, M), *arrays)
            for tol in STOPS:
                jobs |= {(tol, rounds): partial(rival, tol, rounds) for rounds in ROUNDS}
                agree(level, jobs[tol, 1](), 2 * tol)
            taken = {job: seconds / n for job, seconds in race(jobs, 5).items()}
            theirs = [min(taken[tol, rounds] for rounds in ROUNDS) for tol in STOPS]
            cells = (times(each / taken["max-min"]) for each in theirs)
            fair.append([name, duration(taken["max-min"]), *cells])
            ratios = (times(taken[job] / taken["downlink"]) for job in ("power", "max-min"))
            cost.append([name, duration(taken["downlink"]), *ratios])
    head = ["max-min, a problem", "fastcoop", *(f"rival, {t:g}" for t in STOPS)]
    cost_head = ["a problem", "the downlink's least power", "the uplink's", "the uplink's max-min"]
    return table(head, fair), table(cost_head, cost)


def uplink() -> str:
    """Users may send 50 to 200 mW. The rival alternates MMSE combining and power control in plain
    Numba, until the SINRs agree to the given share. Its time is given as a multiple.
    """
    return _tables([(8, 16, None), (40, 400, None)])[0]


def uplink_sizes() -> str:
    """For the least power, both directions get the same arguments: one noise, no limit, and half
    of the largest common SINR. The downlink's Q is not read.
    """
    return "\n\n".join(_tables(CASES))
