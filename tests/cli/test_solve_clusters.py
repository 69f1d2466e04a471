"""`fastcoop solve` with clusters and given directions."""

import numpy as np
import pytest
import scipy.io

import fastcoop
from fastcoop import precoders
from fastcoop.scenarios import rayleigh, strongest

H = rayleigh(3, 6, draws=2, seed=0)
SERVING = strongest(np.abs(H) ** 2, 2, 2)
TARGET = "--rate 0.5 --capacity 4 --verify --json"


def power(channel=H, **beams):
    return pytest.approx(np.ravel(fastcoop.solve(channel, rate=0.5, capacity=4, **beams).power))


def test_masks_are_read_from_files_of_bools_or_numbers(command):
    np.save("mask.npy", SERVING)
    np.savetxt("mask.csv", SERVING[0], "%d", ",")
    scipy.io.savemat("run.mat", {"H": H.T, "D": SERVING.T, "W": precoders.zf(H).transpose(1, 2, 0)})
    assert command(H, f"--serving-file mask.npy {TARGET}")["power"] == power(serving=SERVING)
    assert command(H, f"--serving-file mask.csv {TARGET}")["power"] == power(serving=SERVING[0])
    found = command("run.mat", f"--var H --axes mkb --serving-var D --directions-var W {TARGET}")
    assert found["power"] == power(serving=SERVING, directions=precoders.zf(H))


@pytest.mark.parametrize("M", [3, 6])
def test_directions_are_columns_unless_their_axes_are_given(command, M):
    channel = H[..., :M]
    directions = precoders.rzf(channel, 1)
    np.save("columns.npy", directions)
    np.save("rows.npy", directions.swapaxes(1, 2))
    for file in "columns.npy", "rows.npy --directions-axes bkm", *["rows.npy"] * (M != 3):
        found = command(channel, f"--directions-file {file} {TARGET}")
        assert found["power"] == power(channel, directions=directions)


def test_the_command_chooses_clusters_and_a_precoder(command):
    found = command(H, f"--antennas-per-ap 2 --serving-aps 2 --precoder zf {TARGET}")
    assert found["power"] == power(directions=precoders.zf(H, SERVING))


def test_notes_blame_the_beams_where_they_are_the_obstacle(command):
    options = "--rate 5 --capacity 9"
    assert "The clusters are the limit" in command(H, f"{options} --serving-aps 1")
    assert "directions are the limit" in command(H, f"{options} --precoder mr")
    np.save("mask.npy", SERVING * [[1], [0], [1]])
    assert "No antenna reaches user 1" in command(H, f"{options} --serving-file mask.npy")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--serving-aps 7", "--serving-aps is 7, but 6 antennas make only 6"),
        ("--serving-aps 1 --serving-file h.npz", "give only one"),
        ("--precoder mr --directions-file h.npz", "give only one"),
        ("--serving-aps 1 --links 0,0,0,1,1,1", "from --antennas-per-ap"),
        ("--serving-file h.npz", "--serving is complex"),
    ],
)
def test_bad_options_are_named(command, options, message):
    assert message in command(H, f"{TARGET} {options}", code=2)
