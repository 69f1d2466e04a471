"""Seeded random channels, `(..., K, M)` and complex128, and estimates of them.

`draws` is the batch: None for one channel, a count, or a shape. `seed` is anything that
`numpy.random.default_rng` takes. With the same seed, a longer batch begins with the shorter one.

With `antennas_per_user=N`, channels and gains have N consecutive rows for each user, so the
solver's `users` is `np.arange(K * N) // N`. A user's antennas share its place and its shadowing,
which the seed draws alike for every N, and they fade independently.
"""

from fastcoop.scenarios._access_points import (
    cell_free,
    cell_free_gains,
    indoor,
    indoor_gains,
    strongest,
)
from fastcoop.scenarios._cells import multi_cell, multi_cell_gains
from fastcoop.scenarios._estimates import Estimate, mmse_estimate
from fastcoop.scenarios._fading import frequency_selective, rayleigh

__all__ = [
    "CELL_FREE_NOISE",
    "Estimate",
    "cell_free",
    "cell_free_gains",
    "frequency_selective",
    "indoor",
    "indoor_gains",
    "mmse_estimate",
    "multi_cell",
    "multi_cell_gains",
    "rayleigh",
    "strongest",
]

CELL_FREE_NOISE: float = 10 ** ((-94 - 30) / 10)
"""The noise of a 20 MHz band, for the scenarios with path loss: -94 dBm, in watts."""
