"""What users with several antennas get from a design."""

import numpy as np

from fastcoop._evaluate.links import adjoint
from fastcoop._problem.checks import Array


def receive(H: Array, V: Array, Q: Array, noise: Array, users: Array) -> tuple[Array, Array]:
    """Each stream's SINR behind an MMSE receiver, and each user's nats by the log-determinant.

    What disturbs a user is kept as a square root, since strong interference would round the noise
    away. `noise` is each row's, and Q has all the batch axes.
    """
    batch, H = Q.shape[:-2], H / np.sqrt(noise)[..., None]
    received, shaped = np.broadcast_to(H @ V, (*batch, len(users), len(users))), H @ Q
    sinr, nats = np.empty((*batch, len(users))), np.empty((*batch, users.max() + 1))
    for user in range(nats.shape[-1]):
        own = users == user
        variance, axes = np.linalg.eigh(shaped[..., own, :] @ adjoint(H[..., own, :]))
        floor = axes * np.sqrt(1 + variance.clip(0))[..., None, :]
        signals, others = (received[..., own, :][..., columns] for columns in (own, ~own))
        factor = np.asarray(np.linalg.qr(adjoint(np.concatenate([others, floor], -1)), mode="r"))
        _, amplitudes, modes = np.linalg.svd(np.linalg.solve(adjoint(factor), signals))
        snr = amplitudes[..., None] ** 2
        errors = np.abs(modes) ** 2 / (1 + snr)  # Each stream's, in each mode.
        sinr[..., own] = (errors * snr).sum(-2) / errors.sum(-2) * signals.any(-2)
        nats[..., user] = np.log1p(snr).sum((-2, -1))
    return sinr, nats
