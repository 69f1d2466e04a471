"""Power limits planted around a known design, so that the answer is known without a search.

Dividing antenna m's channel by `sqrt(w[m])` turns the plain problem into the one that prices its
power at `w[m]`. That design is the optimum under any limits that it fills wherever `w > 1`. No
design has less priced power, so none fits under limits that are all below its own powers.
"""

import numpy as np

from fastcoop import solve

KINDS = ("antenna", "group", "all")


def priced_power(problems, price):
    """Each antenna's power in the design that is cheapest at these prices; NaN if there is none."""
    channel = problems["channel"] / np.sqrt(price)[:, None, :]
    return solve(**problems | {"channel": channel}, tol=1e-13).antenna_power / price


def plant(problems, rng, kind="antenna", active=0.5, room=1.5, decades=1.0):
    """Limits of a kind for a batch, the optimal antenna powers under them, and the prices.

    About the share `active` of the limits bind. The others are `room` times what is used.
    """
    n, _, M = problems["channel"].shape
    groups = rng.permutation(M) % max(M // 2, 1)
    members = groups[:, None] == np.arange(groups.max() + 1)
    antenna, group = (
        10 ** rng.uniform(-1, decades, (n, size))
        * (rng.random((n, size)) < active)
        * (kind != other)
        for size, other in zip(members.shape, ("group", "antenna"), strict=True)
    )
    price = 1 + antenna + group[:, groups]
    power = priced_power(problems, price)

    def around(used, multiplier):
        return np.where(used > 0, used, np.inf) * np.where(multiplier > 0, 1, room)

    limits = {}
    if kind != "group":
        limits["max_antenna_power"] = around(power, antenna)
    if kind != "antenna":
        limits |= {"max_group_power": around(power @ members, group), "groups": groups}
    if kind == "all":
        limits["max_power"] = 1.01 * around(power.sum(-1), 1)
    return limits, power, price


def scaled(limits, factor):
    return {name: value if name == "groups" else value * factor for name, value in limits.items()}
