"""The power limits, as the design and the proof meet them. Arrays have one batch axis."""

from typing import NamedTuple

import numpy as np


class Limits(NamedTuple):
    """Limits on the total (n,), each antenna (n, M) and each group (n, G); inf where there is none.

    `members` is (M, G), true where an antenna is in a group. Without groups, G is 0.
    """

    total: np.ndarray
    antenna: np.ndarray
    group: np.ndarray
    members: np.ndarray

    def excess(self, antenna_power: np.ndarray) -> np.ndarray:
        """The largest relative excess of a design over a limit."""
        used = np.column_stack([antenna_power.sum(-1), antenna_power, antenna_power @ self.members])
        allowed = np.column_stack([self.total, self.antenna, self.group])
        return (used / allowed - 1).max(-1, where=used != 0, initial=0)

    def most_power(self, on: np.ndarray) -> np.ndarray:
        """The most total power that the limits allow the switched-on antennas."""
        each = np.where(on, self.antenna, 0)
        if self.members.size:
            each = np.minimum(self.group, np.where(self.members, each[:, :, None], 0).sum(1))
        return np.minimum(self.total, each.sum(-1))

    def prices(self, antenna_multiplier: np.ndarray, group_multiplier: np.ndarray) -> np.ndarray:
        """What a unit of each antenna's power costs in the Lagrangian."""
        return 1 + antenna_multiplier + group_multiplier @ self.members.T

    def charge(self, antenna_multiplier: np.ndarray, group_multiplier: np.ndarray) -> np.ndarray:
        """What the multipliers take off the bound."""
        multipliers = np.hstack([antenna_multiplier, group_multiplier])
        return (multipliers * np.hstack([self.antenna, self.group])).sum(-1, where=multipliers != 0)
