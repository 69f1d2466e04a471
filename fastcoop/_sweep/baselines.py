"""The clusters and the precoders that a command or a sweep chooses for a channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastcoop import precoders, scenarios
from fastcoop._problem.arguments import POWER
from fastcoop._problem.checks import Array
from fastcoop._problem.posing import check_problem, require_bounded
from fastcoop._problem.uplink import dual_downlink
from fastcoop._solution.links import sum_by
from fastcoop._verify.chunk import Chunk

PRECODERS = ("optimal", "rzf", "zf", "mr")


def clusters(
    gains: Array, serving_aps: int, antennas_per_ap: int, wideband: bool, users: Array | None
) -> Array:
    """Each user's strongest access points. They are the same on all of a carrier's subcarriers."""
    if users is not None:
        gains = sum_by(users, gains.swapaxes(-1, -2)).swapaxes(-1, -2)
    mean = gains.mean(axis=-3, keepdims=True) if wideband else gains
    return np.broadcast_to(scenarios.strongest(mean, serving_aps, antennas_per_ap), gains.shape)


def with_precoder(
    precoder: str, channel: Array, arguments: Mapping[str, Any], objective: str, uplink: bool
) -> dict[str, Any]:
    """A call's arguments with that precoder's `directions`, for the users and antennas in use.

    RZF is regularised by each user's noise over its power. That is an equal share of what the
    limits allow, or for the least power what the user would need alone. In the uplink, the antennas
    are first scaled to one noise, and a user's share is its own limit.
    """
    if precoder == "optimal":
        return dict(arguments)
    problem = check_problem({**arguments, "channel": channel}, objective, uplink=uplink)
    if objective != POWER:
        require_bounded(problem)
    flat = Chunk.of(dual_downlink(problem) if uplink else problem, np.arange(problem.size))
    on = flat.sinr > 0
    H = flat.H * on[:, :, None] * (flat.capacity > 0)[:, None, :]
    serving = None if problem.serving is None else problem.full("serving").reshape(H.shape)
    if precoder == "rzf":
        with np.errstate(divide="ignore", invalid="ignore"):
            if objective == POWER:
                alpha = flat.gain_alone() / flat.sinr
            elif uplink:
                alpha = 1 / problem.full("max_power").reshape(on.shape)
            else:
                alpha = flat.noise * (flat.carrier_sum(on.sum(-1)) / flat.most_power())[:, None]
        found = precoders.rzf(H, np.where((alpha > 0) & (alpha < np.inf), alpha, 1), serving)
    else:
        found = getattr(precoders, precoder)(H, serving)
    found = found.reshape(problem.shape + found.shape[1:])
    if uplink:
        found = found / np.sqrt(problem.full("noise"))[..., None]
    return {**arguments, "directions": found}
