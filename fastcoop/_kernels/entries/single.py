"""The entry point for one problem whose values nobody has checked, in a job that is set up."""

from math import inf

from numba import types

from ..machine.compiling import entry
from ..machine.tables import moved
from ..machine.workspace import attach_inside
from ..method.state import INVALID
from .batch import solve_rows
from .job import job
from .ranges import COLUMNS, take_values
from .records import in_record

SIGNATURE = types.int64(types.intp, types.intp, types.intp, types.int64)


@entry
def solve_single(workspace: int, values: int, ranges: int, arguments: int) -> int:
    """Takes three addresses. Returns the status, or INVALID if the problem needs more than this."""
    ws = attach_inside(workspace)
    record = job(ws).record
    block, table = moved(record, values, 0), moved(record, ranges, 8 * COLUMNS)
    if not take_values(block, block, table, arguments) or solve_rows(ws, 0, 1, True, inf):
        return int(INVALID)
    return int(record[0, in_record(ws).status])
