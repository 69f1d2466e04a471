"""`verify` accepts what is true, and rejects a spoiled design, proof or status."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from definitions import exact_uplink_sinr
from families import draw, edge, pick

from fastcoop import Report, Status, admit, maximize_min_sinr, solve, verify
from fastcoop._verify.dual import uplink_sinr

PROBLEM = pick(draw("unequal", 0, 1), 0)


def spoil(solution, **changes):
    """A plain object with a solution's essential fields, some of them changed."""
    names = ("status", "beamformers", "quantization_cov", "power", "lower_bound", "beta")
    return SimpleNamespace(**{name: getattr(solution, name) for name in names} | changes)


def failed(solution, problem=PROBLEM, **changes):
    return verify(solution=spoil(solution, **changes), **problem).failed


def refutation(solution, beta, **multipliers):
    """A claim that the problem is infeasible."""
    claim = {"status": Status.INFEASIBLE, "power": np.inf, "lower_bound": 0.0}
    return spoil(solution, beta=beta, **claim, **multipliers)


def one_entry(array, index, factor):
    array = array.copy()
    array[index] *= factor
    return array


@pytest.fixture(scope="module")
def good():
    return solve(**PROBLEM)


def test_a_true_solution_is_ok(good):
    report = verify(solution=good, **PROBLEM)
    assert isinstance(report, Report) and report.ok is True
    assert report
    assert all(type(value) is float and value < 1e-12 for value in report.residuals.values())
    assert "FAILED" not in str(report)


def test_targets_may_be_rates_or_decibels():
    channel = PROBLEM["channel"]
    solution = solve(channel, sinr=0.5, capacity=3)
    assert verify(channel, solution, rate=np.log2(1.5), capacity=3)
    assert verify(channel, solution, sinr_db=10 * np.log10(0.5), capacity=3)
    assert not verify(channel, solution, sinr_db=0.5, capacity=3)


def test_rejects_a_spoiled_design(good):
    V, Q = good.beamformers, good.quantization_cov
    assert "sinr" in failed(good, beamformers=one_entry(V, np.s_[:, 1], 1 - 1e-7))
    assert "sinr" in failed(good, beamformers=V.conj())
    assert "sinr" in failed(good, beamformers=one_entry(V, (0, 0), np.nan))
    assert "fronthaul" in failed(good, quantization_cov=Q * (1 - 1e-7))
    assert "fronthaul" in failed(good, quantization_cov=0 * Q)
    assert "covariance" in failed(good, quantization_cov=one_entry(Q, (0, 1), 1 + 1e-5))
    assert "covariance" in failed(good, quantization_cov=one_entry(Q, (1, 1), -1))
    assert "covariance" in failed(good, quantization_cov=one_entry(Q, (1, 1), 0))
    assert "covariance" in failed(good, quantization_cov=np.where(np.eye(len(Q)), np.inf, Q))
    assert failed(good, power=good.power * (1 - 1e-7)) == ("power",)


def test_rejects_a_covariance_that_is_indefinite_only_as_a_whole(good):
    deviation = np.sqrt(np.diag(good.quantization_cov))
    correlation = 1.6 * np.eye(len(deviation)) - 0.6
    assert "covariance" in failed(
        good, quantization_cov=correlation * np.outer(deviation, deviation)
    )


def test_rejects_the_solution_of_another_problem(good):
    assert "covariance" in failed(good, PROBLEM | {"compression": "independent"})
    assert "fronthaul" in failed(good, PROBLEM | {"capacity": one_entry(PROBLEM["capacity"], 0, 0)})
    assert "sinr" in failed(good, PROBLEM | {"noise": PROBLEM["noise"] * (1 + 1e-6)})
    diagonal = solve(**PROBLEM, compression="independent")
    assert failed(diagonal) == ("dual",)


@pytest.mark.parametrize("family", ["thin_links", "mixed_links", "high_targets", "extreme_scale"])
def test_a_slight_overload_shows_on_any_kind_of_link(family):
    problems = draw(family, 1, 40)
    solution = solve(**problems)
    thinner = problems | {"capacity": problems["capacity"] * (1 - 1e-6)}
    report = verify(solution=solution, **thinner)
    limited = solution.feasible & np.isfinite(problems["capacity"]).any(-1)
    assert limited.any()
    assert np.all(report.fronthaul[limited] > 1e-8)


def test_rejects_a_spoiled_proof(good):
    assert failed(good, beta=one_entry(good.beta, 0, 1 + 1e-7)) == ("dual",)
    assert failed(good, beta=good.beta * (1 - 1e-7)) == ("bound",)
    assert failed(good, lower_bound=good.lower_bound * (1 + 1e-7)) == ("bound",)
    for wrong in -1, np.nan, np.inf:
        assert "dual" in failed(good, beta=one_entry(good.beta, 0, wrong))


def test_the_status_must_be_earned(good):
    loose = good.lower_bound * (1 - 1e-5)
    assert failed(good, lower_bound=loose) == ("status",)
    assert not failed(good, PROBLEM | {"tol": 1e-4}, lower_bound=loose)
    assert not failed(good, lower_bound=loose, status=Status.FEASIBLE)
    assert failed(good, lower_bound=loose, status=Status.FEASIBLE, gap=0.0) == ("status",)
    assert failed(good, feasible=False) == ("status",)
    for status in Status.UNDECIDED, Status.INVALID, 17:
        assert failed(good, status=status) == ("status",)
    assert failed(refutation(good, good.beta)) == ("status",)
    assert failed(refutation(good, good.beta * 1e11)) == ("dual",)


def test_rejects_a_spoiled_proof_of_infeasibility():
    problem = PROBLEM | {"sinr": 1000.0}
    solution = solve(**problem)
    assert solution.status == Status.INFEASIBLE
    assert not failed(solution, problem)
    assert failed(refutation(solution, solution.beta / 1000), problem) == ("status",)
    assert failed(solution, problem, power=1.0) == ("power",)
    assert failed(solution, problem, lower_bound=np.inf) == ("bound",)


def test_an_unreached_user_proves_infeasibility_only_with_a_target(good):
    problem = PROBLEM | {"channel": one_entry(PROBLEM["channel"], 1, 0)}
    claim = refutation(good, np.eye(len(good.beta))[1])
    assert not failed(claim, problem, lower_bound=np.inf)
    assert "status" in failed(claim, problem | {"sinr": one_entry(PROBLEM["sinr"], 1, 0)})
    assert "status" in failed(claim)


@pytest.mark.parametrize(("decade", "factor"), [(-6, 1 + 1e-7), (-8, 1 + 1e-5), (-8, 1e3)])
def test_no_false_proof_passes_near_the_edge(decade, factor):
    """Scaling the optimal beta breaks its constraints by a mere (factor - 1) * 10**decade."""
    problems = edge(np.random.default_rng(2), 20, side=-1, decades=(decade, decade))
    solution = solve(**problems)
    assert verify(solution=solution, **problems)
    false = spoil(solution, beta=solution.beta * factor)
    assert np.all(verify(solution=false, **problems).dual > 1e-14)


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize(
    ("family", "rtol"),
    [("outside_edge", 3e-15), ("sparse", 1e-13), ("collinear", 1e-9), ("nearly_collinear", 1e-9)],
)
def test_dual_check_agrees_with_sixty_digits(family, rtol, independent):
    """With collinear users the error is like one in the prices, which the 1e-8 of slack covers."""
    problems = draw(family, 4, 4)
    q = solve(**problems).beta * problems["sinr"]
    G, r = problems["channel"] * np.sqrt(q)[..., None], 1 / (2 ** problems["capacity"] - 1)
    w = np.random.default_rng(4).uniform(1, 2, r.shape)
    exact = [exact_uplink_sinr(*each, independent) for each in zip(G, r, w, strict=True)]
    np.testing.assert_allclose(uplink_sinr(G, r, w, independent), exact, rtol=rtol)


class TestPowerLimits:
    """Two uncompressed antennas serve a user who needs |v_0 + v_1| >= 2. Antenna 0 may use 1/4.

    So v = (1/2, 3/2). At the prices (3, 1), q = 4 / (1/3 + 1) = 3, and the bound is 3 - 2/4.
    """

    problem = (("channel", [[1, 1]]), ("sinr", 4), ("capacity", np.inf))
    optimum = SimpleNamespace(
        status=Status.OPTIMAL,
        beamformers=np.array([[0.5], [1.5]]),
        quantization_cov=np.zeros((2, 2)),
        power=2.5,
        lower_bound=2.5,
        beta=np.array([0.75]),
    )

    def check(self, claim, **limits):
        return verify(solution=claim, **dict(self.problem), **limits).failed

    def test_antenna_limits(self):
        claim = spoil(self.optimum, antenna_multiplier=[2, 0])
        assert not self.check(claim, max_antenna_power=[0.25, np.inf])
        assert self.check(claim, max_antenna_power=[0.25 * (1 - 1e-8), 9]) == ("limits",)
        assert self.check(claim, max_antenna_power=[0.26, 9]) == ("bound",)
        assert self.check(claim) == ("bound",)
        assert self.check(self.optimum, max_antenna_power=[0.25, 9]) == ("dual",)
        negative = spoil(self.optimum, antenna_multiplier=[2, -1e-12])
        assert self.check(negative, max_antenna_power=[0.25, 9]) == ("dual",)

    def test_group_and_total_limits(self):
        claim = spoil(self.optimum, group_multiplier=[0, 2])
        limits = {"groups": [1, 0], "max_group_power": [np.inf, 0.25]}
        assert not self.check(claim, **limits, max_power=2.5)
        assert self.check(claim, **limits, max_power=2.5 * (1 - 1e-8)) == ("limits",)
        assert "limits" in self.check(claim, **limits | {"groups": [0, 1]})

    def test_a_bound_above_the_limits_proves_infeasibility(self):
        claim = refutation(self.optimum, [0.75], antenna_multiplier=[2, 0])
        assert not self.check(claim, max_antenna_power=[0.25, 2.24])
        assert self.check(claim, max_antenna_power=[0.25, 2.25]) == ("status",)
        one = {"max_antenna_power": [0.25, np.inf]}
        assert not self.check(claim, **one, max_power=2.49)
        claim.group_multiplier = [0, 0]
        assert not self.check(claim, **one, groups=[0, 1], max_group_power=[9, 2.24])
        assert self.check(claim, **one, groups=[0, 1], max_group_power=[9, 2.26]) == ("status",)

    def test_the_slack_does_not_refute_a_limit_that_can_just_be_met(self):
        claim = refutation(self.optimum, [0.5 * (1 + 1e-9)])
        assert self.check(claim, max_power=2.0) == ("dual",)

    def test_a_high_level_under_prices_proves_nothing(self):
        """Here q is 2e10 times I(0), but the limit on the priced antennas is slack."""
        channel = np.array([[1, 0], [1, 1e-5]])
        problem = {"channel": channel, "sinr": 3, "capacity": np.inf, "noise": 1e-12}
        far = solve(channel * [1, 1e-2], sinr=3, capacity=np.inf)
        assert far.status == Status.INFEASIBLE
        claim = refutation(far, far.beta, antenna_multiplier=[0, 1e4 - 1])
        claim.beamformers, claim.quantization_cov = np.eye(2), np.eye(2)
        assert verify(solution=claim, **problem, max_antenna_power=1e3).failed == ("status",)

    def test_with_an_unlimited_antenna_only_a_vast_bound_proves_infeasibility(self):
        """With antenna 1 unheard, the bound at the price w is 4 w - (w - 1) / 4; the need is 4."""
        problem = dict(self.problem) | {"channel": [[1, 0]], "max_antenna_power": [0.25, np.inf]}
        for price, failures in (1e9, ()), (1e7, ("status",)):
            claim = refutation(self.optimum, [price], antenna_multiplier=[price - 1, 0])
            assert verify(solution=claim, **problem).failed == failures

    def test_high_prices_do_not_magnify_the_slack(self):
        """The limit of 4 can just be met. A point 5e-9 too high at the price 1e6 gains 0.5 %."""
        problem = dict(self.problem) | {"channel": [[1, 0]], "max_antenna_power": [4, 9]}
        claim = spoil(self.optimum, antenna_multiplier=[1e6 - 1, 0], beta=[1e6 * (1 + 5e-9)])
        claim.beamformers, claim.power, claim.lower_bound = [[2], [0.02**0.5]], 4.02, 4.02
        assert verify(solution=claim, **problem).failed == ("dual",)


class TestAdmission:
    problem = PROBLEM | {"sinr": 30.0}

    def test_rejects_a_false_account_of_who_is_served(self):
        solution = admit(**self.problem)
        dropped, everyone = solution.dropped, np.ones_like(solution.dropped)
        assert dropped.any() and solution.served.any()
        assert not failed(solution, self.problem, dropped=dropped, served=~dropped)
        assert "sinr" in failed(solution, self.problem)
        assert "sinr" in failed(solution, self.problem, dropped=~dropped)
        assert failed(solution, self.problem, dropped=dropped, served=everyone) == ("status",)
        assert "bound" in failed(solution, self.problem, dropped=everyone)
        never_asked = self.problem | {"sinr": 30.0 * ~dropped}
        assert failed(solution, never_asked, dropped=dropped) == ("status",)


@pytest.mark.parametrize("limit", ["max_power", "max_antenna_power"])
class TestMaxMin:
    @pytest.fixture(autouse=True)
    def _solve(self, limit):
        self.problem = PROBLEM | {"sinr": None, "weights": PROBLEM["sinr"], limit: 2.0}
        self.good = maximize_min_sinr(**{k: v for k, v in self.problem.items() if v is not None})

    def failed(self, problem=(), **changes):
        names = ("min_sinr", "upper_bound", "antenna_multiplier")
        claims = {name: getattr(self.good, name) for name in names} | changes
        return failed(self.good, self.problem | dict(problem), **claims)

    def test_rejects_a_spoiled_level_or_bound(self, limit):
        good = self.good
        assert not self.failed()
        assert "sinr" in self.failed(min_sinr=good.min_sinr * (1 + 1e-7))
        assert self.failed(min_sinr=good.min_sinr * (1 - 1e-5)) == ("status",)
        assert not self.failed(min_sinr=good.min_sinr / 2, status=Status.FEASIBLE)
        assert "status" in self.failed(min_sinr=np.nan)
        lower = good.min_sinr * (1 - 1e-5)
        assert self.failed(min_sinr=lower, upper_bound=lower) == ("dual", "bound")
        same_q = good.beta * good.upper_bound / lower
        assert self.failed(min_sinr=lower, upper_bound=lower, beta=same_q) == ("dual",)
        assert self.failed(beta=good.beta * (1 - 1e-6)) == ("bound",)
        assert self.failed(upper_bound=np.inf) == ("status",)
        assert not self.failed(upper_bound=np.inf, status=Status.FEASIBLE)

    def test_rejects_the_solution_of_another_problem(self, limit):
        assert self.failed({limit: 2.0001}) == ("bound",)
        assert self.failed({limit: 1.9999}) == ("limits",)
        assert "bound" in self.failed({limit: None})
        assert "sinr" in self.failed({"weights": None})

    def test_no_user_may_be_dropped(self, limit):
        dropped = np.arange(len(self.good.beta)) == 0
        problem = {k: v for k, v in self.problem.items() if v is not None}
        self.good = maximize_min_sinr(**problem | {"weights": problem["weights"] * ~dropped})
        assert "sinr" in self.failed(dropped=dropped)

    def test_weights_out_of_reach_do_not_make_it_infeasible(self, limit):
        weights = 100 * PROBLEM["sinr"]
        proof = solve(**PROBLEM | {"sinr": weights, limit: 2.0})
        claim = refutation(proof, proof.beta, antenna_multiplier=proof.antenna_multiplier)
        assert verify(solution=claim, **PROBLEM | {"sinr": weights, limit: 2.0})
        claim.min_sinr = claim.upper_bound = 0.0
        assert verify(solution=claim, **self.problem | {"weights": weights}).failed == ("status",)

    def test_the_targets_reached_may_stand_for_the_weights(self, limit):
        reached = self.good.min_sinr * PROBLEM["sinr"]
        assert not self.failed({"weights": None, "sinr": reached})
        assert "sinr" in self.failed({"weights": None, "sinr": reached * (1 + 1e-5)})
        with pytest.raises(ValueError, match="weights go with"):
            self.failed({"sinr": reached})
        with pytest.raises(TypeError, match="no 'min_sinr'"):
            failed(self.good, self.problem, upper_bound=1.0)


def test_a_batch_reports_each_problem():
    channel, rate = draw("paper", 0, 700)["channel"], np.array([0.3, 0.8, 2.5])[:, None, None]
    solution = solve(channel, rate=rate, capacity=3)
    assert verify(channel, solution, rate=rate, capacity=3)
    spoiled = spoil(solution, quantization_cov=one_entry(solution.quantization_cov, (1, 650), -1))
    report = verify(channel, spoiled, rate=rate, capacity=3)
    assert not report
    assert np.argwhere(~report.ok).tolist() == [[1, 650]]
    assert report.sinr.shape == (3, 700)
    assert "2099 of 2100" in str(report)
    assert "Q is not Hermitian and PSD" in str(report)
    assert "first at [1, 650]" in str(report)
    assert verify(channel[:0], solution[0, :0], rate=0.3, capacity=3).ok.shape == (0,)


def test_bad_input_raises(good):
    with pytest.raises(ValueError, match=r"solution\.beamformers has shape"):
        verify(np.ones((9, 9)), good, sinr=1, capacity=3)
    with pytest.raises(TypeError, match="solution must be a Solution"):
        verify(solution=good.beamformers, **PROBLEM)
    with pytest.raises(ValueError, match="noise"):
        verify(solution=good, **PROBLEM | {"noise": 0})


def test_shares_no_code_with_the_kernels():
    script = "import sys; from fastcoop import verify; sys.exit('fastcoop._kernels' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
