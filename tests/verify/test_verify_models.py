"""`verify` rejects planted claims about shared links, channel errors, carriers and sum rates."""

from types import SimpleNamespace

import numpy as np
import pytest
from definitions import exact_link_rates
from networks import COMPRESSIONS, binding, network
from scipy.optimize import minimize

from fastcoop import Status, admit, maximize_min_sinr, maximize_sum_rate, solve, verify
from fastcoop._solution.solution import FIELDS
from fastcoop.scenarios import rayleigh

ESSENTIAL = ("status", "beamformers", "quantization_cov", "power", "lower_bound", "beta")


class Case:
    """A problem and its true solution."""

    def __init__(self, task, problem):
        self.problem, self.good = problem, task(**problem)
        assert not self.failed()

    def failed(self, problem=(), only=FIELDS, **changes):
        fields = {name: getattr(self.good, name) for name in only} | changes
        return verify(solution=SimpleNamespace(**fields), **self.problem | dict(problem)).failed

    def scaled(self, name, factor, index=...):
        """A change that multiplies a field, or some of its entries."""
        value = np.array(getattr(self.good, name))
        value[index] *= factor
        return {name: value}


def bare_design(V, Q):
    """A design that claims no bound."""
    power = np.sum(np.abs(V) ** 2) + np.trace(Q).real
    claims = {"status": Status.FEASIBLE, "lower_bound": 0.0, "beta": np.zeros(V.shape[1])}
    return SimpleNamespace(beamformers=V, quantization_cov=Q, power=power, **claims)


class TestLinks:
    links = np.array([4, 0, 2, 0, 4, 0])

    @pytest.fixture(params=COMPRESSIONS)
    def case(self, request):
        problem = network("rayleigh", 4, 6, seed=4) | {"compression": request.param}
        capacity = np.array([5.0, 7, 2, 7, 4])
        return Case(solve, problem | {"rate": 0.8, "links": self.links, "capacity": capacity})

    def test_rates_agree_with_sixty_digits(self):
        V, root = rayleigh(6, 2, seed=0), rayleigh(6, 6, seed=1)
        design = bare_design(V, root @ root.conj().T)
        rates = exact_link_rates(V, design.quantization_cov, self.links)
        problem = {"channel": np.ones((2, 6)), "sinr": 0, "links": self.links}
        assert verify(solution=design, capacity=np.maximum(rates, 0), **problem)
        for link in 0, 2, 4:
            capacity = np.maximum(rates, 0) * (1 - 1e-6 * (np.arange(5) == link))
            excess = verify(solution=design, capacity=capacity, **problem).fronthaul
            assert excess == pytest.approx(1e-6 * max(rates[link], 1), rel=1e-4)

    @pytest.mark.parametrize("dead_noise", [0, 1e-30, 1e-17, 1e-12])
    def test_a_dead_direction_costs_nothing_and_hides_nothing(self, dead_noise):
        """One direction has a signal of 7 over a noise of 1, which is 3 bits."""
        turn = np.linalg.qr(rayleigh(3, 3, seed=2)).Q
        Q = turn * [1, dead_noise, dead_noise] @ turn.conj().T
        V = np.sqrt(7) * turn[:, :1]
        problem = {"channel": np.ones((1, 3)), "sinr": 0, "links": [0, 0, 0]}
        assert verify(solution=bare_design(V, Q), capacity=3, **problem)
        thinner = verify(solution=bare_design(V, Q), capacity=3 - 1e-7, **problem)
        assert thinner.failed == ("fronthaul",)
        smuggled = bare_design(V + 1e-5 * turn[:, 1:2], Q)
        assert verify(solution=smuggled, capacity=4, **problem).failed == ("fronthaul",)

    def test_a_link_without_noise_is_overloaded(self, case):
        for factor in 0, 1 - 1e-4:
            assert "fronthaul" in case.failed(
                only=ESSENTIAL, **case.scaled("quantization_cov", factor)
            )
        assert "fronthaul" in case.failed(**case.scaled("beamformers", np.nan, (0, 0)))
        assert "covariance" in case.failed(**case.scaled("quantization_cov", np.nan, (0, 0)))

    def test_the_labels_give_the_order(self, case):
        backwards = {"links": 4 - self.links, "capacity": case.problem["capacity"][::-1]}
        independent = case.problem["compression"] == "independent"
        assert ("fronthaul" in case.failed(backwards, only=ESSENTIAL)) != independent

    def test_independent_links_have_uncorrelated_noise(self, case):
        failed = case.failed({"compression": "independent"})
        assert ("covariance" in failed) == (case.problem["compression"] == "multivariate")

    def test_the_basis_and_the_bits_must_send_the_design(self, case):
        bits, basis = case.good.link_bits, case.good.link_basis
        moved = bits + 1e-4 * (np.eye(6)[0] - np.eye(6)[4])
        for wrong in moved, bits * (1 + 1e-6), np.nan * bits:
            assert case.failed(link_bits=wrong) == ("fronthaul",)
        leaking = basis + 1e-3 * np.eye(6, k=1)
        for wrong in np.eye(6), basis.conj(), leaking, 0 * basis, np.nan * basis:
            assert case.failed(link_basis=wrong) == ("fronthaul",)
        assert not case.failed(link_basis=basis * np.arange(1, 7) * 1j)

    def test_a_local_optimum_is_not_optimal(self, case):
        assert not case.failed(only=ESSENTIAL)
        assert case.failed(status=Status.OPTIMAL) == ("status",)
        assert case.failed(status=Status.OPTIMAL, lower_bound=case.good.power, gap=0) == ("bound",)

    def test_a_proof_for_the_equal_split_proves_nothing(self):
        problem = network("rayleigh", 2, 4) | {"rate": 2, "compression": "independent"}
        equal = solve(**problem, capacity=1)
        assert equal.status == Status.INFEASIBLE
        claim = SimpleNamespace(**{name: getattr(equal, name) for name in ESSENTIAL})
        assert verify(solution=claim, **problem, capacity=1)
        assert verify(solution=claim, **problem, capacity=4, links=[0] * 4).failed == ("dual",)


class TestChannelError:
    @pytest.fixture(params=COMPRESSIONS)
    def problem(self, request):
        return network("cell_free", 3, 4, error=0.03) | {
            "capacity": 4,
            "compression": request.param,
        }

    @pytest.mark.parametrize(
        ("task", "goal"),
        [(solve, {"rate": 0.6}), (admit, {"rate": 4}), (maximize_min_sinr, {"max_power": 1e-3})],
    )
    def test_the_design_and_the_proof_are_for_this_error(self, problem, task, goal):
        case, error = Case(task, problem | goal), problem["channel_error"]
        assert case.failed({"channel_error": error * 1.001}) == ("sinr",)
        assert case.failed({"channel_error": error * 0.999}) == ("dual",)
        assert case.failed({"channel_error": None}) == ("dual",)
        assert case.failed({"channel_error": error[:, ::-1]})

    def test_what_the_error_makes_infeasible_is_not_so_without_it(self):
        problem = {"channel": [[1]], "channel_error": 0.5, "capacity": 2, "sinr": 1.01}
        case = Case(solve, problem)
        assert case.good.status == Status.INFEASIBLE
        assert case.failed({"channel_error": 0.48}) == ("dual",)


class TestWideband:
    @pytest.fixture
    def case(self):
        problem = network("rayleigh", 3, 4, subcarriers=3, draws=2) | {"rate": 0.8, "capacity": 4}
        return Case(solve, problem | binding("max_antenna_power", problem))

    def test_limits_hold_for_the_sum(self, case):
        total = case.good.power.sum(-1)
        assert not case.failed({"max_power": total * (1 + 1e-12)})
        assert "limits" in case.failed({"max_power": total * [1, 1 - 1e-8]})
        each = case.problem["max_antenna_power"]
        assert "limits" in case.failed({"max_antenna_power": 0.999 * each})
        assert case.failed({"max_antenna_power": 1.001 * each}) == ("bound",)

    def test_the_shares_of_the_bound_count_by_their_sum(self, case):
        bound = case.good.lower_bound
        assert not case.failed(lower_bound=bound + np.array([0.01, -0.01, 0]))
        assert "bound" in case.failed(**case.scaled("lower_bound", 1 + 1e-5, (1, 2)))
        assert case.failed(power=case.good.power + np.array([0.01, -0.01, 0])) == ("power",)
        assert case.failed(**case.scaled("beta", 1 + 1e-4, (0, 1))) == ("dual",)

    def test_the_subcarriers_must_agree(self, case):
        status = np.where(np.arange(3) == 1, Status.FEASIBLE, case.good.status)
        assert case.failed(status=status) == ("status",)
        assert case.failed(gap=case.good.gap + np.array([0, 1e-7, 0])) == ("status",)
        assert "dual" in case.failed(**case.scaled("antenna_multiplier", 2, np.s_[:, 1]))

    def test_a_sum_above_the_limit_refutes_a_carrier_and_no_less_does(self, case):
        problem = case.problem | {"max_antenna_power": None}
        need = solve(**problem).power.sum(-1)
        tight = Case(solve, problem | {"max_power": 0.99 * need})
        assert not tight.good.feasible.any()
        assert tight.failed({"max_power": 1.001 * need}) == ("status",)

    def test_a_hopeless_subcarrier_refutes_its_own_carrier_only(self, case):
        rate = np.full((2, 3, 3), 0.8)
        rate[0, 1] = 20
        case = Case(solve, case.problem | {"rate": rate, "max_antenna_power": None})
        everywhere = {
            "status": np.full((2, 3), Status.INFEASIBLE),
            "power": np.full((2, 3), np.inf),
        }
        claim = SimpleNamespace(
            **{name: getattr(case.good, name) for name in ESSENTIAL} | everywhere
        )
        assert verify(solution=claim, **case.problem).ok.tolist() == [[True] * 3, [False] * 3]

    def test_max_min_has_one_level_for_a_carrier(self, case):
        fair = Case(maximize_min_sinr, {k: v for k, v in case.problem.items() if k != "rate"})
        loose = {"only": FIELDS.keys() - {"gap"}, "status": np.full((2, 3), Status.FEASIBLE)}
        assert not fair.failed(**loose, **fair.scaled("min_sinr", 0.9))
        assert fair.failed(**loose, **fair.scaled("min_sinr", 0.9, (0, 1))) == ("status",)
        assert "sinr" in fair.failed(**fair.scaled("min_sinr", 1 + 1e-5))
        assert fair.failed(**fair.scaled("beta", 1 - 1e-4, (0, 1))) == ("bound",)

    def test_no_chunk_cuts_through_a_carrier(self):
        problem = network("rayleigh", 2, 64, subcarriers=7, draws=11) | {"capacity": 3}
        case = Case(maximize_min_sinr, problem | {"max_power": 1.0})
        assert not verify(solution=case.good, **problem, max_power=0.999).ok.any()


class TestSumRate:
    @pytest.fixture(params=[None, 3], ids=["narrowband", "wideband"])
    def case(self, request):
        problem = network("rayleigh", 4, 3, subcarriers=request.param, error=0.01, seed=1)
        problem |= {"capacity": 3, "weights": np.array([1, 2, 0, 0.5]), "max_antenna_power": 2}
        return Case(maximize_sum_rate, problem)

    @pytest.mark.parametrize("factor", [1 + 1e-6, 1 - 1e-6, np.nan])
    def test_the_rates_must_be_the_designs(self, case, factor):
        assert case.failed(**case.scaled("sinr", factor)) == ("sinr",)
        assert "sinr" in case.failed(**case.scaled("sum_rate", factor))
        assert "sinr" in case.failed(**case.scaled("beamformers", factor))

    def test_it_is_for_these_weights_and_limits(self, case):
        assert "sinr" in case.failed({"weights": None})
        assert case.failed({"channel_error": None}) == ("sinr",)
        assert case.failed({"max_antenna_power": 1.99}) == ("limits",)
        assert case.failed({"max_antenna_power": None}) == ("bound",)
        assert case.failed({"capacity": 2.99}) == ("fronthaul",)

    def test_the_bound_must_reach_water_filling(self, case):
        gains = (np.abs(case.problem["channel"]) ** 2).sum(-1) * (1 - 2.0**-3)
        weights = np.broadcast_to(case.problem["weights"], gains.shape).ravel()
        best = -minimize(
            lambda p: -weights @ np.log2(1 + gains.ravel() * p),
            np.zeros(gains.size),
            bounds=[(0, None)] * gains.size,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 6},
            tol=1e-12,
        ).fun
        for factor, failures in (1 + 1e-6, ()), (1 - 1e-6, ("bound",)):
            bound = case.scaled("upper_bound", factor * best / np.sum(case.good.upper_bound))
            assert case.failed(only=FIELDS.keys() - {"gap"}, **bound) == failures

    def test_nothing_more_is_proven(self, case):
        good = case.good
        assert case.failed(status=0 * good.status + Status.OPTIMAL) == ("status",)
        assert "status" in case.failed(status=0 * good.status + Status.INFEASIBLE)
        assert case.failed(**case.scaled("gap", 0.99)) == ("status",)
        assert case.failed(lower_bound=good.power) == ("bound",)
        assert case.failed(served=np.ones_like(good.served)) == ("status",)
        assert not case.failed(beta=np.nan * good.beta)
        assert not case.failed(only=[*ESSENTIAL, "sum_rate", "upper_bound"])

    def test_a_target_is_refused(self, case):
        with pytest.raises(ValueError, match="maximize_sum_rate has no target"):
            case.failed({"weights": None, "rate": 1})


def test_only_a_limit_of_zero_may_have_an_infinite_multiplier():
    problem = network("rayleigh", 2, 4) | {"rate": 0.5, "capacity": 3}
    case = Case(solve, problem | {"max_antenna_power": [0, 9, 9, 9]})
    assert case.good.antenna_multiplier[0] == np.inf
    assert not case.failed(antenna_multiplier=np.zeros(4))
    for wrong in [np.inf, np.inf, 0, 0], [-1, 0, 0, 0], [np.nan, 0, 0, 0]:
        assert "dual" in case.failed(antenna_multiplier=wrong)


@pytest.mark.parametrize("task", [solve, maximize_min_sinr, maximize_sum_rate])
@pytest.mark.parametrize("capacity", [1e-300, 1e-9, 60, 99, 101, 240, 401, 999, 1e4, np.inf])
@pytest.mark.parametrize("strength", [1e-12, 1])
def test_right_answers_pass_on_links_of_any_width(task, capacity, strength):
    """The weaker the signals, the fewer of a link's directions get any bits."""
    problem = {"channel": rayleigh(2, 7, draws=4, seed=0), "links": [0, 0, 0, 1, 1, 2, 3]}
    problem |= {"capacity": [capacity, capacity, capacity, 4]}
    problem |= {"sinr": strength / 4} if task is solve else {"max_power": strength}
    assert verify(solution=task(**problem), **problem)


class TestWideLinks:
    @pytest.mark.parametrize("bits", [40, 70, 95])
    def test_the_rounding_of_a_strong_beam_is_no_signal_but_more_is(self, bits):
        """One direction has all the bits, and the other has neither signal nor noise."""
        turn = np.linalg.qr(rayleigh(2, 2, seed=2)).Q
        V, Q = np.sqrt(2.0**bits - 1) * turn[:, :1] * [0.6, 0.8j], turn * [1, 0] @ turn.conj().T
        problem = {"channel": np.ones((2, 2)), "sinr": 0, "links": [0, 0]}

        def failed(V, capacity, **quantizers):
            design = SimpleNamespace(**vars(bare_design(V, Q)), **quantizers)
            return verify(solution=design, capacity=capacity, **problem).failed

        smuggled = V + 1e-12 * 2 ** (bits / 2) * turn[:, 1:] * [0.8, -0.6j]
        for quantizers in {}, {"link_basis": turn, "link_bits": np.array([bits, 0.0])}:
            assert not failed(V, bits, **quantizers)
            assert failed(V * (1 + 1e-7), bits, **quantizers) == ("fronthaul",)
            assert failed(smuggled, bits, **quantizers) == ("fronthaul",)

    def test_bits_need_not_fill_a_link_but_must_carry_it(self):
        problem = network("rayleigh", 2, 3) | {"rate": 1, "links": [0, 0, 1], "capacity": [4, 101]}
        case = Case(solve, problem)
        assert case.failed(**case.scaled("link_bits", 1 - 1e-6, 2)) == ("fronthaul",)
        assert case.failed(**case.scaled("link_bits", 1.02, 2)) == ("fronthaul",)
        assert case.failed({"capacity": [4, 99.999]}) == ("fronthaul",)


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_proof_is_checked_beside_a_link_of_almost_no_bits(compression):
    problem = {"channel": rayleigh(2, 4, seed=0), "capacity": [1e-300, 4, 4, 4], "sinr": 1e20}
    case = Case(solve, problem | {"compression": compression, "max_power": 10})
    assert case.good.status == Status.INFEASIBLE
    wide = {"capacity": [1e-300, 99, 99, 99]}
    assert case.failed(wide, **case.scaled("beta", 10)) == ("dual",)


@pytest.mark.parametrize("sinr", [1e10, 1e16, 1e20])
def test_a_proof_at_a_vast_target_gets_its_rounding_and_no_more(sinr):
    """A lone user's dual constraint is `beta |h|² <= 1`."""
    channel = rayleigh(1, 2, draws=50, seed=0)
    problem = {"channel": channel, "capacity": np.inf, "sinr": sinr, "max_power": 1}
    case, beta = Case(solve, problem), 1 / (np.abs(channel) ** 2).sum(-1)
    assert not case.failed(beta=beta)
    assert case.failed(beta=beta * (1 + 2e-8 + 1e-14 * sinr**0.5)) == ("dual",)


def test_a_beam_that_cancels_at_its_user_may_claim_its_rounding_and_no_more():
    design = bare_design(np.array([[1.0], [-1.0]]), np.zeros((2, 2)))
    problem = {"channel": [[1e16, 1e16]], "capacity": np.inf}
    assert verify(solution=design, sinr=1, **problem)
    assert verify(solution=design, sinr=1e4, **problem).failed == ("sinr",)


def test_a_search_that_decided_nothing_gets_a_report():
    fields = vars(bare_design(np.full((2, 1), np.nan), np.full((2, 2), np.nan)))
    fields |= dict.fromkeys(["upper_bound", "min_sinr", "sum_rate"], np.nan)
    claim = SimpleNamespace(**fields | {"status": Status.UNDECIDED})
    assert verify([[1, 1]], claim, capacity=3, max_power=1).failed == ("status",)
