"""On a real Dask cluster of processes, a sweep gives the numbers that it gives on one thread."""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sweep_results import without_times

import fastcoop
from fastcoop._cli import main
from fastcoop._sweep.tally import Totals
from fastcoop.scenarios import rayleigh

distributed = pytest.importorskip("distributed")
LONG = {"rate": 1.0, "draws": 5 * 1024}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_runs_on_a_scheduler(client, tmp_path):
    local = fastcoop.sweep(draws=3000, threads=1)
    options = ["--scheduler", client.scheduler.address, "--out", str(tmp_path / "t.csv")]
    assert main(["sweep", "--draws", "3000", *options]) == 0
    rows = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)
    assert rows["mean_power"].tolist() == local.grid().tolist()


def test_given_channels_and_errors_cross_the_cluster(client):
    channels = rayleigh(3, 4, draws=1500, seed=0)
    remote = fastcoop.sweep(channels, n_users=[2, 3], client=client)
    assert without_times(remote) == without_times(fastcoop.sweep(channels, n_users=[2, 3]))
    with pytest.raises(ValueError, match="scenario must return"):
        fastcoop.sweep(lambda *size, draws, seed: [], client=client)


def test_a_worker_that_dies_in_mid_sweep_changes_nothing(client, tmp_path):
    log, tombstone = tmp_path / "log", tmp_path / "tombstone"

    def fatal(n_users, n_antennas, *, draws, seed):
        """The first worker to find 6 chunks begun ends its own process, without a goodbye."""
        with open(log, "a") as file:
            print(os.getpid(), seed, file=file)
        if len(log.read_text().splitlines()) >= 6:
            try:
                tombstone.mkdir()
            except FileExistsError:
                pass
            else:
                (tombstone / str(os.getpid())).touch()
                os._exit(1)
        return rayleigh(n_users, n_antennas, draws=draws, seed=seed)

    workers = set(client.run(os.getpid).values())
    options = {"rate": [1.0, 1.4], "draws": 16 * 1024, "seed": 5}
    remote = fastcoop.sweep(fatal, client=client, **options)
    assert without_times(remote) == without_times(fastcoop.sweep(threads=1, **options))
    pids, seeds = zip(*map(str.split, log.read_text().splitlines()), strict=True)
    assert int(next(tombstone.iterdir()).name) in workers and str(os.getpid()) not in pids
    assert len(set(seeds)) == 16 < len(seeds)  # the lost work was done again


def test_every_model_crosses_the_cluster(client):
    options = {"n_users": 2, "n_antennas": 4, "antennas_per_ap": 2, "link_capacity": 6}
    options |= {"n_subcarriers": 2, "pilot_power": 1e-4, "max_ap_power": 1e-5, "draws": 20}
    options |= {"objective": "sum-rate", "cdf": True}
    local = fastcoop.sweep("indoor", **options, threads=1)
    remote = fastcoop.sweep("indoor", **options, client=client)
    assert without_times(remote) == without_times(local) and remote.cdfs == local.cdfs


def test_a_cdf_crosses_the_cluster(client):
    options = {"objective": "max-min", "max_power": [5, 50], "cdf": True, "draws": 2500}
    assert without_times(fastcoop.sweep(**options, client=client)) == without_times(
        fastcoop.sweep(**options)
    )


@pytest.fixture
def sizes(client, monkeypatch):
    """The bytes of each call that is submitted."""
    sizes, submit = [], client.submit

    def weighed(*call, **options):
        sizes.append(len(pickle.dumps([x for x in call if not isinstance(x, distributed.Future)])))
        return submit(*call, **options)

    monkeypatch.setattr(client, "submit", weighed)
    return sizes


def test_given_channels_are_sent_once_and_few_at_a_time(client, sizes, monkeypatch):
    channels, rates = rayleigh(2, 4, draws=6 * 1024, seed=0), np.linspace(0.1, 1, 24)
    chunk, in_flight, after = channels.nbytes // 6, [], Totals.after

    def counted(totals, *outcome):
        """Each chunk has three tasks."""
        in_flight.append(sum(size > chunk for size in sizes) - totals.tasks // 3)
        return after(totals, *outcome)

    local = fastcoop.sweep(channels, rate=rates, threads=1)
    monkeypatch.setattr(Totals, "after", counted)
    monkeypatch.setattr("fastcoop._sweep.cluster._BYTES", 2 * chunk)
    monkeypatch.setattr("fastcoop._sweep.cluster._BYTES_A_THREAD", 0)
    assert without_times(fastcoop.sweep(channels, rate=rates, client=client)) == without_times(
        local
    )
    assert channels.nbytes < sum(sizes) < 1.1 * channels.nbytes and max(in_flight) == 2


def test_given_channels_outlive_the_worker_that_holds_them(tmp_path, monkeypatch):
    """The test replaces the worker itself, as Dask's nannies sometimes fail to."""
    channels, rates = rayleigh(2, 4, draws=3 * 1024, seed=0), np.linspace(0.1, 1, 24)
    local, after = fastcoop.sweep(channels, rate=rates, threads=1), Totals.after

    def fatal(totals, *outcome):
        if not totals.tasks:
            cluster.sync(cluster.workers[0].close)
            cluster.scale(2)
        return after(totals, *outcome)

    monkeypatch.setattr(Totals, "after", fatal)
    monkeypatch.setattr("fastcoop._sweep.cluster._AHEAD", 1)  # Some tasks are submitted later.
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = fastcoop.sweep(channels, rate=rates, client=client)
    assert without_times(remote) == without_times(local)


def test_a_task_that_loses_too_many_workers_names_the_setting(client):
    def allow(failures, dask_scheduler):
        dask_scheduler.allowed_failures = failures

    client.run_on_scheduler(allow, 0)
    try:
        with pytest.raises(ConnectionError, match=r"scheduler\.allowed-failures.*out of memory"):
            fastcoop.sweep(lambda *size, draws, seed: os._exit(1), client=client)
    finally:
        client.run_on_scheduler(allow, 3)
        client.wait_for_workers(2)


def test_a_workers_warning_reaches_the_caller_once(client):
    def in_kilometres(*size, draws, seed):
        return fastcoop.scenarios.cell_free(*size, draws=draws, seed=seed, side=1)

    with pytest.warns(UserWarning, match="metres") as caught:
        fastcoop.sweep(in_kilometres, **LONG, noise_dbm=-94, client=client)
    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]


def test_a_comparison_task_carries_only_its_own_draw(client, sizes):
    pytest.importorskip("cvxpy")
    channels = rayleigh(2, 2, draws=1000, seed=0)
    result = fastcoop.sweep(channels, rate=0.5, compare=True, compare_draws=2, client=client)
    batch, *others = sizes
    assert batch > channels.nbytes and max(others) < 2000
    power = fastcoop.solve(channels[:2], rate=0.5, capacity=3).power
    assert result.grid(method="sdr") == pytest.approx(power.mean(), rel=1e-4)


def test_a_worker_with_another_version_is_named_before_any_work(client):
    def install(version):
        sys.modules["fastcoop"].__version__ = version

    fastcoop.sweep(draws=1, client=client)
    odd = min(client.nthreads())
    client.run(install, "0.0.1", workers=[odd])
    try:
        with pytest.raises(ImportError, match=f"but the worker {odd} has 0.0.1. Install"):
            fastcoop.sweep(pytest.fail, client=client)
    finally:
        client.run(install, fastcoop.__version__)


def test_a_worker_that_was_not_checked_refuses_another_version(client, monkeypatch):
    monkeypatch.setattr(fastcoop, "__version__", "99")
    monkeypatch.setattr(client, "run", lambda *question, **options: {})
    with pytest.raises(ImportError, match=r"needs fastcoop 99 .* joined later"):
        fastcoop.sweep(draws=1, client=client)


def gated(folder):
    """A scenario whose chunks, after those of the first two seeds, wait for the file `open`."""
    seeds = []
    fastcoop.sweep(
        lambda *size, draws, seed: seeds.append(seed) or rayleigh(*size, draws=draws, seed=seed),
        **LONG,
        threads=1,
    )
    early = list(dict.fromkeys(seeds))[:2]

    def scenario(n_users, n_antennas, *, draws, seed):
        for _ in range(0 if seed in early else 1200):
            if (folder / "open").exists():
                break
            time.sleep(0.05)
        return rayleigh(n_users, n_antennas, draws=draws, seed=seed)

    return scenario


def wait_for(path, running):
    for _ in range(2400):
        if path.exists() or running.done():
            break
        time.sleep(0.05)
    assert path.exists(), running.result(0)


def test_a_restart_gives_a_message_and_the_sweep_resumes(client, tmp_path, monkeypatch):
    monkeypatch.setattr("fastcoop._sweep.checkpoint.INTERVAL", 0)
    scenario, path = gated(tmp_path), tmp_path / "totals.json"
    options = LONG | {"checkpoint": path}
    with ThreadPoolExecutor(2) as pool:
        running = pool.submit(fastcoop.sweep, scenario, client=client, **options)
        wait_for(path, running)
        # Dask does not always bring a busy worker back, so nothing here depends on that.
        pool.submit(client.restart, timeout=20, wait_for_workers=False)
        with pytest.raises(ConnectionError, match=r"restarted.*resume from .*totals\.json"):
            running.result(120)
        (tmp_path / "open").touch()
    resumed = fastcoop.sweep(scenario, **options)
    assert without_times(resumed) == without_times(fastcoop.sweep(**LONG))


@pytest.fixture
def own_scheduler(tmp_path):
    """Starts a scheduler in a process that can be killed, and gives the process and its address."""
    started = []

    def start(first=""):
        script = f"""if True:
            import asyncio, sys
            from distributed import Scheduler
            {first}
            async def serve():
                local = {{"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}}
                async with Scheduler(**local) as scheduler:
                    print(scheduler.address, flush=True)
                    await asyncio.sleep(300)
            asyncio.run(serve())
        """
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        started.append(subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes))
        return started[-1], started[-1].stdout.readline().strip()

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_a_scheduler_without_fastcoop_is_named(own_scheduler, capsys):
    _, address = own_scheduler("sys.modules['fastcoop'] = None")
    assert main(["sweep", "--scheduler", address]) == 2
    assert "the scheduler cannot import it" in capsys.readouterr().err


def test_a_lost_scheduler_ends_the_command_with_a_message(own_scheduler):
    scheduler, address = own_scheduler()
    command = [sys.executable, "-m", "fastcoop", "sweep", "--scheduler", address, "--progress"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
        while running.stderr.read(1) not in ("%", ""):  # The bar shows that the checks are over.
            pass
        scheduler.kill()
        try:
            _, printed = running.communicate(timeout=120)
        finally:
            running.kill()
    assert running.returncode == 2 and "Traceback" not in printed, printed
    assert "scheduler was lost" in printed and "--checkpoint" in printed
