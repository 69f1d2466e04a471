"""Running totals of the users' rates at one point, for objectives that choose the rates."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# A histogram rounds each rate up to this many significant bits, which is by less than 0.2 %.
# Its bins are fixed, so histograms add exactly, and it has fewer than 16,000 of them.
SIGNIFICANT_BITS = 10
LOWEST_BIN = 2.0**-20  # bit/s/Hz; a rate of 0 has a bin of its own
PERCENTILES = {"rate_p5": 0.05, "rate_median": 0.5}


def standard_error(total: float, squares: float, n: float) -> float:
    """The standard error of a mean, from the sum of n values and that of their squares."""
    if not n > 1:
        return math.nan
    mean = total / n
    return math.sqrt(max(squares / n - mean * mean, 0.0) / (n - 1))


@dataclass(frozen=True)
class RateTally:
    """Sums over all draws. A draw with no design counts as a rate of 0 for every user."""

    min_rate: float
    squared_min_rate: float
    sum_rate: float
    squared_sum_rate: float
    histogram: dict[float, int]  # the users in each bin, by its upper edge; empty without a CDF

    @classmethod
    def of(cls, sinr: NDArray[np.float64], n_users: int, cdf: bool) -> Self:
        """`sinr` is `(draws, subcarriers, streams)`, and NaN where there is no design."""
        of_streams = np.log1p(np.nan_to_num(sinr, nan=0.0)).mean(axis=1) / math.log(2)
        rates = of_streams.reshape(len(sinr), n_users, -1).sum(axis=-1)
        least, total = rates.min(axis=-1), rates.sum(axis=-1)
        return cls(
            min_rate=float(least.sum()),
            squared_min_rate=float(np.square(least).sum()),
            sum_rate=float(total.sum()),
            squared_sum_rate=float(np.square(total).sum()),
            histogram=_histogram(rates) if cdf else {},
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(
            min_rate=self.min_rate + other.min_rate,
            squared_min_rate=self.squared_min_rate + other.squared_min_rate,
            sum_rate=self.sum_rate + other.sum_rate,
            squared_sum_rate=self.squared_sum_rate + other.squared_sum_rate,
            histogram=Counter(self.histogram) + Counter(other.histogram),
        )

    def cdf(self) -> dict[str, list[float]]:
        """Rising rates, and the exact share of the users whose rate is at most each."""
        edges = sorted(self.histogram)
        counts = np.cumsum([self.histogram[edge] for edge in edges], dtype=np.int64)
        return {"user_rate": edges, "probability": (counts / counts.max()).tolist()}

    def columns(self, draws: int) -> dict[str, Any]:
        columns = {
            "mean_min_rate": self.min_rate / draws,
            "min_rate_stderr": standard_error(self.min_rate, self.squared_min_rate, draws),
            "mean_sum_rate": self.sum_rate / draws,
            "sum_rate_stderr": standard_error(self.sum_rate, self.squared_sum_rate, draws),
        }
        if self.histogram:
            cdf = self.cdf()
            for name, share in PERCENTILES.items():
                columns[name] = cdf["user_rate"][np.searchsorted(cdf["probability"], share)]
        return columns


def _histogram(rates: NDArray[np.float64]) -> dict[float, int]:
    mantissa, exponent = np.frexp(np.where(rates > 0, np.maximum(rates, LOWEST_BIN), 0.0))
    rounded = np.ldexp(np.ceil(mantissa * 2**SIGNIFICANT_BITS), exponent - SIGNIFICANT_BITS)
    edges, counts = np.unique(rounded, return_counts=True)
    return dict(zip(edges.tolist(), counts.tolist(), strict=True))
