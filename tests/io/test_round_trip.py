"""Every table that plumelib writes is read back wherever a table of its kind is taken."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from plumelib.io import read
from plumelib.io.side_table import read_encounters, read_side_table
from plumelib.io.windows import read_windows
from plumelib.running.cli import cli
from plumelib.species import AUXILIARY, PLATFORM, SPECIES
from plumelib.tables import as_text, csv_text

TEXTS = ["", "a;b", "a;b;c;d;e;f;g;h;i;j;k", "a|b", "a\tb", "x, y", 'the "Ørn"', "=1+1", "-x", "@1"]
TEXTS += ["ppb", "12:30", "2023-05-15", "7", "time", "# 1", "two\nlines", "a b c"]
OWN = ["opc_cm3", "cn3_cm3", "co2b_ppm", "h2o_ppm", "abs532_Mm", "ext532rh85_Mm"]


def times(rng, count):
    steps = rng.choice([0.1, 1, 60, 86400]) * rng.integers(1, 4, count).cumsum()
    start = pd.Timestamp("2023-05-03", tz="UTC")
    return (start + pd.to_timedelta(steps, "s").round("ms")).as_unit("us")


def results(rng, count):
    """Columns of numbers with gaps, and of awkward text, each alike in every row or not."""
    columns = {}
    for i in range(rng.integers(1, 6)):
        numbers = rng.lognormal(0, 5, count).round(3)
        columns[f"ef_{i}"] = np.where(rng.random(count) < rng.choice([0, 0.5, 1]), np.nan, numbers)
        columns[f"note_{i}"] = rng.choice(rng.choice(TEXTS, rng.integers(1, 4)), count)
    return pd.DataFrame(columns)[rng.permutation(list(columns))]


@pytest.mark.parametrize("seed", range(40))
def test_any_table_of_plumes_or_groups(seed, saved):
    rng = np.random.default_rng(seed)
    count = rng.choice([0, 1, 2, 7, 40])
    start, rest = times(rng, count), results(rng, count)
    spans = {"start": start, "peak": start, "end": start + pd.Timedelta(seconds=30)}
    plumes = pd.DataFrame(spans).join(rest).rename_axis("plume" if seed % 2 else None)
    path = saved(csv_text(plumes, 9))
    for reader in (read_windows, read_encounters):
        back = reader(path)
        assert (
            back[["start", "end"]].to_numpy().tolist() == plumes[["start", "end"]].values.tolist()
        )
        assert back[rest.columns].fillna("").values.tolist() == as_text(rest, 9).values.tolist()
    groups = rest.assign(group=[f"g{i}" for i in range(count)], mean=1.5)
    groups = groups[rng.permutation(groups.columns)]
    back = read_side_table(saved(csv_text(groups, 9)), numbers=["mean", "ef_0"], text=["group"])
    assert (list(back), back.group.tolist()) == (list(groups), groups.group.tolist())
    np.testing.assert_allclose(back.ef_0, groups.ef_0)


@pytest.mark.parametrize("seed", range(20))
def test_any_record(seed, saved):
    rng = np.random.default_rng(seed)
    names = [*SPECIES, *PLATFORM, *AUXILIARY, *OWN]
    names = rng.choice(names, rng.choice([1, 3, len(names)]), replace=False).tolist()
    names += ["nox_b_ppb"] * ("nox_ppb" in names)
    names += np.geomspace(rng.choice([3, 20]), 800, rng.choice([0, 3, 30])).round(2).tolist()
    index = times(rng, rng.choice([1, 2, 50])).rename("time")
    record = pd.DataFrame(rng.uniform(0, 90, (len(index), len(names))), index, names)
    record.iloc[1:] = record.iloc[1:].mask(rng.random(record.iloc[1:].shape) < 0.3)
    record = record.dropna(how="all")
    back, _ = read(saved(csv_text(record, 15)))
    pd.testing.assert_frame_equal(back, record, check_freq=False, check_column_type=False)


def test_the_plumes_of_a_run_are_the_windows_of_the_next(tmp_path, saved):
    rng, seconds = np.random.default_rng(0), np.arange(1800)
    peaks = sum(np.exp(-(((seconds - at) / 10) ** 2)) for at in (400, 900, 1400))
    index = pd.date_range("2023-05-15", periods=1800, freq="s", tz="UTC", name="time")
    columns = {"co2_ppm": (410, 5), "nox_ppb": (3, 80), "so2_ppb": (1, 0), "cn_cm3": (900, 0)}
    record = {c: rng.normal(air, 0.1, 1800) + rise * peaks for c, (air, rise) in columns.items()}
    path = str(saved(csv_text(pd.DataFrame(record, index), 6)))
    first, second = tmp_path / "first", tmp_path / "second"
    for more in (["--out", first], ["--out", second, "--windows", first / "plumes.csv"]):
        assert (
            CliRunner().invoke(cli, ["analyse", path, "--no-report", *map(str, more)]).exit_code
            == 0
        )
    windows = [read_windows(run / "plumes.csv")[["start", "end"]] for run in (first, second)]
    assert len(windows[0]) == 3 and windows[0].equals(windows[1])
