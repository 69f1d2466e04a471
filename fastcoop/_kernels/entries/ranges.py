"""The check on values that a caller writes straight into memory, where Python never sees them."""

from math import inf
from typing import Any

from ..machine import kernel

# The columns of `ranges`, which has a row for each argument. Its entries lie from FIRST to END
# in the block of values, and a finite one that reaches SUSPECT is refused too.
# WHOLE is 1 if only whole numbers are allowed.
FIRST, END, LOWEST, HIGHEST, SUSPECT, WHOLE, COLUMNS = range(7)


@kernel
def take_values(written: Any, kept: Any, ranges: Any, arguments: int) -> bool:
    """Copy a block of values, perhaps onto itself. Returns whether all are in their ranges."""
    valid = True
    for a in range(arguments):
        lowest, highest, suspect = ranges[a, LOWEST], ranges[a, HIGHEST], ranges[a, SUSPECT]
        for i in range(int(ranges[a, FIRST]), int(ranges[a, END])):
            value = kept[0, i] = written[0, i]
            valid &= (lowest <= value) & (value <= highest) & ((value < suspect) | (value == inf))
        for i in range(int(ranges[a, FIRST]), int(ranges[a, END] * ranges[a, WHOLE])):
            valid &= kept[0, i] == float(int(kept[0, i]))
    return valid
