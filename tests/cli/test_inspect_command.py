"""`fastcoop inspect`, and the channel options of the commands that it prints."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from fastcoop._cli import main

DATA = Path(__file__).parents[1] / "data" / "channels"
H = np.array([[1, 0.5j, -0.25], [0.5 - 0.5j, 1, 0.75j]])
# The number of problems and the first one's power, at rate 1 and capacity 3.
USUAL = 1, 1.89499753
FIVE_DRAWS = (
    *("parts_on_last_axis.mat", "parts_in_two_datasets.h5", "real_then_imag.npy"),
    *("cell_per_draw.mat", "netcdf3_two_parts.nc", "netcdf4_two_parts.nc"),
)
RESULTS = dict.fromkeys(FIVE_DRAWS, (5, 2.12114567))
RESULTS |= dict.fromkeys(("index_two_users.csv", "rx_column_two_users.csv"), (1, 0.95840151))
RESULTS |= {"draws_in_blocks.csv": (2, 1.11731864), "struct_per_user.mat": (2, 1.89499753)}
NOT_READ = {"channel.json": "JSON", "legacy_torch.pt": "PyTorch"}
SAMPLES = sorted({p.name for p in DATA.glob("*.*") if "octave" not in p.name} - {*NOT_READ})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        assert main(list(map(str, words))) == code
        return capsys.readouterr()

    return run


def commands(text):
    return [line.strip() for line in text.splitlines() if line.startswith("  fastcoop solve ")]


@pytest.mark.parametrize("name", SAMPLES)
def test_the_printed_command_gives_the_right_power(run, name):
    if name.endswith(".h5") or "netcdf4" in name:
        pytest.importorskip("h5py")
    shutil.copy(DATA / name, name)
    known = ["--axes", "mkm", "--order", "F"] * (name == "antenna_user_site.mat")
    # Nothing tells two halves from alternating parts, which are offered first.
    command = commands(run("inspect", name, *known).out)[name == "real_then_imag.npy"]
    powers = json.loads(run(*shlex.split(command)[1:], "--json").out)["power"]
    tolerance = 1e-4 if "mag_angle" in name else 1e-8  # its polar form is rounded
    assert (len(powers), powers[0]) == pytest.approx(RESULTS.get(name, USUAL), rel=tolerance)


@pytest.mark.parametrize("name", NOT_READ)
def test_a_format_that_is_not_read_is_named(run, name):
    assert NOT_READ[name] in run("inspect", DATA / name, code=2).err


def test_the_contents_are_listed(run):
    np.savez("h.npz", H=H, fc=3.5e9, note="hall")
    assert run("inspect", "h.npz").out.splitlines() == [
        "It holds:",
        "  H     (2, 3) complex",
        "  fc    () real",
        "  note  text, or not numbers",
        "",
        "  fastcoop solve h.npz --rate 1 --capacity 3",
        "This reads 2 users and 3 antennas.",
    ]
    listing = run("inspect", DATA / "remarks_column.csv").out
    assert "3 rows and 6 columns" in listing and "6  'Remarks'  text" in listing


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("name", ["a b's $HOME; `x`", "-H", "H\x1b[2J\n'\\é", "a,b{1}", " H "])
def test_names_reach_the_shell_as_text(run, name):
    np.savez(f"{name}.npz", **{name: H, "other": 2 * H})
    text = run("inspect", "--", f"{name}.npz").out
    assert text.replace("\n", "").isprintable()
    script = r"""fastcoop() { printf '%s\0' "$@"; }; """ + commands(text)[0]
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    run(*os.fsdecode(words).split("\0")[:-1], "--out", "r.npz")
    with np.load("r.npz") as result:
        assert np.array_equal(result["channel"], H)


def test_notes_reach_every_command(run):
    np.save("h.npy", H.view(float))
    advice = "--shape 2,3,2 --axes kmc"
    solve = "solve", "h.npy", "--capacity", "3"
    assert advice in run(*solve, "--rate", "1").out
    assert advice in json.loads(run(*solve, "--rate", "1", "--json").out)["notes"][0]
    assert advice in run(*solve, "--rate", "1", "--max-antenna-power", "1,1,1", code=2).err
    assert advice in run("sweep", "h.npy", "--rate", "1").err


def test_sweep_takes_the_channel_options(run):
    np.save("whole.npy", H)
    np.save("flat.npy", H.ravel("F").view(float))
    run("sweep", "whole.npy", "--rate", "1", "--out", "whole.csv")
    layout = "--shape", "2,2,-1", "--axes", "ckm", "--order", "F"
    assert not run("sweep", "flat.npy", *layout, "--rate", "1", "--out", "flat.csv").err
    whole, flat = (np.genfromtxt(f"{n}.csv", delimiter=",", names=True) for n in ("whole", "flat"))
    assert flat["mean_power"] == whole["mean_power"] > 0
