"""Lanes, threads, progress, Ctrl-C, concurrent callers and fork."""

import _thread
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from families import FAMILIES, draw

from fastcoop import Status, maximize_min_sinr, solve, verify
from fastcoop._launch import batch as launch
from fastcoop._launch import plan, workspaces
from fastcoop.scenarios import rayleigh

CHANNELS = rayleigh(10, 8, draws=3001, seed=0)
RATES = np.random.default_rng(0).choice([0.2, 1.2, 1.45, 2.0], (3001, 1))


def assert_identical(a, b):
    for name in ("status", "iterations", "power", "beta", "beamformers", "quantization_cov"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)


@pytest.mark.parametrize("compression", ["multivariate", "independent"])
@pytest.mark.parametrize("family", FAMILIES)
def test_both_layouts_give_the_same_bits(family, compression, force):
    results = []
    for across in (False, True):
        force(across=across)
        results.append(solve(**draw(family, 5, 11), compression=compression))
    assert_identical(*results)


def test_the_tests_can_force_the_form_and_the_layout(force):
    for user_form, across in (False, True), (True, False), (False, False):
        force(user_form=user_form, across=across)
        one, batch = (solve(H, rate=0.5, capacity=3) for H in (CHANNELS[0], CHANNELS[:8]))
        assert one._results.column("form") == batch._results.column("form")[0] == user_form
        assert plan.shape_of(batch._problem, 8).across == across


def test_answers_depend_neither_on_neighbours_nor_on_threads():
    one = solve(CHANNELS, rate=RATES, capacity=3, threads=1)
    assert set(one.status) == {Status.OPTIMAL, Status.INFEASIBLE}
    assert_identical(solve(CHANNELS, rate=RATES, capacity=3, threads=5), one)
    order = np.random.default_rng(1).permutation(3001)
    assert_identical(solve(CHANNELS[order], rate=RATES[order], capacity=3), one[order])


@pytest.mark.parametrize("K", [1, 2, 3, 5, 7, 8, 9, 15, 16, 17, 33])
def test_sizes_around_the_vector_width_and_the_switch_of_form(K):
    for M in {1, 2, 7, 8, 9, 17, 3 * K + 4, 3 * K + 5, 4 * K + 23}:
        problem = {"channel": rayleigh(K, M, draws=9, seed=M), "sinr": 0.5 * min(M / K, 4)}
        for batch in (problem, problem | {"channel": problem["channel"][0]}):
            solution = solve(**batch, capacity=3)
            assert np.all(solution.status == Status.OPTIMAL)
            assert verify(solution=solution, **batch, capacity=3)


@pytest.mark.parametrize("compression", ["multivariate", "independent"])
@pytest.mark.parametrize("draws", [1, 32])
@pytest.mark.parametrize(("K", "M"), [(5, 3), (8, 9), (3, 21), (8, 33), (9, 40)])
def test_a_bad_problem_leaves_nothing_behind_in_the_workspace(
    K, M, draws, compression, monkeypatch
):
    channel = rayleigh(K, M, draws=draws, seed=0)
    calls = [
        partial(solve, rate=0.5),
        partial(maximize_min_sinr, max_power=1.0),
        partial(maximize_min_sinr, max_antenna_power=1.0),
    ]
    calls = [partial(call, capacity=3, compression=compression, threads=1) for call in calls]
    # An error discards the workspace. Without one, NaN goes wherever an overflow could.
    monkeypatch.setattr(launch, "_raise_if_invalid", lambda *arguments: None)
    workspaces._spares.clear()
    expected = [call(channel) for call in calls]
    for solution in expected:
        assert np.isfinite(solution.quantization_cov).all()
    for call in calls:
        call(channel * 1e40, capacity=np.inf)
        assert (call(channel * np.nan).status == Status.INVALID).all()
        for again, solution in zip(calls, expected, strict=True):
            assert_identical(again(channel), solution)


def test_progress_goes_to_standard_error_and_only_on_request(capsys):
    solve(CHANNELS, rate=1, capacity=3)
    assert capsys.readouterr() == ("", "")
    solve(CHANNELS, rate=1, capacity=3, progress=True)
    out, err = capsys.readouterr()
    assert not out and "100%" in err and "3001/3001" in err


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_batch(threads, monkeypatch, ctrl_c):
    kernel, solved = launch.solve_batch, []

    def interrupting(*arguments):
        solved.append(arguments[-1] - arguments[-2])
        if len(solved) == 3:
            _thread.interrupt_main()
        return kernel(*arguments)

    monkeypatch.setattr(launch, "solve_batch", interrupting)
    with pytest.raises(KeyboardInterrupt):
        solve(CHANNELS, rate=np.full((40, 1, 1), 0.8), capacity=3, threads=threads)
    assert sum(solved) < 20 * len(CHANNELS)


def test_ctrl_c_ends_a_single_endless_problem(monkeypatch, ctrl_c):
    kernel, ended = launch.solve_batch, threading.Event()

    def interrupting(*arguments):
        if arguments[-1]:
            _thread.interrupt_main()
            kernel(*arguments)
            ended.set()

    solve([[1.0]], sinr=1, capacity=3)
    monkeypatch.setattr(launch, "solve_batch", interrupting)
    with pytest.raises(KeyboardInterrupt):
        solve([[1.0]], sinr=7 - 1e-9, capacity=3, method="fixed-point", max_iter=10**15)
    assert ended.wait(60)


def power_of(seed):
    channels = rayleigh(4, 5, draws=(1, 9, 2000)[seed % 3], seed=seed)
    return solve(channels, rate=1, capacity=3, threads=2).power.sum()


def test_concurrent_callers():
    expected = [power_of(seed) for seed in range(60)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(power_of, range(60))) == expected
    assert len(workspaces._spares) <= workspaces._SPARE_COUNT


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_fork_after_threads_have_run():
    expected = [power_of(seed) for seed in range(6)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(power_of, range(6)).get(120) == expected
