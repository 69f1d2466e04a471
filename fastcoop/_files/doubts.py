"""Signs that a channel was misread, or that the file holds something else, as notes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files import guesses
from fastcoop._files.guesses import Source
from fastcoop._files.layout import in_words
from fastcoop._files.notes import Note, Remedy, option
from fastcoop._files.paths import PATHS
from fastcoop._files.request import Request
from fastcoop._files.tree import Node
from fastcoop._files.variables import with_partner


def content_notes(
    root: Node, source: Source, request: Request, channel: NDArray[Any]
) -> Iterator[Note]:
    if _are_covariances(channel):
        yield Note(
            "The matrices are Hermitian and positive semidefinite, so they look like covariances "
            "and not like channels. If they are, draw channels from them and save those."
        )
    elif channel.imag.any():
        return
    elif not source.array.is_real or "c" in source.axes:
        yield Note("The channel is purely real: the imaginary parts in the file are all zero.")
    else:
        remedies = [*with_partner(root, source.name)] if request.variable else []
        remedies = remedies or [*guesses.parts_remedies(source, request.order)]
        cause = "The channel was read as purely real, so its imaginary parts may be stored apart."
        yield Note(cause, tuple(remedies), likely_wrong=bool(remedies))


def layout_notes(source: Source, request: Request, channel: NDArray[Any]) -> Iterator[Note]:
    array, (*_, K, M) = source.array, channel.shape
    if request.shape is not None:
        if array.matlab and request.order is None:
            cause = "The array was reshaped with its last axis running fastest, unlike in MATLAB."
            yield Note(cause, (Remedy("MATLAB's reshape is meant", {"order": "F"}),))
    elif array.axes and request.axes and array.axes.find("k") == request.axes.find("m"):
        cause = f"The names in the file make its axes {array.axes!r}, not {request.axes!r}."
        yield Note(cause, (Remedy("the names are right", {"axes": array.axes}),))
    elif request.axes is array.axes is None and PATHS not in array.notes:
        is_list = guesses.is_list(source) and K > 1
        if K > M or is_list or len(source.shape) > 3:
            cause = f"Shape {source.shape} was read as {source.axes!r}: {in_words(channel.shape)}."
            cause += f" A flat list takes any matrix's shape from {option('shape')}." * is_list
            remedies = tuple(guesses.layout_remedies(source))
            yield Note(cause, remedies, likely_wrong=channel.size == K or len(source.shape) > 5)


def _are_covariances(channel: NDArray[Any]) -> bool:
    """Judged by the first matrices. Diagonal ones are also the simplest of channels."""
    *_, K, M = channel.shape
    R = channel.reshape(-1, K, M)[:4]
    if K != M or not np.isfinite(R).all() or not np.triu(R, 1).any():
        return False
    slack = 1e-4 * np.abs(R).max()  # for numbers that were rounded
    asymmetry = np.abs(R - R.conj().swapaxes(1, 2)).max()
    return bool(asymmetry <= slack and np.linalg.eigvalsh(R).min() >= -M * slack)
