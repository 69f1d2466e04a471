"""A sweep summarises what solving each channel gives, wherever it runs."""

import csv
import tracemalloc
import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from sweep_results import without_times
from threadpoolctl import threadpool_info, threadpool_limits

import fastcoop
from fastcoop._sweep import work
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh


def test_the_default_is_the_papers_experiment_on_the_seeds_own_channels():
    rates = np.array([0.2, 0.4, 0.6, 0.8, 1.0, 1.2])
    channels = rayleigh(10, 8, draws=200, seed=0)
    power = fastcoop.solve(channels, rate=rates[:, None, None], capacity=3).power
    result = fastcoop.sweep()
    assert result.swept == ["rate"] and result.axes["rate"] == rates.tolist()
    assert result.grid() == pytest.approx(power.mean(axis=1), rel=1e-9)
    assert (result.grid("feasible") == 200).all() and (result.grid("max_gap") <= 1e-6).all()


def test_infeasible_draws_are_counted_and_left_out_of_the_means():
    # One link carries the SINR s at the power s eta / (g (eta - 1 - s)) if s < eta - 1.
    gains = np.random.default_rng(0).uniform(0.5, 2, 2500)  # three chunks
    gains[::5] = 0
    result = fastcoop.sweep(np.sqrt(gains).reshape(50, 50, 1, 1), sinr=[1, 4], capacity=2, noise=3)
    some, none = result.rows
    power = 3 * 4 / (gains[gains > 0] * 2)
    assert [some[n] for n in ("draws", "feasible", "infeasible", "undecided")] == [
        2500,
        2000,
        500,
        0,
    ]
    assert some["mean_power"] == pytest.approx(power.mean())
    assert some["power_stderr"] == pytest.approx(power.std(ddof=1) / np.sqrt(2000))
    assert some["geomean_power"] == pytest.approx(np.exp(np.log(power).mean()))
    assert none["infeasible"] == 2500 and np.isnan(none["mean_power"])
    assert str(result).splitlines()[4].split()[:5] == ["4", "0", "2500", "0", "-"]


def test_every_axis_lands_in_its_place_in_the_grid():
    channels, noise = rayleigh(3, 5, draws=9, seed=1), np.array([1.0, 2.0, 3.0])
    axes = {
        "n_users": [3, 2],
        "n_antennas": [4, 5],
        "compression": ["independent", "multivariate"],
        "capacity": [3, 4, np.inf],
        "sinr_db": [-3, 0],
    }
    grid = fastcoop.sweep(channels, **axes, noise=noise, draws=7).grid()
    assert grid.shape == (2, 2, 2, 3, 2)
    for index in np.ndindex(grid.shape):
        at = {name: values[i] for (name, values), i in zip(axes.items(), index, strict=True)}
        K, M = at.pop("n_users"), at.pop("n_antennas")
        power = fastcoop.solve(channels[:7, :K, :M], **at, noise=noise[:K]).power
        assert grid[index] == pytest.approx(power.mean())


@pytest.mark.parametrize("source", ["cell-free", cell_free, partial(cell_free, side=1000.0)])
def test_the_cell_free_scenario_brings_its_own_noise(source):
    channels = cell_free(3, 12, draws=5, seed=4)
    power = fastcoop.solve(channels, rate=1, capacity=3, noise=CELL_FREE_NOISE).power
    result = fastcoop.sweep(source, rate=1, n_users=3, n_antennas=12, draws=5, seed=4)
    assert result.grid() == pytest.approx(power.mean())


def test_chunks_have_seeds_of_their_own_and_threads_change_nothing():
    calls = []

    def scenario(n_users, n_antennas, *, draws, seed):
        calls.append((seed, draws))
        return rayleigh(n_users, n_antennas, draws=draws, seed=seed)

    run = partial(fastcoop.sweep, scenario, rate=[1.0, 1.4], draws=2500)
    one = run(threads=1)
    assert len(dict(calls)) == 3 and sum(dict(calls).values()) == 2500
    assert without_times(run(threads=3)) == without_times(one)
    assert (run(seed=1).grid() != one.grid()).all()


@pytest.mark.parametrize(
    "options", [{"rate": 0.2}, {"objective": "max-min", "max_power": 9, "cdf": True}]
)
def test_memory_does_not_grow_with_the_draws(options):
    def peak(draws):
        tracemalloc.start()
        try:
            fastcoop.sweep(**options, draws=draws, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    fastcoop.sweep(**options, draws=1024)  # compile first
    assert peak(32 * 1024) < 1.2 * peak(4 * 1024)


def test_all_methods_agree_on_the_same_draws():
    pytest.importorskip("cvxpy")
    channels = rayleigh(3, 3, draws=6, seed=2)
    channels[1, 0] = 0
    result = fastcoop.sweep(channels, rate=0.7, compare=True, compare_draws=3)
    power = fastcoop.solve(channels[[0, 2]], rate=0.7, capacity=3).power.mean()
    batch, *compared = result.rows
    assert batch["draws"] == 6
    assert result.methods == ["batch", "newton", "fixed-point", "sdr", "fixed-directions"]
    for row in compared:
        assert [row[n] for n in ("draws", "feasible", "infeasible", "disagree")] == [3, 2, 1, 0]
        assert row["mean_power"] == pytest.approx(power, rel=1e-4)
        assert abs(row["mean_power"] / power - 1) - 1e-9 <= row["max_error"] < 1e-4
    assert "the first 3" in str(result)
    pytest.importorskip("matplotlib")
    assert len(result.plot().legends[0].get_texts()) == 5


def test_a_comparison_under_limits_leaves_out_the_benchmark_that_has_none():
    pytest.importorskip("cvxpy")
    # One user with gains 1 and 4 needs v_0 + 2 v_1 >= 5: (1, 2) if free, (1.4, 1.8) at 1.8².
    limits = {"max_antenna_power": [1, 1.8**2, 9], "max_power": 20}
    result = fastcoop.sweep([[1, 2]], sinr=25, capacity=np.inf, **limits, compare=True)
    assert result.methods == ["batch", "newton", "fixed-point", "sdr"]
    for method in result.methods:
        assert result.grid(method=method) == pytest.approx([np.nan, 5.2, 5], 1e-5, nan_ok=True)
    assert "total limit 20" in str(result)


def test_a_comparison_too_large_for_the_sdr_is_refused_before_any_work():
    pytest.importorskip("cvxpy")
    with pytest.raises(ValueError, match="SDR for 10 users and 400 antennas"):
        fastcoop.sweep(pytest.fail, n_antennas=[8, 400], compare=True)


def test_a_benchmark_that_errs_or_gives_up_is_shown(monkeypatch):
    pytest.importorskip("cvxpy")
    factors = iter([1.25, np.inf, np.nan, 1.0])

    def faulty(channel, *, solver, solver_options, **problem):
        power = fastcoop.solve(channel, **problem).power * next(factors)
        return SimpleNamespace(power=power, gap=0.0, solver_time=2.0)

    monkeypatch.setattr(fastcoop.reference, "solve_sdr", faulty)
    result = fastcoop.sweep(n_users=1, n_antennas=2, rate=1, draws=4, compare=True)
    names = ("feasible", "infeasible", "undecided", "disagree", "max_error", "seconds")
    assert [result.grid(name, "sdr") for name in names] == pytest.approx([2, 1, 1, 1, 0.25, 2])


def test_the_csv_holds_every_row_in_full_precision(tmp_path):
    result = fastcoop.sweep(rate=[0.5, 4], capacity=[3, np.inf], draws=8)
    result.to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        read = list(csv.DictReader(file))
    for line, row in zip(read, result.rows, strict=True):
        np.testing.assert_equal({name: type(row[name])(text) for name, text in line.items()}, row)


def test_a_comparison_holds_blas_to_one_thread(monkeypatch):
    reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)
    real, during = reference.solve_sdr, set()

    def watched(*channel, **problem):
        solution = real(*channel, **problem)
        during.update(pool["num_threads"] for pool in threadpool_info())
        return solution

    monkeypatch.setattr(reference, "solve_sdr", watched)
    with threadpool_limits(2):
        before = threadpool_info()
        if not before:
            pytest.skip("this BLAS has no control over its threads")
        fastcoop.sweep(n_users=2, n_antennas=2, rate=1, draws=1, compare=True)
        assert during == {1} and all(pool in threadpool_info() for pool in before)


def test_a_comparison_takes_its_draws_from_the_batch_of_a_scenario():
    pytest.importorskip("cvxpy")

    def falling(n_users, n_antennas, *, draws, seed):
        """A shorter batch does not begin like a longer one."""
        return np.arange(draws, 0, -1.0).reshape(-1, 1, 1)

    options = {"n_users": 1, "n_antennas": 1, "sinr": 1, "capacity": np.inf, "draws": 5}
    result = fastcoop.sweep(falling, **options, compare=True, compare_draws=2)
    assert result.grid(method="newton") == pytest.approx((1 / 25 + 1 / 16) / 2)


@pytest.mark.parametrize(
    "source",
    [lambda *size, **draws: cell_free(*size, **draws), cell_free(2, 4, draws=2500, seed=0)],
)
def test_path_loss_under_the_default_noise_is_warned_of_once(source):
    options = {"n_users": 2, "n_antennas": 4, "rate": 1, "draws": 2500}
    with pytest.warns(UserWarning, match="raw path loss.*noise_dbm") as caught:
        fastcoop.sweep(source, **options)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        fastcoop.sweep(source, **options, noise_dbm=-94)
        fastcoop.sweep(**options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_subcarriers": 2, "delay_spread": [1e-7, 100]}, "delay_spread is 100.*seconds"),
        ({"n_subcarriers": 2, "subcarrier_spacing": 30}, "spacing is 30.*hertz"),
        ({"noise_dbm": 94}, "noise_dbm is 94.*dBm"),
        ({"noise_dbm": -174}, "over the band"),
        ({"source": "cell-free", "noise_dbm": 4e-13}, "watts goes in noise"),
        ({"source": "cell-free", "channel_error": 0.01}, "variance in the unit"),
        ({"source": "cell-free", "noise": 1, "pilot_power": 0.1}, "pure noise"),
        ({"source": partial(cell_free, side=1)}, "side is 1.*metres"),
        (
            {"source": lambda *size, **draws: cell_free(*size, **draws, side=1), "noise": 1e-13},
            "metres",
        ),
    ],
)
def test_another_unit_is_warned_of_once_at_the_callers_line(arguments, message, tmp_path):
    options = {"n_users": [1, 2], "n_antennas": 2, "rate": 0.1, "draws": 2500, "threads": 2}
    with pytest.warns(UserWarning, match=message) as caught:
        fastcoop.sweep(**options, **arguments, checkpoint=tmp_path / "totals.json")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_size_that_a_scenario_cannot_draw_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("fastcoop._sweep.run.work", pytest.fail)
    with pytest.raises(ValueError, match="no multiple"):
        fastcoop.sweep(partial(cell_free, antennas_per_ap=4), n_antennas=[8, 10])


def test_an_infinite_limit_is_no_limit():
    pytest.importorskip("cvxpy")
    run = partial(fastcoop.sweep, n_users=2, n_antennas=2, rate=0.5, draws=1, compare=True)
    free, limited = run(), run(max_power=np.inf, max_antenna_power=np.inf, max_ap_power=np.inf)
    assert limited.methods == free.methods
    assert [row["mean_power"] for row in limited.rows] == [row["mean_power"] for row in free.rows]


def spoiled():
    channels = np.ones((2000, 2, 2))
    channels[1500, 1, 0] = np.nan
    return channels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": "channels.npy"}, "load_channel"),
        ({"source": spoiled()}, r"channel\[1500, 1\]"),
        (
            {"source": np.ones((2, 3)), "n_users": [1, 3]},
            "n_users is 3, but the channel has only 2",
        ),
        ({"source": lambda K, M, draws, seed: np.ones((draws, M, K))}, "scenario must return"),
        ({"n_antennas": 10**9}, "the limit is 8192"),
        ({"n_users": 2.5}, "n_users must be a whole number"),
        ({"rate": 1, "sinr": 1}, "not rate and sinr"),
        ({"rate": []}, "rate must be one value or a list"),
        ({"rate": [1, -1]}, "rate"),
        ({"capacity": [3, 3]}, "capacity repeats a value"),
        ({"compression": "joint"}, "compression"),
        ({"noise": [1, 2]}, "noise is not swept"),
        ({"noise": 1, "noise_dbm": -94}, "noise or noise_dbm, not both"),
        ({"noise_dbm": "low"}, "noise_dbm must hold numbers"),
        ({"capacity": [None]}, "capacity must be real numbers"),
        ({"objective": "fair"}, "objective must be 'power' or 'max-min'"),
        ({"objective": "max-min"}, "needs a finite power limit"),
        ({"objective": "max-min", "max_power": [1, np.inf]}, "needs a finite power limit"),
        ({"objective": "max-min", "max_power": 1, "rate": 1}, "rate cannot be given"),
        ({"objective": "max-min", "max_power": 1, "compare": True}, "compare does not go with"),
        ({"cdf": True}, "every user gets exactly the target"),
        ({"antennas_per_ap": 3}, "multiple of antennas_per_ap"),
        ({"source": partial(cell_free, antennas_per_ap=2), "antennas_per_ap": 4}, "fixes it at 2"),
        ({"max_ap_power": -1}, "max_ap_power is -1"),
        ({"checkpoint": "totals.txt"}, "must end in .json"),
        ({"draws": 0}, "draws must be at least 1"),
        ({"client": "a string"}, "client must be a distributed.Client"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastcoop.sweep(**arguments)


def test_the_first_call_on_unlimited_links_is_not_timed(monkeypatch):
    """It may compile the K x K reduction, which a call on limited links does not."""
    seen = set()

    def timed(task, channel, arguments, timed=work._timed):
        first = arguments["capacity"] not in seen
        seen.add(arguments["capacity"])
        return timed(task, channel, arguments)[0], float(first)

    monkeypatch.setattr(work, "_timed", timed)
    monkeypatch.setattr(work, "_compiled", set())
    result = fastcoop.sweep(n_users=2, rate=1, capacity=[3, np.inf], draws=4, threads=1)
    assert [row["seconds"] for row in result.rows] == [0, 0]
