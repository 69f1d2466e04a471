"""`fastcoop solve` with shared links, estimated channels, carriers and the sum rate."""

import json

import numpy as np
import pytest
import scipy.io

import fastcoop
from fastcoop._cli import main
from fastcoop.scenarios import rayleigh

H = rayleigh(2, 4, draws=3, seed=0)
ERROR = np.abs(rayleigh(2, 4, draws=3, seed=1)) / 20
PAIRS = [0, 0, 1, 1]


@pytest.mark.parametrize(
    "flags",
    [
        "--antennas-per-ap 2 --link-capacity 4,5 --max-ap-power 9,0.6",
        "--links 0,0,1,1 --link-capacity 4,5 --max-ap-power 9,0.6",
        "--links 0,0,1,1 --capacity 4,5 --groups 0,0,1,1 --max-group-power 9,0.6",
    ],
)
def test_shared_links_give_a_local_optimum_that_says_so(command, flags):
    problem = {"capacity": [4, 5], "links": PAIRS, "groups": PAIRS, "max_group_power": [9, 0.6]}
    expected = fastcoop.solve(H, rate=1, **problem)
    report = command(H, f"--rate 1 {flags} --json --verify")
    assert report["status"] == ["feasible"] * 3 and report["notes"] == []
    assert report["local_optimum"] == report["converged"] == report["verified"] == [True] * 3
    for name in ("power", "group_power", "fronthaul_rate", "link_bits"):
        assert report[name] == getattr(expected, name).tolist()
    text = command(H, f"--rate 1 {flags}")
    assert "on 2 links: 3 local optima" in text and "a better design may exist" in text


def test_a_search_that_was_cut_short_is_no_local_optimum(command):
    text = command(H, "--rate 1 --links 0,0,1,1 --capacity 3 --max-iter 3")
    assert "3 feasible" in text and "short of a local optimum in 3 of 3" in text


def test_a_search_that_finds_nothing_proves_nothing(command):
    text = command(H, "--rate 1.99 --links 0,0,1,1 --capacity 2 --max-power 20")
    assert "3 undecided" in text and "does not prove that none exists" in text
    assert "cannot be met" not in text and "--max-iter" not in text


def test_rates_beyond_the_links_bits_are_blamed_on_no_user(command):
    text = command(H, "--rate 3 --links 0,0,1,1 --capacity 2,2.5 --verify")
    assert "3 infeasible" in text and "cannot be met at any power" in text
    assert "the users' rates add up to 6 bits, and the links carry only 4.5" in text
    assert "conflict" not in text and "every check passes" in text


def test_a_limit_that_stops_shared_links_is_named(command):
    text = command(H[0], "--rate 1 --links 0,0,1,1 --capacity 3 --max-power 0.01")
    power = fastcoop.solve(H[0], rate=1, links=PAIRS, capacity=3).power
    assert "1 infeasible" in text and f"power found without them is {power:.9g}" in text


@pytest.mark.parametrize(
    ("flags", "remark"),
    [
        ("--capacity 8 --antennas-per-ap 4", "has 32 bits. If they share one link of 8 bits"),
        ("--capacity 3 --groups 0,0,1,1 --max-group-power 9", "give --links the same labels"),
        ("--capacity inf --antennas-per-ap 4", None),
        ("--capacity 3 --antennas-per-ap 1", None),
        ("--capacity 3,3,4,4 --antennas-per-ap 2", None),
    ],
)
def test_a_capacity_that_may_be_meant_for_an_access_point_gets_a_note(command, flags, remark):
    notes = command(H, f"--rate 1 {flags} --json")["notes"]
    assert [remark in note for note in notes] == ([True] if remark else [])


def test_the_infinite_multiplier_of_a_limit_of_0_is_null(command):
    report = command(H[0], "--rate 1 --capacity 3 --max-antenna-power 0,9,9,9 --json")
    assert report["antenna_multiplier"] == [[None, 0, 0, 0]]


def test_an_error_variance_gives_the_closed_form(command):
    """One user on one antenna needs p = s / (1 - s e), and dp/de is p²."""
    channel, flags = np.array([[1j]]), "--sinr 1 --capacity inf --sensitivity --channel-error"
    report = command(channel, f"{flags} 0.5 --json")
    assert report["power"] == pytest.approx([2])
    assert np.ravel(report["sensitivity"]["channel_error"]) == pytest.approx([4])
    assert "to its error" in command(channel, f"{flags} 0.5")
    assert "The channel's error is the limit" in command(channel, f"{flags} 2")


@pytest.mark.parametrize(
    ("file", "flags", "error"),
    [
        ("both.mat", "--var H --axes mkb --conjugate --error-var E", ERROR),
        ("parts.npy", "--axes cbkm --error-file e.npy", ERROR),
        ("flat.npy", "--shape 2,3,2,4 --axes cbkm --error-file flat_e.npy", ERROR),
        ("h.npy", "--error-file both.mat --error-var E --error-axes mkb", ERROR),
        ("h.npy", "--error-file one.csv", ERROR[0]),
        ("h.npy", "--channel-error 0.1,0.02", [[0.1], [0.02]]),
    ],
)
def test_the_variances_are_read_in_the_channels_layout(command, file, flags, error):
    scipy.io.savemat("both.mat", {"H": H.T.conj(), "E": ERROR.T})
    parts = np.array([H.real, H.imag])
    arrays = {"h": H, "e": ERROR, "parts": parts, "flat": parts.ravel(), "flat_e": ERROR.ravel()}
    for name, array in arrays.items():
        np.save(name, array)
    np.savetxt("one.csv", ERROR[0], delimiter=",")
    report = command(file, f"--rate 1 --capacity 3 {flags} --json")
    expected = fastcoop.solve(H, rate=1, capacity=3, channel_error=error)
    assert (report["power"], report["notes"]) == (expected.power.tolist(), [])


def test_a_carrier_is_reported_as_one_problem(command):
    """Subcarriers with the gains 1 and 4 need t + t / 4 of power for the SINR t."""
    channel = np.array([[1, 2], [2, 4]]).reshape(2, 2, 1, 1) * 1j
    flags = "--max-min --capacity inf --max-power 10 --wideband"
    report = command(channel, f"{flags} --json --verify")
    assert report["min_sinr"] == pytest.approx([8, 8, 32, 32]) and all(report["verified"])
    assert report["power"] == pytest.approx([8, 2, 8, 2])
    assert (report["carrier_power"], report["n_subcarriers"]) == (pytest.approx([10, 10]), 2)
    lines = command(channel, flags).splitlines()
    assert lines[0] == "2 carriers of 2 subcarriers, 1 user x 1 antenna: 2 optimal"
    assert [float(word) for word in lines[3].split()[2:5]] == pytest.approx([32, 15.05, 10])
    assert "At their power limit in carrier 0: the total" in lines


def test_what_stops_a_carrier_is_named(command):
    flags = "--capacity 3 --wideband --rate"
    need = fastcoop.solve(H, rate=1, capacity=3).power.sum()
    assert f"without them is {need:.9g}" in command(H, f"{flags} 1 --max-power 2")
    alike, lost = H.copy(), H.copy()
    alike[1, 1], lost[2, 1] = alike[1, 0], 0
    assert "In carrier 1, subcarrier 1, the" in command(np.array([H, alike]), f"{flags} 1.5")
    text = command(lost, f"{flags} 1")
    assert "reaches user 1 (counting from 0): on some subcarrier" in text
    assert "any power" not in text
    assert command(lost, f"{flags} 1 --admit").splitlines()[2].split()[-2:] == ["1.667", "1"]


def test_the_sum_rate_is_that_of_weighted_water_filling(command):
    """With the gains 1 and 4 and the weights 2 and 1, the powers are 2 l - 1 and l - 1/4."""
    channel = np.diag([1j, 2])
    flags = "--sum-rate --weights 2,1 --capacity inf --max-power 4.75"
    report = command(channel, f"{flags} --json --verify --out r.mat")
    assert report["rate"] == [pytest.approx([2, 3], rel=1e-3)]
    assert report["sum_rate"] == pytest.approx([7]) and report["upper_bound"][0] >= 7
    assert report["local_optimum"] == report["verified"] == [True] and report["notes"] == []
    assert [fastcoop.load_solution("r.mat").sum_rate] == report["sum_rate"]
    text = command(channel, flags)
    assert "1 local optimum" in text and "The users' rates: 2, 3" in text


def test_the_search_over_users_can_be_left_out(command):
    channel, flags = rayleigh(4, 4, draws=30, seed=0), "--sum-rate --capacity inf --max-power 1000"
    plain, searched = (command(channel, f"{flags} --json {more}") for more in ("--no-search", ""))
    expected = fastcoop.maximize_sum_rate(channel, capacity=np.inf, max_power=1000, search=False)
    assert plain["sum_rate"] == expected.sum_rate.tolist()
    assert sum(plain["sum_rate"]) < sum(searched["sum_rate"])


@pytest.mark.parametrize("task", ["--rate 1", "--rate 3 --admit", "--max-min", "--sum-rate"])
def test_all_the_models_combine_with_every_task(command, task):
    flags = "--antennas-per-ap 2 --link-capacity 6 --max-ap-power 9 --channel-error 0.01 --wideband"
    text = command(H, f"{task} {flags} --verify")
    assert "Verified: every check passes." in text


def test_a_result_that_fails_verification_exits_1(command, monkeypatch, capsys):
    solve = fastcoop.solve
    monkeypatch.setattr(fastcoop, "solve", lambda channel, **given: solve(2 * channel, **given))
    np.save("h.npy", H)
    words = ["solve", "h.npy", "--rate=1", "--capacity=3", "--verify"]
    assert main(words) == 1
    assert "a user misses its target" in capsys.readouterr().out
    assert main([*words, "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert report["verified"] == [False] * 3 and "sinr" in report["failed_checks"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--capacity --link-capacity is required"),
        ("--capacity 3 --link-capacity 3", "not allowed with"),
        ("--link-capacity 3", "--link-capacity needs --antennas-per-ap or --links"),
        ("--capacity 3 --max-ap-power 1", "--max-ap-power needs --antennas-per-ap or --links"),
        ("--capacity 3 --links 0,0,1,1 --antennas-per-ap 2", "not allowed with"),
        ("--link-capacity 3 --antennas-per-ap 3", "cannot be divided into access points of 3"),
        ("--link-capacity 3,3,3 --antennas-per-ap 2", "one for each link"),
        ("--link-capacity -3 --antennas-per-ap 2", "--link-capacity cannot be negative"),
        ("--capacity 3,3,3,3 --links 0,0,1,1", "one for each link"),
        ("--capacity 3 --links 0,1", "each of the 4 antennas"),
        ("--capacity 3 --links 0,0,1,1.5", "whole numbers"),
        ("--capacity 3 --links 0,0,1,1 --max-ap-power 1 --groups 0,0,0,0", "not go with --groups"),
        ("--capacity 3 --links 0,0,1,1 --method fixed-point", "fixed-point does not go with links"),
        ("--capacity 3 --no-search", "goes with --sum-rate"),
        ("--capacity 3 --wideband", "read as a single channel"),
        ("--capacity 3 --channel-error e.npy", "goes in --error-file"),
        ("--capacity 3 --channel-error -20", "It is a variance"),
        ("--capacity 3 --channel-error 1,1,1", "one for each user"),
        ("--capacity 3 --channel-error 1 --error-var E", "does not go with --error-file"),
        ("--capacity 3 --error-axes km", "describes the array of --error-file"),
        ("--capacity 3 --error-var arr_0", "is complex, and variances are real"),
        ("--capacity 3 --error-var E", "no variable 'E'"),
        ("--capacity 3 --error-file e.npz", "does not fit the channel's (2, 4)"),
        ("--capacity 3 --error-file e.npz --out e.npz", "would overwrite the --error-file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, flags, message):
    np.savez("e.npz", ERROR)
    assert message in command(H[0], f"--rate 1 {flags}", code=2)
