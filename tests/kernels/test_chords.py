"""Chords (docs/method.md) save steps, and change nothing that is proven."""

from itertools import pairwise

import numpy as np
import pytest
from networks import COMPRESSIONS, KINDS, fading, network, verified

from fastcoop import Solver, Status, solve, verify
from fastcoop.scenarios import rayleigh

every_kind = pytest.mark.parametrize("kind", KINDS)
both_forms = pytest.mark.parametrize("M", [12, 40], ids=["antenna form", "user form"])


def slots_of(kind, M, slots, correlation=0.999, **options):
    problem = network(kind, 6, M, **options) | {"rate": 1.0, "capacity": 3.0}
    return fading({"channel": problem.pop("channel")}, slots, correlation=correlation), problem


@pytest.mark.parametrize("rate", [0.2, 0.4, 0.6, 0.8, 1.0, 1.2])
def test_the_papers_set_up_takes_two_steps(rate):
    problem = {"channel": rayleigh(10, 8, draws=300, seed=3), "rate": rate, "capacity": 3.0}
    assert verified(solve, problem).iterations.mean() <= 2.1


@every_kind
@both_forms
@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_cold_solve_takes_about_two_steps_to_the_papers_optimum(kind, M, compression):
    problem = network(kind, 6, M, draws=40, error=0.003) | {"rate": 1.5, "capacity": 4.0}
    problem["compression"] = compression
    solution, paper = verified(solve, problem), solve(**problem, method="fixed-point")
    assert (solution.status == Status.OPTIMAL).all() and solution.gap.max() <= 1e-9
    np.testing.assert_allclose(solution.power, paper.power, rtol=2e-9)
    assert solution.iterations.mean() <= 2.6


@every_kind
@both_forms
@pytest.mark.parametrize(("correlation", "steps"), [(1.0, 1.0), (0.999, 1.1), (0.93, 2.2)])
def test_a_warm_slot_is_proven_optimal_in_about_one_step(kind, M, correlation, steps):
    channels, problem = slots_of(kind, M, 100, correlation)
    solver, cold, taken = Solver(6, M, **problem), solve(channels, **problem), []
    for channel, expected in zip(channels, cold, strict=True):
        assert solver.solve(channel) is Status.OPTIMAL and solver.gap <= 1e-9
        assert solver.power == pytest.approx(expected.power, rel=2e-9)
        assert verify(channel, solver.solution(), **problem)
        taken.append(solver.iterations)
    assert np.mean(taken[1:]) <= steps


@pytest.mark.parametrize("stop", [{"max_iter": 1}, {"time_limit": 0.0}])
def test_a_slot_that_must_stop_at_once_takes_no_chords(stop):
    channels, problem = slots_of("rayleigh", 12, 20)
    solver = Solver(6, 12, **problem)
    for before, channel in pairwise(channels):
        solver.solve(before)
        assert solver.solve(channel, **stop) is Status.FEASIBLE and solver.gap > 1e-6


@both_forms
@pytest.mark.parametrize("subcarriers", [2, 19])
def test_each_subcarrier_keeps_the_factors_of_its_own_last_slot(M, subcarriers):
    channels, problem = slots_of("cell_free", M, 6, draws=subcarriers)
    channels[3, 1] *= rayleigh(6, M, seed=5)
    together = Solver(6, M, **problem, n_subcarriers=subcarriers)
    alone = [Solver(6, M, **problem) for _ in range(subcarriers)]
    for slot in channels:
        together.solve(slot)
        for solver, channel, V in zip(alone, slot, together.beamformers, strict=True):
            solver.solve(channel)
            np.testing.assert_array_equal(solver.beamformers, V)
    assert together.iterations.mean() <= 1.2


def test_reset_forgets_the_factors():
    channels, problem = slots_of("rayleigh", 12, 2)
    used = Solver(6, 12, **problem)
    used.solve(channels[0])
    used.reset()
    used.solve(channels[1])
    np.testing.assert_array_equal(used.beamformers, solve(channels[1], **problem).beamformers)


def test_factors_from_near_the_edge_do_not_mislead_the_next_slot():
    """Four antennas with unlimited links can give six users an SINR of up to 2."""
    channel, solver = rayleigh(6, 4, seed=2), Solver(6, 4, sinr=1.0, capacity=np.inf)
    for sinr in 1.999999, 1.7, 1.99999, 2.01, 1.99, 1.6:
        solver.update(sinr=sinr)
        expected = solve(channel, sinr=sinr, capacity=np.inf)
        assert solver.solve(channel) is expected.status
        assert solver.power == pytest.approx(expected.power, rel=1e-7)
        assert solver.iterations <= expected.iterations + 2
