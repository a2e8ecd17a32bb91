"""What `plumelib analyse` says at its end."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import plumelib as pl
from plumelib.io.series.delimited import write_csv
from plumelib.running import analyse as module
from plumelib.running.cli import cli
from plumelib.simulate.shore import shore_record


@pytest.fixture
def no_co2(tmp_path):
    """An hour of NOx and SO2 with three plumes."""
    time = pd.date_range("2024-05-01", periods=3600, freq="s", tz="UTC", name="time")
    peaks = sum(np.exp(-(((np.arange(3600) - at) / 20) ** 2)) for at in (900, 1800, 2700))
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 3600))
    record = {"nox_ppb": 5 + 80 * peaks + noise[0], "so2_ppb": 1 + 9 * peaks + noise[1]}
    pd.DataFrame(record, index=time).to_csv(tmp_path / "station.csv")
    return ["analyse", str(tmp_path / "station.csv"), "--out", str(tmp_path / "out"), "--no-report"]


def test_without_co2_no_verdicts_are_counted(no_co2):
    said = CliRunner().invoke(cli, [*no_co2, "--sulfur-limit", "0.1"]).stdout
    assert said.startswith("3 plumes, with nox_ppb as the tracer.\nWith no CO2")
    assert "undecided" not in said


def test_advice_comes_last_and_whole_though_notes_are_cut(no_co2, monkeypatch):
    real, many = module.analyse, [f"Sentence {n}." for n in range(50)]
    monkeypatch.setattr(
        module,
        "analyse",
        lambda *a, **k: replace(real(*a, **k), notes=[*many, *"x" * 50], advice=many),
    )
    said = CliRunner().invoke(cli, no_co2).output
    assert said.splitlines()[-50:] == many
    assert said.count(many[0]) == 1
    assert "20 more notes are in run.json" in said


@pytest.mark.parametrize(
    ("rejected", "advice"), [(0, "4 of 5 plumes"), (2, "2 of 3"), (4, ""), (5, "")]
)
def test_advice_leaves_out_what_a_review_rejected(tmp_path, rejected, advice):
    record, truth = shore_record(hours=1, peak_ppm=(20, 30), zero_checks=False)
    write_csv(record, tmp_path / "record.csv")
    start = record.index[0] - pd.to_timedelta([4, 3, 2, 1], "h")  # so these have no ratio
    windows = pd.DataFrame({"start": start, "end": start + pd.Timedelta(minutes=1)})
    windows = pd.concat([windows, truth[["start", "end"]].head(1)])
    windows["review_status"] = ["rejected"] * rejected + [""] * (5 - rejected)
    windows.to_csv(tmp_path / "review.csv", index=False)
    result = pl.analyse(tmp_path / "record.csv", windows=tmp_path / "review.csv")
    assert [text[: len(advice)] for text in result.advice] == [advice] * bool(advice)
