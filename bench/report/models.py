"""Channel errors, wideband limits and sensitivities, in multiples of a plain solve."""

import numpy as np

from ..jobs import Beamformers, Design, Sensitivity, Work
from ..measure import race
from ..problems import SUBCARRIERS, Problem, carrier, estimated, network, paper
from .markdown import duration, table, times


def _sizes() -> dict[str, Problem]:
    return {
        "10 x 8": paper(),
        "1,000 of 10 x 8": paper(1000),
        "16 x 64": network(16, 64),
        "40 x 400": network(40, 400),
    }


def _cells(job: Work, plain: Work) -> list[str]:
    taken = race({"job": job, "plain": plain})
    return [duration(taken["job"]), times(taken["job"] / taken["plain"])]


def channel_error() -> str:
    """Each entry's error is 20 dB below the entry."""
    pairs = {name: (Design(estimated(p)), Design(p)) for name, p in _sizes().items()}
    for M in 400, 4000:
        problem = network(16, M)
        pairs[f"16 x {M:,}, without Q"] = Beamformers(estimated(problem)), Beamformers(problem)
    rows = []
    for name, (job, plain) in pairs.items():
        if not np.all(job().feasible):
            raise RuntimeError(f"{name} is infeasible with errors, so its time would mislead")
        rows.append([name, *_cells(job, plain), f"{job.outcome().steps:.1f}"])
    return table(["with `channel_error`", "time", "against a plain solve", "steps"], rows)


def wideband() -> str:
    """Pairs of antennas have mild limits on their power summed over the subcarriers."""
    rows = []
    for subcarriers in 16, 64, SUBCARRIERS, 4 * SUBCARRIERS:
        job = Design(carrier(subcarriers))
        cells = _cells(job, Design(paper(subcarriers)))
        rows.append([f"{subcarriers:,}", *cells, f"{job.outcome().steps:g}"])
    return table(["subcarriers of 10 x 8", "time", "against a batch without limits", "steps"], rows)


def sensitivity() -> str:
    rows = [[name, *_cells(Sensitivity(p), Design(p))] for name, p in _sizes().items()]
    return table(["`sensitivity()`", "time", "against the solve"], rows)
