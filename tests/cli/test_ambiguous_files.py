"""Files that are easily misread: each gives the right power, or a message with the cause."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from fastcoop._cli import main

DATA = Path(__file__).parents[1] / "data" / "channels" / "ambiguous"
PROBLEM = "--rate 1 --capacity 3"
NO_CHANNEL = {
    "paths_and_delays.npz": "coefficients of paths",
    "group_for_each_user.h5": "coefficients of paths",
    "raw_complex64.bin": "numpy.fromfile",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line beside the sample files, and return its output and then its errors."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        if ".h5" in line:
            pytest.importorskip("h5py")
        assert main(shlex.split(line)) == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err

    return run


def offers(text):
    lines = [line for line in text.splitlines() if line.startswith("  fastcoop solve ")]
    return [line.removeprefix("  fastcoop ") for line in lines]


@pytest.mark.parametrize(
    ("name", "options", "problems", "power"),
    [
        ("users_rx_tx_subcarriers.npy", "--axes kkmb", 6, 2.29777886),
        ("draws_users_blocks_antennas.npy", "--axes bkbm", 8, 0.509952704),
        ("columns_are_users.mat", "--axes mkb", 3, 1.01117307),
        ("unwrapped_radians.csv", "--axes mk --parts mag,rad", 1, 0.470636641),
        ("numbers_in_remark.tsv", "", 1, 1.13883283),
        ("markdown_fence.csv", "", 1, 0.947774781),
        ("cell_ap_by_user.mat", "--var 'G{:,:}' --axes mkkm", 1, 0.211546813),
        ("cell_of_scalars.mat", "--var 'G{:,:}' --axes mkkm", 1, 0.630376676),
        ("draw_in_each_column.mat", "--axes kmb --shape 2,3,-1 --order C", 600, 2.68814295),
        ("workspace_with_results.mat", "", 1, 0.691313445),
    ],
)
def test_the_right_command_is_offered(run, name, options, problems, power):
    command = " ".join(filter(None, ["solve", name, options, PROBLEM]))
    assert command in offers(run(f"inspect {name}"))
    report = run(f"{command} --json")
    assert (len(report["power"]), report["power"][0]) == pytest.approx((problems, power), rel=1e-8)
    assert not report["notes"]


@pytest.mark.parametrize("name", sorted({path.name for path in DATA.iterdir()} - {*NO_CHANNEL}))
def test_every_offer_runs(run, name):
    commands = offers(run(f"inspect {name}"))
    assert commands and all(run(f"{command} --json")["status"] for command in commands)


@pytest.mark.parametrize("name", NO_CHANNEL)
def test_a_file_with_no_channel_says_what_it_holds(run, name):
    for text in run(f"inspect {name}", code=2), run(f"solve {name} {PROBLEM}", code=2):
        assert NO_CHANNEL[name] in text and not offers(text)


@pytest.mark.parametrize(
    ("file", "note"),
    [
        ("users_rx_tx_subcarriers.npy", "--axes kkmb"),
        ("draws_users_blocks_antennas.npy", "--axes bkbm"),
        ("draw_in_each_column.mat", "--shape 2,3,-1"),
        ("user_covariances.npy", "look like covariances"),
        ("all_zero.npy", "The channel is zero"),
        ("paths_and_delays.npz --var a --axes kkmmbb", "coefficients of paths"),
        ("columns_are_users.mat --axes mkb --out r.npz", "--conjugate"),
    ],
)
def test_the_doubt_is_the_only_note_on_the_file(run, file, note):
    first, *others = run(f"solve {file} {PROBLEM} --json")["notes"]
    assert note in first and not any("give --" in other for other in others)


def test_site_names_do_not_reorder_the_antennas(run):
    report = run("solve site_names.csv --rate 1 --capacity 6,6,1,1 --json")
    assert report["power"] == pytest.approx([0.959063959], rel=1e-8)


def test_the_unit_of_wide_angles_is_asked_for(run):
    text = run(f"solve unwrapped_radians.csv --axes mk {PROBLEM}", code=2)
    assert "--parts mag,deg" in text and "--parts mag,rad" in text


def test_conjugate_is_mentioned_where_users_are_columns(run):
    assert "--conjugate" in run(f"solve columns_are_users.mat {PROBLEM}", code=2)
    assert "add --conjugate" in run("inspect columns_are_users.mat --axes mkb")
    assert "add --conjugate" not in run("inspect columns_are_users.mat --axes mkb --conjugate")
    assert "--conjugate" not in run("inspect cell_ap_by_user.mat")


def test_the_letter_f_picks_the_subcarriers(run):
    command = "solve subcarriers_before_draws.mat --conjugate --capacity 3 --wideband --max-min"
    report = run(f"{command} --max-power 10 --axes mkfb --json")
    assert (report["batch_shape"], report["notes"]) == ([5, 3], [])
    assert report["min_sinr"][0] == pytest.approx(2.63386775, rel=1e-8)
    (note,) = run(f"{command} --max-power 10 --axes mkbb --json")["notes"]
    assert "last batch axis, of length 5" in note and "length 3, give --axes mkfb" in note


def test_a_cell_array_takes_one_line_with_its_shape(run):
    assert "G{:,:}  3 x 2 entries, (1, 4) complex" in run("inspect cell_ap_by_user.mat")
    results = np.empty((1, 2500), object)
    results[0] = [np.ones(2 + n % 7) for n in range(2500)]
    scipy.io.savemat("w.mat", {"results": results, "H": np.full((2, 3), 1j)})
    text = run("inspect w.mat")
    assert text.count("results") == 1 and offers(text) == [f"solve w.mat {PROBLEM}"]


def test_a_channel_that_solve_refuses_is_not_offered(run):
    np.save("h.npy", np.array([[1j, np.nan, 2]]))
    text = run("inspect h.npy", code=2)
    assert "NaN or inf" in text and not offers(text)
