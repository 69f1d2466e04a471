"""16-QAM through real quantisers, with and without multivariate compression.

Twelve antennas serve four users, and each antenna's link carries 5 bits for each complex sample.
Both designs have the same power and the same bits. Multivariate compression correlates the links'
quantisation errors, so that they largely cancel where the users are.

This needs the extra `plot`.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastcoop

K, M, T = 4, 12, 20_000  # users, antennas and symbols
bits, quantizer = 5, "fixed-rate"
channel = fastcoop.scenarios.rayleigh(K, M, seed=0)

rng = np.random.default_rng(0)
symbols = rng.choice([-3, -1, 1, 3], size=(K, T, 2)) @ [1, 1j] / np.sqrt(10)  # of unit power
noise = rng.normal(size=(K, T, 2)) @ [1, 1j] / np.sqrt(2)

plt.rcParams.update({"font.size": 8, "axes.titlesize": 8})
figure, panels = plt.subplots(1, 2, figsize=(5.2, 2.9), sharey=True, layout="constrained")
for axes, compression in zip(panels, ("independent", "multivariate"), strict=True):
    # A real quantiser needs more bits than the model's ideal one, so design for fewer.
    capacity = fastcoop.usable_capacity(bits, quantizer)
    problem = {"capacity": capacity, "compression": compression, "max_power": 1000.0}
    design = fastcoop.maximize_min_sinr(channel, **problem)
    assert fastcoop.verify(channel, design, **problem)

    sent = fastcoop.transmit(design, symbols, quantizer=quantizer, seed=0)
    gain = np.diag(channel @ design.beamformers)
    received = (channel @ sent.samples + noise) / gain[:, None]

    # Every user gets the SINR that the design promised, and no link exceeds its bits.
    measured_db = -10 * np.log10(np.mean(abs(received - symbols) ** 2, axis=1))
    promised_db = 10 * np.log10(design.min_sinr)
    assert abs(measured_db - promised_db).max() < 0.15 and sent.bits.max() <= bits

    axes.plot(received[0, :5000].real, received[0, :5000].imag, ".", markersize=1.5, mew=0)
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal", xlabel="In phase")
    axes.set_title(
        f"{compression.capitalize()} compression\n"
        f"SINR {measured_db[0]:.1f} dB, designed for {promised_db:.1f} dB"
    )
panels[0].set_ylabel("Quadrature")
figure.savefig("constellations.png", dpi=300)
