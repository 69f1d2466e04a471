"""`fastcoop solve`: its answers, its advice and its exit codes."""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fastcoop
from fastcoop._cli import destination, main
from fastcoop._system import memory

H = np.array([[1, 0.5j, -0.25], [0.5 - 0.5j, 1, 0.75j]])
SHARED = Path(__file__).parents[3] / "shared" / "channels"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="other people's channel files are not part of the project"
)


def test_negative_decibels_and_lists_give_the_closed_form(command):
    gains = np.array([1e-6, 3e-6])
    options = "--sinr-db -3,-2 --capacity inf --noise-dbm -94 --json"
    power = np.sum(10 ** np.array([-0.3, -0.2]) * 10**-12.4 / gains**2)
    assert command(np.diag(gains), options)["power"] == pytest.approx([power], rel=1e-8)


def test_json_is_flat_in_batch_order_with_null_for_no_design(command):
    report = command(np.array([[H, 0 * H], [2 * H, H]]), "--rate 1 --capacity 3 --json --progress")
    assert report["status"] == ["optimal", "infeasible", "optimal", "optimal"]
    power = fastcoop.solve(H, rate=1, capacity=3).power
    assert report["power"] == pytest.approx([power, None, power / 4, power])
    assert (report["batch_shape"], report["unreachable_users"]) == ([2, 2], [0, 1])


@pytest.mark.parametrize("out", ["r.npz", "r.mat"])
def test_options_reach_the_solver_and_the_result_file(command, out):
    text = command(
        H.conj().T,
        "--axes mk --conjugate --sinr 1,0.5 --capacity 2,3,4 --noise 2 --compression independent "
        f"--method fixed-point --tol 1e-4 --threads 1 --out {out}",
    )
    problem = {"sinr": [1, 0.5], "capacity": [2, 3, 4], "noise": 2, "compression": "independent"}
    expected = fastcoop.solve(H, **problem, method="fixed-point", tol=1e-4)
    assert np.array_equal(fastcoop.load_solution(out).beamformers, expected.beamformers)
    assert "2 users x 3 antennas: 1 optimal" in text and f"{expected.power:.9g}" in text


@pytest.mark.parametrize(
    ("limits", "filled"),
    [
        ("--max-antenna-power 0.25,inf", "antenna 0"),
        ("--max-group-power 9,0.25 --groups 1,0 --max-power 2.501", "the total; group 1"),
    ],
)
def test_limits_give_the_closed_form(command, limits, filled):
    """|v_0 + v_1| >= 2 with |v_0| <= 1/2: v = (1/2, 3/2), at the prices (3, 1)."""
    channel, options = np.ones((1, 2)), f"--sinr 4 --capacity inf {limits}"
    report = command(channel, f"{options} --json")
    assert report["antenna_power"][0] == pytest.approx([0.25, 2.25], rel=1e-5)
    multipliers = report["antenna_multiplier"][0] + report["group_multiplier"][0]
    assert max(multipliers) == pytest.approx(2, rel=1e-4)
    assert f"At their power limit: {filled}\n" in command(channel, options)


def test_the_tolerance_is_solves_own_by_default(command):
    expected = fastcoop.solve(H, rate=1, capacity=3, max_antenna_power=[0.9, 9, 9])
    assert expected.gap > 1e-9
    report = command(H, "--rate 1 --capacity 3 --max-antenna-power 0.9,9,9 --json")
    assert report["gap"] == [expected.gap]


@pytest.mark.parametrize(
    "limit", ["--max-power 0.1", "--max-antenna-power 0.1", "--max-antenna-power 9,0,0"]
)
def test_a_limit_that_is_the_obstacle_is_named(command, limit):
    text = command(H, f"--rate 1 --capacity 3 {limit}")
    assert "within the power limits" in text and "any power" not in text
    assert f"without them is {fastcoop.solve(H, rate=1, capacity=3).power:.9g}" in text


def test_max_min_gives_the_closed_form(command):
    """Apart from each other, users with gains 1 and 4 need t + 2 t / 4 of power."""
    channel, options = np.diag([1.0, 2.0]), "--max-min --weights 1,2 --capacity inf --max-power 15"
    report = command(np.array([channel, 0 * channel]), f"{options} --json --out r.mat")
    assert report["status"] == ["optimal", "infeasible"]
    assert report["min_sinr"] + report["upper_bound"] == pytest.approx([10, 0, 10, 0])
    assert fastcoop.load_solution("r.mat").min_sinr.tolist() == report["min_sinr"]
    assert command(channel, options).splitlines()[2].split()[:4] == ["0", "optimal", "10", "10.00"]


def test_admission_follows_the_priority(command):
    channel, options = np.array([[1, 0], [2, 0], [0, 1], [0, 0]]), "--sinr 2 --capacity inf"
    report = command(channel, f"{options} --admit --priority 1,0,0,0 --json --out r.npz")
    assert report["served"] == [[True, False, True, False]]
    assert report["dropped"] == [fastcoop.load_solution("r.npz").dropped.tolist()]
    assert (report["power"], report["unreachable_users"]) == (pytest.approx([4]), [3])
    row = command(channel, f"{options} --priority 0,1,0,0").splitlines()[2]
    assert row.split()[-2:] == ["2", "0,3"]


def test_sensitivities_give_the_closed_form(command):
    """One link needs P = s n eta / (|h|² (eta - 1 - s)): 2 at s = n = |h| = 1 and eta = 4."""
    channel, options = np.array([[[1j]], [[0]]]), "--sinr 1 --capacity 2 --sensitivity"
    slopes = command(channel, f"{options} --json --out r.npz")["sensitivity"]
    expected = {"sinr": 3, "noise": 2, "capacity": -2 * np.log(2), "channel_imag": -4}
    for name, value in (expected | {"channel_real": 0}).items():
        assert np.ravel(slopes[name]).tolist() == pytest.approx([value, None], abs=1e-6), name
    with np.load("r.npz") as file:
        assert file["sensitivity_channel"][0, 0, 0] == pytest.approx(-4j)
    assert f"{expected['capacity']:.6g}" in command(channel, options)


def test_sensitivities_are_those_of_the_objective(command):
    """The SINR is `max_power |h|² / noise`."""
    channel, options = np.array([[1j, 2]]), "--max-min --max-power 6 --capacity inf --sensitivity"
    slopes = command(channel, f"{options} --json")["sensitivity"]
    assert np.ravel([slopes["max_power"], *slopes["noise"]]) == pytest.approx([5, -30])
    assert "to its weight" in command(channel, options)


def test_the_users_in_conflict_are_named(command):
    channel = np.diag([1e-3, 1e3, 1.0, 1.0])
    channel[3] = channel[1] * 1e-5
    text = command(np.array([np.eye(4), channel]), "--rate 2 --capacity 8")
    assert "in 1 of 2 problems. In problem 1" in text and "singular, of rank 3" in text
    assert "users 1 and 3 " in text or "users 3 and 1 " in text


@pytest.mark.parametrize(
    ("channel", "options", "remark"),
    [
        (H.T, "--rate 3 --capacity 9", "more users (3) than antennas (2)"),
        (H.T, "--rate 0.1 --capacity 9", "If it is transposed"),
        (H, "--sinr 30 --capacity 2", "decibels go in --sinr-db"),
        (H, "--rate 10 --capacity 2", "an SINR of 30 dB"),
        (H, "--rate 4 --capacity 2", "Fronthaul is the limit"),
        (H * 1e-6, "--rate 1 --capacity 3", "raw path loss"),
        (H, "--rate 4 --capacity 2 --max-power 1", "at any power"),
        (H, "--rate 4 --capacity 2", "--admit drops users"),
        (np.eye(2), "--rate 1 --capacity 3 --max-antenna-power 0,9", "A power limit of 0"),
        (np.eye(2), "--max-min --capacity 3,0 --max-power 1", "A weight of 0"),
        (np.ones((4, 1, 2)), "--rate 1 --capacity 3", "real and imaginary parts"),
        (np.eye(2), "--rate 1 --capacity 3,0", "No antenna reaches user 1 "),
        (H, "--rate 1 --capacity 3 --max-iter 1", "short of a proof"),
    ],
)
def test_likely_mistakes_are_pointed_out(command, channel, options, remark):
    assert remark in command(channel, options)


def test_a_sound_problem_gets_no_remarks(command):
    assert command(H, "--rate 1 --capacity 3 --json")["notes"] == []


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        ("absent.npy", "--rate 1", "absent.npy: No such file"),
        (".", "--rate 1", "directory"),
        (H, "", "one of the arguments --rate"),
        (H, "--rate 1 --sinr 1", "not allowed with"),
        (H, "--rate 1,,2", "comma-separated list"),
        (H, "--rate nan", "comma-separated list"),
        (H, "--rate 1,1,1", "If the channel is transposed"),
        (H, "--sinr -3", "--sinr-db"),
        (H, "--rate 1 --noise -94", "--noise-dbm"),
        (H, "--rate 1 --noise 0", "noise is 0"),
        (H, "--rate 1 --threads 0", "from 1 up"),
        (H, "--rate 1 --var G", "arr_0"),
        (H * [[1], [np.nan]], "--rate 1 --json", "with NaN or inf: channel[1]"),
        ("absent.npy", "--rate 1 --out r.txt", "must end in .npz or .mat"),
        ("absent.npy", "--rate 1 --out no/r.npz", "there is no folder"),
        (H, "--rate 1 --out h.npz", "overwrite the channel file"),
        (H, "--rate 1 --max-power -10", "not dBm"),
        (H, "--rate 1 --max-power 1,2,3", "--max-power is one number"),
        (H, "--rate 1 --max-antenna-power 1,2", "one for each antenna"),
        (H, "--rate 1 --groups 0,0,1", "--max-group-power and --groups go together"),
        (H, "--rate 1 --max-group-power 1 --groups 0,1", "each of the 3 antennas"),
        (H, "--rate 1 --max-group-power 1,1 --groups 1,1,2", "counts from 0 to 2"),
        (H, "--rate 1 --max-group-power 1 --groups 0,0.5,1", "whole numbers"),
        (H, "--rate 1 --priority 1,2,3", "--priority has 3 values"),
        (H, "--rate 1 --weights 1,2", "--weights go with --max-min"),
        (H, "--rate 1 --max-min", "not allowed with"),
        (H, "--max-min", "needs --max-power"),
        (H, "--max-min --max-power 1 --admit", "not go with --admit"),
        (H, "--max-min --max-power 1 --method fixed-point", "not go with --method"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, channel, options, message):
    assert message in command(channel, f"--capacity 3 {options}", code=2)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--out r.mat", "holds at most 2 GB"),
        ("--out r.npz", "The result for --out would take 8.0 GiB"),
        ("--verify", "for --verify would take 4.0 GiB"),
    ],
)
def test_a_result_that_is_too_large_is_refused_before_the_work(
    command, monkeypatch, option, message
):
    monkeypatch.setattr(fastcoop, "solve", pytest.fail)
    monkeypatch.setattr(memory, "usable_memory", lambda: 2**30)
    monkeypatch.setattr(destination, "disk_usage", lambda folder: SimpleNamespace(free=2**40))
    channel = np.full((64, 1, 2048), 1j)
    assert message in command(channel, f"--rate 1 --capacity 3 {option}", code=2)


def test_a_destination_that_cannot_take_the_result_is_refused_before_the_work(command, monkeypatch):
    def refuse(path):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(fastcoop, "solve", pytest.fail)
    monkeypatch.setattr(destination, "disk_usage", lambda folder: SimpleNamespace(free=100))
    assert "the disk has" in command(H, "--rate 1 --capacity 3 --out r.npz", code=2)
    monkeypatch.setattr(Path, "touch", refuse)
    assert "Read-only file system" in command(H, "--rate 1 --capacity 3 --out r.npz", code=2)
    assert os.listdir() == ["h.npz"]


@pytest.mark.parametrize(
    ("dbm", "cause"),
    [
        ("94", "give -94"),
        ("-94,94", "give -94"),
        ("4e-13", "in watts"),
        ("-174", "dBm/Hz"),
        ("-94", None),
        ("30", None),
    ],
)
@pytest.mark.parametrize("path_loss", [1, 1e-5])
def test_a_noise_in_the_wrong_unit_gets_one_warning(tmp_path, capsys, dbm, cause, path_loss):
    np.save(tmp_path / "h.npy", path_loss * H)
    assert (
        main(["solve", str(tmp_path / "h.npy"), "--rate=1", "--capacity=3", "--noise-dbm", dbm])
        == 0
    )
    lines = capsys.readouterr().err.splitlines()
    assert [cause in line and "is a power in dBm" in line for line in lines] == [True] * bool(cause)


def test_a_warning_is_one_plain_line_and_is_shown_once(tmp_path, monkeypatch, capsys):
    def solve(*args, solve=fastcoop.solve, **given):
        for level in 1, 2:
            warnings.warn("It is in bits,\n  not in bit/s.", stacklevel=level)
        return solve(*args, **given)

    monkeypatch.setattr(fastcoop, "solve", solve)
    np.save(tmp_path / "h.npy", H)
    assert main(["solve", str(tmp_path / "h.npy"), "--rate=1", "--capacity=3"]) == 0
    assert capsys.readouterr().err == "fastcoop: warning: It is in bits, not in bit/s.\n"


def test_names_from_a_file_cannot_drive_the_terminal(command):
    np.savez("h.npz", **{"\x1b[2J": H[0]})
    assert r"\x1b[2J" in command("h.npz", "--rate 1 --capacity 3", code=2)


def test_ctrl_c_is_quiet(command, monkeypatch):
    def interrupted(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(fastcoop, "solve", interrupted)
    assert command(H, "--rate 1 --capacity 3", code=130) == ""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_quiet_and_the_result_is_still_written(tmp_path):
    np.save(tmp_path / "h.npy", H)
    fastcoop.solve(H, rate=1, capacity=3).fronthaul_dual  # noqa: B018 (compile for both processes)
    reader, writer = os.pipe()
    os.close(reader)
    words = ["solve", "h.npy", "--rate=1", "--capacity=3", "--out=r.npz"]
    done = subprocess.run(
        [sys.executable, "-m", "fastcoop", *words],
        cwd=tmp_path,
        stdout=writer,
        stderr=subprocess.PIPE,
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert fastcoop.load_solution(tmp_path / "r.npz").feasible


# file, options, rate, capacity, noise, problems, first power, median power
REAL_FILES = """
techtile33_measured.npy --axes=bmk 4 2 1e-6 252 0.00423992722 0.00693666104
lofi_raytraced.mat --axes=mkb 0.5 4 4e-13 100 0.0149786524 0.0247963553
mumiso_v73.mat --axes=bbkm 2 3 0.01 100 0.268388834 0.249107494
ris_manyvars.mat --var=Hd_w --axes=kmb 1.5 3 1 100 6.53819871 13.6125081
cran_4rrh_30ue.mat --axes=mmk 2 2 1 1 24.382731 24.382731
isac_cellarray.mat --var=H_total{2} --axes=mk 4 3 1 1 0.234150032 0.234150032
munich_raytraced.npz --axes=kkmmbb 2,2,2,2,2,0,0,2,2,2 3 4e-13 16 0.000681886078 0.000777084502
"""


@needs_shared
@pytest.mark.parametrize("row", REAL_FILES.strip().splitlines(), ids=lambda row: row.split()[0])
def test_real_files_give_their_known_powers(command, row):
    name, *layout, rate, capacity, noise, size, first, median = row.split()
    if "v73" in name:
        pytest.importorskip("h5py")
    options = f"{' '.join(layout)} --rate {rate} --capacity {capacity} --noise {noise} --json"
    report = command(SHARED / name, options)
    assert report["status"] == ["optimal"] * int(size)
    powers = report["power"][0], np.median(report["power"])
    assert powers == pytest.approx((float(first), float(median)), rel=1e-8)


@needs_shared
def test_munich_names_the_users_out_of_reach_and_drops_just_them(command):
    options = "--axes kkmmbb --rate 2 --capacity 3 --noise 4e-13"
    text = command(SHARED / "munich_raytraced.npz", options)
    assert "16 infeasible" in text and "No antenna reaches users 5 and 6 " in text
    report = command(SHARED / "munich_raytraced.npz", f"{options} --admit --json")
    assert [np.flatnonzero(row).tolist() for row in report["dropped"]] == [[5, 6]] * 16
    powers = report["power"][0], np.median(report["power"])
    assert powers == pytest.approx((0.000681886078, 0.000777084502), rel=1e-8)
