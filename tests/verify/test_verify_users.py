"""`verify` for users with several antennas and for the min rate: true claims and planted ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

from fastcoop import Status, admit, maximize_min_rate, maximize_sum_rate, solve, verify
from fastcoop._solution.solution import FIELDS
from fastcoop.scenarios import rayleigh

USERS = np.array([1, 0, 2, 1, 0, 1])
BASE = {"channel": rayleigh(6, 6, seed=3), "users": USERS, "capacity": 3.0}
BASE["noise"] = np.linspace(0.5, 1.5, 6)
GOALS = {
    solve: {"rate": np.array([2.0, 3.0, 1.0])},
    maximize_min_rate: {"weights": np.array([1.0, 2.0, 0.5]), "max_power": 20.0},
    maximize_sum_rate: {"weights": np.array([1.0, 1.2, 0.8]), "max_power": 20.0},
}
OPTIONS = {
    "streams": {"streams": [1, 2, 1]},
    "links": {"links": [1, 0, 0, 2, 1, 2], "capacity": 5.0},
    "limits": {"max_antenna_power": [0.0, 0.5, 4, 4, 4, 4]},
    "serving": {"serving": ~np.eye(3, 6, dtype=bool), "compression": "independent"},
    "errors": {"channel_error": 0.02 * np.abs(rayleigh(6, 6, seed=4)) ** 2},
    "wideband": {"channel": rayleigh(6, 6, draws=3, seed=5), "wideband": True},
}
SINGLE = {"channel": rayleigh(3, 6, seed=6), "noise": [1.0, 2.0, 0.5], "users": [2, 0, 1]}
BARE = ("status", "beamformers", "quantization_cov", "power", "lower_bound")


class Case:
    """A problem and its true solution."""

    def __init__(self, task, **changes):
        self.problem = BASE | GOALS.get(task, {}) | changes
        self.good = task(**self.problem)
        assert not self.failed()

    def failed(self, problem=(), only=FIELDS, **changes):
        fields = {name: getattr(self.good, name) for name in only} | changes
        return verify(solution=SimpleNamespace(**fields), **self.problem | dict(problem)).failed

    def failed_with_bound(self, value):
        """With the gap that goes with this bound."""
        name = "lower_bound" if np.isnan(self.good.upper_bound) else "upper_bound"
        return self.failed(only=FIELDS.keys() - {"gap"}, **{name: value})


def log_det_rates(problem, V, Q):
    H, sent, rates = problem["channel"], V @ V.conj().T + Q, []
    noise = problem["noise"] + problem.get("channel_error", 0 * H.real) @ sent.diagonal().real
    for own in np.arange(3)[:, None] == USERS:
        heard, S = H[own] @ sent @ H[own].conj().T + np.diag(noise[own]), H[own] @ V[:, own]
        rates.append(np.log2(np.linalg.det(heard) / np.linalg.det(heard - S @ S.conj().T)).real)
    return np.array(rates)


def power_alone(rates, streams=3, usable=7 / 8):
    """By a search for each user's water level."""
    power = 0.0
    for user, rate in enumerate(rates):
        white = (BASE["channel"] / np.sqrt(BASE["noise"])[:, None])[user == USERS]
        g = np.linalg.eigvalsh(usable * white @ white.conj().T)[::-1][:streams]
        level = brentq(lambda x, g=g, r=rate: np.log2(np.maximum(x * g, 1)).sum() - r, 0, 1e9)
        power += np.maximum(level - 1 / g, 0).sum()
    return power


@pytest.mark.parametrize("task", GOALS)
@pytest.mark.parametrize("option", OPTIONS)
def test_true_claims_pass_and_a_noisier_antenna_fails(task, option):
    case = Case(task, **OPTIONS[option])
    assert np.all(case.good.feasible)
    assert "sinr" in case.failed({"noise": BASE["noise"] * (1 + 1e-4 * (USERS == 1))})


@pytest.mark.parametrize("option", [{}, OPTIONS["errors"]])
def test_a_rate_is_the_log_determinant_whatever_the_receivers(option):
    case = Case(solve, **option)
    V = case.good.beamformers.copy()
    V[:, USERS == 1] = V[:, USERS == 1] @ np.linalg.qr(rayleigh(3, 3, seed=0)).Q
    rates = log_det_rates(case.problem, V, case.good.quantization_cov)
    assert not case.failed({"rate": rates}, BARE, beamformers=V)
    for more in 1 + 1e-7 * np.eye(3):
        assert case.failed({"rate": rates * more}, BARE, beamformers=V) == ("sinr",)
    assert case.failed(beamformers=V) == ("sinr",)


@pytest.mark.parametrize("task", GOALS)
def test_spoiled_claims(task):
    case = Case(task, capacity=6.0)
    good = case.good
    for factor in 1.001, 0.999, np.nan:
        assert case.failed(sinr=good.sinr * factor) == ("sinr",)
        assert case.failed(rate=good.rate * factor) == ("sinr",)
    assert case.failed(combiners=good.combiners.conj()) == ("sinr",)
    assert case.failed(combiners=good.combiners + 1e-14) == ("beams",)
    assert not case.failed(combiners=good.combiners * 3j, beta=-good.beta)
    assert not case.failed(combiners=good.combiners * (good.sinr > 0)[:, None])
    assert "beams" in case.failed({"streams": 1})
    assert "beams" in case.failed({"serving": OPTIONS["serving"]["serving"]})
    assert "beams" in case.failed({"users": np.sort(USERS)})
    assert "fronthaul" in case.failed({"capacity": 5.999})
    assert case.failed(status=Status.OPTIMAL) == ("status",)
    assert case.failed(served=~good.served) == ("status",)
    assert "status" in case.failed(status=Status.INFEASIBLE, feasible=False, power=np.inf)
    for name in "beamformers", "quantization_cov", "combiners":
        for wrong in np.nan, np.inf:
            assert "sinr" in case.failed(**{name: np.full_like(getattr(good, name), wrong)})
    if task is not solve:
        name = task.__name__.removeprefix("maximize_")
        assert "sinr" in case.failed(**{name: getattr(good, name) * 1.001})


@pytest.mark.parametrize("streams", [1, 3])
def test_the_bounds_are_those_of_each_user_alone(streams):
    case = Case(solve, streams=streams)
    least = power_alone(case.problem["rate"], streams)
    assert not case.failed_with_bound(least)
    assert case.failed_with_bound(least * (1 + 1e-7)) == ("bound",)

    case = Case(maximize_min_rate, streams=streams, max_power=2.0)
    most = brentq(lambda t: power_alone(t * case.problem["weights"], streams) - 2, 0.1, 5)
    assert not case.failed_with_bound(most)
    assert case.failed_with_bound(most * (1 - 1e-7)) == ("bound",)

    case = Case(maximize_sum_rate, streams=streams, max_power=2.0)
    assert case.failed_with_bound(case.good.upper_bound * (1 - 1e-5)) == ("bound",)


@pytest.mark.parametrize("links", [{"capacity": 0.5}, {"capacity": 1.0, "links": USERS}])
def test_the_cut_set_bound(links):
    for task, cap in (maximize_min_rate, 3 / 3.5), (maximize_sum_rate, 3 * 1.2):
        case = Case(task, **links, max_power=1e4)
        assert case.good.upper_bound == pytest.approx(cap)
        assert case.failed_with_bound(cap * (1 - 1e-7)) == ("bound",)
    case = Case(solve, **links, rate=1.001)
    assert case.good.status == Status.INFEASIBLE
    assert "status" in case.failed({"rate": 0.999})


def test_infeasibility_needs_a_proof():
    least = power_alone(GOALS[solve]["rate"])
    case = Case(solve, max_power=0.99 * least)
    assert case.good.status == Status.INFEASIBLE
    assert case.failed({"max_power": 1.01 * least}) == ("status",)
    for task in solve, maximize_min_rate:
        case = Case(task, channel=BASE["channel"] * (USERS != 1)[:, None])
        assert case.good.status == Status.INFEASIBLE
        assert "status" in case.failed({"channel": BASE["channel"] * (np.arange(6) > 0)[:, None]})


def test_dropped_users_have_no_target():
    case = Case(admit, rate=[2.0, 30.0, 1.0], max_power=20.0)
    assert case.good.dropped.tolist() == [False, True, False]
    assert "sinr" in case.failed(dropped=np.zeros(3, bool))


class TestOneAntennaEach:
    @pytest.mark.parametrize("task", GOALS)
    def test_labels_may_be_permuted(self, task):
        case = Case(task, **SINGLE, **OPTIONS["serving"])
        assert {"sinr", "beams"} <= set(case.failed({"users": [0, 1, 2]}))

    @pytest.mark.parametrize("option", [{}, OPTIONS["limits"]])
    def test_the_min_rate_is_proven(self, option):
        case = Case(maximize_min_rate, **SINGLE | {"users": None}, **option)
        good = case.good
        assert good.status == Status.OPTIMAL
        assert "sinr" in case.failed(min_rate=good.min_rate * (1 + 1e-6))
        assert "dual" in case.failed(beta=good.beta * (1 + 1e-4))
        assert "bound" in case.failed(beta=good.beta * (1 - 1e-4))
        assert "bound" in case.failed_with_bound(good.upper_bound * (1 - 1e-4))
        with pytest.raises(ValueError, match="maximize_min_rate has no target"):
            case.failed({"weights": None, "rate": 1.0})

    @pytest.mark.parametrize("capacity", [0.5, 20.0])
    def test_the_min_rate_on_shared_links(self, capacity):
        case = Case(maximize_min_rate, **SINGLE, links=USERS, capacity=capacity)
        assert case.good.beta.any() == (capacity == 20)
        assert "bound" in case.failed_with_bound(case.good.upper_bound * (1 - 1e-4))
