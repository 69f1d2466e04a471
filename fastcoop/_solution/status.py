"""How a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """How a solve ended. The numbers are also the status codes of `fastcoop.compiled`."""

    OPTIMAL = 0
    """A design with `gap <= tol`, or with `gap <= 1e-6` where rounding allows no better."""
    FEASIBLE = 1
    """A design that meets every constraint, with a larger gap: a local optimum, or stopped."""
    INFEASIBLE = 2
    """No design exists; `beta` is the proof."""
    UNDECIDED = 3
    """Stopped with neither a design nor a proof."""
    INVALID = 4
    """Bad input, from the entry points that cannot raise."""


Status.__module__ = "fastcoop"

STATUSES = tuple(Status)
"""The members by number: quicker than calling `Status`."""
