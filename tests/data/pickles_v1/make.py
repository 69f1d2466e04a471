"""Made the files beside it, when run at commit 726ca12. Later code must not make them again.

Each `NAME.pickle` has a `NAME.npz` with every field as that release computed it.
"""

import pickle
from pathlib import Path

import numpy as np

import fastcoop
from fastcoop import reference
from fastcoop._solution import FIELDS
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh

HERE = Path(__file__).parent
small, wide = rayleigh(4, 5, draws=3, seed=0), cell_free(2, 40, draws=3, seed=1)
plain = {"rate": 1.0, "capacity": 3.0}
far = {"capacity": 3.0, "noise": CELL_FREE_NOISE}
groups = {"groups": np.arange(40) // 4, "max_group_power": 0.002}

solver = fastcoop.Solver(4, 5, **plain, max_antenna_power=0.7, covariance=False)
solver.solve(small[0])
read = fastcoop.solve(small, **plain)
for field in FIELDS:
    getattr(read, field)
fastcoop.save_solution(HERE / "saved.npz", read)
loaded = fastcoop.load_solution(HERE / "saved.npz")
(HERE / "saved.npz").unlink()

solutions = {
    "single": fastcoop.solve(small[0], **plain),
    "broadcast": fastcoop.solve(small, rate=np.array([0.5, 9.0])[:, None, None], capacity=3.0),
    "indexed": fastcoop.solve(small, **plain, compression="independent")[1:],
    "fields_read": read,
    "loaded": loaded,
    "lazy_covariance": fastcoop.solve(wide, rate=2.0, **far),
    "limits": fastcoop.solve(wide, rate=3.0, **far, **groups),
    "zero_limit": fastcoop.solve(small, **plain, max_antenna_power=[0, 9, 9, 9, 9]),
    "max_min": fastcoop.maximize_min_sinr(wide, **far, max_power=1.0),
    "max_min_limits": fastcoop.maximize_min_sinr(wide, **far, **groups, weights=[1, 2]),
    "admitted": fastcoop.admit(small, rate=2.5, capacity=3.0, max_antenna_power=1.0),
    "slot": solver.solution(),
    "conic": reference.solve_sdr(small[0], **plain),
}
for name, solution in solutions.items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(solution))
    np.savez_compressed(HERE / f"{name}.npz", **{f: getattr(solution, f) for f in FIELDS})

others = {
    "sweep": fastcoop.sweep(n_users=4, n_antennas=5, rate=[0.5, 1.0], capacity=3.0, draws=5),
    "solver": solver,
    "sensitivity": read.sensitivity(),
    "report": fastcoop.verify(small, read, **plain),
    "status": fastcoop.Status.INFEASIBLE,
}
for name, value in others.items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(value))
others["sweep"].to_csv(HERE / "sweep.csv")
