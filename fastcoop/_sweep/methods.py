"""The methods that a sweep reports: what each is called, and what its time measures."""

from typing import NamedTuple


class Method(NamedTuple):
    label: str
    timed: str


METHODS = {
    "batch": Method("fastcoop, batch", "one call on a batch, divided by its size"),
    "newton": Method("fastcoop", "solve() on one problem"),
    "fixed-point": Method("Algorithm 1", "solve() on one problem"),
    "sdr": Method("SDR", "Clarabel alone, without CVXPY's modelling"),
    "fixed-directions": Method(
        "Fixed directions", "Clarabel alone, without the dual fixed point or CVXPY's modelling"
    ),
}
