"""AIM exports and .sum files."""

import contextlib
import csv
import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plumelib.aerosol.size import lognormal, number_concentration
from plumelib.errors import InputError
from plumelib.io.series.aim import is_aim, read_aim
from plumelib.io.series.dmps import is_dmps, read_dmps
from plumelib.settings import ReadSettings

NM = (10 ** ((np.arange(20, 36) + 0.5) / 16)).round(1)
SCANS = lognormal(NM, np.array([[1000], [2000], [1500]]), 50, 1.6)
TIMES = pd.date_range("2019-05-23 23:50", periods=3, freq="5min", tz="UTC")


def aim(units="dw/dlogDp", weight="Number", factor=1, by_column=False):
    top = [["Sample File", "a.S80"], ["Channels/Decade", 16], ["Units", units], ["Weight", weight]]
    tail = ["Scan Up Time(s)", "Density(g/cc)", "Title", "Status Flag", "Total Conc.(#/cm³)"]
    rows = [["Sample #", "Date", "Start Time", "Diameter Midpoint", *NM, *tail, "Comment"]]
    for i, (time, scan) in enumerate(zip(TIMES, SCANS * factor, strict=True), 1):
        total = scan.sum() / (16 if "log" in units else 1)
        start = [i, f"{time:%m/%d/%y}", f"{time:%H:%M:%S}", ""]
        rows.append([*start, *scan, 120, 1.2, "", "Normal Scan", total, ""])
    rows = list(zip(*rows, strict=True)) if by_column else rows
    return "".join(",".join(map(str, row)) + "\n" for row in top + rows)


def dmps(days=(143 + 1430 / 1440, 143 + 1435 / 1440, 144)):
    rows = [[0, 0, *NM * 1e-9], *([day, 0, *scan] for day, scan in zip(days, SCANS, strict=True))]
    return "".join("".join(f"{value:16.7e}" for value in row) + "\n" for row in rows)


def saved(folder, text, name="dm190523.sum", encoding="cp1252"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def assert_scans(table, rows=slice(None)):
    assert table.index.tolist() == TIMES[rows].tolist()
    assert table.columns.tolist() == pytest.approx(NM)
    np.testing.assert_allclose(table, SCANS[rows], rtol=1e-6)


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize(
    ("units", "weight", "factor"),
    [
        ("dw/dlogDp", "Number", 1),
        ("Concentration (DW)", "Number", 1 / 16),
        ("dw/dlogDp", "Surface", np.pi * NM**2),
        ("dw/dlogDp", "Volume", np.pi / 6 * NM**3),
        ("dw", "Mass", 1.2 * np.pi / 6 * (NM / 1000) ** 3 / 16),
    ],
)
def test_aim_in_any_unit_weight_and_layout(tmp_path, units, weight, factor, by_column):
    table, metadata = read_aim(saved(tmp_path, aim(units, weight, factor, by_column), "a.txt"))
    assert_scans(table)
    assert not metadata.warnings


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",\n", "\n"),
        lambda text: text.replace(",\n", ",rain, then sun\n", 1),
        lambda text: text.replace(",,Normal", ",roof, north,Normal"),
        lambda text: "Our station\n\n" + text.replace("\n", "\n,,\n"),
    ],
)
def test_aim_as_people_save_it(tmp_path, change):
    assert is_aim(change(aim()))
    assert_scans(read_aim(saved(tmp_path, change(aim()), "a.txt", "utf-16"))[0])


@pytest.mark.parametrize(("delimiter", "marks"), [(",", ",."), (";", ".,")])
def test_aim_with_marks_for_thousands(tmp_path, delimiter, marks):
    text = aim().replace(",", delimiter).replace(".", marks[1])
    for value in SCANS[SCANS >= 1000]:
        grouped = f"{value:,}".translate(str.maketrans(",.", marks))
        grouped = f'"{grouped}"' if delimiter == "," else grouped
        text = text.replace(str(value).replace(".", marks[1]), grouped)
    table, metadata = read_aim(saved(tmp_path, text, "a.txt"))
    assert_scans(table)
    assert not metadata.warnings


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [(NM[0], "'#REF!' is out of place"), (NM[9], "'#REF!' is out"), ("Sample #", "'Sample #'")],
)
def test_a_damaged_aim_header_is_named(tmp_path, cell, cause, by_column):
    text = aim(by_column=by_column).replace(f"{cell},", "#REF!,", 1)
    assert is_aim(text)
    with pytest.raises(InputError, match=cause):
        read_aim(saved(tmp_path, text, "a.txt"))


def test_aim_11_has_one_time_column_and_the_bins_last(tmp_path):
    names = f"Scan Number,DateTime Sample Start,Classifier Errors,{','.join(map(str, NM))}"
    rows = [
        f"1,{time:%d/%m/%Y %H:%M:%S},Low flow,{','.join(map(str, scan))}"
        for time, scan in zip(TIMES, SCANS, strict=True)
    ]
    text = "\n".join(["Units,dW/dlogDp,,", "Weight,Number,,", names, *rows])
    table, metadata = read_aim(saved(tmp_path, text, "a.csv", "utf-8-sig"))
    assert_scans(table)
    assert metadata.warnings == ["3 scan(s) have the status 'Low flow'; kept"]


@pytest.mark.parametrize(
    "text",
    [aim()[:-150], aim().replace(f"{SCANS[2, 3]},{SCANS[2, 4]},", "")],
    ids=["cut", "shifted"],
)
def test_a_broken_aim_row_costs_that_row(tmp_path, text):
    table, metadata = read_aim(saved(tmp_path, text, "a.txt"))
    assert_scans(table, slice(2))
    assert "line 8" in metadata.warnings[0]


def test_a_wrong_units_line_is_caught_by_the_total(tmp_path):
    _, metadata = read_aim(saved(tmp_path, aim().replace("dw/dlogDp", "dw"), "a.txt"))
    assert "do not add up" in metadata.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (aim("Raw Counts"), "no concentration"),
        (aim(weight="Charge"), "unknown Weight"),
        (aim().partition("\n1,")[0], "no scan"),
        (aim() + aim(), "second export"),
        (aim().replace("/23/", "/03/").replace("/24/", "/03/"), "date_order"),
    ],
    ids=range(5),
)
def test_aim_files_that_cannot_be_read(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_aim(saved(tmp_path, text, "a.txt"))


@pytest.mark.parametrize(
    ("name", "order", "scans", "first"),
    [
        ("aim_boston_winter.txt", None, 4240, "2016-11-22 15:20:48"),
        ("aim_nrcwe.txt", None, 243, "2018-02-27 10:17:02"),
        ("aim10_2.txt", None, 20, "2017-07-27 10:33:14"),
        ("aim_mit_chamber_column.txt", "mdy", 97, "2017-06-12 10:44:45"),
        ("aim11_aeroviz_20260205.csv", None, 62, "2026-02-05 17:48:02"),
    ],
)
def test_real_exports_agree_with_aims_total(field_data, name, order, scans, first):
    path = field_data / "smps" / name
    table, _ = read_aim(path, ReadSettings(date_order=order))
    assert (len(table), table.index[0]) == (scans, pd.Timestamp(first, tz="UTC"))
    rows = list(csv.reader(path.read_text("latin-1").splitlines()))
    line, place = next(
        (i, j)
        for i, row in enumerate(rows)
        for j, c in enumerate(row)
        if c.startswith("Total Conc")
    )
    totals = [row[place] for row in rows[line + 1 :]] if place else rows[line][1:]
    np.testing.assert_allclose(number_concentration(table), np.array(totals, float), rtol=0.002)


def test_sum_file(tmp_path):
    assert is_dmps(dmps())
    assert not is_dmps(aim())
    assert not is_aim(dmps())
    assert_scans(read_dmps(saved(tmp_path, dmps()))[0])


@pytest.mark.parametrize("lost", [3, 6, 40])
def test_a_sum_file_cut_short_loses_its_last_line(tmp_path, lost):
    table, metadata = read_dmps(saved(tmp_path, dmps()[:-lost]))
    assert_scans(table, slice(2))
    assert "line 4" in metadata.warnings[0]


def test_the_year_of_a_sum_file_is_never_guessed(tmp_path):
    path = saved(tmp_path, dmps(), "scans.sum")
    with pytest.raises(InputError, match="date = "):
        read_dmps(path)
    assert_scans(read_dmps(path, ReadSettings(date=dt.date(2019, 5, 23)))[0])


@pytest.mark.parametrize(
    ("name", "days", "last"),
    [
        ("dm191231.sum", (365.5, 365.9, 1.25), "2020-01-01 06:00"),
        ("dm200301.sum", (61.0, 61.25, 61.5), "2020-03-01 12:00"),
        ("dm200301.sum", (60.0, 60.25, 60.5), "2020-03-01 12:00"),
        ("DMPS19980101.sum", (1.0, 1.25, 1.5), "1998-01-01 12:00"),
        ("matlab.sum", (730486.0, 730486.25, 730486.5), "2000-01-01 12:00"),
    ],
)
def test_days_of_a_sum_file(tmp_path, name, days, last):
    assert read_dmps(saved(tmp_path, dmps(days), name))[0].index[-1] == pd.Timestamp(last, tz="UTC")


def test_a_real_sum_file_agrees_with_its_total(field_data):
    path = field_data / "smps" / "dm180411.sum"
    table, _ = read_dmps(path)
    assert table.index.tolist() == list(
        pd.date_range("2018-04-11", periods=144, freq="10min", tz="UTC")
    )
    np.testing.assert_allclose(number_concentration(table), np.loadtxt(path)[1:, 1], rtol=1e-4)


@pytest.mark.parametrize(
    ("reader", "text"),
    [(read_aim, aim()), (read_aim, aim(by_column=True)), (read_dmps, dmps())],
    ids=["rows", "columns", "sum"],
)
@given(
    st.lists(
        st.tuples(st.integers(0, 1600), st.integers(0, 200), st.text(',;\n "0e-.x', max_size=3))
    )
)
def test_mangled_files_give_a_table_or_our_error(tmp_path_factory, reader, text, edits):
    for start, length, insert in edits[:4]:
        text = text[:start] + insert + text[start + length :]
    with contextlib.suppress(InputError):
        table, _ = reader(saved(tmp_path_factory.mktemp("mangled"), text))
        assert table.index.notna().all()
        assert table.columns.is_monotonic_increasing
