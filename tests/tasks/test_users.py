"""Users with several antennas: known optima, invariances, restarts, and the other options."""

import numpy as np
import pytest
from handsets import handsets, log_det_rates, turned
from networks import KINDS, assert_batch_equals_singles, assert_same, limit, solver_for, verified
from scipy.optimize import brentq

from fastcoop import (
    Solver,
    Status,
    admit,
    maximize_min_rate,
    maximize_min_sinr,
    maximize_sum_rate,
    solve,
)
from fastcoop.scenarios import rayleigh

TASKS = {"power": solve, "min-rate": maximize_min_rate, "sum-rate": maximize_sum_rate}
every_objective = pytest.mark.parametrize("objective", TASKS)


def posed(objective, problem, power, name="max_power"):
    """The least power is sought at 90 % of the rate that this power gives."""
    problem = problem | limit(name, power, problem["channel"].shape[-1])
    if objective != "power":
        return problem
    rate = 0.9 * maximize_min_rate(**problem).min_rate
    return problem | {"rate": np.expand_dims(rate, -1)}


def merit(objective, result):
    if objective == "power":
        return 1 / result.power
    return result.min_rate if objective == "min-rate" else result.sum_rate


@pytest.mark.parametrize("size", [(2, 6), (4, 4), (4, 2), (3, 40)])
@pytest.mark.parametrize("power", [0.1, 10, 1e6])
@pytest.mark.parametrize("streams", [None, 1])
def test_one_user_gets_the_water_filling_capacity(size, power, streams):
    H, noise = rayleigh(*size, seed=1), np.linspace(1, 2, size[0])
    gains = np.linalg.svd(H / np.sqrt(noise)[:, None], compute_uv=False)[:streams] ** 2
    level = brentq(
        lambda level: (level - 1 / gains).clip(0).sum() - power, 0, power + 1 / gains[0] + 1
    )
    bits = np.log2((level * gains).clip(1)).sum()
    problem = {"channel": H, "users": [0] * size[0], "capacity": np.inf, "noise": noise}
    problem["streams"] = streams
    assert verified(solve, problem | {"rate": bits}).power == pytest.approx(power, rel=1e-8)
    for objective in "min-rate", "sum-rate":
        solution = verified(TASKS[objective], problem | {"max_power": power})
        assert merit(objective, solution) == pytest.approx(bits, rel=1e-6)
        assert solution.upper_bound == pytest.approx(bits, rel=1e-5)


@pytest.mark.parametrize(
    ("size", "rate", "power", "min_rate", "sum_rate"),
    [
        ((3, 2, 6), 3, 6.1708, 5.0522, 15.543),
        ((8, 2, 16), 3, 6.256, 5.1005, 41.48),
        ((5, 4, 12), 4, 5.0831, 6.5949, 33.016),
    ],
)
def test_it_reaches_what_a_dense_implementation_found(size, rate, power, min_rate, sum_rate):
    K, N, M = size
    problem = {"channel": rayleigh(K * N, M, seed=0), "users": np.arange(K).repeat(N)}
    problem["capacity"] = 3
    assert verified(solve, problem | {"rate": rate}).power <= 1.01 * power
    problem["max_power"] = 100
    assert verified(maximize_min_rate, problem).min_rate >= 0.999 * min_rate
    assert verified(maximize_sum_rate, problem).sum_rate >= 0.995 * sum_rate


@every_objective
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("snr", "capacity"), [(0.1, 3), (30, 4), (1e4, 2), (1e4, np.inf)])
@pytest.mark.parametrize("name", ["max_power", "max_group_power"])
def test_a_restart_or_a_rotation_changes_nothing(objective, kind, snr, capacity, name):
    problem, power = handsets(kind, [2, 4, 1, 2], 12, snr=snr)
    task, problem = (
        TASKS[objective],
        posed(objective, problem | {"capacity": capacity}, power, name),
    )
    solution = verified(task, problem)
    assert solution.status == Status.FEASIBLE
    assert "a local optimum" in repr(solution)
    assert (log_det_rates(problem, solution) >= solution.rate * (1 - 1e-8)).all()
    for other in task(**problem, warm_start=solution), task(**turned(problem)):
        assert merit(objective, other) == pytest.approx(merit(objective, solution), rel=3e-3)


@every_objective
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("capacity", [3, np.inf])
def test_a_further_antenna_or_stream_never_hurts(objective, kind, capacity):
    whole, power = handsets(kind, [3, 3, 3], 10, batch=(4,))
    rank, last = np.arange(9) % 3, 0.0

    def first(n):
        rows = rank < n
        return whole | {"channel": whole["channel"][:, rows], "users": whole["users"][rows]}

    values = posed(objective, first(1) | {"capacity": capacity}, power)
    for problem in first(1), first(2) | {"streams": 1}, first(2), first(3):
        reached = merit(objective, verified(TASKS[objective], values | problem))
        assert (reached >= last * (1 - 1e-4)).all()
        last = reached


@pytest.mark.parametrize("task", [solve, admit, maximize_sum_rate, maximize_min_rate])
@pytest.mark.parametrize("users", [[0, 1, 2, 3], [2, 0, 3, 1]])
def test_with_one_antenna_each_the_answers_are_those_without_users(task, users):
    H, serving = rayleigh(4, 6, draws=9, seed=2), np.abs(rayleigh(4, 6, seed=3)) > 0.3
    name = "weights" if "max" in task.__name__ else "rate"
    own = {name: np.array([1.0, 0.5, 0.0, 2.0]), "serving": serving}
    common = {"capacity": 3, "max_power": 4, "noise": [1, 2, 1, 3]}
    labelled = verified(task, {"channel": H, "users": users} | own | common)
    plain = task(H, **{name: value[users] for name, value in own.items()}, **common)
    for field in "status", "power", "beamformers", "quantization_cov", "sinr", "beta":
        np.testing.assert_allclose(getattr(labelled, field), getattr(plain, field), atol=1e-9)
    np.testing.assert_allclose(labelled.rate[:, users], plain.rate, atol=1e-9)
    np.testing.assert_array_equal(labelled.dropped[:, users], plain.dropped)


def options_for(names, problem):
    M = problem["channel"].shape[-1]
    options = {
        "links": {"links": np.arange(M) // 2, "capacity": 6},
        "independent": {"compression": "independent"},
        "serving": {"serving": (np.arange(M) // 2 + np.arange(3)[:, None]) % 3 > 0},
        "error": {"channel_error": 0.02 * np.abs(problem["channel"]) ** 2},
        "streams": {"streams": [1, 2, 1]},
        "wideband": {"wideband": True},
    }
    return {name: value for each in names for name, value in options[each].items()}


@every_objective
@pytest.mark.parametrize("M", [8, 32])
@pytest.mark.parametrize(
    ("names", "name"),
    [
        ("links streams", "max_antenna_power"),
        ("independent error", "max_power"),
        ("serving wideband", "max_group_power"),
        ("links independent serving error streams wideband", "max_group_power"),
    ],
)
def test_it_combines_with_the_other_options(objective, M, names, name):
    problem, power = handsets("cell_free", [2, 3, 2], M, batch=(2,), seed=3)
    problem |= {"capacity": 3} | options_for(names.split(), problem)
    task, problem = TASKS[objective], posed(objective, problem, power, name)
    solution = verified(task, problem)
    assert solution.converged.all()
    np.testing.assert_allclose(
        log_det_rates(problem, solution), solution.rate, rtol=0.01, atol=1e-3
    )
    again = task(**problem, warm_start=solution)
    np.testing.assert_allclose(
        merit(objective, again).sum(), merit(objective, solution).sum(), 0.01
    )


@every_objective
def test_the_order_of_the_rows_does_not_matter(objective):
    problem, power = handsets("rayleigh", [2, 3, 1], 8)
    problem, order = posed(objective, problem | {"capacity": 3}, power), [5, 2, 0, 3, 1, 4]
    mixed = problem | {name: problem[name][order] for name in ("channel", "users")}
    task = TASKS[objective]
    np.testing.assert_allclose(verified(task, mixed).rate, task(**problem).rate, rtol=1e-2)


def test_a_lone_antenna_leaves_a_receiver_to_cancel_interference():
    """Each user's second mode carries nothing of its own beam, and yet decides its rate."""
    problem = {"channel": rayleigh(4, 2, seed=4), "users": [0, 0, 1, 1], "capacity": np.inf}
    problem |= {"serving": np.eye(2, dtype=bool), "max_power": 1e6}
    solution = verified(maximize_min_rate, problem)
    assert solution.min_rate > 15
    assert np.count_nonzero(solution.sinr) == 2


@every_objective
@pytest.mark.parametrize("flaw", ["a dead antenna", "a repeated antenna"])
def test_an_antenna_with_no_mode_of_its_own_counts_for_what_it_is(objective, flaw):
    problem, power = handsets("rayleigh", [2, 2], 6)
    problem = posed(objective, problem | {"capacity": 4}, power)
    H, share = problem["channel"], 0.0 if flaw == "a dead antenna" else np.sqrt(0.5)
    wider = np.vstack([H[:3], np.sqrt(1 - share**2) * H[3], share * H[3]])
    solution = verified(TASKS[objective], problem | {"channel": wider, "users": [0, 0, 1, 1, 1]})
    expected = merit(objective, TASKS[objective](**problem))
    assert merit(objective, solution) == pytest.approx(expected, rel=1e-3)


def test_targets_out_of_reach_are_proven_so_or_left_undecided():
    problem = {"channel": rayleigh(4, 4, seed=0), "users": [0, 0, 1, 1], "capacity": 3}
    assert verified(solve, problem | {"rate": 6.1}).status == Status.INFEASIBLE
    assert verified(solve, problem | {"rate": 4, "max_power": 0.1}).status == Status.INFEASIBLE
    edge = maximize_min_rate(**problem, max_power=30).min_rate
    assert solve(**problem, rate=1.02 * edge, max_power=30).status == Status.UNDECIDED
    assert verified(solve, problem | {"rate": 0.99 * edge, "max_power": 30}).feasible
    problem["channel"][2:] = 0
    assert verified(solve, problem | {"rate": 1}).status == Status.INFEASIBLE
    assert verified(solve, problem | {"rate": [1, 0]}).served.tolist() == [True, False]


@pytest.mark.parametrize("links", [None, [0, 0, 1, 1]])
def test_the_sum_rate_of_users_whom_nothing_reaches_is_zero(links):
    problem = {"channel": np.zeros((3, 4)), "users": [0, 0, 1], "capacity": 3, "links": links}
    solution = verified(maximize_sum_rate, problem | {"max_power": 1})
    assert solution.feasible
    assert solution.sum_rate == 0


def test_at_a_low_snr_the_sum_rate_does_not_swing_with_the_prices():
    """One user's sum rate is its min rate. It needs two streams, and any prices favour one."""
    problem, power = handsets("cell_free", [2], 16, snr=0.1, seed=200)
    problem |= {"capacity": np.inf, "max_antenna_power": power / 16}
    rate = verified(maximize_sum_rate, problem, search=False).sum_rate
    assert rate == pytest.approx(maximize_min_rate(**problem).min_rate, rel=1e-3)


@pytest.mark.parametrize("wideband", [False, True])
def test_admission_drops_whole_users_by_priority(wideband):
    problem, power = handsets("rayleigh", [2, 1, 3, 2, 2], 4, batch=(2,))
    problem |= {"capacity": 3, "rate": 2.5, "max_power": 10 * power, "wideband": wideband}
    solution = admit(**problem, priority=[0, 0, 0, 1, 0])
    assert solution.feasible.all()
    assert solution.served[:, 3].all()
    assert solution.dropped.any(axis=-1).all()
    np.testing.assert_allclose(solution.rate, 2.5 * ~solution.dropped, atol=1e-8)
    assert not solution.beamformers.swapaxes(1, 2)[solution.dropped[:, problem["users"]]].any()
    assert verified(admit, problem).served.sum() >= 6


@every_objective
@pytest.mark.parametrize("capacity", [3, np.inf])
def test_a_batch_gives_what_its_problems_give_alone(objective, capacity):
    problem, _ = handsets("rayleigh", [2, 2, 1], 12, batch=(5,))
    problem |= {"capacity": capacity} | ({"rate": 2} if objective == "power" else {"max_power": 9})
    assert_batch_equals_singles(TASKS[objective], problem)


@every_objective
@pytest.mark.parametrize("name", ["max_power", "max_antenna_power"])
@pytest.mark.parametrize("capacity", [3, np.inf])
def test_a_solver_follows_a_fading_channel_in_fewer_steps(objective, name, capacity):
    problem, power = handsets("rayleigh", [2, 2, 3], 14)
    problem = posed(objective, problem | {"capacity": capacity}, power, name)
    solver, H = solver_for(objective, problem, search=False), problem["channel"]
    settings, steps = {"search": False} if objective == "sum-rate" else {}, np.zeros(2)
    for drift in rayleigh(7, 14, draws=6, seed=5):
        H = H + 0.01 * drift
        assert solver.solve(H) == Status.FEASIBLE
        cold = TASKS[objective](**problem | {"channel": H}, **settings)
        assert merit(objective, solver) >= 0.99 * merit(objective, cold)
        steps += solver.iterations, cold.iterations
    assert steps[0] < steps[1]
    np.testing.assert_array_equal(solver.combiners, solver.solution().combiners)
    np.testing.assert_allclose(log_det_rates(problem | {"channel": H}, solver), solver.rate, 0.01)


@every_objective
@pytest.mark.parametrize("max_iter", [2, 5])
def test_capped_slots_add_up_to_the_full_answer(objective, max_iter):
    problem, power = handsets("rayleigh", [2, 2, 3], 8)
    problem = posed(objective, problem | {"capacity": 3}, power)
    solver = solver_for(objective, problem)
    for _ in range(100):
        solver.solve(problem["channel"], max_iter=max_iter)
        assert solver.iterations <= max_iter
    full = merit(objective, TASKS[objective](**problem))
    assert merit(objective, solver) >= 0.995 * full


def test_a_solver_takes_new_weights_and_streams_and_forgets_a_bad_slot():
    problem, power = handsets("rayleigh", [2, 2, 2], 24, snr=1e3)
    problem |= {"capacity": 4, "max_power": power, "streams": 2, "serving": np.ones((3, 24))}
    solver, H = solver_for("sum-rate", problem), problem["channel"]
    solver.solve(H)
    first = solver.solution()
    assert solver.sinr.all()
    solver.update(streams=[1, 2, 2])
    solver.solve(H, weights=[1, 0, 1])
    assert (solver.sinr > 0).tolist() == [True, False, False, False, True, True]
    solver.update(streams=2, weights=1)
    assert solver.solve(H * np.nan) == Status.INVALID
    assert np.isnan(solver.combiners).all()
    solver.solve(H)
    assert_same(solver.solution(), first)


@pytest.mark.parametrize(
    ("task", "change", "message"),
    [
        (solve, {"sinr": 1}, "sinr does not combine with users.*give rate"),
        (solve, {"sinr_db": 1}, "sinr_db does not combine with users.*give rate"),
        (maximize_min_sinr, {"max_power": 1}, "use maximize_min_rate"),
        (solve, {"rate": 1, "directions": np.ones((6, 2))}, "directions does not combine"),
        (solve, {"rate": 1, "directions": np.ones((6, 4))}, "directions does not combine"),
        (solve, {"rate": 1, "method": "fixed-point"}, "one antenna a user"),
        (solve, {"rate": 1, "users": [0, 0, 2, 2]}, "user 1 has no row"),
        (solve, {"rate": 1, "users": [0, 1]}, "each of 4 rows"),
        (solve, {"rate": [1, 1, 1, 1]}, "one entry for each user, not for each antenna"),
        (solve, {"rate": 1, "noise": [1, 2]}, r"of a user: pass noise\[..., users\]"),
        (solve, {"rate": 1, "channel_error": [[1], [2]]}, r"channel_error\[..., users, :\]"),
        (solve, {"rate": 1, "streams": 0}, "a whole number from 1"),
        (solve, {"rate": 1, "streams": 1, "users": None}, "streams needs users"),
    ],
)
def test_bad_input_is_named(task, change, message):
    with pytest.raises(ValueError, match=message):
        task(rayleigh(4, 6, seed=0), capacity=3, **{"users": [0, 0, 1, 1]} | change)


@pytest.mark.parametrize(
    "users", [np.arange(3), np.arange(6) // 2, np.arange(6).reshape(3, 2) // 2]
)
def test_an_axis_for_each_users_antennas_gets_the_line_that_makes_rows(users):
    with pytest.raises(ValueError, match=r"reshape\(5, 6, 8\) and users=np.arange\(6\) // 2"):
        solve(rayleigh(2, 8, draws=(5, 3), seed=0), rate=1, capacity=3, users=users)


def test_messages_do_not_call_rows_users():
    H, problem = rayleigh(4, 6, seed=0), {"rate": 1, "capacity": 3}
    with pytest.raises(ValueError, match=r"has 2 receive antennas .* fit 4 receive antennas"):
        solve(H, users=[0, 0, 1, 1], warm_start=solve(H[::2], **problem), **problem)
    with pytest.raises(ValueError, match=r"takes \(4, 6\), receive antennas by antennas"):
        Solver(2, 6, users=[0, 0, 1, 1], **problem).solve(H.reshape(2, 2, 6))
