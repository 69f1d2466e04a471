"""The entry point for one problem whose values nobody has checked, in a job that is set up."""

from math import inf
from typing import Any

from numba import types

from ..machine import given, kernel
from ..machine.compiling import entry
from ..machine.workspace import attach_inside
from ..method.state import INVALID
from .batch import solve_rows
from .job import LEAST_NOISE, MOST_NOISE, MOST_SINR, job
from .records import in_record

SIGNATURE = types.int64(types.intp)


@kernel
def _within(values: Any, count: int, lowest: float, highest: float) -> bool:
    valid = True
    for i in range(count if given(values) else 0):
        valid &= lowest <= values[0, i] <= highest
    return valid


@entry
def solve_single(address: int) -> int:
    """Solve the job of the workspace at an address, if it is in range. Returns the status."""
    ws = attach_inside(address)
    K, M, asked = ws.K, ws.M, job(ws)
    if not (
        _within(asked.sinr, K, 0.0, MOST_SINR)
        & _within(asked.capacity, M, 0.0, inf)
        & _within(asked.noise, K, LEAST_NOISE, MOST_NOISE)
        & _within(asked.max_power, 1, 0.0, inf)
        & _within(asked.max_antenna_power, M, 0.0, inf)
        & _within(asked.max_group_power, ws.groups, 0.0, inf)
        & _within(asked.channel_error, K * M, 0.0, MOST_NOISE)
    ):
        return int(INVALID)
    solve_rows(ws, 0, 1, True, inf)
    return int(asked.record[0, in_record(ws).status])
