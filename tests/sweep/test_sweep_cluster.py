"""On a real Dask cluster of processes, a sweep gives the numbers that it gives on one thread."""

import os

import numpy as np
import pytest
from test_sweeps import without_times

import fastcoop
from fastcoop._cli import main
from fastcoop.scenarios import rayleigh

distributed = pytest.importorskip("distributed")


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
