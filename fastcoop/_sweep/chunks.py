"""The chunks in which a sweep's channels reach a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fastcoop._sweep.network import Network
from fastcoop._sweep.sources import Draws, Source, draw

_PATHS = 32  # Drawing a band takes at least the memory of this many subcarriers.


@dataclass(frozen=True)
class Chunk:
    """Consecutive draws of one network: a slice of given channels, or a seed to draw them from."""

    source: Source
    network: Network
    draws: int
    seed: int
    noise: Any  # at the antennas, if they receive pilots
    kept: slice | None = None  # A scenario may give other channels for fewer draws, so cut after.

    def __len__(self) -> int:
        return len(range(self.draws)[self.kept or slice(None)])

    @property
    def nbytes(self) -> int:
        """The size of its given channels."""
        given = self.source if isinstance(self.source, Draws) else ()
        return sum(array.nbytes for array in given if array is not None)

    def pieces(self, length: int) -> Iterator[Self]:
        """This chunk in pieces of so many draws, each without the given channels of the others."""
        for start in range(0, self.draws, length):
            part = slice(start, min(start + length, self.draws))
            if isinstance(self.source, Draws):
                yield replace(self, source=self.source.part(part), draws=part.stop - start)
            else:
                yield replace(self, kept=part)

    def channels(self) -> Draws:
        if isinstance(self.source, Draws):
            return self.source._replace(channel=np.ascontiguousarray(self.source.channel))
        drawn = draw(self.source, self.network, self.draws, self.seed, self.noise)
        return drawn.part(self.kept or slice(None))


def chunks(source: Source, network: Network, draws: int, seed: int, noise: Any) -> Iterator[Chunk]:
    """All the draws of one network, in order."""
    entries = network.shape[-2] * network.n_antennas
    if network.n_subcarriers is not None:
        entries *= max(network.n_subcarriers, _PATHS)
    # At most 2 MiB of channels. Changing this rule changes which channels a seed gives.
    length = 2 ** min(10, max(0, 17 - (entries - 1).bit_length()))
    for index, start in enumerate(range(0, draws, length)):
        n = min(length, draws - start)
        part = source
        if isinstance(source, Draws):
            part = source.part(slice(start, start + n), network.shape)
        yield Chunk(part, network, n, _chunk_seed(seed, index), noise)


def fingerprint(chunk: Chunk) -> list[float]:
    """Weighted sums that tell scenarios apart. Unlike a hash, they allow for other rounding."""
    drawn = chunk.channels()
    entries = drawn.channel.ravel()
    weights = np.linspace(1, 2, entries.size)
    parts = [np.abs(entries) + part for part in (entries.real, entries.imag)]
    error = 0.0 if drawn.error is None else drawn.error.ravel()
    return [float((weights * part).sum()) for part in (*parts, error)]


def _chunk_seed(seed: int, index: int) -> int:
    """The first chunk has the caller's own seed, so that a short sweep can be redrawn by hand."""
    if index == 0:
        return seed
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0])
