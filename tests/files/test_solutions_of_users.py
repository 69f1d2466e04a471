"""Solutions with `users`, and of the min rate: files, pickles and lazy fields."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcoop
from fastcoop import Solver, load_solution, save_solution, verify
from fastcoop._solution.solution import FIELDS
from fastcoop.scenarios import rayleigh

USERS = np.array([1, 0, 2, 1, 0])
CHANNEL = rayleigh(5, 6, draws=3, seed=1)
CHANNEL[1, 2] = 0.0  # This problem has no design, except for the sum rate.
BASE = {"channel": CHANNEL, "capacity": 4.0, "users": USERS, "streams": [2, 1, 1]}
LIMITED = {"max_antenna_power": 2.0, "serving": ~np.eye(3, 6, dtype=bool), "channel_error": 0.01}
SINGLE = {"users": None, "streams": None, "weights": np.linspace(1, 2, 5), "max_power": 9.0}
CASES = {
    "power": (fastcoop.solve, {"rate": [3.0, 2.0, 1.0]}),
    "admitted": (fastcoop.admit, {"rate": [3.0, 20.0, 1.0], "max_power": 20.0}),
    "min rate": (fastcoop.maximize_min_rate, {"weights": [2.0, 1.0, 1.0], "max_power": 9.0}),
    "sum rate": (fastcoop.maximize_sum_rate, {"max_power": 9.0}),
    "limited": (fastcoop.maximize_min_rate, LIMITED),
    "shared": (fastcoop.solve, {"rate": 1.5, "links": np.arange(6) // 2}),
    "carrier": (fastcoop.maximize_sum_rate, {"max_power": 9.0, "wideband": True}),
    "one antenna each": (fastcoop.maximize_min_rate, SINGLE),
    "relabelled": (fastcoop.maximize_min_rate, SINGLE | {"users": [3, 0, 4, 1, 2]}),
}


def solved(name):
    call, own = CASES[name]
    return call(**BASE | own), BASE | own


def stored(solution, folder, how):
    if how == "pickle":
        assert solution.__getstate__()["format"] == 3
        return pickle.loads(pickle.dumps(solution))
    save_solution(folder / f"s.{how}", solution, sensitivity=True)
    return load_solution(folder / f"s.{how}")


@pytest.mark.parametrize("how", ["npz", "mat", "pickle"])
@pytest.mark.parametrize("name", CASES)
def test_a_stored_solution_is_whole(name, how, tmp_path):
    solution, problem = solved(name)
    copy = stored(solution, tmp_path, how)
    for field in FIELDS:
        assert_array_equal(getattr(copy, field), getattr(solution, field), field)
        assert_array_equal(getattr(copy[2], field), getattr(solution[2], field), field)
    for argument, value in solution._problem.arguments().items():
        assert_array_equal(copy._problem.arguments()[argument], value, argument)
    assert repr(copy) == repr(solution) and repr(copy[0]) == repr(solution[0])
    assert verify(solution=copy, **problem)
    if name != "shared":
        assert_allclose(copy.sensitivity().channel, solution.sensitivity().channel, atol=1e-7)
    if name != "admitted":
        warm = CASES[name][0](**problem, warm_start=copy)
        assert_allclose(warm.sum_rate, solution.sum_rate, rtol=1e-3)
        assert warm.iterations.sum() < solution.iterations.sum()
    one = stored(solution[0], tmp_path, how)
    assert_array_equal(one.combiners, solution.combiners[0])
    assert stored(solution[:0], tmp_path, how).rate.shape == solution.rate[:0].shape


@pytest.mark.parametrize(
    "damage",
    [
        {"users": None},
        {"users": None, "streams": None},
        {"users": [0, 0, 2, 2, 2]},
        {"users": [0, 0, 1, 1, 1]},
        {"users": [1, 0, 2, 1, -1]},
        {"combiners": None},
        {"combiners": np.ones((3, 5, 2))},
        {"streams": np.ones((3, 5))},
        {"min_rate": None},
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    path = tmp_path / "s.npz"
    save_solution(path, solved("min rate")[0])
    with np.load(path) as file:
        assert file["fastcoop_format"] == 3
        arrays = dict(file) | damage
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(ValueError, match="damaged"):
        load_solution(path)


@pytest.mark.parametrize("goal", [{"rate": 2.0}, {"objective": "min-rate", "max_power": 9.0}])
def test_a_pickled_solver_keeps_its_users_and_streams(goal):
    solver = Solver(3, 6, capacity=4.0, users=USERS, streams=2, **goal)
    solver.update(streams=[1, 2, 1])
    copy = pickle.loads(pickle.dumps(solver))
    assert copy.solve(CHANNEL[0]) == solver.solve(CHANNEL[0]) == fastcoop.Status.FEASIBLE
    assert_array_equal(copy.combiners, solver.combiners)
    assert_array_equal(pickle.loads(pickle.dumps(copy.solution())).combiners, solver.combiners)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"admitted"}))
def test_a_covariance_that_is_built_later_is_the_same(name):
    call, own = CASES[name]
    arguments = {key: value for key, value in (BASE | own).items() if key != "channel"}
    objective = call.__name__.replace("maximize_", "").replace("_", "-").replace("solve", "power")
    solvers = [
        Solver(5, 6, objective=objective, n_subcarriers=3, covariance=built, **arguments)
        for built in (True, False)
    ]
    for solver in solvers:
        solver.solve(CHANNEL)
    later = solvers[1].solution()
    assert_allclose(later.quantization_cov, solvers[0].quantization_cov, atol=1e-9)
    assert verify(CHANNEL, later, **arguments)


@pytest.mark.parametrize(
    "name", ["power", "min rate", "sum rate", "one antenna each", "relabelled"]
)
def test_the_links_duals_are_those_of_the_streams(name):
    """Every design is the one of least power for its own receivers and SINRs.

    The power is flat in the dual point, so a search that ends at a gain of 1e-5 fixes fewer digits.
    """
    solution = solved(name)[0][0]
    streams = fastcoop.solve(solution.combiners @ CHANNEL[0], sinr=solution.sinr, capacity=4.0)
    assert_allclose(solution.fronthaul_dual, streams.fronthaul_dual, atol=1e-3)
