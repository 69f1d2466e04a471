"""The CDF of the users' rates in a cell-free network, for the optimum, RZF and MR.

Sixteen users share 32 access points of four antennas, and each is served by its four strongest.
In each drop, all users get the largest rate that they can have together. RZF and MR fix only the
directions of the beams, or in the uplink of the combiners. They get the best powers and compression
for those directions, so the comparison is fair.

This needs the extra `plot`.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastcoop
from fastcoop import precoders, scenarios, uplink

K, L, N = 16, 32, 4  # users, access points and antennas of each
noise, ap_power, user_power = scenarios.CELL_FREE_NOISE, 0.2, 0.1  # watts

# With the same seed, the gains describe the same places as the channels do.
drops = {"antennas_per_ap": N, "draws": 200, "seed": 0}
channels = scenarios.cell_free(K, L * N, **drops)
gains = scenarios.cell_free_gains(K, L * N, **drops)
serving = scenarios.strongest(gains, 4, antennas_per_ap=N)
network = {"capacity": 6.0, "noise": noise, "serving": serving}  # 6 bits for each antenna


def compare(solver, power_per_user, **limits):
    """Return each scheme's rate in every drop. `solver` is `fastcoop` or `fastcoop.uplink`."""
    schemes = {
        "Optimum": None,
        "RZF": precoders.rzf(channels, noise / power_per_user, serving),
        "MR": precoders.mr(channels, serving),
    }
    rates = {}
    for name, directions in schemes.items():
        problem = {"directions": directions, **network, **limits}
        design = solver.maximize_min_sinr(channels, **problem)
        assert (design.status == fastcoop.Status.OPTIMAL).all()
        assert solver.verify(channels, design, **problem)
        rates[name] = design.rate.min(axis=1)
        assert (rates[name] <= rates["Optimum"] + 1e-5).all()
    return rates


access_point = np.arange(L * N) // N
results = {
    "Downlink": compare(fastcoop, L * ap_power / K, groups=access_point, max_group_power=ap_power),
    "Uplink": compare(uplink, user_power, max_user_power=user_power),
}

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3, "lines.linewidth": 1.2})
figure, panels = plt.subplots(1, 2, figsize=(7, 2.9), sharex=True, layout="constrained")
for axes, (title, rates) in zip(panels, results.items(), strict=True):
    for (name, rate), line in zip(rates.items(), ("-", "--", "-."), strict=True):
        axes.ecdf(rate, linestyle=line, label=name)
    axes.set(title=title, xlabel="Rate of a user (bit/s/Hz)", ylabel="CDF")
figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=3, frameon=False)
figure.savefig("cell_free_rates.png", dpi=300)
