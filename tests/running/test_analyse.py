import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import plumelib
from plumelib.io.series.delimited import write_csv
from plumelib.io.series.icartt import write_icartt
from plumelib.running import archive
from plumelib.running.cli import cli
from plumelib.simulate.shore import scored, shore_record


def command(*words):
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)


def analysed(out, *words):
    result = command("analyse", *words, "--out", out, "--no-report")
    assert result.exit_code == 0, result.output
    return pd.read_csv(out / "plumes.csv", parse_dates=["start", "peak", "end"])


@pytest.fixture(scope="module")
def shore(tmp_path_factory):
    path = tmp_path_factory.mktemp("shore") / "record.csv"
    record, truth = shore_record(0, hours=2, zero_checks=False)
    write_csv(record, path)
    return path, record, truth


def test_from_file_to_tables(shore, tmp_path):
    path, _, truth = shore
    plumes = analysed(tmp_path, path, "--sulfur-limit", 0.5)
    ships = scored(plumes, truth)
    assert len(plumes) == len(truth)
    assert list(ships["ef_nox"]) == pytest.approx(list(3.332 * ships["true_nox_per_co2"]), rel=0.2)
    assert (ships["true_fuel_sulfur_pct"][ships["sulfur_verdict"] == "above"] > 0.5).all()
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["inputs"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert run["settings"]["plumes"]["sulfur_limit_pct"] == 0.5
    assert [a["species"] for a in run["analysers"]] == ["co2", "nox", "so2"]
    assert sorted(p.name for p in tmp_path.iterdir()) == ["plumes.csv", "run.json"]
    assert list(plumelib.analyse(path).plumes["peak"]) == list(plumes["peak"])


def test_a_file_for_each_instrument_gives_the_same(shore, tmp_path):
    path, record, _ = shore
    (tmp_path / "in").mkdir()
    write_icartt(record[["co2_ppm"]], tmp_path / "in" / "a.ict")
    write_csv(
        record[["nox_ppb", "so2_ppb"]].rename(columns={"so2_ppb": "x"}), tmp_path / "in/b.csv"
    )
    (config := tmp_path / "in" / "settings.toml").write_text('[read.columns]\nx = "so2_ppb"\n')
    apart = analysed(tmp_path / "apart", tmp_path / "in", "--config", config)
    pd.testing.assert_frame_equal(apart, analysed(tmp_path / "whole", path), check_like=True)


def test_bad_input_exits_2_and_leaves_earlier_results(shore, tmp_path):
    analysed(tmp_path, shore[0])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    (empty := tmp_path.parent / "empty.csv").touch()
    for words in (
        [empty],
        ["nowhere.csv"],
        [shore[0], "--sulfur-limit", -1],
        [shore[0], "--ais", empty],
    ):
        result = command("analyse", *words, "--out", tmp_path)
        assert result.exit_code == 2
        assert result.stderr.startswith("Error: ")
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_input_is_never_overwritten(shore, tmp_path):
    own = shutil.copy(shore[0], tmp_path / "plumes.csv")
    result = command("analyse", own, "--out", tmp_path)
    assert (result.exit_code, own.read_bytes()) == (2, shore[0].read_bytes())


def test_an_interrupted_run_leaves_earlier_results(shore, tmp_path, monkeypatch):
    analysed(tmp_path, shore[0])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("plumelib.running.report.write_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        plumelib.analyse(shore[0], tmp_path, method="slope")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_example_is_labelled_simulated_and_its_ships_are_named(tmp_path):
    folder = tmp_path / "example"
    assert command("example", folder).exit_code == 0
    assert command("example", folder).exit_code == 2
    plumes = analysed(tmp_path / "out", folder, "--ais", folder / "ais.csv")
    truth = pd.read_csv(folder / "truth" / "plumes.csv")
    assert list(plumes["mmsi"]) == list(truth["mmsi"])
    assert set(plumes["basis"]) == {"simulated"}
    assert len(pd.read_csv(tmp_path / "out" / "ships.csv")) == len(truth)
    coast = plumelib.contribution(folder / "coast" / "smps.txt", tmp_path / "share", report=False)
    assert coast.summary.startswith("Simulated data.")
    assert coast.days["ship_n_low_pct"].between(1, 50).all()


def test_help_imports_nothing_heavy():
    code = "import sys, plumelib.running.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_report_without_plumes_or_co2(tmp_path):
    time = pd.date_range("2024-01-01", periods=600, freq="s", tz="UTC", name="time")
    noise = np.random.default_rng(0).normal(900, 20, 600)
    write_csv(pd.DataFrame({"cn_cm3": noise}, time), tmp_path / "quiet.csv")
    assert plumelib.analyse(tmp_path / "quiet.csv", tmp_path).plumes.empty
    assert "no emission factors" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Six days at 5 s, as one file and as daily ones, with a plume astride every midnight."""
    folder = tmp_path_factory.mktemp("days")
    record = shore_record(1, hours=132, interval_s=3000)[0].iloc[::5].copy()
    to_midnight = (record.index - record.index.round("D")).total_seconds().to_numpy()
    record += np.outer(np.exp(-0.5 * (to_midnight / 40) ** 2), [30, 450, 30])
    write_csv(record, folder / "whole.csv")
    (folder / "daily").mkdir()
    for day, own in record.groupby(record.index.date):
        write_csv(own, folder / "daily" / f"{day}.csv")
    analysed(folder / "out", folder / "whole.csv")
    return folder / "daily", (folder / "out" / "plumes.csv").read_bytes()


@pytest.mark.parametrize("in_memory_bytes", [0, 10**9])
def test_daily_files_give_the_plumes_of_one_file(days, tmp_path, monkeypatch, in_memory_bytes):
    monkeypatch.setattr(archive, "_IN_MEMORY_BYTES", in_memory_bytes)
    plumes = analysed(tmp_path, days[0])
    assert (tmp_path / "plumes.csv").read_bytes() == days[1]
    assert (plumes["start"].dt.date != plumes["end"].dt.date).sum() == 5


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(days, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        pids, killed, finished = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not killed and not finished.wait(0.005):
                for worker, tasks in client.processing().items():
                    if tasks and not killed:
                        os.kill(pids[worker], 9)
                        killed.append(worker)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            analysed(tmp_path, days[0], "--scheduler", cluster.scheduler_address)
        finally:
            finished.set()
            killer.join()
    assert killed
    assert (tmp_path / "plumes.csv").read_bytes() == days[1]


def holding(plumes, clock):
    time = pd.Timestamp(f"{plumes['peak'][0]:%Y-%m-%d} {clock}", tz="UTC")
    (row,) = plumes.index[(plumes["start"] <= time) & (time <= plumes["end"])]
    return plumes.loc[row]


def test_tyne_with_no_settings(field_data, tmp_path):
    plumes = analysed(tmp_path, field_data / "ship-plumes" / "tyne_2023-05-15.csv")
    logged = ["09:35:21", "09:51:05", "09:54:47", "09:56:35", "10:18:53", "11:14:05"]
    ships = pd.DataFrame([holding(plumes, clock) for clock in logged])
    assert ships.index.is_unique and ships["ef_nox"].notna().all()
    assert len(plumes) <= 20
    assert list(ships["nox_per_co2"].iloc[[0, 2, 3]]) == pytest.approx([6.2, 21.3, 12.5], rel=0.25)
    assert list(ships["flags"].fillna("").str.contains("overlapping")) == [0, 0, 1, 1, 0, 0]


def test_tyne_in_the_authors_windows(field_data, tmp_path):
    folder = field_data / "ship-plumes"
    options = "--method", "slope", "--windows", folder / "tyne_windows.csv"
    plumes = analysed(tmp_path, folder / "tyne_2023-05-15.csv", *options)
    assert len(plumes) == 3
    assert np.allclose(plumes["nox_per_co2"], plumes["published_nox_per_co2"], rtol=0.15, atol=0)


def test_faam_gives_its_three_passes(field_data, tmp_path):
    plumes = analysed(tmp_path, field_data / "ship-plumes" / "faam_c181_2019-07-12.csv")
    assert [holding(plumes, t).name for t in ("11:02:11", "11:06:27", "11:10:19")] == list(
        plumes.index
    )
    assert plumes["nox_per_co2"].mean() == pytest.approx(21.1, rel=0.25)
    assert plumes["fuel_sulfur_pct"].between(1, 3.5).all()


def test_polar6_merges_and_runs(field_data, tmp_path):
    (config := tmp_path / "settings.toml").write_text('[read.columns]\nconc = "cn_cm3"\n')
    plumes = analysed(tmp_path, *sorted((field_data / "polar6-2015").iterdir()), "--config", config)
    assert {"ef_cn", "ef_co"} <= set(plumes)
    assert json.loads((tmp_path / "run.json").read_text())["tracer"] == "cn_cm3"
