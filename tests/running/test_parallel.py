"""A cluster's failures, on a scheduler and workers of our own at the loopback address."""

import os
from functools import partial

import pytest
from click.testing import CliRunner

from plumelib.errors import InputError
from plumelib.running.cli import cli
from plumelib.running.parallel import workers
from plumelib.simulate.coast import write_station

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    write_station(folder, days=2, onshore=True, whole_year=False)
    return folder / "smps.txt"


def run(command, file, out, *options):
    words = [command, str(file), "--out", str(out), "--no-report", *options]
    return CliRunner().invoke(cli, words, catch_exceptions=False)


@pytest.mark.parametrize("command", ["analyse", "contribution"])
def test_with_no_worker_a_command_says_so_and_gives_up(station, tmp_path, monkeypatch, command):
    monkeypatch.setenv("PLUMELIB_WORKER_WAIT_S", "0.1")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        result = run(command, station, tmp_path, "--scheduler", cluster.scheduler_address)
    assert result.exit_code == 2
    assert "waiting up to 0.1 s for a worker" in result.stderr
    assert "no worker came" in result.stderr


def test_a_scheduler_that_stops_is_reported():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        workers(cluster.scheduler_address) as map_pieces,
    ):
        cluster.loop.add_callback(cluster.loop.call_later, 0.3, cluster.scheduler.close)
        with pytest.raises(InputError, match="it stopped"):
            map_pieces(abs, [1], "reading")


def test_one_death_is_survived_and_a_deadly_piece_is_named(station, tmp_path, monkeypatch):
    def deadly(function, always, *piece):
        if always or not died.exists():
            died.touch()
            os._exit(1)
        return function(*piece)

    def submit(client, function, *piece, **options):
        return real_submit(client, partial(deadly, function, always), *piece, **options)

    died, real_submit = tmp_path / "died", distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "submit", submit)
    run("contribution", station, tmp_path / "here")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
    ):
        on_cluster = ("--scheduler", cluster.scheduler_address)
        always = False
        survived = run("contribution", station, tmp_path / "there", *on_cluster)
        always = True
        failed = run("contribution", station, tmp_path / "never", *on_cluster)
    assert (survived.exit_code, died.exists()) == (0, True)
    for name in ("days.csv", "series.csv"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
    assert failed.exit_code == 2
    assert f"piece 1 of 1 ({station}) killed every worker" in failed.stderr
