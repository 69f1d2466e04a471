"""The values of a sweep's point that decide its channels and its clusters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Network(NamedTuple):
    """Each field is an axis of the sweep, and None if it was not given."""

    n_users: int
    n_antennas: int
    antennas_per_ap: int | None = None
    antennas_per_user: int | None = None
    n_subcarriers: int | None = None
    delay_spread: float | None = None
    subcarrier_spacing: float | None = None
    pilot_power: float | None = None
    n_pilots: int | None = None
    serving_aps: int | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one draw."""
        band = () if self.n_subcarriers is None else (self.n_subcarriers,)
        return *band, self.n_users * (self.antennas_per_user or 1), self.n_antennas

    @property
    def users(self) -> NDArray[np.int64] | None:
        """Each row's user, or None if every row is one."""
        N = self.antennas_per_user or 1
        return np.arange(self.n_users * N, dtype=np.int64) // N if N > 1 else None

    @property
    def access_points(self) -> NDArray[np.int64]:
        """Each antenna's access point, from 0."""
        return np.arange(self.n_antennas, dtype=np.int64) // (self.antennas_per_ap or 1)
