"""The CDF of the users' rates in a cell-free network, for the optimum, RZF and MR.

Sixteen users share 32 access points of four antennas, and each is served by its four strongest.
In each drop, all users get the largest rate that they can have together. RZF and MR fix only the
beams' directions, and get the best powers and compression for them, so the comparison is fair.

This needs the extra `plot`.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastcoop
from fastcoop import precoders, scenarios

K, L, N = 16, 32, 4  # users, access points and antennas of each
noise, ap_power = scenarios.CELL_FREE_NOISE, 0.2  # watts

# With the same seed, the gains describe the same places as the channels do.
drops = {"antennas_per_ap": N, "draws": 200, "seed": 0}
channels = scenarios.cell_free(K, L * N, **drops)
gains = scenarios.cell_free_gains(K, L * N, **drops)
serving = scenarios.strongest(gains, 4, antennas_per_ap=N)

network = {
    "capacity": 6.0,  # bits for each sample of each antenna
    "noise": noise,
    "serving": serving,
    "groups": np.arange(L * N) // N,
    "max_group_power": ap_power,
}
schemes = {
    "Optimum": None,
    "RZF": precoders.rzf(channels, noise / (L * ap_power / K), serving),
    "MR": precoders.mr(channels, serving),
}

rates = {}
for name, directions in schemes.items():
    design = fastcoop.maximize_min_sinr(channels, directions=directions, **network)
    assert (design.status == fastcoop.Status.OPTIMAL).all()
    assert fastcoop.verify(channels, design, directions=directions, **network)
    rates[name] = design.rate.min(axis=1)
    assert (rates[name] <= rates["Optimum"] + 1e-5).all()
    print(f"{name}: 95 % of the users get {np.percentile(rates[name], 5):.1f} bit/s/Hz or more")

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3, "lines.linewidth": 1.2})
figure, axes = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for (name, rate), line in zip(rates.items(), ("-", "--", "-."), strict=True):
    axes.ecdf(rate, linestyle=line, label=name)
axes.set(xlabel="Rate of a user (bit/s/Hz)", ylabel="CDF", xlim=(0, None))
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("cell_free_rates.png", dpi=300)
