"""Serving clusters, against the same network without them and against the cone program."""

import time
from typing import Any

import numpy as np

from ..jobs import Beamformers
from ..measure import race, timed
from ..problems import Problem, clustered, unclustered
from ..rivals import CONIC, agree
from .markdown import duration, table, times

_SAME_ANSWER = 1e-3


def cone_program(problem: Problem, solver: str) -> tuple[float, float, float]:
    """The least power with unlimited links, the solver's own seconds, and those with CVXPY's.

    Each beam has variables for its own cluster only, in the unit that its user would need alone.
    """
    import cvxpy as cp
    from scipy import sparse

    H, serving = problem["channel"] / np.sqrt(problem["noise"]), problem["serving"]
    K = len(H)
    alone = problem["sinr"] / (np.abs(H * serving) ** 2).sum(-1)
    # Row `K * j + k` gives what user k receives of beam j.
    blocks = [np.sqrt(unit) * H[:, own] for unit, own in zip(alone, serving, strict=True)]
    A = sparse.block_diag(blocks, format="csr")
    cost = np.tile(np.repeat(alone / alone.mean(), serving.sum(-1)), 2)
    real, imaginary = (
        sparse.hstack(parts, format="csr") for parts in ((A.real, -A.imag), (A.imag, A.real))
    )
    own = np.arange(K * K) % (K + 1) == 0
    others = sparse.diags(1.0 * ~own)

    def solve() -> Any:
        x = cp.Variable(len(cost))
        parts = [cp.reshape(others @ part @ x, (K, K), order="C") for part in (real, imaginary)]
        targets = cp.SOC(
            real[own] @ x / np.sqrt(problem["sinr"]), cp.vstack([*parts, np.ones((1, K))])
        )
        program = cp.Problem(cp.Minimize(cost @ cp.square(x)), [targets])
        program.solve(solver=solver.upper(), **({"max_threads": 1} if solver == "Clarabel" else {}))
        return program

    runs = []
    for _ in range(3):
        began = time.perf_counter()
        program, seconds = timed(solve)
        # The solver reads the wall clock: do not charge it for the time that others had the core.
        share, stats = min(1.0, seconds / (time.perf_counter() - began)), program.solver_stats
        runs.append((share * (stats.solve_time + (stats.setup_time or 0)), seconds))
    return alone.mean() * program.value, *np.min(runs, axis=0)


def clusters() -> str:
    """Each user of a cell-free 40 x 400 network has its 4 strongest access points of 4 antennas.
    The last columns give the speed-up over the faster solver of the cone program, without and
    with CVXPY's time. Q is not read.
    """
    rows = []
    for name, capacity in ("3 bits", 3.0), ("unlimited", np.inf):
        problem = clustered(40, 400, capacity)
        job, speed_ups = Beamformers(problem), ["", ""]
        few, every = race({"few": job, "all": Beamformers(unclustered(problem))}).values()
        if capacity == np.inf:
            powers, *seconds = np.transpose([cone_program(problem, solver) for solver in CONIC])
            agree(job().power, powers, _SAME_ANSWER)
            speed_ups = [times(each.min() / few) for each in seconds]
        rows.append([name, duration(few), duration(every), *speed_ups])
    return table(["links", "with `serving`", "without", "solver", "CVXPY"], rows)
