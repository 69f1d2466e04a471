"""What the uplink refuses of the downlink's arguments, and the downlink that is its dual."""

from collections.abc import Iterable

import numpy as np

from fastcoop._problem.arguments import ARGUMENTS, LIMITS
from fastcoop._problem.problem import IN_ORDER, Problem

REFUSED = dict.fromkeys((*LIMITS, "groups", "max_ap_power"), "give max_user_power") | {
    **dict.fromkeys(
        ("wideband", "n_subcarriers"), "solve subcarriers as a batch, with max_user_power for each"
    ),
    **dict.fromkeys(
        ("users", "streams", "antennas_per_user"),
        "each user has one antenna, which is a row of channel",
    ),
    "min_rate": "with equal weights, max-min gives the largest common rate",
    **dict.fromkeys(("priority", "admit"), "it drops no user, but a target of 0 switches one off"),
    "compare": "the benchmarks solve the downlink",
    "method": "it always takes Newton's method",
    "warm_start": "it always starts cold",
    "sensitivity": "it has no derivatives",
}
"""Each with what to do instead."""


def refuse(call: str, names: Iterable[str]) -> None:
    """Raise for the keywords that one of the uplink's calls does not have."""
    for name in names:
        if name in REFUSED:
            raise TypeError(f"{name} does not go with the uplink: {REFUSED[name]}")
        why = next(iter(ARGUMENTS[name].refuses.values()), "") if name in ARGUMENTS else ""
        raise TypeError(f"uplink.{call}() has no argument {name!r}" + f": {why}" * bool(why))


def user_limits(problem: Problem) -> np.ndarray:
    """`(..., K)`"""
    if problem.max_power is None:
        return np.full((*problem.shape, problem.lengths["K"]), np.inf)
    return problem.full("max_power")


def dual_downlink(problem: Problem) -> Problem:
    """The downlink with no limits whose dual variables are this uplink's powers.

    Each antenna is scaled to a noise of 1, and a user who may send nothing has no channel.
    """
    n, (_, K, M) = problem.size, problem.channel.shape
    root = np.sqrt(problem.full("noise"))[..., None, :]
    channel = problem.full("channel") / root * (user_limits(problem) > 0.0)[..., None]
    values = {"noise": np.ones((1, 1)), "max_power": None}
    if problem.channel_error is not None:
        values["channel_error"] = (problem.full("channel_error") / root**2).reshape(n, K * M)
    if problem.directions is not None:
        values["directions"] = (problem.full("directions") * root.swapaxes(-1, -2)).reshape(
            n, M * K
        )
    return problem.replace(channel=channel.reshape(n, K, M), which=IN_ORDER, uplink=False, **values)
