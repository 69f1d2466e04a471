"""`fastcoop sweep` prints, writes and refuses what it should."""

import subprocess
import sys

import numpy as np
import pytest

import fastcoop
from fastcoop._cli import main
from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_papers_experiment_needs_no_extra_and_each_option_names_its_own():
    script = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["matplotlib", "cvxpy", "dask", "distributed", "h5py"]))
        from fastcoop._cli import main
        options = [[], ["--compare"], ["--plot", "a.png"], ["--scheduler", "unused"]]
        print([main(["sweep", *more]) for more in options])
    """
    expected = fastcoop.sweep().grid()
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert lines[-1] == "[0, 2, 2, 2]", done.stderr
    table = np.loadtxt(lines[3:9])
    assert table[:, :3].tolist() == [[rate / 10, 200, 0] for rate in range(2, 13, 2)]
    assert table[:, 4] == pytest.approx(expected, rel=1e-5)
    for extra, line in zip(
        ("reference", "plot", "cluster"), done.stderr.splitlines()[-3:], strict=True
    ):
        assert extra in line


def test_a_file_is_swept_into_a_table_and_a_figure(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    channels = rayleigh(2, 4, draws=6, seed=0)
    np.save("h.npy", channels.T)
    options = "--axes mkb --sinr-db -3,0 --antennas 3,4 --noise-dbm 20 --progress"
    outputs = "--out t.csv --plot f.pdf --plot-x antennas"
    assert main(["sweep", "h.npy", *options.split(), *outputs.split()]) == 0
    rows = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert len(rows) == 4
    for row in rows:
        part = channels[..., : int(row["n_antennas"])]
        power = fastcoop.solve(part, sinr_db=row["sinr_db"], capacity=3, noise=0.1).power
        assert row["mean_power"] == pytest.approx(power.mean())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.pdf", "h.npy", "t.csv"]
    printed = capsys.readouterr()
    assert printed.out.startswith("6 given channels") and "24" in printed.err


def test_power_limits_are_swept():
    pytest.importorskip("matplotlib")
    options = "--rate 0.8 --draws 30 --max-power 3.5 --max-antenna-power 0.4,inf --out t.csv"
    assert main(["sweep", *options.split(), "--plot=f.png", "--plot-x=max-antenna-power"]) == 0
    rows = np.genfromtxt("t.csv", delimiter=",", names=True)
    limits = {"max_power": 3.5, "max_antenna_power": rows["max_antenna_power"][:, None, None]}
    solution = fastcoop.solve(rayleigh(10, 8, draws=30, seed=0), rate=0.8, capacity=3, **limits)
    assert rows["feasible"].tolist() == solution.feasible.sum(1).tolist()
    assert 0 < rows["feasible"][0] < rows["feasible"][1] < 30
    assert rows["mean_power"] == pytest.approx(solution.power.mean(1, where=solution.feasible))


def test_the_cdf_of_a_cell_free_network(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    network = "--scenario cell-free --users 3 --antennas 8 --antennas-per-ap 4 --capacity 2,4"
    options = "--max-ap-power 1 --max-min --draws 20 --cdf --checkpoint c.json"
    outputs = "--plot cdf.png --out table.csv --cdf-out cdf.csv"
    assert main(["sweep", *f"{network} {options} {outputs}".split()]) == 0
    best = fastcoop.maximize_min_sinr(
        cell_free(3, 8, draws=20, seed=0, antennas_per_ap=4),
        capacity=np.array([2, 4])[:, None, None],
        noise=CELL_FREE_NOISE,
        max_group_power=1,
        groups=np.arange(8) // 4,
    )
    rates = np.log2(1 + best.min_sinr)
    table, cdf = (np.genfromtxt(n, delimiter=",", names=True) for n in ("table.csv", "cdf.csv"))
    assert table["mean_min_rate"] == pytest.approx(rates.mean(axis=1), rel=1e-5)
    assert cdf["user_rate"][cdf["probability"] == 1] == pytest.approx(rates.max(axis=1), rel=2e-3)
    assert (tmp_path / "cdf.png").read_bytes().startswith(b"\x89PNG")
    first = capsys.readouterr().out
    assert main(["sweep", *f"{network} {options}".split()]) == 0
    assert capsys.readouterr().out == first  # even the times, as nothing is solved again
    assert main(["sweep", *f"{network} {options} --seed 1".split()]) == 2
    assert "seed was 0 and is 1" in capsys.readouterr().err


def test_the_cdf_of_access_points_that_share_a_link(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    network = "--scenario cell-free --users 2 --antennas 4 --antennas-per-ap 2 --link-capacity 4,8"
    options = "--max-ap-power 1 --max-min --draws 20 --cdf --plot cdf.png --out table.csv"
    assert main(["sweep", *f"{network} {options}".split()]) == 0
    best = fastcoop.maximize_min_sinr(
        cell_free(2, 4, draws=20, seed=0, antennas_per_ap=2),
        capacity=np.array([4, 8])[:, None, None],
        noise=CELL_FREE_NOISE,
        max_group_power=1,
        **dict.fromkeys(["groups", "links"], (0, 0, 1, 1)),
    )
    table = np.genfromtxt("table.csv", delimiter=",", names=True)
    assert table["link_capacity"].tolist() == [4, 8]
    assert table["mean_min_rate"] == pytest.approx(best.rate.min(axis=-1).mean(axis=-1))
    assert (tmp_path / "cdf.png").read_bytes().startswith(b"\x89PNG")
    assert "local optima" in capsys.readouterr().out


def test_the_flags_of_the_models_reach_the_sweep():
    flags = "--scenario indoor --users 3 --antennas 4 --draws 5 --sum-rate --no-search"
    flags += " --max-power 1e-4 --subcarriers 2 --delay-spread 3e-7 --subcarrier-spacing 1e6"
    assert main(["sweep", *f"{flags} --pilot-power 1e-5 --pilots 2 --out t.csv".split()]) == 0
    expected = fastcoop.sweep(
        "indoor",
        **{"n_users": 3, "n_antennas": 4, "draws": 5, "objective": "sum-rate", "search": False},
        **{"n_subcarriers": 2, "delay_spread": 3e-7, "subcarrier_spacing": 1e6},
        **{"max_power": 1e-4, "pilot_power": 1e-5, "n_pilots": 2},
    )
    row = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert row["mean_sum_rate"] == expected.grid("mean_sum_rate")


def test_a_file_of_estimated_carriers_is_swept():
    channel = rayleigh(2, 3, draws=(4, 2), seed=0)
    error = np.abs(rayleigh(2, 3, draws=(4, 2), seed=1)) / 50
    np.savez("h.npz", H=channel, E=error)
    flags = "h.npz --var H --error-var E --wideband --rate 0.5 --out t.csv"
    assert main(["sweep", *flags.split()]) == 0
    power = fastcoop.solve(channel, rate=0.5, capacity=3, channel_error=error).power
    row = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert (row["draws"], row["mean_power"]) == (4, pytest.approx(power.sum(axis=1).mean()))


def test_a_plot_without_matplotlib_is_refused_before_any_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "fastcoop._sweep.plot", raising=False)
    monkeypatch.setattr("fastcoop._sweep.run.work", pytest.fail)
    assert main(["sweep", "--plot", "figure.png"]) == 2
    assert "Matplotlib, which cannot be imported (import of matplotlib" in capsys.readouterr().err


def test_a_file_of_path_loss_gets_one_plain_warning(capsys):
    np.save("h.npy", cell_free(2, 4, draws=3, seed=0))
    assert main(["sweep", "h.npy"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("fastcoop: warning: ") and "--noise-dbm" in line


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("h.csv --out h.csv", "would overwrite the channel file"),
        ("h.csv --seed 1", "--seed is for a scenario"),
        ("h.csv --scenario rayleigh", "not allowed with"),
        ("--axes km", "none is given"),
        ("--shape 2,2", "--shape 2,2 is for a channel FILE"),
        ("--order F", "--order F is for a channel FILE"),
        ("--parts mag,deg", "--parts mag,deg is for a channel FILE"),
        ("--columns h", "--columns h is for a channel FILE"),
        ("--skip-rows 0", "--skip-rows 0 is for a channel FILE"),
        ("--error-var E", "are for a channel FILE"),
        ("--wideband", "--subcarriers for a scenario"),
        ("h.csv --pilot-power 1", "--pilot-power is for a scenario"),
        ("--link-capacity 4", "needs --antennas-per-ap"),
        ("--link-capacity 4 --capacity 4", "not allowed with"),
        (
            "--link-capacity 4 --antennas-per-ap 2 --plot a.png --plot-x capacity",
            "needs --capacity",
        ),
        ("--no-search", "goes with --sum-rate"),
        ("--sum-rate", "--sum-rate needs --max-power"),
        ("--out missing/t.csv", "there is no folder"),
        ("--out t.xlsx", "must end in .csv"),
        ("--plot-x users", "needs --plot"),
        ("--plot a.png --plot-x max-power", "needs --max-power"),
        ("--max-antenna-power -1", "max_antenna_power is -1"),
        ("--max-min", "needs --max-power, --max-antenna-power or --max-ap-power"),
        ("--max-min --max-power 1 --rate 1", "not allowed with"),
        ("--max-min --max-power 1 --plot a.png --plot-x target", "has no target"),
        (
            "--max-min --max-power 1 --out t.csv --cdf-out t.csv",
            "would overwrite the file of --out",
        ),
        ("--cdf", "--cdf needs --max-min"),
        ("--plot-time", "needs --plot"),
        ("--plot a.png --plot-x antennas-per-ap", "needs --antennas-per-ap"),
        ("--checkpoint h.csv", "must end in .json"),
        ("--users 2,0", "whole number"),
        ("--capacity -1", "capacity"),
        ("--scheduler=", "needs an address"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(options, message, tmp_path, capsys):
    (tmp_path / "h.csv").write_text("1,0\n0,1\n")
    assert main(["sweep", *options.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
    assert [path.read_text() for path in tmp_path.iterdir()] == ["1,0\n0,1\n"]
