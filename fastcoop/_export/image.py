"""A new solver's memory, in a form that can be laid down at any address."""

import hashlib
from typing import NamedTuple

import numpy as np

from fastcoop._kernels.entries import slot
from fastcoop._problem.checks import Array


class Image(NamedTuple):
    runs: Array
    """A row for each run of equal words: its length, the word, and 1 if that is an offset."""
    secret: int
    """Stands in for `slot.SECRET`, so that one export refuses the memory of another."""


def image_of(memory: Array, twin: Array) -> Image:
    """Two solvers that were made alike differ in just the words that hold addresses."""
    words, base = memory.view(np.int64).copy(), memory.ctypes.data
    moves = twin.view(np.int64) - words
    is_address = moves == twin.ctypes.data - base
    if moves[~is_address].any():
        raise RuntimeError("the solver's memory refers to something outside itself")
    words[is_address] -= base
    words[slot.SEAL] = 0
    words[slot.SEAL] = secret = int.from_bytes(hashlib.sha256(words.data).digest()[:7])
    changes = (words[1:] != words[:-1]) | (is_address[1:] != is_address[:-1])
    starts = np.flatnonzero(np.r_[True, changes])
    lengths = np.diff(starts, append=len(words))
    return Image(np.column_stack([lengths, words[starts], is_address[starts]]), secret)
