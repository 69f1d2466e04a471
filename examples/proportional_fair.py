"""A proportional-fair scheduler over a carrier, and the time that its slots take.

Four access points of two antennas serve twelve users on the 51 resource blocks of a 20 MHz
carrier. Each slot maximises a weighted sum of the rates. With equal weights the weak users starve.
A proportional-fair scheduler weighs each user by the inverse of its recent throughput.

This needs the extra `plot`.
"""

from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np

import fastcoop
from fastcoop import scenarios

K, M, N, slots = 12, 8, 51, 300  # users, antennas, resource blocks and slots
spacing = 360e3  # hertz from one resource block to the next
network = {
    "capacity": 4.0,  # bits for each sample of each antenna
    "noise": 10 ** ((-174 + 7 - 30) / 10) * spacing,  # watts in one resource block
    "groups": np.arange(M) // 2,
    "max_group_power": 0.2,  # watts for each access point ...
    "wideband": True,  # ... over the whole carrier
}

# The users keep their places, and the fading changes a little from slot to slot.
gains = scenarios.cell_free_gains(K, M, antennas_per_ap=2, side=300, seed=0)
channels = scenarios.frequency_selective(K, M, N, gains=gains, spacing=spacing, draws=slots, seed=0)
for slot in range(1, slots):
    channels[slot] = 0.995 * channels[slot - 1] + np.sqrt(1 - 0.995**2) * channels[slot]


def schedule(fair, **options):
    """Return each user's throughput in Mbit/s, and each slot's time in milliseconds."""
    solver = fastcoop.Solver(K, M, n_subcarriers=N, objective="sum-rate", **network, **options)
    recent, rates, times = np.ones(K), [], []
    for channel in channels:
        weights = 1 / recent if fair else np.ones(K)
        start = perf_counter()
        solver.solve(channel, weights=weights, max_iter=12)  # The next slot goes on from there.
        times.append(1e3 * (perf_counter() - start))
        rates.append(solver.rate.mean(axis=0))  # over the resource blocks
        recent += 0.02 * (rates[-1] - recent)
    assert fastcoop.verify(channel, solver.solution(), weights=weights, **network)
    return np.mean(rates, axis=0) * N * spacing / 1e6, times


runs = {
    "Equal weights": schedule(fair=False),
    "Proportional fair": schedule(fair=True),
    "The same, with search=False, tol=1e-3": schedule(fair=True, search=False, tol=1e-3),
}
(equal, _), (fair, _), _ = runs.values()
assert fair.min() > equal.min() and fair.sum() < equal.sum()

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3, "axes.axisbelow": True})
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9), layout="constrained")
order, place = np.argsort(equal), np.arange(1, K + 1)
for (name, (throughput, times)), shift, line in zip(
    runs.items(), (-0.28, 0, 0.28), (":", "-", "--"), strict=True
):
    left.bar(place + shift, throughput[order], 0.28, label=name)
    right.ecdf(times, linestyle=line)
    print(f"{name}: {throughput.sum():.0f} Mbit/s, and {np.median(times):.2f} ms a slot")
left.set(xlabel="User, from the weakest", ylabel="Throughput (Mbit/s)", xticks=place)
right.set(xlabel="Time of a slot (ms)", ylabel="CDF", xlim=(0, None))
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("proportional_fair.png", dpi=300)
