"""Seeded networks whose users have several antennas, and their rates by the definition."""

import numpy as np

from fastcoop.scenarios import CELL_FREE_NOISE, cell_free_gains, indoor_gains, rayleigh


def handsets(kind, counts, M, *, per_ap=2, snr=10.0, batch=(), seed=0):
    """A problem with `counts` antennas for its users, and the power that gives them this SNR."""
    K, users = len(counts), np.repeat(np.arange(len(counts)), counts)
    gains, noise = np.ones((K, M)), 1.0
    if kind == "cell_free":
        gains = cell_free_gains(K, M, side=200, antennas_per_ap=per_ap, seed=seed)
    elif kind == "indoor":
        gains = indoor_gains(K, M, antennas_per_ap=per_ap, seed=seed)
    if kind != "rayleigh":
        noise = CELL_FREE_NOISE
    channel = np.sqrt(gains[users]) * rayleigh(len(users), M, draws=batch or None, seed=seed + 1)
    power = K * snr * noise / np.exp(np.log(gains.sum(-1)).mean())
    return {"channel": channel, "users": users, "noise": noise}, power


def turned(problem, seed=0):
    """The same problem, with each user's antennas rotated."""
    users = problem["users"]
    blocks = rayleigh(len(users), len(users), seed=seed) * (users[:, None] == users)
    left, _, right = np.linalg.svd(blocks)
    return problem | {"channel": left @ right @ problem["channel"]}


def log_det_rates(problem, solution):
    H, users = problem["channel"], np.asarray(problem["users"])
    HV, rates = H @ solution.beamformers, []
    noise = problem.get("noise", 1.0) + np.zeros(H.shape[:-1])
    if "channel_error" in problem:
        noise += (problem["channel_error"] * solution.antenna_power[..., None, :]).sum(-1)
    quantised = H @ solution.quantization_cov @ H.conj().swapaxes(-1, -2)
    quantised += noise[..., None] * np.eye(len(users))
    for user in range(users.max() + 1):
        own = users == user
        signal, others = HV[..., own, :][..., own], HV[..., own, :][..., ~own]
        rest = quantised[..., own, :][..., own] + others @ others.conj().swapaxes(-1, -2)
        gain = signal.conj().swapaxes(-1, -2) @ np.linalg.solve(rest, signal)
        rates.append(np.linalg.slogdet(np.eye(own.sum()) + gain)[1] / np.log(2))
    return np.stack(rates, -1)
