"""The methods that a sweep reports: what each is called, and what its time measures."""

from typing import NamedTuple


class Method(NamedTuple):
    label: str
    timed: str


METHODS = {
    "batch": Method("Newton, batched", "solve() on a batch, divided by its size"),
    "newton": Method("Newton", "solve() on one problem"),
    "fixed-point": Method("Algorithm 1", "solve() on one problem"),
    "sdr": Method("Benchmark 1: SDR", "Clarabel alone, without CVXPY's modelling"),
    "fixed-directions": Method(
        "Benchmark 2: fixed directions",
        "Clarabel alone, without the dual fixed point or CVXPY's modelling",
    ),
}
