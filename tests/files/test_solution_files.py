"""Solutions survive a file whole, and files of earlier releases still open."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from fastcoop import (
    Status,
    admit,
    load_solution,
    maximize_min_sinr,
    maximize_sum_rate,
    save_solution,
    solve,
    verify,
)
from fastcoop._solution.solution import FIELDS

DATA = Path(__file__).parents[1] / "data"

# The problem in the version-1 files. They are never written again: users have files like them.
V1_CHANNEL = np.array([[1, 0.5j, -0.25], [0.5 - 0.5j, 1, 0.75j]])
V1_PROBLEM = {"rate": [[1.0, 0.5], [6.0, 6.0]], "capacity": [3, 2, 4], "noise": [0.5, 2]}
# The version-2 files hold the sum rate of one carrier of two subcarriers, with every model at once.
V2_CHANNEL = np.array([V1_CHANNEL, V1_CHANNEL[:, ::-1]])
V2_PROBLEM = {
    "weights": [1, 2],
    "links": [1, 0, 1],
    "capacity": [3, 5],
    "channel_error": [[0.01], [0.02]],
    "wideband": True,
    "groups": [0, 1, 0],
    "max_group_power": [8, 4],
}

SHARED_LINKS = {"links": [1, 0, 1, 2], "capacity": [3, 6, np.inf]}
NEW_KINDS = {
    "shared links": (solve, {"rate": [[0.5], [9], [1]], **SHARED_LINKS}),
    "an order of compression": (
        solve,
        {"rate": 1, "links": [3, 1, 0, 2], "capacity": [2, 3, 4, 5]},
    ),
    "one link": (solve, {"rate": 1, "links": [0, 0, 0, 0], "capacity": 8}),
    "errors": (solve, {"rate": 1, "channel_error": np.arange(8).reshape(2, 4) / 100}),
    "a carrier": (solve, {"rate": 1, "wideband": True, "max_antenna_power": 2}),
    "a limit of 0": (solve, {"rate": 0.5, "max_antenna_power": [0, 9, 9, 9]}),
    "admission": (admit, {"rate": [1, 9], "max_power": 9, "wideband": True, **SHARED_LINKS}),
    "max-min": (maximize_min_sinr, {"max_power": 9, "channel_error": 0.1, **SHARED_LINKS}),
    "sum rate": (maximize_sum_rate, {"weights": [1, 3], "max_antenna_power": 2}),
    "sum rate of a carrier": (
        maximize_sum_rate,
        {"max_power": 9, "wideband": True, **SHARED_LINKS},
    ),
}


@pytest.fixture(params=[".npz", ".mat"])
def path(request, tmp_path):
    return tmp_path / f"result{request.param}"


def draw(*shape):
    return np.random.default_rng(3).normal(size=(*shape, 2)).view(complex)[..., 0]


def format_of(path):
    if path.suffix == ".mat":
        return scipy.io.loadmat(path)["fastcoop_format"].item()
    with np.load(path) as file:
        return file["fastcoop_format"].item()


def assert_same(loaded, solution):
    assert loaded.shape == solution.shape
    for name in [*FIELDS, "feasible"]:
        got, expected = getattr(loaded, name), getattr(solution, name)
        assert type(got) is type(expected), name
        np.testing.assert_array_equal(got, expected, name, strict=True)
    got, expected = loaded._problem.arguments(), solution._problem.arguments()
    assert got.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(got[name], expected[name], name, strict=True)


@pytest.mark.parametrize(
    "shape", [(2, 3), (1, 1), (1, 3), (1, 2, 3), (3, 3, 3), (2, 1, 3, 2, 1), (0, 2, 3)], ids=str
)
def test_every_field_comes_back_in_its_shape(path, shape):
    solution = solve(draw(*shape), rate=0.3, capacity=3)
    save_solution(path, solution)
    assert_same(load_solution(path), solution)


def test_a_loaded_mixed_batch_verifies_indexes_and_starts_warm(path):
    channel, rate = draw(4, 2, 3), np.array([[[1.0, 0.0]], [[1.0, 0.5]], [[9.0, 9.0]]])
    problem = {"rate": rate, "capacity": [3, np.inf, 0], "compression": "independent"}
    solution = solve(channel, **problem)
    assert set(solution.status.flat) == {Status.OPTIMAL, Status.INFEASIBLE}
    save_solution(path, solution)
    loaded = load_solution(path)
    assert_same(loaded, solution)
    assert_same(loaded[1, 2], solution[1, 2])
    assert np.all(verify(channel, loaded, **problem).ok)
    warm = solve(channel, **problem, warm_start=loaded)
    np.testing.assert_allclose(warm.power, solution.power, rtol=1e-8)
    assert warm.iterations[1].sum() < solution.iterations[1].sum()


@pytest.mark.parametrize(
    ("solver", "values"),
    [(solve, {"rate": 1}), (admit, {"rate": [1, 9]}), (maximize_min_sinr, {"weights": [1, 2]})],
)
def test_solutions_under_limits_survive_files_pickles_and_indexing(path, solver, values):
    channel = draw(2, 3, 2, 24)  # So many antennas that Q is built only when asked for.
    channel[0, 0, 1] = 0
    limits = {"max_power": [[7], [8]], "max_antenna_power": 0.005, "max_group_power": [0.015, 9]}
    problem = {"capacity": 3, "groups": np.arange(24) % 2} | values | limits
    solution = solver(channel, **problem)
    pickled, part = pickle.loads(pickle.dumps(solution)), solution[1, 2]
    save_solution(path, solution)
    loaded = load_solution(path)
    for copy in pickled, loaded:
        assert_same(copy, solution)
        assert_same(copy[1, 2], part)
        assert verify(channel, copy, **problem)
    assert loaded.dropped.any() or (
        loaded.antenna_multiplier.any() and loaded.group_multiplier.any()
    )
    save_solution(path, part)
    assert_same(load_solution(path), solver(channel[1, 2], **problem | {"max_power": 8}))


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_the_kinds_that_need_format_2_come_back_whole(path, kind):
    solver, values = NEW_KINDS[kind]
    channel, problem = draw(2, 3, 2, 4), {"capacity": 3} | values
    solution = solver(channel, **problem)
    assert solution.feasible.any()
    save_solution(path, solution)
    assert format_of(path) == 2
    loaded = load_solution(path)
    assert_same(loaded, solution)
    assert repr(loaded) == repr(solution)
    assert verify(channel, loaded, **problem).ok[loaded.status != Status.UNDECIDED].all()
    assert solver(channel, **problem, warm_start=loaded).feasible[loaded.feasible].all()
    save_solution(path, loaded[1])
    assert_same(load_solution(path), solution[1])


@pytest.mark.parametrize(
    ("solver", "values"), [(solve, {"rate": 1}), (admit, {"rate": 9}), (maximize_min_sinr, {})]
)
def test_what_the_first_release_solved_stays_in_format_1(path, solver, values):
    limits = {"max_antenna_power": 4, "max_group_power": 5, "groups": [0, 0, 1]}
    save_solution(path, solver(V1_CHANNEL, capacity=[3, 0, 3], **values, **limits))
    assert format_of(path) == 1


def test_a_max_min_file_holds_the_weights_as_its_targets(tmp_path):
    solution = maximize_min_sinr(V1_CHANNEL, weights=[1, 2], capacity=3, max_power=5)
    save_solution(tmp_path / "r.npz", solution)
    with np.load(tmp_path / "r.npz") as file:
        assert file["target_sinr"].tolist() == [1, 2]
        assert file["sinr"] == pytest.approx(file["min_sinr"] * file["target_sinr"])


def test_sensitivities_are_written_on_request(tmp_path):
    solution = solve(draw(4, 2, 3), rate=1, capacity=3)
    save_solution(tmp_path / "r.mat", solution, sensitivity=True)
    mat = scipy.io.loadmat(tmp_path / "r.mat")
    for name, value in solution.sensitivity()._asdict().items():
        assert np.array_equal(mat[f"sensitivity_{name}"][..., 1], value[1])
    assert_same(load_solution(tmp_path / "r.mat"), solution)


def test_the_mat_file_is_natural_in_matlab(tmp_path):
    channel = draw(4, 2, 3)
    solution = solve(channel, rate=1, capacity=3)
    save_solution(tmp_path / "r.mat", solution)
    mat = scipy.io.loadmat(tmp_path / "r.mat")
    assert np.array_equal(mat["beamformers"][:, :, 1], solution.beamformers[1])
    assert np.array_equal(mat["channel"][:, :, 1], channel[1])
    assert np.array_equal(mat["sinr"][:, 1], solution.sinr[1])
    assert np.array_equal(mat["power"], [solution.power])
    assert mat["status_names"][0, int(mat["status"][0, 1])] == "optimal"
    kinds = {name: kind for name, _, kind in scipy.io.whosmat(tmp_path / "r.mat")}
    assert (kinds["iterations"], kinds["feasible"]) == ("double", "logical")


def test_version_1_files_still_open(path):
    loaded = load_solution(DATA / f"solution_v1{path.suffix}")
    assert loaded.status.tolist() == [Status.OPTIMAL, Status.INFEASIBLE]
    assert np.all(verify(V1_CHANNEL, loaded, **V1_PROBLEM).ok)
    np.testing.assert_allclose(loaded.power, solve(V1_CHANNEL, **V1_PROBLEM).power, rtol=1e-8)
    save_solution(path, loaded)  # which needs every field of today
    assert_same(load_solution(path), loaded)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fastcoop_format": 99}, "format 99.*newer fastcoop"),
        ({"fastcoop_format": None}, "not a fastcoop solution"),
        ({"beta": None}, "beta is missing"),
        ({"dropped": None}, "dropped is missing"),
        ({"min_sinr": None}, "min_sinr is missing"),
        ({"upper_bound": None}, "upper_bound is missing"),
        ({"beamformers": np.ones((2, 2, 3))}, r"beamformers has shape \(2, 2, 3\)"),
        ({"status": [0, 17]}, "unknown code"),
        ({"channel_shape": [10**12, 2, 3]}, "too large"),
    ],
)
def test_newer_foreign_and_altered_files_are_refused(tmp_path, change, message):
    with np.load(DATA / "solution_v1.npz") as file:
        arrays = dict(file) | change
    np.savez(tmp_path / "r.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(ValueError, match=message):
        load_solution(tmp_path / "r.npz")


def test_version_2_files_still_open(path):
    loaded = load_solution(DATA / f"solution_v2{path.suffix}")
    assert loaded.status.tolist() == [Status.FEASIBLE] * 2 and loaded.converged.all()
    assert verify(V2_CHANNEL, loaded, **V2_PROBLEM)
    today = maximize_sum_rate(V2_CHANNEL, **V2_PROBLEM)
    assert loaded.sum_rate.sum() == pytest.approx(today.sum_rate.sum(), rel=1e-2)
    stated = loaded._problem.arguments()
    for name, value in today._problem.arguments().items():
        np.testing.assert_array_equal(stated[name], value, name)
    save_solution(path, loaded)
    assert_same(load_solution(path), loaded)


def test_labels_and_the_objective_are_natural_in_matlab(tmp_path):
    save_solution(tmp_path / "r.mat", load_solution(DATA / "solution_v2.npz"))
    mat = scipy.io.loadmat(tmp_path / "r.mat")
    assert mat["links"].tolist() == [[2, 1, 2]]
    assert mat["objective_names"][0, int(mat["objective"].item())] == "sum-rate"
    assert mat["link_basis"].shape == (3, 3, 2) and mat["capacity"][:, 1].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": 7}, "objective holds an unknown code"),
        ({"objective": None}, "objective is missing"),
        ({"converged": None}, "converged is missing"),
        ({"link_basis": None}, "link_basis is missing"),
        ({"links": None}, "capacity has shape"),
        ({"links": [0, -1, 0]}, "label that is out of range"),
        ({"max_group_power": None}, "only one of groups and max_group_power"),
        ({"channel_shape": [2, 3]}, "has no subcarriers"),
    ],
)
def test_altered_files_of_version_2_are_refused(tmp_path, change, message):
    with np.load(DATA / "solution_v2.npz") as file:
        arrays = dict(file) | change
    np.savez(tmp_path / "r.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(ValueError, match=message):
        load_solution(tmp_path / "r.npz")


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_cut_anywhere_is_refused(path, version):
    data = (DATA / f"solution_v{version}{path.suffix}").read_bytes()
    for size in range(8, len(data), 8 if path.suffix == ".mat" else 400):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match=r"truncated|not a fastcoop solution"):
            load_solution(path)


def test_an_interrupted_write_leaves_the_old_file(path, monkeypatch):
    def interrupted(file, *args, **kwargs):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupted)
    monkeypatch.setattr(scipy.io, "savemat", interrupted)
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        save_solution(path, solve(V1_CHANNEL, **V1_PROBLEM))
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == b"old"
