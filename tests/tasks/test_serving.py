"""`serving` and `directions` restrict each beam, and combine with every other option.

tests/reference holds the clusters against the SDR, and test_limit_families.py has random networks.
"""

import pickle

import network_families
import numpy as np
import pytest
from definitions import achieved_sinr, assert_meets_constraints
from networks import (
    COMPRESSIONS,
    KINDS,
    LIMITS,
    assert_batch_equals_singles,
    assert_survives_storage,
    binding,
    budget,
    fading,
    limit,
    network,
    verified,
)
from numpy.testing import assert_allclose, assert_array_equal

from fastcoop import (
    Solver,
    Status,
    admit,
    compiled,
    maximize_min_sinr,
    maximize_sum_rate,
    precoders,
    solve,
    verify,
)
from fastcoop.scenarios import rayleigh, strongest

NAMES = ("serving", "directions")
PLAIN = {"rate": 1.0, "capacity": 4.0}
TASKS = {"power": solve, "max-min": maximize_min_sinr, "sum-rate": maximize_sum_rate}

both_restrictions = pytest.mark.parametrize("name", NAMES)
both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)


def restriction(name, channel, aps=3):
    """Each user's strongest pairs of antennas, or zero forcing on them."""
    serving = strongest(np.abs(channel) ** 2, aps, 2)
    return {name: serving if name == "serving" else precoders.zf(channel, serving)}


def restricted(name, kind="rayleigh", K=3, M=8, **options):
    problem = network(kind, K, M, per_ap=2, **options)
    return problem | restriction(name, problem["channel"])


def assert_obeyed(V, problem):
    if "serving" in problem:
        assert not np.where(problem["serving"], 0, V.swapaxes(-1, -2)).any()
    if "directions" in problem:
        U = problem["directions"]
        along = U * (U.conj() * V).sum(-2, keepdims=True) / (abs(U) ** 2).sum(-2, keepdims=True)
        assert_allclose(V, along, rtol=1e-9, atol=1e-9 * np.abs(V).max())
        assert not np.where(U == 0, V, 0).any()


def checked(task, problem, **settings):
    solution = verified(task, problem, **settings)
    assert np.all(solution.feasible & solution.converged), solution
    assert_obeyed(solution.beamformers, problem)
    return solution


@both_restrictions
@both_compressions
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("K", "M"), [(3, 8), (4, 40)])
@pytest.mark.parametrize(("sinr", "capacity"), [(1.0, 4.0), (1e5, 26.0)])
def test_the_design_meets_the_definitions(name, compression, kind, K, M, sinr, capacity):
    problem = restricted(name, kind, K, M) | {"sinr": sinr, "capacity": capacity}
    solution = checked(solve, problem | {"compression": compression})
    assert solution.status == Status.OPTIMAL
    assert_meets_constraints(solution, problem["channel"], sinr, capacity, problem["noise"], 1e-6)
    del problem[name]
    assert solution.power > solve(**problem, compression=compression).power


@both_compressions
@pytest.mark.parametrize("M", [8, 40])
def test_a_restriction_that_allows_the_optimum_changes_nothing(compression, M):
    problem = network("cell_free", 3, M) | PLAIN | {"compression": compression}
    free = solve(**problem)
    scaled = free.beamformers * [1e-30, 2j, -1e30]
    for given in {"serving": True}, {"directions": scaled}:
        assert solve(**problem, **given).power == pytest.approx(free.power, rel=1e-8)


def test_one_antenna_for_each_user_is_the_classic_power_control():
    H = rayleigh(4, 4, seed=0) + 3 * np.eye(4)
    gain = np.abs(H) ** 2
    powers = np.linalg.solve(2 * np.diag(np.diag(gain)) - gain, np.ones(4))
    for given in {"serving": np.eye(4, dtype=bool)}, {"directions": np.eye(4)}:
        assert_allclose(solve(H, sinr=1, capacity=np.inf, **given).antenna_power, powers, 1e-8)


def test_given_directions_get_the_powers_of_the_linear_system():
    """Independent compression adds a fixed share of each antenna's signal as noise."""
    H = rayleigh(3, 8, seed=0)
    U = precoders.rzf(H, 1.0)
    gain, noise = np.abs(H @ U) ** 2, np.abs(H) ** 2 @ np.abs(U) ** 2 / 15
    powers = np.linalg.solve(2 * np.diag(np.diag(gain)) - gain - noise, np.ones(3))
    solution = solve(H, **PLAIN, directions=U, compression="independent")
    assert_allclose((np.abs(solution.beamformers) ** 2).sum(0), powers, 1e-8)


def test_directions_count_as_zero_outside_the_cluster():
    problem, U = restricted("serving") | PLAIN, precoders.mr(rayleigh(3, 8, seed=0))
    problem |= {"directions": precoders.zf(problem["channel"]) + 0.01 * U, "rate": 0.5}
    both = verified(solve, problem)
    problem["directions"] = problem["directions"] * problem.pop("serving").T
    assert both.power == pytest.approx(checked(solve, problem).power, rel=1e-9)


@both_restrictions
@pytest.mark.parametrize("links", [None, np.arange(8) // 2])
def test_a_user_with_no_beam_is_like_one_with_no_channel(name, links):
    problem = restricted(name) | {"capacity": 6.0, "links": links}
    silent = problem | {"channel": problem["channel"] * [[1], [0], [1]]}
    problem[name] = problem[name].copy()
    (problem[name] if name == "serving" else problem[name].T)[1] = 0
    for task, more in (
        (solve, {"rate": 1}),
        (solve, {"rate": [1, 0, 1]}),
        (admit, {"rate": 1}),
        (maximize_min_sinr, {"max_power": 10}),
        (maximize_sum_rate, {"max_power": 10}),
    ):
        found, expected = verified(task, problem | more), task(**silent, **more)
        assert found.status == expected.status
        assert_array_equal(found.served, expected.served)
        assert_allclose([found.power, *found.sinr], [expected.power, *expected.sinr], rtol=1e-2)
    assert solve(**problem, rate=1).status == Status.INFEASIBLE


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("serving", np.ones((8, 3), bool), r"\(8, 3\).*\(3, 8\).*transposed"),
        ("serving", np.ones((3, 4), bool), r"\(3, 4\).*\(3, 8\).*access point"),
        ("directions", np.ones((3, 8)), r"\(3, 8\).*\(8, 3\).*transposed"),
        ("serving", np.full((3, 8), 0.5), "must be True or False"),
        ("directions", np.full((8, 3), np.nan), "must be finite"),
    ],
)
def test_a_wrong_value_is_named(name, value, message):
    H = rayleigh(3, 8, seed=0)
    solver = Solver(3, 8, **PLAIN, **restriction(name, H))
    calls = [
        lambda **given: solve(H, **PLAIN, **given),
        lambda **given: verify(H, solve(H, **PLAIN), **PLAIN, **given),
        lambda **given: Solver(3, 8, **PLAIN, **given),
        solver.update,
    ]
    if "must be" in message:
        assert solver.solve(H, **{name: value}) == Status.INVALID
    else:
        calls.append(lambda **given: solver.solve(H, **given))
    for call in calls:
        with pytest.raises(ValueError, match=f"{name}.*{message}"):
            call(**{name: value})


@both_restrictions
def test_verify_refuses_a_design_that_ignores_the_restriction(name):
    problem = restricted(name) | PLAIN
    free = {key: value for key, value in problem.items() if key != name}
    assert not verify(solution=solve(**free), **problem)
    assert not verify(solution=solve(**problem), **free)  # Its bound is too high there.


@both_restrictions
@both_compressions
@pytest.mark.parametrize("kind", LIMITS)
@pytest.mark.parametrize("model", [{}, {"error": 0.01}, {"subcarriers": 3}], ids=str)
def test_limits_hold_for_every_objective(name, compression, kind, model):
    problem = restricted(name, "indoor", **model) | {"capacity": 5.0, "compression": compression}
    problem |= limit(kind, budget(problem, 1e4), 8)
    fair = checked(maximize_min_sinr, problem)
    level = np.min(fair.min_sinr)
    least = checked(solve, problem | {"sinr": 0.99 * level})
    assert np.all((fair.status == Status.OPTIMAL) & (least.status == Status.OPTIMAL))
    assert np.all(verified(solve, problem | {"sinr": 1.01 * level}).status == Status.INFEASIBLE)
    assert np.sum(checked(maximize_sum_rate, problem).sum_rate) >= 0.999 * np.sum(fair.sum_rate)


@both_restrictions
@both_compressions
@pytest.mark.parametrize("links", [np.arange(8) // 2, np.arange(8) % 2], ids=["pairs", "mixed"])
def test_shared_links_beat_the_equal_split(name, compression, links):
    problem = restricted(name, "cell_free") | {"compression": compression}
    split, shared = {"capacity": 3.0}, {"capacity": 3.0 * np.sum(links == 0), "links": links}
    total = {"max_power": budget(problem, 100)}
    for task, more, field, sign in (
        (solve, {"rate": 1}, "power", -1),
        (maximize_min_sinr, total, "min_sinr", 1),
        (maximize_sum_rate, total, "sum_rate", 1),
    ):
        found, equal = checked(task, problem | shared | more), task(**problem, **split, **more)
        assert sign * getattr(found, field) > sign * getattr(equal, field) * (1 + 1e-4 * sign)


@both_compressions
def test_directions_on_shared_links_end_at_a_local_optimum(compression):
    problem = restricted("directions", "cell_free", draws=40) | {"compression": compression}
    problem["max_power"] = budget(problem, 100)
    equal = maximize_min_sinr(**problem, capacity=3.0)
    problem |= {"links": np.arange(8) // 2, "capacity": 6.0}
    found = checked(maximize_min_sinr, problem)
    assert np.all(found.min_sinr > 1.001 * equal.min_sinr)
    assert_allclose(maximize_min_sinr(**problem, warm_start=found).min_sinr, found.min_sinr, 0.01)


@both_restrictions
def test_admission_keeps_the_users_that_the_restriction_allows(name):
    problem = network("rayleigh", 6, 8) | {"rate": 2.0, "capacity": 6.0}
    assert not admit(**problem).dropped.any()
    problem |= restriction(name, problem["channel"], aps=1)
    solution = checked(admit, problem)
    assert 0 < solution.dropped.sum() < 6
    for k in np.flatnonzero(solution.dropped):
        one_more = 2.0 * (solution.served | (np.arange(6) == k))
        assert solve(**problem | {"rate": one_more}).status == Status.INFEASIBLE


@both_restrictions
@pytest.mark.parametrize("objective", TASKS)
@pytest.mark.parametrize("subcarriers", [None, 3])
def test_a_solver_follows_a_restriction_that_changes_in_every_slot(name, objective, subcarriers):
    drop = network("cell_free", 3, 8, per_ap=2, subcarriers=subcarriers)
    problem = {"capacity": 5.0, "noise": drop["noise"], "wideband": bool(subcarriers)}
    limits = limit("max_group_power", budget(drop, 100), 8)
    problem |= {"rate": 0.5} if objective == "power" else limits
    made = {"objective": objective, "n_subcarriers": subcarriers, name: 1}
    solver = Solver(3, 8, **problem, **made)
    field = {"power": "power", "max-min": "min_sinr", "sum-rate": "sum_rate"}[objective]
    for slot, channel in enumerate(fading(drop, 6, correlation=0.9)):
        given = restriction(name, channel, aps=2 + slot % 3)
        if slot % 2:
            solver.update(**given)
        solver.solve(channel, **({} if slot % 2 else given))
        assert_obeyed(solver.beamformers, given)
        assert verify(channel, solver.solution(), **problem, **given)
        cold = TASKS[objective](channel, **problem, **given)
        accuracy = 0.1 if objective == "sum-rate" else 1e-5  # It may be another local optimum.
        assert_allclose(np.sum(getattr(solver, field)), np.sum(getattr(cold, field)), accuracy)
    copy = pickle.loads(pickle.dumps(solver))
    copy.solve(channel)
    assert_obeyed(copy.beamformers, given)


@both_restrictions
def test_a_workspace_reads_the_restriction_in_every_slot(name):
    H = rayleigh(3, 8, seed=0)
    workspace = compiled.workspace(3, 8, **PLAIN, **{name: 1})
    view = getattr(workspace, name)
    for aps in 2, 3:
        view[...] = restriction(name, H, aps)[name]
        assert compiled.solve(workspace, H) == Status.OPTIMAL
        expected = solve(H, **PLAIN, **restriction(name, H, aps))
        assert_allclose(workspace.beamformers, expected.beamformers, atol=1e-6)
        V, Q = workspace.beamformers, workspace.quantization_cov
        assert_allclose(achieved_sinr(H, V, Q, 1.0), 1.0, 1e-8)
        view[0, 0] = np.nan
        assert compiled.solve(workspace, H) == Status.INVALID
    with pytest.raises(ValueError, match=f"made without {name}"):
        Solver(3, 8, **PLAIN).solve(H, **restriction(name, H))


@both_restrictions
def test_a_batch_equals_its_problems(name):
    problem = network("rayleigh", 3, 8, draws=9) | PLAIN
    assert_batch_equals_singles(solve, problem | restriction(name, problem["channel"][0]))
    H = problem.pop("channel")[0]
    values = np.stack([restriction(name, H, aps)[name] for aps in (2, 3, 4)])
    singles = [solve(H, **problem, **{name: value}).power for value in values]
    assert_array_equal(solve(H, **problem, **{name: values}).power, singles)


@both_restrictions
@pytest.mark.parametrize(
    ("M", "more"), [(8, {}), (8, {"links": np.arange(8) // 2}), (80, {})], ids=str
)
def test_a_solution_survives_storage(name, M, more, tmp_path):
    """At 80 antennas, Q is built only when it is read."""
    problem = restricted(name, M=M, draws=2) | PLAIN | more
    assert_survives_storage(solve, problem, tmp_path)


@both_restrictions
def test_the_derivatives_are_those_of_the_restricted_optimum(name):
    problem = restricted(name) | {"sinr": 1.0, "capacity": 4.0}
    problem |= binding("max_antenna_power", problem) if name == "serving" else {}
    slopes = solve(**problem, tol=1e-10).sensitivity()
    for value in "sinr", "capacity":
        up, down = (
            solve(**problem | {value: problem[value] + step}, tol=1e-10).power
            for step in (1e-4, -1e-4)
        )
        assert getattr(slopes, value).sum() == pytest.approx((up - down) / 2e-4, rel=1e-3)


@pytest.mark.parametrize(
    "family", [("max_min_serving", 76, 10), ("min_rate_serving", 65, 5, "independent")]
)
def test_the_proof_holds_at_prices_that_are_a_billion_apart(family):
    case = network_families.draw(*family)
    solution = verified(case.call, case.arguments)
    assert solution.group_multiplier.max() > 1e8
    assert (solution.status == Status.OPTIMAL).all()
