"""Sweeps over clusters and precoders, and with weights."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastcoop
from fastcoop import precoders, scenarios, sweep
from fastcoop._cli import main

NETWORK = {"n_users": 4, "n_antennas": 16, "antennas_per_ap": 4, "draws": 5}
FAIR = {"objective": "max-min", "max_ap_power": 0.2}


@pytest.mark.parametrize("name", ["cell_free", "multi_cell", "rayleigh"])
def test_each_point_is_the_call_that_it_stands_for(name):
    weights, names = [1, 2, 1, 3], ["optimal", "rzf", "zf", "mr"]
    result = sweep(name, **NETWORK, **FAIR, serving_aps=[2, 4], precoder=names, weights=weights)
    if name == "rayleigh":
        H, noise = scenarios.rayleigh(4, 16, draws=5, seed=0), 1
        gains = np.abs(H) ** 2
    else:
        drop, noise = {"antennas_per_ap": 4, "draws": 5, "seed": 0}, scenarios.CELL_FREE_NOISE
        H, gains = (getattr(scenarios, name + end)(4, 16, **drop) for end in ("", "_gains"))
    serving = scenarios.strongest(gains, 2, 4)
    problem = {"groups": np.arange(16) // 4, "max_group_power": 0.2, "weights": weights}
    usual = precoders.rzf(H, noise / 0.2, serving), precoders.zf(H, serving), precoders.mr(H)
    expected = [
        fastcoop.maximize_min_sinr(
            H, **problem, capacity=3, noise=noise, serving=serving, directions=directions
        ).rate.sum(-1)
        for directions in (None, *usual)
    ]
    assert_allclose(result.grid("mean_sum_rate")[0], np.mean(expected, -1), rtol=1e-5)
    rates = result.grid("mean_min_rate")
    assert (rates[:, :1] > rates[:, 1:]).all() and rates[1, 0] > rates[0, 0]


def test_a_carrier_keeps_one_cluster_and_the_least_power_regularises_by_the_target():
    H = scenarios.rayleigh(3, 6, draws=(2, 4), seed=0)
    result = sweep(H, wideband=True, serving_aps=4, precoder="rzf", sinr=0.5, capacity=np.inf)
    serving = scenarios.strongest((np.abs(H) ** 2).sum(1, keepdims=True), 4)
    directions = precoders.rzf(H, (np.abs(H * serving) ** 2).sum(-1) / 0.5, serving)
    expected = fastcoop.solve(H, sinr=0.5, capacity=np.inf, directions=directions)
    assert_allclose(result.grid(), expected.power.sum(-1).mean())


def test_a_scenarios_own_access_points_form_the_clusters():
    source = partial(scenarios.cell_free, antennas_per_ap=4)
    common = {"n_users": 4, "n_antennas": 16, "draws": 5, "serving_aps": 2, "rate": 0.5}
    assert sweep(source, **common).grid() == sweep("cell-free", **NETWORK | common).grid()


def test_files_tell_these_sweeps_from_others(tmp_path):
    common = NETWORK | FAIR | {"checkpoint": tmp_path / "totals.json"}
    first = sweep(**common, weights=[1, 2, 3, 4], precoder="mr")
    assert repr(sweep(**common, weights=[1, 2, 3, 4], precoder="mr").rows) == repr(first.rows)
    with pytest.raises(ValueError, match="different sweep: weights"):
        sweep(**common, precoder="mr")
    assert [each.__getstate__()["version"] for each in (first, sweep(draws=1))] == [3, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serving_aps": 5}, "serving_aps is 5, but 16 antennas make only 4 access points"),
        ({"precoder": "mmse"}, "precoder must be 'optimal' or"),
        ({"precoder": "mr", "compare": True}, "compare does not go with precoder"),
        ({"weights": [1, 2], **FAIR}, "one for each of the 4 users"),
        ({"weights": 2}, "weights need the objective"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**NETWORK, **options)


def test_one_command_draws_the_usual_figure(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    command = """sweep --scenario multi-cell --users 4 --antennas 16 --antennas-per-ap 4 --draws 5
        --serving-aps 1 --precoder optimal,rzf,mr --max-min --max-ap-power 1 --weights 1,1,2,2
        --cdf --plot cdf.svg"""
    assert main(command.split()) == 0
    assert "noise -94 dBm, weighted" in capsys.readouterr().out
    figure = (tmp_path / "cdf.svg").read_text("utf-8")
    assert all(f"{name} precoder" in figure for name in ("optimal", "RZF", "MR"))
