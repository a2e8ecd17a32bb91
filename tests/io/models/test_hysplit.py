import contextlib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plumelib.errors import InputError
from plumelib.io.models.hysplit import is_hysplit, read_hysplit, read_trajectories
from plumelib.running.inspect import table_csv
from plumelib.settings import Settings

HEADER = """\
     1     1
    CDC1    79     1     1     0     0
     2 BACKWARD OMEGA
    79     1     1     0   56.444 -108.152   100.0
    79     1     1     0   56.444 -108.152   500.0
     2 PRESSURE MIXDEPTH
"""
POINTS = """\
     1     1    79     1     1     0     0     0    0.0   56.444 -108.152    100.0   1001.0    400.0
     2     1    79     1     1     0     0     0    0.0   56.444 -108.152    500.0    955.0    400.0
     1     1    78    12    31    23     0     0   -1.0   56.500 -108.600    110.0   1000.0    420.0
     2     1    78    12    31    23     0     0   -1.0   56.700 -108.900    520.0    953.0    450.0
"""


def read(folder, text):
    (folder / "tdump").write_text(text)
    return read_hysplit(folder / "tdump")


@pytest.mark.parametrize(
    "text",
    [
        HEADER + POINTS,
        HEADER + POINTS.replace("    4", "\n    4"),
        HEADER + POINTS.replace(" -108", "-108"),
        HEADER + POINTS.replace("-108.600", "251.400").rstrip(),
        HEADER + POINTS.replace("   1000.0", "*********"),
        (HEADER + POINTS).replace("2 BACK", "2BACK").replace("2 PRESSURE ", "2PRESSURE"),
        HEADER.replace("   500.0", "1000.000") + POINTS,
        (HEADER + POINTS).replace("    79", "  1979").replace("    78", "  1978"),
    ],
    ids=["plain", "wrapped", "fused", "0 to 360", "overflow", "old", "wide", "four digits"],
)
def test_endpoints(tmp_path, text):
    assert is_hysplit(text)
    table, metadata = read(tmp_path, text)
    assert table["trajectory"].tolist() == [1, 1, 2, 2]
    assert table.index[1] == pd.Timestamp("1978-12-31 23:00", tz="UTC")
    assert (table["start"] == pd.Timestamp("1979-01-01", tz="UTC")).all()
    point = table.iloc[1][["age_h", "lat", "lon", "height_m", "mixdepth"]]
    assert point.tolist() == pytest.approx([-1, 56.5, -108.6, 110, 420])
    assert not metadata.warnings


def test_ages_count_from_each_trajectorys_own_start(tmp_path):
    header = HEADER.replace("79     1     1     0   56.444 -108.152   5", "78 12 31 23 56 -108 5")
    points = POINTS.replace("23     0     0   -1.0   56.7", "22 0 0 -2.0 56.7")
    assert read(tmp_path, header + points)[0]["age_h"].tolist() == [0, -1, 0, -1]


def test_a_header_alone_has_no_rows(tmp_path):
    table, metadata = read(tmp_path, HEADER)
    assert table.empty
    assert metadata.warnings == ["2 of 2 trajectories have no endpoint"]


@pytest.mark.parametrize("lost", [4, 30])
def test_a_cut_endpoint_is_left_out(tmp_path, lost):
    table, metadata = read(tmp_path, HEADER + POINTS[:-lost])
    assert len(table) == 3
    assert "cut short" in metadata.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + POINTS.replace("    12    31", "     2    31", 1), "line 9"),
        (HEADER + POINTS.replace("955.0", ""), "line 9"),
        (HEADER[:100], "header is cut short"),
        ("time,co2_ppm\n", "no HYSPLIT"),
    ],
    ids=range(4),
)
def test_damage_is_placed(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_folder(tmp_path):
    (tmp_path / "CONTROL").write_text("79 01 01 00\n1\n")
    with pytest.raises(InputError, match="no HYSPLIT endpoints there"):
        read_trajectories([tmp_path])
    for name, text in {"a": HEADER + POINTS, "b": HEADER, "c": HEADER + POINTS}.items():
        (tmp_path / name).write_text(text)
    table, metadata = read_trajectories([tmp_path])
    assert table["trajectory"].unique().tolist() == [1, 2, 3, 4]
    assert metadata[0].ignored == ["no HYSPLIT endpoints"]


@pytest.mark.parametrize(
    ("name", "count", "first", "ages"),
    [
        ("back_antarctic_daily", 81, "2007-11-29", (-120, 0)),
        ("back_kaohsiung_4heights.tdump", 4, "2024-02-27 16:00", (-24, 0)),
        ("fwd_arl_old_format.tdump", 3, "1995-10-16", (0, 12)),
        ("fwd_arl_multi.tdump", 5, "2023-08-22 16:00", (0, 5)),
    ],
)
def test_real_files(field_data, name, count, first, ages):
    table, metadata = read_trajectories([field_data / "hysplit" / name])
    assert table["trajectory"].nunique() == count
    assert table["start"].min() == pd.Timestamp(first, tz="UTC")
    assert (table["age_h"].min(), table["age_h"].max()) == ages
    assert (table.groupby("trajectory")["age_h"].diff().dropna().abs() == 1).all()
    assert not any(m.warnings for m in metadata)


@given(
    st.lists(st.tuples(st.integers(0, 600), st.integers(0, 40), st.text("\n 09e-.*x", max_size=3)))
)
def test_mangled_files_give_a_table_or_our_error(tmp_path_factory, edits):
    text = HEADER + POINTS
    for start, length, insert in edits[:3]:
        text = text[:start] + insert + text[start + length :]
    with contextlib.suppress(InputError):
        table, _ = read(tmp_path_factory.mktemp("mangled"), text)
        assert table["lat"].between(-90, 90).all()


def test_the_printed_table_reads_back(tmp_path):
    table, _ = read(tmp_path, HEADER + POINTS)
    printed = table_csv(tmp_path / "tdump", Settings())
    assert is_hysplit(printed)
    pd.testing.assert_frame_equal(read(tmp_path, printed)[0], table)
    with pytest.raises(InputError, match="no lat"):
        read(tmp_path, printed.replace("56.5", ""))
