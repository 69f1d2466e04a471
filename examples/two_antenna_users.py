"""The sum rate against the SNR for users with two antennas, with limited and unlimited links.

Eight transmit antennas serve four users on Rayleigh fading. With unlimited links, a second receive
antenna lets each user take a second stream, and the curve grows steeper. With 4 bits for each link,
the rates can never add up to 32 bit/s/Hz, whatever the power is.

This needs the extra `plot`.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastcoop
from fastcoop import scenarios

K, M = 4, 8  # users and transmit antennas
snr_db = np.arange(0, 41, 5)
power = 10 ** (snr_db[:, None] / 10)  # SNRs x draws, with a noise of 1

# Rows 2k and 2k + 1 are user k's antennas.
channels = scenarios.rayleigh(K, M, antennas_per_user=2, draws=50, seed=0)
receivers = {
    "2 antennas": {"channel": channels, "users": np.arange(2 * K) // 2},
    "1 antenna": {"channel": channels[:, ::2]},
}
links = {"unlimited": np.inf, "4 bits": 4.0}

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3, "lines.linewidth": 1.2})
figure, axes = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for (link, capacity), color in zip(links.items(), ("C0", "C1"), strict=True):
    means = []
    for (name, receiver), line in zip(receivers.items(), ("o-", "s--"), strict=True):
        problem = {"capacity": capacity, "max_power": power, **receiver}
        design = fastcoop.maximize_sum_rate(**problem)
        assert fastcoop.verify(solution=design, **problem)
        assert (design.sum_rate < M * capacity).all()
        means.append(design.sum_rate.mean(axis=1))
        axes.plot(snr_db, means[-1], line, color=color, markersize=3, label=f"{name}, {link}")
    assert (means[0] > means[1]).all()
axes.set(xlabel="Total power over the noise (dB)", ylabel="Mean sum rate (bit/s/Hz)", ylim=0)
axes.legend()
figure.savefig("two_antenna_users.png", dpi=300)
