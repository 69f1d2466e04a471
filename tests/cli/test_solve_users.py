"""The commands with users of several antennas, and with the min rate."""

import shlex

import numpy as np
import pytest
import scipy.io

import fastcoop
from fastcoop._cli import main
from fastcoop.scenarios import rayleigh, strongest

H = rayleigh(3, 8, draws=2, seed=0, antennas_per_user=2)
USERS = np.arange(6) // 2
TENSOR = H.reshape(2, 3, 2, 8)
PAIRS = "--antennas-per-user 2"
TARGET = "--rate 2 --capacity 4 --verify --json"


def power(**more):
    return pytest.approx(
        fastcoop.solve(H, **{"rate": 2, "capacity": 4, "users": USERS} | more).power
    )


def test_labels_a_count_and_an_axis_state_the_same_users(command):
    scipy.io.savemat("h.mat", {"H": TENSOR.transpose(2, 3, 1, 0)})
    for channel, flags in (
        (H, "--users 0,0,1,1,2,2"),
        (H, PAIRS),
        (TENSOR, "--axes bkrm"),
        (TENSOR, f"--axes bkrm {PAIRS}"),
        ("h.mat", "--axes rmkb --order F"),
    ):
        found = command(channel, f"{flags} {TARGET}")
        assert found["power"] == power()
        assert (found["n_users"], found["users"]) == (3, USERS.tolist())
        assert found["verified"] == found["local_optimum"] == [True, True]
        assert np.array(found["rate"]) == pytest.approx(2, rel=1e-4)


def test_values_are_for_users_or_for_their_antennas(command):
    users, noise = [0, 1, 0, 0, 2, 1], [1, 2, 3, 1, 2, 3]
    flags = "--users 0,1,0,0,2,1 --streams 1,2,1 --noise 1,2,3,1,2,3 --rate 3,3,1 --capacity 4"
    found = command(H, f"{flags} --channel-error 0,0,0,0,0.01,0.02 --verify --json")
    error = np.array([0, 0, 0, 0, 0.01, 0.02])[:, None]
    more = {"streams": [1, 2, 1], "rate": [3, 3, 1], "channel_error": error}
    assert found["power"] == power(users=users, noise=noise, **more)
    assert found["streams"] == [[1, 2, 1]] * 2


def test_a_mask_has_a_row_for_each_user_and_an_error_for_each_antenna(command):
    serving = strongest(np.abs(H) ** 2, 3, 2, antennas_per_user=2)
    error = 0.01 * np.abs(TENSOR) ** 2
    np.savez("all.npz", H=TENSOR, S=serving, E=error)
    read = f"--var H --axes bkrm --error-var E {TARGET}"
    expected = power(serving=serving, channel_error=error.reshape(H.shape))
    assert command("all.npz", f"{read} --serving-var S")["power"] == expected
    assert command("all.npz", f"{read} --serving-aps 3 --antennas-per-ap 2")["power"] == expected


@pytest.mark.parametrize(("flags", "users"), [("", None), (PAIRS, USERS)])
def test_the_min_rate(command, flags, users):
    flags += " --min-rate --max-power 10 --capacity 4 --verify"
    best = fastcoop.maximize_min_rate(H, users=users, max_power=10, capacity=4)
    found = command(H, f"{flags} --json")
    assert found["min_rate"] == pytest.approx(best.min_rate)
    assert found["status"] == ["optimal" if users is None else "feasible"] * 2
    text = command(H, flags)
    assert "min rate" in text and f"{best.min_rate[1]:.9g}" in text and "Verified" in text


def test_the_summary_and_the_result_file(command):
    flags = f"{PAIRS} --sum-rate --max-power 100 --capacity inf --sensitivity --out r.npz"
    text = command(H, flags)
    assert "2 problems of 3 users with 6 antennas x 8 antennas: 2 local optima" in text
    assert "The users' streams in problem 0: 2, 2, 2" in text and "to its weight" in text
    assert fastcoop.load_solution("r.npz").combiners.shape == (2, 6, 6)
    assert "to its rate" in command(H, f"{PAIRS} --rate 2 --capacity 4 --sensitivity")


def test_notes_speak_of_users_and_not_of_rows(command):
    deaf = H[0] * np.array([1, 0, 1, 1, 0, 0])[:, None]
    assert command(deaf, f"{PAIRS} --rate 1 --capacity 4 --json")["unreachable_users"] == [2]
    assert "links carry only 8" in command(H, f"{PAIRS} --rate 3 --capacity 1")
    assert "within the power limits" in command(H, f"{PAIRS} --rate 2 --capacity 4 --max-power .1")
    admitted = command(H, f"{PAIRS} --rate 3 --capacity 1 --priority 0,1,2 --verify --json")
    assert [row[0] for row in admitted["dropped"]] == [True, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{PAIRS} --sinr 1", "--sinr does not go with users of several antennas"),
        (f"{PAIRS} --sinr-db 1", "so give --rate"),
        (f"{PAIRS} --max-min --max-power 1", "so use --min-rate"),
        (f"{PAIRS} --rate 1 --precoder zf", "--precoder does not go with users"),
        (f"{PAIRS} --rate 1 --directions-file h.npz", "--directions does not go with users"),
        (f"{PAIRS} --rate 1 --uplink", "--antennas-per-user does not go with --uplink"),
        (f"{PAIRS} --rate 1,1,1,1,1,1", "the channel's 6 rows belong to 3 users"),
        (f"{PAIRS} --rate 1 --noise 1,2,3", "the users have 6 antennas in all"),
        ("--min-rate --uplink --max-user-power 1", "--min-rate does not go with --uplink"),
        ("--min-rate", "--min-rate needs --max-power"),
        ("--rate 1 --streams 1", "--streams needs --users, --antennas-per-user or"),
        ("--rate 1 --antennas-per-user 4", "6 rows cannot be divided into users of 4"),
        ("--rate 1 --users 0,0,1", "a label for each of the 6 rows"),
        ("--rate 1 --users 1,1,2,2,3,3", "user 0 has no row"),
        (f"--rate 1 --axes krm {PAIRS}", "gives each user 6 antennas"),
        ("--rate 1 --axes krm --users 0,1", "leave out --users"),
        ("--rate 1 --axes krm --uplink", "r of --axes does not go with --uplink"),
    ],
)
def test_bad_options_are_named(command, options, message):
    assert message in command(H, f"--capacity 4 {options}", code=2)


@pytest.mark.parametrize(
    ("name", "array", "axes"),
    [
        ("one.npy", TENSOR[0], "krm"),
        ("draws.npy", TENSOR, "bkrm"),
        ("one.mat", TENSOR[0].transpose(1, 2, 0), "rmk"),
        ("deepmimo.npy", TENSOR.transpose(1, 2, 3, 0), "krmb"),
        ("sionna.npy", TENSOR.transpose(1, 2, 3, 0).reshape(1, 3, 2, 2, 4, 1, 2), "bkrmmbb"),
    ],
)
def test_inspect_offers_an_axis_of_receive_antennas(command, capsys, name, array, axes):
    np.save(name, array) if name.endswith("npy") else scipy.io.savemat(name, {"H": array})
    assert main(["inspect", name]) == 0
    lines = capsys.readouterr().out.splitlines()
    (at,) = (n for n, line in enumerate(lines) if f"solve {name} --axes {axes} " in line)
    k, r = axes.rindex("k") + 1, axes.index("r") + 1
    assert f"axis {k} counts the users, and axis {r} holds each user's 2 antennas" in lines[at - 1]
    assert "3 users with 2 antennas each, and 8 antennas" in lines[at + 1]
    found = command(name, " ".join([*shlex.split(lines[at])[3:], "--json"]))
    assert found["power"][0] == pytest.approx(
        fastcoop.solve(H, users=USERS, rate=1, capacity=3).power[0]
    )


def test_a_sweep_takes_the_users_of_a_file(command, capsys):
    np.save("h.npy", TENSOR)
    words = "sweep h.npy --axes bkrm --min-rate --max-power 10 --capacity 4 --out t.csv"
    assert main(words.split()) == 0
    assert "K = 3, M = 8, 2-antenna users" in capsys.readouterr().out
    best = fastcoop.maximize_min_rate(H, users=USERS, max_power=10, capacity=4)
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert table["mean_min_rate"] == pytest.approx(best.min_rate.mean())


@pytest.mark.parametrize("users", [PAIRS, "--users 0,0,1,1,2,2"])
def test_export_gets_the_users(monkeypatch, users):
    def export(folder, *shape, **given):
        assert shape == (6, 8) and given["users"].tolist() == USERS.tolist()
        assert (given["objective"], given["streams"]) == ("min-rate", 1)
        raise KeyboardInterrupt

    monkeypatch.setattr(fastcoop.compiled, "export", export)
    words = f"export out 3 8 {users} --streams 1 --min-rate --max-power 1 --capacity 4"
    assert main(words.split()) == 130
