"""`uplink.verify` accepts the solver's answers, and names what is wrong with spoiled ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from networks import budget, network

from fastcoop import Status, uplink
from fastcoop._solution.uplink import UPLINK_FIELDS

MODELS = {
    "plain": {},
    "independent": {"compression": "independent"},
    "links": {"links": np.arange(8) // 2, "capacity": 6.0},
}


def solved(call, model="plain", **more):
    """A problem, and its solution's fields as plain attributes."""
    problem = network("cell_free", 4, 8, per_ap=2, error=0.003)
    problem |= {"max_user_power": budget(problem, 100) * np.linspace(0.5, 1, 4), "capacity": 3.0}
    problem |= MODELS[model] | {"noise": problem["noise"] * np.linspace(1, 2, 8)}
    problem |= ({"sinr": 1.0} if call is uplink.solve else {}) | more
    solution = call(**problem)
    claims = SimpleNamespace(**{name: getattr(solution, name) for name in UPLINK_FIELDS})
    assert uplink.verify(solution=claims, **problem)
    return problem, claims


def failed(problem, claims, **changes):
    return uplink.verify(solution=SimpleNamespace(**vars(claims) | changes), **problem).failed


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("call", [uplink.solve, uplink.maximize_min_sinr, uplink.maximize_sum_rate])
def test_a_spoiled_design_fails_the_right_check(call, model):
    problem, claims = solved(call, model)
    Q, W, power = claims.quantization_cov, claims.combiners, claims.user_power
    coupled = Q.copy()
    coupled[0, 7] = coupled[7, 0] = 0.1 * np.sqrt(Q[0, 0] * Q[7, 7])
    for check, changes in (
        ("sinr", {"user_power": 0.999 * power, "power": 0.999 * claims.power}),
        ("sinr", {"combiners": W.conj()}),
        ("sinr", {"combiners": W * np.nan}),
        ("sinr", {"quantization_cov": 1.001 * Q}),
        ("sinr", {"sinr": 1.001 * claims.sinr}),
        ("fronthaul", {"quantization_cov": 0.999 * Q}),
        ("fronthaul", {"quantization_cov": 0 * Q}),
        ("fronthaul", {"fronthaul_rate": 0.99 * claims.fronthaul_rate}),
        ("covariance", {"quantization_cov": coupled}),
        ("covariance", {"quantization_cov": -Q}),
        ("power", {"power": 0.999 * claims.power}),
        ("limits", {"user_power": -power}),
        ("status", {"status": Status.INFEASIBLE, "power": np.inf}),
    ):
        assert check in failed(problem, claims, **changes), changes
    assert "limits" in failed(problem | {"max_user_power": 0.999 * power}, claims)
    assert "beams" in failed(problem | {"serving": np.arange(8) < 7}, claims)
    assert "sinr" in failed(problem | {"channel_error": 2 * problem["channel_error"]}, claims)
    if model != "independent":
        assert "fronthaul" in failed(problem | {"compression": "independent"}, claims)
    if model == "plain":
        assert "fronthaul" in failed(problem | {"links": np.arange(8)[::-1]}, claims)
    if model == "links" or call is uplink.maximize_sum_rate:
        assert "status" in failed(problem, claims, status=Status.OPTIMAL)


def test_a_link_that_is_off_may_not_be_used():
    problem, claims = solved(uplink.solve, capacity=[np.inf] + [3.0] * 7)
    assert "fronthaul" in failed(problem | {"capacity": [0.0] + [3.0] * 7}, claims)


def test_a_false_bound_fails():
    problem, claims = solved(uplink.solve)
    assert "bound" in failed(problem, claims, lower_bound=1.001 * claims.lower_bound)
    assert "dual" in failed(problem, claims, power_floor=1.001 * claims.power_floor)
    problem, claims = solved(uplink.maximize_min_sinr)
    assert "sinr" in failed(problem, claims, min_sinr=1.001 * claims.min_sinr)
    assert "dual" in failed(problem, claims, upper_bound=0.999 * claims.upper_bound)
    assert "bound" in failed(problem, claims, power_floor=0.999 * claims.power_floor)
    assert "bound" in failed(problem | {"max_user_power": 2 * problem["max_user_power"]}, claims)
    problem, claims = solved(uplink.maximize_sum_rate)
    assert "sinr" in failed(problem, claims, sum_rate=1.001 * claims.sum_rate)
    assert "bound" in failed(problem, claims, upper_bound=claims.sum_rate)


def test_an_optimum_of_independent_compression_is_not_one_of_wyner_ziv():
    problem, claims = solved(uplink.maximize_min_sinr, "independent")
    assert "dual" in failed(problem | {"compression": "wyner-ziv"}, claims)


def test_a_proof_of_infeasibility_holds_only_for_its_own_problem():
    problem, claims = solved(uplink.solve)
    problem, claims = solved(uplink.solve, max_user_power=0.999 * claims.user_power)
    assert claims.status == Status.INFEASIBLE
    assert "status" in failed(problem | {"max_user_power": 2 * problem["max_user_power"]}, claims)
    problem, claims = solved(uplink.solve, sinr=1e3, max_user_power=None)
    assert claims.status == Status.INFEASIBLE and failed(problem | {"sinr": 1.0}, claims)
