"""The fields of a `Solution`, early stops and warm starts."""

import pickle

import definitions
import numpy as np
import pytest
from families import draw

from fastcoop import Status, solve, verify
from fastcoop._kernels.method import state
from fastcoop._launch import rebuild
from fastcoop._solution.solution import FIELDS
from fastcoop.scenarios import rayleigh

PAPER = rayleigh(10, 8, draws=48, seed=0)
SHAPES = [(10, 8), (3, 40)]


def assert_same(a, b):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)


def test_the_kernels_codes_are_the_statuses():
    assert [getattr(state, status.name) for status in Status] == list(Status)


def test_a_single_problem_gives_plain_scalars_and_a_summary():
    solution = solve(PAPER[0], rate=0.8, capacity=3)
    assert solution.status is Status.OPTIMAL
    assert solution.feasible is True
    assert type(solution.power) is type(solution.gap) is type(solution.lower_bound) is float
    assert type(solution.iterations) is int
    assert 0 <= solution.gap <= 1e-9
    assert "OPTIMAL, 10 users x 8 antennas" in repr(solution)
    with pytest.raises(TypeError, match="single problem"):
        solution[0]


@pytest.mark.parametrize("compression", ["multivariate", "independent"])
@pytest.mark.parametrize(("K", "M"), SHAPES)
def test_reported_use_is_what_the_design_uses(K, M, compression):
    channel, capacity = rayleigh(K, M, seed=1), np.linspace(0, 5, M)
    sinr = np.linspace(0, 0.5, K)
    solution = solve(channel, sinr=sinr, capacity=capacity, compression=compression)
    V, Q = solution.beamformers, solution.quantization_cov
    np.testing.assert_allclose(solution.sinr, definitions.achieved_sinr(channel, V, Q, 1.0), 1e-11)
    np.testing.assert_allclose(solution.antenna_power, definitions.antenna_power(V, Q), 1e-12)
    np.testing.assert_allclose(solution.fronthaul_rate, definitions.fronthaul_rate(V, Q), 1e-10)
    assert not V[0].any() and not V[:, 0].any()


@pytest.mark.parametrize(("K", "M"), SHAPES)
def test_an_infeasible_problem_has_no_design(K, M):
    solution = solve(rayleigh(K, M, seed=0), rate=4, capacity=0.2)
    assert (solution.status, solution.feasible, solution.power) == (
        Status.INFEASIBLE,
        False,
        np.inf,
    )
    for name in ("beamformers", "quantization_cov", "antenna_power", "sinr", "gap"):
        assert np.isnan(getattr(solution, name)).all(), name


@pytest.mark.parametrize(("K", "M"), SHAPES)
def test_a_batch_indexes_iterates_and_pickles(K, M):
    channels, rates = rayleigh(K, M, draws=4, seed=2), np.array([0.5, 1.0, 9.0])[:, None, None]
    batch = solve(channels, rate=rates, capacity=2)
    lazy = pickle.loads(pickle.dumps(batch))
    assert_same(batch[1, 2], solve(channels[2], rate=1.0, capacity=2))
    assert_same(lazy, batch)
    assert_same(batch[:, -1], solve(channels[3], rate=rates[:, 0], capacity=2))
    assert [part.shape for part in batch] == [(4,)] * 3
    np.testing.assert_array_equal(batch[batch.feasible].power, batch.power[batch.feasible])


def test_a_large_q_is_built_only_when_asked_for(monkeypatch):
    built, build = [], rebuild.covariance
    monkeypatch.setattr(rebuild, "covariance", lambda *given: built.append(1) or build(*given))
    solution = solve(rayleigh(4, 300, seed=0), rate=3, capacity=3)
    assert solution._results.arrays.Q.size == 0
    assert repr(solution) and solution.sinr.all() and solution.fronthaul_rate.all() and not built
    assert solution.quantization_cov is solution.quantization_cov
    assert built == [1]


def test_users_too_alike_for_the_user_form_are_solved_in_the_antenna_form():
    channel = rayleigh(4, 40, draws=40, seed=3)
    channel[::2, 1] = channel[::2, 0] + 2e-5 * channel[::2, 1]
    solution = solve(channel, sinr=10, capacity=3)
    assert set(solution._results.column("form").flat) == {0, 1}
    assert solution.feasible.all()
    assert verify(channel, solution, sinr=10, capacity=3)


def test_the_papers_set_up_takes_about_three_steps():
    solution = solve(PAPER, rate=np.linspace(0.2, 1.2, 6)[:, None, None], capacity=3)
    assert (solution.status == Status.OPTIMAL).all()
    assert solution.iterations.mean() <= 3.4


@pytest.mark.parametrize("method", ["newton", "fixed-point"])
@pytest.mark.parametrize("family", ["paper", "many_antennas", "inside_wide_edge"])
def test_any_step_can_be_the_last(family, method):
    problems = draw(family, 0, 24)
    best = solve(**problems)
    seen = set()
    for max_iter in (1, 2, 3):
        early = solve(**problems, method=method, max_iter=max_iter)
        seen |= set(early.status)
        assert early.iterations.max() <= max_iter
        undecided = early.status == Status.UNDECIDED
        assert (verify(solution=early, **problems).ok | undecided).all()
        assert np.isnan(early.power[undecided]).all()
        assert (early.lower_bound <= best.power).all()
        assert (early.gap[early.status == Status.OPTIMAL] <= 1e-6).all()
    assert seen & {Status.FEASIBLE, Status.UNDECIDED}


def test_a_loose_tolerance_is_met_in_fewer_steps():
    loose, tight = (solve(PAPER, rate=1, capacity=3, tol=tol) for tol in (1e-2, 1e-12))
    assert (loose.gap <= 1e-2).all() and (tight.gap <= 1e-12).all()
    assert loose.iterations.mean() < tight.iterations.mean() - 1


def test_a_slack_total_limit_leaves_the_tolerance_as_given():
    solution = solve(PAPER, rate=0.8, capacity=3, tol=0.1, max_iter=3, max_power=100)
    assert (solution.status == Status.OPTIMAL).all() and solution.gap.max() > 1e-6


def test_a_warm_start_saves_steps_and_never_changes_the_answer():
    cold = solve(PAPER, rate=1.1, capacity=3)
    assert (solve(PAPER, rate=1.1, capacity=3, warm_start=cold).iterations == 1).all()
    unrelated = solve(1e-5 * PAPER[::-1], rate=0.3, capacity=1)
    for earlier in (unrelated, cold[0], solve(PAPER, rate=3, capacity=3)):
        for method in ("newton", "fixed-point"):
            warm = solve(PAPER, rate=1.1, capacity=3, warm_start=earlier, method=method)
            assert (warm.status == Status.OPTIMAL).all()
            np.testing.assert_allclose(warm.power, cold.power, rtol=1e-9)
    with pytest.raises(ValueError, match="warm_start has 10 users"):
        solve(PAPER[:, :5], rate=1, capacity=3, warm_start=cold)
