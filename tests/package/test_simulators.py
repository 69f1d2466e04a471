"""The recipes of docs/simulators.md give designs that work in the simulator's own terms."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from fastcoop._cli import main
from fastcoop.scenarios import rayleigh

PAGE = (Path(__file__).parents[2] / "docs" / "simulators.md").read_text(encoding="utf-8")


def recipe(heading):
    return re.search(rf"\n## {heading}\n.*?```\w+\n(.*?)```", PAGE, re.DOTALL)[1]


def sinr(H, V, Q, noise):
    received = np.abs(H @ V) ** 2
    signal = np.diag(received)
    return signal / (received.sum(axis=1) - signal + np.diag(H @ Q @ H.conj().T).real + noise)


def test_the_quadriga_design_meets_its_targets_over_the_raw_paths():
    pytest.importorskip("quadriga_lib")
    names = {}
    exec(recipe("quadriga-lib"), names)
    solution = names["solution"]
    for n, frequency in enumerate(np.linspace(0, 20e6, 64)):
        paths = [
            link["coeff"][0] * np.exp(-2j * np.pi * frequency * link["delay"][0])
            for link in names["links"]
        ]
        H = np.concatenate([each.sum(axis=-1) for each in paths])
        achieved = sinr(
            H, solution.beamformers[0, n], solution.quantization_cov[0, n], names["noise"]
        )
        assert achieved == pytest.approx(3, rel=1e-3)  # its transform is in single precision


def test_the_matlab_options_keep_an_access_points_antennas_on_one_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    channel = rayleigh(2, 8, draws=3, seed=0)
    scipy.io.savemat("h.mat", {"H": channel.conj().reshape(3, 2, 2, 4).T})  # N x L x K x draws
    options = re.search(r"N x L x K x draws.*?`(--.*?)`", PAGE)[1]
    assert main(f"solve h.mat {options} --link-capacity 6 --rate 1 --out r.npz".split()) == 0
    with np.load("r.npz") as result:
        assert np.array_equal(result["channel"], channel)
        assert result["links"].tolist() == [0, 0, 0, 0, 1, 1, 1, 1]


def test_the_matlab_command_serves_users_who_receive_h_conjugate_x(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    H = 1e-6 * rayleigh(3, 5, draws=4, seed=0).T  # M x K x draws
    scipy.io.savemat("channels.mat", {"H": H})
    command = "".join(
        re.findall(r"'(.*?)'", re.search(r"system\(\[(.*?)\]\)", recipe("MATLAB"), re.DOTALL)[1])
    )
    assert main(shlex.split(command)[1:]) == 0
    result = scipy.io.loadmat("result.mat")
    for n in range(4):
        V, Q = result["beamformers"][:, :, n], result["quantization_cov"][:, :, n]
        assert sinr(H[:, :, n].conj().T, V, Q, 10**-12.4) == pytest.approx(10**0.3)
