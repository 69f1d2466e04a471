"""A sweep resumes from its checkpoint, and from no other."""

import os
import shutil
from pathlib import Path

import pytest
from sweep_results import without_times

import fastcoop
from fastcoop.scenarios import CELL_FREE_NOISE, rayleigh

SMALL = {"n_users": 2, "n_antennas": 2, "draws": 20}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "totals.json"


def counted(seeds, stop_at=None):
    def scenario(n_users, n_antennas, *, draws, seed):
        seeds.append(seed)
        if len(seeds) == stop_at:
            raise KeyboardInterrupt
        return rayleigh(n_users, n_antennas, draws=draws, seed=seed)

    return scenario


@pytest.mark.parametrize(
    "options", [{"rate": [1, 9]}, {"objective": "max-min", "max_power": [1, 9], "cdf": True}]
)
def test_an_interrupted_sweep_resumes_to_the_same_bits(options, path):
    options = SMALL | options | {"draws": 5 * 1024, "threads": 1}
    every, resumed = [], []
    whole = fastcoop.sweep(counted(every), **options)
    with pytest.raises(KeyboardInterrupt):  # One call identifies the scenario, and three are tasks.
        fastcoop.sweep(counted([], stop_at=5), **options, checkpoint=path)
    result = fastcoop.sweep(counted(resumed), **options, checkpoint=path)
    assert without_times(result) == without_times(whole)
    assert resumed == [every[0], *every[3:]]


def test_a_comparison_resumes_in_its_middle(path, capsys):
    pytest.importorskip("cvxpy")
    options = SMALL | {"rate": 0.5, "compare": True, "compare_draws": 3, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        fastcoop.sweep(counted([], stop_at=4), **options, checkpoint=path)
    calls = []
    result = fastcoop.sweep(counted(calls), **options, checkpoint=path, progress=True)
    assert len(calls) == 3 and without_times(result) == without_times(fastcoop.sweep(**options))
    printed = capsys.readouterr().err
    assert "1/3" in printed and "3/3" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is 1"),
        ({"draws": 21}, "draws was 20 and is 21"),
        ({"rate": [1, 2]}, "rate was"),
        ({"max_power": 5}, "max_power was None"),
        ({"noise": 2}, "noise was 1.0"),
        ({"objective": "max-min", "max_power": 1}, "objective was power"),
        ({"source": lambda *size, **draws: rayleigh(*size, **draws).conj()}, "other channels"),
        ({"source": rayleigh(2, 2, draws=20, seed=1)}, "given channels"),
    ],
)
def test_a_different_sweep_is_refused(change, message, path):
    fastcoop.sweep(**SMALL, checkpoint=path)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=f"different sweep: .*{message}"):
        fastcoop.sweep(**SMALL | change, checkpoint=path)
    assert path.read_bytes() == saved


def test_a_later_release_resumes_a_checkpoint(path, monkeypatch):
    whole = fastcoop.sweep(**SMALL, checkpoint=path)
    monkeypatch.setattr(fastcoop, "__version__", "99")
    monkeypatch.setattr("fastcoop._sweep.run.work", pytest.fail)
    assert without_times(fastcoop.sweep(**SMALL, checkpoint=path)) == without_times(whole)


def test_a_carrier_of_the_last_release_resumes_only_with_the_noise_that_it_had(path, monkeypatch):
    shutil.copy(Path(__file__).with_name("carrier_checkpoint_0.2.0.json"), path)
    monkeypatch.setattr(fastcoop, "__version__", "99")
    options = {"n_users": 2, "n_antennas": 4, "n_subcarriers": 2, "rate": 0.2, "draws": 3}
    with pytest.raises(ValueError, match=r"noise was 3\.98.*e-13 and is 7\.18.*e-15"):
        fastcoop.sweep("cell-free", **options, checkpoint=path)
    fresh = fastcoop.sweep("cell-free", **options, noise=CELL_FREE_NOISE)
    monkeypatch.setattr("fastcoop._sweep.run.work", pytest.fail)
    resumed = fastcoop.sweep("cell-free", **options, noise=CELL_FREE_NOISE, checkpoint=path)
    assert resumed.grid() == pytest.approx(fresh.grid())


def test_one_changed_entry_of_given_channels_is_noticed(path):
    channels = rayleigh(2, 2, draws=1500, seed=0)
    fastcoop.sweep(channels, checkpoint=path)
    channels[-1, -1, -1] += 1e-12
    with pytest.raises(ValueError, match="given channels"):
        fastcoop.sweep(channels, checkpoint=path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda saved: saved[:-30], "is damaged"),
        (lambda saved: b"\xff\x00\xfe", "is damaged"),
        (lambda saved: b'{"my": "settings"}', "not a sweep's checkpoint"),
        (lambda saved: saved.replace(b'"feasible": 20', b'"feasible": 10'), "damaged or edited"),
        (lambda saved: saved.replace(b'"version": 2', b'"version": 7'), "of format 7"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_kept(spoil, message, path):
    fastcoop.sweep(**SMALL, checkpoint=path)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        fastcoop.sweep(**SMALL, checkpoint=path)
    assert path.read_bytes() == spoiled


def test_a_save_that_fails_leaves_the_earlier_one(path, monkeypatch):
    options = SMALL | {"draws": 3000, "threads": 1, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        fastcoop.sweep(counted([], stop_at=3), **options)
    saved = path.read_bytes()

    def full(descriptor):
        raise OSError("the disk is full")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="full"):
        fastcoop.sweep(**options)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [saved]
