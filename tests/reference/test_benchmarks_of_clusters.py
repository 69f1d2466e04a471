"""fastcoop and the conic solvers find the same optimum for serving clusters."""

import numpy as np
import pytest
from networks import COMPRESSIONS, KINDS, binding, network

from fastcoop import Status, solve, verify
from fastcoop.scenarios import strongest

reference = pytest.importorskip("fastcoop.reference", exc_type=ImportError)


def clustered(kind, **options):
    problem = network(kind, 3, 6, per_ap=2, **options)
    return problem | {"serving": strongest(np.abs(problem["channel"]) ** 2, 2, 2)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize(
    ("error", "limit"), [(None, None), (0.01, "max_antenna_power"), (None, "max_group_power")]
)
def test_the_sdr_agrees(kind, compression, error, limit):
    problem = clustered(kind, error=error) | {"compression": compression}
    problem |= {"capacity": 4, "rate": 1.5} if error else {"capacity": 10, "sinr_db": 20}
    problem |= binding(limit, problem) if limit else {}
    ours, theirs = solve(**problem), reference.solve_sdr(**problem)
    assert ours.status == theirs.status == Status.OPTIMAL
    assert theirs.objective == pytest.approx(ours.power, rel=1e-4)
    assert not theirs.beamformers[~problem["serving"].T].any()
    assert set(verify(solution=theirs, **problem, tol=1e-3).failed) <= {"limits"}


@pytest.mark.parametrize("serving", [np.eye(3, 6), [[1], [0], [1]]])
def test_both_refute_clusters_that_are_too_small(serving):
    problem = network("rayleigh", 3, 6) | {"capacity": 6, "rate": 3}
    assert solve(**problem).feasible
    for solver in solve, reference.solve_sdr:
        assert solver(**problem, serving=serving).status == Status.INFEASIBLE


@pytest.mark.parametrize("links", [[0, 0, 1, 1, 2, 2], [0, 0, 0, 1, 1, 1]])
def test_majorisation_agrees_on_shared_links(links):
    problem = clustered("rayleigh") | {"links": links, "capacity": 6, "rate": 1}
    theirs = reference.solve_shared_links(**problem, min_gain=1e-4)
    assert theirs.power == pytest.approx(solve(**problem).power, rel=5e-3)
    assert verify(solution=theirs, **problem, tol=1e-3)
