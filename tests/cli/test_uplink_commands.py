"""`--uplink` in `fastcoop solve` and `fastcoop sweep`."""

import pickle

import numpy as np
import pytest

import fastcoop
from fastcoop import uplink
from fastcoop._cli import main
from fastcoop.scenarios import rayleigh, strongest

H = rayleigh(3, 4, draws=2, seed=0)
NETWORK = {"capacity": 4, "noise": [1, 2, 3, 4], "max_user_power": [9, 8, 7]}
FLAGS = "--uplink --capacity 4 --noise 1,2,3,4 --max-user-power 9,8,7"


@pytest.mark.parametrize(
    ("flags", "call", "more"),
    [
        ("--rate 1", uplink.solve, {"rate": 1}),
        ("--max-min --compression wyner-ziv", uplink.maximize_min_sinr, {}),
        ("--max-min --links 0,0,1,1", uplink.maximize_min_sinr, {"links": [0, 0, 1, 1]}),
        (
            "--sum-rate --compression independent --serving-aps 2",
            uplink.maximize_sum_rate,
            {"compression": "independent", "serving": strongest(np.abs(H) ** 2, 2)},
        ),
    ],
)
def test_solve_reports_and_saves_the_librarys_answer(command, flags, call, more):
    expected = call(H, **NETWORK, **more)
    found = command(H, f"{FLAGS} {flags} --verify --json --out result.mat")
    assert found["user_power"] == expected.user_power.tolist() and all(found["verified"])
    assert np.array_equal(fastcoop.load_solution("result.mat").combiners, expected.combiners)
    text = command(H, f"{FLAGS} {flags}")
    assert text.startswith("2 uplink problems of 3 users x 4 antennas")
    assert f"power limit in problem 0: {'none' if call is uplink.solve else 'user'}" in text


def test_rzf_is_mmse_combining_at_full_power(command):
    received = (H.swapaxes(1, 2) * [9, 8, 7]) @ H.conj() + np.diag(NETWORK["noise"])
    mmse = np.linalg.solve(received, H.swapaxes(1, 2)).conj()
    expected = uplink.maximize_min_sinr(H, **NETWORK, directions=mmse).min_sinr
    assert command(H, f"{FLAGS} --max-min --precoder rzf --json")["min_sinr"] == pytest.approx(
        expected
    )


def test_notes_say_why_there_is_no_design(command):
    need = uplink.solve(H[0], rate=2, **NETWORK | {"max_user_power": None}).power
    text = command(H[0], f"{FLAGS} --rate 2 --max-user-power 0.1")
    assert f"least total power without them is {need:.6g}"[:-1] in text and "--admit" not in text
    assert "Fronthaul is the limit" in command(H, f"{FLAGS} --rate 8")
    assert "limit is 0" in command(H, f"{FLAGS} --rate 1 --max-user-power 9,0,9")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-power 0", "--max-power does not go with --uplink: give --max-user-power"),
        ("--max-antenna-power 1", "give --max-user-power"),
        ("--max-ap-power 1 --antennas-per-ap 2", "give --max-user-power"),
        ("--wideband", "--wideband does not go with --uplink"),
        ("--compression multivariate", "wyner-ziv"),
        ("--noise 1,2,3", "one for each"),
        ("--max-user-power=-3", "not dBm"),
    ],
)
def test_both_commands_name_what_is_wrong(command, capsys, flags, message):
    line = f"--uplink --rate 1 --capacity 4 {flags}"
    assert message in command(H, line, code=2)
    assert main(["sweep", "h.npz", *line.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--uplink --rate 1 --admit", "--admit does not go with --uplink"),
        ("--uplink --rate 1 --sensitivity", "--sensitivity does not go with --uplink"),
        ("--uplink --rate 1 --method fixed-point", "--method does not go with --uplink"),
        ("--uplink --max-min", "--max-min needs --max-user-power"),
        ("--rate 1 --max-user-power 1", "--max-user-power goes with --uplink"),
        ("--rate 1 --compression wyner-ziv", "with --uplink wyner-ziv"),
    ],
)
def test_solve_refuses_the_other_directions_flags(command, flags, message):
    assert message in command(H, f"--capacity 4 {flags}", code=2)


def test_a_sweep_averages_the_librarys_answers():
    channels, kinds = rayleigh(3, 4, draws=20, seed=0), ["wyner-ziv", "independent"]
    problem = NETWORK | {"max_user_power": [1, 10], "compression": kinds}
    result = fastcoop.sweep(channels, uplink=True, objective="max-min", **problem)
    assert "noise per antenna, uplink" in repr(pickle.loads(pickle.dumps(result)))
    assert len(result.rows) == 4
    for row in result.rows:
        point = {name: row[name] for name in ("max_user_power", "compression")}
        rates = uplink.maximize_min_sinr(channels, **NETWORK | point).rate.min(-1)
        assert row["mean_min_rate"] == pytest.approx(rates.mean())
    for wrong in {"max_power": 1}, {"n_subcarriers": 2}, {"compare": True}:
        with pytest.raises(TypeError, match=f"{next(iter(wrong))} does not go with the uplink"):
            fastcoop.sweep(uplink=True, **wrong)
    with pytest.raises(TypeError, match="max_user_power goes with uplink"):
        fastcoop.sweep(max_user_power=1)


def test_a_legend_spells_wyner_ziv_as_a_paper_does(tmp_path):
    pytest.importorskip("matplotlib")
    result = fastcoop.sweep(uplink=True, compression=["wyner-ziv", "independent"], draws=2)
    (legend,) = result.plot(tmp_path / "figure.png").legends
    assert "Wyner-Ziv compression" in [text.get_text() for text in legend.get_texts()]


def test_the_sweep_command_draws_the_usual_figure_and_knows_its_checkpoint(command, capsys):
    pytest.importorskip("matplotlib")
    line = "sweep --scenario cell-free --users 3 --antennas 8 --antennas-per-ap 2 --draws 5"
    line += " --compression independent"
    figure = "--uplink --max-min --max-user-power 0.1 --serving-aps 2 --precoder optimal,rzf,mr"
    assert main(f"{line} {figure} --pilot-power 0.1 --cdf --plot cdf.png".split()) == 0
    assert "user limit 0.1 W" in capsys.readouterr().out
    assert main(f"{line} --uplink --checkpoint state.json".split()) == 0
    assert main(f"{line} --checkpoint state.json".split()) == 2
    assert "uplink was True" in capsys.readouterr().err
