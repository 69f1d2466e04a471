"""A `SweepResult` pickles under its public name, and old pickles still open."""

import io
import pickle
from pathlib import Path

import pytest

import fastcoop

OLD = Path(__file__).parents[1] / "data" / "pickles_v1"


def test_a_pickle_of_the_last_release_opens_whole(tmp_path):
    result = pickle.loads((OLD / "sweep.pickle").read_bytes())
    assert type(result) is fastcoop.SweepResult and result.swept == ["rate"]
    result.to_csv(tmp_path / "sweep.csv")
    assert (tmp_path / "sweep.csv").read_text() == (OLD / "sweep.csv").read_text()
    assert str(result).startswith("rayleigh, 5 draws, seed 0, noise 1; K = 4, M = 5")
    assert (result.objective, result.cdfs) == ("power", [])
    pytest.importorskip("matplotlib")
    assert result.plot().axes[0].get_ylabel() == "Mean total power (dB)"


def test_a_new_pickle_names_only_the_public_class():
    result = fastcoop.sweep(objective="max-min", max_power=[1, 2], cdf=True, draws=5)
    named = []

    class Watched(pickle.Unpickler):
        def find_class(self, module, name):
            named.append(f"{module}.{name}")
            return super().find_class(module, name)

    copy = Watched(io.BytesIO(pickle.dumps(result))).load()
    assert named == ["fastcoop.SweepResult"]
    assert repr(vars(copy)) == repr(vars(result))


def test_a_pickle_of_a_later_format_is_refused(monkeypatch):
    result = fastcoop.sweep(draws=1)
    with monkeypatch.context() as patch:
        patch.setattr(fastcoop.SweepResult, "__getstate__", lambda self: {"version": 99})
        later = pickle.dumps(result)
    with pytest.raises(ValueError, match="later fastcoop, in format 99"):
        pickle.loads(later)
