"""Random networks under power limits end as they should, in few steps, and pass `verify`."""

import numpy as np
import pytest
from network_families import (
    LIMIT_FAMILIES,
    MODEL_FAMILIES,
    SUM_RATE_FAMILIES,
    UPLINK_FAMILIES,
    Case,
    draw,
    left_open,
    unsettled,
)
from networks import KINDS, budget, network, verified

from fastcoop import Solution, Status, maximize_min_sinr, solve

both_compressions = pytest.mark.parametrize("compression", ["multivariate", "independent"])


def solved(case: Case) -> Solution:
    solution = case.call(**case.arguments)
    assert not unsettled(case, solution).any(), solution
    report = case.verify(solution=solution, **case.arguments)
    assert np.all(report.ok | left_open(case, solution)), report
    return solution


@both_compressions
@pytest.mark.parametrize("family", LIMIT_FAMILIES)
def test_limits_end_with_a_proof_in_a_median_of_20_steps(family: str, compression: str) -> None:
    solutions = [solved(draw(family, seed, 12, compression)) for seed in range(4)]
    assert np.median([solution.iterations for solution in solutions]) <= 20


@both_compressions
@pytest.mark.parametrize("family", MODEL_FAMILIES | SUM_RATE_FAMILIES | UPLINK_FAMILIES)
def test_models_and_the_sum_rate_end_as_they_should(family: str, compression: str) -> None:
    for seed in range(3):
        solved(draw(family, seed, 3, compression))


@pytest.mark.parametrize("family", [name for name in LIMIT_FAMILIES if "least_power" in name])
def test_the_limits_of_these_families_matter(family: str) -> None:
    priced, infeasible = [], []
    for seed in range(30):
        case = draw(family, seed, 10)
        solution = case.call(**case.arguments)
        prices = solution.antenna_multiplier.sum(-1) + solution.group_multiplier.sum(-1)
        priced.append((solution.status == Status.OPTIMAL) & (prices > 1e-3))
        infeasible.append(solution.status == Status.INFEASIBLE)
    assert np.mean(priced) > 0.25
    assert np.any(infeasible)


@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_from_quite_other_limits_still_ends_with_a_proof(kind):
    rng, problem = np.random.default_rng(0), network(kind, 4, 6, draws=400) | {"capacity": 4.0}
    total = budget(problem, 30)

    def limited():
        each = total[:, None] / 6 * 10 ** rng.uniform(-2, 1, (400, 6))
        each[rng.random((400, 6)) < 0.3] = np.inf
        return problem | {
            "max_power": total * 10 ** rng.uniform(-0.5, 2, 400),
            "max_antenna_power": each,
        }

    before, now = limited(), limited()
    earlier = maximize_min_sinr(**before)
    fair = verified(maximize_min_sinr, now, warm_start=earlier)
    earlier = solve(**before, sinr=0.999 * earlier.min_sinr[:, None])
    least = verified(solve, now | {"sinr": 0.9 * fair.min_sinr[:, None]}, warm_start=earlier)
    assert (fair.status == Status.OPTIMAL).all() and (least.status == Status.OPTIMAL).all()
