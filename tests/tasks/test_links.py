"""Links that several antennas share, against the equal split and majorise-minimise."""

import network_families
import numpy as np
import pytest
from definitions import exact_link_rates, fronthaul_rate
from networks import (
    COMPRESSIONS,
    KINDS,
    LIMITS,
    assert_batch_equals_singles,
    assert_survives_storage,
    binding,
    budget,
    limit,
    network,
    verified,
)

from fastcoop import Status, admit, maximize_min_sinr, solve, verify
from fastcoop.scenarios import rayleigh

every_kind = pytest.mark.parametrize("kind", KINDS)
both_compressions = pytest.mark.parametrize("compression", COMPRESSIONS)


@pytest.fixture
def reference():
    return pytest.importorskip("fastcoop.reference", exc_type=ImportError)


def shared(kind, K=3, M=8, per_ap=2, bits=2.5, **drop):
    problem = network(kind, K, M, per_ap=per_ap, **drop)
    return problem | {"links": np.arange(M) // per_ap, "capacity": bits * per_ap}


def split_equally(problem):
    return problem | {
        "links": None,
        "capacity": problem["capacity"] / np.bincount(problem["links"])[0],
    }


@every_kind
@both_compressions
@pytest.mark.parametrize("per_ap", [2, 4])
def test_it_lies_between_unlimited_links_and_the_equal_split(kind, compression, per_ap):
    problem = shared(kind, per_ap=per_ap, draws=20) | {"rate": 0.7, "compression": compression}
    solution, equal = verified(solve, problem), solve(**split_equally(problem))
    assert np.all(solution.status == Status.FEASIBLE) and solution.converged.all()
    assert np.all(solution.power <= equal.power * (1 + 1e-7))
    assert np.median(equal.power / solution.power) > 1.02
    unlimited = solve(**problem | {"links": None, "capacity": np.inf})
    np.testing.assert_allclose(solution.lower_bound, unlimited.power, rtol=1e-6)


@both_compressions
@pytest.mark.parametrize(
    ("kind", "error", "limited"),
    [("rayleigh", None, False), ("cell_free", 0.01, False), ("indoor", None, True)],
)
def test_it_is_as_good_as_majorise_minimise(reference, kind, error, limited, compression):
    problem = shared(kind, M=4, bits=3, error=error, seed=1)
    problem |= {"rate": 0.7, "compression": compression}
    if limited:
        problem |= binding("max_antenna_power", problem)
    solution, rival = verified(solve, problem), reference.solve_shared_links(**problem)
    assert rival.converged
    assert solution.power == pytest.approx(rival.power, rel=1e-3, abs=0)


@pytest.mark.parametrize("bits", [0.01, 2.0, 9.0])
def test_one_user_gets_all_the_bits_on_its_own_direction(bits):
    """The other three directions are dead, and the link acts as one antenna of the gain |h|²."""
    channel, sinr = rayleigh(1, 4, draws=10, seed=2), 0.5 * (2**bits - 1)
    solution = verified(
        solve, {"channel": channel, "sinr": sinr, "capacity": bits, "links": [0] * 4}
    )
    expected = sinr / (1 - (1 + sinr) / 2**bits) / (np.abs(channel) ** 2).sum((1, 2))
    np.testing.assert_allclose(solution.power, expected, rtol=1e-3)


@every_kind
def test_it_finds_designs_where_no_power_would_do_for_the_equal_split(kind):
    problem = shared(kind, K=2, per_ap=4, bits=1, draws=20, seed=3)
    problem |= {"rate": 2.6, "compression": "independent"}
    assert np.all(solve(**split_equally(problem)).status == Status.INFEASIBLE)
    assert np.all(verified(solve, problem).status == Status.FEASIBLE)


@both_compressions
@pytest.mark.parametrize("name", LIMITS)
def test_it_finds_designs_where_the_equal_split_exceeds_the_limits(compression, name):
    problem = shared("cell_free", per_ap=4, bits=1.5, draws=10) | {"compression": compression}
    problem |= limit(name, budget(problem, 30), 8, per_ap=4)
    problem["sinr"] = 1.02 * maximize_min_sinr(**split_equally(problem)).min_sinr[:, None]
    assert np.all(solve(**split_equally(problem)).status == Status.INFEASIBLE)
    assert np.all(verified(solve, problem).status == Status.FEASIBLE)


def test_infeasible_is_said_if_unlimited_links_would_not_help_or_the_bits_are_too_few():
    problem = shared("rayleigh", K=3, M=2, draws=5) | {"rate": 2}
    assert np.all(verified(solve, problem).status == Status.INFEASIBLE)
    one_bit_for_two = shared("rayleigh", K=1, M=2, bits=0.5, draws=5) | {"rate": 2}
    solution = verified(solve, one_bit_for_two)
    assert np.all(solution.status == Status.INFEASIBLE)
    assert not verify(solution=solution, **one_bit_for_two | {"rate": 0.99}).ok.any()
    assert solve(**one_bit_for_two | {"rate": 0.99}).feasible.all()


@both_compressions
def test_links_of_one_antenna_give_the_proven_optimum_in_their_order(compression):
    links, capacity = np.array([3, 0, 5, 1]), np.array([2, 3, 9, 4, 9, 2.5])
    problem = network("rayleigh", 3, 4, draws=10) | {"rate": 0.8, "compression": compression}
    solution = verified(solve, problem | {"links": links, "capacity": capacity})
    order = np.argsort(links)
    plain = solve(
        **problem | {"channel": problem["channel"][..., order]}, capacity=capacity[links[order]]
    )
    assert np.all(solution.status == Status.OPTIMAL)
    np.testing.assert_allclose(solution.power, plain.power, rtol=1e-8)
    np.testing.assert_allclose(solution.antenna_power[:, order], plain.antenna_power, rtol=1e-4)


@both_compressions
def test_links_may_differ_in_size_and_be_scattered(compression):
    links, capacity = np.array([4, 0, 2, 0, 4, 0]), np.array([5.0, 7, 2, 7, 4])
    problem = network("rayleigh", 4, 6, seed=4) | {"rate": 0.8, "compression": compression}
    problem |= {"links": links, "capacity": capacity}
    solution = verified(solve, problem)
    V, Q = solution.beamformers, solution.quantization_cov
    spare = [5, 0, 2, 0, 4] - exact_link_rates(V, Q, links)
    assert spare.min() > -1e-8 and spare.max() < 1e-5  # A dead column leaves its few bits unused.
    np.testing.assert_allclose(solution.fronthaul_rate, [5, 0, 2, 0, 4] - spare, atol=1e-7)
    unmix, order = np.linalg.inv(solution.link_basis), np.argsort(links, kind="stable")
    columns = fronthaul_rate(unmix[order] @ V, unmix[order] @ Q @ unmix[order].conj().T)
    np.testing.assert_allclose(columns, solution.link_bits[order], atol=1e-6)
    side_by_side = solve(
        **problem | {"channel": problem["channel"][:, order], "links": links[order]}
    )
    assert side_by_side.power == pytest.approx(solution.power, rel=1e-6)


def test_turning_the_antennas_of_a_link_changes_nothing():
    problem = shared("rayleigh", K=4, per_ap=4, draws=10) | {"rate": 1}
    turn = np.kron(np.eye(2), np.linalg.qr(rayleigh(4, 4, seed=5)).Q)
    turned = solve(**problem | {"channel": problem["channel"] @ turn})
    np.testing.assert_allclose(turned.power, solve(**problem).power, rtol=1e-3)


def test_wide_links_are_not_overloaded():
    verified(solve, shared("rayleigh", M=20, per_ap=4, bits=8, draws=100) | {"rate": 1})


@every_kind
@both_compressions
@pytest.mark.parametrize("capacity", [3.0, 12.0, 60.0, 150.0])
def test_the_fronthaul_rate_is_what_the_design_needs(kind, compression, capacity):
    problem = shared(kind, K=3, per_ap=4, draws=2) | {"rate": 1, "capacity": capacity}
    for one in solve(**problem, compression=compression):
        exact = exact_link_rates(one.beamformers, one.quantization_cov, problem["links"])
        np.testing.assert_allclose(one.fronthaul_rate, exact, rtol=1e-3)


def test_a_link_of_one_antenna_reports_no_more_bits_than_it_uses():
    problem = network("rayleigh", 2, 3) | {"rate": 1, "compression": "independent"}
    solution = solve(**problem, capacity=[50, 500, 3])
    exact = exact_link_rates(solution.beamformers, solution.quantization_cov, np.arange(3))
    np.testing.assert_allclose(solution.fronthaul_rate, exact, rtol=1e-6)


def test_links_and_antennas_may_be_off_or_unlimited():
    problem = shared("rayleigh", draws=10) | {"rate": 0.7, "capacity": [0, np.inf, 4, 4]}
    problem["max_antenna_power"] = np.where(np.arange(8) == 4, 0, np.inf)
    solution = verified(solve, problem)
    assert solution.feasible.all() and not solution.antenna_power[:, [0, 1, 4]].any()
    assert np.all(solution.antenna_multiplier[:, 4] == np.inf)


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS[1:])
def test_under_limits_it_is_no_worse_than_the_equal_split(kind, compression, name):
    problem = shared(kind, draws=8) | {"rate": 0.7, "compression": compression}
    problem |= binding(name, split_equally(problem))
    solution, equal = verified(solve, problem), solve(**split_equally(problem))
    assert equal.feasible.all()
    assert np.all(solution.power <= equal.power * (1 + 1e-5))


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS[1:])
def test_tight_limits_cost_power(kind, compression, name):
    """These limits are 2 % above a known design, and too tight for the equal split."""
    problem = shared(kind, draws=8) | {"rate": 0.7, "compression": compression}
    solution = verified(solve, problem | binding(name, problem))
    assert solution.feasible.all() and np.all(solution.power > solve(**problem).power)


@every_kind
@both_compressions
@pytest.mark.parametrize("name", LIMITS)
def test_max_min_is_no_worse_than_the_equal_split(kind, compression, name):
    problem = shared(kind, draws=6) | {"compression": compression}
    problem |= limit(name, budget(problem, 30), 8)
    solution = verified(maximize_min_sinr, problem)
    assert solution.converged.all()
    equal = maximize_min_sinr(**split_equally(problem))
    assert np.all(solution.min_sinr >= equal.min_sinr * (1 - 1e-5))
    unlimited = maximize_min_sinr(**problem | {"links": None, "capacity": np.inf})
    cut_set = 2 ** (4 * problem["capacity"] / 3) - 1
    np.testing.assert_allclose(solution.upper_bound, np.minimum(unlimited.min_sinr, cut_set), 1e-5)


@every_kind
def test_max_min_at_the_least_power_gives_back_the_target(kind):
    problem = shared(kind, draws=8)
    fair = maximize_min_sinr(**problem, max_power=solve(**problem, sinr=0.8).power)
    np.testing.assert_allclose(fair.min_sinr, 0.8, rtol=2e-3)


@every_kind
@both_compressions
def test_admission_serves_some_users_within_the_links(kind, compression):
    problem = shared(kind, K=6, M=4, draws=4) | {"rate": 1.5, "compression": compression}
    solution = verified(admit, problem | {"max_power": budget(problem, 100)})
    assert solution.dropped.any(-1).all() and solution.served.any(-1).all()


@pytest.mark.parametrize("max_iter", [3, 10, 30])
@pytest.mark.parametrize("task", [solve, admit])
def test_a_design_that_was_cut_short_is_still_valid(task, max_iter):
    problem = shared("cell_free", K=5, draws=30) | {"rate": 1.5}
    problem |= limit("max_antenna_power", budget(problem, 300), 8)
    solution = task(**problem, max_iter=max_iter)
    report = verify(solution=solution, **problem)
    assert np.all(report.ok | (solution.status == Status.UNDECIDED)), report
    assert not solution.converged.all()


@pytest.mark.parametrize("limits", [{}, {"max_antenna_power": 0.3}])
def test_a_batch_equals_its_problems_bit_for_bit(limits):
    assert_batch_equals_singles(solve, shared("rayleigh", draws=9) | {"rate": 1} | limits)


def test_pickles_and_files_keep_everything(tmp_path):
    problem = shared("rayleigh", draws=3, error=0.01) | {"rate": 1, "max_antenna_power": 0.3}
    assert_survives_storage(solve, problem | {"links": [1, 0, 1, 3, 3, 3, 0, 2]}, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": [0, 1]}, "links needs a label for each of 8 antennas"),
        ({"links": [0.5] * 8}, r"links\[0\] is 0.5"),
        ({"links": [-1] * 8}, r"links\[0\] is -1"),
        ({"capacity": np.ones(8)}, "one entry for each link"),
        ({"links": np.arange(8) // 2 + 1, "capacity": np.ones(4)}, "links count from 0"),
        ({"method": "fixed-point"}, "fixed-point.* does not combine with links"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**shared("rayleigh") | change, rate=1)


@pytest.mark.parametrize(("seed", "compression"), [(95, "independent"), (60, "multivariate")])
def test_targets_that_max_min_reaches_get_a_design(seed, compression):
    """Among these are a search that crawls at 57 dB, and targets just inside the edge."""
    case = network_families.draw("least_power_links", seed, 10, compression)
    solution = solve(**case.arguments)
    assert solution.feasible[~case.beyond].all()
    assert verify(solution=solution, **case.arguments).ok[solution.feasible].all()


def test_a_link_whose_first_basis_is_spoilt_by_rounding_is_still_limited():
    case = network_families.draw("least_power_links", 52, 10)
    solution = solve(**case.arguments, max_iter=400)
    assert solution.feasible.any()
    assert verify(solution=solution, **case.arguments).ok[solution.feasible].all()
