"""The methods that a sweep reports: what each is called, and what its time measures."""

from typing import NamedTuple


class Method(NamedTuple):
    label: str
    timed: str


METHODS = {
    "batch": Method("Newton, batched", "solve() on a batch, divided by its size"),
    "newton": Method("Newton", "solve() on one problem"),
    "fixed-point": Method("Algorithm 1", "solve() on one problem"),
    "sdr": Method("Benchmark 1: SDR", "the conic solver alone, without CVXPY's modelling"),
    "fixed-directions": Method(
        "Benchmark 2: fixed directions",
        "the dual fixed point and the conic solver, without CVXPY's modelling",
    ),
}
