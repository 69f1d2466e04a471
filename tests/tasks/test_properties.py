"""What must hold for any problem, on seeded problems of every family."""

import numpy as np
import pytest
from definitions import assert_meets_constraints
from families import FAMILIES, draw, pick

from fastcoop import Status, solve, verify
from fastcoop.scenarios import rayleigh

every_family = pytest.mark.parametrize("family", FAMILIES)
both_compressions = pytest.mark.parametrize("compression", ["multivariate", "independent"])

# Here rounding alone may move the optimum by more than 1e-8.
ILL_CONDITIONED = {"inside_edge", "inside_wide_edge", "nearly_collinear", "nearly_collinear_wide"}


def rtol(family):
    return 1e-6 if family in ILL_CONDITIONED else 1e-8


def assert_same(family, solution, expected, unit=1.0):
    np.testing.assert_array_equal(solution.status, expected.status)
    np.testing.assert_allclose(solution.power, expected.power * unit, rtol=rtol(family))


@every_family
@both_compressions
@pytest.mark.parametrize("user_form", [False, True], ids=["antenna form", "user form"])
def test_every_problem_is_decided_and_verified(family, compression, user_form, force):
    force(user_form=user_form)
    for seed in range(3):
        problems = draw(family, seed, 30) | {"compression": compression}
        solution = solve(**problems)
        assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).all(), seed
        report = verify(solution=solution, **problems)
        assert report, f"seed {seed}: {report}"


@every_family
def test_designs_meet_the_constraints_as_defined(family):
    problems = draw(family, 3, 6)
    for i, solution in enumerate(solve(**problems)):
        if solution.feasible:
            assert_meets_constraints(solution, **pick(problems, i))
        else:
            assert solution.power == np.inf
            assert np.isnan(solution.beamformers).all()


@pytest.mark.parametrize(
    ("family", "status"),
    [
        ("inside_edge", Status.OPTIMAL),
        ("outside_edge", Status.INFEASIBLE),
        ("inside_wide_edge", Status.OPTIMAL),
        ("outside_wide_edge", Status.INFEASIBLE),
        ("unreached_user", Status.INFEASIBLE),
        ("unlimited", Status.OPTIMAL),
    ],
)
def test_status_known_by_construction(family, status):
    for seed in range(4):
        assert (solve(**draw(family, seed, 50)).status == status).all(), seed


def test_overloaded_users_are_feasible_up_to_the_known_limit():
    problems = draw("overloaded", 4, 100)
    sinr, M = problems["sinr"], problems["channel"].shape[-1]
    np.testing.assert_array_equal(solve(**problems).feasible, (sinr / (1 + sinr)).sum(-1) < M)


@every_family
def test_scale_of_the_channel_changes_only_the_unit(family):
    problems = draw(family, 5, 20)
    expected = solve(**problems)
    scaled = problems | {"channel": problems["channel"] * 3e-7}
    assert_same(family, solve(**scaled), expected, unit=3e-7**-2)

    gain = 10 ** np.random.default_rng(5).uniform(-8, 8, problems["noise"].shape)
    scaled = {
        "channel": problems["channel"] * gain[..., None],
        "noise": problems["noise"] * gain**2,
    }
    assert_same(family, solve(**problems | scaled), expected)


@every_family
def test_order_of_the_users_does_not_matter(family):
    problems = draw(family, 6, 20)
    order = np.random.default_rng(6).permutation(problems["sinr"].shape[1])
    shuffled = {name: problems[name][:, order] for name in ("channel", "sinr", "noise")}
    solution, expected = solve(**problems | shuffled), solve(**problems)
    assert_same(family, solution, expected)
    served = expected.feasible
    np.testing.assert_allclose(solution.beta[served], expected.beta[served][:, order], rtol=1e-5)


@every_family
def test_phase_of_a_user_or_an_antenna_does_not_matter(family):
    problems = draw(family, 7, 20)
    rng, (n, K, M) = np.random.default_rng(7), problems["channel"].shape
    for shape in (n, K, 1), (n, 1, M):
        turned = problems["channel"] * np.exp(2j * np.pi * rng.random(shape))
        assert_same(family, solve(**problems | {"channel": turned}), solve(**problems))


@every_family
def test_power_rises_with_targets_and_falls_with_capacity(family):
    problems, rng = draw(family, 8, 20), np.random.default_rng(8)
    base = solve(**problems)

    def power_with_more(name):
        more = problems[name] * rng.uniform(1.01, 1.2, problems[name].shape)
        return solve(**problems | {name: more}).power

    busy = base.feasible & (base.power > 0)
    harder = power_with_more("sinr")
    assert np.all(harder[busy] > base.power[busy] * 1.009)
    assert np.all(harder[~busy] == base.power[~busy])
    assert np.all(power_with_more("capacity") <= base.power * (1 + rtol(family)))
    independent = solve(**problems, compression="independent")
    assert np.all(independent.power >= base.power * (1 - rtol(family)))


@every_family
@both_compressions
def test_single_equals_batch(family, compression):
    problems = draw(family, 9, 11)
    batch = solve(**problems, compression=compression)
    for i in range(11):
        single = solve(**pick(problems, i), compression=compression)
        assert (single.status, single.power) == (batch.status[i], batch.power[i])
        np.testing.assert_array_equal(single.beamformers, batch.beamformers[i])
        np.testing.assert_array_equal(single.quantization_cov, batch.quantization_cov[i])


@every_family
@both_compressions
def test_both_forms_agree(family, compression, force):
    problems = draw(family, 10, 20) | {"compression": compression}
    force(user_form=False)
    expected = solve(**problems)
    force(user_form=True)
    assert_same(family, solve(**problems), expected)


@every_family
@both_compressions
def test_both_methods_agree(family, compression):
    problems = draw(family, 11, 8) | {"compression": compression}
    newton, paper = solve(**problems), solve(**problems, method="fixed-point", max_iter=5000)
    # Algorithm 1 needs about 1 / distance steps near the edge, so there it may stop short.
    finished = np.isin(paper.status, [Status.OPTIMAL, Status.INFEASIBLE])
    assert finished.all() or family.endswith("edge")
    assert_same(family, paper[finished], newton[finished])
    report = verify(solution=paper, **problems)
    assert report.ok[paper.status != Status.UNDECIDED].all(), report


@pytest.mark.parametrize(("K", "M"), [(3, 2), (10, 8), (16, 64)])
@pytest.mark.parametrize("sinr", [1e4, 1e6, 1e9])
def test_a_user_who_is_off_does_not_hinder_the_proof_of_infeasibility(K, M, sinr):
    problem = {"channel": rayleigh(K, M, draws=5, seed=0), "capacity": 3.0}
    problem["sinr"] = sinr * (np.arange(K) > 0)
    solution = solve(**problem)
    assert (solution.status == Status.INFEASIBLE).all() and verify(solution=solution, **problem)
