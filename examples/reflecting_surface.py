"""The phases of a reflecting surface, learned in PyTorch through the optimal precoder.

Four antennas serve four users over links of 6 bits. The direct paths are weak, and a surface of 64
elements adds a reflected one. For any phases, fastcoop finds the largest SINR that all the users
can share. Its exact gradient then turns the phases. For comparison, the same number of steps is
spent on a usual stand-in, the channel's total gain.

This needs the extras `plot` and `torch`.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch

import fastcoop
import fastcoop.torch
from fastcoop.scenarios import rayleigh

K, M, N, drops, steps = 4, 4, 64, 100, 150  # users, antennas and the surface's elements
network = {"capacity": 6.0, "max_power": 100.0}  # The noise is 1.

direct = 0.2 * torch.tensor(rayleigh(K, M, draws=drops, seed=0))
to_surface = 0.2 * torch.tensor(rayleigh(N, M, draws=drops, seed=1))
to_users = 0.2 * torch.tensor(rayleigh(K, N, draws=drops, seed=2))


def channel(phases):
    return direct + (to_users * torch.exp(1j * phases[:, None, :])) @ to_surface


def common_rate(H):
    sinr, _ = fastcoop.torch.maximize_min_sinr(H, **network)
    return torch.log2(1 + sinr)


def total_gain(H):
    return H.abs().square().sum(dim=(-2, -1))


def learn(objective):
    """Return each drop's phases after climbing the objective, and the rates along the way."""
    phases = torch.zeros(drops, N, dtype=torch.float64, requires_grad=True)
    optimizer, rates = torch.optim.Adam([phases], lr=0.1, maximize=True), []
    for _ in range(steps):
        rates.append(common_rate(channel(phases.detach())).numpy())
        optimizer.zero_grad()
        objective(channel(phases)).sum().backward()
        optimizer.step()
    return phases.detach(), np.array(rates)


phases, through_optimum = learn(common_rate)
_, through_gain = learn(total_gain)
no_surface = common_rate(direct).numpy()

learned = channel(phases).numpy()
assert fastcoop.verify(learned, fastcoop.maximize_min_sinr(learned, **network), **network)
assert (through_optimum[-1] > through_gain[-1]).all()

plt.rcParams.update({"font.size": 8, "axes.grid": True, "grid.alpha": 0.3})
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9), layout="constrained")
for name, rates, line in (
    ("Learned through the optimum", through_optimum, "-"),
    ("Learned for the total gain", through_gain, "--"),
    ("Fixed phases", through_optimum[[0] * steps], "-."),
    ("No surface", np.tile(no_surface, (steps, 1)), ":"),
):
    left.plot(rates.mean(axis=1), line, label=name)
    right.ecdf(rates[-1], linestyle=line)
    print(f"{name}: {rates[-1].mean():.2f} bit/s/Hz for every user")
left.set(xlabel="Step of Adam", ylabel="Mean common rate (bit/s/Hz)", ylim=0)
right.set(xlabel="Common rate (bit/s/Hz)", ylabel="CDF over the drops")
figure.legend(loc="outside lower center", ncols=4, frameon=False)
figure.savefig("reflecting_surface.png", dpi=300)
