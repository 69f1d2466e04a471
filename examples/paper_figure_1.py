"""Figure 1 of Fan, Liu and Liu: the least power against the rate target, and the time to find it.

Eight antennas serve ten users over Rayleigh fading, and each antenna has a link of 3 bits. The
paper's Algorithm 1 and its two benchmarks find the same power as fastcoop, but take longer.

This needs the extras `plot` and `reference`.
"""

from functools import partial
from timeit import repeat

import matplotlib.pyplot as plt
import numpy as np

import fastcoop
from fastcoop import reference

rates = np.array([0.2, 0.4, 0.6, 0.8, 1.0, 1.2])  # bit/s/Hz for every user
capacity = 3.0  # bits for each sample
channels = fastcoop.scenarios.rayleigh(10, 8, draws=200, seed=0)

# One call solves every draw at every rate. The results have the axes (rate, draw).
problem = {"rate": rates[:, None, None], "capacity": capacity}
optimum = fastcoop.solve(channels, **problem)
assert (optimum.status == fastcoop.Status.OPTIMAL).all()
assert fastcoop.verify(channels, optimum, **problem)

# The benchmarks are slow, so the four methods meet on the first draw only.
methods = {
    "Semidefinite relaxation": reference.solve_sdr,
    "Fixed directions": reference.solve_fixed_directions,
    "Algorithm 1": partial(fastcoop.solve, method="fixed-point"),
    "fastcoop": fastcoop.solve,
}
power, seconds = {name: [] for name in methods}, {name: [] for name in methods}
for name, method in methods.items():
    for rate in rates:
        call = partial(method, channels[0], rate=rate, capacity=capacity)
        solution = call()
        power[name].append(solution.power)
        if isinstance(solution, reference.ConicSolution):
            seconds[name].append(solution.solver_time)  # without CVXPY's own work
        else:
            seconds[name].append(min(repeat(call, number=1, repeat=50)))
    assert np.allclose(power[name], optimum.power[:, 0], rtol=1e-3)

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3, "lines.linewidth": 1})
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.7), layout="constrained")
for name, marker, size in zip(methods, "s+xo", (8, 10, 6, 4), strict=True):
    style = {"marker": marker, "markersize": size, "fillstyle": "none", "label": name}
    left.plot(rates, power[name], linestyle="none", **style)
    right.semilogy(rates, seconds[name], **style)
left.plot(rates, optimum.power.mean(axis=1), "k", label="Mean of 200 draws")
left.set(xlabel="Rate target (bit/s/Hz)", ylabel="Total power, over the noise", title="(a)")
right.set(xlabel="Rate target (bit/s/Hz)", ylabel="Time for one problem (s)", title="(b)")
left.legend(title="Markers: the first draw", alignment="left")
figure.savefig("paper_figure_1.png", dpi=300)
