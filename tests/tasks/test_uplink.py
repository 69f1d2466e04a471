"""The uplink, against its definitions and against slow searches that share no code with it.

test_limit_families.py has random networks, and tests/verify has spoiled answers.
"""

import inspect
import pickle
from itertools import product

import numpy as np
import pytest
from network_families import draw
from networks import KINDS, budget, network
from numpy.testing import assert_allclose, assert_array_equal

import fastcoop
from fastcoop import Status, load_solution, save_solution, uplink
from fastcoop._problem.arguments import ARGUMENTS, UPLINK
from fastcoop._solution.uplink import UPLINK_FIELDS
from fastcoop.scenarios import Estimate, rayleigh, strongest

CALLS = (uplink.solve, uplink.maximize_min_sinr, uplink.maximize_sum_rate)
both_compressions = pytest.mark.parametrize("compression", ["wyner-ziv", "independent"])
every_call = pytest.mark.parametrize("call", CALLS)


def drop(kind="cell_free", K=4, M=8, snr=100.0, **options):
    """A network with unequal limits, noises and capacities."""
    rng, problem = np.random.default_rng(K * M), network(kind, K, M, per_ap=2, **options)
    return problem | {
        "max_user_power": budget(problem, snr)[..., None] * rng.uniform(0.3, 1.0, K),
        "noise": problem["noise"] * rng.uniform(0.5, 2.0, M),
        "capacity": np.log2(snr) * rng.uniform(0.4, 1.0, M),
    }


def posed(call, problem):
    return problem | ({"sinr": 0.3} if call is uplink.solve else {})


def verified(call, problem, **settings):
    solution = call(**problem, **settings)
    report = uplink.verify(solution=solution, **problem)
    assert report, report
    return solution


def assert_same(solution, expected):
    assert type(solution) is uplink.UplinkSolution
    for name in UPLINK_FIELDS:
        assert_array_equal(getattr(solution, name), getattr(expected, name), name)


def received(problem, power):
    """The covariance of what the antennas receive."""
    H, error = problem["channel"], problem.get("channel_error", 0.0)
    noise = problem["noise"] + power @ np.broadcast_to(error, H.shape)
    return (H.T * power) @ H.conj() + np.diag(noise)


def best_sinr(problem, power):
    """With quantisers that fill each antenna's own link, and MMSE combiners on each cluster."""
    H, R = problem["channel"], received(problem, power)
    for m, bits in enumerate(problem["capacity"]):
        known = 0 if problem.get("compression") == "independent" else m
        explained = R[m, :known] @ np.linalg.solve(R[:known, :known], R[:known, m])
        R[m, m] += (R[m, m] - explained).real / (2**bits - 1)
    sinr = []
    for p, h, own in zip(power, H, problem.get("serving", np.ones(H.shape, bool)), strict=True):
        others = (R - p * np.outer(h, h.conj()))[np.ix_(own, own)]
        sinr.append(p * np.vdot(h[own], np.linalg.solve(others, h[own])).real)
    return np.array(sinr)


def balanced_sinr(problem, weights):
    """Fixed-point power control."""
    power = limit = problem["max_user_power"]
    for _ in range(5000):
        level = best_sinr(problem, power) / weights
        if level.max() < level.min() * (1 + 1e-8):
            return level.min()
        power = power / level**0.8
        power = power / (power / limit).max()
    raise AssertionError("no fixed point")


def assert_meets_definitions(solution, problem):
    H, W, power = problem["channel"], solution.combiners, solution.user_power
    Q, on = solution.quantization_cov, solution.served
    R, links = received(problem, power) + Q, problem.get("links", np.arange(H.shape[1]))
    assert_allclose((np.sqrt(power) * (W * H).sum(1))[on], 1.0, 1e-6)
    assert_allclose(1 / (((W @ R) * W.conj()).sum(1).real[on] - 1), solution.sinr[on], 1e-5)
    assert np.all(power <= problem["max_user_power"]) and not W[~on].any()
    assert not np.where(problem.get("serving", True), 0, W).any()

    def bits(matrix, chosen):
        return np.linalg.slogdet(matrix[np.ix_(chosen, chosen)])[1] / np.log(2)

    for b in np.unique(links):
        own, known = links == b, (links < b) & (problem.get("compression") != "independent")
        rate = bits(R, own | known) - bits(R, known) - bits(Q, own)
        spare = 1e-3 if own.sum() > 1 else 1e-7  # A link's quantisers may be a little redundant.
        assert -1e-7 < solution.fronthaul_rate[b] - rate < spare
    A = solution.link_basis  # Its columns are quantised one by one, each within its bits.
    whole, noise = A.T @ R @ A.conj(), A.T @ Q @ A.conj()
    assert_allclose(noise, np.diag(noise.diagonal()), atol=1e-9 * np.abs(noise).max())
    order = np.argsort(links, kind="stable")
    unknown = np.linalg.cholesky(whole[np.ix_(order, order)]).diagonal() ** 2
    unknown = whole.diagonal()[order] if problem.get("compression") == "independent" else unknown
    needed = np.log2((unknown / noise.diagonal()[order]).real)
    assert_allclose(needed, solution.link_bits[order], atol=1e-6)
    assert np.all(solution.fronthaul_rate <= problem["capacity"])


@both_compressions
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("K", "M"), [(4, 8), (6, 4), (3, 20)])
@pytest.mark.parametrize("snr", [100.0, 1e6])
def test_max_min_is_the_fixed_point_and_the_edge_of_solve(compression, kind, K, M, snr):
    problem, weights = drop(kind, K, M, snr) | {"compression": compression}, np.linspace(1, 2, K)
    fair = verified(uplink.maximize_min_sinr, problem | {"weights": weights})
    assert fair.status == Status.OPTIMAL
    assert fair.min_sinr == pytest.approx(balanced_sinr(problem, weights), rel=1e-6)
    assert_meets_definitions(fair, problem)
    least = verified(uplink.solve, problem | {"sinr": 0.999 * fair.min_sinr * weights})
    assert least.status == Status.OPTIMAL and np.all(least.user_power < fair.user_power)
    assert_allclose(best_sinr(problem, least.user_power), 0.999 * fair.min_sinr * weights, 1e-7)
    assert_meets_definitions(least, problem)
    beyond = verified(uplink.solve, problem | {"sinr": 1.001 * fair.min_sinr * weights})
    assert beyond.status == Status.INFEASIBLE and np.isnan(beyond.combiners).all()


@pytest.mark.parametrize("M", [8, 40])
@pytest.mark.parametrize("capacity", [4.0, np.inf])
def test_the_least_power_is_the_downlinks_at_unit_noise(M, capacity):
    H, problem = rayleigh(4, M, draws=20, seed=0), {"rate": 2.0, "capacity": capacity}
    found = verified(uplink.solve, problem | {"channel": H})
    assert_allclose(found.power, fastcoop.solve(H, **problem).power, 1e-8)


@both_compressions
@pytest.mark.parametrize("kind", ["cell_free", "indoor"])
@pytest.mark.parametrize("shared", [False, True])
def test_clusters_errors_and_links_go_together(compression, kind, shared):
    problem = drop(kind, error=0.01) | {"compression": compression, "capacity": np.full(8, 3.0)}
    problem["serving"] = strongest(np.abs(problem["channel"]) ** 2, 3, 2)
    split = balanced_sinr(problem, 1.0)
    if shared:
        problem |= {"links": np.arange(8) // 2, "capacity": 6.0}
    fair = verified(uplink.maximize_min_sinr, problem)
    assert fair.min_sinr > 1.01 * split if shared else fair.min_sinr == pytest.approx(split, 1e-6)
    least = verified(uplink.solve, problem | {"sinr": 0.99 * fair.min_sinr})
    most = verified(uplink.maximize_sum_rate, problem)
    assert most.sum_rate >= fair.sum_rate and least.power < fair.power
    for solution in fair, least, most:
        assert solution.converged
        assert solution.status == (
            Status.FEASIBLE if shared or solution is most else Status.OPTIMAL
        )
        assert_meets_definitions(solution, problem)
    estimate = Estimate(problem.pop("channel"), problem.pop("channel_error"))
    assert uplink.maximize_min_sinr(estimate, **problem).min_sinr == fair.min_sinr


def test_links_are_decoded_in_the_order_of_their_labels():
    problem, order = drop() | {"capacity": 3.0}, np.array([3, 0, 6, 1, 7, 2, 5, 4])
    found = verified(uplink.maximize_min_sinr, problem | {"links": np.argsort(order)})
    assert_meets_definitions(found, problem | {"links": np.argsort(order)})
    moved = problem | {"channel": problem["channel"][:, order], "noise": problem["noise"][order]}
    assert found.min_sinr == pytest.approx(uplink.maximize_min_sinr(**moved).min_sinr, rel=1e-8)
    assert found.min_sinr != pytest.approx(uplink.maximize_min_sinr(**problem).min_sinr, rel=1e-3)


@both_compressions
def test_given_directions_fix_the_combiners(compression):
    problem = drop() | {"compression": compression}
    best = uplink.maximize_min_sinr(**problem)
    same = verified(uplink.maximize_min_sinr, problem | {"directions": 2j * best.combiners.T})
    assert same.min_sinr == pytest.approx(best.min_sinr, rel=1e-7)
    matched = fastcoop.precoders.mr(problem["channel"])
    worse = verified(uplink.maximize_min_sinr, problem | {"directions": matched})
    assert worse.status == Status.OPTIMAL and worse.min_sinr < 0.9 * best.min_sinr
    assert_meets_definitions(worse, problem)


@every_call
@pytest.mark.parametrize("more", [{}, {"capacity": np.inf}, {"links": np.arange(8) // 2}], ids=str)
def test_the_unit_of_power_does_not_matter(call, more):
    problem = posed(call, drop("rayleigh", 6 if not more else 4)) | {"capacity": 5.0} | more
    found = call(**problem)
    for unit in 2.0**-30, 2.0**30:
        scaled = {name: unit * problem[name] for name in ("noise", "max_user_power")}
        assert_allclose(call(**problem | scaled).user_power, unit * found.user_power, 1e-9)


@every_call
@pytest.mark.parametrize("M", [8, 20])
def test_what_is_switched_off_is_as_if_it_were_absent(call, M):
    problem, users, antennas = posed(call, drop(M=M)), [0, 2, 3], np.arange(M) != 2
    small = {name: problem[name][antennas] for name in ("noise", "capacity")}
    small |= {"max_user_power": problem["max_user_power"][users]}
    expected = call(**problem | small | {"channel": problem["channel"][users][:, antennas]})
    name = "sinr" if call is uplink.solve else "weights"
    problem[name] = problem.get(name, 1.0) * np.array([1, 0, 1, 1])
    found = verified(call, problem | {"capacity": problem["capacity"] * antennas})
    assert_allclose(found.sinr[users], expected.sinr, 1e-2 if call is CALLS[2] else 1e-7)
    assert found.user_power[1] == 0
    assert not found.combiners[1].any() and not found.combiners[:, 2].any()


@pytest.mark.parametrize("silent", [[1, 0, 1, 1], [0, 0, 0, 0]])
@pytest.mark.parametrize("name", ["max_user_power", "channel", "serving"])
def test_a_user_who_cannot_be_heard(name, silent):
    problem = drop() | ({"serving": np.ones((4, 8))} if name == "serving" else {})
    problem[name] = (problem[name].T * silent).T
    assert verified(uplink.solve, problem | {"sinr": 0.1}).status == Status.INFEASIBLE
    assert verified(uplink.maximize_min_sinr, problem).status == Status.INFEASIBLE
    most = verified(uplink.maximize_sum_rate, problem)
    assert most.feasible and most.user_power[1] == 0 and (most.sum_rate > 0) == any(silent)


@pytest.mark.parametrize(("K", "draws"), [(4, 100), (8, 60), (12, 40), (16, 12)])
def test_an_interference_channel_reaches_the_search_over_users_on_and_off(K, draws):
    H = rayleigh(K, K, draws=draws, seed=K)
    problem = {"channel": H, "capacity": np.inf, "serving": np.eye(K), "max_user_power": 100.0}
    found, powers = verified(uplink.maximize_sum_rate, problem), np.indices((2,) * K) * 100.0
    powers = powers.reshape(K, -1).T
    for n, gains in enumerate(np.abs(H) ** 2):
        signal = powers * gains.diagonal()
        found.sum_rate[n] /= np.log2(1 + signal / (1 + powers @ gains - signal)).sum(1).max()
    assert found.converged.all() and found.sum_rate.mean() > 0.998 and found.sum_rate.min() > 0.97


@both_compressions
@pytest.mark.parametrize("kind", KINDS)
def test_the_weighted_sum_rate_reaches_a_grid_of_powers(compression, kind):
    weights, grid = np.array([1.0, 0.6, 1.5]), [0.0, *np.logspace(-3, 0, 7)]
    for seed in range(3):
        problem = drop(kind, 3, 2, 1000.0, seed=seed) | {"compression": compression}
        found = verified(uplink.maximize_sum_rate, problem | {"weights": weights})
        assert_meets_definitions(found, problem)
        powers = problem["max_user_power"] * np.array(list(product(grid, repeat=3)))
        best = max(weights @ np.log2(1 + best_sinr(problem, power)) for power in powers)
        assert best * (1 - 1e-4) < found.sum_rate < found.upper_bound


@every_call
@pytest.mark.parametrize(("M", "capacity"), [(8, 4.0), (8, np.inf), (20, 4.0)])
def test_a_batch_equals_its_problems(call, M, capacity):
    problem = posed(call, drop(M=M, draws=9)) | {"capacity": capacity}
    problem["noise"] = problem["noise"] * np.linspace(1, 2, 9)[:, None]
    batch = verified(call, problem)
    for n, expected in enumerate(batch):
        own = {name: problem[name][n] for name in ("channel", "noise", "max_user_power")}
        assert_same(call(**problem | own), expected)


@every_call
@pytest.mark.parametrize("draws", [None, 2])
@pytest.mark.parametrize("more", [{}, {"links": np.arange(8) // 2, "capacity": 6.0}], ids=str)
def test_a_solution_survives_storage(call, draws, more, tmp_path):
    """Each copy is of a fresh solution, whose fields have not been built yet."""
    problem = posed(call, drop(draws=draws, error=0.01 if more else None)) | more
    copies = [pickle.loads(pickle.dumps(call(**problem)))]
    for path in tmp_path / "result.npz", tmp_path / "result.mat":
        save_solution(path, call(**problem))
        copies.append(load_solution(path))
    copies.append(pickle.loads(pickle.dumps(copies[-1])))
    solution = call(**problem)
    for copy in copies:
        assert_same(copy, solution)
        assert repr(copy) == repr(solution) and repr(copy).startswith("<UplinkSolution: ")
        assert uplink.verify(solution=copy, **problem)


def test_a_label_with_no_antenna_adds_nothing_to_the_cut_set_bound():
    problem = drop(snr=1e4) | {"links": np.arange(8) // 4 * 2, "capacity": 2.0}
    assert verified(uplink.maximize_sum_rate, problem).upper_bound == pytest.approx(4.0)
    assert verified(uplink.maximize_min_sinr, problem).upper_bound == pytest.approx(1.0)
    assert verified(uplink.solve, problem | {"rate": 1.1}).status == Status.INFEASIBLE


def test_shared_links_reach_targets_that_the_equal_split_cannot_at_any_power():
    problem = drop(K=2) | {"capacity": 1.0, "max_user_power": None, "sinr": 8.0}
    problem["compression"] = "independent"
    assert verified(uplink.solve, problem).status == Status.INFEASIBLE
    for limit in None, [np.inf, 1e9]:
        shared = {"links": np.arange(8) // 4, "capacity": 4.0, "max_user_power": limit}
        assert verified(uplink.solve, problem | shared).feasible


@pytest.mark.parametrize(("family", "seed", "n"), [("links", 26, 0), ("together", 10, 5)])
def test_shared_links_reach_targets_just_under_max_min(family, seed, n):
    """The first needs the ascent to go on past its estimate, and the second another start."""
    problem = draw(f"uplink_least_power_{family}", seed, 10).arguments
    own = {name: problem[name][n] for name in problem.keys() - {"links", "compression"}}
    assert verified(uplink.solve, problem | own).feasible


@every_call
@pytest.mark.parametrize("links", [None, np.arange(8) // 2], ids=str)
def test_a_solve_that_is_cut_short_claims_no_more_than_it_has(call, links):
    problem = posed(call, drop("indoor", 6, 8, 1e4, draws=10)) | {"capacity": 4.0, "links": links}
    solution = call(**problem, max_iter=1)
    assert not solution.converged.all() and np.all(solution.iterations <= 1)
    report = uplink.verify(solution=solution, **problem)
    assert np.all(report.ok | (solution.status == Status.UNDECIDED)), report


@pytest.mark.parametrize("call", [*CALLS, uplink.verify])
def test_every_argument_of_the_downlink_is_taken_or_refused_by_name(call):
    problem, taken = posed(call, drop()), inspect.signature(call).parameters
    problem |= {"solution": None} if call is uplink.verify else {}
    for name in ARGUMENTS.keys() - taken.keys() | {"users", "streams", "misspelt"}:
        instead = ".*give max_user_power" * (name.endswith("power") or name == "groups")
        with pytest.raises(TypeError, match=name + instead):
            call(**problem, **{name: 1})
    for name in taken.keys() & UPLINK.keys() - {"capacity", "weights"}:
        assert taken[name].default == UPLINK[name].default


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"noise": np.ones(4)}, "noise.*one entry for each antenna"),
        ({"max_user_power": np.ones(8)}, "max_user_power.*user"),
        ({"max_user_power": -23}, "max_user_power.*not dBm"),
        ({"max_user_power": np.nan}, "max_user_power"),
        ({"max_user_power": None}, "needs a finite max_user_power"),
        ({"max_user_power": [1, 1, np.inf, 1]}, "needs a finite max_user_power"),
        ({"compression": "multivariate"}, "compression.*wyner-ziv"),
    ],
)
def test_a_wrong_value_is_named_also_after_a_call_of_its_kind(wrong, message):
    for problem in drop(), drop() | {"max_user_power": 1.0}:
        uplink.maximize_min_sinr(**problem)
        with pytest.raises(ValueError, match=message):
            uplink.maximize_min_sinr(**problem | wrong)


def test_the_two_directions_are_not_mixed_up():
    H, problem = rayleigh(4, 4, seed=0), {"rate": 1.0, "capacity": 4.0}
    up, down = uplink.solve(H, **problem), fastcoop.solve(H, **problem)
    with pytest.raises(AttributeError, match="no beamformers: see combiners"):
        _ = up.beamformers
    for mistake in (
        lambda: fastcoop.solve(H, **problem, warm_start=up),
        lambda: fastcoop.verify(H, up, **problem),
        lambda: uplink.verify(H, down, **problem),
        lambda: fastcoop.transmit(up, np.ones((4, 2))),
        up.sensitivity,
    ):
        with pytest.raises(TypeError, match=r"(up|down)link"):
            mistake()
