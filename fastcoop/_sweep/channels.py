"""Where a sweep's channels come from, and the chunks in which they reach a worker."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastcoop import scenarios
from fastcoop._files.channel import as_channel

SCENARIOS: dict[str, Callable[..., Any]] = {
    "rayleigh": scenarios.rayleigh,
    "cell-free": scenarios.cell_free,
}

Source = Callable[..., Any] | NDArray[np.complex128]
"""A scenario function, or channels of shape `(draws, K, M)`."""


class Size(NamedTuple):
    n_users: int
    n_antennas: int
    antennas_per_ap: int | None = None

    @property
    def access_points(self) -> NDArray[np.int64]:
        """Each antenna's access point, from 0."""
        return np.arange(self.n_antennas, dtype=np.int64) // (self.antennas_per_ap or 1)


@dataclass(frozen=True)
class Chunk:
    """Consecutive draws of one size: a slice of given channels, or the seed to draw them from."""

    source: Source
    size: Size
    draws: int
    seed: int
    kept: slice | None = None  # A scenario may give other channels for fewer draws, so cut after.

    def only(self, draw: int) -> Self:
        """One draw of this chunk, without the given channels of the others."""
        if callable(self.source):
            return replace(self, kept=slice(draw, draw + 1))
        return replace(self, source=self.source[draw : draw + 1], draws=1)

    def channels(self) -> NDArray[np.complex128]:
        if not callable(self.source):
            return np.ascontiguousarray(self.source)
        K, M = self.size.n_users, self.size.n_antennas
        options = {"draws": self.draws, "seed": self.seed}
        if self.size.antennas_per_ap and _takes_antennas_per_ap(self.source):
            options["antennas_per_ap"] = self.size.antennas_per_ap
        drawn = self.source(K, M, **options)
        if np.shape(drawn) != (self.draws, K, M):
            raise ValueError(
                f"the scenario must return (draws, n_users, n_antennas) = {(self.draws, K, M)}, "
                f"got {np.shape(drawn)}"
            )
        return as_channel(drawn, "bkm")[self.kept or slice(None)]


def chunks(source: Source, size: Size, draws: int, seed: int) -> Iterator[Chunk]:
    """All the draws of one size, in order."""
    K, M = size.n_users, size.n_antennas
    # At most 2 MiB of channels. Changing this rule changes which channels a seed gives.
    length = 2 ** min(10, max(0, 17 - (K * M - 1).bit_length()))
    for index, start in enumerate(range(0, draws, length)):
        n = min(length, draws - start)
        part = source if callable(source) else source[start : start + n, :K, :M]
        yield Chunk(part, size, n, _chunk_seed(seed, index))


def check_source(source: Any) -> Source:
    """The function that a scenario's name stands for, or channels with one batch axis."""
    if callable(source):
        return source
    if isinstance(source, str) and source.replace("_", "-") in SCENARIOS:
        return SCENARIOS[source.replace("_", "-")]
    if (ndim := np.ndim(source)) < 2 or 0 in np.shape(source):
        got = repr(source) if ndim == 0 else f"shape {np.shape(source)}"
        raise ValueError(
            f"source must be {' or '.join(map(repr, SCENARIOS))}, a scenario function, or channels "
            f"of shape (..., K, M), such as load_channel returns; got {got}"
        )
    channels = as_channel(source, "b" * (ndim - 2) + "km")
    return channels.reshape(-1, *channels.shape[-2:])


def describe(source: Source, draws: int, seed: int) -> str:
    if not callable(source):
        return f"{draws} given channel{'s' * (draws > 1)}"
    name = next((name for name, known in SCENARIOS.items() if known is source), "custom scenario")
    return f"{name}, {draws} draw{'s' * (draws > 1)}, seed {seed}"


def fingerprint(chunk: Chunk) -> list[float]:
    """Weighted sums that tell scenarios apart. Unlike a hash, they allow for other rounding."""
    entries = chunk.channels().ravel()
    weights = np.linspace(1, 2, entries.size)
    parts = (entries.real, entries.imag)
    return [float((weights * (np.abs(entries) + part)).sum()) for part in parts]


def digest(given: NDArray[np.complex128]) -> str:
    """A hash of given channels, made a draw at a time so that they are not copied whole."""
    hashed = hashlib.sha256()
    for channel in given:
        hashed.update(channel.tobytes())
    return hashed.hexdigest()


def _takes_antennas_per_ap(scenario: Callable[..., Any]) -> bool:
    try:
        inspect.signature(scenario).bind_partial(antennas_per_ap=1)
    except (TypeError, ValueError):
        return False
    return True


def _chunk_seed(seed: int, index: int) -> int:
    """The first chunk has the caller's own seed, so that a short sweep can be redrawn by hand."""
    if index == 0:
        return seed
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0])
