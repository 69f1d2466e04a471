"""Benchmarks: see docs/performance.md and docs/benchmarking.md.

asv imports every module here in an environment with the core's dependencies only, so
Matplotlib, the conic solvers and pytest are never imported at the top of one.
"""

import os

# The rivals get one core, as fastcoop does. This must precede the import of NumPy.
for _library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
