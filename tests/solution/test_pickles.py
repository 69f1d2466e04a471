"""Pickles of the last release open whole, and new ones name nothing private."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from networks import assert_same

import fastcoop
from fastcoop._solution.pickles import FORMAT
from fastcoop.scenarios import rayleigh

FOLDER = Path(__file__).parents[1] / "data" / "pickles_v1"
SMALL = rayleigh(4, 5, draws=3, seed=0)
PLAIN = {"rate": 1.0, "capacity": 3.0}


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.npz")))
def test_a_solution_has_every_field_as_it_was(name):
    solution, then = stored(name), dict(np.load(FOLDER / f"{name}.npz"))
    assert isinstance(solution, fastcoop.Solution)
    for field, expected in then.items():
        size = np.abs(expected * 1.0)[np.isfinite(expected)].max(initial=0.0)
        found = np.asarray(getattr(solution, field))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9 * size, err_msg=field)
    assert_same(pickle.loads(pickle.dumps(stored(name))), solution)


def test_an_old_solution_can_be_verified_and_started_from():
    old = stored("single")
    assert fastcoop.verify(SMALL[0], old, **PLAIN)
    assert fastcoop.solve(SMALL[0], **PLAIN, warm_start=old).iterations == 1


def test_the_other_public_objects_open():
    assert stored("status") is fastcoop.Status.INFEASIBLE
    assert isinstance(stored("report"), fastcoop.Report) and stored("report")
    slopes = fastcoop.solve(SMALL, **PLAIN).sensitivity()
    for old, new in zip(stored("sensitivity"), slopes, strict=True):
        np.testing.assert_allclose(old, new, rtol=1e-3, atol=1e-4)
    solver = stored("solver")
    solver.solve(SMALL[0])
    assert solver.power == pytest.approx(stored("slot").power, rel=1e-6)


def test_a_new_pickle_names_no_private_module():
    single = fastcoop.solve(SMALL[0], **PLAIN)
    for value in single, single.status, single.sensitivity(), fastcoop.Solver(4, 5, **PLAIN):
        words = {word for _, word, _ in pickletools.genops(pickle.dumps(value))}
        assert {word for word in words if str(word).startswith("fastcoop")} == {"fastcoop"}


def test_a_pickle_of_a_later_format_is_refused():
    solution = fastcoop.solve(SMALL[0], **PLAIN)
    with pytest.raises(ValueError, match="a newer fastcoop is needed"):
        solution.__setstate__(solution.__getstate__() | {"format": FORMAT + 1})
