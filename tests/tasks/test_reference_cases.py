"""The 46 problems whose answers are known to 50 digits."""

import json
from pathlib import Path

import numpy as np
import pytest
from definitions import assert_meets_constraints

from fastcoop import Status, solve, verify

DATA = Path(__file__).parents[1] / "data"
CASES = json.loads((DATA / "reference.json").read_text())


def test_every_case_is_there():
    assert len(CASES) == 46


@pytest.mark.parametrize("user_form", [False, True], ids=["antenna form", "user form"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case, user_form, force):
    force(user_form=user_form)
    problem = {
        "channel": np.array(case["real"]) + 1j * np.array(case["imag"]),
        "sinr": np.array(case["sinr"]),
        "capacity": np.array([np.inf if bits is None else bits for bits in case["capacity"]]),
        "noise": np.array(case["noise"]),
    }
    solution = solve(**problem)
    if case["power"] is None:
        assert solution.status == Status.INFEASIBLE
        assert solution.power == np.inf
        assert not solution.feasible
    else:
        assert solution.status == Status.OPTIMAL
        assert solution.power == pytest.approx(case["power"], rel=case["rtol"], abs=0)
        assert_meets_constraints(solution, **problem)
        assert solution.lower_bound <= case["power"] * (1 + 1e-14)
    report = verify(solution=solution, **problem)
    assert report.ok, report
